//! What the laws of dislocation densities share. With `rho = rho_mob + rho_dip`, slip rates g and `d_min = D_a b`,
//!
//! ```text
//! tau_pass = mu b sqrt(h_sl-sl . rho)        1 / Lambda_sl = 1 / D + sqrt(forest . rho) / i_sl
//! formed = 2 (d_max - d_min) / b rho_mob |g|
//! rate rho_mob = |g| / (b Lambda_sl) - formed - 2 D_a rho_mob |g|
//! rate rho_dip = formed - 2 D_a rho_dip |g| - 4 v_climb rho_dip / (d_max - d_min)
//! ```

use lane_math::algebra::dot;
use lane_math::dual::Dual;
use lane_math::power::Exponent;
use lane_math::{Lanes, Real};
use pulp::Simd;

use super::schmid::cross;
use crate::Result;
use crate::plastic::constants::Constants;
use crate::plastic::general::{Elasticity, Rate, Site, mean_moduli};
use crate::plastic::interaction::Interaction;
use crate::plastic::law::Range::{NotNegative, Positive, UpTo};
use crate::plastic::law::Shape::{self, Counts, Families, One, Systems, Word};
use crate::plastic::law::{Constant, Range, Variable};
use crate::plastic::systems::Kind::Slip;

/// In J/K.
pub const BOLTZMANN: f64 = 1.380649e-23;

pub const CONSTANTS: &[Constant] = &[
    Constant::plain("N_sl", Counts(Slip)),
    Constant::new("b_sl", "m", Families(Slip), UpTo(0.0, 1e-6)),
    Constant::new("rho_mob_0", "1/m²", Systems(Slip), NotNegative),
    Constant::new("rho_dip_0", "1/m²", Systems(Slip), NotNegative),
    Constant::new("p_sl", "1", Families(Slip), UpTo(0.0, 1.0)),
    Constant::new("q_sl", "1", Families(Slip), Range::Within(1.0, 2.0)),
    Constant::new("i_sl", "1", Families(Slip), Positive),
    Constant::new("f_edge", "1", Families(Slip), Range::Within(0.0, 1.0)).or(0.5),
    Constant::plain("h_sl-sl", Shape::Interaction(Slip, Slip)),
    Constant::new("D", "m", One, Positive),
    Constant::new("D_a", "1", One, NotNegative),
    Constant::new("Q_cl", "J", One, Positive),
    Constant::plain("isotropic_bound", Word(&["isostrain", "isostress"])),
];

/// They come first in the state, and the derived ones among those outputs.
pub const RHO_MOB: Variable =
    Variable::new("rho_mob", "1/m²", Some(Slip), "density of mobile dislocations")
        .starting_at("rho_mob_0");
pub const RHO_DIP: Variable =
    Variable::new("rho_dip", "1/m²", Some(Slip), "density of dislocations in dipoles")
        .starting_at("rho_dip_0");
pub const GAMMA_SL: Variable =
    Variable::new("gamma_sl", "1", Some(Slip), "slip of each system so far");
pub const LAMBDA_SL: Variable =
    Variable::new("Lambda_sl", "m", Some(Slip), "mean free path of dislocations");
pub const TAU_PASS: Variable =
    Variable::new("tau_pass", "Pa", Some(Slip), "stress that dislocations need to pass each other");

/// The rows of a site's scratch space that hold `tau_pass` and `1 / Lambda_sl`.
pub const PASSING: usize = 0;
pub const INVERSE_PATH: usize = 1;

/// The share of an activation energy that a stress y, relative to the obstacle's strength, leaves: `(1 - y^p)^q`.
pub struct Barrier {
    p: Exponent,
    q: Exponent,
}

impl Barrier {
    pub fn new(p: f64, q: f64) -> Self {
        Self { p: Exponent::new(p), q: Exponent::new(q) }
    }

    /// `exp(-energy barrier)`, with the energy in units of kT.
    #[inline(always)]
    pub fn chance<S: Simd>(&self, y: Dual<S>, energy: Lanes<S>) -> Dual<S> {
        let rest = 1.0 - y.to(&self.p);
        // Beyond y = 1 only a whole power has a value.
        let barrier = match self.q.value {
            1.0 => rest,
            2.0 => rest * rest,
            _ => rest.positive_part().to(&self.q),
        };
        (barrier * (0.0 - energy)).exp()
    }
}

pub struct Network {
    pub burgers: Vec<f64>,
    inverse_spacing: Vec<f64>,
    passing: Interaction,
    forest: Interaction,
    pub inverse_grain: f64,
    pub annihilation: f64,
    pub climb_energy: f64,
    elasticity: Elasticity,
    has_one_stress: bool,
}

impl Network {
    pub fn new(constants: &Constants) -> Result<Self> {
        let (systems, table) =
            (constants.systems(Slip), constants.table(["b_sl", "i_sl", "f_edge"])?);
        let weight = |normal: [f64; 3], other: usize| {
            let (d, edge) = (systems[other].direction, table[other][2]);
            edge * dot(&normal, &cross(d, systems[other].normal)).abs()
                + (1.0 - edge) * dot(&normal, &d).abs()
        };
        let forest: Vec<f64> = systems
            .iter()
            .flat_map(|own| (0..systems.len()).map(|other| weight(own.normal, other)))
            .collect();
        let [grain, annihilation, climb_energy] =
            if systems.is_empty() { [1.0; 3] } else { constants.table(["D", "D_a", "Q_cl"])?[0] };
        if !systems.is_empty() && constants.each("rho_mob_0")?.iter().all(|&density| density == 0.0)
        {
            constants.doubt("rho_mob_0", "is 0, so nothing ever slips");
        }
        Ok(Self {
            burgers: table.iter().map(|[burgers, ..]| *burgers).collect(),
            inverse_spacing: table.iter().map(|[_, spacings, _]| spacings.recip()).collect(),
            passing: constants.interaction("h_sl-sl")?,
            forest: Interaction::new(systems.len(), systems.len(), &forest),
            inverse_grain: grain.recip(),
            annihilation,
            climb_energy,
            elasticity: constants.elasticity()?,
            has_one_stress: constants.word("isotropic_bound")? == "isostress",
        })
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.burgers.len()
    }

    /// mu and nu.
    #[inline(always)]
    pub fn moduli<S: Simd>(&self, site: &Site<S>) -> [Lanes<S>; 2] {
        mean_moduli(self.elasticity.moduli(site), self.has_one_stress)
    }

    /// Fills the rows [`PASSING`] and [`INVERSE_PATH`].
    #[inline(always)]
    pub fn find_obstacles<S: Simd>(&self, site: &mut Site<S>, mu: Lanes<S>) {
        let (count, zero) = (self.count(), site.zero());
        let [passing, inverse_path, rho, ..] = &mut site.scratch[..] else { return };
        for a in 0..count {
            rho[a] = site.state[a] + site.state[count + a];
        }
        self.passing.apply(rho, passing);
        self.forest.apply(rho, inverse_path);
        for a in 0..count {
            passing[a] = mu * self.burgers[a] * passing[a].max(zero).sqrt();
            inverse_path[a] = self.inverse_grain + inverse_path[a].sqrt() * self.inverse_spacing[a];
        }
    }

    /// About how much `tau_pass` rises with a unit of slip on any system.
    #[inline(always)]
    pub fn hardening<S: Simd>(&self, site: &Site<S>, a: usize, mu: Lanes<S>) -> Lanes<S> {
        let (b, rho) = (self.burgers[a], site.state[a] + site.state[self.count() + a]);
        let stored = (site.scratch[INVERSE_PATH][a] * b.recip() - 2.0 * self.annihilation * rho)
            .max(site.zero());
        mu * mu * (0.5 * b * b * self.passing.typical[a].max(0.0)) * stored
            / (site.scratch[PASSING][a] + 1.0)
    }

    /// The rates of system `a` under its `slip`, `|g|`. Dipoles are up to `widest` wide, and new ones form if `forms`.
    #[inline(always)]
    pub fn evolve<S: Simd>(
        &self,
        site: &mut Site<S>,
        a: usize,
        [slip, widest, climb]: [Lanes<S>; 3],
        forms: bool,
    ) {
        let (count, b, zero) = (self.count(), self.burgers[a], site.zero());
        let (mobile, dipoles, span) =
            (site.state[a], site.state[count + a], widest - self.annihilation * b);
        let (forming, cancelling) =
            (span * slip * (2.0 * f64::from(forms) / b), slip * (2.0 * self.annihilation));
        let climbing = zero.if_below(span, 4.0 * climb / span, zero);
        let made = slip * site.scratch[INVERSE_PATH][a] * b.recip();
        site.rates[a] =
            Rate { value: made - (forming + cancelling) * mobile, damping: forming + cancelling };
        site.rates[count + a] = Rate {
            value: forming * mobile - (cancelling + climbing) * dipoles,
            damping: cancelling + climbing,
        };
        site.rates[2 * count + a].value = slip;
    }

    /// `Lambda_sl` and `tau_pass`, from the obstacles that were found last.
    #[inline(always)]
    pub fn derive<S: Simd>(&self, site: &mut Site<S>) {
        for a in 0..self.count() {
            (site.derived[a], site.derived[self.count() + a]) =
                (1.0 / site.scratch[INVERSE_PATH][a], site.scratch[PASSING][a]);
        }
    }
}
