//! Atomic outputs: a file is written as `NAME.partial` and gets its name only when it is whole.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use crate::data_file::Existing;
use crate::{Error, Result};
use field_math::units::format_bytes;

/// An output under way. Dropped without [`commit`](Self::commit), it leaves no trace.
#[derive(Debug)]
pub struct PendingFile {
    path: PathBuf,
    partial: PathBuf,
    file: File,
    _claim: Claim,
    remove_on_drop: bool,
    /// Bytes that the system has been asked to write out.
    handed_over: u64,
}

impl PendingFile {
    /// Claims `path`. Call it before long work, so that a bad path is reported at once.
    pub fn new(path: &Path, replace: bool) -> Result<Self> {
        let failed = |source| Error::write(path, source);
        if path.file_name().is_none() || fs::metadata(path).is_ok_and(|found| !found.is_file()) {
            return Err(failed(io::Error::other("it is a folder or a device, not a file")));
        }
        if path.exists() && !replace {
            return Err(Error::Exists { path: path.into() });
        }
        fs::create_dir_all(folder_of(path)).map_err(failed)?;
        let partial = partial_path(path);
        let _claim = Claim::on(path)?;
        let mut options = File::options();
        let file = options
            .read(true)
            .write(true)
            .create(true)
            .truncate(true)
            .open(&partial)
            .map_err(failed)?;
        Ok(Self { path: path.into(), partial, file, _claim, remove_on_drop: true, handed_over: 0 })
    }

    /// Claims an output that is written at the end of the run with this `digest`. A resumed run replaces
    /// only a file that it was told to replace when it started; the unfinished file keeps that in mind.
    pub fn for_run(path: &Path, existing: Existing, digest: u64) -> Result<Self> {
        let may_replace = existing == Existing::Replace || Self::is_owed(path, digest);
        if existing == Existing::Resume && path.is_file() && !may_replace {
            let problem = "it is already there, and is no output of an unfinished run; remove it, or choose another name";
            return Err(Error::content(path, problem));
        }
        let mut pending = Self::new(path, existing != Existing::Refuse)?;
        if path.exists() {
            let marked = pending.file.write_all_at(mark(digest).as_bytes(), 0);
            marked.map_err(|source| Error::write(path, source))?;
            pending.keep_unfinished(true);
        }
        Ok(pending)
    }

    /// Whether the run with this `digest` has yet to write `path`.
    pub fn is_due(path: &Path, digest: u64) -> bool {
        !path.exists() || Self::is_owed(path, digest)
    }

    /// Whether it has set out to replace `path`, and has not done so yet.
    fn is_owed(path: &Path, digest: u64) -> bool {
        let (mark, partial) = (mark(digest), partial_path(path));
        fs::metadata(&partial).is_ok_and(|found| found.len() == mark.len() as u64)
            && fs::read(partial).is_ok_and(|found| found == mark.as_bytes())
    }

    /// The final name.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where the bytes go meanwhile.
    pub fn partial(&self) -> &Path {
        &self.partial
    }

    /// A second handle on the unfinished file.
    pub(crate) fn handle(&self) -> Result<File> {
        self.file.try_clone().map_err(|source| Error::write(&self.path, source))
    }

    /// Whether to leave the unfinished file behind on failure, for a later run to continue.
    pub fn keep_unfinished(&mut self, keep: bool) {
        self.remove_on_drop = !keep;
    }

    /// Refuses an output of this size if the disk cannot hold it.
    pub fn require_space(&self, bytes: f64) -> Result<()> {
        match fs4::available_space(&self.partial) {
            Ok(free) if (free as f64) < bytes => {
                let (needed, free) = (format_bytes(bytes), format_bytes(free as f64));
                let cause = format!("it needs {needed} and the disk has {free} free");
                Err(Error::write(&self.path, io::Error::new(io::ErrorKind::StorageFull, cause)))
            }
            _ => Ok(()),
        }
    }

    /// Lets the disk start on what has been appended, so that `commit` need not wait for all of it.
    pub fn start_writeback(&mut self) {
        const PORTION: u64 = 16 << 20;
        let length = self.file.metadata().map_or(0, |metadata| metadata.len());
        if length >= self.handed_over + PORTION {
            // Only advice. Linux answers it by writing dirty pages out, and keeps them cached.
            #[cfg(target_os = "linux")]
            let _ = rustix::fs::fadvise(
                &self.file,
                self.handed_over,
                std::num::NonZero::new(length - self.handed_over),
                rustix::fs::Advice::DontNeed,
            );
            self.handed_over = length;
        }
    }

    /// Fills the file and commits it.
    pub fn write(self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut writer = BufWriter::with_capacity(1 << 16, &self.file);
        let written =
            self.file.set_len(0).and_then(|()| fill(&mut writer)).and_then(|()| writer.flush());
        drop(writer);
        written.map_err(|source| Error::write(&self.path, source))?;
        self.commit()
    }

    /// Makes the bytes durable, then gives them the final name.
    pub fn commit(mut self) -> Result<()> {
        let renamed = self.file.sync_all().and_then(|()| fs::rename(&self.partial, &self.path));
        renamed.map_err(|source| Error::write(&self.path, source))?;
        self.remove_on_drop = false;
        Ok(())
    }
}

fn mark(digest: u64) -> String {
    format!("to be written by the run {digest:016x}\n")
}

impl Drop for PendingFile {
    fn drop(&mut self) {
        if self.remove_on_drop {
            // The failure that led here is the one to report.
            let _ = fs::remove_file(&self.partial);
        }
    }
}

/// Replaces `path` with `bytes`, atomically.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    PendingFile::new(path, true)?.write(|writer| writer.write_all(bytes))
}

/// Holds an output against other processes until it is dropped.
///
/// The lock is on a file of its own. HDF5 may lock the output itself, and on SMB shares a lock also
/// stops its holder's other handles from writing.
#[derive(Debug)]
pub struct Claim {
    lock: PathBuf,
    file: File,
    /// False on the cluster file systems that have no locks, where working matters more than the guard.
    pub is_enforced: bool,
}

impl Claim {
    pub fn on(output: &Path) -> Result<Self> {
        Self::through(Self::lock_of(output), output)
    }

    /// The file that [`on`](Self::on) locks.
    pub fn lock_of(output: &Path) -> PathBuf {
        with_suffix(output, ".lock")
    }

    /// Leaves this text in the lock's file, for the processes that find the output claimed.
    pub fn announce(&self, text: &str) -> Result<()> {
        (self.file.write_all_at(text.as_bytes(), 0))
            .and_then(|()| self.file.set_len(text.len() as u64))
            .map_err(|source| Error::write(&self.lock, source))
    }

    /// Claims `output` by locking the file `lock`.
    pub fn through(lock: PathBuf, output: &Path) -> Result<Self> {
        let failed = |source| Error::write(output, source);
        loop {
            let opened = File::options().write(true).create(true).truncate(false).open(&lock);
            let file = opened.map_err(failed)?;
            let is_enforced = match file.try_lock() {
                Err(TryLockError::WouldBlock) => return Err(Error::Busy { path: output.into() }),
                locked => locked.is_ok(),
            };
            // The last holder may have removed the file between our opening and our locking it.
            let ours = file.metadata().map_err(failed)?.ino();
            if !is_enforced || fs::metadata(&lock).is_ok_and(|named| named.ino() == ours) {
                return Ok(Self { lock, file, is_enforced });
            }
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        // A file that stays holds nothing, and the next claim takes it over.
        let _ = fs::remove_file(&self.lock);
    }
}

/// Refuses an output that would replace one of the command's inputs, even with `--force`.
pub fn refuse_input_as_output<'a>(
    output: &Path,
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Result<()> {
    let Ok(target) = output.canonicalize() else { return Ok(()) };
    if inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
        return Err(Error::content(output, "it is also an input; choose another output name"));
    }
    Ok(())
}

/// Refuses to write HDF5 under a name that promises another format.
pub fn refuse_other_format(path: &Path) -> Result<()> {
    const OTHERS: &str =
        "vti vtk vtu vtr vts pvd xdmf npy npz pt mat csv txt json yaml png tif tiff";
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if OTHERS.split(' ').any(|other| other == ending) {
        return Err(Error::content(
            path,
            format!("this command writes HDF5, not .{ending}; end the name in .h5"),
        ));
    }
    Ok(())
}

/// `path` with `suffix` appended to its file name.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Where the unfinished form of `path` is kept.
pub fn partial_path(path: &Path) -> PathBuf {
    with_suffix(path, ".partial")
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
