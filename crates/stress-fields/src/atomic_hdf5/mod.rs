//! An HDF5 file that goes from one whole state to the next, wherever the process is killed.
//!
//! HDF5 rewrites its indices in place, in several writes, and promises nothing of a file whose writer dies between
//! them. So the library writes through our `driver` into a `transaction`, which changes nothing that a reader of the
//! file can reach until it is committed.

mod driver;
mod overwrite;
mod transaction;

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use self::overwrite::finish_interrupted;
use self::transaction::Shared;
use crate::data_file::hdf5_support::{damaged, write_failure};
use crate::{Error, Result};

pub(crate) struct AtomicFile {
    file: hdf5::File,
    transaction: Arc<Shared>,
    /// For messages.
    path: PathBuf,
}

impl Deref for AtomicFile {
    type Target = hdf5::File;

    fn deref(&self) -> &hdf5::File {
        &self.file
    }
}

impl AtomicFile {
    /// Starts a file in the empty `disk`, which is open for reading and writing.
    pub fn create(path: &Path, disk: File, options: &mut hdf5::FileBuilder) -> Result<Self> {
        let transaction = Shared::new(disk, 0);
        let file = driver::open(&transaction, options, true)
            .map_err(|error| write_failure(path, &error))?;
        Ok(Self { file, transaction, path: path.into() })
    }

    /// Goes on with the file in `disk`, which the caller has locked.
    pub fn open(path: &Path, disk: File, options: &mut hdf5::FileBuilder) -> Result<Self> {
        let length = finish_interrupted(&disk).and_then(|()| Ok(disk.metadata()?.len()));
        let transaction = Shared::new(disk, length.map_err(|cause| Error::write(path, cause))?);
        let file =
            driver::open(&transaction, options, false).map_err(|error| damaged(path, &error))?;
        transaction.lock().drop_leftovers().map_err(|cause| Error::write(path, cause))?;
        Ok(Self { file, transaction, path: path.into() })
    }

    /// Has a drop commit what was written, which it otherwise takes back.
    pub fn commit_on_drop(&self) {
        self.transaction.lock().commits_on_drop = true;
    }

    /// Writes past the library, into a place that it has set aside.
    pub fn write_at(&self, bytes: &[u8], offset: u64) {
        self.transaction.lock().write(offset, bytes);
    }

    /// Passes on the `outcome` of some calls to the library, unless the disk failed during them.
    pub fn checked<T>(&self, outcome: hdf5::Result<T>) -> Result<T> {
        self.transaction.lock().check().map_err(|cause| Error::write(&self.path, cause))?;
        outcome.map_err(|error| write_failure(&self.path, &error))
    }

    /// Makes all that was written a part of the file, at once.
    pub fn commit(&self) -> Result<()> {
        self.checked(self.file.flush())?;
        self.transaction.lock().commit(false).map_err(|cause| Error::write(&self.path, cause))
    }

    /// Commits and closes. If it `waits_for_disk`, the new data is there before anything points to it.
    pub fn close(self, waits_for_disk: bool) -> Result<()> {
        let Self { file, transaction, path } = self;
        // The library would put off closing while any object of the file is open.
        let closed = match file.close() {
            Ok(()) if Arc::strong_count(&transaction) > 1 => Err("a part of it is open".into()),
            closed => closed,
        };
        let mut transaction = transaction.lock();
        let failed = |cause: io::Error| Error::write(&path, cause);
        transaction.check().map_err(failed)?;
        closed.map_err(|error| write_failure(&path, &error))?;
        transaction.commit(waits_for_disk).map_err(failed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data_file::hdf5_support::builder;

    #[test]
    fn the_file_changes_only_with_a_commit() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.h5");
        let disk =
            || File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let groups = || builder().open(&path).unwrap().member_names().unwrap().len();
        AtomicFile::create(&path, disk().unwrap(), &mut builder()).unwrap().close(false).unwrap();
        // So many that the root's index is split and moved.
        for count in 0..100 {
            let file = AtomicFile::open(&path, disk().unwrap(), &mut builder()).unwrap();
            let before = std::fs::read(&path).unwrap();
            file.create_group(&format!("taken back {count}")).unwrap();
            file.flush().unwrap();
            assert!(std::fs::read(&path).unwrap().starts_with(&before));
            drop(file);
            assert_eq!(std::fs::read(&path).unwrap(), before);

            let file = AtomicFile::open(&path, disk().unwrap(), &mut builder()).unwrap();
            file.create_group(&format!("kept {count}")).unwrap();
            file.close(false).unwrap();
            assert_eq!(groups(), count + 1);
        }
    }
}
