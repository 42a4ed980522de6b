//! One boundary-value problem and its fields.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Matrix, TensorField};

/// The isotropic elastic law that relates stress and deformation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Law {
    /// Finite strain: Hooke's law on the Green strain
    #[default]
    #[value(alias = "svk")]
    SaintVenantKirchhoff,
    /// Small strain: Hooke's law on sym(F - I), with a symmetric stress
    Linear,
}

impl fmt::Display for Law {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&crate::cli::name_of(self))
    }
}

/// The elastic constants of every cell.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Microstructure {
    /// Young's modulus in Pa; 0 in a pore.
    pub young: Vec<f64>,
    /// Poisson's ratio.
    pub poisson: Vec<f64>,
    /// The grain that the cell belongs to, where known.
    pub grain: Option<Vec<i64>>,
}

impl Microstructure {
    /// Cells with these constants and no grain numbers.
    pub fn new(young: Vec<f64>, poisson: Vec<f64>) -> Self {
        Self { young, poisson, grain: None }
    }

    /// Says what is wrong with a pair of elastic constants, if anything.
    #[doc(hidden)]
    pub fn check_constants(young: f64, poisson: f64) -> Result<(), String> {
        if !(0.0..=1e30).contains(&young) {
            Err(format!("Young's modulus is {young:e} Pa, but must be finite and not negative"))
        } else if poisson > -1.0 && poisson < 0.5 {
            Ok(())
        } else {
            Err(format!("Poisson's ratio is {poisson}, but must lie above -1 and below 0.5"))
        }
    }
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Convergence {
    /// Applications of the Green operator.
    pub iterations: u32,
    /// `RMS(l div P) / RMS(P)`.
    pub residual: f64,
}

impl Convergence {
    /// A solve that reached `residual` after `iterations`.
    pub fn new(iterations: u32, residual: f64) -> Self {
        Self { iterations, residual }
    }
}

/// A microstructure, its load, and the stress in it: solved, imported or predicted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The material of every cell.
    pub microstructure: Microstructure,
    /// The mean deformation gradient.
    pub f_mean: Matrix,
    /// The first Piola-Kirchhoff stress P in Pa.
    pub first_piola: TensorField,
    /// The deformation gradient F, where known.
    pub deformation_gradient: Option<TensorField>,
    /// Present for samples from our solver.
    pub convergence: Option<Convergence>,
    /// For a prediction, an estimate of the relative L2 error of P.
    pub estimated_error: Option<f64>,
}

impl Sample {
    /// A sample without the optional parts.
    pub fn new(microstructure: Microstructure, f_mean: Matrix, first_piola: TensorField) -> Self {
        Self {
            microstructure,
            f_mean,
            first_piola,
            deformation_gradient: None,
            convergence: None,
            estimated_error: None,
        }
    }
}
