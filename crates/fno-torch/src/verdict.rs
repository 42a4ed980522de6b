//! How far a model's predictions can be trusted: by the estimate of their error and, unless that comes from the
//! elastic law, by what in them is new to the model.

use rayon::prelude::*;
use spectral_solver::learning::estimate::ErrorEstimator;
use stress_fields::Sample;
use stress_fields::data_file::Header;

use crate::evaluate::percent;
use crate::{Model, Predictor, Result};

pub struct Verdict<'a> {
    model: &'a Model,
    header: &'a Header,
    limit: f64,
    /// One for each thread that has had work.
    estimators: Vec<ErrorEstimator>,
    estimates: Vec<f64>,
    /// The worst sample's index, and what in it is new to the model.
    worst: Option<(usize, Vec<String>)>,
    /// The first thing that is new to the model in a sample that no law judges.
    novelty: Option<String>,
}

impl<'a> Verdict<'a> {
    /// `limit` is the estimated error above which a prediction counts as poor.
    pub fn new(model: &'a Model, header: &'a Header, limit: f64) -> Self {
        Self {
            model,
            header,
            limit,
            estimators: Vec::new(),
            estimates: Vec::new(),
            worst: None,
            novelty: None,
        }
    }

    /// The `given` samples with predicted stresses and estimates. The law can judge an elastic one only if it
    /// `has_whole_f_mean`.
    pub fn predict(
        &mut self,
        predictor: &mut Predictor,
        given: &[Sample],
        has_whole_f_mean: bool,
    ) -> Result<Vec<Sample>> {
        let (mut predicted, mut gauged) = (Vec::new(), Vec::new());
        for (given, prediction) in given.iter().zip(predictor.predictions(given)?) {
            let description = &self.model.description;
            gauged
                .push(description.gauge.as_ref().map(|gauge| gauge.estimate(&prediction.signs())));
            let is_guessed = !has_whole_f_mean && description.design.metals.is_some();
            let f_mean = if is_guessed { prediction.f_mean } else { given.f_mean };
            let mut sample = Sample::new(given.microstructure.clone(), f_mean, prediction.stress);
            (sample.time, sample.prescribed) = (given.time, given.prescribed);
            predicted.push(sample);
        }
        if has_whole_f_mean {
            self.judge_by_law(&mut predicted)?;
        }
        for ((sample, given), gauged) in predicted.iter_mut().zip(given).zip(gauged) {
            if sample.estimated_error.is_none() {
                sample.estimated_error = gauged;
                self.novelty =
                    self.novelty.take().or_else(|| self.novelties(given).into_iter().next());
            }
            let Some(estimate) = sample.estimated_error else { continue };
            if self.worst.as_ref().is_none_or(|(index, _)| estimate > self.estimates[*index]) {
                self.worst = Some((self.estimates.len(), self.novelties(given)));
            }
            self.estimates.push(estimate);
        }
        Ok(predicted)
    }

    fn novelties(&self, sample: &Sample) -> Vec<String> {
        let novelties = self.model.description.novelties(&self.header.grid, &sample.into());
        novelties.into_iter().map(|(_, text)| text).collect()
    }

    /// Gives the predictions their estimates, if they are elastic.
    fn judge_by_law(&mut self, predicted: &mut [Sample]) -> Result<()> {
        if !predicted
            .iter()
            .flat_map(|sample| sample.microstructure.phases.iter())
            .all(|phase| phase.is_elastic())
        {
            return Ok(());
        }
        let Header { grid, law, derivative, .. } = self.header;
        let share = predicted.len().div_ceil(rayon::current_num_threads());
        while self.estimators.len() * share < predicted.len() {
            self.estimators.push(ErrorEstimator::new(grid, *law, *derivative)?);
        }
        predicted.par_chunks_mut(share).zip(&mut self.estimators).for_each(
            |(samples, estimator)| {
                for Sample { microstructure, f_mean, first_piola, estimated_error, .. } in samples {
                    *estimated_error = estimator.estimate(microstructure, f_mean, first_piola);
                }
            },
        );
        Ok(())
    }

    pub fn summary(&self) -> String {
        let mean = self.estimates.iter().sum::<f64>() / self.estimates.len() as f64;
        match self.worst {
            Some((index, _)) if self.estimates.len() > 1 => format!(
                "estimated error {} on average, and {} at worst (sample {index})",
                percent(mean),
                percent(self.estimates[index])
            ),
            Some(_) => format!("estimated error {}", percent(mean)),
            None if self.model.description.design.inputs.is_elastic() => {
                "no estimate of the error, which needs elastic constants and the whole mean F"
                    .into()
            }
            None => "no estimate of the error, until eval-fno --calibrate has given this model one"
                .into(),
        }
    }

    /// Of what is new to the model, and of predictions that are poor.
    pub fn warnings(&self) -> Vec<String> {
        let novelty =
            self.novelty.iter().map(|novelty| format!("{novelty}, so the prediction may be poor"));
        novelty.chain(self.poor()).collect()
    }

    fn poor(&self) -> Option<String> {
        let (index, novelties) =
            self.worst.as_ref().filter(|(index, _)| self.estimates[*index] > self.limit)?;
        let worst = percent(self.estimates[*index]);
        let finding = match self.estimates.len() {
            1 => format!("the prediction is poor, with an estimated error of {worst}"),
            count => format!(
                "{} of {count} predictions have an estimated error above {}, and sample {index} has {worst}",
                self.estimates.iter().filter(|&&estimate| estimate > self.limit).count(),
                percent(self.limit)
            ),
        };
        let reasons: String = novelties.iter().map(|novelty| format!("; {novelty}")).collect();
        Some(format!("{finding}{reasons}. Use solve-cell, or train on cells like this one"))
    }
}
