//! EDAX's text file, as OIM, MTEX, orix, EMsoft and EMSphInx write it.

use std::collections::BTreeMap;

use field_math::Diagnosis;

use super::edax;
use super::text::{Columns, Header, lines, number, points, words};
use crate::geometry::conventions::Conventions;
use crate::geometry::texture::NamedPhase;
use crate::geometry::{Admit, Geometry};

/// The phase is in the eighth column, unless the fit comes before it.
const USUAL_PHASE_COLUMN: usize = 7;

pub fn parse(text: &str, conventions: &Conventions, admit: Admit) -> Result<Geometry, Diagnosis> {
    let (mut header, mut blocks, mut headings) = (Header::default(), Blocks::default(), "");
    for line in lines(text).map_while(|(_, line)| line.strip_prefix('#')) {
        match header.note(line.trim()) {
            (key, rest) if key.starts_with("column") && rest.contains(',') => headings = rest,
            (key, rest) => blocks.note(&key, rest),
        }
    }
    let phases = blocks.phases();
    let raster = header.raster(["ncols_odd", "nrows", ""], true, admit)?;
    let rows = lines(text).filter(|(_, line)| !line.starts_with('#'));
    let phase = phase_column(rows.clone().map(|(_, row)| row), headings);
    if phase.is_none() && phases.len() > 1 {
        return Err("its header lists several phases, but its rows have no column for them; export it again".into());
    }
    let columns = Columns {
        place: [Some(3), Some(4), None],
        euler: [0, 1, 2],
        phase,
        quality: [Some(5), Some(6)],
    };
    let measured = points(rows, &columns, admit, |point, [_, confidence]| (point, confidence))?;
    edax::scan(measured, phases, raster).geometry(conventions, admit)
}

/// The header's descriptions of phases, each with its number if it states one.
#[derive(Default)]
struct Blocks(Vec<(Option<i64>, NamedPhase, bool)>);

impl Blocks {
    fn note(&mut self, key: &str, rest: &str) {
        let first_word = words(rest).next().unwrap_or_default();
        let is_repeated = |(_, phase, has_symmetry): &(_, NamedPhase, bool)| match key {
            "materialname" => phase.name.is_some(),
            _ => *has_symmetry,
        };
        match key {
            "phase" => {
                let number = number(first_word).map(|number| number as i64);
                return self.0.push((number, NamedPhase::default(), false));
            }
            "materialname" | "symmetry" if self.0.last().is_none_or(is_repeated) => {
                self.0.push((None, NamedPhase::default(), false));
            }
            _ => {}
        }
        match (key, self.0.last_mut()) {
            ("materialname", Some((_, phase, _))) => phase.name = Some(rest.into()),
            ("symmetry", Some((_, phase, has_symmetry))) => {
                (phase.system, *has_symmetry) = (edax::system(first_word), true);
            }
            _ => {}
        }
    }

    /// Without numbers of their own, they count in order.
    fn phases(self) -> BTreeMap<i64, NamedPhase> {
        let blocks = (1..).zip(self.0);
        blocks.map(|(place, (number, phase, _))| (number.unwrap_or(place), phase)).collect()
    }
}

/// As the header names it, or else as the rows show it. The oldest files have none.
fn phase_column<'a>(rows: impl Iterator<Item = &'a str> + Clone, headings: &str) -> Option<usize> {
    let named = headings.split(',').position(|name| name.to_lowercase().contains("phase"));
    if named.is_some_and(|column| column >= USUAL_PHASE_COLUMN) {
        return named;
    }
    let column = |at: usize| rows.clone().filter_map(move |row| words(row).nth(at));
    let has_decimals = |at: usize| column(at).any(|word| word.contains(['.', ',']));
    let is_whole = |at: usize| {
        column(at).next().is_some()
            && column(at).all(|word| number(word).is_none_or(|value| value.fract() == 0.0))
    };
    let (usual, next) = (USUAL_PHASE_COLUMN, USUAL_PHASE_COLUMN + 1);
    let is_displaced = has_decimals(usual)
        && is_whole(next)
        && (!is_whole(usual) || !has_decimals(next))
        // Further on, the usual layout has the detector's signal, which runs into the thousands.
        && column(next).filter_map(number).all(|phase| (-1.0..=255.0).contains(&phase));
    column(usual).next().map(|_| if is_displaced { next } else { usual })
}
