//! `dislotwin`: thermally activated slip of [dislocations](super::dislocations), and their climb. With
//! `e = |tau| - tau_pass`, and z the neighbours of an atom,
//!
//! ```text
//! g = sign(tau) rho_mob b / (exp(Q_sl / (k T) (1 - (e / tau_0)^p_sl)^q_sl) / v_0 + B / (e b)),  where e > 0
//! d_max = max(d_min, min(Lambda_sl, 3 mu b / (16 pi |tau|)))
//! v_climb = 2 z omega c^2 exp(-Q_cl / (k T)) (exp(|n . M n| b^3 / (k T)) - 1)
//! c = 24 pi (1 - nu) Gamma_sf / ((2 + nu) mu b) with extend_dislocations, and else 1
//! ```
//!
//! Slip acts in the share `f_m` of the volume that the `plates` of twins and martensite leave. Shear `bands` add to it.

mod bands;
mod plates;
mod stiffness;

use std::f64::consts::PI;

use field_math::phase::Lattice;
use field_math::polynomial::Polynomial;
use lane_math::{Lanes, Real};
use pulp::Simd;

use self::bands::Bands;
use self::plates::Plates;
use super::dislocations::{self, BOLTZMANN, Barrier, INVERSE_PATH, Network, PASSING};
use super::schmid;
use crate::Result;
use crate::plastic::constants::Constants;
use crate::plastic::general::{Compiled, Modes, Parts, Site};
use crate::plastic::law::Range::{Any, NotNegative, Positive};
use crate::plastic::law::Shape::{self, Families, One, Switch};
use crate::plastic::law::{Constant, Declaration, Law, Variable};
use crate::plastic::systems::Kind::{Slip, Transformation, Twin};

pub static LAW: Declaration = Declaration {
    name: "dislotwin",
    constants: &[
        dislocations::CONSTANTS,
        &[
            Constant::new("v_0", "m/s", Families(Slip), Positive),
            Constant::new("Q_sl", "J", Families(Slip), Positive),
            Constant::new("tau_0", "Pa", Families(Slip), Positive),
            Constant::new("B", "Pa s", Families(Slip), NotNegative).or(0.0),
            Constant::new("omega", "m/s", One, NotNegative).or(1000.0),
            Constant::plain("omit_dipoles", Switch),
            Constant::plain("extend_dislocations", Switch),
            Constant::new("Gamma_sf", "J/m²", Shape::Polynomial, Any),
        ],
        plates::CONSTANTS,
        bands::CONSTANTS,
    ],
    state: &[
        dislocations::RHO_MOB,
        dislocations::RHO_DIP,
        dislocations::GAMMA_SL,
        Variable::new("f_tw", "m³/m³", Some(Twin), "share of the volume in each twin"),
        Variable::new(
            "f_tr",
            "m³/m³",
            Some(Transformation),
            "share of the volume in each variant of martensite",
        ),
    ],
    derived: &[
        dislocations::LAMBDA_SL,
        dislocations::TAU_PASS,
        Variable::new("gamma_tw", "1", Some(Twin), "shear of each twin system so far"),
        Variable::new("Lambda_tw", "m", Some(Twin), "mean free path of twins"),
    ],
    build,
};

struct SlipSystem {
    velocity: f64,
    energy: f64,
    strength: f64,
    drag: f64,
    barrier: Barrier,
    /// `n n`
    normal: Parts<f64>,
}

struct Dislotwin {
    modes: Modes,
    network: Network,
    slip: Vec<SlipSystem>,
    /// `2 z omega`
    climb_speed: f64,
    forms_dipoles: bool,
    /// `Gamma_sf`, if dislocations are extended.
    extension: Option<Polynomial>,
    plates: Option<Plates>,
    bands: Option<Bands>,
}

fn build(constants: &Constants) -> Result<Box<dyn Compiled>> {
    let (systems, bands) = (constants.systems(Slip), Bands::new(constants)?);
    if systems.is_empty() && bands.is_none() {
        constants.doubt("N_sl", "counts no system, so the phase is elastic, as in DAMASK");
    }
    let table = constants.table(["v_0", "Q_sl", "tau_0", "B", "p_sl", "q_sl"])?;
    let slip =
        table.into_iter().zip(systems).map(|([velocity, energy, strength, drag, p, q], system)| {
            let normal = Parts::of_flow(&schmid::dyad(system.normal, system.normal));
            SlipSystem { velocity, energy, strength, drag, barrier: Barrier::new(p, q), normal }
        });
    let neighbours = if matches!(constants.phase.lattice, Lattice::FaceCentred | Lattice::Hexagonal)
    {
        12.0
    } else {
        8.0
    };
    Ok(Box::new(Dislotwin {
        modes: Modes::Systems(systems.iter().map(schmid::mode).collect()),
        network: Network::new(constants)?,
        slip: slip.collect(),
        climb_speed: 2.0 * neighbours * constants.one("omega")?,
        forms_dipoles: !constants.switch("omit_dipoles")?,
        extension: constants
            .switch("extend_dislocations")?
            .then(|| constants.polynomial("Gamma_sf"))
            .transpose()?,
        plates: Plates::new(constants)?,
        bands,
    }))
}

impl Dislotwin {
    /// Finds `tau_pass` and `Lambda_sl`, and returns `f_m`.
    #[inline(always)]
    fn find_obstacles<S: Simd>(&self, site: &mut Site<S>, mu: Lanes<S>) -> Lanes<S> {
        self.network.find_obstacles(site, mu);
        let Some(plates) = &self.plates else { return mu.constant(1.0) };
        plates.add_walls(site);
        plates.matrix(site)
    }
}

impl Law for Dislotwin {
    fn modes(&self) -> &Modes {
        &self.modes
    }

    #[inline(always)]
    fn flow<S: Simd>(&self, site: &mut Site<S>) {
        let ([mu, nu], coldness, zero) =
            (self.network.moduli(site), 1.0 / (BOLTZMANN * site.temperature), site.zero());
        let matrix = self.find_obstacles(site, mu);
        for (a, system) in self.slip.iter().enumerate() {
            let (b, excess) =
                (self.network.burgers[a], site.shears[a].drive(zero) - site.scratch[PASSING][a]);
            let mut speed =
                system.barrier.chance(excess / system.strength, coldness * system.energy)
                    * system.velocity;
            if system.drag > 0.0 {
                speed = speed * excess / (speed * (system.drag / b) + excess);
            }
            let (hardening, shear) = (self.network.hardening(site, a, mu), &mut site.shears[a]);
            shear.set_rate(
                (speed * (matrix * site.state[a] * b)).where_positive(excess.value),
                shear.resolved,
            );
            shear.latent_hardening = hardening;
        }
        if let Some(plates) = &self.plates {
            plates.flow(site, &self.modes, [mu, nu, coldness]);
        }
        if let Some(bands) = &self.bands {
            bands.flow(site, coldness);
        }
    }

    #[inline(always)]
    fn evolve<S: Simd>(&self, site: &mut Site<S>) {
        let ([mu, nu], coldness, zero) =
            (self.network.moduli(site), 1.0 / (BOLTZMANN * site.temperature), site.zero());
        let mut per_matrix = zero + 1.0;
        if let Some(plates) = &self.plates {
            per_matrix = 1.0 / plates.matrix(site);
            plates.evolve(site);
        }
        let jumps = self.climb_speed * (coldness * -self.network.climb_energy).exp();
        let mut extension = zero;
        if let Some(fault_energy) = &self.extension {
            extension =
                24.0 * PI * (1.0 - nu) * site.at_temperature(fault_energy) / ((2.0 + nu) * mu);
        }
        for (a, system) in self.slip.iter().enumerate() {
            let (b, shear) = (self.network.burgers[a], site.shears[a]);
            let c = if self.extension.is_some() { extension * b.recip() } else { zero + 1.0 };
            let climb = jumps
                * c
                * c
                * ((site.stress.on(&system.normal).abs() * b.powi(3) * coldness).exp() - 1.0);
            let narrowing = if self.forms_dipoles {
                shear.resolved.abs() * (16.0 * PI / (3.0 * b))
            } else {
                zero
            };
            let mut widest = mu / narrowing.max(mu * site.scratch[INVERSE_PATH][a]);
            if self.forms_dipoles {
                widest = widest.max(zero + self.network.annihilation * b);
            }
            self.network.evolve(
                site,
                a,
                [shear.rate.abs() * per_matrix, widest, climb],
                self.forms_dipoles,
            );
        }
    }

    fn stiffens(&self) -> bool {
        self.plates.is_some()
    }

    #[inline(always)]
    fn stiffen<S: Simd>(&self, site: &mut Site<S>) {
        if let Some(plates) = &self.plates {
            plates.stiffen(site);
        }
    }

    #[inline(always)]
    fn derive<S: Simd>(&self, site: &mut Site<S>) {
        self.find_obstacles(site, self.network.moduli(site)[0]);
        self.network.derive(site);
        if let Some(plates) = &self.plates {
            plates.derive(site);
        }
    }
}
