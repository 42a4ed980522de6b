//! A new regular grid for voxels that are too distorted. It has as many voxels as the old one, and follows the mean F.

use field_math::field::Nature;
use field_math::load_path::Record;
use field_math::{Grid, IDENTITY, Microstructure, inverse, product};
use grid_transforms::displacement::Displacer;

use crate::plastic::{MaterialOptions, Order, Output, Polycrystal};
use crate::{Result, Settings};

/// The RMS of `F mean F^-1 - I` at which the voxels get a new grid: in any case, and after an increment that was cut
/// back or took more than `MANY_ITERATIONS`.
const TOO_DISTORTED: [f64; 2] = [0.6, 0.25];
/// Beyond this distortion the stress on the old grid begins to go wrong. About 60 % of rolling lead there.
pub const UNTRUSTED_DISTORTION: f64 = 1.2;
const MANY_ITERATIONS: u32 = 100;
/// A stress that is off by this share draws a warning.
const NOTABLE: f64 = 0.02;

pub struct Regridder {
    grid: Grid,
    first: Microstructure,
    settings: Settings,
    material_options: MaterialOptions,
    workers: usize,
    /// For each voxel, the voxel of the `first` grid whose material it has.
    origins: Vec<u32>,
    pub present: Microstructure,
    /// How often it has made a new grid.
    pub count: f64,
    /// The product, over all regriddings, of the solid's volume over the mean volume.
    pub volume: f64,
}

impl Regridder {
    pub fn new(
        grid: Grid,
        cell: &Microstructure,
        settings: Settings,
        material_options: MaterialOptions,
        workers: usize,
    ) -> Self {
        let origins = (0..grid.cells() as u32).collect();
        Self {
            grid,
            first: cell.clone(),
            settings,
            material_options,
            workers,
            origins,
            present: cell.clone(),
            count: 0.0,
            volume: 1.0,
        }
    }

    /// Whether the voxels need a new grid, given the record of the `last` increment.
    pub fn is_due(polycrystal: &Polycrystal, last: Option<&Record>) -> bool {
        let was_hard = last
            .is_some_and(|last| last.cutbacks > 0 || last.convergence.iterations > MANY_ITERATIONS);
        polycrystal.predictor.distortion > TOO_DISTORTED[usize::from(was_hard)]
    }

    pub fn regrid(&mut self, old: &mut Polycrystal) -> Result<()> {
        let sources = nearest_voxels(&self.grid, old);
        let mut new =
            self.fill(sources.iter().map(|&source| self.origins[source as usize]).collect())?;
        self.volume *= new.take_over(old, &sources);
        (*old, self.count) = (new, self.count + 1.0);
        Ok(())
    }

    fn fill(&mut self, origins: Vec<u32>) -> Result<Polycrystal> {
        fn picked<T: Copy>(values: &[T], origins: &[u32]) -> Vec<T> {
            origins.iter().map(|&origin| values[origin as usize]).collect()
        }
        let carry = |nature: Nature, values: &[f64]| {
            nature.regridded(values, |field| picked(field, &origins))
        };
        self.present = self.first.mapped(carry, |grains| picked(grains, &origins));
        self.origins = origins;
        Polycrystal::new(
            &self.grid,
            &self.present,
            None,
            self.settings,
            self.material_options,
            self.workers,
        )
    }

    pub fn read_origins(&self, field: &mut [f64]) {
        field.iter_mut().zip(&self.origins).for_each(|(value, &origin)| *value = origin.into());
    }

    /// Gives `polycrystal` the materials of a checkpoint's grid, and keeps its trend.
    pub fn restore_origins(&mut self, field: &[f64], polycrystal: &mut Polycrystal) -> Result<()> {
        let (last, predictor) = (field.len() as u32 - 1, polycrystal.predictor);
        *polycrystal =
            self.fill(field.iter().map(|&origin| (origin as u32).min(last)).collect())?;
        polycrystal.predictor = predictor;
        Ok(())
    }

    pub fn warning(&self) -> Option<String> {
        ((self.volume - 1.0).abs() > NOTABLE).then(|| {
            format!(
                "pores or air have changed the volume, which a new grid does not follow, so since then the stress is off by \
                 up to {:.0} %; drop `regrid` if that matters",
                100.0 * (self.volume - 1.0).abs()
            )
        })
    }
}

/// For each voxel of the regular grid, the distorted one whose centre is nearest, measured in voxels.
fn nearest_voxels(grid: &Grid, polycrystal: &mut Polycrystal) -> Vec<u32> {
    let (shape, back) = (grid.shape(), inverse(&polycrystal.predictor.means.f));
    let mut f = vec![IDENTITY; grid.cells()];
    polycrystal.voxels.read(
        Output::DeformationGradient,
        Order::ByVoxel,
        f.as_flattened_mut().as_flattened_mut(),
    );
    f.iter_mut().for_each(|f| *f = product(&back, f));
    let mut displacements = vec![[0.0; 6]; grid.cells()];
    Displacer::new(grid, polycrystal.voxels.portion)
        .displace(f.as_flattened().as_flattened().as_chunks().0, &mut displacements);
    let wrapped = |index: [i64; 3]| {
        grid.offset([0, 1, 2].map(|a| index[a].rem_euclid(shape[a] as i64) as usize))
    };

    // Each old voxel is a candidate for the new ones around it. The search widens while any new voxel has no candidate.
    let mut nearest = vec![(f64::INFINITY, 0); grid.cells()];
    let mut reach = 1;
    while nearest.iter().any(|(distance, _)| distance.is_infinite()) {
        let spans = shape.map(|side| if side == 1 { 0..=0 } else { -reach..=reach });
        for (voxel, index) in grid.indices().enumerate() {
            let u = displacements[voxel];
            let along = |a: usize| {
                if shape[a] == 1 {
                    0.0
                } else {
                    index[a] as f64 + u[a] * shape[a] as f64 / grid.size()[a]
                }
            };
            let centre = [0, 1, 2].map(along);
            for (i, j) in spans[0].clone().flat_map(|i| spans[1].clone().map(move |j| (i, j))) {
                for step in spans[2].clone().map(|k| [i, j, k]) {
                    let target = [0, 1, 2].map(|a| centre[a].round() as i64 + step[a]);
                    let distance = (0..3)
                        .map(|a| (target[a] as f64 - centre[a]).powi(2))
                        .sum::<f64>()
                        .min(f64::MAX);
                    let best = &mut nearest[wrapped(target)];
                    *best = if distance < best.0 { (distance, voxel as u32) } else { *best };
                }
            }
        }
        reach *= 2;
    }
    nearest.into_iter().map(|(_, voxel)| voxel).collect()
}
