//! Finds a table's separator, its header row, and the three columns in it.

use field_math::Diagnosis;
use field_math::units::{STRESS_UNITS, stress_unit};
use field_math::words::excerpt;

use crate::text::{decoded, trim};

/// How far down the header may stand.
const HEADER_ROWS: usize = 100;

/// Headings, in lower case and without spaces or punctuation.
const GRAIN: &[&str] = &[
    "grain",
    "grains",
    "grainid",
    "grainno",
    "grainnr",
    "grainnumber",
    "grainindex",
    "material",
    "materialid",
    "materialindex",
    "featureid",
    "featureids",
    "spin",
    "korn",
];
/// Headings that mean the grain only in a table with none of the above.
const GRAIN_FALLBACK: &[&str] = &["id", "index", "phase", "phaseid", "label", "no", "nr", "number"];
const YOUNG: &[&str] = &[
    "e",
    "young",
    "youngs",
    "youngmodulus",
    "youngsmodulus",
    "youngsmoduluse",
    "eyoungsmodulus",
    "elasticmodulus",
    "modulusofelasticity",
    "modulus",
    "emodulus",
    "emodul",
    "elastizitätsmodul",
];
const POISSON: &[&str] = &[
    "nu",
    "ν",
    "v",
    "poisson",
    "poissons",
    "poissonratio",
    "poissonsratio",
    "poissonsrationu",
    "poissonsratioν",
    "poissonrationu",
    "poissonratioν",
    "poissonzahl",
    "querkontraktionszahl",
];

const BULK: &[&str] =
    &["k", "bulk", "bulkmodulus", "bulkmodulusk", "kappa", "κ", "kompressionsmodul"];
const SHEAR: &[&str] = &[
    "g",
    "shear",
    "shearmodulus",
    "shearmodulusg",
    "mu",
    "μ",
    "µ",
    "lamemu",
    "lamému",
    "schubmodul",
];
const LAMBDA: &[&str] = &["lambda", "λ", "lame", "lamé", "lamelambda", "lamélambda"];

/// How the letters of these headings read if a Japanese, Chinese, Korean, Greek or old Mac program has saved them.
const MISREAD: [(&str, &[&str]); 7] = [
    ("ν", &["ƒË", "¦Í", "¥í", "£h", "í"]),
    ("λ", &["ƒÉ", "¦Ë", "¥ë", "£f", "ë"]),
    ("μ", &["ƒÊ", "¦Ì", "¥ì", "£g", "ì"]),
    ("κ", &["ƒÈ", "¦Ê", "¥ê", "£e", "ê"]),
    ("ä", &["Š"]),
    ("é", &["Ž"]),
    ("’", &["Õ"]),
];

/// The two constants that a table gives.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pair {
    YoungPoisson,
    BulkShear,
    Lame,
}

impl Pair {
    pub fn names(self) -> [&'static str; 2] {
        match self {
            Self::YoungPoisson => ["E", "nu"],
            Self::BulkShear => ["K", "G"],
            Self::Lame => ["lambda", "mu"],
        }
    }

    fn headings(self) -> [&'static [&'static str]; 2] {
        match self {
            Self::YoungPoisson => [YOUNG, POISSON],
            Self::BulkShear => [BULK, SHEAR],
            Self::Lame => [LAMBDA, SHEAR],
        }
    }
}

/// A row that holds something.
pub(crate) struct Row {
    /// Its line in the file, from 1.
    pub number: u64,
    /// Its cells, without the empty ones at the end.
    pub cells: Vec<String>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }
}

/// Where the three quantities stand.
pub(super) struct Columns {
    pub grain: usize,
    pub pair: Pair,
    pub constants: [usize; 2],
    pub count: usize,
    /// The unit of each modulus in Pa, if the header states it.
    pub units: [Option<f64>; 2],
}

/// The columns, and the rows below the header.
pub(super) fn find_table(bytes: &[u8]) -> Result<(Columns, Vec<Row>), Diagnosis> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err("this is a workbook; save the sheet as CSV".into());
    }
    let (text, mut nearest_miss) = (decoded(bytes), None);
    for separator in [b';', b'\t', b',', b'|', b' '] {
        let mut rows = rows(&text, separator);
        while let Some(row) = rows.next().filter(|row| row.number <= HEADER_ROWS as u64) {
            let (pair, found) = candidates(&row);
            match found.iter().filter(|columns| columns.is_empty()).count() {
                0 => return table_below(&row, pair, found, rows),
                1 if nearest_miss.is_none() => {
                    nearest_miss = Some((row.number, found.map(|c| c.is_empty())))
                }
                _ => {}
            }
        }
    }
    let lack = match nearest_miss {
        Some((row, [true, ..])) => format!("the header in row {row} has no column 'grain'"),
        Some((row, [_, true, _])) => format!("the header in row {row} has no column 'E'"),
        Some((row, _)) => format!("the header in row {row} has no column 'nu'"),
        None => "it has no header that names the columns grain, E and nu".into(),
    };
    Err(format!(
        "{lack}; the table should start like 'grain,E [GPa],nu', or have K and G, or lambda and mu"
    )
    .into())
}

fn table_below(
    header: &Row,
    pair: Pair,
    found: [Vec<usize>; 3],
    rows: impl Iterator<Item = Row>,
) -> Result<(Columns, Vec<Row>), Diagnosis> {
    if let Some(twice) = found.iter().find(|columns| columns.len() > 1) {
        let [first, second] = [0, 1].map(|n| excerpt(header.cell(twice[n])));
        return Err(format!(
            "row {}: the columns {first} and {second} mean the same; keep one",
            header.number
        )
        .into());
    }
    let [grain, first, second] = found.map(|columns| columns[0]);
    let is_remark = |row: &Row| row.cell(0).starts_with('#') && !row.cell(0).starts_with("#N/A");
    let mut rows: Vec<Row> =
        rows.filter(|row| !is_remark(row) && row.cells != header.cells).collect();
    let moduli = if pair == Pair::YoungPoisson { &[first][..] } else { &[first, second] };
    // Units are sometimes given a row of their own, in which the grain has none.
    let below = rows.first().filter(|row| !row.cell(grain).contains(char::is_alphanumeric));
    let (mut units, mut has_unit_row) = ([None; 2], below.is_some());
    for ((&column, name), unit) in moduli.iter().zip(pair.names()).zip(&mut units) {
        let above = split_heading(header.cell(column)).1.transpose().map_err(|unit| {
            format!(
                "row {}: the unit {} of {name} is unknown; use {STRESS_UNITS}",
                header.number,
                excerpt(&unit)
            )
        })?;
        let text = below.map_or("", |row| row.cell(column));
        let own = stress_unit(text.trim_matches(['[', ']', '(', ')']));
        if let Some(row) = below.filter(|_| above.zip(own).is_some_and(|(above, own)| above != own))
        {
            return Err(format!(
                "row {}: it gives {name} another unit than the header; keep one",
                row.number
            )
            .into());
        }
        has_unit_row &= own.is_some() || !text.contains(char::is_numeric);
        *unit = above.or(own);
    }
    rows.drain(..usize::from(has_unit_row));
    Ok((
        Columns { grain, pair, constants: [first, second], count: header.cells.len(), units },
        rows,
    ))
}

pub(crate) fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    reader.into_records().map_while(Result::ok).filter_map(move |record| {
        let cells = record.iter().map(trim);
        let mut cells =
            if separator == b' ' { join_words(cells) } else { cells.map(String::from).collect() };
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
        // The reader's position is that of the empty lines it skipped on the way to the record.
        let position = record.position()?;
        let skipped =
            text.as_bytes()[position.byte() as usize..].iter().take_while(|&&byte| byte == b'\n');
        Some(Row { number: position.line() + skipped.count() as u64, cells })
    })
}

/// The cells of a table aligned by spaces: a unit belongs to the word before it, and the `#` that
/// NumPy puts before a header is no column.
fn join_words<'a>(words: impl Iterator<Item = &'a str>) -> Vec<String> {
    let is_unit = |word: &str| word.starts_with(['[', '(']) || stress_unit(word).is_some();
    // In a row of units alone, each is a cell.
    let is_name = |cell: &str| !is_unit(cell) && !["%", "-", "s", "mm", "mm/mm"].contains(&cell);
    let mut cells: Vec<String> = Vec::new();
    for word in words.filter(|word| !word.is_empty()) {
        match cells.last_mut() {
            Some(last) if (is_unit(word) && is_name(last)) || (last == "#" && is_heading(word)) => {
                last.push_str(&format!(" {word}"))
            }
            _ => cells.push(word.into()),
        }
    }
    cells
}

fn is_heading(cell: &str) -> bool {
    let name = split_heading(cell).0;
    [GRAIN, GRAIN_FALLBACK, YOUNG, POISSON, BULK, SHEAR, LAMBDA]
        .iter()
        .any(|names| names.contains(&name.as_str()))
}

/// The columns of a row whose headings mean the grain and a pair of constants: E and nu, if it has them.
fn candidates(row: &Row) -> (Pair, [Vec<usize>; 3]) {
    let names: Vec<String> = row.cells.iter().map(|cell| split_heading(cell).0).collect();
    let named = |known: &[&str]| -> Vec<usize> {
        (0..names.len()).filter(|&column| known.contains(&names[column].as_str())).collect()
    };
    // Beside a column 'grain', a column 'material' is a description such as "steel".
    let explicit: Vec<&str> =
        GRAIN.iter().copied().filter(|name| name.starts_with("grain")).collect();
    let grain = [&explicit[..], GRAIN, GRAIN_FALLBACK]
        .into_iter()
        .map(named)
        .find(|found| !found.is_empty());
    let is_whole = |pair: &Pair| pair.headings().iter().all(|headings| !named(headings).is_empty());
    let pair = [Pair::YoungPoisson, Pair::BulkShear, Pair::Lame]
        .into_iter()
        .find(is_whole)
        .unwrap_or(Pair::YoungPoisson);
    let [first, second] = pair.headings().map(named);
    (pair, [grain.unwrap_or_default(), first, second])
}

/// A heading's bare name, and its unit: the value in Pa, or the text of one that is unknown.
fn split_heading(heading: &str) -> (String, Option<Result<f64, Diagnosis>>) {
    let bare = |name: &str| {
        let mend = |name: String, (letter, forms): &(&str, &[&str])| {
            forms.iter().fold(name, |name, form| name.replace(form, letter))
        };
        MISREAD
            .iter()
            .fold(name.into(), mend)
            .chars()
            .filter(|c| c.is_alphanumeric())
            .collect::<String>()
            .to_lowercase()
    };
    if heading.len() > 200 {
        return (String::new(), None);
    }
    for (at, mark) in
        heading.match_indices(['[', '(', '{', '/', '_', ' ', ',', '-', '\n', '\u{a0}'])
    {
        let unit = heading[at + mark.len()..]
            .trim_matches(|c: char| "[](){}".contains(c) || c.is_whitespace());
        if let Some(pascal) = stress_unit(unit.strip_prefix("in ").unwrap_or(unit)) {
            let name = heading[..at].split(['[', '(']).next().unwrap_or_default();
            // What stands between name and unit may be a symbol, as in "Modulus (E) [GPa]", but no factor.
            let has_factor = heading[name.len()..at].contains(|c: char| c.is_ascii_digit());
            return (
                bare(name),
                Some(if has_factor { Err(heading[name.len()..].into()) } else { Ok(pascal) }),
            );
        }
    }
    match heading.split_once(['[', '(']) {
        Some((name, rest)) if !matches!(bare(rest).as_str(), "" | "e" | "k" | "g") => {
            (bare(name), Some(Err(rest.trim_end_matches([']', ')']).into())))
        }
        Some((name, _)) => (bare(name), None),
        None => (bare(heading), None),
    }
}
