//! The way from the voxels' stress through Fourier space to the compatible field, in one precision.

use aligned_vec::AVec;
use field_math::Derivative;
use grid_transforms::layout::Layout;
use grid_transforms::portion::Portion;
use grid_transforms::transform::Transform;
use grid_transforms::waves::{Pencil, wave_vectors};
use lane_math::algebra::Tensor;
use lane_math::{LANES, Shared, zeros};

use super::anderson::Mixing;
use super::compatible::Compatible;
use super::green::ApplyGreen;
use super::passes::{MeasureResidual, UpdateVoxels};
use crate::plastic::medium::Medium;
use crate::plastic::storage::SUMS;
use crate::plastic::voxels::{Pass, VoxelGrid, run};

/// The reference medium, and the mean of `H` in it.
pub type Reference<'a> = (&'a Medium, &'a Tensor<Shared>);

pub struct Projection {
    portion: Portion,
    transform: Transform,
    /// The factors of the wave vectors: for each place along a pencil, and for each of this rank's pencils.
    along: Vec<[f64; 2]>,
    pencils: Vec<Pencil>,
    /// The compatible change of F less its mean, by strips.
    fluctuation: AVec<f64>,
}

impl Projection {
    pub fn new(portion: Portion, derivative: Derivative, workers: usize) -> Self {
        let transform = Transform::of(portion, workers);
        let (along, mut pencils) = wave_vectors(&portion.whole, derivative, &transform);
        let pencils = pencils.drain(portion.pencils()).collect();
        let fluctuation = zeros(portion.own.strips() * portion.own.paired_strip_length());
        Self { portion, transform, along, pencils, fluctuation }
    }

    /// The words that it needs on this rank.
    pub fn words(portion: &Portion) -> usize {
        let layout = &portion.own;
        LANES * layout.halfway().blocks() * portion.cluster.ranks.min(2)
            + layout.strips() * layout.paired_strip_length()
    }

    /// Updates the voxels, and leaves `T - c0 H` halfway through its transform. Returns the averages.
    pub fn update_voxels(
        &mut self,
        voxels: &mut VoxelGrid,
        reference: Reference,
        relaxation: f64,
        mixing: &Mixing,
    ) -> [f64; SUMS] {
        let (VoxelGrid { materials, store, .. }, layout) = (&mut *voxels, &self.portion.own);
        let mut strips = store.strips_mut();
        let (per_slab, length) = (layout.strips_per_slab(), layout.paired_strip_length());
        let jobs = strips.chunks_mut(per_slab).zip(self.fluctuation.chunks(per_slab * length));
        self.transform.forward_slabs(
            jobs,
            |(strips, fluctuation), within, reflected, lookahead| {
                lookahead.prefetch_next(&fluctuation[within * length..][..length]);
                if !layout.across.is_multiple_of(LANES) {
                    reflected.fill(0.0);
                }
                let compatible = compatible(layout, reference, &fluctuation[within * length..]);
                run(
                    &mut strips[within],
                    materials,
                    UpdateVoxels { compatible, relaxation, mixing, reflected },
                );
            },
        );
        voxels.averages()
    }

    /// Finds the compatible field, and returns the averages of its residual.
    pub fn project(
        &mut self,
        voxels: &mut VoxelGrid,
        reference: Reference,
        relaxation: f64,
        mixing: &Mixing,
    ) -> [f64; SUMS] {
        let Self {
            portion: Portion { whole, own: layout, .. },
            transform,
            along,
            pencils,
            fluctuation,
        } = self;
        let VoxelGrid { materials, store, .. } = voxels;
        transform.filter_pencils(pencils.iter(), |pencil, spectrum| {
            whole.precision.dispatch(ApplyGreen {
                layout: whole,
                along,
                medium: reference.0,
                pencil,
                spectrum,
            })
        });
        let mut strips = store.strips_mut();
        transform.inverse_slabs(
            fluctuation,
            strips.chunks_mut(layout.strips_per_slab()),
            |strips, within, fluctuation| {
                let compatible = compatible(layout, reference, fluctuation);
                run(
                    &mut strips[within],
                    materials,
                    MeasureResidual { compatible, relaxation, mixing },
                );
            },
        );
        voxels.averages()
    }

    /// Runs a pass over each strip. `pass` makes it from the strip's compatible field.
    pub fn run_each<'a, P: Pass>(
        &'a self,
        voxels: &mut VoxelGrid,
        reference: Reference<'a>,
        pass: impl Fn(Compatible<'a>) -> P + Sync,
    ) {
        let layout = &self.portion.own;
        let strips = self.fluctuation.chunks(layout.paired_strip_length());
        voxels.run_each(strips.map(|fluctuation| pass(compatible(layout, reference, fluctuation))));
    }
}

fn compatible<'a>(
    layout: &Layout,
    (medium, mean): Reference<'a>,
    fluctuation: &'a [f64],
) -> Compatible<'a> {
    Compatible { medium, mean, fluctuation, columns: layout.columns, stride: layout.strip_stride() }
}
