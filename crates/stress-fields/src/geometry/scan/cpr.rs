//! Oxford's pair of a project file, `.cpr`, and a file of binary records, `.crc`.
//!
//! A record is the phase in one byte, and then the fields that the project file lists, little-endian.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use field_math::Diagnosis;
use field_math::words::excerpt;

use super::sites::Raster;
use super::text::{lines, number};
use super::{Point, Scan, admit_points, oxford};
use crate::geometry::conventions::{AngleUnit, Conventions};
use crate::geometry::{Admit, Geometry, admitted};
use crate::text::{decoded, read_at_most, trim};
use crate::{Error, Result};

const MAX_PROJECT_BYTES: u64 = 4_000_000;
const MAX_FIELDS: usize = 1000;
/// The numbers of the fields that we use. Those from 7 to 11 have one byte, and all others four.
const PLACE: [usize; 2] = [1, 2];
const EULER: [usize; 3] = [3, 4, 5];
const DEVIATION: usize = 6;
const BANDS: usize = 10;

/// The values of a project file, by section and key in lower case.
struct Project(BTreeMap<(String, String), String>);

impl Project {
    fn parse(text: &str) -> Self {
        let (mut section, mut values) = (String::new(), BTreeMap::new());
        for (_, line) in lines(text) {
            if let Some(name) = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                section = name.trim().to_lowercase();
            } else if let Some((key, value)) = line.split_once('=') {
                values.insert((section.clone(), key.trim().to_lowercase()), trim(value).into());
            }
        }
        Self(values)
    }

    fn text(&self, section: &str, key: &str) -> Option<&str> {
        self.0.get(&(section.to_lowercase(), key.to_lowercase())).map(String::as_str)
    }

    fn number(&self, section: &str, key: &str) -> Option<f64> {
        number(self.text(section, key)?)
    }

    fn needed(&self, section: &str, key: &str) -> Result<f64, Diagnosis> {
        self.number(section, key).ok_or_else(|| {
            format!("it has no number {key} under [{section}]; save the map again").into()
        })
    }

    fn raster(&self, admit: Admit) -> Result<Raster, Diagnosis> {
        let mode = self.text("General", "JobMode").unwrap_or("RegularGrid");
        if !mode.to_lowercase().contains("grid") {
            return Err(
                format!("its JobMode is {}, so it is no map; give a map", excerpt(mode)).into()
            );
        }
        let shape = [self.needed("Job", "xCells")?, self.needed("Job", "yCells")?, 1.0];
        let along_x = self.needed("Job", "GridDistX")?;
        let step = [along_x, self.number("Job", "GridDistY").unwrap_or(along_x), 0.0];
        let shape = admitted(shape.map(|side| side as usize), step, admit)?.shape();
        let raster = Raster { shape, step, may_be_stale: false };
        admit_points(raster.points(), admit).map(|()| raster)
    }

    /// Where each field starts in a record, and the record's length.
    fn record(&self) -> Result<(BTreeMap<usize, usize>, usize), Diagnosis> {
        let (mut starts, mut length) = (BTreeMap::new(), 1);
        for place in 1..=(self.needed("Fields", "Count")? as usize).min(MAX_FIELDS) {
            let field = self.needed("Fields", &format!("Field{place}"))? as usize;
            starts.insert(field, length);
            length += if (7..=11).contains(&field) { 1 } else { 4 };
        }
        if EULER.iter().all(|field| starts.contains_key(field)) {
            return Ok((starts, length));
        }
        Err("its [Fields] lack the Euler angles; save the map again with them".into())
    }
}

/// The file beside `path` that has this ending, in any letter case.
fn partner(path: &Path, ending: &str) -> Result<PathBuf> {
    let names = [ending.to_owned(), ending.to_uppercase()].map(|own| path.with_extension(own));
    names.iter().find(|name| name.is_file()).cloned().ok_or_else(|| {
        let problem = format!(
            "Oxford saves a map as a .cpr and a .crc, and {} is missing; copy it here",
            names[0].display()
        );
        Error::content(path, problem)
    })
}

/// `path` is either file of the pair.
pub fn read(path: &Path, conventions: &Conventions, admit: Admit) -> Result<Geometry> {
    let (described, stored) = match path.extension() {
        Some(ending) if ending.eq_ignore_ascii_case("crc") => (partner(path, "cpr")?, path.into()),
        _ => (path.into(), partner(path, "crc")?),
    };
    let wrong = |problem| Error::content(&described, problem);
    let project = Project::parse(&decoded(&read_at_most(&described, MAX_PROJECT_BYTES, "a .cpr")?));
    let (raster, (starts, length)) =
        (project.raster(admit).map_err(wrong)?, project.record().map_err(wrong)?);
    let surface = ["Euler1", "Euler2", "Euler3"]
        .map(|key| project.number("Acquisition Surface", key).unwrap_or(0.0));
    oxford::check_surface("the angles", surface, conventions).map_err(wrong)?;

    let (count, unreadable) = (raster.points(), |source| Error::read(&stored, source));
    let found = fs::metadata(&stored).map_err(unreadable)?.len();
    if found != (count * length) as u64 {
        let problem = format!(
            "it has {found} bytes, but its .cpr promises {count} points of {length} bytes; copy both \
             files again, or export the map as a .ctf"
        );
        return Err(Error::content(&stored, problem));
    }
    let point = |(number, record): (usize, &[u8])| {
        let real = |field: usize| {
            let bytes = record[*starts.get(&field)?..].first_chunk()?;
            Some(f64::from(f32::from_le_bytes(*bytes)))
        };
        let own_place = PLACE.map(|field| real(field).filter(|place| place.is_finite()));
        Point {
            place: if let [Some(x), Some(y)] = own_place {
                [x, y, 0.0]
            } else {
                raster.place(number)
            },
            euler: EULER.map(|field| real(field).unwrap_or(f64::NAN)),
            phase: Some(record[0].into()).filter(|&phase| phase > 0),
            has_signal: starts.get(&BANDS).is_some_and(|&at| record[at] > 0)
                || real(DEVIATION).is_some_and(|deviation| deviation > 0.0),
        }
    };
    let records = fs::read(&stored).map_err(unreadable)?;
    let points = records.chunks_exact(length).enumerate().map(point).collect();
    let phase = |number: u8| {
        let section = format!("Phase{number}");
        let (name, group) =
            (project.text(&section, "StructureName"), project.number(&section, "LaueGroup"));
        (number.into(), oxford::phase(name, group))
    };
    let phases = (1..=project.number("Phases", "Count").unwrap_or(0.0) as u8).map(phase).collect();
    let of_format = oxford::of_format(AngleUnit::Radians);
    Scan { points, phases, raster: Some(raster), of_format, warnings: Vec::new() }
        .geometry(conventions, admit)
        .map_err(wrong)
}
