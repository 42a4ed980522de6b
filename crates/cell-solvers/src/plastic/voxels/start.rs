//! The voxels before any load.

use field_math::polynomial::ROOM_TEMPERATURE;
use field_math::{IDENTITY, Microstructure, inverse, product, transpose};
use grid_transforms::portion::Portion;
use pulp::Simd;

use super::{Packing, Pass, Place, VoxelGrid};
use crate::plastic::integrator::view::{Voxels, store};
use crate::plastic::integrator::{Integrator, VoxelUnknowns};
use crate::plastic::medium::IsotropicTensor;
use crate::plastic::storage::Store;
use crate::plastic::storage::history::{self, F, P};
use crate::plastic::storage::working::{INVERSE_PLASTIC, OWN, SECOND_PIOLA};

/// A time in which nothing flows, and by which a rate can still be divided.
const INSTANT: f64 = 1e-100;

impl VoxelGrid {
    /// `cell` has this rank's voxels.
    pub fn unloaded(
        portion: Portion,
        Packing { materials, packs }: Packing,
        cell: &Microstructure,
        workers: usize,
    ) -> Self {
        let mut voxels =
            Self { portion, layout: portion.own, materials, store: Store::new(packs), workers };
        voxels.unload(cell);
        voxels
    }

    /// `Fp` starts as the rotation R into the lattice, and `Fi^-1` as `R V_e R^T`.
    fn unload(&mut self, cell: &Microstructure) {
        let (stretch, is_prestretched) = (cell.stretch(), cell.is_prestretched());
        for (number, strip) in self.store.strips_mut().into_iter().enumerate() {
            let first = self.layout.voxels_of(number).start;
            for (pack, history) in strip.packs.iter().zip(strip.history.chunks_mut(history::LENGTH))
            {
                let (material, working) =
                    (&self.materials[pack.material as usize], &mut strip.working[pack.start..]);
                for (lane, within) in pack.voxels(&self.layout) {
                    let start = inverse(&cell.orientation(first + within).matrix());
                    (0..9).for_each(|n| {
                        working[INVERSE_PLASTIC + n][lane..].fill(start[n / 3][n % 3])
                    });
                }
                (0..9).for_each(|n| history[F + n].fill(IDENTITY[n / 3][n % 3]));
                let own = &mut working[OWN..];
                for (block, value) in material.first_blocks() {
                    own[block].fill(value);
                }
                if let Some(at) = material.places().and_then(|places| places.intermediate) {
                    (0..9).for_each(|n| own[at + n].fill(IDENTITY[n / 3][n % 3]));
                    for (lane, within) in pack.voxels(&self.layout).filter(|_| is_prestretched) {
                        let turn = cell.orientation(first + within).matrix();
                        let start =
                            product(&product(&turn, &stretch(first + within)), &transpose(&turn));
                        (0..9).for_each(|n| own[at + n][lane..].fill(start[n / 3][n % 3]));
                    }
                }
                if let Some(at) = material.places().and_then(|places| places.temperature) {
                    own[at..at + 2].as_flattened_mut().fill(ROOM_TEMPERATURE);
                }
            }
        }
        if let Some(field) = cell.temperature().filter(|_| cell.is_heated()) {
            (0..2).for_each(|later| {
                self.write_at(|material| Place::temperature(material, later), field)
            });
        }
        if is_prestretched {
            self.set_duration(INSTANT);
            self.run_each(std::iter::repeat_with(|| Prestress));
        }
    }
}

/// Gives the voxels the stress of their `V_e`, at F = I.
struct Prestress;

impl Pass for Prestress {
    const MEETS_TUNED: bool = false;

    #[inline(always)]
    fn visit<S: Simd>(&mut self, voxels: &mut Voxels<S>, integrator: &mut impl Integrator<S>) {
        let zero = voxels.zero();
        integrator.begin(voxels);
        let frame = voxels.tensor(&voxels.working[INVERSE_PLASTIC..]);
        let mut point = VoxelUnknowns {
            frame,
            polarisation: [[zero; 3]; 3],
            gradient: [[zero; 3]; 3],
            second_piola: [zero; 6],
        };
        let rigid = IsotropicTensor { own: 0.0, transposed: 0.0, trace: 0.0 };
        let response = integrator.update(voxels, &rigid, &mut point);
        store(response.stress.as_flattened(), &mut voxels.history[P..], voxels.lane);
        store(&point.second_piola, &mut voxels.working[SECOND_PIOLA..], voxels.lane);
        integrator.commit(voxels);
    }
}
