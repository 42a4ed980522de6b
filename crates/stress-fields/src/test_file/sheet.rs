//! Finds the table in a file: its headings, and its rows of numbers.

use field_math::Diagnosis;
use field_math::words::{excerpt, listed};

use super::headings::Heading;
use super::units::Unit;
use super::workbook::{Workbook, is_workbook};
use crate::materials::columns::{Row, rows};
use crate::materials::number::NumberStyle;
use crate::text::decoded;

/// How far down the numbers may start, and how far above them the header may stand.
const FIRST_ROWS: usize = 500;
const HEADER_ROWS: usize = 4;
const NO_TABLE: &str = "it has no four rows of numbers in two columns; is this a test?";

pub struct Sheet {
    pub headings: Vec<Heading>,
    pub rows: Vec<Row>,
    /// In a workbook.
    pub name: Option<String>,
    style: NumberStyle,
}

fn is_number(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit())
        && cell.chars().all(|c| c.is_ascii_digit() || c.is_whitespace() || "+-−.,'eE".contains(c))
}

fn filled(row: &Row) -> impl Iterator<Item = &str> {
    row.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
}

fn is_numbers(row: &Row) -> bool {
    filled(row).filter(|cell| is_number(cell)).count() >= 2.max(filled(row).count().div_ceil(2))
}

/// A name that is a unit too, as `s` or `N`, does not make its row one of units.
fn is_units(row: &Row) -> bool {
    let is_bracketed = |cell: &str| cell.starts_with(['[', '(', '<']);
    let is_unit = |cell: &&str| Unit::parse(cell).is_some() || is_bracketed(cell);
    2 * filled(row).filter(is_unit).count() > filled(row).count()
        || filled(row).filter(is_unit).any(|cell| cell.len() > 1 && filled(row).count() == 2)
}

fn first_numbers(rows: &[Row]) -> Option<usize> {
    rows[..rows.len().min(FIRST_ROWS)].windows(4).position(|rows| rows.iter().all(is_numbers))
}

/// How much of a header the reader understands.
fn score(headings: &[Heading]) -> usize {
    headings.iter().filter(|own| own.unit.is_some() || own.named().is_some()).count()
}

/// From the rows `above` a table of `count` columns. Where cells are `aligned` by spaces, a row of another length would
/// put its names over the wrong columns.
fn headings(above: &[Row], count: usize, aligned: bool) -> Vec<Heading> {
    let near = above[above.len().saturating_sub(HEADER_ROWS)..].iter();
    let fitting = near.filter(|row| row.cells.len() > 1 && (!aligned || row.cells.len() == count));
    let (units, names): (Vec<&Row>, Vec<&Row>) = fitting.partition(|row| is_units(row));
    let units = units.last().filter(|row| {
        above.last().is_some_and(|last| last.number == row.number) || row.cells.len() == count
    });
    let of_row = |row: Option<&Row>| -> Vec<Heading> {
        let heading = |at: usize| {
            Heading::new(row.map_or("", |row| row.cell(at)), units.map_or("", |row| row.cell(at)))
        };
        (0..row.map_or(count, |row| row.cells.len().max(count))).map(heading).collect()
    };
    // A row that names every column comes before a title, and the nearer of two that are understood alike.
    let rank = |row: &&Row| (row.cells.len() >= count, score(&of_row(Some(row))));
    of_row(names.into_iter().max_by_key(rank))
}

/// A line above a table that is aligned by spaces, where names with a space in them stand further apart.
fn regrouped(line: &str, row: Row, count: usize) -> Row {
    let line = line.trim().trim_start_matches('#');
    let wide: Vec<String> =
        line.split("  ").map(str::trim).filter(|own| !own.is_empty()).map(String::from).collect();
    let narrow: Vec<String> = line.split_whitespace().map(String::from).collect();
    let plain = row.cells.into_iter().filter(|cell| cell != "#").collect();
    let cells = [plain, wide, narrow].into_iter().find(|cells: &Vec<String>| cells.len() == count);
    Row { number: row.number, cells: cells.unwrap_or_default() }
}

impl Sheet {
    /// `wanted` is the name or the number of a workbook's sheet.
    pub fn read(bytes: &[u8], wanted: Option<&str>) -> Result<Self, Diagnosis> {
        match wanted {
            _ if is_workbook(bytes) => Self::of_workbook(Workbook::open(bytes)?, wanted),
            Some(_) => Err("it is no workbook, so sheet= has no effect; drop it".into()),
            None => Self::of_text(&decoded(bytes)),
        }
    }

    fn new(headings: Vec<Heading>, rows: impl Iterator<Item = Row>) -> Self {
        let mut rows: Vec<Row> = rows.filter(|row| filled(row).any(is_number)).collect();
        rows.truncate(rows.iter().rposition(is_numbers).map_or(0, |last| last + 1));
        let numbers = rows.iter().flat_map(filled).filter(|cell| is_number(cell));
        Self { headings, style: NumberStyle::detect(numbers), rows, name: None }
    }

    fn of_text(text: &str) -> Result<Self, Diagnosis> {
        let split = |separator: u8| {
            let mut start: Vec<Row> = rows(text, separator).take(FIRST_ROWS).collect();
            let first = first_numbers(&start)?;
            let (count, aligned) = (start[first].cells.len(), separator == b' ');
            start.truncate(first);
            if aligned {
                let line = |row: &Row| text.lines().nth(row.number as usize - 1).unwrap_or("");
                start = start.into_iter().map(|row| regrouped(line(&row), row, count)).collect();
            }
            let stated = start.last().map(|row| row.cells.len()).filter(|&own| own > 1);
            Some((headings(&start, count, aligned), separator, first, stated.unwrap_or(count)))
        };
        let mut found: Vec<_> = b";\t|, ".iter().copied().filter_map(split).collect();
        let best = found.iter().position(|(headings, ..)| score(headings) >= 2).unwrap_or(0);
        let (headings, separator, first, count) =
            (best < found.len()).then(|| found.swap_remove(best)).ok_or(NO_TABLE)?;
        let sheet = Self::new(headings, rows(text, separator).skip(first));
        match sheet.rows.iter().find(|row| separator == b',' && row.cells.len() > count) {
            Some(row) => Err(format!(
                "row {} has more values than the header has columns; with decimal commas, separate the columns by semicolons",
                row.number
            ).into()),
            None => Ok(sheet),
        }
    }

    fn of_workbook(mut book: Workbook, wanted: Option<&str>) -> Result<Self, Diagnosis> {
        let mut names = book.names();
        if let Some(wanted) = wanted {
            let by_name = names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
            let by_number = || wanted.parse::<usize>().ok()?.checked_sub(1);
            let at =
                by_name.or_else(by_number).filter(|&at| at < names.len()).ok_or_else(|| {
                    format!(
                        "it has no sheet {}; its sheets are {}",
                        excerpt(wanted),
                        listed(&names)
                    )
                })?;
            names = vec![names.swap_remove(at)];
        }
        let mut found = Vec::new();
        for name in names {
            let rows = book.rows(&name)?;
            let Some(first) = first_numbers(&rows) else { continue };
            let headings = headings(&rows[..first], rows[first].cells.len(), false);
            found.push(Self {
                name: Some(name),
                ..Self::new(headings, rows.into_iter().skip(first))
            });
            // Only one is used, so the others need not fill the memory.
            found.iter_mut().skip(1).for_each(|other: &mut Self| other.rows.clear());
        }
        match &found[..] {
            [first, _, ..] => Err(format!(
                "any of its sheets {} could be the test; say which, as in FILE,sheet={}",
                listed(found.iter().flat_map(|sheet| &sheet.name)),
                first.name.as_deref().unwrap_or_default()
            )
            .into()),
            _ => found.pop().ok_or(NO_TABLE.into()),
        }
    }

    pub fn number(&self, row: &Row, column: usize) -> Result<f64, Diagnosis> {
        let at_row = |problem| format!("row {}: {problem}", row.number);
        self.style.parse(row.cell(column)).map_err(at_row).map_err(Diagnosis::from)
    }

    /// In seconds if it is written as hours, minutes and seconds, and else in its `unit`.
    pub fn time(&self, row: &Row, column: usize, unit: f64) -> Result<f64, Diagnosis> {
        let clock = row.cell(column).replace(',', ".");
        let parts = clock.split(':').map(|part| part.parse::<f64>().ok());
        match parts.collect::<Option<Vec<_>>>().as_deref() {
            Some([hours, minutes, seconds]) => Ok(3600.0 * hours + 60.0 * minutes + seconds),
            _ => Ok(unit * self.number(row, column)?),
        }
    }

    /// For messages: its heading, or else its number.
    pub fn label(&self, column: usize) -> String {
        match self.headings[column].text.as_str() {
            "" => (column + 1).to_string(),
            text => excerpt(text),
        }
    }

    /// The same for several, each with its number.
    pub fn labels(&self, columns: impl Iterator<Item = usize>) -> String {
        let label = |at: usize| match self.headings[at].text.as_str() {
            "" => (at + 1).to_string(),
            text => format!("{} {}", at + 1, excerpt(text)),
        };
        columns.take(30).map(label).collect::<Vec<_>>().join(", ")
    }
}
