//! The writes to a file since its last commit. Those beyond its committed end go straight to the disk, where nothing
//! points to them yet. Those within it are held back.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::overwrite::{Change, overwrite};

pub struct Transaction {
    disk: File,
    /// The length of the file as readers know it.
    committed: u64,
    /// The end of the space that the library has allocated.
    pub allocated: u64,
    /// The length of the file on the disk.
    pub length: u64,
    /// Offsets and bytes, the latest last.
    held: Vec<(u64, Vec<u8>)>,
    /// The library cannot even close a file after a failed write, so it is not told of one.
    failure: Option<io::Error>,
    pub commits_on_drop: bool,
}

/// A transaction that both we and the library's driver hold.
pub struct Shared(Mutex<Transaction>);

impl Shared {
    pub fn new(disk: File, length: u64) -> Arc<Self> {
        Arc::new(Self(Mutex::new(Transaction {
            disk,
            committed: length,
            allocated: 0,
            length,
            held: Vec::new(),
            failure: None,
            commits_on_drop: false,
        })))
    }

    pub fn lock(&self) -> MutexGuard<'_, Transaction> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Transaction {
    /// Cuts off what a killed writer left beyond the end that the file states.
    pub fn drop_leftovers(&mut self) -> io::Result<()> {
        if self.length > self.allocated {
            self.disk.set_len(self.allocated)?;
            (self.committed, self.length) = (self.allocated, self.allocated);
        }
        Ok(())
    }

    /// The first failure of the disk, after which nothing more is committed.
    pub fn check(&self) -> io::Result<()> {
        self.failure.as_ref().map_or(Ok(()), |cause| {
            Err(cause
                .raw_os_error()
                .map_or_else(|| io::Error::from(cause.kind()), io::Error::from_raw_os_error))
        })
    }

    /// Space that was allocated and never written reads as zeros.
    pub fn read(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let stored = self.length.saturating_sub(offset).min(bytes.len() as u64);
        let (stored, beyond) = bytes.split_at_mut(stored as usize);
        beyond.fill(0);
        self.disk.read_exact_at(stored, offset)?;
        self.lay_held_over(offset, bytes);
        Ok(())
    }

    fn lay_held_over(&self, offset: u64, bytes: &mut [u8]) {
        for (start, held) in &self.held {
            let from = offset.max(*start);
            let to = (offset + bytes.len() as u64).min(start + held.len() as u64);
            if from < to {
                let count = (to - from) as usize;
                bytes[(from - offset) as usize..][..count]
                    .copy_from_slice(&held[(from - start) as usize..][..count]);
            }
        }
    }

    pub fn write(&mut self, offset: u64, bytes: &[u8]) {
        let within = self.committed.saturating_sub(offset).min(bytes.len() as u64);
        let (old_space, new_space) = bytes.split_at(within as usize);
        if within > 0 {
            self.held.retain(|(start, held)| {
                *start < offset || start + held.len() as u64 > offset + within
            });
            self.held.push((offset, old_space.to_vec()));
        }
        if !new_space.is_empty() && self.failure.is_none() {
            match self.disk.write_all_at(new_space, offset + within) {
                Ok(()) => self.length = self.length.max(offset + bytes.len() as u64),
                Err(cause) => self.failure = Some(cause),
            }
        }
    }

    /// The held writes as rising ranges that do not overlap, each cut to what it changes.
    fn changes(&self) -> io::Result<Vec<Change>> {
        let mut ranges: Vec<[u64; 2]> =
            self.held.iter().map(|(start, held)| [*start, start + held.len() as u64]).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|later, earlier| {
            let overlaps = later[0] < earlier[1];
            earlier[1] = if overlaps { earlier[1].max(later[1]) } else { earlier[1] };
            overlaps
        });
        let mut changes = Vec::new();
        for [start, end] in ranges {
            let mut old = vec![0; (end - start) as usize];
            self.disk.read_exact_at(&mut old, start)?;
            let mut new = old.clone();
            self.lay_held_over(start, &mut new);
            let differs = |at: &usize| old[*at] != new[*at];
            if let Some((first, last)) =
                (0..old.len()).find(differs).zip((0..old.len()).rfind(differs))
            {
                let [old, new] = [&old, &new].map(|bytes| bytes[first..=last].to_vec());
                changes.push(Change { offset: start + first as u64, old, new });
            }
        }
        Ok(changes)
    }

    /// If it `waits_for_disk`, the new space is on the disk before the old one changes.
    pub fn commit(&mut self, waits_for_disk: bool) -> io::Result<()> {
        self.check()?;
        let mut apply = || {
            if self.length < self.allocated {
                self.disk.set_len(self.allocated)?;
                self.length = self.allocated;
            }
            if waits_for_disk {
                self.disk.sync_data()?;
            }
            // From here on the file may point to the new space, so a failure must not take that back.
            self.committed = self.length;
            overwrite(&self.disk, self.length, &self.changes()?)?;
            self.held.clear();
            self.drop_leftovers()
        };
        self.failure = apply().err();
        self.check()
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let is_kept = self.commits_on_drop && self.commit(false).is_ok();
        if !is_kept && (self.length > self.committed || self.failure.is_some()) {
            // What stays behind is passed over by readers, and cut off by the next writer.
            let _ = self.disk.set_len(self.committed);
        }
    }
}
