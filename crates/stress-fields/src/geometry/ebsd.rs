//! The text of EBSD scans: Oxford's `.ctf` and EDAX's `.ang`.

use std::collections::BTreeMap;

use field_math::phase::System;
use field_math::words::excerpt;

use super::conventions::{AngleUnit, Conventions, HexagonalX, Sense};
use super::scan::{self, Point};
use super::texture::{Habits, NamedPhase};
use super::{Admit, Geometry, admitted};
use crate::text::trim;

/// EDAX gives an unindexed point angles of 4 pi.
const NO_ANGLE: std::ops::Range<f64> = 12.56..12.57;

/// The lines that hold something, with their numbers.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(trim)).filter(|(_, line)| words(line).next().is_some())
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || c == ';').filter(|word| !word.is_empty())
}

fn number(word: &str) -> Option<f64> {
    let value = if word.contains(',') { word.replace(',', ".").parse() } else { word.parse() };
    value.ok().filter(|value: &f64| value.is_finite())
}

/// The header's numbers, by their keys in lower case.
#[derive(Default)]
struct Header(BTreeMap<String, f64>);

impl Header {
    /// Notes a line of a key and a number, and returns the key and the rest.
    fn note<'a>(&mut self, line: &'a str) -> (String, &'a str) {
        let (key, rest) =
            line.split_once(|c: char| c.is_whitespace() || c == ':').unwrap_or((line, ""));
        let (key, rest) =
            (key.to_lowercase(), rest.trim_start_matches(|c: char| c.is_whitespace() || c == ':'));
        self.0.extend(words(rest).next().and_then(number).map(|value| (key.clone(), value)));
        (key, rest)
    }

    fn count(&self, key: &str) -> Option<usize> {
        self.0.get(key).map(|&value| value as usize)
    }
}

/// The points of the rows. `columns` are those of x, y and z, the angles, the phase and the confidence.
fn points<'a>(
    rows: impl Iterator<Item = (usize, &'a str)>,
    columns: [Option<usize>; 8],
    phase_of: impl Fn(&[f64; 8]) -> Option<i64>,
) -> Result<Vec<Point>, String> {
    let (mut width, mut row) = (None, Vec::new());
    let mut point = |(line, text): (usize, &'a str)| {
        row.clear();
        row.extend(words(text));
        if row.len() < *width.get_or_insert(row.len())
            || columns.iter().flatten().any(|&column| column >= row.len())
        {
            return Err(format!("line {line} is cut short; export or copy the file again"));
        }
        let mut values = [0.0; 8];
        for (value, word) in
            values.iter_mut().zip(columns).filter_map(|(value, column)| Some((value, row[column?])))
        {
            *value = number(word).ok_or_else(|| {
                format!("line {line}: {} is not a number; export the file again", excerpt(word))
            })?;
        }
        let [x, y, z, first, middle, last, ..] = values;
        Ok(Point { place: [x, y, z], euler: [first, middle, last], phase: phase_of(&values) })
    };
    rows.map(&mut point).collect()
}

fn check_count(found: usize, promised: &[usize]) -> Result<(), String> {
    match promised.first() {
        Some(first) if !promised.contains(&found) => Err(format!(
            "its header promises {first} points but it holds {found}; export or copy the file again"
        )),
        _ => Ok(()),
    }
}

pub(super) fn ctf(text: &str, conventions: &Conventions, admit: Admit) -> Result<Geometry, String> {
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
            phases.insert(phases.len() as i64 + 1, oxford_phase(line));
        } else {
            header.note(line);
        }
    };
    let sides = header
        .count("xcells")
        .zip(header.count("ycells"))
        .map(|(x, y)| [x, y, header.count("zcells").unwrap_or(1)]);
    let promised = sides.map(|sides| admitted(sides, [1.0; 3], admit)).transpose()?;
    let acquisition =
        ["acqe1", "acqe2", "acqe3"].map(|key| header.0.get(key).copied().unwrap_or(0.0));
    if acquisition != [0.0; 3] && conventions.sample_frame.is_none() {
        let angles = acquisition.map(|angle| angle.to_string()).join(",");
        return Err(format!(
            "its acquisition surface is turned by AcqE {angles}, so the frame of its angles is ambiguous; pass \
             `sample_frame` {angles} if they refer to the sample, or `sample_frame` same if to the map"
        ));
    }
    let columns = ["x", "y", "z", "euler1", "euler2", "euler3", "phase", ""]
        .map(|name| headings.iter().position(|heading| heading == name));
    if [0, 1, 4, 5, 6].iter().any(|&at| columns[at].is_none()) {
        return Err(
            "its headings lack one of Phase, X, Y and Euler1 to Euler3; export it again".into()
        );
    }
    let points =
        points(lines, columns, |values| Some(values[6] as i64).filter(|&phase| phase > 0))?;
    // On a hexagonal grid every other row may be a point shorter.
    let is_shifted = |grid: &crate::Grid| {
        points.get(grid.shape()[0]).is_some_and(|point| point.place[0] != points[0].place[0])
    };
    let counts = promised.map(|grid| {
        [grid.cells(), grid.cells() - if is_shifted(&grid) { grid.shape()[1] / 2 } else { 0 }]
    });
    check_count(points.len(), counts.as_ref().map_or(&[], |counts| counts))?;
    let habits = Habits {
        angles: Some(AngleUnit::Degrees),
        sense: Sense::Passive,
        hexagonal_x: HexagonalX::AStar,
        usual_frame: Some("oxford"),
    };
    scan::geometry(&points, phases, habits, conventions, admit)
}

/// From lengths, angles, name and Laue group.
fn oxford_phase(line: &str) -> NamedPhase {
    let fields: Vec<&str> = if line.contains('\t') {
        line.split('\t').map(trim).collect()
    } else {
        line.split_whitespace().collect()
    };
    let system = |group: u32| match group {
        10 | 11 => Some(System::Cubic),
        8 | 9 => Some(System::Hexagonal),
        4 | 5 => Some(System::Tetragonal),
        _ => None,
    };
    NamedPhase {
        name: fields.get(2).map(|&name| name.into()),
        system: fields.get(3).and_then(|group| group.parse().ok()).map(system),
    }
}

pub(super) fn ang(text: &str, conventions: &Conventions, admit: Admit) -> Result<Geometry, String> {
    let (mut header, mut phases) = (Header::default(), BTreeMap::<i64, NamedPhase>::new());
    for line in lines(text).map_while(|(_, line)| line.strip_prefix('#')) {
        let (key, rest) = header.note(line.trim());
        let number = header.count("phase").unwrap_or(1) as i64;
        match &key[..] {
            "materialname" => phases.entry(number).or_default().name = Some(rest.into()),
            "symmetry" => {
                phases.entry(number).or_default().system =
                    header.count("symmetry").map(|symmetry| match symmetry {
                        43 | 23 => Some(System::Cubic),
                        62 | 6 => Some(System::Hexagonal),
                        42 | 4 => Some(System::Tetragonal),
                        _ => None,
                    });
            }
            _ => {}
        }
    }
    let mut promised = Vec::new();
    if let Some((odd, rows)) = header.count("ncols_odd").zip(header.count("nrows")) {
        admitted([odd, rows, 1], [1.0; 3], admit)?;
        let even = header.count("ncols_even").filter(|even| even.abs_diff(odd) <= 1).unwrap_or(odd);
        promised.push(odd * rows.div_ceil(2) + even * (rows / 2));
    }
    // The points of a single phase are numbered 0; among several, 0 is none of them.
    let only = (phases.len() <= 1).then(|| phases.keys().next().copied().unwrap_or(1));
    let counts_from_0 = phases.contains_key(&0);
    let phase_of = |&[.., first, _, _, phase, confidence]: &[f64; 8]| match phase as i64 {
        ..0 => None,
        _ if confidence < 0.0 || NO_ANGLE.contains(&first) => None,
        0 if !counts_from_0 => only,
        phase => Some(phase),
    };
    let rows = lines(text).filter(|(_, line)| !line.starts_with('#'));
    let points = points(
        rows,
        [Some(3), Some(4), None, Some(0), Some(1), Some(2), Some(7), Some(6)],
        phase_of,
    )?;
    check_count(points.len(), &promised)?;
    let habits = Habits {
        angles: Some(AngleUnit::Radians),
        sense: Sense::Passive,
        hexagonal_x: HexagonalX::A,
        usual_frame: Some("edax-2"),
    };
    scan::geometry(&points, phases, habits, conventions, admit)
}
