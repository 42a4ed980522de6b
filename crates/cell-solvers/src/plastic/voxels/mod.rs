//! All voxels of a cell, or of one rank's part of it: their materials and their state, and passes over them.

pub mod named_state;
mod outputs;
mod remap;
mod rows;
mod start;

use field_math::crystals::Materials;
use grid_transforms::layout::Layout;
use grid_transforms::portion::{Portion, added};
use grid_transforms::workers::for_each;
use lane_math::{Block, Lanes, machine};
use pulp::{Simd, WithSimd};

pub use self::outputs::{LawOutput, Order, Output, outputs_of};
pub use self::rows::Place;
use super::integrator::Integrator;
use super::integrator::general::{GeneralUpdate, Site};
use super::integrator::material::{Material, MaterialOptions, Update};
use super::integrator::tuned::TunedUpdate;
use super::integrator::tuned::kinetics::System;
use super::integrator::view::Voxels;
use super::storage::{Pack, SUMS, Store, Strip, packed};
use crate::Result;

/// A material with less than this share of the greatest bulk modulus stands for a void, and may turn inside out.
const VOID: f64 = 1e-3;

pub struct VoxelGrid {
    pub portion: Portion,
    /// How this rank's voxels lie in memory.
    pub layout: Layout,
    pub materials: Vec<Material>,
    pub store: Store,
    /// The threads that a pass may use.
    pub workers: usize,
}

/// The materials of a [`VoxelGrid`] and the packs of its strips, before any room is made for their state.
pub struct Packing {
    pub materials: Vec<Material>,
    pub packs: Vec<(Vec<Pack>, usize)>,
}

impl Packing {
    pub fn new(
        layout: &Layout,
        found: &Materials,
        material_options: MaterialOptions,
    ) -> Result<Self> {
        let mut materials: Vec<Material> = found
            .distinct
            .iter()
            .map(|phase| Material::new(phase, material_options))
            .collect::<Result<_>>()?;
        let stiffest = materials.iter().map(|material| material.bulk).fold(0.0, f64::max);
        materials
            .iter_mut()
            .for_each(|material| material.is_void = material.bulk < VOID * stiffest);
        let own_blocks: Vec<usize> = materials.iter().map(Material::own_blocks).collect();
        let packs = (0..layout.strips())
            .map(|number| packed(layout, number, &found.of_voxel, &own_blocks))
            .collect();
        Ok(Self { materials, packs })
    }
}

impl VoxelGrid {
    /// Has the materials ready for a step of this `duration`.
    pub fn set_duration(&mut self, duration: f64) {
        self.materials.iter_mut().for_each(|material| material.set_duration(duration));
    }

    /// The means over the whole cell of what the last pass has summed.
    pub fn averages(&self) -> [f64; SUMS] {
        let slabs = self.store.sums.chunks(self.layout.strips_per_slab());
        self.portion.averages(slabs.map(|strips| added(strips.iter().copied())))
    }

    /// Runs one of the `passes` over each strip, in their order.
    pub fn run_each<P: Pass>(&mut self, passes: impl Iterator<Item = P> + Send) {
        let (materials, jobs) = (&self.materials, self.store.strips_mut().into_iter().zip(passes));
        for_each(&mut vec![(); self.workers], jobs, |(), (mut strip, pass)| {
            run(&mut strip, materials, pass)
        });
    }
}

/// Work on one vector of voxels.
pub trait Pass {
    /// False if it never meets the tuned update, which then need not be compiled for it.
    const MEETS_TUNED: bool = true;

    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, integrator: &mut impl Integrator<S>);
}

/// Has a `pass` visit all voxels of a `strip`, with the machine's vector instructions.
pub fn run(strip: &mut Strip, materials: &[Material], pass: impl Pass) {
    machine().dispatch(Visit { strip, materials, pass });
}

struct Visit<'a, 'b, P> {
    strip: &'a mut Strip<'b>,
    materials: &'a [Material],
    pass: P,
}

impl<P: Pass> WithSimd for Visit<'_, '_, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { strip, materials, mut pass } = self;
        let (mut sums, zero) = ([Block::default(); SUMS], Lanes::splat(simd, 0.0));
        // The updates' scratch space. Packs are sorted by material, so a site serves a run of them.
        let (mut systems, mut site) = (Vec::new(), None::<(u32, Site<S>)>);
        for (number, (pack, history)) in
            strip.packs.iter().zip(strip.history.as_chunks_mut().0).enumerate()
        {
            let material = &materials[pack.material as usize];
            let (working, own) =
                strip.working[pack.start..].split_first_chunk_mut().expect("a pack has its blocks");
            for lane in (0..pack.count as usize).step_by(Lanes::<S>::WIDTH) {
                let mut voxels = Voxels {
                    simd,
                    lane,
                    pack,
                    material,
                    working,
                    own,
                    history,
                    number,
                    slots: &mut strip.slots,
                    sums: &mut sums,
                };
                match &material.update {
                    &Update::Tuned { ref rule, keeps_slip } if P::MEETS_TUNED => {
                        if systems.len() < rule.kinetics().len() {
                            systems.resize(rule.kinetics().len(), System::filled(zero));
                        }
                        let systems = &mut systems[..rule.kinetics().len()];
                        pass.visit(&mut voxels, &mut TunedUpdate { rule, keeps_slip, systems });
                    }
                    Update::Tuned { .. } => {
                        unreachable!("this pass is for materials under the general update")
                    }
                    Update::General(material) => {
                        let (_, site) = match &mut site {
                            Some(site) if site.0 == pack.material => site,
                            other => other.insert((pack.material, Site::new(simd, material))),
                        };
                        pass.visit(&mut voxels, &mut GeneralUpdate { material, site });
                    }
                }
            }
        }
        for (total, lanes) in strip.sums.iter_mut().zip(&sums) {
            *total = lanes.iter().sum();
        }
    }
}
