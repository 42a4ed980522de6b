//! Random polycrystals, in memory.

use clap::parser::ValueSource;
use clap::{Args, FromArgMatches};
use command_kit::Progress;
use field_math::Grid;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use spectral_solver::Error;
use spectral_solver::commands::gen_data::RecipeFlags;
use spectral_solver::generate::{Recipe, check_memory, solve_samples};

use crate::arrays::Stack;
use crate::background;
use crate::failure::{Result, wrong_flags};

/// The keywords are the flags of `gen-data`, so that the two cannot drift apart.
fn recipe(flags: &[String]) -> Result<(Recipe, Grid)> {
    let matches = RecipeFlags::augment_args(clap::Command::new("generate").no_binary_name(true))
        .try_get_matches_from(flags)
        .map_err(wrong_flags)?;
    let is_given = |setting: &str| matches.value_source(setting) == Some(ValueSource::CommandLine);
    let recipe = RecipeFlags::from_arg_matches(&matches).map_err(wrong_flags)?.recipe(is_given)?;
    let grid = recipe.checked_grid()?;
    Ok((recipe, grid))
}

/// The arrays, the derivative, and warnings.
#[pyfunction]
pub fn generate(
    py: Python<'_>,
    flags: Vec<String>,
    threads: Option<usize>,
    progress: bool,
) -> PyResult<(Bound<'_, PyDict>, String, Vec<String>)> {
    let (stack, derivative, warnings) = background::run(py, threads, |cancel| {
        let (recipe, grid) = recipe(&flags)?;
        let (threads, samples) =
            (rayon::current_num_threads().min(recipe.n), recipe.n * recipe.samples_each());
        check_memory(&recipe, &grid, threads)?;
        let (mut stack, mut bar, mut done) = (
            Stack::new(grid, samples),
            progress.then(|| Progress::new("solving", 0, samples as u64)),
            0,
        );
        let summary = solve_samples(&recipe, 0..recipe.n, threads, &mut |sample| {
            done += 1;
            bar.iter_mut().for_each(|bar| bar.set(done));
            stack.push(sample).map_err(|failure| failure.0)?;
            if cancel.is_requested() { Err(Error::Cancelled) } else { Ok(()) }
        })?;
        let warnings = recipe.warnings()?.into_iter().chain(summary.warnings).collect();
        Ok((stack, recipe.solver.derivative.to_string(), warnings))
    })?;
    Ok((stack.into_dict(py)?, derivative, warnings))
}
