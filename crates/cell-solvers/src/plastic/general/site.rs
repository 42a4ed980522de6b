//! What a law sees of its cells, and where it leaves its rates.

use field_math::Matrix;
use field_math::phase::VOIGT;
use field_math::polynomial::{Polynomial, ROOM_TEMPERATURE};
use lane_math::algebra::Tensor;
use lane_math::dual::Dual;
use lane_math::{Lanes, Real};
use pulp::Simd;

use crate::plastic::systems::MOST_SYSTEMS;

/// A tensor by its symmetric and its skew part. A stress has the means of `X_ij` and `X_ji` in Voigt's order,
/// and half their differences; a flow has the sums and the differences. So `stress : flow` is their dot product.
#[derive(Clone, Copy, Default)]
pub struct Parts<T> {
    pub even: [T; 6],
    pub odd: [T; 3],
}

impl Parts<f64> {
    pub fn of_flow(z: &Matrix) -> Self {
        Self {
            even: VOIGT.map(|(i, j)| if i == j { z[i][i] } else { z[i][j] + z[j][i] }),
            odd: [3, 4, 5].map(|at| VOIGT[at]).map(|(i, j)| z[i][j] - z[j][i]),
        }
    }
}

impl<T: Real> Parts<T> {
    #[inline(always)]
    pub fn filled(value: T) -> Self {
        Self { even: [value; 6], odd: [value; 3] }
    }

    #[inline(always)]
    pub fn of_stress(m: &Tensor<T>) -> Self {
        let half = m[0][0].constant(0.5);
        let [yz, xz, xy] = [m[1][2] + m[2][1], m[0][2] + m[2][0], m[0][1] + m[1][0]];
        Self {
            even: [m[0][0], m[1][1], m[2][2], half * yz, half * xz, half * xy],
            odd: [
                half * (m[1][2] - m[2][1]),
                half * (m[0][2] - m[2][0]),
                half * (m[0][1] - m[1][0]),
            ],
        }
    }

    /// This flow, times `factor`.
    #[inline(always)]
    pub fn flow_tensor(&self, factor: T) -> Tensor<T> {
        let ([xx, yy, zz, yz, xz, xy], [x, y, z], half) =
            (self.even, self.odd, factor * factor.constant(0.5));
        [
            [factor * xx, half * (xy + z), half * (xz + y)],
            [half * (xy - z), factor * yy, half * (yz + x)],
            [half * (xz - y), half * (yz - x), factor * zz],
        ]
    }

    /// This stress, resolved on a `flow`.
    #[inline(always)]
    pub fn on(&self, flow: &Parts<f64>) -> T {
        weighted(&self.even, &flow.even) + weighted(&self.odd, &flow.odd)
    }

    /// Adds `amount` times a `flow`.
    #[inline(always)]
    pub fn add(&mut self, amount: T, flow: &Parts<f64>) {
        add_multiple(&mut self.even, amount, &flow.even);
        add_multiple(&mut self.odd, amount, &flow.odd);
    }
}

#[inline(always)]
pub fn weighted<T: Real, const N: usize>(values: &[T; N], weights: &[f64; N]) -> T {
    let mut sum = values[0] * values[0].constant(weights[0]);
    for n in 1..N {
        sum = values[n].mul_add(sum.constant(weights[n]), sum);
    }
    sum
}

#[inline(always)]
pub fn add_multiple<T: Real>(sum: &mut [T], factor: T, vector: &[f64]) {
    for n in 0..sum.len() {
        sum[n] = factor.mul_add(factor.constant(vector[n]), sum[n]);
    }
}

/// The ways in which a law shears.
pub enum Modes {
    Systems(Vec<Mode>),
    /// One mode along the deviator M' of the stress: it resolves `|M'|`, and adds its rate times `M' / |M'|` to Lp.
    Radial,
}

/// A shear that adds its rate times `flow` to Lp.
#[derive(Clone, Copy)]
pub struct Mode {
    pub flow: Parts<f64>,
    /// What it resolves in place of `flow`: the part that changes its sign with the sense of the shear, and
    /// the part that does not.
    pub non_schmid: Option<[Parts<f64>; 2]>,
}

impl Modes {
    pub fn count(&self) -> usize {
        if let Self::Systems(modes) = self { modes.len() } else { 1 }
    }
}

/// One mode at a site.
#[derive(Clone, Copy)]
pub struct Shear<S: Simd> {
    /// The resolved stress, and the non-Schmid stress that adds to it in either sense.
    pub resolved: Lanes<S>,
    pub aiding: Lanes<S>,
    /// With its sign, in 1/s.
    pub rate: Lanes<S>,
    /// Of the rate's size, by the stress that drives it.
    pub slope: Lanes<S>,
    /// Roughly by how much its resistance rises with a unit of shear: on any mode, and on this one alone.
    /// These only speed the iteration up, so a law may leave them at 0.
    pub latent_hardening: Lanes<S>,
    pub own_hardening: Lanes<S>,
    /// The rate that the state was last evolved with.
    pub(super) last: Lanes<S>,
}

impl<S: Simd> Shear<S> {
    /// The stress that drives it against a `back` stress, in the sense in which that is greater.
    #[inline(always)]
    pub fn drive(&self, back: Lanes<S>) -> Dual<S> {
        Dual::variable((self.resolved - back).abs() + self.aiding).positive_part()
    }

    /// `size` is a function of its [`drive`](Self::drive), and the rate takes the sign of `sense`.
    #[inline(always)]
    pub fn set_rate(&mut self, size: Dual<S>, sense: Lanes<S>) {
        (self.rate, self.slope) = (size.value.signed_by(sense), size.slopes[0]);
    }
}

/// The rate of one value of the state.
#[derive(Clone, Copy)]
pub struct Rate<S: Simd> {
    pub value: Lanes<S>,
    /// Roughly by how much it falls as that value rises. It matters only where the rate is stiff.
    pub damping: Lanes<S>,
}

/// A part of Lp that is no mode's, with its slopes by the stress.
pub struct FurtherFlow<S: Simd> {
    pub rate: Parts<Lanes<S>>,
    pub slopes: [[Lanes<S>; 6]; 6],
}

/// As many cells as a vector holds. All is in the lattice's frame, and belongs to the end of the increment.
pub struct Site<S: Simd> {
    pub temperature: Lanes<S>,
    /// C, in Voigt's order. It is filled in where a law [`stiffens`](crate::plastic::law::Law::stiffens).
    pub stiffness: [[Lanes<S>; 6]; 6],
    /// `M = Fi^T Fi S`, and a third of the trace of S.
    pub stress: Parts<Lanes<S>>,
    pub mean_stress: Lanes<S>,
    pub state: Vec<Lanes<S>>,
    /// The state at the start of the increment, where a law [`recalls`](crate::plastic::law::Law::recalls), and
    /// the time since then.
    pub old: Vec<Lanes<S>>,
    pub duration: f64,
    pub shears: Vec<Shear<S>>,
    /// Whether any of those has been given its own hardening.
    pub has_own_hardening: bool,
    pub further: Option<FurtherFlow<S>>,
    /// A third of the trace of Li, as a function of the mean stress.
    pub swelling: Dual<S>,
    pub rates: Vec<Rate<S>>,
    pub derived: Vec<Lanes<S>>,
    /// For the law's own use. What `flow` leaves here, `evolve` finds.
    pub scratch: Vec<[Lanes<S>; MOST_SYSTEMS]>,
}

impl<S: Simd> Site<S> {
    #[inline(always)]
    pub fn new(zero: Lanes<S>) -> Self {
        Self {
            temperature: zero,
            stiffness: [[zero; 6]; 6],
            stress: Parts::filled(zero),
            mean_stress: zero,
            state: Vec::new(),
            old: Vec::new(),
            duration: 0.0,
            shears: Vec::new(),
            has_own_hardening: false,
            further: None,
            swelling: Dual::along(zero, 0, zero),
            rates: Vec::new(),
            derived: Vec::new(),
            scratch: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn zero(&self) -> Lanes<S> {
        self.temperature.constant(0.0)
    }

    /// Makes room for a law with so many variables of the state, modes and derived outputs.
    #[inline(always)]
    pub(super) fn fit(&mut self, [variables, modes, derived]: [usize; 3]) {
        const SCRATCH_ROWS: usize = 6;
        let zero = self.zero();
        let shear = Shear {
            resolved: zero,
            aiding: zero,
            rate: zero,
            slope: zero,
            latent_hardening: zero,
            own_hardening: zero,
            last: zero,
        };
        self.state.resize(variables, zero);
        self.derived.resize(derived, zero);
        self.rates.clear();
        self.rates.resize(variables, Rate { value: zero, damping: zero });
        self.shears.clear();
        self.shears.resize(modes, shear);
        if self.scratch.is_empty() {
            self.scratch.resize(SCRATCH_ROWS, [zero; MOST_SYSTEMS]);
        }
        (self.swelling, self.has_own_hardening) = (Dual::along(zero, 0, zero), false);
    }

    #[inline(always)]
    pub fn at_temperature(&self, polynomial: &Polynomial) -> Lanes<S> {
        let (warming, mut sum) = (self.temperature - ROOM_TEMPERATURE, self.zero());
        for &term in polynomial.0.iter().rev() {
            sum = sum.mul_add(warming, sum.constant(term));
        }
        sum
    }

    /// The part of Lp that is no mode's. It starts from 0 each time that the law is asked for its flow.
    #[inline(always)]
    pub fn further_flow(&mut self) -> &mut FurtherFlow<S> {
        let zero = self.zero();
        self.further
            .get_or_insert(FurtherFlow { rate: Parts::filled(zero), slopes: [[zero; 6]; 6] })
    }
}
