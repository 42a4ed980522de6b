//! The bytes of a VTK XML array: base64 or raw, whole or in compressed blocks, behind a header of counts.

use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use field_math::Diagnosis;

use super::numbers::NumberType;

const TRUNCATED: &str = "the array's data is truncated or damaged; save the file again";

/// Neither zlib nor LZ4 shrinks data by more than this.
const BEST_RATIO: usize = 1100;

#[derive(Clone, Copy, Debug)]
pub(super) enum Compressor {
    Zlib,
    Lz4,
}

/// How a file frames its binary arrays.
#[derive(Clone, Copy, Debug)]
pub(super) struct Framing {
    pub count_type: NumberType,
    pub compressor: Option<Compressor>,
}

/// VTK encodes an array's header and its data separately, so padding may come in the middle.
pub(super) fn decode_base64(text: &[u8]) -> Result<Vec<u8>, Diagnosis> {
    let letters: Vec<u8> =
        text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
    let (mut bytes, mut start) = (Vec::new(), 0);
    for end in (4..=letters.len()).step_by(4) {
        if letters[end - 1] == b'=' || end + 4 > letters.len() {
            STANDARD.decode_vec(&letters[start..end], &mut bytes).map_err(|_| TRUNCATED)?;
            start = end;
        }
    }
    Ok(bytes)
}

impl Framing {
    /// The `expected` bytes of the array that `framed` starts with.
    pub fn unpack(&self, mut framed: &[u8], expected: usize) -> Result<Vec<u8>, Diagnosis> {
        let mismatch = |held: usize| {
            format!(
                "the extent promises {expected} bytes of grain numbers but the array holds {held}; save the file again"
            )
        };
        let Some(compressor) = self.compressor else {
            let length = self.take_count(&mut framed)?;
            return match length == expected {
                true => Ok(take(&mut framed, length)?.to_vec()),
                false => Err(mismatch(length).into()),
            };
        };
        let blocks = self.take_count(&mut framed)?;
        let block_size = self.take_count(&mut framed)?;
        let last_size = match self.take_count(&mut framed)? {
            0 => block_size,
            partial => partial,
        };
        let length = blocks
            .checked_sub(1)
            .map_or(0, |full| full.saturating_mul(block_size).saturating_add(last_size));
        if length != expected {
            return Err(mismatch(length).into());
        }
        let mut sizes = take(&mut framed, blocks.saturating_mul(self.count_type.width))?;
        if expected / BEST_RATIO > framed.len() {
            return Err(TRUNCATED.into());
        }
        let mut bytes = vec![0; expected];
        let mut start = 0;
        for block in 1..=blocks {
            let end = start + if block == blocks { last_size } else { block_size };
            let packed = take(&mut framed, self.take_count(&mut sizes)?)?;
            compressor.inflate(packed, &mut bytes[start..end]).ok_or(TRUNCATED)?;
            start = end;
        }
        Ok(bytes)
    }

    fn take_count(&self, bytes: &mut &[u8]) -> Result<usize, Diagnosis> {
        let count = self.count_type.bits(take(bytes, self.count_type.width)?);
        Ok(usize::try_from(count).unwrap_or(usize::MAX))
    }
}

impl Compressor {
    /// Succeeds only if `packed` fills `block` exactly.
    fn inflate(self, packed: &[u8], block: &mut [u8]) -> Option<()> {
        match self {
            Self::Zlib => {
                let mut decoder = flate2::read::ZlibDecoder::new(packed);
                decoder.read_exact(block).ok()?;
                // Reading past the end is what checks the stream's checksum.
                (decoder.read(&mut [0]).ok()? == 0).then_some(())
            }
            Self::Lz4 => {
                let length = lz4_flex::block::decompress_into(packed, block).ok()?;
                (length == block.len()).then_some(())
            }
        }
    }
}

fn take<'a>(bytes: &mut &'a [u8], count: usize) -> Result<&'a [u8], Diagnosis> {
    let (taken, rest) = bytes.split_at_checked(count).ok_or(TRUNCATED)?;
    *bytes = rest;
    Ok(taken)
}
