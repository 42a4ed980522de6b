//! One test: its rows, the load that repeats it, and what a cell makes of that.

use field_math::load_path::{LoadPath, Means, Record};
use field_math::{IDENTITY, Matrix};
use spectral_solver::Result;
use stress_fields::{Error, load_file, test_file};

use super::reading::Reading;
use super::stated::StatedTest;
use super::{given_load, monotonic};
use crate::{Caller, Input, invalid};

/// More rows than this are thinned out.
const MOST_ROWS: usize = 2000;

pub struct FittedTest {
    /// For each row that is used, its time under the load and its stress in Pa.
    pub times: Vec<f64>,
    pub stress: Vec<f64>,
    pub load: LoadPath,
    /// Whether the rows follow the increments of the user's own load.
    pub is_given: bool,
    /// The component of F and P that the test measures, in the load's frame.
    pub component: (usize, usize),
    pub is_true: bool,
    pub reading: Reading,
}

/// A test that cannot be fitted, with what was read of it.
pub struct Refusal {
    pub error: spectral_solver::Error,
    pub reading: Option<Box<Reading>>,
}

impl<E: Into<spectral_solver::Error>> From<E> for Refusal {
    fn from(error: E) -> Self {
        Self { error: error.into(), reading: None }
    }
}

/// The value at `time`, linearly between `points` whose times rise.
pub fn interpolated(points: &[(f64, f64)], time: f64) -> f64 {
    let next = points.partition_point(|point| point.0 < time).clamp(1, points.len() - 1);
    let ((start, from), (end, to)) = (points[next - 1], points[next]);
    from + (to - from) * (time - start) / (end - start)
}

impl FittedTest {
    /// Reads and checks a test. `young` gives the cell's modulus at an angle.
    pub fn read(
        stated: &StatedTest,
        young: impl Fn(f64) -> Result<f64>,
        fits_elasticity: bool,
        caller: &Caller,
    ) -> Result<Self, Refusal> {
        let name = stated.name.clone();
        let wrong = |problem: field_math::Diagnosis| Error::content(stated.name.as_ref(), problem);
        let table = match &stated.table {
            Input::File(path) => test_file::read(path, &stated.hints)?,
            Input::Given(bytes) => test_file::parse(bytes, &stated.hints).map_err(wrong)?,
        };
        let young = young(stated.angle.unwrap_or(0.0))?;
        let note = |remark: &str| caller.remark(format!("{name}: {remark}"));
        note(&format!("it is read with {}", table.source));
        table.remarks.iter().for_each(|remark| note(remark));
        let mut reading = Reading::default();
        let trial = match &stated.load {
            Some(load) => {
                let load = match load {
                    Input::File(path) => load_file::read(path)?,
                    Input::Given(document) => load_file::parse_job(document)
                        .map_err(|problem| invalid("`load`", problem))?,
                };
                load.warnings.iter().for_each(|warning| caller.warn(warning));
                given_load::trial(&table, load.path, young)
            }
            None => monotonic::trial(&table, stated, young, fits_elasticity, &mut reading),
        };
        let found = trial.as_ref().map_or(&reading, |trial| &trial.reading);
        found.remarks.iter().for_each(|remark| note(remark));
        found.warnings.iter().for_each(|warning| caller.warn(format!("{name}: {warning}")));
        let mut trial = trial.map_err(|problem| Refusal {
            error: wrong(problem).into(),
            reading: (!reading.points.is_empty())
                .then(|| Reading { name: name.clone(), ..reading }.into()),
        })?;
        let rows = &trial.reading.rows;
        let [first, last] = [rows[0], rows[rows.len() - 1]].map(|row| table.lines[row]);
        note(&format!("rows {first} to {last} are used"));
        let stride = rows.len().div_ceil(MOST_ROWS);
        for values in [&mut trial.times, &mut trial.stress] {
            *values = values.iter().copied().step_by(stride).collect();
        }
        (trial.reading.name, trial.reading.lines) = (name, [first, last]);
        Ok(trial)
    }

    /// The same load in twice as many increments, unless those are the user's.
    pub fn finer_load(&self) -> LoadPath {
        let mut load = self.load.clone();
        for step in load.steps.iter_mut().filter(|_| !self.is_given) {
            (step.increments, step.growth) = (2 * step.increments, step.growth.sqrt());
        }
        load
    }

    /// The time, the strain and the stress of each increment, from the start on.
    pub fn curve(&self, course: &[Record]) -> Vec<[f64; 3]> {
        let (i, j) = self.component;
        let point = |record: &Record| {
            let Means { f, p } =
                record.means.turned(&self.load.steps[record.increment.step].rotation);
            let stress: Matrix =
                if self.is_true { field_math::derived::cauchy_stress(&p, &f) } else { p };
            [record.increment.time, f[i][j] - IDENTITY[i][j], stress[i][j]]
        };
        [[0.0; 3]].into_iter().chain(course.iter().map(point)).collect()
    }

    /// The stress of a `curve` at each row.
    pub fn at_rows(&self, curve: &[[f64; 3]]) -> Vec<f64> {
        let points: Vec<(f64, f64)> = curve.iter().map(|point| (point[0], point[2])).collect();
        self.times.iter().map(|&time| interpolated(&points, time)).collect()
    }
}
