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
use lane_math::{Coefficient, Number, inlined};

use crate::Kind::Slip;
use crate::Range::{self, NotNegative, Positive, UpTo};
use crate::Shape::{self, Counts, Families, One, Systems, Word};
use crate::schmid::cross;
use crate::values::variables;
use crate::{Constant, Constants, Interaction, Point, Result, Values, Variable};

/// In J/K.
const BOLTZMANN: f64 = 1.380649e-23;

variables!(
    /// A law of dislocations declares these first, and so its first [`Terms`] and [`Derived`] outputs.
    State {
    mobile: Variable::new("rho_mob", "1/m²", Some(Slip), "density of mobile dislocations").starting_at("rho_mob_0"),
    dipoles: Variable::new("rho_dip", "1/m²", Some(Slip), "density of dislocations in dipoles").starting_at("rho_dip_0"),
    slip: Variable::new("gamma_sl", "1", Some(Slip), "slip of each system so far").record(),
});

variables!(Terms {
    shear_modulus: Variable::new("mu", "Pa", None, "shear modulus of the polycrystal"),
    poisson: Variable::new("nu", "1", None, "Poisson's ratio of the polycrystal"),
    inverse_thermal: Variable::new("1/kT", "1/J", None, "inverse of the thermal energy"),
    density: Variable::new("rho", "1/m²", Some(Slip), "density of all dislocations"),
    passing: Variable::new(
        "tau_pass",
        "Pa",
        Some(Slip),
        "stress that dislocations need to pass each other"
    ),
    inverse_path: Variable::new(
        "1/Lambda_sl",
        "1/m",
        Some(Slip),
        "inverse of the mean free path of dislocations"
    ),
});

variables!(Derived {
    path: Variable::new("Lambda_sl", "m", Some(Slip), "mean free path of dislocations"),
    passing: Variable::new(
        "tau_pass",
        "Pa",
        Some(Slip),
        "stress that dislocations need to pass each other"
    ),
});

pub fn constants() -> Vec<Constant> {
    vec![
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
    ]
}

/// The share of an activation energy that a stress y, relative to the obstacle's strength, leaves: `(1 - y^p)^q`.
#[derive(Clone)]
pub struct Barrier<K> {
    p: Exponent<K>,
    q: Exponent<K>,
}

impl<K: Coefficient> Barrier<K> {
    pub fn new(p: K, q: K) -> Self {
        Self { p: Exponent::new(p), q: Exponent::new(q) }
    }

    /// The chance of one attempt to pass, `exp(-energy (1 - y^p)^q)`, with the energy in units of kT.
    #[inline(always)]
    pub fn chance<T: Number<Constant = K>>(&self, y: Dual<T>, energy: T) -> Dual<T> {
        let (rest, q) = (y.to(&self.p).complement(), self.q.value);
        // Beyond y = 1 only a whole power has a value, and it has no slope by q.
        let whole = match q.nominal() {
            1.0 => rest,
            2.0 => rest * rest,
            _ => Dual::fixed(energy.zero()),
        };
        let barrier = match q.is_exactly(1.0) || q.is_exactly(2.0) {
            true => whole,
            false => {
                Dual::select([energy.zero(), rest.value], rest.positive_part().to(&self.q), whole)
            }
        };
        (barrier * -energy).exp()
    }
}

/// How one system slips, and what becomes of its dipoles.
pub struct Glide<T> {
    /// `|g|`
    pub slip_rate: T,
    /// `d_max`, the width of the widest stable dipole.
    pub widest: T,
    pub climb_speed: T,
}

/// The dislocations of all systems, as obstacles to each other.
#[derive(Clone)]
pub struct Network<K> {
    pub burgers: Vec<K>,
    /// `1 / i_sl`
    inverse_spacings: Vec<K>,
    pub passing: Interaction<K>,
    forest: Interaction<K>,
    /// `1 / D`
    pub inverse_grain_size: K,
    /// `D_a`, the distance within which dislocations annihilate, in Burgers vectors.
    pub annihilation: K,
    pub climb_energy: K,
    pub forms_dipoles: bool,
    /// Whether mu and nu are Reuss's bounds, and not Voigt's.
    is_isostress: bool,
}

impl<K: Coefficient> Network<K> {
    pub fn new(constants: &Constants<K>, forms_dipoles: bool) -> Result<Self> {
        let (systems, table) =
            (constants.systems(Slip), constants.table(["b_sl", "i_sl", "f_edge"])?);
        // How much of the dislocations of the `other` system, edges and screws, pierce the plane with this `normal`.
        let piercing = |normal: [f64; 3], other: usize| {
            let (d, edge) = (systems[other].direction, table[other][2]);
            let [of_edges, of_screws] =
                [cross(d, systems[other].normal), d].map(|line| dot(&normal, &line).abs());
            edge * of_edges + (edge * -1.0 + 1.0) * of_screws
        };
        let forest: Vec<K> = systems
            .iter()
            .flat_map(|own| (0..systems.len()).map(|other| piercing(own.normal, other)))
            .collect();
        let [grain_size, annihilation, climb_energy] = if systems.is_empty() {
            [constants.zero + 1.0; 3]
        } else {
            constants.table(["D", "D_a", "Q_cl"])?[0]
        };
        if !systems.is_empty()
            && constants.each("rho_mob_0")?.iter().all(|density| density.is_exactly(0.0))
        {
            constants.warn("rho_mob_0", "is 0, so nothing ever slips");
        }
        Ok(Self {
            burgers: table.iter().map(|[burgers, ..]| *burgers).collect(),
            inverse_spacings: table.iter().map(|[_, spacings, _]| spacings.inverse()).collect(),
            passing: constants.interaction("h_sl-sl")?,
            forest: Interaction::new(systems.len(), systems.len(), &forest),
            inverse_grain_size: grain_size.inverse(),
            annihilation,
            climb_energy,
            forms_dipoles,
            is_isostress: constants.word("isotropic_bound")? == "isostress",
        })
    }

    /// Works out the [`Terms`] that all laws of dislocations have.
    #[inline(always)]
    pub fn prepare<T: Number<Constant = K>>(&self, point: &Point<T>, terms: &mut Values<T>) {
        let (state, terms, zero) = (State::of(&point.state), Terms::of_mut(terms), point.zero());
        let [mu, nu] = mean_moduli(point.moduli, self.is_isostress);
        (terms.shear_modulus[0], terms.poisson[0]) = (mu, nu);
        terms.inverse_thermal[0] = (point.temperature * BOLTZMANN).recip();
        for (a, density) in terms.density.iter_mut().enumerate() {
            *density = state.mobile[a] + state.dipoles[a];
        }
        let density = inlined!(|b: usize| terms.density[b]);
        self.passing.apply(
            zero,
            density,
            inlined!(
                |a: usize, sum: T| terms.passing[a] = mu * self.burgers[a] * sum.max(zero).sqrt()
            ),
        );
        self.forest.apply(
            zero,
            density,
            inlined!(|a: usize, sum: T| {
                terms.inverse_path[a] =
                    sum.sqrt() * self.inverse_spacings[a] + self.inverse_grain_size;
            }),
        );
    }

    /// Gives the densities and the slip of system `a` their rates. `inverse_path` is its `1 / Lambda_sl`.
    #[inline(always)]
    pub fn evolve<T: Number<Constant = K>>(
        &self,
        a: usize,
        state: &State<&[T]>,
        inverse_path: T,
        Glide { slip_rate, widest, climb_speed }: Glide<T>,
        rates: &mut State<&mut [Dual<T>]>,
    ) {
        let (b, zero) = (self.burgers[a], slip_rate.zero());
        let span = widest - self.annihilation * b;
        let forming = span * slip_rate * (b.inverse() * (2.0 * f64::from(self.forms_dipoles)));
        let annihilating = slip_rate * (self.annihilation * 2.0);
        let climbing = zero.if_below(span, climb_speed * 4.0 / span, zero);
        let multiplied = slip_rate * inverse_path * b.inverse();
        rates.mobile[a] = Dual::variable(state.mobile[a]) * -(forming + annihilating) + multiplied;
        rates.dipoles[a] = Dual::variable(state.dipoles[a]) * -(annihilating + climbing)
            + forming * state.mobile[a];
        rates.slip[a].value = slip_rate;
    }

    /// Gives the [`Derived`] outputs their values.
    #[inline(always)]
    pub fn derive<T: Number<Constant = K>>(&self, terms: &Values<T>, derived: &mut Values<T>) {
        let (terms, derived) = (Terms::of(terms), Derived::of_mut(derived));
        for a in 0..self.burgers.len() {
            (derived.path[a], derived.passing[a]) =
                (terms.inverse_path[a].recip(), terms.passing[a]);
        }
    }
}

/// The shear modulus and Poisson's ratio of a polycrystal whose grains all have one strain, or one stress.
#[inline(always)]
fn mean_moduli<T: Number>([c11, c12, c44, c13, c33, c66]: [T; 6], is_isostress: bool) -> [T; 2] {
    let [bulk, shear] = if is_isostress {
        let (in_plane, coupled) =
            ((c11 - c12).recip(), (c33 * (c11 + c12) - c13 * c13 * 2.0).recip());
        let normal = in_plane + (c33 + c11 + c12) * coupled;
        let across = (c33 * 0.5 - c13 * 2.0) * coupled - in_plane * 0.5;
        [
            (normal + across * 2.0).recip(),
            ((normal - across) * 4.0 + c44.recip() * 6.0 + c66.recip() * 3.0).recip() * 15.0,
        ]
    } else {
        let (normal, across) = (c11 * 2.0 + c33, c12 + c13 * 2.0);
        [
            (normal + across * 2.0) * (1.0 / 9.0),
            (normal - across + c44 * 6.0 + c66 * 3.0) * (1.0 / 15.0),
        ]
    };
    [shear, (bulk * 3.0 - shear * 2.0) / (bulk * 6.0 + shear * 2.0)]
}
