//! Grain numbers from the bytes or words of any numeric type.

use field_math::Diagnosis;
use field_math::words::excerpt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Signed,
    Unsigned,
    Real,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct NumberType {
    kind: Kind,
    pub width: usize,
    big_endian: bool,
}

impl NumberType {
    /// `None` for a width that no such type has.
    pub fn new(kind: Kind, width: usize, big_endian: bool) -> Option<Self> {
        let exists = matches!(width, 4 | 8) || (matches!(width, 1 | 2) && kind != Kind::Real);
        exists.then_some(Self { kind, width, big_endian })
    }

    /// The bits of the value that `bytes` starts with.
    pub fn bits(&self, bytes: &[u8]) -> u64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bytes = bytes[..self.width].iter();
        if self.big_endian { bytes.fold(0, push) } else { bytes.rev().fold(0, push) }
    }

    /// The value that `bytes` starts with, of a real type.
    pub fn real(&self, bytes: &[u8]) -> f64 {
        let bits = self.bits(bytes);
        if self.width == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }
    }

    pub fn decode_reals(&self, bytes: &[u8]) -> Result<Vec<f64>, Diagnosis> {
        match self.kind {
            Kind::Real => {
                Ok(bytes.chunks_exact(self.width).map(|bytes| self.real(bytes)).collect())
            }
            _ => Ok(self.decode(bytes)?.into_iter().map(|whole| whole as f64).collect()),
        }
    }

    pub fn decode(&self, bytes: &[u8]) -> Result<Vec<i64>, Diagnosis> {
        let unused = 64 - 8 * self.width;
        let value = |bytes| {
            let bits = self.bits(bytes);
            match self.kind {
                Kind::Signed => Ok((bits << unused) as i64 >> unused),
                Kind::Unsigned => {
                    i64::try_from(bits).map_err(|_| not_a_grain(&bits.to_string()).into())
                }
                Kind::Real => whole(self.real(bytes)),
            }
        };
        bytes.chunks_exact(self.width).map(value).collect()
    }
}

pub(super) fn parse_word(word: &str) -> Result<i64, Diagnosis> {
    word.parse().or_else(|_| whole(word.parse().map_err(|_| not_a_grain(word))?))
}

/// ParaView's filters turn integers into reals, so whole reals count as grain numbers.
fn whole(value: f64) -> Result<i64, Diagnosis> {
    let exact = value.fract() == 0.0 && value.abs() < 9e15;
    if exact { Ok(value as i64) } else { Err(not_a_grain(&value.to_string()).into()) }
}

fn not_a_grain(text: &str) -> String {
    format!("{} is no grain number; use an array of whole numbers that fit 63 bits", excerpt(text))
}
