//! Where a locus is not what Hill48 and Yld2000-2d can describe.

use field_math::units::format_stress;

use super::functions::{YieldCriterion, YieldFunction};
use super::probes::YieldPoint;
use super::report::Locus;

/// Opposite loads that differ by more than this share draw a warning, and so do mirrored ones.
const UNLIKE_STRESS: f64 = 0.03;
/// So does this difference in the angle of the plastic flow, in radians. It is that between r = 1 and r = 1.22.
const UNLIKE_FLOW: f64 = 0.1;
/// A yield function that misses the stresses by this share, as RMS, draws a warning.
const POOR_FIT: f64 = 0.05;

fn flow_angle(point: &YieldPoint) -> f64 {
    (-point.plastic_strain[1]).atan2(-point.plastic_strain[2])
}

fn of_mirror(locus: &Locus) -> Option<String> {
    let (own, mirrored) =
        (locus.tension.iter().find(|point| point.angle == 45.0)?, &locus.mirrored);
    let is_unlike = (own.stress[0] / mirrored.stress[0] - 1.0).abs() > UNLIKE_STRESS
        || (flow_angle(own) - flow_angle(mirrored)).abs() > UNLIKE_FLOW;
    let [own, mirrored] = [own, mirrored].map(|point| {
        let r = point.r().map_or("no bound on r".into(), |r| format!("r = {r:.2}"));
        format!("{} and {r}", format_stress(point.stress[0]))
    });
    is_unlike.then(|| {
        format!(
            "the cell is not orthotropic, as Hill48 and Yld2000-2d are: at 45 degrees it has {own}, and at 135 degrees \
             {mirrored}; for a rolled sheet, give make-cell more grains and its flag for mirror images, --mirror"
        )
    })
}

pub fn warnings(locus: &Locus, functions: &[YieldFunction; 2]) -> Vec<String> {
    let (asymmetry, [along, across, _]) = locus.asymmetry();
    let mut warnings = Vec::from_iter((asymmetry > UNLIKE_STRESS).then(|| {
        format!(
            "the locus is asymmetric: at ({}, {}) the cell is {:.0} % stronger than under the opposite load; Hill48 and \
             Yld2000-2d are symmetric, so neither can fit that",
            format_stress(along),
            format_stress(across),
            100.0 * asymmetry
        )
    }));
    warnings.extend(of_mirror(locus));
    let unbounded = locus.tension.iter().filter(|point| point.r().is_none());
    let angles: Vec<String> = unbounded.map(|point| point.angle.to_string()).collect();
    warnings.extend((!angles.is_empty()).then(|| {
        format!(
            "at {} degrees the sheet hardly thins, so r is unbounded; it is written as null, and left out of the fits",
            angles.join(", ")
        )
    }));
    for function in functions {
        let name = if let YieldCriterion::Hill48 = function.kind { "Hill48" } else { "Yld2000-2d" };
        let (miss, _) = function.misfits(&locus.evidence());
        warnings.extend((miss > POOR_FIT).then(|| {
            format!("{name} is a poor fit: it misses the stresses by {:.0} %; use the points themselves", 100.0 * miss)
        }));
    }
    warnings
}
