//! The output of one cell's fields, in the format that its name asks for.

use std::path::Path;

use crate::data_file::{DataWriter, Header};
use crate::output::PendingFile;
use crate::{Error, Result, Sample, vti_writer};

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
