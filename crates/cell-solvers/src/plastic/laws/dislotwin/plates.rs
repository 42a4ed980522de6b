//! Twins and hexagonal martensite in cF. They grow as plates from nuclei that two slip systems i and j make. X is
//! `tw` or `tr`, and b the first `b_sl`:
//!
//! ```text
//! u_tw = f_tw / t_tw / (1 - sum f_tw)        u_tr = (sum f_tr) / t_tr / (1 - sum f_tr)
//! 1 / Lambda_sl gains h_sl-X . u_X           Lambda_X = i_X / (1 / D + h_X-X . u_X)
//! tau_X = 3 b_X mu / L_X + E_X / (3 b_X)     E_tw = Gamma_sf
//! E_tr = Gamma_sf + Delta_G (5 sqrt(2) b_tr / V_mol - 4 / (sqrt(27) b_tr^2 N_A))
//! tau_r = mu b / (2 pi) (1 / (x_0 + x_c) + 1 / (2 x_0))        x_0 = mu b^2 (2 + nu) / (8 pi (1 - nu) Gamma_sf)
//! r(g) = pi/4 Lambda_X^2 t_X (g_i rho_j + g_j rho_i) / (3 L_X) (1 - exp(-V_cs (tau_r - tau) / (k T))) exp(-(tau_X / tau)^p_X)
//! Lp gains f_m s_X r(g) Z_X, where 0 < tau < tau_r        rate f_X = f_m r(|g|)
//! ```
//!
//! The signed g in Lp, the sum in `u_tr`, and the shear that both `Z_tr` and `s_tr` hold are as DAMASK has them.

use std::f64::consts::{FRAC_1_SQRT_2, PI, SQRT_2};
use std::ops::Range;

use field_math::phase::Lattice;
use field_math::polynomial::Polynomial;
use field_math::{Matrix, moved};
use lane_math::dual::Dual;
use lane_math::power::Exponent;
use lane_math::{Lanes, Real};
use pulp::Simd;

use super::stiffness::Reorientation;
use crate::Result;
use crate::plastic::constants::Constants;
use crate::plastic::general::{Modes, Parts, Rate, Site, add_multiple};
use crate::plastic::interaction::Interaction;
use crate::plastic::law::Constant;
use crate::plastic::law::Range::{Any, NotNegative, Positive};
use crate::plastic::law::Shape::{self, Counts, Families, One};
use crate::plastic::laws::dislocations::INVERSE_PATH;
use crate::plastic::laws::schmid::dyad;
use crate::plastic::systems::Kind::{self, Slip, Transformation, Twin};

pub const CONSTANTS: &[Constant] = &[
    Constant::plain("N_tw", Counts(Twin)),
    Constant::new("b_tw", "m", Families(Twin), Positive),
    Constant::new("t_tw", "m", Families(Twin), Positive),
    Constant::new("p_tw", "1", Families(Twin), NotNegative),
    Constant::new("L_tw", "m", One, Positive),
    Constant::new("i_tw", "1", One, Positive),
    Constant::plain("h_tw-tw", Shape::Interaction(Twin, Twin)),
    Constant::plain("h_sl-tw", Shape::Interaction(Slip, Twin)),
    Constant::plain("N_tr", Counts(Transformation)),
    Constant::new("b_tr", "m", Families(Transformation), Positive),
    Constant::new("t_tr", "m", Families(Transformation), Positive),
    Constant::new("p_tr", "1", Families(Transformation), NotNegative),
    Constant::new("L_tr", "m", One, Positive),
    Constant::new("i_tr", "1", One, Positive),
    Constant::plain("h_tr-tr", Shape::Interaction(Transformation, Transformation)),
    Constant::plain("h_sl-tr", Shape::Interaction(Slip, Transformation)),
    Constant::new("x_c", "m", One, NotNegative),
    Constant::new("V_cs", "m³", One, NotNegative),
    Constant::new("V_mol", "m³/mol", One, Positive),
    Constant::new("Delta_G", "J/mol", Shape::Polynomial, Any),
    // It has no effect.
    Constant::plain("c/a_hP", One),
];

const AVOGADRO: f64 = 6.02214076e23;
/// Of each kind.
const SYSTEMS: usize = 12;
/// The rows of a site's scratch space: u, a product with it, `Lambda_X`, and `r` over its nuclei. The last two
/// have the twins first.
const CROWDING: usize = 2;
const IMAGE: usize = 3;
const PATHS: usize = 4;
const GROWTH: usize = 5;

/// The twins, or the martensite.
struct Family {
    kind: Kind,
    /// Of the fractions, in the state.
    place: Range<usize>,
    /// Z, and the slip systems of its nucleus.
    systems: Vec<(Parts<f64>, [usize; 2])>,
    shear: f64,
    burgers: f64,
    thickness: f64,
    p: Exponent,
    nucleus: f64,
    spacings: f64,
    on_itself: Interaction,
    on_slip: Interaction,
    /// `Delta_G`, and its weight in `E_X`.
    chemistry: Option<(Polynomial, f64)>,
}

pub struct Plates {
    families: Vec<Family>,
    /// Of all fractions, in the state.
    fractions: Range<usize>,
    slip_systems: usize,
    burgers: f64,
    inverse_grain: f64,
    fault_energy: Polynomial,
    core: f64,
    cross_slip_volume: f64,
    reorientation: Reorientation,
}

impl Family {
    fn new(constants: &Constants, kind: Kind, x: &str) -> Result<Self> {
        let (systems, key) = (constants.systems(kind), |start: &str| format!("{start}{x}"));
        let first_slip = constants.systems(Slip).iter().filter(|system| system.family == 0).count();
        if constants.phase.lattice != Lattice::FaceCentred
            || [systems.len(), first_slip] != [SYSTEMS; 2]
        {
            return Err(constants.wrong(
                &key("N_"),
                "must be [12], in the lattice cF and with N_sl starting with 12",
            ));
        }
        let [burgers, thickness, p] = constants.table([&key("b_"), &key("t_"), &key("p_")])?[0];
        let flow = |d, n| match kind {
            Twin => dyad(d, n),
            _ => moved(
                &moved(&Matrix::default(), 8_f64.sqrt().recip(), &dyad(d, n)),
                0.375_f64.sqrt() - 1.0,
                &dyad(n, n),
            ),
        };
        let chemistry = || -> Result<_> {
            let weight = 5.0 * SQRT_2 * burgers / constants.one("V_mol")?
                - 4.0 / (27_f64.sqrt() * burgers * burgers * AVOGADRO);
            Ok((constants.polynomial("Delta_G")?, weight))
        };
        Ok(Self {
            kind,
            place: constants.place(&key("f_")),
            systems: systems
                .iter()
                .map(|own| {
                    (Parts::of_flow(&flow(own.direction, own.normal)), [own.pair[0], own.pair[1]])
                })
                .collect(),
            shear: if kind == Twin { FRAC_1_SQRT_2 } else { 8_f64.sqrt().recip() },
            burgers,
            thickness,
            p: Exponent::new(p),
            nucleus: constants.one(&key("L_"))?,
            spacings: constants.one(&key("i_"))?,
            on_itself: constants.interaction(&key(&format!("h_{x}-")))?,
            on_slip: constants.interaction(&key("h_sl-"))?,
            chemistry: (kind == Transformation).then(chemistry).transpose()?,
        })
    }
}

#[inline(always)]
fn total<S: Simd>(site: &Site<S>, place: &Range<usize>) -> Lanes<S> {
    let mut sum = site.zero();
    for &fraction in &site.state[place.clone()] {
        sum = sum + fraction;
    }
    sum
}

impl Plates {
    pub fn new(constants: &Constants) -> Result<Option<Self>> {
        let kinds = [(Twin, "tw"), (Transformation, "tr")]
            .into_iter()
            .filter(|(kind, _)| !constants.systems(*kind).is_empty());
        let families: Vec<Family> =
            kinds.map(|(kind, x)| Family::new(constants, kind, x)).collect::<Result<_>>()?;
        let (Some(first), Some(last)) = (families.first(), families.last()) else {
            return Ok(None);
        };
        if first.burgers != last.burgers {
            return Err(constants.wrong("b_tr", "must equal b_tw, in m"));
        }
        Ok(Some(Self {
            fractions: first.place.start..last.place.end,
            slip_systems: constants.systems(Slip).len(),
            burgers: constants.each("b_sl")?[0],
            inverse_grain: constants.one("D")?.recip(),
            fault_energy: constants.polynomial("Gamma_sf")?,
            core: constants.one("x_c")?,
            cross_slip_volume: constants.one("V_cs")?,
            reorientation: Reorientation::new(constants),
            families,
        }))
    }

    /// `f_m`
    #[inline(always)]
    pub fn matrix<S: Simd>(&self, site: &Site<S>) -> Lanes<S> {
        (1.0 - total(site, &self.fractions)).max(site.zero() + 1e-12)
    }

    /// Shortens the free paths of dislocations, and finds those of the plates.
    #[inline(always)]
    pub fn add_walls<S: Simd>(&self, site: &mut Site<S>) {
        for (number, family) in self.families.iter().enumerate() {
            let sum = total(site, &family.place);
            let per_fraction = 1.0 / ((1.0 - sum).max(site.zero() + 1e-12) * family.thickness);
            let Ok([inverse_path, u, image, paths]) =
                site.scratch.get_disjoint_mut([INVERSE_PATH, CROWDING, IMAGE, PATHS])
            else {
                return;
            };
            for (a, &own) in site.state[family.place.clone()].iter().enumerate() {
                u[a] = per_fraction * if family.kind == Twin { own } else { sum };
            }
            family.on_slip.apply(u, image);
            for a in 0..self.slip_systems {
                inverse_path[a] = inverse_path[a] + image[a];
            }
            family.on_itself.apply(u, image);
            for a in 0..SYSTEMS {
                paths[number * SYSTEMS + a] = family.spacings / (self.inverse_grain + image[a]);
            }
        }
    }

    /// The densities of the two systems of a nucleus.
    #[inline(always)]
    fn densities<S: Simd>(&self, site: &Site<S>, [i, j]: [usize; 2]) -> [Lanes<S>; 2] {
        [
            site.state[i] + site.state[self.slip_systems + i],
            site.state[j] + site.state[self.slip_systems + j],
        ]
    }

    /// It follows the slip, whose rates already hold `f_m`.
    #[inline(always)]
    pub fn flow<S: Simd>(
        &self,
        site: &mut Site<S>,
        slip: &Modes,
        [mu, nu, coldness]: [Lanes<S>; 3],
    ) {
        let (Modes::Systems(slip), fault, b, zero) =
            (slip, site.at_temperature(&self.fault_energy), self.burgers, site.zero())
        else {
            return;
        };
        let inverse_width = 8.0 * PI * (1.0 - nu) * fault / (mu * (b * b) * (2.0 + nu));
        let release = mu
            * (b / (2.0 * PI))
            * (inverse_width / (1.0 + self.core * inverse_width) + 0.5 * inverse_width);
        for (number, family) in self.families.iter().enumerate() {
            let mut energy = fault;
            if let Some((delta_g, weight)) = &family.chemistry {
                energy = energy + site.at_temperature(delta_g) * *weight;
            }
            let strength = mu * (3.0 * family.burgers / family.nucleus)
                + energy * (3.0 * family.burgers).recip();
            for (a, &(ref z, [i, j])) in family.systems.iter().enumerate() {
                let (resolved, at) = (site.stress.on(z), number * SYSTEMS + a);
                // Far below its strength nothing grows, and the power would overflow.
                let tau = Dual::<S>::variable(resolved.max(0.01 * strength.abs()));
                let unpinned = 1.0 - ((tau - release) * (coldness * self.cross_slip_volume)).exp();
                let volume = site.scratch[PATHS][at]
                    * site.scratch[PATHS][at]
                    * (PI / 4.0 * family.thickness / (3.0 * family.nucleus));
                let growth = unpinned * (0.0 - (strength / tau).to(&family.p)).exp() * volume;
                let growth = growth.where_positive(resolved.min(release - resolved));
                site.scratch[GROWTH][at] = growth.value;

                let ([rho_i, rho_j], [first, second]) =
                    (self.densities(site, [i, j]), [site.shears[i], site.shears[j]]);
                let (nuclei, mut slopes) = (first.rate * rho_j + second.rate * rho_i, [zero; 6]);
                add_multiple(&mut slopes, growth.slopes[0] * nuclei, &z.even);
                add_multiple(&mut slopes, growth.value * rho_j * first.slope, &slip[i].flow.even);
                add_multiple(&mut slopes, growth.value * rho_i * second.slope, &slip[j].flow.even);
                let further = site.further_flow();
                further.rate.add(growth.value * nuclei * family.shear, z);
                for row in 0..6 {
                    for column in 0..6 {
                        further.slopes[row][column] = slopes[column].mul_add(
                            zero.constant(family.shear * z.even[row]),
                            further.slopes[row][column],
                        );
                    }
                }
            }
        }
    }

    #[inline(always)]
    pub fn evolve<S: Simd>(&self, site: &mut Site<S>) {
        let mut filling = site.zero();
        for (at, &(_, [i, j])) in
            self.families.iter().flat_map(|family| &family.systems).enumerate()
        {
            let [rho_i, rho_j] = self.densities(site, [i, j]);
            let value = site.scratch[GROWTH][at]
                * (site.shears[i].rate.abs() * rho_j + site.shears[j].rate.abs() * rho_i);
            (site.rates[self.fractions.start + at].value, filling) = (value, filling + value);
        }
        // The matrix is used up, and the plates cut each other's paths, whose squares set their growth.
        let (exhaustion, mut at) = (filling / self.matrix(site), 0);
        for family in &self.families {
            let (sum, mut own) = (total(site, &family.place), site.zero());
            for rate in &site.rates[family.place.clone()] {
                own = own + rate.value;
            }
            for Rate { damping, .. } in &mut site.rates[family.place.clone()] {
                let crowded =
                    1.0 - site.scratch[PATHS][at] * (self.inverse_grain / family.spacings);
                (*damping, at) = (exhaustion + 2.0 * crowded * own / (sum + 1e-30), at + 1);
            }
        }
    }

    #[inline(always)]
    pub fn stiffen<S: Simd>(&self, site: &mut Site<S>) {
        self.reorientation.stiffen(site);
    }

    /// `gamma_tw` and `Lambda_tw`, from the walls that were found last.
    #[inline(always)]
    pub fn derive<S: Simd>(&self, site: &mut Site<S>) {
        let (twins, first) = (&self.families[0], 2 * self.slip_systems);
        for a in (0..SYSTEMS).filter(|_| twins.kind == Twin) {
            site.derived[first + a] = site.state[twins.place.start + a] * twins.shear;
            site.derived[first + SYSTEMS + a] = site.scratch[PATHS][a];
        }
    }
}
