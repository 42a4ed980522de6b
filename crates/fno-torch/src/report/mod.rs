//! The contents of `eval-fno --report`: the paper's figures, and a few more.

mod curves;
mod fields;
mod showcase;

use std::path::PathBuf;

use field_math::words::counted;
use field_plots::report::Report;

use crate::config::Variant;
use crate::evaluate::{Evaluation, Trial, as_csv, as_rows};
use crate::{Compute, Result};

/// A run with its results on the test set.
#[derive(Clone, Copy)]
struct Run<'a> {
    trial: &'a Trial,
    evaluation: &'a Evaluation,
}

impl Run<'_> {
    /// Such as `PiFNO, c_div 0.1`.
    fn title(&self) -> String {
        let Evaluation { model, c_div, .. } = self.evaluation;
        c_div.map_or_else(|| model.clone(), |c_div| format!("{model}, c_div {c_div}"))
    }

    /// The folder's name tells runs of one kind apart.
    fn folder(&self) -> String {
        let run = &self.trial.run;
        run.file_name().unwrap_or(run.as_os_str()).to_string_lossy().into_owned()
    }

    fn subtitle(&self) -> String {
        format!("{}: {}", self.folder(), counted(self.evaluation.epochs, "epoch"))
    }

    fn label(&self) -> String {
        format!("{} ({})", self.title(), self.subtitle())
    }
}

/// Fills and writes the report, and returns the path of its page.
pub fn write(
    mut report: Report,
    trials: &[Trial],
    evaluations: &[Evaluation],
    compute: &Compute,
) -> Result<PathBuf> {
    let own = evaluations.iter().filter(|evaluation| !evaluation.baseline);
    let runs: Vec<Run> =
        trials.iter().zip(own).map(|(trial, evaluation)| Run { trial, evaluation }).collect();
    let series = c_div_series(&runs);

    report.heading("Metrics over the test set");
    report.table(&as_rows(evaluations));
    report.paragraph(
        "The residual is RMS(l div P) / RMS(P), with l the cell's side. No divergence-free field can have a \
         smaller error than the data's own distance from equilibrium. metrics.csv has these numbers in full.",
    );
    report.numbers("metrics", &as_csv(evaluations))?;
    fields::add(&mut report, &runs, &series, compute)?;
    curves::add(&mut report, &runs, &series)?;
    Ok(report.finish()?)
}

/// The largest set of PiFNO runs of equal length, by rising c_div, after a PgFNO of that length.
fn c_div_series<'a>(runs: &[Run<'a>]) -> Vec<Run<'a>> {
    let of_length =
        |epochs: usize| runs.iter().copied().filter(move |run| run.evaluation.epochs == epochs);
    let informed = |epochs: usize| {
        of_length(epochs).filter(|run| run.evaluation.c_div.is_some()).collect::<Vec<_>>()
    };
    let mut series = runs
        .iter()
        .map(|run| informed(run.evaluation.epochs))
        .max_by_key(Vec::len)
        .unwrap_or_default();
    series.sort_by(|a, b| {
        a.evaluation.c_div.unwrap_or(0.0).total_cmp(&b.evaluation.c_div.unwrap_or(0.0))
    });
    let is_guided = |run: &Run| run.trial.model.description.design.variant == Variant::Pg;
    let guided =
        series.first().and_then(|first| of_length(first.evaluation.epochs).find(is_guided));
    guided.into_iter().chain(series).collect()
}
