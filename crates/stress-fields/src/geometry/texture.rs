//! The phases and orientations that a geometry brings, in our conventions and without gaps.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use field_math::phase::System;
use field_math::rotation::Orientation;

use super::conventions::{AngleUnit, Conventions, HexagonalX, Sense};
use crate::Grid;

/// A phase as a geometry describes it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NamedPhase {
    pub name: Option<String>,
    /// The inner `None` is a symmetry that we do not have.
    pub system: Option<Option<System>>,
}

/// A cell's phase number and orientation, unless it was not indexed.
pub(super) type Indexed = Option<(i64, Orientation)>;

/// What a format means unless told otherwise.
pub(super) struct Habits {
    /// `None` if the orientations are not given by angles.
    pub angles: Option<AngleUnit>,
    pub sense: Sense,
    pub hexagonal_x: HexagonalX,
    /// The sample frame that the vendor's instruments most often have.
    pub usual_frame: Option<&'static str>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Texture {
    pub phase: Vec<i64>,
    pub orientation: Vec<Orientation>,
    /// The phases that occur, by their numbers.
    pub phases: BTreeMap<i64, NamedPhase>,
    pub hexagonal_x: HexagonalX,
    /// What was assumed and mended.
    pub notes: Vec<String>,
}

impl Texture {
    pub(super) fn new(
        grid: &Grid,
        cells: Vec<Indexed>,
        mut known: BTreeMap<i64, NamedPhase>,
        habits: &Habits,
        conventions: &Conventions,
    ) -> Result<Self, String> {
        let sense = conventions.rotation.unwrap_or(habits.sense);
        let ours = |orientation: Orientation| {
            let passive = if sense == Sense::Active { orientation.inverse() } else { orientation };
            conventions
                .sample_frame
                .as_ref()
                .map_or(passive, |frame| passive.carried(&frame.rotation))
        };
        let (phase, orientation): (Vec<i64>, Vec<Orientation>) =
            filled(grid, cells)?.into_iter().map(|(phase, given)| (phase, ours(given))).unzip();
        if !orientation.iter().all(|orientation| orientation.length().is_normal()) {
            return Err(
                "an orientation is not a rotation; the file is damaged, so export it again".into(),
            );
        }
        let numbers: BTreeSet<i64> = phase.iter().copied().collect();
        let phases = numbers
            .into_iter()
            .map(|number| (number, known.remove(&number).unwrap_or_default()))
            .collect();
        let angles = match habits.angles {
            Some(AngleUnit::Degrees) => "angles in degrees (`angles`), ",
            Some(AngleUnit::Radians) => "angles in radians (`angles`), ",
            None => "",
        };
        let frame = match (&conventions.sample_frame, habits.usual_frame) {
            (Some(frame), _) => format!("the sample frame {}", frame.name),
            (None, Some(usual)) => {
                format!("the map's own axes (`sample_frame`; such instruments often need {usual})")
            }
            (None, None) => "the map's own axes (`sample_frame`)".into(),
        };
        let sense = if sense == Sense::Active { "active" } else { "passive" };
        let notes = vec![format!(
            "orientations are assumed to be {angles}{sense} in Bunge's sense (`rotation`), in {frame}"
        )];
        Ok(Self {
            phase,
            orientation,
            phases,
            hexagonal_x: conventions.hexagonal_x.unwrap_or(habits.hexagonal_x),
            notes,
        })
    }
}

/// The note on points that took their crystal from a neighbour, if there are any.
pub(super) fn filling_note(unindexed: usize, all: usize) -> Option<String> {
    (unindexed > 0).then(|| format!("{unindexed} of {all} points are unindexed, and were filled from their nearest neighbours"))
}

/// Lets the indexed cells grow into the others, a layer at a time.
fn filled(grid: &Grid, mut cells: Vec<Indexed>) -> Result<Vec<(i64, Orientation)>, String> {
    let shape = grid.shape();
    let strides = [shape[1] * shape[2], shape[2], 1];
    let has_gaps = cells.contains(&None);
    let mut front: VecDeque<usize> =
        (0..cells.len()).filter(|&cell| has_gaps && cells[cell].is_some()).collect();
    while let Some(cell) = front.pop_front() {
        for (stride, side) in strides.into_iter().zip(shape) {
            let at = cell / stride % side;
            for next in [(at + 1 < side).then(|| cell + stride), (at > 0).then(|| cell - stride)]
                .into_iter()
                .flatten()
            {
                if cells[next].is_none() {
                    cells[next] = cells[cell];
                    front.push_back(next);
                }
            }
        }
    }
    cells
        .into_iter()
        .collect::<Option<_>>()
        .ok_or_else(|| "none of its points is indexed; check that it is the file you meant".into())
}
