use std::f64::consts::TAU;

use field_math::resample::{Resampler, Sampling};
use stress_fields::{
    Derivative, Grid, IDENTITY, Load, Microstructure, Sample, TensorField, equilibrium,
};

use super::*;

#[test]
fn willots_divergence_is_the_rotated_finite_difference() {
    let grid = Grid::new([4, 5, 6], [2.0, 1.0, 1.5]).unwrap();
    let mut stress = TensorField::zero(grid.cells());
    (0..3).for_each(|j| {
        stress.set(1, j, (0..grid.cells()).map(|n| ((n * n + 7 * j) as f64).sin()).collect())
    });
    let found = equilibrium::measure(&grid, Derivative::Willot, &stress).divergence;
    for index in grid.indices() {
        // The eight cells around the corner that this cell starts at.
        let from_cell = |corner: usize| {
            let behind = [0, 1, 2].map(|axis| corner >> axis & 1);
            let cell = grid.offset(
                [0, 1, 2].map(|a| (index[a] + grid.shape()[a] - behind[a]) % grid.shape()[a]),
            );
            let along = |a: usize| {
                (1.0 - 2.0 * behind[a] as f64) * stress.at(cell)[1][a] * grid.shape()[a] as f64
                    / grid.size()[a]
            };
            (0..3).map(along).sum::<f64>() / 4.0
        };
        assert!(
            (found[grid.offset(index)] - grid.length() * (0..8).map(from_cell).sum::<f64>().abs())
                .abs()
                < 1e-12
        );
    }
}

#[test]
fn spectral_sampling_keeps_low_modes_and_stride_keeps_points() {
    let (from, to) = (Grid::unit([16, 12, 1]).unwrap(), Grid::unit([8, 6, 1]).unwrap());
    let waves = |grid: Grid, high: f64| -> Vec<f64> {
        let at = |[i, j, _]: [usize; 3]| {
            (TAU * i as f64 / grid.shape()[0] as f64, TAU * j as f64 / grid.shape()[1] as f64)
        };
        grid.indices()
            .map(at)
            .map(|(x, y)| {
                5.0 + (3.0 * x - 2.0 * y).sin() + high * ((4.0 * x).cos() + (5.0 * y).sin())
            })
            .collect()
    };
    for (sampling, high) in [(Sampling::Spectral, 0.0), (Sampling::Stride, 1.0)] {
        let sample = Sample::new(
            Microstructure::new(waves(from, 1.0), vec![0.3; 192]),
            IDENTITY,
            TensorField::zero(192),
        );
        let found = Resampler { from, to, sampling }.sample(sample).microstructure.young;
        assert!(
            found
                .iter()
                .zip(waves(to, high))
                .all(|(found, expected)| (found - expected).abs() < 1e-12)
        );
    }
}

#[test]
fn loads_that_do_not_determine_the_solution_are_refused() {
    for (f_mean, p_mean, expected) in [
        ("1,0,0;0,1,0;0,0,x", None, "neither F33 nor P33"),
        ("1,0,0;0,1,0;0,0,1", Some("x,x,x;x,5,x;x,x,x"), "F22 and P22 are both prescribed"),
        ("1,x,0;x,1,0;0,0,1", Some("x,0,x;0,x,x;x,x,x"), "rotation"),
        ("0,0,0;0,0.004,0;0,0,0", None, "not a strain"),
        ("1,0,0;0,1,004,0;0,0,1", None, "decimal points"),
        ("x,0,0;0,1,0;0,0,1", Some("5 furlong,x,x;x,x,x;x,x,x"), "'5 furlong'"),
    ] {
        assert_refused(Load::parse(f_mean, p_mean).map_err(|error| error.to_string()), expected);
    }
}

#[test]
#[should_panic(expected = "the stress has 9 cells, but the 4 x 4 grid has 16")]
fn a_field_of_another_size_is_named() {
    equilibrium::measure(
        &Grid::unit([4, 4, 1]).unwrap(),
        Derivative::Willot,
        &TensorField::zero(9),
    );
}
