//! `dislotungsten`: screw [dislocations](super::dislocations) that move by pairs of kinks. With `e = tau - tau_pass`
//! and `l = Lambda_sl - w`,
//!
//! ```text
//! g = rho_mob b h / (b exp(Q_s / (k T) (1 - (e / tau_Peierls)^p_sl)^q_sl) / (omega l) + l B / (2 b e)),  where e > 0
//! d_max = max(d_min, min(Lambda_sl, mu b / (8 pi (1 - nu) e))),  or Lambda_sl where g = 0
//! v_climb = 3 mu D_0 exp(-Q_cl / (k T)) f_at b^3 / (2 pi k T (d_max + d_min))
//! ```

use std::f64::consts::PI;

use pulp::Simd;

use super::dislocations::{self, BOLTZMANN, Barrier, INVERSE_PATH, Network, PASSING};
use super::schmid;
use crate::Result;
use crate::plastic::constants::Constants;
use crate::plastic::general::{Compiled, Modes, Site};
use crate::plastic::law::Range::{NotNegative, Positive};
use crate::plastic::law::Shape::{Families, One, Switch};
use crate::plastic::law::{Constant, Declaration, Law};
use crate::plastic::systems::Kind::Slip;

pub static LAW: Declaration = Declaration {
    name: "dislotungsten",
    constants: &[
        dislocations::CONSTANTS,
        &[
            Constant::new("Q_s", "J", Families(Slip), Positive),
            Constant::new("tau_Peierls", "Pa", Families(Slip), Positive),
            Constant::new("h", "m", Families(Slip), Positive),
            Constant::new("w", "m", Families(Slip), NotNegative),
            Constant::new("omega", "1/s", Families(Slip), Positive),
            Constant::new("B", "Pa s", Families(Slip), NotNegative),
            Constant::new("D_0", "m²/s", One, NotNegative),
            Constant::new("f_at", "1", One, NotNegative),
            Constant::plain("no_dipole_formation", Switch),
            schmid::NON_SCHMID,
        ],
    ],
    state: &[dislocations::RHO_MOB, dislocations::RHO_DIP, dislocations::GAMMA_SL],
    derived: &[dislocations::LAMBDA_SL, dislocations::TAU_PASS],
    build,
};

struct SlipSystem {
    energy: f64,
    peierls: f64,
    kink_height: f64,
    kink_width: f64,
    frequency: f64,
    drag: f64,
    barrier: Barrier,
}

struct Dislotungsten {
    modes: Modes,
    network: Network,
    slip: Vec<SlipSystem>,
    /// `D_0 f_at`
    diffusion: f64,
    forms_dipoles: bool,
}

fn build(constants: &Constants) -> Result<Box<dyn Compiled>> {
    let table = constants.table(["Q_s", "tau_Peierls", "h", "w", "omega", "B", "p_sl", "q_sl"])?;
    if table.is_empty() {
        constants.doubt("N_sl", "counts no system, so the phase is elastic, as in DAMASK");
    }
    let system = |&[energy, peierls, kink_height, kink_width, frequency, drag, p, q]: &[f64; 8]| {
        SlipSystem {
            energy,
            peierls,
            kink_height,
            kink_width,
            frequency,
            drag,
            barrier: Barrier::new(p, q),
        }
    };
    Ok(Box::new(Dislotungsten {
        modes: Modes::Systems(schmid::slip_modes(constants)?),
        network: Network::new(constants)?,
        slip: table.iter().map(system).collect(),
        diffusion: if table.is_empty() {
            0.0
        } else {
            constants.one("D_0")? * constants.one("f_at")?
        },
        forms_dipoles: !constants.switch("no_dipole_formation")?,
    }))
}

impl Law for Dislotungsten {
    fn modes(&self) -> &Modes {
        &self.modes
    }

    #[inline(always)]
    fn flow<S: Simd>(&self, site: &mut Site<S>) {
        let ([mu, _], coldness, zero) =
            (self.network.moduli(site), 1.0 / (BOLTZMANN * site.temperature), site.zero());
        self.network.find_obstacles(site, mu);
        for (a, system) in self.slip.iter().enumerate() {
            let (b, excess) =
                (self.network.burgers[a], site.shears[a].drive(zero) - site.scratch[PASSING][a]);
            let length = (1.0 / site.scratch[INVERSE_PATH][a] - system.kink_width).max(zero);
            // How often a pair of kinks arises, and how often it has also run its way.
            let arising = system.barrier.chance(excess / system.peierls, coldness * system.energy)
                * (length * (system.frequency / b));
            let steps =
                arising * excess / (arising * (length * (system.drag / (2.0 * b))) + excess);
            let (hardening, shear) = (self.network.hardening(site, a, mu), &mut site.shears[a]);
            shear.set_rate(
                (steps * (site.state[a] * (b * system.kink_height))).where_positive(excess.value),
                shear.resolved,
            );
            shear.latent_hardening = hardening;
        }
    }

    #[inline(always)]
    fn evolve<S: Simd>(&self, site: &mut Site<S>) {
        let ([mu, nu], coldness, zero) =
            (self.network.moduli(site), 1.0 / (BOLTZMANN * site.temperature), site.zero());
        let mobility = mu
            * (coldness * -self.network.climb_energy).exp()
            * coldness
            * (3.0 * self.diffusion / (2.0 * PI));
        let compliance = 8.0 * PI * (1.0 - nu) / mu;
        for a in 0..self.slip.len() {
            let (b, shear) = (self.network.burgers[a], site.shears[a]);
            let (narrowest, excess) =
                (self.network.annihilation * b, shear.drive(zero).value - site.scratch[PASSING][a]);
            let widest = (1.0
                / (compliance * excess * b.recip()).max(site.scratch[INVERSE_PATH][a]))
            .max(zero + narrowest);
            let climb = mobility * b.powi(3) / (widest + narrowest);
            self.network.evolve(site, a, [shear.rate.abs(), widest, climb], self.forms_dipoles);
        }
    }

    #[inline(always)]
    fn derive<S: Simd>(&self, site: &mut Site<S>) {
        self.network.find_obstacles(site, self.network.moduli(site)[0]);
        self.network.derive(site);
    }
}
