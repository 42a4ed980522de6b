//! The rows of a workbook's sheets.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{Data, Reader, Sheets};
use field_math::Diagnosis;

use crate::materials::columns::Row;
use crate::text::trim;

/// A small file can unpack to far more than memory holds.
const MAX_CELLS: usize = 8_000_000;

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

#[derive(Default)]
struct Cells {
    rows: BTreeMap<u32, Vec<String>>,
    count: usize,
}

impl Cells {
    fn put(&mut self, (row, column): (u32, u32), value: &Data) -> Result<(), Diagnosis> {
        // With an exponent, a decimal point cannot pass for a separator of thousands.
        let text = match value {
            Data::Float(number) => format!("{number:e}"),
            Data::DateTime(time) => format!("{:e}", 86_400.0 * time.as_f64()),
            other => trim(&other.to_string()).into(),
        };
        if text.is_empty() {
            return Ok(());
        }
        let (cells, column) = (self.rows.entry(row).or_default(), column as usize);
        self.count += (column + 1).saturating_sub(cells.len());
        if self.count > MAX_CELLS {
            return Err(format!(
                "a sheet may have {MAX_CELLS} cells at most; copy the test into a workbook of its own"
            ).into());
        }
        cells.resize(cells.len().max(column + 1), String::new());
        cells[column] = text;
        Ok(())
    }
}

pub struct Workbook<'a>(Sheets<Cursor<&'a [u8]>>);

fn damaged(cause: impl ToString) -> String {
    format!(
        "it cannot be read as a workbook ({}); save it again, without a password, or as CSV",
        cause.to_string()
    )
}

impl<'a> Workbook<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, Diagnosis> {
        calamine::open_workbook_auto_from_rs(Cursor::new(bytes))
            .map(Self)
            .map_err(damaged)
            .map_err(Diagnosis::from)
    }

    /// Those of its sheets of cells, and not of charts.
    pub fn names(&self) -> Vec<String> {
        let sheets = self.0.sheets_metadata().iter();
        let of_cells = sheets.filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
        of_cells.map(|sheet| sheet.name.clone()).collect()
    }

    pub fn rows(&mut self, name: &str) -> Result<Vec<Row>, Diagnosis> {
        let mut cells = Cells::default();
        // Cell by cell where that is offered, since a range makes room for all empty cells too.
        if let Sheets::Xlsx(book) = &mut self.0 {
            let mut reader = book.worksheet_cells_reader(name).map_err(damaged)?;
            while let Some(cell) = reader.next_cell().map_err(damaged)? {
                cells.put(cell.get_position(), &cell.get_value().clone().into())?;
            }
        } else {
            let range = self.0.worksheet_range(name).map_err(damaged)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, value) in range.used_cells() {
                cells.put((top + row as u32, left + column as u32), value)?;
            }
        }
        let row = |(number, cells)| Row { number: u64::from(number) + 1, cells };
        Ok(cells.rows.into_iter().map(row).collect())
    }
}
