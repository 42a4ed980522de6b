//! Oxford's channel text file.

use std::collections::BTreeMap;

use field_math::Diagnosis;

use super::text::{Columns, Header, lines, number, points, words};
use super::{Point, Scan, oxford};
use crate::geometry::conventions::{AngleUnit, Conventions};
use crate::geometry::texture::NamedPhase;
use crate::geometry::{Admit, Geometry};
use crate::text::trim;

pub fn parse(text: &str, conventions: &Conventions, admit: Admit) -> Result<Geometry, Diagnosis> {
    let (mut lines, mut header, mut phases) = (lines(text), Header::default(), BTreeMap::new());
    let headings: Vec<String> = loop {
        let (_, line) = lines.next().ok_or(
            "it has no row of headings 'Phase X Y ...'; export it again as a channel text file",
        )?;
        let headings: Vec<String> = words(line).map(str::to_lowercase).collect();
        if headings.iter().any(|heading| heading == "euler1") {
            break headings;
        }
        if header.count("phases").is_some_and(|count| phases.len() < count) {
            phases.insert(phases.len() as i64 + 1, phase(line));
        } else {
            header.note(line);
        }
    };
    let raster = header.raster(["xcells", "ycells", "zcells"], false, admit)?;
    let surface = ["acqe1", "acqe2", "acqe3"].map(|key| header.number(key));
    oxford::check_surface("AcqE", surface, conventions)?;

    let column = |name: &str| headings.iter().position(|heading| heading == name);
    let needed = |name: &str| {
        column(name)
            .ok_or("its headings lack one of Phase, X, Y and Euler1 to Euler3; export it again")
    };
    let columns = Columns {
        place: [Some(needed("x")?), Some(needed("y")?), column("z")],
        euler: [needed("euler1")?, needed("euler2")?, needed("euler3")?],
        phase: Some(needed("phase")?),
        // An unindexed point has a band contrast too, so that tells nothing.
        quality: [column("bands"), column("mad")],
    };
    let points = points(lines, &columns, admit, |point, _| Point {
        phase: point.phase.filter(|&phase| phase > 0),
        ..point
    })?;
    let of_format = oxford::of_format(AngleUnit::Degrees);
    Scan { points, phases, raster, of_format, warnings: Vec::new() }.geometry(conventions, admit)
}

/// From lengths, angles, name and Laue group.
fn phase(line: &str) -> NamedPhase {
    let fields: Vec<&str> = if line.contains('\t') {
        line.split('\t').map(trim).collect()
    } else {
        line.split_whitespace().collect()
    };
    oxford::phase(fields.get(2).copied(), fields.get(3).and_then(|group| number(group)))
}
