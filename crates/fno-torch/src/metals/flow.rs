//! A closed-form guess of a metal's mean stress, and the numbers without a unit that decide the rest.
//!
//! ```text
//! slip = TAYLOR plastic strain        d xi / d slip = h_0 mean(h_sl-sl) (1 - xi / xi_inf)^a
//! flow stress = TAYLOR (sum over families of (xi (slip rate / ACTIVE dot_gamma_0)^(1/n))^-8)^(-1/8)
//! stress = ((2 G strain)^-4 + flow stress^-4)^(-1/4)
//! ```
//!
//! Stresses and strains are the sizes of deviators.

use spectral_solver::learning::metal::{Metal, SlipFamily};

const TAYLOR: f64 = 2.2;
/// About so many systems share a cell's slip.
const ACTIVE: f64 = 4.0;
const SHARPNESS: i32 = 8;
/// Below this `ln(elastic stress / flow stress)` nothing slips, so lower ones need no training.
const ALL_ELASTIC: f64 = -1.5;
const FAMILIES: usize = 3;

/// The names of [`Flow::numbers`].
pub const NUMBERS: [&str; 14] = [
    "ln(elastic stress / flow stress)",
    "the elastic share of the strain",
    "the strain",
    "ln(Zener's ratio)",
    "the shear modulus over the bulk modulus",
    "1 / n_sl",
    "ln(xi_0_sl / present xi)",
    "ln(xi at half the slip / present xi)",
    "ln(xi at twice the slip / present xi)",
    "the self-hardening in h_sl-sl over its mean",
    "the spread of the latent hardening in h_sl-sl",
    "the share of slip family 1",
    "the share of slip family 2",
    "the share of slip family 3",
];

pub struct Flow {
    pub stress: f64,
    /// The secant shear modulus over the bulk modulus.
    pub softness: f64,
    pub bulk: f64,
    pub numbers: [f64; NUMBERS.len()],
}

impl Flow {
    pub fn new(metal: &Metal, strain: f64, rate: f64) -> Self {
        let [c11, c12, c44] = metal.moduli;
        let (shear, bulk) = ((c11 - c12 + 3.0 * c44) / 5.0, (c11 + 2.0 * c12) / 3.0);
        let (elastic, [mean, own, spread]) = (2.0 * shear * strain, latent_hardening(metal));
        // The flow stress, and each family's share in it.
        let flow_at = |slip: f64| {
            let weakness = |family: &SlipFamily| {
                let speed = (TAYLOR * rate / (ACTIVE * family.dot_gamma_0)).powf(family.n.recip());
                (resistance(family, mean * slip) * speed / shear).powi(-SHARPNESS)
            };
            let parts: Vec<f64> = metal.families.iter().map(weakness).collect();
            let total: f64 = parts.iter().sum();
            let shares: Vec<f64> = parts.iter().map(|part| part / total).collect();
            (TAYLOR * shear * total.powf(-1.0 / f64::from(SHARPNESS)), shares)
        };
        let elastic_share = |flow: f64| (1.0 + (elastic / flow).powi(4)).powf(-0.25);

        let slip = TAYLOR * strain * (1.0 - elastic_share(flow_at(TAYLOR * strain).0));
        let (flow, shares) = flow_at(slip);
        let hardening = |times: f64| (flow_at(times * slip).0 / flow).ln();
        let mut of_family = [0.0; FAMILIES];
        for (family, share) in metal.families.iter().zip(shares) {
            of_family[family.number] = share;
        }
        let numbers = [
            (elastic / flow).ln().max(ALL_ELASTIC),
            elastic_share(flow),
            strain,
            (2.0 * c44 / (c11 - c12)).ln(),
            shear / bulk,
            metal.families[0].n.recip(),
            hardening(0.0),
            hardening(0.5),
            hardening(2.0),
            own,
            spread,
            of_family[0],
            of_family[1],
            of_family[2],
        ];
        Self { stress: elastic * numbers[1], softness: numbers[1] * shear / bulk, bulk, numbers }
    }
}

/// The mean of the matrix; and over that the mean of its diagonal, and the standard deviation of the rest.
fn latent_hardening(metal: &Metal) -> [f64; 3] {
    let sum = |term: &dyn Fn(f64) -> f64, [own, latent]: [f64; 2]| {
        let count = |at: usize| {
            own * metal.weights[at].own as f64 + latent * metal.weights[at].latent as f64
        };
        let entries = 0..metal.weights.len();
        entries.clone().map(|at| count(at) * term(metal.weights[at].value)).sum::<f64>()
            / entries.map(count).sum::<f64>()
    };
    let [mean, own, latent] =
        [[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]].map(|part| sum(&|value| value, part));
    let spread = sum(&|value| (value - latent).powi(2), [0.0, 1.0]).sqrt();
    if mean > 0.0 { [mean, own / mean, spread / mean] } else { [0.0, 1.0, 0.0] }
}

/// After this much `slip`, weighted by the interactions.
fn resistance(&SlipFamily { xi_0, xi_inf, h_0, a, .. }: &SlipFamily, slip: f64) -> f64 {
    let (room, excess) = (1.0 - xi_0 / xi_inf, if (a - 1.0).abs() < 1e-6 { 1e-6 } else { a - 1.0 });
    let growth = excess * h_0 * slip / xi_inf * room.abs().max(1e-12).powf(excess);
    xi_inf * (1.0 - room * (-growth.max(-1.0 + 1e-12).ln_1p() / excess).exp())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_resistance_follows_small_steps_of_its_rate() {
        for (a, xi_inf) in [(2.25, 63e6), (1.0, 90e6), (0.6, 35e6), (2.0, 20e6)] {
            let family = SlipFamily {
                number: 0,
                dot_gamma_0: 1e-3,
                n: 20.0,
                xi_0: 31e6,
                xi_inf,
                h_0: 3e8,
                a,
            };
            let stepped = (0..100_000).fold(family.xi_0, |xi, _| {
                let room: f64 = 1.0 - xi / xi_inf;
                xi + 3e-6 * family.h_0 * room.abs().powf(a).copysign(room)
            });
            assert!((resistance(&family, 0.3) / stepped - 1.0).abs() < 1e-4, "a = {a}");
        }
    }
}
