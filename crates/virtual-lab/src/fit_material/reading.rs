//! How a test was read, as the user gets to see it.

use field_math::units::MPA;
use field_plots::curves::{Axis, Chart, Series};

use super::elastic_line::ElasticLine;

/// More dots than this look no different.
const MOST_DOTS: usize = 4000;

#[derive(Default)]
pub struct Reading {
    pub name: String,
    /// The first and the last line of the file that are used.
    pub lines: [u64; 2],
    /// For every row, the engineering strain or the time, and the stress.
    pub points: Vec<(f64, f64)>,
    pub is_over_time: bool,
    /// The numbers of the rows that are used, in their order.
    pub rows: Vec<usize>,
    /// The elastic line as measured, and the modulus that the cell has in its place.
    pub elastic: Option<(ElasticLine, f64)>,
    /// What was assumed, and what may be wrong.
    pub remarks: Vec<String>,
    pub warnings: Vec<String>,
}

impl Reading {
    /// The chart of the rows, with a cell's named `curves` of time, strain and stress as the testing machine would have
    /// recorded them.
    pub fn chart(&self, curves: &[(&str, &[[f64; 3]])]) -> Chart {
        let (label, scale) =
            if self.is_over_time { ("time [s]", 1.0) } else { ("strain [%]", 100.0) };
        let shown = |(x, stress): (f64, f64)| (scale * x, stress / MPA);
        let dots = |name: &str, is_used: bool| {
            let rows = (0..self.points.len()).step_by(self.points.len().div_ceil(MOST_DOTS).max(1));
            let own = rows.filter(|row| self.rows.binary_search(row).is_ok() == is_used);
            Series::dots(name.into(), own.map(|row| shown(self.points[row])).collect())
        };
        let extreme = self
            .points
            .iter()
            .map(|point| point.1)
            .fold(0.0, |most: f64, own| if own.abs() > most.abs() { own } else { most });
        let ends = self.elastic.iter().flat_map(|(line, _)| {
            (0..=20)
                .map(move |n| extreme * f64::from(n) / 20.0)
                .map(|stress| shown((line.at(stress), stress)))
        });
        let recorded = |&[time, strain, stress]: &[f64; 3]| match self.elastic {
            _ if self.is_over_time => (time, stress),
            Some((line, cell_modulus)) => {
                (strain - stress / cell_modulus + line.at(stress), stress)
            }
            None => (strain, stress),
        };
        let mut series = vec![
            dots("unused rows", false).greyed(),
            dots("test", true),
            Series::line("elastic line".into(), ends.collect()),
        ];
        series.extend(curves.iter().map(|(name, curve)| {
            Series::line((*name).into(), curve.iter().map(recorded).map(shown).collect())
        }));
        let name = self.name.rsplit('/').next().unwrap_or_default();
        Chart {
            x: Axis::linear(&format!("{label}, {name}")),
            y: Axis::linear("stress [MPa]"),
            series,
        }
    }
}
