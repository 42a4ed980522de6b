//! What a file's orientations mean. Each format has its habits, and the user may overrule them.

use std::str::FromStr;

use field_math::Diagnosis;
use field_math::Matrix;
use field_math::Note;
use field_math::rotation::Orientation;

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "commands", derive(clap::ValueEnum))]
pub enum AngleUnit {
    Degrees,
    Radians,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "commands", derive(clap::ValueEnum))]
pub enum Sense {
    /// From sample to lattice components, as Bunge has it
    Passive,
    /// The inverse
    Active,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "commands", derive(clap::ValueEnum))]
pub enum HexagonalX {
    /// Along a, as with DAMASK and EDAX
    A,
    /// Along a*, as with Oxford
    AStar,
}

/// The map's axes, within the frame that the orientations refer to.
#[derive(Clone, Debug, PartialEq)]
pub struct SampleFrame {
    pub name: String,
    /// Takes that frame's components to the map's.
    pub rotation: Matrix,
}

/// Each is a half turn about the axis given, except the first.
const FRAMES: [(&str, [f64; 4]); 6] = [
    ("same", [1.0, 0.0, 0.0, 0.0]),
    ("edax-1", [0.0, 1.0, 1.0, 0.0]),
    ("edax-2", [0.0, 1.0, -1.0, 0.0]),
    ("edax-3", [0.0, 1.0, 0.0, 0.0]),
    ("edax-4", [0.0, 0.0, 1.0, 0.0]),
    ("oxford", [0.0, 0.0, 1.0, 0.0]),
];

impl FromStr for SampleFrame {
    type Err = Diagnosis;

    fn from_str(text: &str) -> Result<Self, Diagnosis> {
        let named = FRAMES
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(text))
            .map(|&(_, turn)| Orientation(turn));
        let angle = |word: &str| {
            word.trim().parse().ok().filter(|angle: &f64| angle.is_finite()).map(f64::to_radians)
        };
        let angles = || {
            Some(Orientation::from_euler(
                text.split(',').map(angle).collect::<Option<Vec<_>>>()?.try_into().ok()?,
            ))
        };
        let unknown = || {
            format!(
                "use {}, or three Euler angles in degrees",
                FRAMES.map(|(name, _)| name).join(", ")
            )
        };
        Ok(Self {
            name: text.into(),
            rotation: named.or_else(angles).ok_or_else(unknown)?.matrix(),
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(
    feature = "commands",
    derive(clap::Args),
    command(next_help_heading = "Orientations in the geometry")
)]
pub struct Conventions {
    /// The unit of Euler angles [default: the format's]
    #[cfg_attr(feature = "commands", arg(long, value_enum, value_name = "UNIT"))]
    pub angles: Option<AngleUnit>,
    /// The sense of the rotations [default: the format's]
    #[cfg_attr(feature = "commands", arg(long, value_enum, value_name = "SENSE"))]
    pub rotation: Option<Sense>,
    /// Where x lies in hexagonal crystals [default: the format's]
    #[cfg_attr(feature = "commands", arg(long, value_enum, value_name = "AXIS"))]
    pub hexagonal_x: Option<HexagonalX>,
    /// The map's axes in the orientations' frame: same, edax-1 to edax-4, oxford, or Euler angles in degrees [default: the one that the file states, else same]
    #[cfg_attr(feature = "commands", arg(long, value_name = "FRAME", allow_hyphen_values = true))]
    pub sample_frame: Option<SampleFrame>,
}

impl Conventions {
    /// An orientation as we hold it, from one in a format whose `usual` sense is this.
    pub(super) fn passive_in_map(&self, given: Orientation, usual: Sense) -> Orientation {
        let is_active = self.rotation.unwrap_or(usual) == Sense::Active;
        let passive = if is_active { given.inverse() } else { given };
        self.sample_frame.as_ref().map_or(passive, |frame| passive.carried(&frame.rotation))
    }
}

impl HexagonalX {
    /// The same hexagonal crystal with x along a.
    pub fn along_a(self, orientation: Orientation) -> Orientation {
        // a* lies 30 degrees ahead of a.
        let back = Orientation::from_euler([0.0, 0.0, -30_f64.to_radians()]).matrix();
        match self {
            Self::A => orientation,
            Self::AStar => {
                Orientation::from_matrix(&field_math::product(&back, &orientation.matrix()))
            }
        }
    }
}

impl AngleUnit {
    pub(super) fn radians(self, angle: f64) -> f64 {
        if self == Self::Degrees { angle.to_radians() } else { angle }
    }

    /// Refuses angles that cannot be in this unit, and doubts those that hardly are.
    pub(super) fn check(
        self,
        angles: impl Iterator<Item = f64>,
    ) -> Result<Option<Note>, Diagnosis> {
        let largest = angles.map(f64::abs).fold(0.0, f64::max);
        match self {
            Self::Radians if largest > 6.4 => Err(format!(
                "an Euler angle is {largest}, which looks like degrees; pass `angles` degrees"
            )
            .into()),
            _ if largest > 720.0 => Err(format!(
                "an Euler angle is {largest:e}; the file is damaged, so export it again"
            )
            .into()),
            Self::Degrees if largest > 0.0 && largest < 6.4 => Ok(Some(Note::Warning(format!(
                "no Euler angle exceeds {largest}, which looks like radians; see `angles`"
            )))),
            _ => Ok(None),
        }
    }
}
