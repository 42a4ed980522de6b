//! A place in a file in which words and raw bytes alternate.

use std::str::FromStr;

use field_math::Diagnosis;
use field_math::words::excerpt;

pub(super) const TRUNCATED: &str = "it ends before its data does; save or copy the file again";

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes))
    }

    /// The next word; empty at the end, and a question mark if it is no text.
    pub fn word(&mut self) -> &'a str {
        let rest = self.0.trim_ascii_start();
        let word;
        (word, self.0) =
            rest.split_at(rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len()));
        str::from_utf8(word).unwrap_or("?")
    }

    pub fn peek(&self) -> &'a str {
        self.clone().word()
    }

    /// The rest of this line.
    pub fn line(&mut self) -> &'a str {
        let line;
        (line, self.0) = self.0.split_at(
            self.0.iter().position(|&byte| byte == b'\n').map_or(self.0.len(), |at| at + 1),
        );
        str::from_utf8(line).unwrap_or("?").trim()
    }

    pub fn number<T: FromStr>(&mut self) -> Result<T, Diagnosis> {
        match self.word() {
            "" => Err(TRUNCATED.into()),
            word => word.parse().map_err(|_| {
                format!("{} stands where a number should; save the file again", excerpt(word))
                    .into()
            }),
        }
    }

    /// Grows with what is there, so a false count allocates nothing.
    pub fn numbers<T: FromStr>(&mut self, count: usize) -> Result<Vec<T>, Diagnosis> {
        std::iter::repeat_with(|| self.number()).take(count).collect()
    }

    /// `count` values of `width` bytes each.
    pub fn bytes(&mut self, count: usize, width: usize) -> Result<&'a [u8], Diagnosis> {
        let taken;
        (taken, self.0) = self.0.split_at_checked(count.saturating_mul(width)).ok_or(TRUNCATED)?;
        Ok(taken)
    }
}
