//! A fresh polycrystal that no run has seen, solved by our solver and predicted by each run.

use field_math::plane::Plane;
use field_math::units::{GPA, MPA};
use spectral_solver::Solver;
use spectral_solver::generate::{Grains, Interval, Recipe};
use stress_fields::{Grid, IDENTITY, Load, Matrix, Sample, TensorField, equilibrium};

use crate::evaluate::Trial;
use crate::{Compute, Result};

/// Beyond the largest index that a data file can have.
const UNSEEN_INDEX: usize = 1 << 30;

/// Draws a polycrystal like those of the trial's data, under the largest of its loads, and solves it.
pub fn solve(trial: &Trial, grain_size: Option<f64>) -> Result<Sample> {
    let (header, ranges) = (trial.data.header(), &trial.model.description.normalisation);
    let mut recipe = Recipe::of(header).unwrap_or_else(|| {
        let ([softest, stiffest], [low, high]) = (ranges.ranges["young"], ranges.ranges["poisson"]);
        // Pores would need a derivative that the data may not have.
        let young = Interval { low: softest.max(stiffest / 100.0) / GPA, high: stiffest / GPA };
        let materials = Grains::Isotropic { young, poisson: Interval { low, high } };
        let mut recipe = Recipe { dim: header.grid.dimension(), materials, ..Recipe::default() };
        (recipe.solver.law, recipe.solver.derivative) = (header.law, header.derivative);
        recipe
    });
    recipe.grain_size = grain_size.unwrap_or(recipe.grain_size);
    let size = |f: &Matrix| {
        f.as_flattened()
            .iter()
            .zip(IDENTITY.as_flattened())
            .map(|(f, i)| (f - i).powi(2))
            .sum::<f64>()
    };
    let loads: Vec<Matrix> = trial
        .samples
        .clone()
        .take(20)
        .map(|index| trial.data.f_mean(index))
        .collect::<Result<_, _>>()?;
    let largest = loads.into_iter().max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(IDENTITY);
    let plane = Plane::across_thinnest(&header.grid)
        .filter(|_| trial.model.description.design.dimension == 2);
    recipe.dim = plane.map_or(recipe.dim, |_| 2);
    let (mut microstructure, _) =
        recipe.draw(&plane.map_or(header.grid, |plane| plane.grid), UNSEEN_INDEX)?;
    if let Some(plane) = plane {
        microstructure = plane.extrude_cell(&microstructure);
    }
    Ok(Solver::new(header.grid, recipe.solver)?
        .parallel()
        .solve(microstructure, &Load::deformation(largest)?)?)
}

/// One run's prediction for such a sample, on the run's own grid.
pub struct Prediction {
    pub grid: Grid,
    pub stress: TensorField,
    /// `|P - P_dat|` in MPa and `|div P|` in MPa / l.
    pub error: Vec<f64>,
    pub divergence: Vec<f64>,
}

impl Prediction {
    pub fn new(trial: &Trial, solved: &Sample, compute: &Compute) -> Result<Self> {
        let (grid, sample) = (trial.grid(), [trial.resampler.sample(solved.clone())]);
        let stress =
            trial.predictor(&trial.model, compute)?.predict_samples(&sample)?.swap_remove(0);
        let in_mpa = |field: Vec<f64>| field.into_iter().map(|value| value / MPA).collect();
        Ok(Self {
            grid,
            error: in_mpa(stress.minus(&sample[0].first_piola).magnitude()),
            divergence: in_mpa(
                equilibrium::measure(&grid, trial.data.header().derivative, &stress).divergence,
            ),
            stress,
        })
    }
}
