//! A plane problem on a grid with three axes: one cell thick along any of them, or extruded.

use crate::field::Nature;
use crate::{Grid, IDENTITY, Microstructure, Sample, TensorField, transpose};

/// Stress fields that differ by less than this along an axis were solved as constant along it.
const EXTRUSION_TOLERANCE: f64 = 1e-3;

/// The way between a grid and its section across its thinnest axis, which becomes x3.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plane {
    whole: Grid,
    /// The section, which is two-dimensional.
    pub grid: Grid,
    /// The section's axes among those of the whole grid.
    axes: [usize; 3],
}

impl Plane {
    /// `None` for a grid that is two-dimensional already, or has no one thinnest axis.
    pub fn across_thinnest(whole: &Grid) -> Option<Self> {
        let (shape, size) = (whole.shape(), whole.size());
        let thinnest =
            |&axis: &usize| (0..3).all(|other| other == axis || shape[axis] < shape[other]);
        let thin = (0..3).find(thinnest).filter(|_| whole.dimension() == 3)?;
        let mut axes = [0, 1, 2];
        axes.sort_by_key(|&axis| axis == thin);
        let grid = Grid::new([shape[axes[0]], shape[axes[1]], 1], axes.map(|axis| size[axis]));
        Some(Self { whole: *whole, grid: grid.ok()?, axes })
    }

    /// The thin axis, counted from 0.
    pub fn normal(&self) -> usize {
        self.axes[2]
    }

    /// Whether the material is the same in every section.
    pub fn describes(&self, cell: &Microstructure) -> bool {
        cell.components().all(|field| self.extruded(&self.section(field)) == field)
    }

    /// Whether the stress is so too.
    pub fn describes_sample(&self, sample: &Sample) -> bool {
        let stress = &sample.first_piola;
        let variation = self.extrude(&self.tensor_section(stress)).minus(stress).mean_square();
        self.describes(&sample.microstructure)
            && variation <= EXTRUSION_TOLERANCE.powi(2) * stress.mean_square()
    }

    pub fn cell(&self, cell: &Microstructure) -> Microstructure {
        let permutation = self.axes.map(|axis| IDENTITY[axis]);
        let carry = |nature: Nature, values: &[f64]| {
            nature.turned(nature.regridded(values, |part| self.section(part)), &permutation)
        };
        cell.mapped(carry, |grain| self.section(grain))
    }

    /// The material on the whole grid that has this section everywhere.
    pub fn extrude_cell(&self, section: &Microstructure) -> Microstructure {
        let back = transpose(&self.axes.map(|axis| IDENTITY[axis]));
        let carry = |nature: Nature, values: &[f64]| {
            nature.turned(nature.regridded(values, |part| self.extruded(part)), &back)
        };
        section.mapped(carry, |grain| self.extruded(grain))
    }

    pub fn tensor<T: Copy>(&self, tensor: &[[T; 3]; 3]) -> [[T; 3]; 3] {
        self.axes.map(|i| self.axes.map(|j| tensor[i][j]))
    }

    pub fn tensor_section(&self, field: &TensorField) -> TensorField {
        let mut section = TensorField::zero(self.grid.cells());
        for (i, j) in (0..9).map(|n| (n / 3, n % 3)) {
            if let Some(values) = field.component(self.axes[i], self.axes[j]) {
                section.set(i, j, self.section(values));
            }
        }
        section
    }

    pub fn sample(&self, sample: &Sample) -> Sample {
        let (cell, f_mean) = (self.cell(&sample.microstructure), self.tensor(&sample.f_mean));
        let mut section = Sample::new(cell, f_mean, self.tensor_section(&sample.first_piola));
        (section.time, section.prescribed) =
            (sample.time, sample.prescribed.map(|mask| self.tensor(&mask)));
        section.deformation_gradient =
            sample.deformation_gradient.as_ref().map(|f| self.tensor_section(f));
        section
    }

    /// The field on the whole grid that has this section everywhere.
    pub fn extrude(&self, section: &TensorField) -> TensorField {
        let mut field = TensorField::zero(self.whole.cells());
        for (i, j, values) in section.components() {
            field.set(self.axes[i], self.axes[j], self.extruded(values));
        }
        field
    }

    fn section<T: Copy>(&self, field: &[T]) -> Vec<T> {
        let in_first = self.whole.indices().filter(|index| index[self.normal()] == 0);
        in_first.map(|index| field[self.whole.offset(index)]).collect()
    }

    fn extruded<T: Copy>(&self, section: &[T]) -> Vec<T> {
        let [first, second, _] = self.axes;
        self.whole
            .indices()
            .map(|index| section[self.grid.offset([index[first], index[second], 0])])
            .collect()
    }
}
