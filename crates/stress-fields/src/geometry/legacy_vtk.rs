//! VTK's legacy format, as Neper, DREAM.3D and DAMASK 2 write it.

use field_math::Diagnosis;
use field_math::words::excerpt;

use super::arrays::{check_masks, choose};
use super::cursor::{Cursor, TRUNCATED};
use super::numbers::{Kind, NumberType, parse_word};
use super::{Admit, Geometry, admitted, reordered};

/// Neper's name for the grains, which it counts from 1.
const NEPER: &str = "MaterialId";

/// An array that has been passed but not decoded.
#[derive(Clone, Copy)]
struct Array<'a> {
    name: &'a str,
    components: usize,
    count: usize,
    /// `None` for text.
    binary: Option<NumberType>,
    start: Cursor<'a>,
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    is_binary: bool,
    points: [usize; 3],
    origin: [f64; 3],
    spacing: [f64; 3],
    /// Of cells, of points, and of neither.
    arrays: [Vec<Array<'a>>; 3],
    section: usize,
    tuples: usize,
}

pub(super) fn parse(
    bytes: &[u8],
    wanted: Option<&str>,
    admit: Admit,
) -> Result<Geometry, Diagnosis> {
    let mut cursor = Cursor::new(bytes);
    let (_version, _title) = (cursor.line(), cursor.line());
    let is_binary = cursor.word().eq_ignore_ascii_case("binary");
    let mut file = Parser {
        cursor,
        is_binary,
        points: [0; 3],
        origin: [0.0; 3],
        spacing: [1.0; 3],
        arrays: Default::default(),
        section: 2,
        tuples: 0,
    };
    while !file.cursor.peek().is_empty() {
        file.entry(admit)?;
    }
    let (name, on_points) =
        choose([0, 1].map(|at| file.arrays[at].iter().map(|array| array.name).collect()), wanted)?;
    let grid = admitted(file.shape(on_points), file.spacing, admit)?;
    let values = |name: &str| {
        file.arrays[usize::from(on_points)]
            .iter()
            .find(|array| array.name == name)
            .map(|array| array.whole_numbers(grid.cells()))
    };
    check_masks(values)?;
    let grain = reordered(&grid, &values(name).ok_or(TRUNCATED)??);
    let origin = [0, 1, 2]
        .map(|axis| file.origin[axis] - if on_points { file.spacing[axis] / 2.0 } else { 0.0 });
    let first_grain = i64::from(name == NEPER && !grain.contains(&0));
    Ok(Geometry { first_grain, ..Geometry::new(grid, origin, grain) })
}

impl<'a> Parser<'a> {
    fn shape(&self, on_points: bool) -> [usize; 3] {
        self.points.map(|points| if on_points || points < 2 { points } else { points - 1 })
    }

    fn triple<T: std::str::FromStr>(&mut self) -> Result<[T; 3], Diagnosis> {
        Ok([self.cursor.number()?, self.cursor.number()?, self.cursor.number()?])
    }

    /// Takes one keyword and what belongs to it.
    fn entry(&mut self, admit: Admit) -> Result<(), Diagnosis> {
        let keyword = self.cursor.word().to_uppercase();
        match &keyword[..] {
            "DATASET" => {
                let kind = self.cursor.word().to_uppercase();
                if kind != "STRUCTURED_POINTS" && kind != "RECTILINEAR_GRID" {
                    return Err(format!(
                        "it holds {}, not an image; in ParaView, use Resample To Image and save as .vti",
                        excerpt(&kind)
                    ).into());
                }
            }
            "DIMENSIONS" => {
                self.points = self.triple()?;
                admitted(self.shape(false), [1.0; 3], admit)?;
            }
            "ORIGIN" => self.origin = self.triple()?,
            "SPACING" | "ASPECT_RATIO" => self.spacing = self.triple()?,
            "X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES" => {
                self.coordinates(usize::from(keyword.as_bytes()[0] - b'X'))?
            }
            "CELL_DATA" | "POINT_DATA" => {
                (self.section, self.tuples) =
                    (usize::from(keyword == "POINT_DATA"), self.cursor.number()?)
            }
            "SCALARS" => {
                let (name, kind) = (self.cursor.word(), self.cursor.word());
                let components = self.cursor.line().parse().unwrap_or(1);
                if self.cursor.peek().eq_ignore_ascii_case("LOOKUP_TABLE") {
                    let _table = (self.cursor.word(), self.cursor.line());
                }
                self.keep(name, kind, components, self.tuples)?;
            }
            "VECTORS" | "NORMALS" | "TENSORS" => {
                let (name, kind) = (self.cursor.word(), self.cursor.line());
                self.keep(name, kind, if keyword == "TENSORS" { 9 } else { 3 }, self.tuples)?;
            }
            "COLOR_SCALARS" if self.is_binary => {
                let (name, components, _) =
                    (self.cursor.word(), self.cursor.number()?, self.cursor.line());
                self.keep(name, "unsigned_char", components, self.tuples)?;
            }
            "FIELD" => {
                let _name = self.cursor.word();
                for _ in 0..self.cursor.number::<usize>()? {
                    let (name, components, tuples) =
                        (self.cursor.word(), self.cursor.number()?, self.cursor.number()?);
                    let kind = self.cursor.line();
                    self.keep(name, kind, components, tuples)?;
                }
            }
            _ => {
                return Err(format!(
                    "it has {}, which is not understood; open it in ParaView and save it as .vti",
                    excerpt(&keyword)
                )
                .into());
            }
        }
        Ok(())
    }

    fn keep(
        &mut self,
        name: &'a str,
        kind: &str,
        components: usize,
        tuples: usize,
    ) -> Result<(), Diagnosis> {
        let array = self.array(name, kind, components, tuples)?;
        self.arrays[self.section].push(array);
        Ok(())
    }

    fn array(
        &mut self,
        name: &'a str,
        kind: &str,
        components: usize,
        tuples: usize,
    ) -> Result<Array<'a>, Diagnosis> {
        let unknown = || {
            format!("the array {} has the type {}; remove that array", excerpt(name), excerpt(kind))
        };
        let binary = Some(number_type(kind).ok_or_else(unknown)?).filter(|_| self.is_binary);
        let array = Array {
            name,
            components,
            count: components.saturating_mul(tuples),
            binary,
            start: self.cursor,
        };
        match binary {
            Some(number_type) => drop(self.cursor.bytes(array.count, number_type.width)?),
            None => (0..array.count).try_for_each(|_| self.cursor.number::<f64>().map(drop))?,
        }
        // Notes on the array follow, up to an empty line.
        if self.cursor.peek() == "METADATA" {
            let _heading = (self.cursor.word(), self.cursor.line());
            while !self.cursor.line().is_empty() {}
        }
        Ok(array)
    }

    fn coordinates(&mut self, axis: usize) -> Result<(), Diagnosis> {
        let (count, kind) = (self.cursor.number()?, self.cursor.line());
        let Array { binary, mut start, .. } = self.array("", kind, 1, count)?;
        let places: Vec<f64> = match binary {
            Some(real) if matches!(kind, "float" | "double") => start
                .bytes(count, real.width)?
                .chunks(real.width)
                .map(|bytes| real.real(bytes))
                .collect(),
            _ => start.numbers(count)?,
        };
        let (first, last) = places.first().zip(places.last()).ok_or(TRUNCATED)?;
        let step = (last - first) / (count - 1).max(1) as f64;
        (self.origin[axis], self.spacing[axis]) = (*first, step);
        match places
            .iter()
            .enumerate()
            .all(|(n, place)| (place - first - n as f64 * step).abs() <= 0.01 * step)
        {
            true => Ok(()),
            false => {
                Err("its cells differ in size; in ParaView, use Resample To Image and save as .vti"
                    .into())
            }
        }
    }
}

impl Array<'_> {
    fn whole_numbers(&self, cells: usize) -> Result<Vec<i64>, Diagnosis> {
        let (name, mut cursor) = (excerpt(self.name), self.start);
        match self.binary {
            _ if self.components != 1 => Err(format!(
                "the array {name} has several components; name the grain numbers with `array`"
            ).into()),
            _ if self.count != cells => Err(format!(
                "its dimensions promise {cells} cells but the array {name} holds {}; save the file again",
                self.count
            ).into()),
            Some(number_type) => number_type.decode(cursor.bytes(cells, number_type.width)?),
            None => (0..cells).map(|_| parse_word(cursor.word())).collect(),
        }
    }
}

/// Binary data is always big-endian.
fn number_type(name: &str) -> Option<NumberType> {
    let name = name.to_lowercase();
    let (kind, bare) = name
        .strip_prefix("unsigned_")
        .map_or((Kind::Signed, &name[..]), |bare| (Kind::Unsigned, bare));
    let (kind, width) = match bare {
        "char" | "signed_char" => (kind, 1),
        "short" => (kind, 2),
        "int" | "vtkidtype" | "vtktypeint32" => (kind, 4),
        "long" | "vtktypeint64" | "vtktypeuint64" => (kind, 8),
        "float" => (Kind::Real, 4),
        "double" => (Kind::Real, 8),
        _ => return None,
    };
    NumberType::new(kind, width, true)
}
