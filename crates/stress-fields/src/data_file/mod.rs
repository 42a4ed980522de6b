//! The HDF5 file of generated, solved, imported and predicted samples; `docs/formats.md` has its layout.
//!
//! ```
//! use stress_fields::data_file::{DataReader, DataWriter, Header};
//! use stress_fields::{Derivative, Grid, IDENTITY, Microstructure, Sample, TensorField};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("unloaded.h5");
//! let steel = Microstructure::new(vec![210e9; 4], vec![0.3; 4]);
//! let sample = Sample::new(steel, IDENTITY, TensorField::zero(4));
//! let header = Header::new(Grid::unit([2, 2, 1])?, Derivative::Continuous, 1);
//! let mut writer = DataWriter::create(&path, &header, false)?;
//! writer.append(&sample)?;
//! writer.finish()?;
//! assert_eq!(DataReader::open(&path)?.sample(0)?, sample);
//! # Ok::<(), stress_fields::Error>(())
//! ```

mod arrays;
mod contents;
pub(crate) mod hdf5_support;
mod header;
mod merge;
mod reader;
mod recovery;
mod writer;

#[doc(hidden)]
pub use header::shell_word;
pub use header::{Attribute, Header, Precision};
#[doc(hidden)]
pub use merge::Shards;
pub use reader::DataReader;
#[doc(hidden)]
pub use recovery::{Existing, Recovery};
pub use writer::DataWriter;

/// The newest version of the layout. This crate reads every one up to it, and writes the oldest that
/// can describe the samples.
pub const FORMAT_VERSION: u64 = 2;
