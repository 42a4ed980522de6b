//! What callers of the laws rely on: a declaration can be made at run time, and constants can differ from lane to lane.

use crystal_laws::{
    AnyLaw, Constant, Constants, Declaration, Entries, Flow, Kind, Law, Parts, Point, Range, Shape,
    Values, Variable, declaration_of,
};
use field_math::phase::{Lattice, Phase};
use lane_math::dual::{Dual, Jet};
use lane_math::{Lanes, Number};
use pulp::Scalar128b;

fn phase(law: &str, constants: &[(&str, f64)]) -> Phase {
    let mut phase =
        Phase { plastic: Some(law.into()), ..Phase::new("metal", Lattice::FaceCentred) };
    phase.constants.extend(constants.iter().map(|&(key, value)| (key.into(), vec![value])));
    phase
}

#[test]
fn a_declaration_that_is_made_at_run_time_is_read_and_checked() {
    let [key, name] = ["start", "strength"].map(String::from);
    let law = Declaration {
        name: "own".to_owned().into(),
        constants: vec![
            Constant::plain("N_sl", Shape::Counts(Kind::Slip)),
            Constant::new(key.clone(), "Pa", Shape::Families(Kind::Slip), Range::Positive),
        ],
        state: vec![Variable::new(name, "Pa", Some(Kind::Slip), "resistance").starting_at(key)],
        ..Declaration::default()
    };
    let first_state = |start: f64| {
        let phase = phase("own", &[("N_sl", 12.0), ("start", start)]);
        Constants::plain(&Entries::new(&phase, &law)?).first_state()
    };
    assert_eq!(first_state(3e7), Ok(vec![3e7.into(); 12]));
    assert_eq!(first_state(-1.0).unwrap_err().key, "start");
}

#[test]
fn each_lane_may_have_its_own_constants() {
    let given = [
        ("dot_gamma_0", 1e-3),
        ("n", 20.0),
        ("a", 2.0),
        ("M", 3.0),
        ("xi_0", 3e7),
        ("xi_inf", 9e7),
        ("h_0", 1e9),
    ];
    let phase = phase("isotropic", &given);
    let declared = declaration_of(&phase).unwrap();
    let entries = Entries::new(&phase, &declared).unwrap();
    let lanes = |values: [f64; 2]| -> Jet<Scalar128b, 0> {
        Dual::fixed(Lanes::load(Scalar128b, &values, 0))
    };
    let (zero, factors) = (lanes([0.0; 2]), [1.0, 1.1]);
    let lift = |_: &str, _: usize, value: f64| lanes(factors.map(|factor| factor * value));
    let constants = Constants::new(&entries, zero, &lift);
    let law = AnyLaw::new(&constants).unwrap();

    let mut state = Values::new(&[1], zero);
    state.all = constants.first_state().unwrap();
    let mut stress = Parts::filled(zero);
    stress.symmetric[0] = zero + 1e8;
    let point = Point { stress, mean_stress: zero, temperature: zero, moduli: [zero; 6], state };
    let mut flow = Flow::at_rest(law.modes(), zero.zero());
    flow.resolve(law.modes(), &point.stress);
    law.flow(&point, &Values::new(&[], zero), &mut flow);

    let mut rates = [0.0; 2];
    flow.shears[0].rate.value.store(&mut rates, 0);
    for (rate, f) in rates.into_iter().zip(factors) {
        let expected = 1e-3 * f * (1e8 / (3.0 * f * 3e7 * f)).powf(20.0 * f);
        assert!((rate / expected - 1.0).abs() < 1e-10, "{rate} for {expected}");
    }
}
