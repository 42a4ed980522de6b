//! Anisotropic elasticity.

use field_math::phase::Phase;
use field_math::rotation::Orientation;
use field_math::{Law, Matrix, product, transpose};
use stress_fields::materials::config::MaterialConfig;

use super::*;

pub fn phase(metal: &str) -> Phase {
    MaterialConfig::read(metal.as_ref()).unwrap().phases.remove(0)
}

/// Evenly spread over all rotations.
pub fn orientation(number: usize) -> Orientation {
    Orientation::from_uniform(
        [0.819_172_513, 0.671_043_607, 0.549_700_478]
            .map(|step| (0.5 + step * number as f64).fract()),
    )
}

pub fn crystals(phases: &[Phase], grain: &[i64]) -> Microstructure {
    let phase = grain.iter().map(|&grain| (grain as usize % phases.len()) as f64).collect();
    Microstructure::crystals(
        phases,
        phase,
        Orientation::field(grain.len(), |cell| orientation(grain[cell] as usize)),
    )
}

fn linear() -> Settings {
    let mut settings = settings(Derivative::Continuous, 1e-10);
    settings.law = Law::Linear;
    settings
}

#[test]
fn a_single_crystal_has_its_directional_modulus() {
    for (number, metal) in ["copper", "titanium", "tin"].into_iter().enumerate() {
        let phase = phase(metal).without_plasticity();
        let s = phase.moduli().unwrap().voigt().try_inverse().unwrap();
        let cell = crystals(&[phase], &[number as i64 + 1; 12]);
        let [x, y, z] = orientation(number + 1).matrix().map(|axis| axis[0] * axis[0]);
        let compliance = s[(0, 0)] * (x * x + y * y)
            + s[(2, 2)] * z * z
            + (2.0 * s[(0, 1)] + s[(5, 5)]) * x * y
            + (2.0 * s[(0, 2)] + s[(3, 3)]) * (x + y) * z;
        let solved = solve(
            Grid::unit([2, 3, 2]).unwrap(),
            &cell,
            "x,x,x;0,x,x;0,0,x",
            Some("100,0,0;x,0,0;x,x,0"),
            linear(),
        );
        assert!(
            ((solved.unwrap().f_mean[0][0] - 1.0) / (100e6 * compliance) - 1.0).abs() < 1e-8,
            "{metal}"
        );
    }
}

#[test]
fn a_random_aggregate_lies_between_the_bounds_of_hashin_and_shtrikman() {
    let (grid, copper) = (Grid::unit([15; 3]).unwrap(), phase("copper").without_plasticity());
    let moduli = copper.moduli().unwrap();
    let cell = crystals(&[copper], &seeds(400).label(&grid));
    let c = Solver::new(grid, settings(Derivative::Continuous, 1e-6))
        .unwrap()
        .stiffness(&cell)
        .unwrap();
    let (normal, cross, shear) =
        (c[0][0] + c[1][1] + c[2][2], c[0][1] + c[0][2] + c[1][2], c[3][3] + c[4][4] + c[5][5]);
    let (bulk, [soft, stiff]) = (moduli.bulk(), moduli.shear_range());
    assert!(((normal + 2.0 * cross) / 9.0 / bulk - 1.0).abs() < 1e-9);

    let beta =
        |shear: f64| -3.0 * (bulk + 2.0 * shear) / (5.0 * shear * (3.0 * bulk + 4.0 * shear));
    let lower = soft + 3.0 / (5.0 / (stiff - soft) - 4.0 * beta(soft));
    let upper = stiff + 2.0 / (5.0 / (soft - stiff) - 6.0 * beta(stiff));
    let found = (normal - cross + 3.0 * shear) / 15.0;
    assert!(lower < found && found < upper, "{found} is not within {lower} to {upper}");
}

/// A quarter turn about x1, and then about x3.
pub const TURN: Matrix = [[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];

pub fn turned(tensor: &Matrix) -> Matrix {
    product(&product(&TURN, tensor), &transpose(&TURN))
}

/// The grid and the cell after [`TURN`], and where each of their cells came from.
pub fn turned_cell(grid: &Grid, cell: &Microstructure) -> (Grid, Microstructure, Vec<usize>) {
    let other = Grid::unit([2, 0, 1].map(|axis| grid.shape()[axis])).unwrap();
    let sources: Vec<usize> = other.indices().map(|[k, i, j]| grid.offset([i, j, k])).collect();
    let moved = |part: &[f64]| sources.iter().map(|&source| part[source]).collect();
    (
        other,
        cell.mapped(
            |nature, values| nature.turned(nature.regridded(values, moved), &TURN),
            <[i64]>::to_vec,
        ),
        sources,
    )
}

#[track_caller]
pub fn assert_turned(after: &TensorField, before: &TensorField, sources: &[usize], tolerance: f64) {
    for (cell, &source) in sources.iter().enumerate() {
        let difference = field_math::moved(&after.at(cell), -1.0, &turned(&before.at(source)));
        assert!(
            difference
                .as_flattened()
                .iter()
                .all(|entry| entry.abs() < tolerance * before.mean_square().sqrt())
        );
    }
}

#[test]
fn turning_grid_crystals_and_load_together_turns_the_stress() {
    let phases = ["ferrite", "titanium", "tin"].map(|metal| phase(metal).without_plasticity());
    let f_mean = [[1.01, 0.004, -0.002], [0.0, 0.995, 0.003], [0.001, 0.0, 1.002]];
    for (shape, derivative) in
        [([6, 9, 5], Derivative::Continuous), ([10, 7, 1], Derivative::Willot)]
    {
        let grid = Grid::unit(shape).unwrap();
        let cell = crystals(&phases, &seeds(9).label(&grid));
        let (other_grid, other_cell, sources) = turned_cell(&grid, &cell);
        let [before, after] = [(grid, cell, f_mean), (other_grid, other_cell, turned(&f_mean))]
            .map(|(grid, cell, f_mean)| {
                Solver::new(grid, settings(derivative, 1e-11))
                    .unwrap()
                    .solve(cell, &Load::deformation(f_mean).unwrap())
                    .unwrap()
            });
        assert_turned(&after.first_piola, &before.first_piola, &sources, 1e-9);
    }
}
