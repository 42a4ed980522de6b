//! The Green operator on a field that is stored voxel by voxel, for callers outside the iteration.

use aligned_vec::AVec;
use field_math::{Derivative, Grid, Matrix, Prescribed};
use grid_transforms::transform::Transform;
use lane_math::{LANES, zeros};

use super::green::GreenOperator;
use super::layout::Layout;
use super::reference::{ModulusRange, ReferenceMedium};
use crate::Result;
use crate::Scheme;

pub struct Projector {
    layout: Layout,
    transform: Transform,
    green: GreenOperator,
    result: AVec<f64>,
}

impl Projector {
    pub fn new(grid: &Grid, derivative: Derivative) -> Result<Self> {
        let layout = Layout::general(grid, crate::elastic::law::Symmetry::Isotropic)?;
        let transform = Transform::new(*layout, 1);
        Ok(Self {
            green: GreenOperator::new(layout, derivative, &transform),
            result: zeros(layout.strips() * layout.paired_strip_length()),
            layout,
            transform,
        })
    }

    /// `gradient -= Gamma0 stress`, for the isotropic medium with these Lame constants.
    pub fn correct(
        &mut self,
        (lambda, mu): (f64, f64),
        stress: &[Matrix],
        gradient: &mut [Matrix],
    ) {
        let Self { layout, transform, green, result } = self;
        let mut range = ModulusRange::EMPTY;
        range.include(lambda, mu);
        let held = [[Prescribed::Deformation(0.0); 3]; 3];
        let medium = ReferenceMedium::new(&range, Scheme::Basic, &Matrix::default(), &held);
        let (axes, stride) = (layout.order.0, layout.strip_stride());
        let entry =
            |component: usize| (axes[component / layout.columns], axes[component % layout.columns]);
        let entries: Vec<(usize, usize)> = (0..layout.components()).map(entry).collect();

        transform.forward_slabs(0..layout.slabs(), |slab, within, strip, _| {
            strip.fill(0.0);
            let voxels = &stress[layout.voxels_of(*slab * layout.strips_per_slab() + within)];
            for (lane, line) in voxels.chunks(layout.last).enumerate() {
                for (component, &(i, j)) in entries.iter().enumerate() {
                    let places = strip[component * stride + lane..].iter_mut().step_by(LANES);
                    places.zip(line).for_each(|(place, tensor)| *place = tensor[i][j]);
                }
            }
        });
        green.reset(lane_math::Precision::Double);
        green.apply(transform, &medium);
        green.turn(transform, 0.0);
        transform.inverse_slabs(result, 0..layout.slabs(), |_, _, _| {});
        for (number, strip) in result.chunks(layout.paired_strip_length()).enumerate() {
            for (lane, line) in
                gradient[layout.voxels_of(number)].chunks_mut(layout.last).enumerate()
            {
                for (component, &(i, j)) in entries.iter().enumerate() {
                    let places = strip[component * stride + lane..].iter().step_by(LANES);
                    places.zip(&mut *line).for_each(|(change, tensor)| tensor[i][j] += change);
                }
            }
        }
    }
}
