//! The table of a mechanical test, as testing machines and spreadsheets save it.

mod columns;
mod headings;
mod hints;
mod measure;
mod sheet;
mod units;
mod workbook;

use std::path::Path;

use field_math::Diagnosis;
use field_math::words::excerpt;

use self::columns::{Column, Columns};
use self::headings::Named;
pub use self::hints::Hints;
use self::sheet::Sheet;
use crate::materials::columns::Row;
use crate::text::read_at_most;
use crate::{Error, Result};

const MAX_BYTES: u64 = 64_000_000;

/// In SI units.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TestTable {
    /// The line of each row in the file, from 1.
    pub lines: Vec<u64>,
    pub stress: Vec<f64>,
    /// These are empty if the file lacks them.
    pub strain: Vec<f64>,
    pub time: Vec<f64>,
    /// If not, the strain was taken for a fraction.
    pub has_strain_unit: bool,
    /// For the strain and the stress.
    pub is_true: [bool; 2],
    /// Whether the strain is only the plastic part.
    pub is_plastic: bool,
    /// Whether the strain is known to be the crosshead's, and so to hold the machine's compliance.
    pub is_crosshead: bool,
    /// The columns that were taken, and as which measure.
    pub source: String,
    /// On the choices that were made.
    pub remarks: Vec<String>,
}

pub fn read(path: &Path, hints: &Hints) -> Result<TestTable> {
    parse(&read_at_most(path, MAX_BYTES, "a test")?, hints)
        .map_err(|problem| Error::content(path, problem))
}

pub fn parse(bytes: &[u8], hints: &Hints) -> Result<TestTable, Diagnosis> {
    let sheet = Sheet::read(bytes, hints.sheet.as_deref())?;
    let columns = Columns::find(&sheet, hints)?;
    let needed = [columns.strain, Some(columns.stress), columns.time.filter(|_| !hints.has_rate)];
    let is_whole = |row: &&Row| needed.iter().flatten().all(|own| !row.cell(own.at).is_empty());
    let rows: Vec<&Row> = sheet.rows.iter().filter(is_whole).collect();
    if rows.len() < 4 {
        return Err(
            "fewer than four of its rows have all the columns that are needed; is this a test?"
                .into(),
        );
    }
    let values = |column: Column| -> Result<Vec<f64>, Diagnosis> {
        rows.iter().map(|row| Ok(column.factor * sheet.number(row, column.at)?)).collect()
    };
    let times = |column: Column| -> Result<Vec<f64>, Diagnosis> {
        rows.iter().map(|row| sheet.time(row, column.at, column.factor)).collect()
    };
    let time = match columns.time.map(times).transpose() {
        Err(_) if hints.has_rate => None,
        read => {
            read.map_err(|problem| format!("{problem}; mend that time, or give FILE,rate=..."))?
        }
    };
    let (strain, stress) = (columns.strain.map(values).transpose()?, values(columns.stress)?);
    let measures = measure::find(&sheet, &rows, &columns, hints)?;
    let of_strain = columns.strain.map(|column| &sheet.headings[column.at]);
    let lacking = sheet.rows.len() - rows.len();
    Ok(TestTable {
        lines: rows.iter().map(|row| row.number).collect(),
        stress,
        strain: strain.unwrap_or_default(),
        time: time.unwrap_or_default(),
        has_strain_unit: columns.strain.is_none_or(|column| column.has_unit),
        is_true: measures.map(|own| own.unwrap_or(false)),
        is_plastic: of_strain.is_some_and(|heading| heading.is_plastic()),
        is_crosshead: of_strain
            .is_some_and(|own| matches!(own.named(), Some(Named::Crosshead | Named::Travel))),
        source: source(&sheet, &needed, measures),
        remarks: (columns.remarks.into_iter())
            .chain((lacking > 0).then(|| format!("{lacking} rows lack a value, and are left out")))
            .collect(),
    })
}

fn source(sheet: &Sheet, columns: &[Option<Column>; 3], measures: [Option<bool>; 2]) -> String {
    let roles = ["strain", "stress", "time"].into_iter().zip(columns).enumerate();
    let described = roles.filter_map(|(n, (role, column))| {
        let measure = measures
            .get(n)
            .map_or("", |own| if *own == Some(true) { "true " } else { "engineering " });
        Some(format!("{} as the {measure}{role}", sheet.label((*column)?.at)))
    });
    let place = sheet.name.as_ref().map(|name| format!(", in the sheet {}", excerpt(name)));
    let warning =
        measures[1].is_none().then_some("; if they are true values, add FILE,measure=true");
    described.collect::<Vec<_>>().join(", ") + &place.unwrap_or_default() + warning.unwrap_or("")
}
