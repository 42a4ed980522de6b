//! From a table's bytes to its text.

use std::borrow::Cow;

use encoding_rs::{
    BIG5, EUC_KR, Encoding, GBK, MACINTOSH, SHIFT_JIS, UTF_16BE, UTF_16LE, WINDOWS_1252,
    WINDOWS_1253,
};

/// The ways to read `bytes`, likeliest first.
///
/// A file without a mark does not tell its code page. Digits are the same in all of them, so the
/// choice only decides whether a heading such as `ν` is recognised, and trying each is safe.
pub(super) fn readings(bytes: &[u8]) -> impl Iterator<Item = Cow<'_, str>> {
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
pub(super) fn trim(cell: &str) -> &str {
    let invisible = |c: char| matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{1a}' | '\0');
    cell.trim_matches(|c: char| c.is_whitespace() || invisible(c) || c == '"' || c == '\'')
}
