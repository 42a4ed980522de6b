//! What EDAX's formats share: their marks for unindexed points, and the many ways to count phases.

use std::collections::{BTreeMap, BTreeSet};

use field_math::phase::System;

use super::sites::Raster;
use super::{Point, Scan, drop_placeholders};
use crate::geometry::conventions::{AngleUnit, HexagonalX, Sense};
use crate::geometry::texture::{FormatConventions, NO_ANGLE, NamedPhase};

/// The inner `None` is a symmetry that we lack, and the outer a code that we do not know.
pub fn system(symmetry: &str) -> Option<Option<System>> {
    // EDAX's own codes, then the numbers of MTEX's point groups, then the names that orix writes.
    match symmetry.to_lowercase().as_str() {
        "43" | "23" | "127" | "128" | "129" | "130" | "131" | "432" | "m-3m" | "m3m" | "m-3"
        | "-43m" => Some(Some(System::Cubic)),
        "62" | "6" | "120" | "121" | "122" | "123" | "124" | "125" | "126" | "622" | "6/mmm"
        | "6/m" | "6mm" | "-6m2" => Some(Some(System::Hexagonal)),
        "42" | "4" | "108" | "109" | "110" | "111" | "112" | "113" | "114" | "422" | "4/mmm"
        | "4/m" | "4mm" | "-42m" => Some(Some(System::Tetragonal)),
        other => other.parse::<u8>().is_ok_and(|code| code > 0).then_some(None),
    }
}

/// Each point comes with its confidence index.
pub fn scan(
    measured: Vec<(Point, f64)>,
    phases: BTreeMap<i64, NamedPhase>,
    raster: Option<Raster>,
) -> Scan {
    let (mut points, confidence): (Vec<Point>, Vec<f64>) = measured.into_iter().unzip();
    for (point, &confidence) in points.iter_mut().zip(&confidence) {
        if confidence < 0.0 || NO_ANGLE.contains(&point.euler[0]) {
            point.phase = None;
        }
    }
    // Placeholders must not count as a phase. What stays in doubt is reported with the geometry.
    drop_placeholders(&mut points, &phases);
    let (renumbering, warning) = Renumbering::of(&points, &confidence, &phases);
    for point in &mut points {
        point.phase = point.phase.and_then(|number| renumbering.of_phase(number));
    }
    let of_format = FormatConventions {
        angles: Some(AngleUnit::Radians),
        sense: Sense::Passive,
        hexagonal_x: HexagonalX::A,
        usual_frame: Some("edax-2"),
    };
    Scan { points, phases, raster, of_format, warnings: warning.into_iter().collect() }
}

/// From the points' phase numbers to the header's.
enum Renumbering {
    Shift(i64),
    /// The points of a single phase are numbered 0.
    ZeroIs(i64),
    /// Among several phases, 0 is none of them.
    ZeroIsUnindexed,
}

impl Renumbering {
    fn of(
        points: &[Point],
        confidence: &[f64],
        phases: &BTreeMap<i64, NamedPhase>,
    ) -> (Self, Option<String>) {
        let used: BTreeSet<i64> = points.iter().filter_map(|point| point.phase).collect();
        let fits = |shift: i64| used.iter().all(|n| phases.contains_key(&n.saturating_add(shift)));
        let shifted = |shift: i64| {
            let (header, own) = if shift > 0 { (1, 0) } else { (0, 1) };
            let warning = format!(
                "its header counts the phases from {header} and its points from {own}, so their phase \
                 {own} is taken as the header's {header}; check the numbers of points in each phase"
            );
            (Self::Shift(shift), (phases.len() > 1).then_some(warning))
        };
        if phases.contains_key(&0) || !used.contains(&0) {
            let counts_on = phases.contains_key(&0) && !fits(0) && fits(-1);
            return if counts_on { shifted(-1) } else { (Self::Shift(0), None) };
        }
        let only = phases.keys().next().copied().unwrap_or(1);
        if used.len() == 1 && phases.len() <= 1 {
            return (Self::ZeroIs(only), None);
        }

        let tells_confidence = confidence.iter().any(|&confidence| confidence > 0.0);
        let is_measured = |&(point, &confidence): &(&Point, &f64)| {
            !point.has_no_angles() && (confidence > 0.0 || !tells_confidence)
        };
        let zeros = || points.iter().zip(confidence).filter(|(point, _)| point.phase == Some(0));
        let (all, measured) = (zeros().count(), zeros().filter(is_measured).count());
        let warning = |taken: &str| {
            Some(format!(
                "{all} points have phase 0, which the header lacks, though they have angles; they are taken as {taken}"
            ))
        };
        match phases.len() {
            _ if measured == 0 => (Self::ZeroIsUnindexed, None),
            0 => (Self::Shift(0), warning("a phase of their own")),
            1 => (Self::ZeroIs(only), warning("its only phase")),
            _ if fits(1) => shifted(1),
            _ => (Self::ZeroIsUnindexed, warning("unindexed")),
        }
    }

    fn of_phase(&self, number: i64) -> Option<i64> {
        match (self, number) {
            (Self::Shift(shift), _) => Some(number + shift),
            (Self::ZeroIs(only), 0) => Some(*only),
            (Self::ZeroIsUnindexed, 0) => None,
            _ => Some(number),
        }
    }
}
