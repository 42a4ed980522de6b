//! Judges models against data, in physical units and in f64 on the host.

mod agreement;
mod baselines;
mod calibration;
mod table;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Instant;

use field_math::resample::Resampler;
use serde::Serialize;
use stress_fields::data_file::{DataReader, Header};
use stress_fields::load_family::LoadFamily;
pub use stress_fields::metrics::Metrics;
use stress_fields::metrics::{Tally, Zone, zones};
use stress_fields::{Grid, Sample, TensorField};

pub use self::table::{as_csv, as_rows, as_text, percent};
use crate::data::{fingerprint, sample_hash};
use crate::predictor::Prediction;
use crate::train::RunFolder;
use crate::words::name_of;
use crate::{Compute, Error, Model, Predictor, Result};

/// One line of results: a model, or something that it is held against.
#[derive(Clone, Debug, Serialize)]
pub struct Evaluation {
    pub run: String,
    pub model: String,
    /// Whether this stands beside a run for comparison, and is no run itself.
    pub baseline: bool,
    pub epochs: usize,
    pub c_div: Option<f64>,
    pub samples: usize,
    pub grid: Vec<usize>,
    pub computed_on: String,
    #[serde(flatten)]
    pub metrics: Metrics,
}

/// A stress, and perhaps an estimate of its error.
type Judged = (TensorField, Option<f64>);

/// A run and the samples that it is judged on.
pub struct Trial {
    pub run: PathBuf,
    pub model: Model,
    pub data: DataReader,
    pub(crate) samples: Range<usize>,
    pub resampler: Resampler,
    /// What the samples must hash to, if they are the run's own test split.
    expected_fingerprint: Option<String>,
}

impl Trial {
    /// The run on every sample of `data`, or else on its own test split; at `resolution`, or else as
    /// it was trained.
    pub fn new(run: &Path, data: Option<&Path>, resolution: Option<usize>) -> Result<Self> {
        let model = Model::find(run)?;
        let (design, training) = (&model.description.design, &model.description.training);
        let (data, samples, expected_fingerprint) = match data {
            Some(path) => {
                let data = DataReader::open(path)?;
                let all = 0..data.header().samples;
                (data, all, None)
            }
            None => {
                let options = RunFolder::of(run).options()?;
                let options = options.ok_or_else(|| {
                    Error::content(
                        run,
                        "no config.toml says where its data is; name a file with --data",
                    )
                })?;
                (
                    options.open_data()?,
                    training.split.test_samples(),
                    Some(training.test_fingerprint.clone()),
                )
            }
        };
        let header = data.header();
        if samples.end > header.samples {
            return Err(changed_data(&data));
        }
        let own = header.grid.resolution();
        let trained = if design.serves_any_grid() {
            own
        } else {
            training.shape.into_iter().fold(2, usize::max).min(own)
        };
        let resolution = resolution.unwrap_or(trained);
        if resolution > own {
            return Err(Error::invalid(
                "--res",
                format!("the data has only {own} cells a side; make finer data with gen-data"),
            ));
        }
        let resampler = Resampler {
            from: header.grid,
            to: header.grid.with_resolution(resolution)?,
            sampling: training.sampling,
        };
        Ok(Self { run: run.into(), model, data, samples, resampler, expected_fingerprint })
    }

    /// A warning if the data is of another kind than the model knows.
    pub fn mismatch(&self) -> Option<String> {
        mismatch(&self.model, self.data.header())
    }

    pub fn sample_count(&self) -> usize {
        self.samples.len()
    }

    /// The model's results. A Green network is a learned solver, so it comes with its untrained self
    /// and with our solver stopped at the same error.
    pub fn evaluate(&self, compute: &Compute, tick: &mut dyn FnMut()) -> Result<Vec<Evaluation>> {
        let trained = self.evaluate_model(&self.model, compute, tick)?;
        if !self.model.description.design.is_solver() {
            return Ok(vec![trained]);
        }
        let mut untrained = self.evaluate_model(
            &Model::untrained(self.model.description.clone()),
            compute,
            &mut || {},
        )?;
        (untrained.model, untrained.baseline) = (format!("{}, untrained", untrained.model), true);
        let solver = self.solver_at(trained.metrics.error)?;
        Ok([trained, untrained].into_iter().chain(solver).collect())
    }

    pub fn predictor(&self, model: &Model, compute: &Compute) -> Result<Predictor> {
        Predictor::new(model, self.resampler.to, self.data.header().derivative, compute)?
            .following(self.data.header())
            .map(Predictor::owning_threads)
    }

    fn evaluate_model(
        &self,
        model: &Model,
        compute: &Compute,
        tick: &mut dyn FnMut(),
    ) -> Result<Evaluation> {
        let mut predictor = self.predictor(model, compute)?;
        let metrics = self.measure(predictor.batch_size(), tick, &mut |samples| {
            let gauge = model.description.gauge.as_ref();
            let judged = |own: Prediction| {
                let estimate = gauge.map(|gauge| gauge.estimate(&own.signs()));
                (own.stress, estimate)
            };
            Ok(predictor.predictions(samples)?.into_iter().map(judged).collect())
        })?;
        let training = &model.description.training;
        Ok(Evaluation {
            epochs: training.epochs,
            c_div: training.c_div,
            ..self.labelled(model.name(), predictor.describe(), metrics)
        })
    }

    fn labelled(&self, model: String, computed_on: String, metrics: Metrics) -> Evaluation {
        let (run, grid) = (self.run.display().to_string(), self.resampler.to.axes().to_vec());
        Evaluation {
            run,
            model,
            baseline: false,
            epochs: 0,
            c_div: None,
            samples: self.samples.len(),
            grid,
            computed_on,
            metrics,
        }
    }

    /// Holds the stresses that `predict` gives for batches of samples against the data's.
    fn measure(
        &self,
        batch_size: usize,
        tick: &mut dyn FnMut(),
        predict: &mut dyn FnMut(&[Sample]) -> Result<Vec<Judged>>,
    ) -> Result<Metrics> {
        let header = self.data.header();
        let mut tally =
            Tally::new(self.resampler.to, header.derivative, header.law, self.samples.start);
        let (mut hashes, mut seconds) = (Vec::new(), 0.0);
        for start in self.samples.clone().step_by(batch_size) {
            let mut samples = Vec::new();
            let mut zone_maps: Vec<Vec<Zone>> = Vec::new();
            for index in start..self.samples.end.min(start + batch_size) {
                let stored = self.data.sample(index)?;
                hashes.push(sample_hash(&stored));
                zone_maps.push(zones(&stored.microstructure, &self.resampler));
                samples.push(self.resampler.sample(stored));
            }
            if start == self.samples.start {
                // The first call pays for plans and pages, which says nothing about the method.
                predict(&samples)?;
            }
            let started = Instant::now();
            let stresses = predict(&samples)?;
            seconds += started.elapsed().as_secs_f64();
            for ((sample, zones), (stress, estimate)) in
                samples.iter().zip(&zone_maps).zip(&stresses)
            {
                tally.add(sample, zones, stress, *estimate);
                tick();
            }
        }
        if self
            .expected_fingerprint
            .as_ref()
            .is_some_and(|expected| *expected != fingerprint(hashes.into_iter()))
        {
            return Err(changed_data(&self.data));
        }
        Ok(tally.metrics(seconds))
    }

    pub fn grid(&self) -> Grid {
        self.resampler.to
    }
}

/// A warning if `data` is of another kind than the model was trained on.
pub fn mismatch(model: &Model, data: &Header) -> Option<String> {
    let kinds = [(model.law(), model.derivative()), (data.law, data.derivative)];
    let [trained, given] = kinds.map(|(law, derivative)| {
        format!("the {} law and the {derivative} derivative", name_of(&law))
    });
    let other_kind = (trained != given)
        .then(|| format!("the model was trained with {trained}, but the data has {given}"));
    let other_load = model.description.training.loads.as_ref().and_then(|family| match LoadFamily::of(data) {
    Some(given) => family.departure(&given),
    None => Some("the model holds only for the loads of its training, and these samples do not say which they had".into()),
});
    let trained =
        stress_fields::Grid::new(model.description.training.shape, model.description.training.size);
    other_kind
        .into_iter()
        .chain(other_load)
        .chain(
            trained
                .ok()
                .and_then(|trained| field_math::plausibility::elongation(&data.grid, &trained)),
        )
        .map(|warning| field_math::Note::Warning(warning).to_string())
        .reduce(|both, next| format!("{both}\n{next}"))
}

fn changed_data(data: &DataReader) -> Error {
    Error::content(
        data.path(),
        "it no longer holds the run's test samples; make it again, or judge the run on all of a file with --data",
    )
}
