//! The components of a texture, and the orientations that they give.

use std::f64::consts::{PI, TAU};

use field_math::Diagnosis;
use field_math::phase::{Phase, System};
use field_math::rotation::Orientation;
use field_math::words::{Choice, excerpt};

use crate::number;
use crate::random::Random;

/// The components of rolled cubic metals, by Bunge's angles in degrees, with rolling along x1 and the normal along x3.
const NAMED: [(&str, [f64; 3]); 9] = [
    ("cube", [0.0, 0.0, 0.0]),
    ("rotated-cube", [45.0, 0.0, 0.0]),
    ("goss", [0.0, 45.0, 0.0]),
    ("rotated-goss", [90.0, 45.0, 0.0]),
    ("brass", [35.264_389_683, 45.0, 0.0]),
    ("copper", [90.0, 35.264_389_683, 45.0]),
    ("s", [58.98, 36.699, 63.435]),
    ("taylor", [90.0, 27.215, 45.0]),
    ("p", [70.528_779_366, 45.0, 0.0]),
];
/// The fibres, each with a direction of the lattice, the axis of the sample that it lies along, and its crystal system.
const FIBRES: [(&str, [f64; 3], usize, System); 5] = [
    ("alpha", [1.0, 1.0, 0.0], 0, System::Cubic),
    ("gamma", [1.0, 1.0, 1.0], 2, System::Cubic),
    ("eta", [1.0, 0.0, 0.0], 0, System::Cubic),
    ("theta", [1.0, 0.0, 0.0], 2, System::Cubic),
    ("basal", [0.0, 0.0, 1.0], 2, System::Hexagonal),
];

#[derive(Clone, Copy, Debug)]
pub enum Component {
    Random,
    /// One orientation. If it `is_named`, its mirror images in a sheet come with it.
    Single {
        ideal: Orientation,
        is_named: bool,
    },
    Fibre {
        direction: [f64; 3],
        axis: usize,
        system: Option<System>,
    },
}

fn unit(axis: usize) -> [f64; 3] {
    [0, 1, 2].map(|a| f64::from(a == axis))
}

impl Component {
    pub fn parse(text: &str) -> Result<Self, Diagnosis> {
        let name = text.trim().to_lowercase().replace(['_', ' '], "-").replace("fiber", "fibre");
        let bare = name.trim_end_matches("-fibre");
        let by_angles = |angles: [f64; 3], is_named| Self::Single {
            ideal: Orientation::from_euler(angles.map(f64::to_radians)),
            is_named,
        };
        if let Some(&(_, angles)) = NAMED.iter().find(|(own, _)| *own == name) {
            return Ok(by_angles(angles, true));
        } else if let Some(&(_, direction, axis, system)) =
            FIBRES.iter().find(|(own, ..)| *own == bare)
        {
            return Ok(Self::Fibre { direction, axis, system: Some(system) });
        }
        let numbers = |words: [&str; 3]| {
            words.map(number).into_iter().collect::<Result<Vec<_>, _>>().ok()?.try_into().ok()
        };
        let fibre = |direction: Option<[f64; 3]>, axis: &str| {
            let axis = ["x1", "x2", "x3", "x", "y", "z", "rd", "td", "nd"]
                .iter()
                .position(|own| *own == axis)?
                % 3;
            Some(Self::Fibre {
                direction: direction.filter(|own| *own != [0.0; 3])?,
                axis,
                system: None,
            })
        };
        let found = match name.split([':', '/']).collect::<Vec<_>>()[..] {
            ["random"] => Some(Self::Random),
            ["fibre", digits, axis] if digits.len() == 3 && digits.is_ascii() => {
                fibre(numbers([0, 1, 2].map(|at| &digits[at..=at])), axis)
            }
            ["fibre", u, v, w, axis] => fibre(numbers([u, v, w]), axis),
            ["euler", a, b, c] | [a, b, c] => {
                numbers([a, b, c]).map(|angles| by_angles(angles, false))
            }
            _ => None,
        };
        found.ok_or_else(|| {
            let names: Vec<&str> = NAMED.iter().map(|own| own.0).chain(FIBRES.iter().map(|own| own.0)).collect();
            format!("{} is no component and no file; use {}, angles such as euler:35:45:0, or a fibre such as fibre:111:x3", excerpt(text), names.join(", ")).into()
        })
    }

    /// Refuses a name that has no meaning in this phase.
    pub fn check(&self, name: &str, phase: &Phase) -> Result<(), Diagnosis> {
        let needed = match *self {
            Self::Single { is_named: true, .. } => System::Cubic,
            Self::Fibre { system: Some(system), .. } => system,
            _ => return Ok(()),
        };
        if (needed == System::Cubic) == (phase.lattice.system() == System::Cubic) {
            return Ok(());
        }
        Err(format!(
            "{} is a component of {} metals, and the phase {} is {}; give Euler angles or a fibre",
            excerpt(name),
            needed.name(),
            excerpt(&phase.name),
            phase.lattice.system().name()
        )
        .into())
    }

    pub fn draw(&self, random: &mut Random) -> Orientation {
        match *self {
            Self::Random => random.orientation(),
            Self::Single { ideal, is_named: false } => ideal,
            Self::Single { ideal, .. } => match random.below(4) {
                3 => ideal,
                axis => Orientation::about(unit(axis), PI).then(ideal),
            },
            Self::Fibre { direction: d, axis, .. } => {
                // A half turn about the bisector takes the axis to the direction, or to its opposite.
                let length = d[0].hypot(d[1]).hypot(d[2]).copysign(d[axis]);
                let bisector = [0, 1, 2].map(|a| d[a] / length + unit(axis)[a]);
                let onto = Orientation::normalised([0.0, bisector[0], bisector[1], bisector[2]]);
                Orientation::about(unit(axis), TAU * random.uniform()).then(onto)
            }
        }
    }
}

/// `ideal`, turned by an angle whose RMS is `scatter`; and that angle. Both are in degrees.
pub fn scattered(ideal: Orientation, scatter: f64, random: &mut Random) -> (Orientation, f64) {
    let vector = [(); 3].map(|()| random.normal());
    let length = vector[0].hypot(vector[1]).hypot(vector[2]).max(f64::MIN_POSITIVE);
    let angle = length * scatter / 3_f64.sqrt();
    (
        Orientation::normalised(
            ideal
                .then(Orientation::about(vector.map(|entry| entry / length), angle.to_radians()))
                .0,
        ),
        angle,
    )
}
