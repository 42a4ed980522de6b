//! Applies a load at once if that works, and in ever smaller steps if not.

use field_math::{Convergence, Derivative, IDENTITY, Matrix, Prescribed};
use nalgebra::Matrix3;

use super::Monitor;
use super::convergence::{Ending, NEAR_ROUNDING};
use super::iteration::Iteration;
use super::layout::Conditions;
use crate::substeps::Substeps;
use crate::{Error, Result};
use crate::{Scheme, Settings};

/// The smallest substep is one part in this many.
const FINEST: u32 = 64;

/// An equilibrium under a share of the load, to fall back on.
struct Equilibrium {
    fraction: f64,
    mean: Matrix,
    fluctuation: Vec<f64>,
}

pub fn apply_load(
    iteration: &mut Iteration,
    conditions: &Conditions,
    settings: &Settings,
    monitor: &mut Monitor,
) -> Result<Convergence> {
    let mut last_equilibrium: Option<Equilibrium> = None;
    let mut substeps = Substeps::new(FINEST, false);
    loop {
        let fraction = substeps.end();
        let partial = partial_load(conditions, fraction);
        start_from(iteration, last_equilibrium.as_ref(), &partial, fraction);
        let ending = iteration.run(&partial, monitor);
        // Near the tolerance a stall is rounding, which smaller steps do not cure.
        let is_nonlinear_trouble = iteration.fields.finite_strain
            && !rings_in_pores(iteration, settings)
            && match ending {
                Ending::Unstable { .. } | Ending::Diverged => true,
                Ending::Stalled => iteration.residual > 1e-3,
                Ending::Converged | Ending::OutOfIterations | Ending::Cancelled => false,
            };
        match ending {
            Ending::Cancelled => return Err(Error::Cancelled),
            Ending::Converged if fraction == 1.0 => {
                return Ok(Convergence::new(iteration.count, iteration.residual));
            }
            Ending::Converged => {
                // The old copy goes first, so that there are never two.
                drop(last_equilibrium.take());
                let (mean, fluctuation) =
                    (iteration.fields.mean, iteration.fields.fluctuation.to_vec());
                last_equilibrium = Some(Equilibrium { fraction, mean, fluctuation });
                substeps.succeed();
            }
            _ if is_nonlinear_trouble && substeps.halve() => {}
            Ending::Unstable { cell } if !rings_in_pores(iteration, settings) => {
                return Err(Error::Unstable { cell, load_fraction: fraction });
            }
            _ => {
                return Err(Error::NotConverged {
                    iterations: iteration.count,
                    residual: iteration.residual,
                    tolerance: settings.tolerance,
                    remedy: remedy(ending, iteration, conditions, settings),
                });
            }
        }
    }
}

/// Extrapolates the last equilibrium to a larger share of the load.
fn start_from(
    iteration: &mut Iteration,
    last_equilibrium: Option<&Equilibrium>,
    load: &Conditions,
    fraction: f64,
) {
    let fields = &mut iteration.fields;
    if let Some(last_equilibrium) = last_equilibrium {
        let growth = fraction / last_equilibrium.fraction;
        fields.mean = last_equilibrium.mean.map(|row| row.map(|entry| growth * entry));
        fields
            .fluctuation
            .iter_mut()
            .zip(&last_equilibrium.fluctuation)
            .for_each(|(new, old)| *new = growth * old);
    } else {
        fields.mean = Matrix::default();
        fields.fluctuation.fill(0.0);
    }
    for (i, j) in (0..9).map(|n| (n / 3, n % 3)) {
        if let Prescribed::Deformation(value) = load[i][j] {
            fields.mean[i][j] = value - IDENTITY[i][j];
        }
    }
}

/// A share of the load. A prescribed rotation is there from the start: the straight path to it
/// would lead through compression.
fn partial_load(conditions: &Conditions, fraction: f64) -> Conditions {
    if fraction == 1.0 {
        return *conditions;
    }
    let f = Matrix3::from_fn(|i, j| match conditions[i][j] {
        Prescribed::Deformation(value) => value,
        Prescribed::Stress(_) => IDENTITY[i][j],
    });
    let is_mixed =
        conditions.as_flattened().iter().any(|entry| matches!(entry, Prescribed::Stress(_)));
    let decomposition = f.try_svd(true, true, f64::EPSILON, 1000).filter(|_| !is_mixed);
    let unloaded =
        decomposition.and_then(|svd| Some(svd.u? * svd.v_t?)).unwrap_or_else(Matrix3::identity);
    [0, 1, 2].map(|i| {
        [0, 1, 2].map(|j| match conditions[i][j] {
            Prescribed::Deformation(value) => {
                Prescribed::Deformation(unloaded[(i, j)] + fraction * (value - unloaded[(i, j)]))
            }
            Prescribed::Stress(value) => Prescribed::Stress(fraction * value),
        })
    })
}

fn rings_in_pores(iteration: &Iteration, settings: &Settings) -> bool {
    iteration.moduli.has_pores && settings.derivative != Derivative::Willot
}

fn remedy(
    ending: Ending,
    iteration: &Iteration,
    conditions: &Conditions,
    settings: &Settings,
) -> &'static str {
    let is_stress =
        |entry: &Prescribed| matches!(entry, Prescribed::Stress(value) if *value != 0.0);
    match ending {
        _ if iteration.residual < NEAR_ROUNDING => {
            "rounding allows no less on this grid, so raise `tolerance`"
        }
        _ if rings_in_pores(iteration, settings) => "pores need `derivative` willot",
        Ending::OutOfIterations => "raise `max_iterations` or `tolerance`",
        _ if settings.scheme == Scheme::Basic => "use `scheme` cg",
        _ if iteration.moduli.has_pores && conditions.as_flattened().iter().any(is_stress) => {
            "the porous solid gives way under the prescribed stress; prescribe the deformation instead"
        }
        _ if iteration.fields.finite_strain => {
            "check that the cell can bear the load, or reduce it"
        }
        _ => {
            "the contrast in stiffness is too high for this tolerance; raise `tolerance`, or use `derivative` willot"
        }
    }
}
