//! Numbers with a decimal point or a decimal comma, and perhaps grouped thousands.

use field_math::Diagnosis;
use field_math::words::excerpt;

/// The decimal marks that a table is seen to use.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct NumberStyle {
    point: bool,
    comma: bool,
}

impl NumberStyle {
    /// Looks at the numbers whose mark cannot be a thousands separator, such as `0,3`.
    pub fn detect<'a>(numbers: impl Iterator<Item = &'a str>) -> Self {
        let mut style = Self::default();
        for text in numbers {
            let Some(at) = text.rfind(['.', ',']) else { continue };
            let mark = char::from(text.as_bytes()[at]);
            if !is_grouped(text, mark) {
                *(if mark == '.' { &mut style.point } else { &mut style.comma }) = true;
            }
        }
        style
    }

    /// The value, or the end of a sentence about what is wrong with it.
    pub fn parse(self, text: &str) -> Result<f64, Diagnosis> {
        if text.is_empty() {
            return Err("is empty; fill it in".into());
        }
        let wrong = || format!("{} is not a number", excerpt(text));
        let mut plain = text.replace('\u{2212}', "-");
        for mark in [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}', '.', ','] {
            let decimals = plain.rfind(['.', ',']).filter(|&at| !plain[at..].starts_with(mark));
            let whole_part = &plain[..decimals.unwrap_or(plain.len())];
            if !is_grouped(whole_part, mark) {
                continue;
            }
            let may_be_decimal =
                matches!(mark, '.' | ',') && decimals.is_none() && plain.matches(mark).count() == 1;
            if !may_be_decimal {
                plain = plain.replace(mark, "");
            } else if (mark == '.' && self.comma) || (mark == ',' && (self.point || !self.comma)) {
                return Err(format!(
                    "{} is ambiguous: '{mark}' could mark decimals or thousands; use one decimal \
                     mark throughout, and no thousands separator",
                    excerpt(text)
                )
                .into());
            }
        }
        plain
            .replace(',', ".")
            .parse()
            .ok()
            .filter(|value: &f64| value.is_finite())
            .ok_or_else(wrong)
            .map_err(Diagnosis::from)
    }
}

/// Whether `text` is a whole number with `mark` between its thousands.
fn is_grouped(text: &str, mark: char) -> bool {
    let Some((first, rest)) = text.trim_start_matches(['+', '-']).split_once(mark) else {
        return false;
    };
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    (1..=3).contains(&first.len())
        && digits(first)
        && !first.starts_with('0')
        && rest.split(mark).all(|group| group.len() == 3 && digits(group))
}
