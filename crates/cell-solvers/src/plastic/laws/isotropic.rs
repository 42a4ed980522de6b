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
use lane_math::{Lanes, Real};
use pulp::Simd;

use crate::Result;
use crate::plastic::constants::Constants;
use crate::plastic::general::{Compiled, Modes, Rate, Site};
use crate::plastic::law::Range::{Any, NotNegative, Positive, UpTo};
use crate::plastic::law::Shape::{One, Switch};
use crate::plastic::law::{Constant, Declaration, Law, Variable};
use crate::plastic::tuned::Rule;
use crate::plastic::tuned::isotropic::IsotropicFlow;
use crate::plastic::tuned::kinetics::Kinetics;

pub static LAW: Declaration = Declaration {
    name: "isotropic",
    constants: &[&[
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
    ]],
    state: &[Variable::new("xi", "Pa", None, "resistance to flow").starting_at("xi_0")],
    derived: &[],
    build,
};

/// Below this rate the resistance stands still, in 1/s.
const STANDSTILL: f64 = 1e-12;

struct Isotropic {
    rate: f64,
    n: Exponent,
    taylor_factor: f64,
    saturation: f64,
    h_0: f64,
    h_ln: f64,
    h: f64,
    a: Exponent,
    /// `c_1`, `c_4`, and the inverses of `c_2`, `c_3` and `n`.
    faster_saturation: Option<([f64; 2], [Exponent; 3])>,
    dilates: bool,
    tuned: Option<Rule>,
}

fn build(constants: &Constants) -> Result<Box<dyn Compiled>> {
    let kinetics @ [rate, n, _, saturation, h_0, a] =
        constants.table(["dot_gamma_0", "n", "xi_0", "xi_inf", "h_0", "a"])?[0];
    let [taylor_factor, h, h_ln, c_1, c_2, c_3, c_4] =
        constants.table(["M", "h", "h_ln", "c_1", "c_2", "c_3", "c_4"])?[0];
    let lacking = [("c_2", c_2 <= 0.0), ("c_3", c_3 <= 0.0), ("c_4", c_4 == 0.0)]
        .into_iter()
        .find(|(_, lacks)| *lacks);
    if let Some((key, _)) = lacking.filter(|_| c_1 != 0.0) {
        return Err(constants.wrong(key, "is missing or not positive, and c_1 needs it; c_2 and c_3 are plain numbers, and c_4 is in 1/Pa"));
    }
    let dilates = constants.switch("dilatation")?;
    let tuned = Rule::Isotropic(IsotropicFlow::new(
        Kinetics::new(kinetics),
        1.5_f64.sqrt() / taylor_factor,
        h,
    ));
    Ok(Box::new(Isotropic {
        n: Exponent::new(n),
        a: Exponent::new(a),
        faster_saturation: (c_1 != 0.0)
            .then(|| ([c_1, c_4], [c_2, c_3, n].map(|own| Exponent::new(own.recip())))),
        tuned: (!dilates && h_ln == 0.0 && c_1 == 0.0).then_some(tuned),
        rate,
        taylor_factor,
        saturation,
        h_0,
        h_ln,
        h,
        dilates,
    }))
}

impl Isotropic {
    /// G
    #[inline(always)]
    fn rate_at<S: Simd>(&self, stress: Dual<S>, xi: Lanes<S>) -> Dual<S> {
        (stress / (xi * self.taylor_factor)).to(&self.n) * self.rate
    }

    /// The rate of xi over g, as a function of xi.
    #[inline(always)]
    fn modulus<S: Simd>(&self, g: Lanes<S>, xi: Lanes<S>) -> Dual<S> {
        let (g, mut limit) = (g.max(g.constant(STANDSTILL)), g.constant(self.saturation));
        if let Some(([c_1, c_4], [first, second, third])) = &self.faster_saturation {
            let x = (g / *c_1).to(first);
            limit = limit
                + (x + (x * x + 1.0).sqrt()).ln().to(second) * (g / self.rate).to(third) / *c_4;
        }
        (1.0 - Dual::variable(xi) / limit).to(&self.a) * ((self.h_0 + self.h_ln * g.ln()) * self.h)
    }
}

impl Law for Isotropic {
    fn modes(&self) -> &Modes {
        &Modes::Radial
    }

    #[inline(always)]
    fn flow<S: Simd>(&self, site: &mut Site<S>) {
        let (xi, zero, shear) = (site.state[0], site.zero(), &mut site.shears[0]);
        shear.set_rate(self.rate_at(shear.drive(zero) * 1.5_f64.sqrt(), xi), zero);
        if self.dilates {
            site.swelling = self.rate_at(Dual::variable(site.mean_stress), xi);
        } else {
            shear.latent_hardening = (self.modulus(shear.rate, xi).value
                * (self.taylor_factor / 1.5_f64.sqrt()))
            .max(zero);
        }
    }

    #[inline(always)]
    fn evolve<S: Simd>(&self, site: &mut Site<S>) {
        let (xi, mut g) = (site.state[0], site.shears[0].rate);
        if self.dilates {
            let ([xx, yy, zz, yz, xz, xy], odd) = (site.stress.even, site.stress.odd);
            let square =
                xx * xx + yy * yy + zz * zz + 2.0 * (yz * yz + xz * xz + xy * xy + dot(&odd, &odd));
            g = self.rate_at(Dual::variable((1.5 * square).sqrt()), xi).value;
        }
        let rate = (self.modulus(g, xi) * g).where_positive(g - STANDSTILL);
        site.rates[0] = Rate { value: rate.value, damping: 0.0 - rate.slopes[0] };
    }

    fn swells(&self) -> bool {
        self.dilates
    }

    fn tuned(&self) -> Option<Rule> {
        self.tuned.clone()
    }
}
