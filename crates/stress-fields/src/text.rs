//! From the bytes of a file that people type or export, to its text.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{
    BIG5, EUC_KR, Encoding, GBK, MACINTOSH, SHIFT_JIS, UTF_16BE, UTF_16LE, WINDOWS_1252,
    WINDOWS_1253,
};

use field_math::units::format_bytes;

use crate::{Error, Result};

/// The bytes of a file that holds `what`, unless they are more than any such file has.
pub fn read_at_most(path: &Path, limit: u64, what: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|source| Error::read(path, source))?;
    if bytes.len() as u64 > limit {
        let limit = format_bytes(limit as f64);
        return Err(Error::content(
            path,
            format!("{what} may have {limit} at most; is this the right file?"),
        ));
    }
    Ok(bytes)
}

/// The likeliest reading, with every line ending in `\n`.
pub fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    let text = readings(bytes).next().unwrap_or_default();
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text }
}

/// The ways to read `bytes`, likeliest first.
///
/// A file without a mark does not tell its code page. Digits are the same in all of them, so the
/// choice only decides whether a heading such as `ν` is recognised, and trying each is safe.
pub(crate) fn readings(bytes: &[u8]) -> impl Iterator<Item = Cow<'_, str>> {
    let zeros =
        |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let encodings = match Encoding::for_bom(bytes) {
        Some((marked, _)) => vec![marked],
        None if zeros(1) > bytes.len() / 4 => vec![UTF_16LE],
        None if zeros(0) > bytes.len() / 4 => vec![UTF_16BE],
        None if str::from_utf8(bytes).is_ok() => vec![encoding_rs::UTF_8],
        None => vec![WINDOWS_1252, WINDOWS_1253, MACINTOSH, SHIFT_JIS, GBK, EUC_KR, BIG5],
    };
    encodings.into_iter().map(move |encoding| encoding.decode(bytes).0)
}

/// A cell without the padding and invisible marks that editors leave around it.
pub(crate) fn trim(cell: &str) -> &str {
    let invisible = |c: char| matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{1a}' | '\0');
    cell.trim_matches(|c: char| c.is_whitespace() || invisible(c) || c == '"' || c == '\'')
}
