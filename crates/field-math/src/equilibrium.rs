//! How far a stress field is from the balance of linear and angular momentum.

use rustfft::num_complex::Complex64;

use crate::fourier::{spectrum, synthesis};
use crate::{Derivative, Grid, Symbols, TensorField};

/// The violation of `div P = 0` by one field. Mean squares are volume averages, in Pa^2.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imbalance {
    /// `|l div P|` in every cell, in Pa.
    pub divergence: Vec<f64>,
    /// The mean square of `l div P`.
    pub divergence_square: f64,
    /// The mean square of the difference between P and the nearest divergence-free field.
    pub distance_square: f64,
    /// The mean square of P.
    pub stress_square: f64,
}

impl Imbalance {
    /// `RMS(l div P) / RMS(P)`; 0 for a field without stress.
    pub fn residual(&self) -> f64 {
        (self.divergence_square / self.stress_square.max(f64::MIN_POSITIVE)).sqrt()
    }
}

/// Differentiates `stress` in f64.
///
/// # Panics
/// If the stress is not a field on `grid`.
pub fn measure(grid: &Grid, derivative: Derivative, stress: &TensorField) -> Imbalance {
    let (given, cells) = (stress.cells(), grid.cells());
    assert!(given == cells, "the stress has {given} cells, but the {grid} grid has {cells}");
    let symbols = Symbols::new(grid, derivative);
    let nabla: Vec<[Complex64; 3]> = grid.indices().map(|index| symbols.nabla(index)).collect();
    let mut squares = vec![0.0; grid.cells()];
    let mut distance_square = 0.0;
    for row in 0..3 {
        let mut force = vec![Complex64::ZERO; grid.cells()];
        for column in 0..grid.dimension() {
            let Some(component) = stress.component(row, column) else { continue };
            for (mode, coefficient) in spectrum(grid.shape(), component).into_iter().enumerate() {
                force[mode] += coefficient * nabla[mode][column];
            }
        }
        for (force, nabla) in force.iter().zip(&nabla) {
            let k_square: f64 = nabla.iter().map(Complex64::norm_sqr).sum();
            if k_square > 0.0 {
                distance_square += force.norm_sqr() / k_square;
            }
        }
        for (square, value) in squares.iter_mut().zip(synthesis(grid.shape(), force)) {
            *square += value.re * value.re;
        }
    }
    Imbalance {
        divergence_square: squares.iter().sum::<f64>() / grid.cells() as f64,
        divergence: squares.into_iter().map(f64::sqrt).collect(),
        distance_square,
        stress_square: stress.mean_square(),
    }
}

/// The volume average of `|F P^T - P F^T|^2`, in Pa^2.
///
/// # Panics
/// If the fields differ in size.
pub fn moment_square(deformation_gradient: &TensorField, stress: &TensorField) -> f64 {
    let (given, cells) = (stress.cells(), deformation_gradient.cells());
    assert!(given == cells, "the stress has {given} cells, but F has {cells}");
    let in_cell = |cell| {
        let (f, p) = (deformation_gradient.at(cell), stress.at(cell));
        let moment =
            |i: usize, j: usize| (0..3).map(|k| f[i][k] * p[j][k] - p[i][k] * f[j][k]).sum();
        2.0 * [moment(0, 1), moment(0, 2), moment(1, 2)].iter().map(|m: &f64| m * m).sum::<f64>()
    };
    (0..stress.cells()).map(in_cell).sum::<f64>() / stress.cells() as f64
}
