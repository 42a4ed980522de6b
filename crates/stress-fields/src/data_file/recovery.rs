//! Reads back what an interrupted writer left.
//!
//! A power cut may spoil any part of the unfinished file, so it is never continued in place. It is
//! set aside, and its samples are copied for as long as they match the checksums stored with them.

use std::fs;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::Xxh3;

use super::arrays::{Values, arrays_of};
use super::{DataReader, DataWriter, Header, Precision};
use crate::atomic_hdf5::finish_interrupted;
use crate::output::{Claim, PendingFile, partial_path, with_suffix};
use crate::{Error, Result, Sample};

/// The array of checksums, which only an unfinished file has.
pub(super) const CHECKSUMS: &str = "checksum";

/// What to do about an output that is already there, whole or unfinished.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    /// Leave it, and fail.
    Refuse,
    /// Go on with it.
    Resume,
    /// Start again.
    Replace,
}

impl Existing {
    /// From the two flags.
    pub fn new(resume: bool, force: bool) -> Self {
        match (resume, force) {
            (true, _) => Self::Resume,
            (_, true) => Self::Replace,
            _ => Self::Refuse,
        }
    }
}

#[doc(hidden)]
impl DataWriter {
    /// Whether there is a whole data file at `path`, and no attempt at another.
    pub fn is_finished(path: &Path) -> bool {
        !Recovery::exists(path) && DataReader::open(path).is_ok()
    }

    /// A writer that holds what an interrupted run left; `None` if there is nothing to do.
    pub fn resumable(path: &Path, header: &Header, existing: Existing) -> Result<Option<Self>> {
        match (existing, Recovery::exists(path)) {
            (Existing::Refuse, true) => {
                return Err(Error::content(
                    &partial_path(path),
                    "an unfinished run left this; pass `resume` to go on, or `force` to start again",
                ));
            }
            (Existing::Resume, false) if path.exists() => {
                let Some(difference) = DataReader::open(path)?.header().difference(header, &[])
                else {
                    return Ok(None);
                };
                let problem = format!(
                    "it was made with other settings ({difference}); replace it with `force`, or choose another name"
                );
                return Err(Error::content(path, problem));
            }
            _ => {}
        }
        let recovery =
            (existing == Existing::Resume).then(|| Recovery::start(path, header)).transpose()?;
        let mut writer =
            Self::new(PendingFile::new(path, existing != Existing::Refuse)?, header)?.recoverable();
        match recovery {
            Some(recovery) => recovery.copy_into(&mut writer)?,
            None => Recovery::discard(path),
        }
        Ok(Some(writer))
    }

    /// Makes a whole file of the samples that a resumable writer has so far, and notes why they are not all.
    pub fn finish_early(mut self, reason: &str) -> Result<()> {
        self.flush()?;
        let (path, mut header, written) =
            (self.path().to_owned(), self.header().clone(), self.written());
        drop(self);
        if written == 0 {
            return Ok(());
        }
        let recovery = Recovery::start(&path, &header)?;
        header.samples = written;
        header.simulation.iter_mut().for_each(|simulation| simulation.truncate(written));
        header.set_text("stopped", reason);
        let mut shorter = Self::create(&path, &header, true)?;
        recovery.copy_into(&mut shorter)?;
        shorter.finish()
    }
}

/// The remains of an earlier attempt at a file.
pub struct Recovery {
    set_aside: PathBuf,
    reader: Option<DataReader>,
}

impl Recovery {
    /// Whether an unfinished attempt at `path` is lying about.
    pub fn exists(path: &Path) -> bool {
        partial_path(path).exists() || set_aside_path(path).exists()
    }

    /// Removes what [`start`](Self::start) set aside for `path`, if anything.
    pub fn discard(path: &Path) {
        // At worst a stale file stays, which a later recovery checks like any other.
        let _ = fs::remove_file(set_aside_path(path));
    }

    /// Sets the unfinished form of `path` aside. One made with other settings is refused.
    pub fn start(path: &Path, header: &Header) -> Result<Self> {
        let (partial, set_aside) = (partial_path(path), set_aside_path(path));
        let _guard = partial.exists().then(|| Claim::on(path)).transpose()?;
        // If a recovery was itself interrupted, what it set aside is the longer of the two.
        let source = if set_aside.exists() { &set_aside } else { &partial };
        if let Ok(disk) = fs::File::options().read(true).write(true).open(source) {
            finish_interrupted(&disk).map_err(|cause| Error::write(source, cause))?;
        }
        let reader = DataReader::open(source).ok().or_else(|| {
            pad_to_stated_length(source).ok()?;
            DataReader::open(source).ok()
        });
        if let Some(difference) = reader.as_ref().and_then(|r| r.header().difference(header, &[])) {
            let problem = format!(
                "it was started with other settings ({difference}); repeat the first command with \
                 `resume`, or start again with `force`"
            );
            return Err(Error::content(source, problem));
        }
        if *source == partial && partial.exists() {
            fs::rename(&partial, &set_aside).map_err(|source| Error::write(&set_aside, source))?;
        }
        Ok(Self { set_aside, reader })
    }

    /// Appends the samples that are whole to `writer`, then removes the remains.
    pub fn copy_into(self, writer: &mut DataWriter) -> Result<()> {
        if let Some(reader) = self.reader {
            let Header { samples, precision, .. } = *reader.header();
            for (index, stored) in reader.checksums().into_iter().enumerate().take(samples) {
                match reader.sample(index) {
                    Ok(sample) if checksum(&sample, precision) == stored => {
                        writer.append(&sample)?
                    }
                    _ => break,
                }
            }
            writer.flush()?;
        }
        // There may have been nothing to set aside.
        let _ = fs::remove_file(self.set_aside);
        Ok(())
    }
}

/// What an earlier release left on a full disk ends short of the length that it states, and HDF5 would not open it.
fn pad_to_stated_length(path: &Path) -> std::io::Result<()> {
    use std::os::unix::fs::FileExt;
    let (file, mut version, mut length) =
        (fs::File::options().read(true).write(true).open(path)?, [0], [0; 8]);
    file.read_exact_at(&mut version, 8)?;
    file.read_exact_at(&mut length, [40, 44, 28][usize::from(version[0]).min(2)])?;
    file.set_len(u64::from_le_bytes(length).max(file.metadata()?.len()))
}

fn set_aside_path(path: &Path) -> PathBuf {
    with_suffix(path, ".recovering")
}

/// A hash of the sample as it is stored.
pub(super) fn checksum(sample: &Sample, precision: Precision) -> u64 {
    let mut hasher = Xxh3::new();
    for array in arrays_of(sample) {
        match (&array.values, array.is_narrow(precision)) {
            (Values::Field(components), false) => {
                components
                    .iter()
                    .for_each(|(_, values)| hasher.update(bytemuck::cast_slice(values)));
            }
            (Values::Field(components), true) => {
                let mut narrow = [0.0_f32; 2048];
                for block in components.iter().flat_map(|(_, values)| values.chunks(2048)) {
                    narrow
                        .iter_mut()
                        .zip(block)
                        .for_each(|(narrow, &value)| *narrow = value as f32);
                    hasher.update(bytemuck::cast_slice(&narrow[..block.len()]));
                }
            }
            (Values::Grains(grain), _) => hasher.update(bytemuck::cast_slice(grain)),
            (Values::Whole(values), _) => hasher.update(bytemuck::cast_slice(values)),
        }
    }
    hasher.digest()
}
