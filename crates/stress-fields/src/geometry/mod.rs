//! A user's grain map: VTK image data (`.vti`) or a NumPy array (`.npy`).

mod npy;
mod numbers;
mod vti;
mod vti_payload;

use std::fs;
use std::path::Path;

use crate::{Error, Grid, Result};
use field_math::limits::require_memory;

/// The grain number of every cell of a grid.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Geometry {
    /// The cells. An array from NumPy gets cubic ones.
    pub grid: Grid,
    /// The position of the box's first corner.
    pub origin: [f64; 3],
    /// One number for each cell.
    pub grain: Vec<i64>,
}

/// A check of the grid, made as soon as the header has given it.
type Admit<'a> = &'a dyn Fn(&Grid) -> Result<(), String>;

impl Geometry {
    /// Reads a file, telling the format by its content. In a `.vti` the grain numbers are the cell
    /// array named `array`, else the one named `material`, else the only one.
    pub fn read(path: &Path, array: Option<&str>) -> Result<Self> {
        Self::read_within(path, array, 32.0)
    }

    /// Like `read`, for a caller that will need `bytes_per_cell` of memory.
    pub(crate) fn read_within(
        path: &Path,
        array: Option<&str>,
        bytes_per_cell: f64,
    ) -> Result<Self> {
        let unreadable = |source| Error::read(path, source);
        let length = fs::metadata(path).map_err(unreadable)?.len() as f64;
        require_memory(format!("reading {}", path.display()), 2.0 * length, "use a coarser grid")?;
        let bytes = fs::read(path).map_err(unreadable)?;
        let admit = |grid: &Grid| {
            let needed = bytes_per_cell * grid.cells() as f64;
            require_memory(
                format!("its {grid} grid"),
                needed,
                "use a coarser grid or a larger machine",
            )
            .map_err(|error| error.to_string())
        };
        let geometry = match bytes.starts_with(npy::MAGIC) {
            true => npy::parse(&bytes, &admit),
            false => vti::parse(&bytes, array, &admit),
        };
        geometry.map_err(|problem| Error::content(path, problem))
    }
}

/// The grain numbers of a `.vti` that is stored inside another file, if it has this shape.
pub(crate) fn embedded_grains(vti: &str, shape: [usize; 3]) -> Option<Vec<i64>> {
    let admit = |grid: &Grid| if grid.shape() == shape { Ok(()) } else { Err(String::new()) };
    vti::parse(vti.as_bytes(), None, &admit).ok().map(|geometry| geometry.grain)
}

/// Copies a block whose first axis runs fastest to its place `start` in a field on `grid`.
fn place_block(
    grid: &Grid,
    start: [usize; 3],
    shape: [usize; 3],
    block: &[i64],
    field: &mut [i64],
) {
    for (number, line) in block.chunks_exact(shape[0]).enumerate() {
        let (j, k) = (start[1] + number % shape[1], start[2] + number / shape[1]);
        for (i, &value) in line.iter().enumerate() {
            field[grid.offset([start[0] + i, j, k])] = value;
        }
    }
}
