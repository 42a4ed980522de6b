//! Shear bands, on the planes of greatest shear. For each two of M's eigenvalues `m_i > m_j`, with eigenvectors v,
//! Lp gains
//!
//! ```text
//! gamma_0_sb exp(-Q_sb / (k T) (1 - ((m_i - m_j) / (2 tau_sb))^p_sb)^q_sb) (v_i v_i - v_j v_j)
//! ```

use field_math::IDENTITY;
use lane_math::algebra::{Tensor, uniform, unrolled};
use lane_math::dual::Dual;
use lane_math::{Lanes, Real};
use pulp::Simd;

use crate::Result;
use crate::plastic::constants::Constants;
use crate::plastic::general::Site;
use crate::plastic::integrator::tensor;
use crate::plastic::law::Constant;
use crate::plastic::law::Range::{NotNegative, Positive};
use crate::plastic::law::Shape::One;
use crate::plastic::laws::dislocations::Barrier;

pub const CONSTANTS: &[Constant] = &[
    Constant::new("gamma_0_sb", "1/s", One, NotNegative).or(0.0),
    Constant::new("tau_sb", "Pa", One, Positive),
    Constant::new("Q_sb", "J", One, Positive),
    Constant::new("p_sb", "1", One, Positive),
    Constant::new("q_sb", "1", One, Positive),
];

const PAIRS: [(usize, usize); 3] = [(0, 1), (0, 2), (1, 2)];

pub struct Bands {
    rate: f64,
    strength: f64,
    energy: f64,
    barrier: Barrier,
}

impl Bands {
    pub fn new(constants: &Constants) -> Result<Option<Self>> {
        let rate = constants.one("gamma_0_sb")?;
        if rate == 0.0 {
            return Ok(None);
        }
        let [strength, energy, p, q] = constants.table(["tau_sb", "Q_sb", "p_sb", "q_sb"])?[0];
        Ok(Some(Self { rate, strength, energy, barrier: Barrier::new(p, q) }))
    }

    /// `coldness` is `1 / (k T)`.
    #[inline(always)]
    pub fn flow<S: Simd>(&self, site: &mut Site<S>, coldness: Lanes<S>) {
        let ((values, vectors), zero) = (principal(tensor(&site.stress.even)), site.zero());
        let (mut rates, further) = ([zero; 3], site.further_flow());
        for (i, j) in PAIRS {
            let difference = values[i] - values[j];
            let y = Dual::variable(difference.abs()) / (2.0 * self.strength);
            let size = (self.barrier.chance(y, coldness * self.energy) * self.rate)
                .where_positive(y.value);
            let (rate, mut direction) =
                (size.value.signed_by(difference), doubled_dyad(&vectors[i], &vectors[i]));
            (rates[i], rates[j]) = (rates[i] + rate, rates[j] - rate);
            for (a, other) in doubled_dyad(&vectors[j], &vectors[j]).into_iter().enumerate() {
                direction[a] = 0.5 * (direction[a] - other);
                further.rate.even[a] = rate.mul_add(direction[a], further.rate.even[a]);
            }
            add_square(&mut further.slopes, size.slopes[0], &direction);
        }
        // A shear between two principal axes turns them, and the flow with them.
        for (i, j) in PAIRS {
            let difference = values[i] - values[j];
            let secant = (rates[i] - rates[j]) * difference / (difference * difference + 1.0);
            add_square(&mut further.slopes, 0.5 * secant, &doubled_dyad(&vectors[i], &vectors[j]));
        }
    }
}

/// `a b + b a` as a flow.
#[inline(always)]
fn doubled_dyad<S: Simd>(a: &[Lanes<S>; 3], b: &[Lanes<S>; 3]) -> [Lanes<S>; 6] {
    let shears = [a[1] * b[2] + a[2] * b[1], a[0] * b[2] + a[2] * b[0], a[0] * b[1] + a[1] * b[0]];
    [
        2.0 * a[0] * b[0],
        2.0 * a[1] * b[1],
        2.0 * a[2] * b[2],
        2.0 * shears[0],
        2.0 * shears[1],
        2.0 * shears[2],
    ]
}

#[inline(always)]
fn add_square<T: Real>(matrix: &mut [[T; 6]; 6], weight: T, vector: &[T; 6]) {
    for i in 0..6 {
        for j in 0..6 {
            matrix[i][j] = (weight * vector[i]).mul_add(vector[j], matrix[i][j]);
        }
    }
}

/// The eigenvalues of a symmetric tensor and its eigenvectors, by Jacobi's rotations.
#[inline(always)]
fn principal<S: Simd>(mut m: Tensor<Lanes<S>>) -> ([Lanes<S>; 3], Tensor<Lanes<S>>) {
    let (zero, mut vectors) = (m[0][0].constant(0.0), uniform(m[0][0], &IDENTITY));
    for _ in 0..8 {
        unrolled!(pair in [0, 1, 2] {
            let (p, q) = PAIRS[pair];
            let (r, half) = (3 - p - q, 0.5 * (m[q][q] - m[p][p]));
            let tangent = m[p][q] / (half + (half * half + m[p][q] * m[p][q] + 1e-60).sqrt().signed_by(half));
            let cosine = 1.0 / (1.0 + tangent * tangent).sqrt();
            let sine = tangent * cosine;
            (m[p][p], m[q][q]) = (m[p][p] - tangent * m[p][q], m[q][q] + tangent * m[p][q]);
            (m[p][r], m[q][r]) = (cosine * m[p][r] - sine * m[q][r], sine * m[p][r] + cosine * m[q][r]);
            (m[r][p], m[r][q], m[p][q], m[q][p]) = (m[p][r], m[q][r], zero, zero);
            for k in 0..3 {
                (vectors[p][k], vectors[q][k]) = (cosine * vectors[p][k] - sine * vectors[q][k], sine * vectors[p][k] + cosine * vectors[q][k]);
            }
        });
        let (rest, size) =
            (m[0][1].abs() + m[0][2].abs(), m[0][0].abs() + m[1][1].abs() + m[2][2].abs());
        if (rest - 1e-13 * size).greatest() <= 0.0 {
            break;
        }
    }
    ([m[0][0], m[1][1], m[2][2]], vectors)
}
