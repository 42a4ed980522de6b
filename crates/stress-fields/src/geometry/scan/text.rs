//! What the text files of EBSD scans share.

use std::collections::BTreeMap;

use field_math::Diagnosis;
use field_math::words::excerpt;

use super::sites::Raster;
use super::{Point, admit_points};
use crate::geometry::{Admit, admitted};
use crate::text::trim;

/// The lines that hold something, with their numbers.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    (1..).zip(text.lines().map(trim)).filter(|(_, line)| words(line).next().is_some())
}

pub fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || c == ';').filter(|word| !word.is_empty())
}

pub fn number(word: &str) -> Option<f64> {
    let value = if word.contains(',') { word.replace(',', ".").parse() } else { word.parse() };
    value.ok().filter(|value: &f64| value.is_finite())
}

/// The header's numbers, by their keys in lower case.
#[derive(Default)]
pub struct Header(BTreeMap<String, f64>);

impl Header {
    /// Notes a line of a key and a number, and returns the key and the rest.
    pub fn note<'a>(&mut self, line: &'a str) -> (String, &'a str) {
        let (key, rest) =
            line.split_once(|c: char| c.is_whitespace() || c == ':').unwrap_or((line, ""));
        let (key, rest) =
            (key.to_lowercase(), rest.trim_start_matches(|c: char| c.is_whitespace() || c == ':'));
        self.0.extend(words(rest).next().and_then(number).map(|value| (key.clone(), value)));
        (key, rest)
    }

    pub fn number(&self, key: &str) -> f64 {
        self.0.get(key).copied().unwrap_or(0.0)
    }

    pub fn count(&self, key: &str) -> Option<usize> {
        self.0.get(key).map(|&value| value as usize)
    }

    /// The grid that the header states under these keys, if it does.
    pub fn raster(
        &self,
        keys: [&str; 3],
        may_be_stale: bool,
        admit: Admit,
    ) -> Result<Option<Raster>, Diagnosis> {
        let [Some(n1), Some(n2), n3] = keys.map(|key| self.count(key)) else { return Ok(None) };
        let shape = admitted([n1, n2, n3.unwrap_or(1)], [1.0; 3], admit)?.shape();
        let step = ["xstep", "ystep", "zstep"].map(|key| self.number(key).abs());
        Ok(Some(Raster { shape, step, may_be_stale }))
    }
}

/// Where a row has what, counted from 0.
pub struct Columns {
    pub place: [Option<usize>; 3],
    pub euler: [usize; 3],
    pub phase: Option<usize>,
    /// Measures of the pattern's quality.
    pub quality: [Option<usize>; 2],
}

/// The points of the rows, each with the phase that it states, and what `keep` makes of its quality.
pub fn points<'a, T>(
    rows: impl Iterator<Item = (usize, &'a str)> + Clone,
    columns: &Columns,
    admit: Admit,
    keep: impl Fn(Point, [f64; 2]) -> T,
) -> Result<Vec<T>, Diagnosis> {
    admit_points(rows.clone().count(), admit)?;
    let (mut width, mut row) = (None, Vec::new());
    let point = |(line, text): (usize, &'a str)| {
        row.clear();
        row.extend(words(text));
        let cut_short =
            || Diagnosis::from(format!("line {line} is cut short; export or copy the file again"));
        if row.len() < *width.get_or_insert(row.len()) {
            return Err(cut_short());
        }
        let value = |column: Option<usize>, may_lack: bool| {
            let Some(column) = column else { return Ok(0.0) };
            let word = row.get(column).ok_or_else(cut_short)?;
            let lacking = (may_lack && word.eq_ignore_ascii_case("nan")).then_some(f64::NAN);
            number(word).or(lacking).ok_or_else(|| {
                format!("line {line}: {} is not a number; export the file again", excerpt(word))
            })
        };
        let [x, y, z] = columns.place.map(|column| value(column, false));
        let [first, middle, last] = columns.euler.map(|column| value(Some(column), true));
        let [one, other] = columns.quality.map(|column| value(column, true));
        let (quality, phase) = ([one?, other?], value(columns.phase, true)?);
        if phase.fract().abs() > 0.0 {
            return Err(format!(
                "line {line}: the phase is {phase}, which is no whole number; export the file again with the usual columns"
            ).into());
        }
        let point = Point {
            place: [x?, y?, z?],
            euler: [first?, middle?, last?],
            phase: (phase >= 0.0).then_some(phase as i64),
            has_signal: quality.iter().any(|&measure| measure > 0.0),
        };
        Ok(keep(point, quality))
    };
    rows.map(point).collect()
}
