//! The plastic laws for one cell, written plainly: all unknowns in one vector, and Newton's method with
//! finite differences.

use crystal_laws::{Kind, ShearSystem, shear_systems};
use field_math::phase::{Phase, VOIGT};
use nalgebra::{DMatrix, DVector, Matrix3, Vector3, Vector6};

pub type Tensor = Matrix3<f64>;

/// Of the unknowns, which are S and the resistances.
const UNIT: f64 = 1e8;

pub struct PlainCell<'a> {
    phase: &'a Phase,
    /// Empty under the isotropic law.
    systems: Vec<ShearSystem>,
    inverse_plastic: Tensor,
    unknowns: DVector<f64>,
}

impl<'a> PlainCell<'a> {
    pub fn new(phase: &'a Phase, lattice: Tensor) -> Self {
        let (constants, ratio) =
            (&phase.constants, phase.constants.get("c/a").map_or(1.0, |ratio| ratio[0]));
        let is_active = |system: &ShearSystem| {
            constants.get("N_sl").and_then(|counts| counts.get(system.family)) > Some(&0.0)
        };
        let systems: Vec<ShearSystem> =
            shear_systems(phase.lattice, Kind::Slip, ratio).into_iter().filter(is_active).collect();
        let resistances = systems
            .iter()
            .map(|system| constants["xi_0_sl"][system.family])
            .chain(constants.get("xi_0").map(|xi| xi[0]));
        let unknowns: Vec<f64> =
            [0.0; 6].into_iter().chain(resistances.map(|xi| xi / UNIT)).collect();
        Self { phase, systems, inverse_plastic: lattice.transpose(), unknowns: unknowns.into() }
    }

    /// `Lp`, and the rates of the resistances.
    fn rates(&self, s: &Tensor, xi: &[f64]) -> (Tensor, Vec<f64>) {
        let signed_power = |base: f64, exponent: f64| base.abs().powf(exponent).copysign(base);
        if self.systems.is_empty() {
            let [rate, n, m, h_0, saturated, a] = ["dot_gamma_0", "n", "M", "h_0", "xi_inf", "a"]
                .map(|key| self.phase.constants[key][0]);
            let deviator = s - Tensor::identity() * s.trace() / 3.0;
            let g = rate * (1.5_f64.sqrt() * deviator.norm() / (m * xi[0])).powf(n);
            return (
                deviator * g / deviator.norm().max(1e-9),
                vec![g * h_0 * 3.0 * signed_power(1.0 - xi[0] / saturated, a)],
            );
        }
        let of = |key: &str, system: &ShearSystem| self.phase.constants[key][system.family];
        let dyad = |system: &ShearSystem| {
            Vector3::from(system.direction) * Vector3::from(system.normal).transpose()
        };
        let with_xi = || self.systems.iter().zip(xi);
        let slips: Vec<f64> = with_xi()
            .map(|(a, xi)| {
                of("dot_gamma_0_sl", a) * signed_power(s.dot(&dyad(a)) / xi, of("n_sl", a))
            })
            .collect();
        let with_slip = || self.systems.iter().zip(&slips);
        let hardening = with_xi().map(|(a, xi)| {
            let exposure: f64 = with_slip()
                .map(|(b, g)| self.phase.constants["h_sl-sl"][a.interaction(b)] * g.abs())
                .sum();
            of("h_0_sl-sl", a)
                * signed_power(1.0 - xi / of("xi_inf_sl", a), of("a_sl", a))
                * exposure
        });
        (with_slip().map(|(a, g)| dyad(a) * *g).sum(), hardening.collect())
    }

    /// By how much these unknowns miss backward Euler; and their `Fp^-1` and S.
    fn misfit(
        &self,
        unknowns: &DVector<f64>,
        f: &Tensor,
        dt: f64,
    ) -> (DVector<f64>, Tensor, Tensor) {
        let values = unknowns * UNIT;
        let s = Tensor::from_fn(|i, j| values[if i == j { i } else { 6 - i - j }]);
        let (flow, hardening) = self.rates(&s, &values.as_slice()[6..]);
        let inverse_plastic = self.inverse_plastic * (Tensor::identity() - flow * dt);
        let squares = (f * inverse_plastic).tr_mul(&(f * inverse_plastic)) - Tensor::identity();
        let hooke = self.phase.moduli().unwrap().voigt()
            * Vector6::from_fn(|a, _| squares[VOIGT[a]] * if a < 3 { 0.5 } else { 1.0 });
        let implied = DVector::from_fn(unknowns.len(), |n, _| {
            if n < 6 { hooke[n] / UNIT } else { self.unknowns[n] + dt * hardening[n - 6] / UNIT }
        });
        (unknowns - implied, inverse_plastic, s)
    }

    /// Takes an increment to this F, and returns P.
    pub fn advance(&mut self, f: &Tensor, dt: f64) -> Tensor {
        let mut unknowns = self.unknowns.clone();
        for _ in 0..500 {
            let (misfit, inverse_plastic, s) = self.misfit(&unknowns, f, dt);
            if misfit.norm() < 1e-10 {
                (self.unknowns, self.inverse_plastic) =
                    (unknowns, inverse_plastic / inverse_plastic.determinant().cbrt());
                return f * inverse_plastic * s * inverse_plastic.transpose();
            }
            let column = |n: usize| {
                let mut nudged = unknowns.clone();
                nudged[n] += 1e-8;
                (self.misfit(&nudged, f, dt).0 - &misfit) / 1e-8
            };
            let step = DMatrix::from_columns(&(0..unknowns.len()).map(column).collect::<Vec<_>>())
                .lu()
                .solve(&misfit)
                .unwrap();
            let tried = (0..40).map(|halvings| &unknowns - &step * 0.5_f64.powi(halvings));
            unknowns = tried
                .into_iter()
                .find(|next| self.misfit(next, f, dt).0.norm() < misfit.norm())
                .unwrap();
        }
        panic!("the plain update does not converge");
    }
}
