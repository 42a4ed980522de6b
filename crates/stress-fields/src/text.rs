//! From the bytes of a file that people type or export, to its text.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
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

/// The text, with every line ending in `\n`. A byte order mark decides its encoding. Without one, UTF-16 shows in its zeros,
/// and what is not UTF-8 is Windows-1252: a statistical detector takes a table's lone `µm` for Chinese.
pub fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    let is_zero = |first: usize| {
        4 * bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() > bytes.len()
    };
    let unmarked = match () {
        () if is_zero(1) => UTF_16LE,
        () if is_zero(0) => UTF_16BE,
        () if str::from_utf8(bytes).is_ok() => UTF_8,
        () => WINDOWS_1252,
    };
    let text = unmarked.decode(bytes).0;
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text }
}

/// A cell without the padding and invisible marks that editors leave around it.
pub(crate) fn trim(cell: &str) -> &str {
    let invisible = |c: char| matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{1a}' | '\0');
    cell.trim_matches(|c: char| c.is_whitespace() || invisible(c) || c == '"' || c == '\'')
}
