//! How well the tests determine the constants, from the slopes of the residuals at the fit.

use nalgebra::DMatrix;

/// Constants count as confounded if their errors correlate by this much.
const CORRELATED: f64 = 0.9;
/// A constant counts as determined if its standard error is below this share of its value.
const DETERMINED: f64 = 0.1;
/// No test is more exact than this share of its stress.
const LEAST_NOISE: f64 = 1e-3;

pub struct Uncertainty {
    /// The standard error of each constant, in its own unit.
    pub errors: Vec<f64>,
    pub undetermined: Vec<usize>,
    /// Groups of constants in which a change of one makes up for a change of another.
    pub groups: Vec<Vec<usize>>,
}

/// `slopes` are the residuals' derivatives by each constant's position between its bounds, from 0 to 1, and `scales`
/// turn such a position into the `values`' units. `size` is the norm that the residuals would have for no stress at
/// all.
pub fn assess(
    slopes: &DMatrix<f64>,
    residuals: &[f64],
    size: f64,
    values: &[f64],
    scales: &[f64],
) -> Uncertainty {
    let (count, square) =
        (values.len(), residuals.iter().map(|own| own * own).sum::<f64>().max(f64::MIN_POSITIVE));
    // A misfit that runs alike through many rows is only a few independent errors.
    let likeness =
        (residuals.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>() / square).clamp(0.0, 1.0);
    let independent =
        (residuals.len() as f64 * (1.0 - likeness) / (1.0 + likeness) - count as f64).max(1.0);
    let variance =
        (square / independent).max((LEAST_NOISE * size).powi(2) / residuals.len() as f64);
    // Whatever the tests say, a constant lies within its bounds.
    let information = slopes.tr_mul(slopes) / variance + DMatrix::identity(count, count);
    let covariance = information.try_inverse().unwrap_or_else(|| DMatrix::identity(count, count));
    let deviations: Vec<f64> = covariance.diagonal().iter().map(|own| own.abs().sqrt()).collect();
    let errors: Vec<f64> =
        deviations.iter().zip(scales).map(|(own, scale)| own * scale.abs()).collect();
    let undetermined: Vec<usize> =
        (0..count).filter(|&at| errors[at] > DETERMINED * values[at].abs()).collect();

    let mut group_of: Vec<usize> = (0..count).collect();
    for (&a, b) in undetermined.iter().flat_map(|a| (0..count).map(move |b| (a, b))) {
        if covariance[(a, b)].abs() > CORRELATED * deviations[a] * deviations[b]
            && errors[b] > 0.2 * DETERMINED * values[b].abs()
        {
            let (old, new) = (group_of[b], group_of[a]);
            group_of.iter_mut().filter(|group| **group == old).for_each(|group| *group = new);
        }
    }
    let members = |group: usize| (0..count).filter(|&at| group_of[at] == group).collect::<Vec<_>>();
    Uncertainty {
        errors,
        undetermined,
        groups: (0..count).map(members).filter(|members| members.len() > 1).collect(),
    }
}
