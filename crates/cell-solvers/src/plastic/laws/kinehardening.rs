//! `kinehardening`: slip by a power law, against a resistance xi and a back stress chi. With
//! `V(h_0, h_inf, y) = h_inf + (h_0 - h_inf + h_inf y) exp(-y)`,
//!
//! ```text
//! g = dot_gamma_0 (|tau - chi| / xi)^n
//! rate xi = V(h_0_xi, h_inf_xi, sum(gamma) h_0_xi / xi_inf) (h_sl-sl . g)
//! rate chi = V(h_0_chi, h_inf_chi, (gamma - gamma_flip) h_0_chi / (chi_inf + chi_flip)) sgn(gamma) g
//! ```
//!
//! A system notes that its sense has flipped only after the increment. So chi stands still in its first increment of
//! slip, and goes on the old way in the one that reverses it, as in DAMASK.

use lane_math::Lanes;
use lane_math::power::Exponent;
use pulp::Simd;

use super::schmid;
use crate::Result;
use crate::plastic::constants::Constants;
use crate::plastic::general::{Compiled, Modes, Site};
use crate::plastic::interaction::Interaction;
use crate::plastic::law::Range::{Any, NotNegative, Positive, UpTo};
use crate::plastic::law::Shape::{self, Counts, Families, Systems};
use crate::plastic::law::{Constant, Declaration, Law, Variable};
use crate::plastic::systems::Kind::Slip;

pub static LAW: Declaration = Declaration {
    name: "kinehardening",
    constants: &[&[
        Constant::plain("N_sl", Counts(Slip)),
        Constant::new("dot_gamma_0", "1/s", Families(Slip), Positive),
        Constant::new("n", "1", Families(Slip), UpTo(0.0, 1000.0)),
        Constant::new("xi_0", "Pa", Systems(Slip), Positive),
        Constant::new("xi_inf", "Pa", Systems(Slip), Positive),
        Constant::new("h_0_xi", "Pa", Families(Slip), Any),
        Constant::new("h_inf_xi", "Pa", Families(Slip), Any),
        Constant::new("chi_inf", "Pa", Systems(Slip), NotNegative),
        Constant::new("h_0_chi", "Pa", Families(Slip), Any),
        Constant::new("h_inf_chi", "Pa", Families(Slip), Any),
        Constant::plain("h_sl-sl", Shape::Interaction(Slip, Slip)),
        schmid::NON_SCHMID,
    ]],
    state: &[
        Variable::new("xi", "Pa", Some(Slip), "resistance of each slip system").starting_at("xi_0"),
        Variable::new("gamma", "1", Some(Slip), "slip of each system so far"),
        Variable::new("chi", "Pa", Some(Slip), "back stress of each slip system"),
        Variable::new(
            "chi_flip",
            "Pa",
            Some(Slip),
            "size of the back stress when the sense of slip last flipped",
        ),
        Variable::new("gamma_flip", "1", Some(Slip), "slip when its sense last flipped"),
        Variable::new("sgn(gamma)", "1", Some(Slip), "sense of slip").whole(),
    ],
    derived: &[],
    build,
};

/// The places of the variables in the state.
const XI: usize = 0;
const GAMMA: usize = 1;
const CHI: usize = 2;
const CHI_FLIP: usize = 3;
const GAMMA_FLIP: usize = 4;
const SENSE: usize = 5;
/// A slower slip flips nothing, in 1/s.
const LEAST_RATE: f64 = 1e-10;

struct Voce {
    initial: f64,
    last: f64,
    saturation: f64,
}

impl Voce {
    /// The modulus after so much `slip`, where the saturation is raised by `more`.
    #[inline(always)]
    fn modulus<S: Simd>(&self, slip: Lanes<S>, more: Lanes<S>) -> Lanes<S> {
        let y = slip * self.initial / (more + self.saturation.max(1e-30));
        self.last + (self.initial - self.last + self.last * y) * (0.0 - y).exp()
    }
}

struct SlipSystem {
    rate: f64,
    n: Exponent,
    resistance: Voce,
    back_stress: Voce,
}

struct Kinehardening {
    modes: Modes,
    slip: Vec<SlipSystem>,
    interaction: Interaction,
}

fn build(constants: &Constants) -> Result<Box<dyn Compiled>> {
    let table = constants.table([
        "dot_gamma_0",
        "n",
        "h_0_xi",
        "h_inf_xi",
        "xi_inf",
        "h_0_chi",
        "h_inf_chi",
        "chi_inf",
    ])?;
    if table.is_empty() {
        constants.doubt("N_sl", "counts no system, so the phase is elastic, as in DAMASK");
    }
    let voce = |own: &[f64]| Voce { initial: own[0], last: own[1], saturation: own[2] };
    let system = |row: &[f64; 8]| SlipSystem {
        rate: row[0],
        n: Exponent::new(row[1]),
        resistance: voce(&row[2..]),
        back_stress: voce(&row[5..]),
    };
    Ok(Box::new(Kinehardening {
        modes: Modes::Systems(schmid::slip_modes(constants)?),
        slip: table.iter().map(system).collect(),
        interaction: constants.interaction("h_sl-sl")?,
    }))
}

impl Law for Kinehardening {
    fn modes(&self) -> &Modes {
        &self.modes
    }

    #[inline(always)]
    fn flow<S: Simd>(&self, site: &mut Site<S>) {
        let (count, zero, state) = (self.slip.len(), site.zero(), &site.state);
        let ([of_xi, of_chi, ..], mut slipped) = (&mut site.scratch[..], zero) else { return };
        for &slip in &state[GAMMA * count..][..count] {
            slipped = slipped + slip;
        }
        for (a, (system, shear)) in self.slip.iter().zip(&mut site.shears).enumerate() {
            let (xi, chi) = (state[XI * count + a], state[CHI * count + a]);
            shear.set_rate(
                (shear.drive(chi) / xi).to(&system.n) * system.rate,
                shear.resolved - chi,
            );
            let since_flip = state[GAMMA * count + a] - state[GAMMA_FLIP * count + a];
            of_xi[a] = system.resistance.modulus(slipped, zero);
            of_chi[a] = system.back_stress.modulus(since_flip, state[CHI_FLIP * count + a])
                * state[SENSE * count + a];
            shear.latent_hardening = (of_xi[a] * self.interaction.typical[a]).max(zero);
            shear.own_hardening = of_chi[a].signed_by(shear.rate).max(zero);
        }
        site.has_own_hardening = true;
    }

    #[inline(always)]
    fn evolve<S: Simd>(&self, site: &mut Site<S>) {
        let ([of_xi, of_chi, g, exposures, ..], count) = (&mut site.scratch[..], self.slip.len())
        else {
            return;
        };
        for a in 0..count {
            g[a] = site.shears[a].rate.abs();
        }
        self.interaction.apply(g, exposures);
        for a in 0..count {
            site.rates[XI * count + a].value = of_xi[a] * exposures[a];
            site.rates[GAMMA * count + a].value = g[a];
            site.rates[CHI * count + a].value = of_chi[a] * g[a];
        }
    }

    #[inline(always)]
    fn settle<S: Simd>(&self, site: &mut Site<S>) {
        let (count, zero, state) = (self.slip.len(), site.zero(), &mut site.state);
        for (a, shear) in site.shears.iter().enumerate() {
            let sense = (zero + 1.0).signed_by(shear.rate);
            let flips =
                (shear.rate.abs() - LEAST_RATE).min((sense - state[SENSE * count + a]).abs());
            for (variable, value) in [
                (SENSE, sense),
                (CHI_FLIP, state[CHI * count + a].abs()),
                (GAMMA_FLIP, state[GAMMA * count + a]),
            ] {
                state[variable * count + a] =
                    zero.if_below(flips, value, state[variable * count + a]);
            }
        }
    }
}
