//! `isotropic`: flow along the deviator M' of the stress and, with `dilatation`, in the volume too. With
//! `[y]^a = |y|^a sign(y)` and `G(y) = dot_gamma_0 [y / (M xi)]^n`,
//!
//! ```text
//! Lp = G(sqrt(3/2) |M'|) M' / |M'|        g = |Lp|        with dilatation:  A = G(trace(S) / 3) I,  g = G(sqrt(3/2) |M|)
//! rate xi = g (h_0 + h_ln ln g) h [1 - xi / limit]^a
//! limit = xi_inf + asinh((g / c_1)^(1/c_2))^(1/c_3) (g / dot_gamma_0)^(1/n) / c_4,  or xi_inf if c_1 = 0
//! ```

use lane_math::algebra::dot;
use lane_math::dual::Dual;
use lane_math::power::Exponent;
use lane_math::{Coefficient, Number};

use crate::Range::{Any, NotNegative, Positive, UpTo};
use crate::Shape::{One, Switch};
use crate::values::variables;
use crate::{Constant, Constants, Declaration, Flow, Law, Modes, Point, Result, Values, Variable};

pub const NAME: &str = "isotropic";
/// Below this rate the resistance stands still, in 1/s.
const STANDSTILL: f64 = 1e-12;

variables!(State { xi: Variable::new("xi", "Pa", None, "resistance to flow").starting_at("xi_0") });

pub fn declaration() -> Declaration {
    let constants = vec![
        Constant::new("dot_gamma_0", "1/s", One, Positive),
        Constant::new("n", "1", One, UpTo(0.0, 1000.0)),
        Constant::new("a", "1", One, UpTo(0.0, 1000.0)),
        Constant::new("M", "1", One, Positive),
        Constant::new("xi_0", "Pa", One, Positive),
        Constant::new("xi_inf", "Pa", One, Positive),
        Constant::new("h_0", "Pa", One, Any),
        Constant::plain("h", One).or(3.0),
        Constant::new("h_ln", "Pa", One, Any).or(0.0),
        Constant::new("c_1", "1/s", One, NotNegative).or(0.0),
        Constant::plain("c_2", One).or(0.0),
        Constant::plain("c_3", One).or(0.0),
        Constant::new("c_4", "1/Pa", One, Any).or(0.0),
        Constant::plain("dilatation", Switch),
    ];
    Declaration { name: NAME.into(), constants, state: State::declared(), ..Declaration::default() }
}

#[derive(Clone)]
pub struct IsotropicPlasticity<K> {
    modes: Modes<K>,
    pub reference_rate: K,
    pub n: Exponent<K>,
    pub taylor_factor: K,
    pub saturation: K,
    pub h_0: K,
    pub h_ln: K,
    pub h: K,
    pub a: Exponent<K>,
    /// If the saturation rises with the rate: `c_1` and `c_4`, and the inverses of `c_2`, `c_3` and `n`.
    pub rising_saturation: Option<([K; 2], [Exponent<K>; 3])>,
}

impl<K: Coefficient> IsotropicPlasticity<K> {
    pub fn new(constants: &Constants<K>) -> Result<Self> {
        let [reference_rate, n, saturation, h_0, a] =
            constants.table(["dot_gamma_0", "n", "xi_inf", "h_0", "a"])?[0];
        let [taylor_factor, h, h_ln, c_1, c_2, c_3, c_4] =
            constants.table(["M", "h", "h_ln", "c_1", "c_2", "c_3", "c_4"])?[0];
        let needed = [
            ("c_2", c_2.nominal() <= 0.0),
            ("c_3", c_3.nominal() <= 0.0),
            ("c_4", c_4.nominal() == 0.0),
        ];
        let rises = !c_1.is_exactly(0.0);
        if let Some((key, _)) = needed.into_iter().find(|(_, lacks)| rises && *lacks) {
            return Err(constants.wrong(key, "is missing or not positive, and c_1 needs it; c_2 and c_3 are plain numbers, and c_4 is in 1/Pa"));
        }
        Ok(Self {
            modes: Modes {
                is_radial: true,
                swells: constants.switch("dilatation")?,
                ..Modes::of_systems(Vec::new())
            },
            n: Exponent::new(n),
            a: Exponent::new(a),
            rising_saturation: rises
                .then(|| ([c_1, c_4], [c_2, c_3, n].map(|own| Exponent::new(own.inverse())))),
            reference_rate,
            taylor_factor,
            saturation,
            h_0,
            h_ln,
            h,
        })
    }

    /// `G(stress)`
    #[inline(always)]
    fn rate_at<T: Number<Constant = K>>(&self, stress: Dual<T>, xi: T) -> Dual<T> {
        (stress / (xi * self.taylor_factor)).to(&self.n).times(self.reference_rate)
    }

    /// The hardening modulus, which is the rate of xi over g, as a function of xi.
    #[inline(always)]
    pub fn modulus<T: Number<Constant = K>>(&self, g: T, xi: T) -> Dual<T> {
        let (g, mut limit) = (g.at_least(STANDSTILL), g.lift(self.saturation));
        if let Some(([c_1, c_4], [first, second, third])) = &self.rising_saturation {
            let x = (g / *c_1).signed_power(first);
            let asinh = (x + (x * x + 1.0).sqrt()).ln();
            limit = limit
                + asinh.signed_power(second) * (g / self.reference_rate).signed_power(third) / *c_4;
        }
        (Dual::variable(xi) / limit).complement().to(&self.a)
            * ((g.ln() * self.h_ln + self.h_0) * self.h)
    }
}

impl<K: Coefficient> Law<K> for IsotropicPlasticity<K> {
    fn modes(&self) -> &Modes<K> {
        &self.modes
    }

    #[inline(always)]
    fn flow<T: Number<Constant = K>>(&self, point: &Point<T>, _: &Values<T>, flow: &mut Flow<T>) {
        let (xi, zero, shear) = (State::of(&point.state).xi[0], point.zero(), &mut flow.shears[0]);
        shear.set_rate(self.rate_at(shear.drive(zero) * 1.5_f64.sqrt(), xi), zero);
        if self.modes.swells {
            flow.swelling = self.rate_at(Dual::variable(point.mean_stress), xi);
        }
    }

    #[inline(always)]
    fn evolve<T: Number<Constant = K>>(
        &self,
        point: &Point<T>,
        _: &Values<T>,
        flow: &Flow<T>,
        rates: &mut Values<Dual<T>>,
    ) {
        let (xi, mut g) = (State::of(&point.state).xi[0], flow.shears[0].rate);
        if self.modes.swells {
            let ([xx, yy, zz, yz, xz, xy], skew) = (point.stress.symmetric, point.stress.skew);
            let square = xx * xx
                + yy * yy
                + zz * zz
                + (yz * yz + xz * xz + xy * xy + dot(&skew, &skew)) * 2.0;
            g = self.rate_at(Dual::variable((square * 1.5).sqrt()), xi).value;
        }
        State::of_mut(rates).xi[0] = (self.modulus(g, xi) * g).where_positive(g - STANDSTILL);
    }
}
