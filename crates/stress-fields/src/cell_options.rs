//! A user's own cell on the command line: geometry and materials in, fields out.

use std::path::Path;

use crate::data_file::{DataWriter, Header};
use crate::geometry::Geometry;
use crate::materials::MaterialTable;
use crate::output::PendingFile;
use crate::units::{STRESS_UNITS, stress_unit};
use crate::{Error, Grid, Microstructure, Result, Sample, vti_writer};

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

/// The output of one cell's fields, in the format that its name asks for.
pub enum FieldOutput {
    Hdf5(PendingFile),
    Vti(PendingFile),
}

impl FieldOutput {
    pub fn new(path: &Path, replace: bool) -> Result<Self> {
        match path.extension().map(|ending| ending.to_string_lossy().to_lowercase()).as_deref() {
            Some("h5" | "hdf5") => PendingFile::new(path, replace).map(Self::Hdf5),
            Some("vti") => PendingFile::new(path, replace).map(Self::Vti),
            _ => Err(Error::content(path, "the output's name must end in .h5 or .vti")),
        }
    }

    pub fn write(self, header: &Header, origin: [f64; 3], sample: &Sample) -> Result<()> {
        match self {
            Self::Vti(file) => vti_writer::write(file, header, origin, sample),
            Self::Hdf5(file) => {
                let mut writer = DataWriter::new(file, header)?;
                writer.append(sample)?;
                writer.finish()
            }
        }
    }
}
