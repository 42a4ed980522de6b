//! Neper's raster tessellation. Its "cells" are our grains, and its "voxels" our cells.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

use field_math::Diagnosis;
use field_math::phase::System;
use field_math::rotation::Orientation;
use field_math::words::{Choice, excerpt};

use super::conventions::{AngleUnit, Conventions, HexagonalX, Sense};
use super::cursor::{Cursor, TRUNCATED};
use super::numbers::{Kind, NumberType};
use super::texture::{FormatConventions, NamedPhase, Texture, census, pore_warning};
use super::{Admit, Geometry, admitted, reordered};
use crate::Grid;

/// Orientations as they stand in the file.
struct Rotations {
    list: Vec<Orientation>,
    sense: Sense,
    angles: Option<AngleUnit>,
}

#[derive(Default)]
struct Raster<'a> {
    version: f64,
    /// In version 2.0 the header gives the format of all data.
    format: Option<&'a str>,
    grid: Option<Grid>,
    origin: [f64; 3],
    grains: usize,
    ids: Vec<i64>,
    groups: Vec<i64>,
    system: Option<System>,
    of_grains: Option<Rotations>,
    of_cells: Option<Rotations>,
    /// For each cell, its grain counted from 1, or 0.
    data: Vec<i64>,
    is_defined: Vec<i64>,
}

pub(super) fn parse(
    bytes: &[u8],
    conventions: &Conventions,
    admit: Admit,
) -> Result<Geometry, Diagnosis> {
    let (mut cursor, mut raster) = (Cursor::new(bytes), Raster::default());
    loop {
        match cursor.word() {
            "" => return Err(TRUNCATED.into()),
            "***end" => return raster.geometry(conventions),
            keyword => raster.section(keyword, &mut cursor, conventions, admit)?,
        }
    }
}

impl<'a> Raster<'a> {
    fn section(
        &mut self,
        keyword: &str,
        cursor: &mut Cursor<'a>,
        conventions: &Conventions,
        admit: Admit,
    ) -> Result<(), Diagnosis> {
        let cells = self.grid.map_or(0, |grid| grid.cells());
        match keyword {
            "**format" => {
                self.version = cursor.number()?;
                self.format = (!cursor.peek().starts_with('*')).then(|| cursor.word());
            }
            "**general" => {
                let dimension = cursor.number::<usize>()?.min(3);
                let (mut shape, mut spacing) = ([1; 3], [0.0; 3]);
                shape[..dimension].copy_from_slice(&cursor.numbers(dimension)?);
                spacing[..dimension].copy_from_slice(&cursor.numbers(dimension)?);
                self.grid = Some(admitted(shape, spacing, admit)?);
            }
            "*origin" => self.origin.iter_mut().for_each(|entry| {
                *entry = cursor.peek().parse().inspect(|_| _ = cursor.word()).unwrap_or(0.0);
            }),
            "**cell" => self.grains = cursor.number()?,
            "*id" => self.ids = cursor.numbers(self.grains)?,
            "*group" => self.groups = cursor.numbers(self.grains)?,
            "*crysym" => self.system = System::named(cursor.word()),
            "*ori" => {
                self.of_grains = Some(self.rotations(cursor, self.grains, false, conventions)?)
            }
            "**oridata" => {
                self.of_cells = Some(self.rotations(cursor, cells, true, conventions)?)
            }
            "**data" => self.data = self.whole_numbers(cursor, cells)?,
            "**oridef" => self.is_defined = self.whole_numbers(cursor, cells)?,
            // Seeds, volumes and the like do not bear on the stress.
            _ => {}
        }
        Ok(())
    }

    /// Until format 2.2, Neper called Bunge's sense active, and had x along a* in hexagonal crystals.
    fn is_old(&self) -> bool {
        self.version < 2.15
    }

    fn data_format(&self, cursor: &mut Cursor<'a>) -> Result<&'a str, Diagnosis> {
        let format = self.format.unwrap_or_else(|| cursor.word());
        if cursor.peek() == "*file" {
            return Err("its data is in another file; let Neper write it as one .tesr".into());
        }
        if format != "ascii" && !format.starts_with("binary") {
            return Err(format!(
                "its data has the format {}; write it with -tesrformat ascii",
                excerpt(format)
            )
            .into());
        }
        Ok(format)
    }

    fn whole_numbers(&self, cursor: &mut Cursor<'a>, count: usize) -> Result<Vec<i64>, Diagnosis> {
        match self.data_format(cursor)? {
            "ascii" => cursor.numbers(count),
            format => {
                let (number_type, bytes) = raw(cursor, format, count, Kind::Unsigned)?;
                number_type.decode(bytes)
            }
        }
    }

    fn rotations(
        &self,
        cursor: &mut Cursor<'a>,
        count: usize,
        has_format: bool,
        conventions: &Conventions,
    ) -> Result<Rotations, Diagnosis> {
        let word = cursor.word();
        let (descriptor, label) = word.split_once(':').unwrap_or((word, ""));
        let is_inverse = label == if self.is_old() { "passive" } else { "active" };
        let unit = conventions.angles.unwrap_or(AngleUnit::Degrees);
        let euler = move |v: &[f64], shift: f64, last: f64| {
            Orientation::from_euler([
                unit.radians(v[0]) + shift,
                unit.radians(v[1]),
                unit.radians(v[2]) * last - shift * last,
            ])
        };
        let about = |v: &[f64]| {
            let (sin, cos) = (unit.radians(v[3]) / 2.0).sin_cos();
            Orientation::normalised([cos, sin * v[0], sin * v[1], sin * v[2]])
        };
        type Convert<'f> = &'f dyn Fn(&[f64]) -> Orientation;
        let (width, has_angles, convert): (usize, bool, Convert) = match descriptor {
            "rodrigues" | "R" => (3, false, &|v| Orientation::normalised([1.0, v[0], v[1], v[2]])),
            "quaternion" | "q" => {
                (4, false, &|v| Orientation::normalised([v[0], v[1], v[2], v[3]]))
            }
            "rotmat" => (9, false, &|v| {
                Orientation::from_matrix(&[0, 3, 6].map(|row| [v[row], v[row + 1], v[row + 2]]))
            }),
            "euler-bunge" | "e" => (3, true, &|v| euler(v, 0.0, 1.0)),
            "euler-roe" | "er" => (3, true, &|v| euler(v, FRAC_PI_2, 1.0)),
            "euler-kocks" | "ek" => (3, true, &|v| euler(v, FRAC_PI_2, -1.0)),
            "axis-angle" | "rtheta" => (4, true, &about),
            _ => {
                return Err(format!(
                    "its orientations are given as {}; write them with -oridescriptor rodrigues",
                    excerpt(word)
                )
                .into());
            }
        };
        let values: Vec<f64> = match if has_format { self.data_format(cursor)? } else { "ascii" } {
            "ascii" => cursor.numbers(count.saturating_mul(width))?,
            format => {
                let (real, bytes) = raw(cursor, format, count * width, Kind::Real)?;
                bytes.chunks(real.width).map(|bytes| real.real(bytes)).collect()
            }
        };
        let sense = if is_inverse { Sense::Active } else { Sense::Passive };
        Ok(Rotations {
            list: values.chunks_exact(width).map(convert).collect(),
            sense,
            angles: has_angles.then_some(unit),
        })
    }

    fn geometry(self, conventions: &Conventions) -> Result<Geometry, Diagnosis> {
        let grid = self.grid.ok_or("it has no section **general; save it again")?;
        let cells = grid.cells();
        if self.data.len() != cells && (self.of_cells.is_none() || !self.data.is_empty()) {
            return Err("it has no section **data for its grid; save it again".into());
        }
        let grain_of = |cell: usize| {
            self.data
                .get(cell)
                .map_or(Some(0), |&number| usize::try_from(number.checked_sub(1)?).ok())
        };
        let damaged =
            || "its data names a cell that its header does not list; save it again".to_owned();
        let id = |cell: usize| match grain_of(cell) {
            Some(grain) if !self.ids.is_empty() => self.ids.get(grain).copied().ok_or_else(damaged),
            grain => Ok(grain.map_or(0, |grain| grain as i64 + 1)),
        };
        let grain = reordered(&grid, &(0..cells).map(id).collect::<Result<Vec<_>, _>>()?);
        // A voxel of no grain is a void, unless its orientation is marked as not measured.
        let is_void =
            |cell: usize| grain_of(cell).is_none() && self.is_defined.get(cell) != Some(&0);
        let void = (0..cells).any(is_void).then_some(0);
        let mut geometry =
            Geometry { first_grain: 1, void, ..Geometry::new(grid, self.origin, grain) };
        let Some(Rotations { list, sense, angles }) =
            self.of_cells.as_ref().or(self.of_grains.as_ref())
        else {
            return Ok(geometry);
        };
        let crystal =
            |cell: usize| match grain_of(cell).filter(|_| self.is_defined.get(cell) != Some(&0)) {
                Some(grain) => {
                    let orientation = list
                        .get(if self.of_cells.is_some() { cell } else { grain })
                        .ok_or_else(damaged)?;
                    Ok(Some((self.groups.get(grain).copied().unwrap_or(1), *orientation)))
                }
                None => Ok(None),
            };
        let crystals =
            reordered(&grid, &(0..cells).map(crystal).collect::<Result<Vec<_>, Diagnosis>>()?);
        let phase = NamedPhase { name: None, system: self.system.map(Some) };
        let numbers = if self.groups.is_empty() { &[1][..] } else { &self.groups };
        let phases: BTreeMap<_, _> =
            numbers.iter().map(|&number| (number, phase.clone())).collect();
        let solid = crystals.iter().zip(&geometry.grain).filter(|&(_, &grain)| Some(grain) != void);
        geometry.notes = census(solid.map(|(crystal, _)| crystal.map(|(phase, _)| phase)), &phases);
        geometry.notes.extend(pore_warning(&grid, &crystals).filter(|_| void.is_none()));
        let of_format = FormatConventions {
            angles: *angles,
            sense: *sense,
            hexagonal_x: if self.is_old() { HexagonalX::AStar } else { HexagonalX::A },
            usual_frame: None,
        };
        geometry.texture = Some(Texture::new(&grid, crystals, phases, &of_format, conventions)?);
        Ok(geometry)
    }
}

/// Raw values from the next line on. Their width is the one after which the next section starts.
fn raw<'a>(
    cursor: &mut Cursor<'a>,
    format: &str,
    count: usize,
    kind: Kind,
) -> Result<(NumberType, &'a [u8]), Diagnosis> {
    cursor.line();
    let stated = format
        .trim_start_matches("binary")
        .trim_end_matches("_big")
        .parse()
        .map_or(0, |bits: usize| bits / 8);
    let fits = |width: usize| {
        let (mut after, number_type) =
            (*cursor, NumberType::new(kind, width, format.ends_with("_big"))?);
        let bytes = after.bytes(count, width).ok()?;
        after.peek().starts_with("**").then_some((after, number_type, bytes))
    };
    let (after, number_type, bytes) =
        [stated, 1, 2, 4, 8].into_iter().find_map(fits).ok_or(TRUNCATED)?;
    *cursor = after;
    Ok((number_type, bytes))
}
