//! The modes of a lattice's systems, with the terms beyond Schmid's law. With `t = n x d` and
//! `m = n / 2 - t sqrt(3) / 2`, slip along d resolves
//!
//! ```text
//! cI, family 1:       d n + a1 d m + a2 t n + a3 (m x d) m + a4 n n + a5 t t + a6 d d
//! hP, families 4, 5:  d n + a1 n n
//! ```

use field_math::phase::Lattice;
use field_math::words::Choice;
use field_math::{Matrix, moved};
use nalgebra::Vector3;

use crate::Result;
use crate::plastic::constants::Constants;
use crate::plastic::general::{Mode, Parts};
use crate::plastic::law::{Constant, Shape};
use crate::plastic::systems::{Kind, ShearSystem};

pub const NON_SCHMID: Constant = Constant::plain("a_non-Schmid", Shape::Rows);

pub fn dyad(a: [f64; 3], b: [f64; 3]) -> Matrix {
    a.map(|a| b.map(|b| a * b))
}

pub fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    Vector3::from(a).cross(&Vector3::from(b)).into()
}

pub fn mode(system: &ShearSystem) -> Mode {
    Mode { flow: Parts::of_flow(&dyad(system.direction, system.normal)), non_schmid: None }
}

/// Those of the slip systems, under the law's [`NON_SCHMID`].
pub fn slip_modes(constants: &Constants) -> Result<Vec<Mode>> {
    let (key, lattice, systems) =
        (NON_SCHMID.key, constants.phase.lattice, constants.systems(Kind::Slip));
    if constants.is_off(key) {
        return Ok(systems.iter().map(mode).collect());
    }
    let rows = constants.rows(key)?;
    let terms_of = |family: usize| match (lattice, family) {
        (Lattice::BodyCentred, 0) => 6,
        (Lattice::Hexagonal, 3 | 4) => 1,
        _ => 0,
    };
    if matches!(lattice, Lattice::FaceCentred | Lattice::Tetragonal) {
        return Err(constants.wrong(
            key,
            format!(
                "has no meaning in the lattice {}; only cI and hP have such terms",
                lattice.name()
            ),
        ));
    } else if constants.phase.constants.contains_key(key) {
        return Err(constants.wrong(key, "should have a list for each family, as in [[0.9, 0.5]]"));
    } else if rows
        .iter()
        .enumerate()
        .any(|(family, row)| row.iter().skip(terms_of(family)).any(|&term| term != 0.0))
    {
        constants.doubt(key, "has entries that are passed over as in DAMASK: only family 1 of cI has terms, six, and families 4 and 5 of hP, one each");
    }
    let with_terms = |system: &ShearSystem| {
        let terms = rows
            .get(system.family)
            .map_or(&[][..], |row| &row[..row.len().min(terms_of(system.family))]);
        let [ahead, back] = [1.0, -1.0].map(|sense| {
            resolving(lattice, terms, system.direction.map(|entry| sense * entry), system.normal)
        });
        let halves = [-1.0, 1.0].map(|sign| {
            Parts::of_flow(&moved(&Matrix::default(), 0.5, &moved(&ahead, sign, &back)))
        });
        Mode { non_schmid: terms.iter().any(|&term| term != 0.0).then_some(halves), ..mode(system) }
    };
    Ok(systems.iter().map(with_terms).collect())
}

fn resolving(lattice: Lattice, terms: &[f64], d: [f64; 3], n: [f64; 3]) -> Matrix {
    let t = cross(n, d);
    let m = [0, 1, 2].map(|i| n[i] / 2.0 - t[i] * 3_f64.sqrt() / 2.0);
    let cubic = [dyad(d, m), dyad(t, n), dyad(cross(m, d), m), dyad(n, n), dyad(t, t), dyad(d, d)];
    let tensors = if lattice == Lattice::Hexagonal { &cubic[3..] } else { &cubic[..] };
    terms.iter().zip(tensors).fold(dyad(d, n), |sum, (&term, tensor)| moved(&sum, term, tensor))
}

/// Each twin system's mode, which points the way that it shears, and the size of that shear.
pub fn twins(constants: &Constants) -> Result<Vec<(Mode, f64)>> {
    let twin = |system: &ShearSystem| {
        let r = constants.axial_ratio()?;
        let hexagonal = [
            (3.0 - r * r) / 3_f64.sqrt(),
            1.0,
            (9.0 - 4.0 * r * r) / 48_f64.sqrt(),
            2.0 * (2.0 - r * r) / 3.0,
        ];
        let shear = if constants.phase.lattice == Lattice::Hexagonal {
            hexagonal[system.family] / r
        } else {
            0.5_f64.sqrt()
        };
        if shear.abs() < 1e-6 {
            return Err(constants.wrong(
                "N_tw",
                format!(
                    "counts twins of family {}, which do not shear at this c/a; give it 0",
                    system.family + 1
                ),
            ));
        }
        let direction = system.direction.map(|entry| entry * shear.signum());
        Ok((
            Mode { flow: Parts::of_flow(&dyad(direction, system.normal)), non_schmid: None },
            shear.abs(),
        ))
    };
    constants.systems(Kind::Twin).iter().map(twin).collect()
}
