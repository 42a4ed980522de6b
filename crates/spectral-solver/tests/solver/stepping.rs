//! A step is tried and then committed, and a cell's state is a value.

use field_math::{Cancel, IDENTITY, Matrix, moved};
use spectral_solver::job::Job;
use spectral_solver::plastic::{CellState, Failure, Polycrystal, Step, Trial};
use spectral_solver::simulation::Simulation;

use super::*;

/// Between them these jobs of the tests have every law, with each of its options.
pub const JOBS: [&str; 15] = [
    "small",
    "j2_flat",
    "hcp_rolling",
    "air_layer",
    "magnesium_twins",
    "non_schmid_iron",
    "kinematic_cycle",
    "dislotwin_slip",
    "twip_trip",
    "shear_bands",
    "tungsten",
    "thermal_mismatch",
    "self_heating",
    "residual_strain",
    "dual_phase_cycle",
];

/// A job of the tests, with all of its state, after this `share` of its increments.
pub fn underway(name: &str, share: f64, tolerance: f64) -> Simulation {
    let file =
        |file: &str| format!("{}/../../tests/jobs/{name}/{file}", env!("CARGO_MANIFEST_DIR"));
    let mut job = Job::read(file("grid.vti"), file("material.yaml"), file("load.yaml")).unwrap();
    (job.keeps_all, job.settings.tolerance) = (true, tolerance);
    let mut simulation = job.start().unwrap().simulation;
    for _ in 0..((share * job.path.increment_count() as f64) as usize).max(2) {
        simulation.advance().unwrap();
    }
    simulation
}

/// The change of the mean F in the last increment, and that increment's duration.
pub fn last_change(simulation: &Simulation) -> (Matrix, f64) {
    let [.., before, last] = simulation.course() else { panic!("it needs two increments") };
    (moved(&last.means.f, -1.0, &before.means.f), last.increment.duration)
}

pub fn try_change(
    cell: &mut Polycrystal,
    change: &Matrix,
    duration: f64,
) -> Result<Trial, Failure> {
    let load = Load::deformation(moved(&cell.means().f, 1.0, change)).unwrap();
    let step = Step {
        load: &load,
        rotation: &IDENTITY,
        duration,
        time: duration,
        thermostat: None,
        continues: false,
        is_divisible: false,
    };
    cell.try_step(&step, &Cancel::default())
}

const SHEAR: Matrix = [[0.0, 3e-4, 0.0], [0.0; 3], [0.0; 3]];

#[test]
fn a_trial_leaves_no_trace_until_it_is_committed() {
    for name in JOBS {
        let mut simulation = underway(name, 0.2, 1e-4);
        let (change, duration) = last_change(&simulation);
        let cell = simulation.polycrystal().unwrap();
        let (before, first) = (cell.state(), try_change(cell, &SHEAR, duration).unwrap());
        try_change(cell, &moved(&change, 1.0, &SHEAR), duration).ok();
        assert!(cell.state() == before, "{name}");
        assert_eq!(try_change(cell, &SHEAR, duration), Ok(first), "{name}");
        assert!(cell.commit() && !cell.commit());
        assert!(cell.means() == first.means && cell.state() != before, "{name}");
    }
}

#[test]
fn cells_that_take_turns_through_stored_states_keep_their_bits() {
    for name in JOBS {
        let stored = |cell: &Polycrystal| serde_json::to_string(&cell.state()).unwrap();
        let mut simulations = [0.1, 0.5].map(|share| underway(name, share, 1e-4));
        let duration = last_change(&simulations[0]).1;
        let [alone, shared] = simulations.each_mut().map(|own| own.polycrystal().unwrap());
        let mut states = [stored(alone), stored(shared)];
        for _ in 0..2 {
            for state in &mut states {
                shared.set_state(&serde_json::from_str(state).unwrap()).unwrap();
                try_change(shared, &SHEAR, duration).unwrap();
                shared.commit();
                *state = stored(shared);
            }
            try_change(alone, &SHEAR, duration).unwrap();
            alone.commit();
            assert!(stored(alone) == states[0] && states[0] != states[1], "{name}");
        }
    }
}

#[test]
fn a_state_is_read_by_name_and_fits_only_its_own_cell() {
    let state: CellState = underway("kinematic_cycle", 0.1, 1e-4).polycrystal().unwrap().state();
    let voxels = state.fields["accumulated_slip"].len();
    assert_eq!(["F", "chi"].map(|name| state.fields[name].len() / voxels), [9, 12]);

    let mut simulation = underway("small", 0.1, 1e-4);
    let other = simulation.polycrystal().unwrap();
    let before = other.state();
    assert!(other.set_state(&state).unwrap_err().to_string().contains("does not fit this cell"));
    assert!(other.state() == before);
}
