//! An orientation as numbers that all its equivalents share: the entries of `sum r x r x ... x r`, over a
//! set of lattice axes `r` that the lattice's symmetry maps to itself or its negative.
//!
//! A crystal's stiffness in the sample's frame is linear in these entries.

use field_math::phase::{Phase, System};
use serde::{Deserialize, Serialize};
use stress_fields::Matrix;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Moment {
    /// The three axes of a cubic or tetragonal lattice, to the fourth power.
    Cube,
    /// The c axis, likewise.
    Axial,
    /// The three a axes of a hexagonal lattice, to the sixth power. Only slip tells them from a*.
    Basal,
}

/// Constants typed to four digits must still count as isotropic.
const ISOTROPY_TOLERANCE: f64 = 1e-3;

impl Moment {
    /// Those that the stress of a phase depends on, as long as its constants stay as they are.
    pub fn needed_by(phase: &Phase, is_fixed: bool) -> &'static [Self] {
        let is_isotropic = phase
            .moduli()
            .is_ok_and(|moduli| moduli.young_and_poisson(ISOTROPY_TOLERANCE).is_some());
        match phase.lattice.system() {
            _ if is_fixed
                && is_isotropic
                && phase.plastic.as_deref().is_none_or(|law| law == "isotropic") =>
            {
                &[]
            }
            System::Hexagonal if phase.is_elastic() => &[Self::Axial],
            system => Self::of(system),
        }
    }

    pub fn of(system: System) -> &'static [Self] {
        match system {
            System::Cubic => &[Self::Cube],
            System::Hexagonal => &[Self::Axial, Self::Basal],
            System::Tetragonal => &[Self::Cube, Self::Axial],
        }
    }

    /// For each distinct entry, how many of its indices are 1, 2 and 3.
    pub fn powers(self) -> Vec<[usize; 3]> {
        let order = if self == Self::Basal { 6 } else { 4 };
        (0..=order)
            .rev()
            .flat_map(|x| (0..=order - x).rev().map(move |y| [x, y, order - x - y]))
            .collect()
    }

    /// One entry, for a lattice whose axes are the rows of `lattice`.
    pub fn entry(self, powers: [usize; 3], lattice: &Matrix) -> f64 {
        let term = |axis: [f64; 3]| (0..3).map(|i| axis[i].powi(powers[i] as i32)).product::<f64>();
        let in_plane = |x: f64, y: f64| [0, 1, 2].map(|i| x * lattice[0][i] + y * lattice[1][i]);
        match self {
            Self::Cube => lattice.map(term).iter().sum(),
            Self::Axial => term(lattice[2]),
            Self::Basal => {
                [lattice[0], in_plane(0.5, 0.75_f64.sqrt()), in_plane(0.5, -(0.75_f64.sqrt()))]
                    .map(term)
                    .iter()
                    .sum()
            }
        }
    }
}
