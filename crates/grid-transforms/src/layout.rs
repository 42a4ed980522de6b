//! How the solver arranges a grid in memory.
//!
//! Vector lanes hold neighbouring lines of the grid, so that an FFT never has to cross lanes.
//!
//! Real space is stored in *strips*: eight lines along the last axis. A *slab*, one job for a thread,
//! is a strip in 2D and the strips of a plane in 3D. Fourier space is stored in *pencils*: lines along
//! the first axis, for a *group* of eight frequencies of the last.
//!
//! Memory is counted in words of 64 bits. In single precision each holds two components at one place, so the layout is
//! that of half as many fields.

use std::ops::Range;

use field_math::{Grid, Result};
use lane_math::{LANES, Precision};
use lane_math::{Simd, Work, in_double};

/// The solver's axes in terms of the grid's. Axes of one voxel go last, which moves no data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AxisOrder(pub [usize; 3]);

impl AxisOrder {
    pub fn new(grid: &Grid) -> Self {
        let mut axes = [0, 1, 2];
        axes.sort_by_key(|&axis| grid.shape()[axis] == 1);
        Self(axes)
    }

    pub fn to_solver<T: Copy>(self, tensor: [[T; 3]; 3]) -> [[T; 3]; 3] {
        self.0.map(|i| self.0.map(|j| tensor[i][j]))
    }

    pub fn tensor_to_grid<T: Copy>(self, tensor: [[T; 3]; 3]) -> [[T; 3]; 3] {
        self.to_grid(tensor.map(|row| self.to_grid(row)))
    }

    pub fn to_grid<T: Copy>(self, vector: [T; 3]) -> [T; 3] {
        let mut restored = vector;
        for (axis, value) in self.0.into_iter().zip(vector) {
            restored[axis] = value;
        }
        restored
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    pub order: AxisOrder,
    /// The grid in the solver's axes.
    pub grid: Grid,
    /// Components of the displacement: 2 in plane strain, else 3.
    pub rows: usize,
    /// Axes along which fields vary.
    pub columns: usize,
    /// The fields that are transformed together: those components of F that fluctuate, or some scalars.
    components: usize,
    pub precision: Precision,
    /// Voxels along the first axis, along the last but one (in 2D the first again), and along the last.
    pub first: usize,
    pub across: usize,
    pub last: usize,
}

/// Spectra as an array of blocks: `[pencil or group, (component, part), line]`.
#[derive(Clone, Copy)]
pub struct Arrangement {
    pub shape: [usize; 3],
    pub strides: [usize; 3],
}

impl Arrangement {
    pub fn blocks(&self) -> usize {
        self.shape[0] * self.strides[0]
    }
}

impl Layout {
    /// The layout that serves any load.
    pub fn general(grid: &Grid) -> Result<Self> {
        Self::new(grid, AxisOrder::new(grid), false)
    }

    /// A flat grid that `keeps_plane` is in plane strain, and needs no displacement across itself.
    pub fn new(grid: &Grid, order: AxisOrder, keeps_plane: bool) -> Result<Self> {
        let grid = Grid::new(order.0.map(|a| grid.shape()[a]), order.0.map(|a| grid.size()[a]))?;
        let (sides, columns) = (grid.shape(), grid.dimension());
        let rows = if keeps_plane && columns == 2 { 2 } else { 3 };
        Ok(Self {
            order,
            grid,
            rows,
            columns,
            components: rows * columns,
            precision: Precision::Double,
            first: sides[0],
            across: sides[columns - 2],
            last: sides[columns - 1],
        })
    }

    /// The layout for so many scalar fields, which only a [`Transform`](crate::transform::Transform) can work with.
    pub fn of_scalars(self, components: usize) -> Self {
        Self { components, ..self }
    }

    pub fn in_precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// The layout of a part of the grid, with so many places along the first axis.
    pub fn with_first(self, first: usize) -> Self {
        let [_, second, third] = self.grid.shape();
        let grid =
            Grid::new([first, second, third], self.grid.size()).expect("a part of a grid is one");
        Self { grid, first, across: if self.columns == 2 { first } else { self.across }, ..self }
    }

    /// The fields of words that hold the components.
    pub fn components(&self) -> usize {
        self.components.div_ceil(self.precision.per_word())
    }

    /// The extent of a slab along the first axis.
    pub fn first_per_slab(&self) -> usize {
        if self.columns == 2 { LANES } else { 1 }
    }

    pub fn slabs(&self) -> usize {
        self.first.div_ceil(self.first_per_slab())
    }

    pub fn strips_per_slab(&self) -> usize {
        if self.columns == 2 { 1 } else { self.across.div_ceil(LANES) }
    }

    pub fn strips(&self) -> usize {
        self.slabs() * self.strips_per_slab()
    }

    /// The grid's voxels in a strip: whole lines, and fewer than eight at the edge of a plane.
    pub fn voxels_of(&self, strip: usize) -> Range<usize> {
        let per_plane = self.across.div_ceil(LANES);
        let (plane, start) = (strip / per_plane * self.across, strip % per_plane * LANES);
        (plane + start) * self.last..(plane + self.across.min(start + LANES)) * self.last
    }

    /// The distance between two components of a strip. Strides of a power of two would collide in the cache.
    pub fn strip_stride(&self) -> usize {
        (self.last + 1) * LANES
    }

    /// The grid's voxels in a strip, each with its place within a component.
    pub fn places(&self, strip: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (voxels, last) = (self.voxels_of(strip), self.last);
        let line = move |(lane, start): (usize, usize)| {
            (0..last).map(move |x| (start + x, x * LANES + lane))
        };
        voxels.step_by(last).enumerate().flat_map(line)
    }

    pub fn strip_length(&self) -> usize {
        self.components() * self.strip_stride()
    }

    /// The length of a strip with the spare row that an odd number of components needs to be transformed.
    pub fn paired_strip_length(&self) -> usize {
        self.components().next_multiple_of(2) * self.strip_stride()
    }

    /// Frequencies kept along the last axis.
    pub fn half(&self) -> usize {
        self.last / 2 + 1
    }

    /// The spectra of a plane, by groups.
    pub fn plane(&self) -> Arrangement {
        let (rows, lines) = (2 * self.components(), self.across.next_multiple_of(LANES));
        Arrangement {
            shape: [self.half().div_ceil(LANES), rows, lines],
            strides: [rows * (lines + 1), lines + 1, 1],
        }
    }

    /// The spectra of the grid, by pencils. In 3D pencil `q` has group `q / across`, and a plane's
    /// components lie together, so that a slab writes long runs to memory.
    pub fn halfway(&self) -> Arrangement {
        let plane @ Arrangement { shape: [groups, rows, _], .. } = self.plane();
        match self.columns {
            2 => plane,
            _ => Arrangement {
                shape: [groups * self.across, rows, self.first],
                strides: [rows * self.first, 1, rows],
            },
        }
    }

    /// Blocks in one pencil of a complex vector field, `[place, row, part]`.
    pub fn vector_pencil_length(&self) -> usize {
        2 * self.rows * self.first / self.precision.per_word()
    }

    /// The size of two real fields and their spectra, as an iteration has them.
    pub fn bytes(&self) -> f64 {
        let real = self.strips() * (self.strip_length() + self.paired_strip_length());
        let spectral =
            self.halfway().blocks() + 2 * self.halfway().shape[0] * self.vector_pencil_length();
        8.0 * (real + LANES * spectral) as f64
    }
}

/// A loop that is compiled for each shape of F and each instruction set.
pub trait Kernel {
    type Output;

    /// False if it runs in the layout's precision.
    const IS_ALWAYS_DOUBLE: bool = true;

    fn run<S: Simd, const ROWS: usize, const COLUMNS: usize>(self, simd: S) -> Self::Output;
}

impl Layout {
    /// Runs the version of `kernel` for this layout and the machine's best instruction set.
    pub fn run<K: Kernel>(&self, kernel: K) -> K::Output {
        match (self.rows, self.columns) {
            (2, _) => self.run_shaped::<K, 2, 2>(kernel),
            (_, 2) => self.run_shaped::<K, 3, 2>(kernel),
            _ => self.run_shaped::<K, 3, 3>(kernel),
        }
    }

    fn run_shaped<K: Kernel, const ROWS: usize, const COLUMNS: usize>(
        &self,
        kernel: K,
    ) -> K::Output {
        let work = Shaped::<K, ROWS, COLUMNS>(kernel);
        if K::IS_ALWAYS_DOUBLE { in_double(work) } else { self.precision.dispatch(work) }
    }
}

struct Shaped<K, const ROWS: usize, const COLUMNS: usize>(K);

impl<K: Kernel, const ROWS: usize, const COLUMNS: usize> Work for Shaped<K, ROWS, COLUMNS> {
    type Output = K::Output;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> K::Output {
        self.0.run::<S, ROWS, COLUMNS>(simd)
    }
}
