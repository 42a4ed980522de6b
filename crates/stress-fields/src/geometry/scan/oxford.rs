//! What Oxford's formats share. Phases count from 1, and 0 is unindexed.

use field_math::Diagnosis;
use field_math::phase::System;

use crate::geometry::conventions::{AngleUnit, Conventions, HexagonalX, Sense};
use crate::geometry::texture::{FormatConventions, NamedPhase};

pub fn of_format(angles: AngleUnit) -> FormatConventions {
    FormatConventions {
        angles: Some(angles),
        sense: Sense::Passive,
        hexagonal_x: HexagonalX::AStar,
        usual_frame: Some("oxford"),
    }
}

pub fn phase(name: Option<&str>, laue_group: Option<f64>) -> NamedPhase {
    let system = |group: f64| match group as u32 {
        10 | 11 => Some(System::Cubic),
        8 | 9 => Some(System::Hexagonal),
        4 | 5 => Some(System::Tetragonal),
        _ => None,
    };
    NamedPhase { name: name.map(String::from), system: laue_group.map(system) }
}

/// Refuses a turned acquisition surface, unless the user has said what the angles refer to.
pub fn check_surface(
    key: &str,
    degrees: [f64; 3],
    conventions: &Conventions,
) -> Result<(), Diagnosis> {
    if degrees.iter().all(|angle| angle.abs() < 1e-4) || conventions.sample_frame.is_some() {
        return Ok(());
    }
    let angles = degrees.map(|angle| ((1e4 * angle).round() / 1e4).to_string()).join(",");
    Err(format!(
        "its acquisition surface is turned by {key} {angles}, so the frame of its angles is ambiguous; pass \
         `sample_frame` {angles} if they refer to the sample, or `sample_frame` same if to the map"
    ).into())
}
