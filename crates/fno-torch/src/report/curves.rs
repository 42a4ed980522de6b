//! The report's curves.

use field_plots::curves::{Axis, Chart, Series, draw_charts};
use field_plots::report::Report;

use super::Run;
use crate::Result;
use crate::evaluate::Metrics;
use crate::train::{EpochRecord, RunFolder};

const ERROR: &str = "test error [%]";
const RESIDUAL: &str = "residual";

pub(super) fn add(report: &mut Report, runs: &[Run], series: &[Run]) -> Result<()> {
    report.heading("All runs");
    let point = |run: &Run| {
        Series::line(
            run.label(),
            vec![(run.evaluation.metrics.residual, 100.0 * run.evaluation.metrics.error)],
        )
    };
    let chart = Chart {
        x: Axis::logarithmic(RESIDUAL),
        y: Axis::logarithmic(ERROR),
        series: runs.iter().map(point).collect(),
    };
    report.figure(
        "error-against-residual",
        &draw_charts(&[chart])?,
        "Error against residual on the test set; lower left is better.",
    );
    add_learning_curves(report, runs)?;

    let informed: Vec<(f64, &Metrics)> = series
        .iter()
        .filter_map(|run| Some((run.evaluation.c_div?, &run.evaluation.metrics)))
        .collect();
    if let [(least, _), .., (greatest, _)] = informed[..] {
        let chart = |label: &str, measure: fn(&Metrics) -> f64| {
            let name = format!("PiFNO, {} epochs", series[0].evaluation.epochs);
            let curve = Series::line(
                name,
                informed.iter().map(|(c_div, metrics)| (*c_div, measure(metrics))).collect(),
            );
            let level = |run: &Run| {
                Series::line(
                    run.label(),
                    [least, greatest].map(|x| (x, measure(&run.evaluation.metrics))).into(),
                )
            };
            let guided = series.iter().filter(|run| run.evaluation.c_div.is_none()).map(level);
            Chart {
                x: Axis::logarithmic("c_div"),
                y: Axis::logarithmic(label),
                series: [curve].into_iter().chain(guided).collect(),
            }
        };
        let charts = [
            chart(ERROR, |metrics| 100.0 * metrics.error),
            chart(RESIDUAL, |metrics| metrics.residual),
        ];
        report.figure(
            "c-div-curves",
            &draw_charts(&charts)?,
            "What the weight of the divergence buys, and what it costs.",
        );
    }
    Ok(())
}

fn add_learning_curves(report: &mut Report, runs: &[Run]) -> Result<()> {
    let histories: Vec<Vec<EpochRecord>> =
        runs.iter().map(|run| RunFolder::of(&run.trial.run).history()).collect::<Result<_>>()?;
    if histories.iter().all(Vec::is_empty) {
        return Ok(());
    }
    let chart = |label: &str, measure: fn(&EpochRecord) -> f64| {
        let curve = |(run, history): (&Run, &Vec<EpochRecord>)| {
            Series::line(
                run.label(),
                history.iter().map(|record| (record.epoch as f64, measure(record))).collect(),
            )
        };
        Chart {
            x: Axis::linear("epoch"),
            y: Axis::logarithmic(label),
            series: runs.iter().zip(&histories).map(curve).collect(),
        }
    };
    let charts = [
        chart("training error [%]", |record| 100.0 * record.train_error),
        chart(ERROR, |record| 100.0 * record.test_error),
    ];
    report.figure(
        "learning-curves",
        &draw_charts(&charts)?,
        "The relative L2 error after each epoch; learning-curves.csv has the numbers.",
    );

    let mut rows = vec![
        ["run", "epoch", "train_error", "test_error", "test_residual"].map(String::from).to_vec(),
    ];
    for (run, history) in runs.iter().zip(&histories) {
        rows.extend(history.iter().map(|record| {
            let numbers =
                [record.epoch as f64, record.train_error, record.test_error, record.test_residual];
            [run.evaluation.run.clone()]
                .into_iter()
                .chain(numbers.map(|number| number.to_string()))
                .collect()
        }));
    }
    Ok(report.numbers("learning-curves", &rows)?)
}
