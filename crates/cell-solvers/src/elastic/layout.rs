//! The layout of a grid, with the kind of stiffness that its voxels hold.

use std::ops::Deref;

use field_math::{Grid, IDENTITY, Prescribed};
pub use grid_transforms::layout::{AxisOrder, Kernel};
use lane_math::Precision;

use super::law::{ElasticLaw, Symmetry, with_law};
use crate::Result;

/// The nine conditions of a load, in the solver's axes.
pub type Conditions = [[Prescribed; 3]; 3];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    of_grid: grid_transforms::layout::Layout,
    pub symmetry: Symmetry,
}

impl Deref for Layout {
    type Target = grid_transforms::layout::Layout;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.of_grid
    }
}

impl Layout {
    /// The layout that serves any load.
    pub fn general(grid: &Grid, symmetry: Symmetry) -> Result<Self> {
        Ok(Self { of_grid: grid_transforms::layout::Layout::general(grid)?, symmetry })
    }

    pub fn new(
        grid: &Grid,
        order: AxisOrder,
        symmetry: Symmetry,
        conditions: &Conditions,
    ) -> Result<Self> {
        let held = |i: usize, j: usize| conditions[i][j] == Prescribed::Deformation(IDENTITY[i][j]);
        let keeps_plane =
            with_law!(symmetry, L => L::KEEPS_PLANE) && (0..3).all(|i| held(i, 2) && held(2, i));
        Ok(Self {
            of_grid: grid_transforms::layout::Layout::new(grid, order, keeps_plane)?,
            symmetry,
        })
    }

    pub fn in_precision(self, precision: Precision) -> Self {
        Self { of_grid: self.of_grid.in_precision(precision), ..self }
    }

    /// The numbers that hold the material of a strip.
    pub fn material_length(&self) -> usize {
        with_law!(self.symmetry, L => L::CONSTANTS) * self.strip_stride()
    }

    /// The size of all the solver's arrays.
    pub fn bytes(&self) -> f64 {
        self.of_grid.bytes() + 8.0 * (self.strips() * self.material_length()) as f64
    }
}
