//! A user's own cell on the command line: its geometry and its materials.

use std::path::Path;

use crate::geometry::Geometry;
use crate::materials::MaterialTable;

use crate::{Error, Grid, Microstructure, Result};
use field_math::units::{STRESS_UNITS, stress_unit};

/// Options for reading a geometry and its table of materials.
#[derive(Clone, Debug, clap::Args)]
pub struct CellOptions {
    /// The array that holds the grain numbers [default: the cell array `material`, or the only one]
    #[arg(long, value_name = "NAME")]
    array: Option<String>,

    /// The unit of E, for a table that does not state it (Pa, MPa, GPa, ...)
    #[arg(long, value_name = "UNIT", value_parser = parse_unit)]
    young_unit: Option<f64>,

    /// Sides of the box, in any unit [default: from a .vti; cubic cells for a .npy]
    #[arg(long, value_name = "L1,L2[,L3]", value_delimiter = ',')]
    size: Option<Vec<f64>>,
}

fn parse_unit(text: &str) -> Result<f64, String> {
    stress_unit(text).ok_or_else(|| format!("use one of {STRESS_UNITS}"))
}

/// A geometry with its materials filled in.
pub struct Cell {
    pub grid: Grid,
    pub origin: [f64; 3],
    pub microstructure: Microstructure,
}

impl CellOptions {
    /// Reads both files. `bytes_per_cell` is what the command will need, so that a grid too large
    /// for it is refused from the file's header.
    pub fn read(&self, geometry: &Path, materials: &Path, bytes_per_cell: f64) -> Result<Cell> {
        let table = MaterialTable::read(materials, self.young_unit)?;
        let Geometry { mut grid, origin, grain } =
            Geometry::read_within(geometry, self.array.as_deref(), bytes_per_cell)?;
        if let Some(sides) = &self.size {
            let size = match sides[..] {
                [l1, l2, l3] => [l1, l2, l3],
                [l1, l2] if grid.dimension() == 2 => [l1, l2, l1 / grid.shape()[0] as f64],
                _ => {
                    return Err(Error::invalid(
                        "--size",
                        format!("give one length for each axis of the {grid} grid"),
                    ));
                }
            };
            grid = Grid::new(grid.shape(), size)?;
        }
        Ok(Cell { grid, origin, microstructure: table.assign(grain)? })
    }
}
