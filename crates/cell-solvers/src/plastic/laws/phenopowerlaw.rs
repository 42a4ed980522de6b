//! `phenopowerlaw`: slip and twins by power laws. With `[y]^a = |y|^a sign(y)`, and `f = sum gamma_tw / s`,
//!
//! ```text
//! g = dot_gamma_0_sl (tau / xi_sl)^n_sl        w = (1 - f) dot_gamma_0_tw (tau / xi_tw)^n_tw, where tau > 0
//! rate xi_sl = h_0_sl-sl (1 + c_1 f^c_2) [1 - xi_sl / (xi_inf_sl + f_sat_sl-tw sqrt(f))]^a_sl (h_sl-sl . g) + h_sl-tw . w
//! rate xi_tw = h_0_tw-sl (sum gamma_sl)^c_3 (h_tw-sl . g) + h_0_tw-tw f^c_4 (h_tw-tw . w)
//! ```

use lane_math::dual::Dual;
use lane_math::power::Exponent;
use lane_math::{Lanes, Real};
use pulp::Simd;

use super::schmid;
use crate::Result;
use crate::plastic::constants::Constants;
use crate::plastic::general::{Compiled, Modes, Rate, Site};
use crate::plastic::interaction::Interaction;
use crate::plastic::law::Range::{Any, NotNegative, Positive, UpTo};
use crate::plastic::law::Shape::{self, Counts, Families, Systems};
use crate::plastic::law::{Constant, Declaration, Law, Variable};
use crate::plastic::systems::Kind::{Slip, Twin};
use crate::plastic::systems::ShearSystem;
use crate::plastic::tuned::Rule;
use crate::plastic::tuned::kinetics::Kinetics;
use crate::plastic::tuned::slip::CrystalSlip;

pub static LAW: Declaration = Declaration {
    name: "phenopowerlaw",
    constants: &[&[
        Constant::plain("N_sl", Counts(Slip)),
        Constant::new("dot_gamma_0_sl", "1/s", Families(Slip), Positive),
        Constant::new("n_sl", "1", Families(Slip), UpTo(0.0, 1000.0)),
        Constant::new("a_sl", "1", Families(Slip), UpTo(0.0, 1000.0)),
        Constant::new("xi_0_sl", "Pa", Systems(Slip), Positive),
        Constant::new("xi_inf_sl", "Pa", Systems(Slip), Positive),
        Constant::new("h_0_sl-sl", "Pa", Families(Slip), Any),
        Constant::plain("h_sl-sl", Shape::Interaction(Slip, Slip)),
        Constant::plain("c_1", Families(Slip)).or(0.0),
        Constant::new("c_2", "1", Families(Slip), NotNegative).or(1.0),
        Constant::new("f_sat_sl-tw", "Pa", Families(Slip), Any).or(0.0),
        schmid::NON_SCHMID,
        Constant::plain("N_tw", Counts(Twin)),
        Constant::new("dot_gamma_0_tw", "1/s", Families(Twin), Positive),
        Constant::new("n_tw", "1", Families(Twin), UpTo(0.0, 1000.0)),
        Constant::new("xi_0_tw", "Pa", Systems(Twin), Positive),
        Constant::new("h_0_tw-tw", "Pa", Families(Twin), Any),
        Constant::new("h_0_tw-sl", "Pa", Families(Twin), Any),
        Constant::new("c_3", "1", Families(Twin), NotNegative).or(1.0),
        Constant::new("c_4", "1", Families(Twin), NotNegative).or(0.0),
        Constant::plain("h_tw-tw", Shape::Interaction(Twin, Twin)),
        Constant::plain("h_tw-sl", Shape::Interaction(Twin, Slip)),
        Constant::new("h_sl-tw", "Pa", Shape::Interaction(Slip, Twin), Any),
    ]],
    state: &[
        Variable::new("xi_sl", "Pa", Some(Slip), "resistance of each slip system")
            .starting_at("xi_0_sl"),
        Variable::new("gamma_sl", "1", Some(Slip), "slip of each system so far"),
        Variable::new("xi_tw", "Pa", Some(Twin), "resistance of each twin system")
            .starting_at("xi_0_tw"),
        Variable::new("gamma_tw", "1", Some(Twin), "shear of each twin system so far"),
    ],
    derived: &[],
    build,
};

struct SlipSystem {
    rate: f64,
    n: Exponent,
    saturation: f64,
    h_0: f64,
    a: Exponent,
    c_1: f64,
    c_2: Exponent,
    f_sat: f64,
    /// Whether it hardens by other constants of the twins than the system before it.
    starts_family: bool,
}

struct TwinSystem {
    rate: f64,
    n: Exponent,
    shear: f64,
    h_0_twin: f64,
    h_0_slip: f64,
    c_3: Exponent,
    c_4: Exponent,
    starts_family: bool,
}

struct PhenoPowerLaw {
    /// Slip, and then twins.
    modes: Modes,
    slip: Vec<SlipSystem>,
    twins: Vec<TwinSystem>,
    slip_by_slip: Interaction,
    slip_by_twins: Interaction,
    twins_by_slip: Interaction,
    twins_by_twins: Interaction,
    tuned: Option<Rule>,
}

fn build(constants: &Constants) -> Result<Box<dyn Compiled>> {
    let (slip_systems, twin_systems) = (constants.systems(Slip), constants.systems(Twin));
    if slip_systems.is_empty() && twin_systems.is_empty() {
        constants.doubt("N_sl", "counts no system, so the phase is elastic, as in DAMASK");
    }
    let starts_family = |systems: &[ShearSystem], at: usize| {
        at == 0 || systems[at - 1].family != systems[at].family
    };
    let (mut slip, mut kinetics, mut modes) =
        (Vec::new(), Vec::new(), schmid::slip_modes(constants)?);
    let keys = [
        "dot_gamma_0_sl",
        "n_sl",
        "xi_0_sl",
        "xi_inf_sl",
        "h_0_sl-sl",
        "a_sl",
        "c_1",
        "c_2",
        "f_sat_sl-tw",
    ];
    for (at, [rate, n, initial, saturation, h_0, a, c_1, c_2, f_sat]) in
        constants.table(keys)?.into_iter().enumerate()
    {
        // Without twins f is 0, but its zeroth power is 1.
        kinetics.push(Kinetics::new([
            rate,
            n,
            initial,
            saturation,
            h_0 * (1.0 + c_1 * f64::from(c_2 == 0.0)),
            a,
        ]));
        let [n, a, c_2] = [n, a, c_2].map(Exponent::new);
        slip.push(SlipSystem {
            rate,
            n,
            saturation,
            h_0,
            a,
            c_1,
            c_2,
            f_sat,
            starts_family: starts_family(slip_systems, at),
        });
    }
    let is_plain = twin_systems.is_empty() && modes.iter().all(|mode| mode.non_schmid.is_none());

    let (mut twins, table) =
        (Vec::new(), constants.table(["dot_gamma_0_tw", "n_tw", "h_0_tw-tw", "c_3", "c_4"])?);
    let by_slip =
        if slip.is_empty() { vec![0.0; table.len()] } else { constants.each("h_0_tw-sl")? };
    for (at, ([rate, n, h_0_twin, c_3, c_4], (mode, shear))) in
        table.into_iter().zip(schmid::twins(constants)?).enumerate()
    {
        let ([n, c_3, c_4], h_0_slip) = ([n, c_3, c_4].map(Exponent::new), by_slip[at]);
        twins.push(TwinSystem {
            rate,
            n,
            shear,
            h_0_twin,
            h_0_slip,
            c_3,
            c_4,
            starts_family: starts_family(twin_systems, at),
        });
        modes.push(mode);
    }
    let slip_by_slip = constants.interaction("h_sl-sl")?;
    Ok(Box::new(PhenoPowerLaw {
        modes: Modes::Systems(modes),
        tuned: is_plain
            .then(|| Rule::Slip(CrystalSlip::new(slip_systems, kinetics, slip_by_slip.clone()))),
        slip,
        twins,
        slip_by_slip,
        slip_by_twins: constants.interaction("h_sl-tw")?,
        twins_by_slip: constants.interaction("h_tw-sl")?,
        twins_by_twins: constants.interaction("h_tw-tw")?,
    }))
}

impl PhenoPowerLaw {
    /// Where `xi_sl`, `gamma_sl`, `xi_tw` and `gamma_tw` start in the state.
    #[inline(always)]
    fn places(&self) -> [usize; 4] {
        let (slip, twins) = (self.slip.len(), self.twins.len());
        [0, slip, 2 * slip, 2 * slip + twins]
    }

    #[inline(always)]
    fn twinned<S: Simd>(&self, state: &[Lanes<S>], zero: Lanes<S>) -> Lanes<S> {
        let mut f = zero;
        for (twin, &shear) in self.twins.iter().zip(&state[self.places()[3]..]) {
            f = f + shear * twin.shear.recip();
        }
        f.max(zero)
    }

    /// Twins can use up a cell within one increment, so `1 - f` at its end is solved for here.
    #[inline(always)]
    fn twin<S: Simd>(&self, site: &mut Site<S>) {
        let (zero, [_, count, xi_tw, _], mut filling) =
            (site.zero(), self.places(), site.zero() + 1.0);
        for ((twin, shear), &xi) in
            self.twins.iter().zip(&mut site.shears[count..]).zip(&site.state[xi_tw..])
        {
            let drive = Dual::variable(shear.resolved).positive_part();
            shear.set_rate((drive / xi).to(&twin.n) * twin.rate, zero);
            filling = filling + shear.rate * (site.duration / twin.shear);
        }
        let left = 1.0 / filling;
        let untwinned = (1.0 - self.twinned(&site.old, zero)).max(zero) * left;
        for (twin, shear) in self.twins.iter().zip(&mut site.shears[count..]) {
            shear.slope =
                shear.slope * untwinned * (1.0 - shear.rate * left * (site.duration / twin.shear));
            shear.rate = shear.rate * untwinned;
        }
    }
}

impl Law for PhenoPowerLaw {
    fn modes(&self) -> &Modes {
        &self.modes
    }

    #[inline(always)]
    fn flow<S: Simd>(&self, site: &mut Site<S>) {
        let (zero, f) = (site.zero(), self.twinned(&site.state, site.zero()));
        for ((system, shear), &xi) in self.slip.iter().zip(&mut site.shears).zip(&site.state) {
            shear.set_rate((shear.drive(zero) / xi).to(&system.n) * system.rate, shear.resolved);
        }
        if !self.twins.is_empty() {
            self.twin(site);
        }

        let ([moduli, falls, ..], root, mut h_0) = (&mut site.scratch[..], f.sqrt(), zero) else {
            return;
        };
        for (a, (system, shear)) in self.slip.iter().zip(&mut site.shears).enumerate() {
            if system.starts_family {
                h_0 = system.h_0 * (1.0 + system.c_1 * f.to(&system.c_2));
            }
            let inverse = 1.0 / (system.saturation + system.f_sat * root);
            let room = 1.0 - site.state[a] * inverse;
            let [power, slope] = system.a.with_slope(room.abs());
            (moduli[a], falls[a]) = (h_0 * power.signed_by(room), h_0 * slope * inverse);
            shear.latent_hardening = (moduli[a] * self.slip_by_slip.typical[a]).max(zero);
        }
    }

    #[inline(always)]
    fn evolve<S: Simd>(&self, site: &mut Site<S>) {
        let (zero, f, [_, gamma_sl, xi_tw, gamma_tw]) =
            (site.zero(), self.twinned(&site.state, site.zero()), self.places());
        let [moduli, falls, g, w, by_slip, by_twins] = &mut site.scratch[..] else { return };
        let (slipping, twinning) = site.shears.split_at(self.slip.len());
        for (a, shear) in slipping.iter().enumerate() {
            g[a] = shear.rate.abs();
        }
        self.slip_by_slip.apply(g, by_slip);
        for a in 0..slipping.len() {
            site.rates[a] = Rate { value: moduli[a] * by_slip[a], damping: falls[a] * by_slip[a] };
            site.rates[gamma_sl + a].value = g[a];
        }
        if twinning.is_empty() {
            return;
        }

        let mut slipped = zero;
        for (a, shear) in twinning.iter().enumerate() {
            w[a] = shear.rate;
        }
        self.slip_by_twins.apply(w, by_twins);
        for a in 0..slipping.len() {
            site.rates[a].value = site.rates[a].value + by_twins[a];
            slipped = slipped + site.state[gamma_sl + a];
        }
        self.twins_by_slip.apply(g, by_slip);
        self.twins_by_twins.apply(w, by_twins);
        let mut h_0 = [zero; 2];
        for (a, twin) in self.twins.iter().enumerate() {
            if twin.starts_family {
                h_0 = [twin.h_0_slip * slipped.to(&twin.c_3), twin.h_0_twin * f.to(&twin.c_4)];
            }
            site.rates[xi_tw + a].value = h_0[0] * by_slip[a] + h_0[1] * by_twins[a];
            site.rates[gamma_tw + a].value = w[a];
        }
    }

    fn recalls(&self) -> bool {
        !self.twins.is_empty()
    }

    fn tuned(&self) -> Option<Rule> {
        self.tuned.clone()
    }
}
