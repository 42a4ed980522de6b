//! The arrays of a restart file. Scripts that edit one copy its arrays and often drop the attributes, so all that
//! counts is in arrays. They tell a voxel's array by its length, so any other has a first axis of 1, or is 3 x 3.

use std::ops::Range;
use std::path::{Path, PathBuf};

use hdf5::Dataset;
use hdf5::types::VarLenUnicode;

pub use super::objects::ROWS_AT_ONCE;
use super::objects::{CREATOR, group, number, run_of_rows, text, vlen, write_rows};
use crate::atomic_hdf5::AtomicFile;
use crate::data_file::hdf5_support::{self, builder, read_strings};
use crate::output::PendingFile;
use crate::{Error, Result};

/// Versions 1 and 2 were [checkpoints](crate::checkpoint), and no HDF5.
const VERSION: u32 = 3;
const VERSION_ARRAY: &str = "solver/format_version";
/// Each chunk of so many rows has a checksum.
const CHUNK_ROWS: usize = ROWS_AT_ONCE / 8;
/// No array that is read whole has more values.
const MOST_VALUES: usize = 1 << 26;

/// The file gets its name only from [`finish`](Self::finish).
pub struct RestartWriter {
    file: AtomicFile,
    pending: PendingFile,
}

impl RestartWriter {
    pub fn create(path: &Path, increment: usize) -> Result<Self> {
        let (pending, mut options) = (PendingFile::new(path, true)?, builder());
        options.with_fcpl(|create| create.obj_track_times(false));
        let file = AtomicFile::create(path, pending.handle()?, &mut options)?;
        let attributes = number(&file, "increment", increment as i32);
        file.checked(attributes.and_then(|()| text(&file, "creator", CREATOR)))?;
        let writer = Self { file, pending };
        writer.whole(VERSION_ARRAY, &[1], ["1", "version of this layout"], &[VERSION.into()])?;
        Ok(writer)
    }

    /// Makes the groups on the way to an array.
    fn make_parents(&self, name: &str) -> hdf5::Result<()> {
        let parents = name.match_indices('/').map(|(end, _)| &name[..end]);
        let mut missing = parents.filter(|parent| !self.file.link_exists(parent));
        missing.try_for_each(|parent| group(&self.file, Some(parent)).map(drop))
    }

    fn array(
        &self,
        name: &str,
        shape: &[usize],
        [unit, description]: [&str; 2],
    ) -> hdf5::Result<Dataset> {
        self.make_parents(name)?;
        let chunk = [&[shape[0].min(CHUNK_ROWS)], &shape[1..]].concat();
        let options = self.file.new_dataset::<f64>().obj_track_times(false).fletcher32();
        let array = options.chunk(chunk).shape(shape).create(name)?;
        text(&array, "unit", unit)?;
        text(&array, "description", description).map(|()| array)
    }

    /// `about` is its unit and its description.
    pub fn whole(
        &self,
        name: &str,
        shape: &[usize],
        about: [&str; 2],
        values: &[f64],
    ) -> Result<()> {
        self.file.checked(self.array(name, shape, about).and_then(|array| array.write_raw(values)))
    }

    pub fn text(&self, name: &str, description: &str, value: &str) -> Result<()> {
        let write = || {
            self.make_parents(name)?;
            let options = self.file.new_dataset::<VarLenUnicode>().obj_track_times(false);
            let array = options.shape([1]).create(name)?;
            array.write_raw(&[vlen(value)?])?;
            text(&array, "description", description)
        };
        self.file.checked(write())
    }

    /// An array with a row of this `shape` for each of the `voxels`. `fetch` gives the rows of some of them.
    pub fn rows(
        &self,
        name: &str,
        shape: &[usize],
        about: [&str; 2],
        voxels: &[u32],
        mut fetch: impl FnMut(&[u32], &mut Vec<f64>),
    ) -> Result<()> {
        let (shape, mut rows) = ([&[voxels.len()], shape].concat(), Vec::new());
        let array = self.file.checked(self.array(name, &shape, about))?;
        voxels.chunks(ROWS_AT_ONCE).enumerate().try_for_each(|(number, voxels)| {
            fetch(voxels, &mut rows);
            self.file.checked(write_rows(&array, &shape, number * ROWS_AT_ONCE, &rows))
        })
    }

    pub fn finish(self) -> Result<()> {
        self.file.close(false)?;
        self.pending.commit()
    }
}

pub struct RestartReader {
    file: hdf5::File,
    path: PathBuf,
}

/// What is left to do about a restart file that cannot be used.
pub const START_AGAIN: &str = "run the job from its start, without `restart`";

impl RestartReader {
    pub fn open(path: &Path) -> Result<Self> {
        let reader = Self { file: hdf5_support::open(path)?, path: path.into() };
        if !reader.has(VERSION_ARRAY) {
            return Err(reader.wrong(format!(
                "it has no {VERSION_ARRAY}, so it is a restart file of DAMASK's own, whose state we cannot take up"
            )));
        }
        match reader.whole(VERSION_ARRAY)?[..] {
            [version] if version == f64::from(VERSION) => Ok(reader),
            ref other => Err(Error::content(
                path,
                format!(
                    "its format version is {other:?} and this program reads up to {VERSION}; use a newer release"
                ),
            )),
        }
    }

    /// An error about its contents, with the remedy.
    pub fn wrong(&self, problem: impl AsRef<str>) -> Error {
        Error::content(&self.path, format!("{}; mend that, or {START_AGAIN}", problem.as_ref()))
    }

    pub fn has(&self, name: &str) -> bool {
        self.file.dataset(name).is_ok()
    }

    fn array(&self, name: &str) -> Result<Dataset> {
        self.file.dataset(name).map_err(|_| self.wrong(format!("it has no array {name}")))
    }

    fn finite(&self, name: &str, values: hdf5::Result<Vec<f64>>) -> Result<Vec<f64>> {
        let values = values.map_err(|cause| self.unreadable(name, &cause))?;
        match values.iter().find(|value| !value.is_finite()) {
            Some(value) => Err(self.wrong(format!("its {name} holds {value}"))),
            None => Ok(values),
        }
    }

    pub fn whole(&self, name: &str) -> Result<Vec<f64>> {
        self.finite(name, Ok(self.with_gaps(name)?))
    }

    /// The same for an array in which NaN stands for what is not known.
    pub fn with_gaps(&self, name: &str) -> Result<Vec<f64>> {
        match self.array(name)? {
            array if array.size() > MOST_VALUES => {
                Err(self.wrong(format!("its {name} is too long")))
            }
            array => array.read_raw().map_err(|cause| self.unreadable(name, &cause)),
        }
    }

    fn unreadable(&self, name: &str, cause: &hdf5::Error) -> Error {
        self.wrong(format!("its {name} cannot be read ({cause})"))
    }

    pub fn text(&self, name: &str) -> Result<String> {
        let texts = read_strings(&*self.array(name)?).ok().flatten();
        texts
            .and_then(|texts| texts.into_iter().next())
            .ok_or_else(|| self.wrong(format!("its {name} is no text")))
    }

    /// A `run` of the rows of an array, which must have `count` rows of `width` values.
    pub fn rows(
        &self,
        name: &str,
        [count, width]: [usize; 2],
        run: Range<usize>,
    ) -> Result<Vec<f64>> {
        let array = self.array(name)?;
        let shape = array.shape();
        if shape.first() != Some(&count) || array.size() != count * width {
            return Err(self.wrong(format!(
                "its {name} has the shape {shape:?}, and this job's state has {count} voxels of {width} values there"
            )));
        }
        let rows = array.read_slice::<f64, _, ndarray::IxDyn>(run_of_rows(&shape, run));
        self.finite(name, rows.map(|rows| rows.into_raw_vec_and_offset().0))
    }
}
