//! Changes several places of a file, all or none.
//!
//! Linux lets a kill fall between two writes, and even between the pages of one, but not into a read from a pipe.
//! So the new bytes go through a pipe, and one `readv` scatters them into a mapping of the file. Where that cannot be
//! done, they are first put in a journal at the file's end, from which the next writer finishes an interrupted change.

#![allow(unsafe_code, reason = "a mapping of a file is not memory that Rust owns")]

use std::fs::File;
use std::io::{self, IoSliceMut, Read, Write};
use std::os::unix::fs::FileExt;

use memmap2::MmapOptions;
use xxhash_rust::xxh3::xxh3_64;

/// A journal has the offset, the length and the bytes of each change; then its own length, its hash, and this mark.
const MARK: [u8; 8] = *b"EQFNOLOG";
const TRAILER_BYTES: u64 = 24;
/// Linux's limit for one `readv`.
const MOST_RANGES: usize = 1024;

pub struct Change {
    pub offset: u64,
    pub old: Vec<u8>,
    pub new: Vec<u8>,
}

/// The `changes` rise, do not overlap, and lie within the file's `length`.
pub fn overwrite(disk: &File, length: u64, changes: &[Change]) -> io::Result<()> {
    if changes.is_empty() || in_one_call(disk, changes).is_ok() {
        return Ok(());
    }
    disk.write_all_at(&journal(changes), length)?;
    finish_interrupted(disk)
}

fn in_one_call(disk: &File, changes: &[Change]) -> io::Result<()> {
    let total: usize = changes.iter().map(|change| change.new.len()).sum();
    let (mut outlet, mut inlet) = io::pipe()?;
    if changes.len() > MOST_RANGES || !holds(&inlet, total) {
        return Err(io::ErrorKind::Unsupported.into());
    }
    let end = changes.last().map_or(0, |last| last.offset as usize + last.new.len());
    // SAFETY: only the kernel touches the mapping, so a fault in it is an error of `readv` and no signal.
    let mut mapping = unsafe { MmapOptions::new().len(end).map_mut(disk) }?;
    let (mut rest, mut reached, mut places) = (&mut mapping[..], 0, Vec::new());
    for Change { offset, new, .. } in changes {
        let place;
        (place, rest) = rest[*offset as usize - reached..].split_at_mut(new.len());
        reached = *offset as usize + new.len();
        places.push(IoSliceMut::new(place));
    }
    // The old bytes go first. That makes the pages writable, and a kill could fall into such a fault.
    for is_new in [false, true] {
        let bytes = changes.iter().flat_map(|own| if is_new { &own.new } else { &own.old });
        inlet.write_all(&bytes.copied().collect::<Vec<u8>>())?;
        if outlet.read_vectored(&mut places)? < total {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    Ok(())
}

/// Whether a pipe takes so many bytes without a reader, after it has been widened for them.
#[cfg(target_os = "linux")]
fn holds(pipe: &io::PipeWriter, bytes: usize) -> bool {
    use rustix::pipe::{fcntl_getpipe_size, fcntl_setpipe_size};
    fcntl_getpipe_size(pipe).is_ok_and(|size| size >= bytes)
        || fcntl_setpipe_size(pipe, bytes).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn holds(_: &io::PipeWriter, _: usize) -> bool {
    false
}

fn journal(changes: &[Change]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for Change { offset, new, .. } in changes {
        bytes.extend([*offset, new.len() as u64].map(u64::to_le_bytes).as_flattened());
        bytes.extend(new);
    }
    bytes.extend([bytes.len() as u64, xxh3_64(&bytes)].map(u64::to_le_bytes).as_flattened());
    bytes.extend(MARK);
    bytes
}

/// Makes the changes in the journal at the end of a file, if it has a whole one, and removes it.
pub fn finish_interrupted(disk: &File) -> io::Result<()> {
    let Some(end) = disk.metadata()?.len().checked_sub(TRAILER_BYTES) else { return Ok(()) };
    let mut trailer = [[0; 8]; 3];
    disk.read_exact_at(trailer.as_flattened_mut(), end)?;
    let [length, hash, _] = trailer.map(u64::from_le_bytes);
    let Some(start) = end.checked_sub(length).filter(|_| trailer[2] == MARK) else { return Ok(()) };
    let mut bytes = vec![0; length as usize];
    disk.read_exact_at(&mut bytes, start)?;
    if xxh3_64(&bytes) != hash {
        return Ok(());
    }
    let mut rest = &bytes[..];
    while !rest.is_empty() {
        let mut head = [[0; 8]; 2];
        rest.read_exact(head.as_flattened_mut())?;
        let [offset, count] = head.map(u64::from_le_bytes);
        let new = rest.split_off(..count as usize).ok_or(io::ErrorKind::InvalidData)?;
        disk.write_all_at(new, offset)?;
    }
    disk.set_len(start)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn contents(disk: &File) -> Vec<u8> {
        let mut bytes = vec![0; disk.metadata().unwrap().len() as usize];
        disk.read_exact_at(&mut bytes, 0).unwrap();
        bytes
    }

    fn every_third_byte(count: u64) -> Vec<Change> {
        (0..count).map(|n| Change { offset: 3 * n, old: vec![0], new: vec![7] }).collect()
    }

    #[test]
    fn both_ways_make_the_changes_and_leave_nothing_else() {
        for count in [2, 2 * MOST_RANGES as u64] {
            let (disk, changes) = (tempfile::tempfile().unwrap(), every_third_byte(count));
            disk.set_len(3 * count).unwrap();
            overwrite(&disk, 3 * count, &changes).unwrap();
            assert_eq!(contents(&disk), [7, 0, 0].repeat(count as usize));
            assert_eq!(in_one_call(&disk, &changes).is_ok(), count == 2);
        }
    }

    #[test]
    fn only_a_whole_journal_is_followed() {
        let journal = journal(&every_third_byte(2));
        for written in 0..=journal.len() {
            let disk = tempfile::tempfile().unwrap();
            disk.write_all_at(&[&[0; 6], &journal[..written]].concat(), 0).unwrap();
            finish_interrupted(&disk).unwrap();
            let expected = if written == journal.len() { [7, 0, 0] } else { [0; 3] };
            assert_eq!(contents(&disk)[..6], expected.repeat(2));
        }
    }
}
