//! The periodic box and its division into cells.

use std::fmt;

use crate::limits::{MAX_CELLS, MAX_SIDE};
use crate::{Error, Result};

/// A periodic box of `n1 x n2 x n3` equal cells. With `n3 = 1` it is two-dimensional.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    shape: [usize; 3],
    size: [f64; 3],
}

impl Grid {
    /// A grid of `shape` cells in a box with sides `size`, in any one unit of length.
    pub fn new(shape: [usize; 3], size: [f64; 3]) -> Result<Self> {
        let [n1, n2, n3] = shape;
        let invalid = |problem: String| Err(Error::invalid("grid", problem));
        if shape.contains(&0) {
            return invalid(format!("{n1} x {n2} x {n3} cells; every side needs at least one"));
        }
        if shape.iter().any(|&side| side > MAX_SIDE) || n1 * n2 * n3 > MAX_CELLS {
            return invalid(format!(
                "{n1} x {n2} x {n3} cells are too many to hold in memory; the limits are \
                 {MAX_SIDE} along a side and {MAX_CELLS} in all, so use a coarser grid"
            ));
        }
        if size.iter().any(|side| !(1e-100..=1e100).contains(side)) {
            return invalid(format!("its sides {size:?} must be positive lengths"));
        }
        Ok(Self { shape, size })
    }

    /// A grid of cubic cells whose longest side has length 1.
    pub fn unit(shape: [usize; 3]) -> Result<Self> {
        let longest = shape.into_iter().fold(1, usize::max);
        Self::new(shape, shape.map(|side| side as f64 / longest as f64))
    }

    /// Cells along x1, x2 and x3.
    pub fn shape(&self) -> [usize; 3] {
        self.shape
    }

    /// The sides of the box.
    pub fn size(&self) -> [f64; 3] {
        self.size
    }

    /// 2 for a grid one cell thick along x3, else 3.
    pub fn dimension(&self) -> usize {
        if self.shape[2] == 1 { 2 } else { 3 }
    }

    /// Cells along each of the [`dimension`](Self::dimension) axes.
    pub fn axes(&self) -> &[usize] {
        &self.shape[..self.dimension()]
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.shape.iter().product()
    }

    /// The largest number of cells along an axis.
    pub fn resolution(&self) -> usize {
        self.shape.into_iter().fold(1, usize::max)
    }

    /// The length `l` in the residual: the longest side. The thickness of a single layer of cells
    /// has no bearing on the fields, so it does not count.
    pub fn length(&self) -> f64 {
        let resolved = (0..3).filter(|&axis| self.shape[axis] > 1).map(|axis| self.size[axis]);
        resolved.reduce(f64::max).unwrap_or(self.size[0])
    }

    /// The same box with `resolution` cells along its most finely divided axis.
    pub fn with_resolution(&self, resolution: usize) -> Result<Self> {
        let ratio = resolution as f64 / self.resolution() as f64;
        let scaled = |side: usize| ((side as f64 * ratio).round() as usize).max(resolution.min(2));
        Self::new(self.shape.map(|side| if side == 1 { 1 } else { scaled(side) }), self.size)
    }

    /// The index triple of every cell, in storage order.
    pub fn indices(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let [n1, n2, n3] = self.shape;
        (0..n1).flat_map(move |i| (0..n2).flat_map(move |j| (0..n3).map(move |k| [i, j, k])))
    }

    /// Where the cell with this index triple is stored.
    pub fn offset(&self, [i, j, k]: [usize; 3]) -> usize {
        (i * self.shape[1] + j) * self.shape[2] + k
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sides: Vec<String> = self.axes().iter().map(usize::to_string).collect();
        f.write_str(&sides.join(" x "))
    }
}
