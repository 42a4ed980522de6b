//! Plastic flow, against what needs no DAMASK.

use crystal_laws::{Kind, shear_systems};
use field_math::load_path::LoadPath;
use field_math::phase::{Lattice, Phase};
use field_math::rotation::Orientation;
use field_math::{Matrix, Prescribed, equilibrium};
use spectral_solver::simulation::{Detail, Simulation, SimulationOptions};
use stress_fields::load_file;
use stress_fields::yaml::Yaml;

use super::crystals::{TURN, assert_turned, crystals, phase, turned, turned_cell};
use super::plain_plasticity::{PlainCell, Tensor};
use super::*;

const GENERAL: &str = "dot_F: [[1e-3, 5e-4, 0], [-2e-4, -7e-4, 3e-4], [1e-4, 0, -2e-4]]";
const REVERSED: &str =
    "L: [[-1e-3, 0, 0], [0, x, 0], [0, 0, x]], P: [[x, x, x], [x, 0, x], [x, x, 0]]";
const HELD: &str = "dot_F: [[0, 0, 0], [0, 0, 0], [0, 0, 0]]";
const PULLED: &str =
    "dot_F: [[1e-3, 0, 0], [0, x, 0], [0, 0, x]], P: [[x, x, x], [x, 0, x], [x, x, 0]]";

/// From each step's conditions, time and increments.
fn path(steps: &[(&str, f64, usize)]) -> LoadPath {
    let step = |(conditions, t, n): &(&str, f64, usize)| {
        format!(
            "- {{boundary_conditions: {{mechanical: {{{conditions}}}}}, discretization: {{t: {t}, N: {n}}}}}\n"
        )
    };
    load_file::parse(
        &Yaml::parse(&format!("loadstep:\n{}", steps.iter().map(step).collect::<String>()))
            .unwrap(),
    )
    .unwrap()
    .path
}

fn with(mut phase: Phase, constants: &[(&str, f64)]) -> Phase {
    phase.constants.extend(constants.iter().map(|&(key, value)| (key.into(), vec![value])));
    phase
}

fn isotropic_metal() -> Phase {
    let constants = [
        ("xi_0", 30e6),
        ("xi_inf", 90e6),
        ("dot_gamma_0", 1e-3),
        ("n", 12.5),
        ("h_0", 2e9),
        ("a", 1.7),
        ("M", 3.0),
    ];
    with(Phase { plastic: Some("isotropic".into()), ..Phase::isotropic(70e9, 0.33) }, &constants)
}

/// Each increment's sample, its duration, and every cell's `Fp^-1`.
fn simulate(
    grid: Grid,
    cell: &Microstructure,
    path: LoadPath,
    settings: Settings,
) -> Vec<(Sample, f64, Vec<Tensor>)> {
    let (mut simulation, mut results) = (
        Simulation::new(grid, cell, path, settings, SimulationOptions::default()).unwrap(),
        Vec::new(),
    );
    while let Some(record) = simulation.advance().unwrap() {
        assert_eq!(record.cutbacks, 0);
        let sample = simulation.sample(cell, Detail::EVERYTHING);
        let mut rows = vec![vec![0.0; grid.cells()]; 9];
        rows.iter_mut().enumerate().for_each(|(row, field)| simulation.read_row(row, field));
        results.push((
            sample,
            record.increment.duration,
            (0..grid.cells()).map(|cell| Tensor::from_fn(|i, j| rows[3 * i + j][cell])).collect(),
        ));
    }
    results
}

fn tensor(matrix: Matrix) -> Tensor {
    Tensor::from(matrix).transpose()
}

fn f_and_p(sample: &Sample, cell: usize) -> [Tensor; 2] {
    [sample.deformation_gradient.as_ref().unwrap(), &sample.first_piola]
        .map(|field| tensor(field.at(cell)))
}

#[test]
fn the_vector_update_is_the_plain_one_and_the_stress_is_in_equilibrium() {
    let phases = [phase("aluminium"), phase("titanium"), isotropic_metal(), phase("ferrite")];
    for (shape, derivative) in
        [([5, 3, 3], Derivative::Continuous), ([9, 1, 4], Derivative::Willot)]
    {
        let grid = Grid::unit(shape).unwrap();
        let grain = seeds(9).label(&grid);
        let cell = crystals(&phases, &grain);
        let results = simulate(
            grid,
            &cell,
            path(&[(GENERAL, 12.0, 6), (HELD, 100.0, 2), (REVERSED, 8.0, 4)]),
            settings(derivative, 1e-10),
        );
        for at in (0..grid.cells()).step_by(3) {
            let mut plain = PlainCell::new(
                &phases[grain[at] as usize % 4],
                tensor(cell.orientation(at).matrix()),
            );
            for (sample, duration, _) in &results {
                let [f, p] = f_and_p(sample, at);
                assert!(
                    (plain.advance(&f, *duration) - p).norm()
                        < 1e-7 * sample.first_piola.mean_square().sqrt()
                );
            }
        }
        assert!(results.iter().all(|(sample, ..)| {
            equilibrium::measure(&grid, derivative, &sample.first_piola).residual() < 1e-12
        }));
    }
}

#[test]
fn single_slip_has_its_closed_form() {
    // The only system lies along the shear, which is then all slip at a steady stress.
    let system = shear_systems(Lattice::FaceCentred, Kind::Slip, 1.0).remove(0);
    let (along, normal) =
        (nalgebra::Vector3::from(system.direction), nalgebra::Vector3::from(system.normal));
    let lattice = Orientation::from_matrix(
        &Tensor::from_columns(&[along, normal, along.cross(&normal)]).transpose().into(),
    );
    let (rate, n, initial, saturated, h_0) = (4e-3, 7.0, 30e6, 80e6, 400e6);
    for hardening in [0.0, h_0] {
        let constants = [
            ("N_sl", 1.0),
            ("n_sl", n),
            ("xi_0_sl", initial),
            ("xi_inf_sl", saturated),
            ("h_0_sl-sl", hardening),
            ("a_sl", 1.0),
        ];
        let cell = Microstructure::crystals(
            &[with(phase("aluminium"), &constants)],
            vec![0.0],
            lattice.0.into(),
        );
        let shear =
            path(&[(&format!("dot_F: [[0, {rate}, 0], [0, 0, 0], [0, 0, 0]]"), 50.0, 2000)]);
        let (sample, ..) = simulate(
            Grid::unit([1; 3]).unwrap(),
            &cell,
            shear,
            settings(Derivative::Continuous, 1e-9),
        )
        .pop()
        .unwrap();
        let slip = sample.results[1].values[0];
        let resistance = saturated - (saturated - initial) * (-hardening * slip / saturated).exp();
        assert!(
            (slip - 0.2).abs() < 4e-3
                && (sample.results[2].values[0] / resistance - 1.0).abs() < 2e-4
        );
        // The elastic shear takes a thousandth of the rate while the stress grows.
        let tolerance = if hardening == 0.0 { 2e-5 } else { 1e-3 };
        assert!(
            (sample.first_piola.at(0)[0][1] / (resistance * (rate / 1e-3_f64).powf(1.0 / n)) - 1.0)
                .abs()
                < tolerance
        );
    }
}

#[test]
fn flow_keeps_the_volume_and_never_gives_work_back() {
    let grid = Grid::unit([6, 6, 4]).unwrap();
    let cell = crystals(
        &[phase("aluminium"), isotropic_metal(), phase("ferrite")],
        &seeds(9).label(&grid),
    );
    let results = simulate(
        grid,
        &cell,
        path(&[(PULLED, 60.0, 20), (REVERSED, 20.0, 20)]),
        settings(Derivative::Willot, 1e-8),
    );
    let mut total = 0.0;
    for ((_, _, before), (sample, _, after)) in results.iter().zip(&results[1..]) {
        for at in 0..grid.cells() {
            let [f, p] = f_and_p(sample, at);
            let mandel = (f * after[at]).tr_mul(&p) * after[at].try_inverse().unwrap().transpose();
            let flow = Tensor::identity() - before[at].try_inverse().unwrap() * after[at];
            let work = mandel.dot(&(flow - Tensor::identity() * flow.trace() / 3.0));
            assert!(
                (after[at].determinant() - 1.0).abs() < 1e-12
                    && (f.determinant() - 1.0).abs() < 0.02
            );
            assert!(work > -1e-3, "{work}");
            total += work;
        }
    }
    assert!(total > 1e6 * grid.cells() as f64);
}

#[test]
fn a_job_that_is_turned_as_a_whole_gives_the_turned_answer() {
    let grid = Grid::unit([6, 5, 4]).unwrap();
    let cell = crystals(&[phase("aluminium"), phase("titanium")], &seeds(9).label(&grid));
    let (other_grid, other_cell, sources) = turned_cell(&grid, &cell);
    let last_stress = |grid, cell, path| {
        simulate(grid, cell, path, settings(Derivative::Continuous, 1e-9))
            .pop()
            .unwrap()
            .0
            .first_piola
    };

    let (given, mut rotated) = (path(&[(GENERAL, 20.0, 5)]), path(&[(GENERAL, 20.0, 5)]));
    rotated.steps[0].values =
        turned(&given.steps[0].deformation()).map(|row| row.map(Prescribed::Deformation));
    assert_turned(
        &last_stress(other_grid, &other_cell, rotated),
        &last_stress(grid, &cell, given),
        &sources,
        1e-7,
    );

    // R leads back to the frame in which the load was written, for elastic cells too.
    for cell in [cell, crystals(&[phase("tin")], &seeds(9).label(&grid))] {
        let (given, mut with_r) = (path(&[(PULLED, 10.0, 5)]), path(&[(PULLED, 10.0, 5)]));
        with_r.steps[0].rotation = field_math::transpose(&TURN);
        let settings = settings(Derivative::Continuous, 1e-9);
        let after = simulate(other_grid, &turned_cell(&grid, &cell).1, with_r, settings)
            .pop()
            .unwrap()
            .0
            .first_piola;
        assert_turned(
            &after,
            &simulate(grid, &cell, given, settings).pop().unwrap().0.first_piola,
            &sources,
            1e-7,
        );
    }
}

#[test]
fn thirty_percent_of_tension_and_an_exponent_of_80_converge() {
    let grid = Grid::unit([8; 3]).unwrap();
    let last_mean = |n: f64| {
        let cell = crystals(&[with(phase("aluminium"), &[("n_sl", n)])], &seeds(12).label(&grid));
        simulate(
            grid,
            &cell,
            path(&[(PULLED, 300.0, 60)]),
            settings(Derivative::Continuous, 1.5e-4),
        )
        .pop()
        .unwrap()
        .0
        .first_piola
        .mean()[0][0]
    };
    assert!((last_mean(80.0) / last_mean(20.0) - 1.0).abs() < 0.03);
}
