//! The grain of each voxel, and the changes that make a cell of a scan.

use std::collections::HashMap;
use std::ops::Range;

use field_math::field::PHASE;
use field_math::limits::require_memory;
use field_math::phase::Phase;
use field_math::rotation::Orientation;
use field_math::{Grid, Microstructure};
use spectral_solver::Result;

pub const BYTES_PER_VOXEL: f64 = 40.0;

#[derive(Clone, Copy)]
pub struct Grain {
    pub phase: usize,
    pub orientation: Orientation,
}

pub struct GrainMap {
    pub grid: Grid,
    /// The grain of each voxel.
    pub labels: Vec<u32>,
    pub grains: Vec<Grain>,
}

pub fn checked_grid(shape: [usize; 3], sides: [f64; 3]) -> Result<Grid> {
    let grid = Grid::new(shape, [0, 1, 2].map(|a| sides[a] * shape[a] as f64))?;
    require_memory(
        format!("a {grid} grid"),
        BYTES_PER_VOXEL * grid.cells() as f64,
        "use fewer cells",
    )?;
    Ok(grid)
}

impl GrainMap {
    /// Voxels of one phase and one orientation are one grain.
    pub fn of(grid: Grid, cell: &Microstructure) -> Self {
        let (mut numbers, mut grains) = (HashMap::new(), Vec::new());
        let label = |(at, &phase): (usize, &f64)| {
            let grain = Grain { phase: phase as usize, orientation: cell.orientation(at) };
            *numbers.entry((grain.phase, grain.orientation.0.map(f64::to_bits))).or_insert_with(
                || {
                    grains.push(grain);
                    grains.len() as u32 - 1
                },
            )
        };
        let labels =
            cell.field(&PHASE.name).unwrap_or_default().iter().enumerate().map(label).collect();
        Self { grid, labels, grains }
    }

    pub fn sides(&self) -> [f64; 3] {
        [0, 1, 2].map(|a| self.grid.size()[a] / self.grid.shape()[a] as f64)
    }

    /// The number of voxels in each grain.
    pub fn volumes(&self) -> Vec<f64> {
        let mut volumes = vec![0.0; self.grains.len()];
        self.labels.iter().for_each(|&label| volumes[label as usize] += 1.0);
        volumes
    }

    /// The same without the grains that have no voxel.
    pub fn tidied(mut self) -> Self {
        let (volumes, mut numbers, mut kept) = (self.volumes(), Vec::new(), Vec::new());
        for (grain, volume) in self.grains.into_iter().zip(volumes) {
            numbers.push(kept.len() as u32);
            kept.extend((volume > 0.0).then_some(grain));
        }
        self.labels.iter_mut().for_each(|label| *label = numbers[*label as usize]);
        Self { grains: kept, ..self }
    }

    /// `source` gives each new voxel the old one that it copies, or none for the grain that was added last.
    fn resampled(
        self,
        shape: [usize; 3],
        sides: [f64; 3],
        source: impl Fn([usize; 3]) -> Option<[usize; 3]>,
    ) -> Result<Self> {
        let (grid, last) = (checked_grid(shape, sides)?, self.grains.len() as u32 - 1);
        let labels = grid
            .indices()
            .map(|index| source(index).map_or(last, |old| self.labels[self.grid.offset(old)]))
            .collect();
        Ok(Self { grid, labels, grains: self.grains })
    }

    pub fn cropped(self, ranges: &[Range<usize>; 3]) -> Result<Self> {
        let sides = self.sides();
        self.resampled(ranges.clone().map(|range| range.len()), sides, |index| {
            Some([0, 1, 2].map(|a| ranges[a].start + index[a]))
        })
    }

    /// Each new voxel copies the old one at its centre.
    pub fn coarsened(self, factor: usize) -> Result<Self> {
        let (old, sides) = (self.grid.shape(), self.sides());
        let shape = old.map(|side| (side / factor).max(1));
        let sides = [0, 1, 2].map(|a| {
            sides[a] * if old[a] == 1 { factor as f64 } else { old[a] as f64 / shape[a] as f64 }
        });
        self.resampled(shape, sides, |index| {
            Some([0, 1, 2].map(|a| (2 * index[a] + 1) * old[a] / (2 * shape[a])))
        })
    }

    /// The same with so many `layers` along the `axis` that has one voxel.
    pub fn extruded(self, axis: usize, layers: usize) -> Result<Self> {
        let (mut shape, sides) = (self.grid.shape(), self.sides());
        shape[axis] = layers;
        self.resampled(shape, sides, |index| {
            Some([0, 1, 2].map(|a| if a == axis { 0 } else { index[a] }))
        })
    }

    /// With so many `layers` of the phase `air` beyond its end along an `axis`.
    pub fn opened(mut self, axis: usize, layers: usize, air: usize) -> Result<Self> {
        let (mut shape, sides, solid) = (self.grid.shape(), self.sides(), self.grid.shape()[axis]);
        shape[axis] += layers;
        self.grains.push(Grain { phase: air, orientation: Orientation::ALIGNED });
        self.resampled(shape, sides, |index| (index[axis] < solid).then_some(index))
    }

    /// Joins neighbours of one phase whose lattices differ by less than so many `degrees`, and gives each grain
    /// its mean orientation.
    pub fn segmented(self, degrees: f64, phases: &[Phase]) -> Self {
        const OPEN: u32 = u32::MAX;
        let symmetries: Vec<_> =
            phases.iter().map(|phase| phase.lattice.system().symmetries()).collect();
        let (grid, of) = (self.grid, |index: [usize; 3]| {
            self.grains[self.labels[self.grid.offset(index)] as usize]
        });
        let (mut labels, mut grains) = (vec![OPEN; grid.cells()], Vec::new());
        for start in grid.indices() {
            if labels[grid.offset(start)] != OPEN {
                continue;
            }
            let (phase, mut sum, mut frontier) =
                (of(start).phase, [0.0; 4], vec![(start, of(start).orientation)]);
            labels[grid.offset(start)] = grains.len() as u32;
            while let Some((index, orientation)) = frontier.pop() {
                sum = [0, 1, 2, 3].map(|part| sum[part] + orientation.0[part]);
                for (axis, step) in (0..6).map(|n| (n / 2, 2 * (n % 2) as isize - 1)) {
                    let mut next = index;
                    next[axis] = index[axis].wrapping_add_signed(step);
                    if next[axis] >= grid.shape()[axis]
                        || labels[grid.offset(next)] != OPEN
                        || of(next).phase != phase
                    {
                        continue;
                    }
                    let (aligned, angle) =
                        of(next).orientation.nearest(orientation, &symmetries[phase]);
                    if angle.to_degrees() < degrees {
                        labels[grid.offset(next)] = grains.len() as u32;
                        frontier.push((next, aligned));
                    }
                }
            }
            grains.push(Grain { phase, orientation: Orientation::normalised(sum) });
        }
        Self { grid, labels, grains }
    }

    /// The mean length of the grains along each axis that has a boundary, over the shortest of those.
    pub fn aspect(&self) -> [Option<f64>; 3] {
        let (shape, mut boundaries) = (self.grid.shape(), [0.0; 3]);
        for (index, &label) in self.grid.indices().zip(&self.labels) {
            for a in 0..3 {
                let mut next = index;
                next[a] = if index[a] + 1 == shape[a] { 0 } else { index[a] + 1 };
                boundaries[a] += f64::from(self.labels[self.grid.offset(next)] != label);
            }
        }
        let lengths = [0, 1, 2].map(|a| self.sides()[a] / boundaries[a]);
        lengths.map(|length| {
            length.is_finite().then(|| length / lengths.into_iter().fold(f64::INFINITY, f64::min))
        })
    }
}
