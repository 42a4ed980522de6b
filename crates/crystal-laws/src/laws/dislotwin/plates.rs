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

use field_math::phase::Lattice;
use field_math::{Matrix, moved};
use lane_math::dual::Dual;
use lane_math::power::Exponent;
use lane_math::{Coefficient, Number, inlined, total};

use super::stiffness::Reorientation;
use crate::Kind::{self, Slip, Transformation, Twin};
use crate::Range::{Any, NotNegative, Positive};
use crate::Shape::{self, Counts, Families, One};
use crate::laws::dislocations;
use crate::schmid::dyad;
use crate::values::variables;
use crate::{
    Constant, Constants, Flow, Interaction, Nucleated, NucleatedMode, Parts, Point, Result,
    ShearSystem, Values, Variable, at_temperature,
};

const AVOGADRO: f64 = 6.02214076e23;
/// The systems of each kind.
const SYSTEMS: usize = 12;
/// The least share of the volume that the plates leave, so that nothing is divided by 0.
const LEAST_MATRIX: f64 = 1e-12;

variables!(State: dislocations::State { mobile, dipoles, slip } + {
    twins: Variable::new("f_tw", "m³/m³", Some(Twin), "share of the volume in each twin"),
    martensite: Variable::new("f_tr", "m³/m³", Some(Transformation), "share of the volume in each variant of martensite"),
});

variables!(Terms: dislocations::Terms { shear_modulus, poisson, inverse_thermal, density, passing, inverse_path } + {
    matrix: Variable::new("f_m", "1", None, "share of the volume that the plates leave"),
    twin_paths: Variable::new("Lambda_tw", "m", Some(Twin), "mean free path of twins"),
    martensite_paths: Variable::new("Lambda_tr", "m", Some(Transformation), "mean free path of martensite"),
});

variables!(Derived: dislocations::Derived { path, passing } + {
    twin_shears: Variable::new("gamma_tw", "1", Some(Twin), "shear of each twin system so far"),
    twin_paths: Variable::new("Lambda_tw", "m", Some(Twin), "mean free path of twins"),
});

pub fn constants() -> Vec<Constant> {
    vec![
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
        // DAMASK takes this key, and it has no effect.
        Constant::plain("c/a_hP", One),
    ]
}

/// The twins, or the martensite.
#[derive(Clone)]
pub struct Family<K> {
    pub kind: Kind,
    burgers: K,
    thickness: K,
    p: Exponent<K>,
    /// `L_X`, the width of a nucleus.
    nucleus: K,
    /// `i_X`, the spacings that a plate passes before it stops.
    pub spacings: K,
    on_itself: Interaction<K>,
    on_slip: Interaction<K>,
    /// `Delta_G`, and its weight in `E_X`.
    chemistry: Option<(Vec<K>, K)>,
}

#[derive(Clone)]
pub struct Plates<K> {
    /// The twins before the martensite, and so are their modes.
    pub families: Vec<Family<K>>,
    burgers: K,
    inverse_grain_size: K,
    fault_energy: Vec<K>,
    /// `x_c` and `V_cs`
    core: K,
    cross_slip_volume: K,
    pub(super) reorientation: Reorientation,
}

fn mode(system: &ShearSystem) -> NucleatedMode {
    let (sheared, sources) =
        (dyad(system.direction, system.normal), [system.pair[0], system.pair[1]]);
    if system.kind == Twin {
        return NucleatedMode { flow: Parts::of_flow(&sheared), shear: FRAC_1_SQRT_2, sources };
    }
    let (shear, thinning) = (8_f64.sqrt().recip(), 0.375_f64.sqrt() - 1.0);
    let flow = moved(
        &moved(&Matrix::default(), shear, &sheared),
        thinning,
        &dyad(system.normal, system.normal),
    );
    NucleatedMode { flow: Parts::of_flow(&flow), shear, sources }
}

impl<K: Coefficient> Family<K> {
    /// `x` ends the family's keys.
    fn new(constants: &Constants<K>, kind: Kind, x: &str) -> Result<Self> {
        let key = |start: &str| format!("{start}{x}");
        let first_slip = constants.systems(Slip).iter().filter(|system| system.family == 0).count();
        if constants.phase.lattice != Lattice::FaceCentred
            || [constants.systems(kind).len(), first_slip] != [SYSTEMS; 2]
        {
            return Err(constants.wrong(
                &key("N_"),
                "must be [12], in the lattice cF and with N_sl starting with 12",
            ));
        }
        let [burgers, thickness, p] = constants.table([&key("b_"), &key("t_"), &key("p_")])?[0];
        let chemistry = || -> Result<_> {
            let of_volume = burgers * (5.0 * SQRT_2) / constants.one("V_mol")?;
            let of_area = (burgers * burgers * (27_f64.sqrt() * AVOGADRO / 4.0)).inverse();
            Ok((constants.polynomial("Delta_G")?, of_volume - of_area))
        };
        Ok(Self {
            kind,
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

impl<K: Coefficient> Plates<K> {
    /// `None` if the phase has none. It adds their `modes`.
    pub(super) fn new(
        constants: &Constants<K>,
        modes: &mut Vec<NucleatedMode>,
    ) -> Result<Option<Self>> {
        let kinds = [(Twin, "tw"), (Transformation, "tr")]
            .into_iter()
            .filter(|(kind, _)| !constants.systems(*kind).is_empty());
        let families: Vec<Family<K>> =
            kinds.map(|(kind, x)| Family::new(constants, kind, x)).collect::<Result<_>>()?;
        let (Some(first), Some(last)) = (families.first(), families.last()) else {
            return Ok(None);
        };
        if first.burgers.nominal() != last.burgers.nominal() {
            return Err(constants.wrong("b_tr", "must equal b_tw, in m"));
        }
        modes.extend(families.iter().flat_map(|family| constants.systems(family.kind)).map(mode));
        Ok(Some(Self {
            burgers: constants.each("b_sl")?[0],
            inverse_grain_size: constants.one("D")?.inverse(),
            fault_energy: constants.polynomial("Gamma_sf")?,
            core: constants.one("x_c")?,
            cross_slip_volume: constants.one("V_cs")?,
            reorientation: Reorientation::new(constants),
            families,
        }))
    }

    /// Shortens the free paths of the dislocations, and finds those of the plates and `f_m`.
    #[inline(always)]
    pub(super) fn prepare<T: Number<Constant = K>>(&self, point: &Point<T>, terms: &mut Values<T>) {
        let (state, terms, zero) = (State::of(&point.state), Terms::of_mut(terms), point.zero());
        terms.matrix[0] =
            total(total(zero, state.twins), state.martensite).complement().at_least(LEAST_MATRIX);
        for family in &self.families {
            let is_twin = family.kind == Twin;
            let (shares, paths) = match is_twin {
                true => (state.twins, &mut *terms.twin_paths),
                false => (state.martensite, &mut *terms.martensite_paths),
            };
            let sum = total(zero, shares);
            let per_share = (sum.complement().at_least(LEAST_MATRIX) * family.thickness).recip();
            let u = inlined!(|b: usize| if is_twin { shares[b] } else { sum });
            family.on_slip.apply(
                zero,
                u,
                inlined!(|a: usize, walls: T| terms.inverse_path[a] =
                    walls.mul_add(per_share, terms.inverse_path[a])),
            );
            family.on_itself.apply(
                zero,
                u,
                inlined!(|a: usize, walls: T| {
                    paths[a] =
                        zero.lift(family.spacings) / (walls * per_share + self.inverse_grain_size);
                }),
            );
        }
    }

    /// Gives each plate its growth, which is `r` over its nuclei. The slip rates already hold `f_m`.
    #[inline(always)]
    pub(super) fn flow<T: Number<Constant = K>>(
        &self,
        temperature: T,
        terms: &Terms<&[T]>,
        modes: &[NucleatedMode],
        plates: &mut [Nucleated<T>],
    ) {
        let (mu, nu, b) = (terms.shear_modulus[0], terms.poisson[0], self.burgers);
        let fault_energy = at_temperature(&self.fault_energy, temperature);
        // 1 / x_0, and tau_r
        let inverse_width =
            nu.complement() * (8.0 * PI) * fault_energy / (mu * (b * b) * (nu + 2.0));
        let release = mu
            * (b / (2.0 * PI))
            * (inverse_width / (inverse_width * self.core + 1.0) + inverse_width * 0.5);
        for ((family, modes), plates) in
            self.families.iter().zip(modes.chunks(SYSTEMS)).zip(plates.chunks_mut(SYSTEMS))
        {
            let mut energy = fault_energy;
            if let Some((delta_g, weight)) = &family.chemistry {
                energy = energy + at_temperature(delta_g, temperature) * *weight;
            }
            let strength = mu * (family.burgers * 3.0 / family.nucleus)
                + energy * (family.burgers * 3.0).inverse();
            let paths = if family.kind == Twin { terms.twin_paths } else { terms.martensite_paths };
            let per_area = family.thickness * (PI / 12.0) / family.nucleus;
            for ((mode, plate), &path) in modes.iter().zip(plates).zip(paths) {
                // Far below its strength nothing grows, and the power would overflow.
                let tau = Dual::variable(plate.resolved.max(strength.abs() * 0.01));
                let unpinned = ((tau - release)
                    * (terms.inverse_thermal[0] * self.cross_slip_volume))
                    .exp()
                    .complement();
                let growth = unpinned
                    * (-tau.dividing(strength).to(&family.p)).exp()
                    * (path * path * per_area);
                plate.growth = growth.where_positive(plate.resolved.min(release - plate.resolved));
                plate.weights = [terms.density[mode.sources[1]], terms.density[mode.sources[0]]];
            }
        }
    }
}

/// Gives the plates' shares their rates.
#[inline(always)]
pub(super) fn evolve<T: Number>(
    modes: &[NucleatedMode],
    flow: &Flow<T>,
    rates: &mut Values<Dual<T>>,
) {
    let rates = State::of_mut(rates);
    for (number, (mode, rate)) in
        modes.iter().zip(rates.twins.iter_mut().chain(rates.martensite)).enumerate()
    {
        let [first, second] = flow.nuclei(mode, number);
        *rate = Dual::fixed(flow.nucleated[number].growth.value * (first.abs() + second.abs()));
    }
}

/// Gives `gamma_tw` and `Lambda_tw` their values.
#[inline(always)]
pub(super) fn derive<T: Number>(state: &Values<T>, terms: &Values<T>, derived: &mut Values<T>) {
    let derived = Derived::of_mut(derived);
    derived.twin_paths.copy_from_slice(Terms::of(terms).twin_paths);
    for (shear, &share) in derived.twin_shears.iter_mut().zip(State::of(state).twins) {
        *shear = share * FRAC_1_SQRT_2;
    }
}
