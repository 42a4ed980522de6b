//! The phases and orientations that a geometry brings, in our conventions and without gaps.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use field_math::Diagnosis;
use field_math::Note;
use field_math::phase::System;
use field_math::rotation::Orientation;
use field_math::words::excerpt;

use super::conventions::{AngleUnit, Conventions, HexagonalX, Sense};
use crate::Grid;

/// EDAX gives an unindexed point angles of 4 pi, and they survive the import into other programs.
pub(super) const NO_ANGLE: std::ops::Range<f64> = 12.56..12.57;
const MOST_LISTED: usize = 20;
/// In cells.
const SMALLEST_PORE: usize = 9;

/// A phase as a geometry describes it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NamedPhase {
    pub name: Option<String>,
    /// The inner `None` is a symmetry that we do not have.
    pub system: Option<Option<System>>,
}

impl NamedPhase {
    /// Its number, and its name if it has one.
    pub(crate) fn label(&self, number: i64) -> String {
        let name = self.name.as_ref().filter(|name| !name.is_empty());
        name.map_or(number.to_string(), |name| format!("{number} ({})", excerpt(name)))
    }
}

/// A cell's phase number and orientation, unless it was not indexed.
pub(super) type Indexed = Option<(i64, Orientation)>;

/// What a format means unless told otherwise.
pub(super) struct FormatConventions {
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
    /// False where a cell has its crystal from a neighbour.
    pub is_indexed: Vec<bool>,
    /// The phases that occur, by their numbers.
    pub phases: BTreeMap<i64, NamedPhase>,
    pub hexagonal_x: HexagonalX,
    /// What was assumed and mended.
    pub notes: Vec<Note>,
}

impl Texture {
    pub(super) fn new(
        grid: &Grid,
        cells: Vec<Indexed>,
        mut known: BTreeMap<i64, NamedPhase>,
        of_format: &FormatConventions,
        conventions: &Conventions,
    ) -> Result<Self, Diagnosis> {
        let sense = conventions.rotation.unwrap_or(of_format.sense);
        let ours = |orientation| conventions.passive_in_map(orientation, of_format.sense);
        let is_indexed = cells.iter().map(Option::is_some).collect();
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
        let angles = match of_format.angles {
            Some(AngleUnit::Degrees) => "angles in degrees (`angles`), ",
            Some(AngleUnit::Radians) => "angles in radians (`angles`), ",
            None => "",
        };
        let frame = match (&conventions.sample_frame, of_format.usual_frame) {
            (Some(frame), _) => format!("the sample frame {}", frame.name),
            (None, Some(usual)) => {
                format!("the map's own axes (`sample_frame`; such instruments often need {usual})")
            }
            (None, None) => "the map's own axes (`sample_frame`)".into(),
        };
        let sense = if sense == Sense::Active { "active" } else { "passive" };
        let notes = vec![Note::Remark(format!(
            "orientations are assumed to be {angles}{sense} in Bunge's sense (`rotation`), in {frame}"
        ))];
        Ok(Self {
            phase,
            orientation,
            is_indexed,
            phases,
            hexagonal_x: conventions.hexagonal_x.unwrap_or(of_format.hexagonal_x),
            notes,
        })
    }
}

/// How many points each phase has, and how many take their crystal from a neighbour.
pub(super) fn census(
    points: impl Iterator<Item = Option<i64>>,
    known: &BTreeMap<i64, NamedPhase>,
) -> Vec<Note> {
    let mut counts = BTreeMap::<Option<i64>, usize>::new();
    points.for_each(|phase| *counts.entry(phase).or_default() += 1);
    let (all, unindexed) = (counts.values().sum::<usize>(), counts.remove(&None).unwrap_or(0));
    let numbers = || counts.iter().filter_map(|(phase, count)| Some(((*phase)?, count)));
    let share = |(number, count): (i64, &usize)| {
        format!(
            "{count} of phase {}",
            known.get(&number).unwrap_or(&NamedPhase::default()).label(number)
        )
    };
    let mut shares: Vec<String> = numbers().take(MOST_LISTED).map(share).collect();
    shares.extend((counts.len() > MOST_LISTED).then(|| "those of further phases".into()));
    let filled = match unindexed {
        0 => "none is unindexed, so 0 were filled".into(),
        _ => format!(
            "{unindexed} of {all} points are unindexed, and were filled from their nearest neighbours"
        ),
    };
    let unlisted = numbers().find(|(number, _)| !known.is_empty() && !known.contains_key(number));
    let warning = unlisted.map(|(number, count)| {
        Note::Warning(format!("{count} points have phase {number}, which the file does not describe; they count as indexed"))
    });
    [Note::Remark(format!("of {all} points, took {}; {filled}", shares.join(", ")))]
        .into_iter()
        .chain(warning)
        .collect()
}

/// A warning if so many unindexed cells hang together that they may be a pore.
pub(super) fn pore_warning(grid: &Grid, cells: &[Indexed]) -> Option<Note> {
    let mut is_open: Vec<bool> = cells.iter().map(Option::is_none).collect();
    let mut body = |start: usize| {
        let (mut size, mut front) = (0, vec![start]);
        while let Some(cell) = front.pop() {
            if std::mem::take(&mut is_open[cell]) {
                size += 1;
                front.extend(neighbours(grid, cell));
            }
        }
        size
    };
    let gaps = (0..cells.len()).filter(|&cell| cells[cell].is_none());
    let largest = gaps.map(&mut body).max()?;
    (largest >= SMALLEST_PORE.max(cells.len() / 100)).then(|| {
        Note::Warning(format!(
            "{largest} unindexed cells form one body, which may be a pore or a void; the file \
             cannot tell, and it is filled with crystal. To keep it open, give it a phase of its own"
        ))
    })
}

/// The cells that share a face with this one, within the box.
fn neighbours(grid: &Grid, cell: usize) -> impl Iterator<Item = usize> {
    let shape = grid.shape();
    [shape[1] * shape[2], shape[2], 1].into_iter().zip(shape).flat_map(move |(stride, side)| {
        let at = cell / stride % side;
        [(at + 1 < side).then(|| cell + stride), (at > 0).then(|| cell - stride)]
            .into_iter()
            .flatten()
    })
}

/// Lets the indexed cells grow into the others, a layer at a time.
fn filled(grid: &Grid, mut cells: Vec<Indexed>) -> Result<Vec<(i64, Orientation)>, Diagnosis> {
    let has_gaps = cells.contains(&None);
    let mut front: VecDeque<usize> =
        (0..cells.len()).filter(|&cell| has_gaps && cells[cell].is_some()).collect();
    while let Some(cell) = front.pop_front() {
        for next in neighbours(grid, cell) {
            if cells[next].is_none() {
                cells[next] = cells[cell];
                front.push_back(next);
            }
        }
    }
    cells
        .into_iter()
        .collect::<Option<_>>()
        .ok_or_else(|| "none of its points is indexed; check that it is the file you meant".into())
}
