//! How far a model's predictions can be trusted, by the estimate of their error.

use rayon::prelude::*;
use spectral_solver::estimate::ErrorEstimator;
use stress_fields::Sample;
use stress_fields::data_file::Header;

use crate::evaluate::percent;
use crate::{Model, Result};

pub struct Verdict<'a> {
    model: &'a Model,
    header: &'a Header,
    limit: f64,
    /// One for each thread that has had work.
    estimators: Vec<ErrorEstimator>,
    estimates: Vec<f64>,
    /// The worst sample's index, and what in it is new to the model.
    worst: Option<(usize, Vec<String>)>,
}

impl<'a> Verdict<'a> {
    /// `limit` is the estimated error above which a prediction counts as poor.
    pub fn new(model: &'a Model, header: &'a Header, limit: f64) -> Self {
        Self { model, header, limit, estimators: Vec::new(), estimates: Vec::new(), worst: None }
    }

    /// Gives the next predictions their estimates.
    pub fn judge(&mut self, predicted: &mut [Sample]) -> Result<()> {
        let Header { grid, law, derivative, .. } = self.header;
        let share = predicted.len().div_ceil(rayon::current_num_threads());
        while self.estimators.len() * share < predicted.len() {
            self.estimators.push(ErrorEstimator::new(grid, *law, *derivative)?);
        }
        predicted.par_chunks_mut(share).zip(&mut self.estimators).for_each(
            |(samples, estimator)| {
                for Sample { microstructure, f_mean, first_piola, estimated_error, .. } in samples {
                    *estimated_error =
                        Some(estimator.estimate(microstructure, f_mean, first_piola));
                }
            },
        );
        for (sample, estimate) in predicted.iter().filter_map(|s| Some((s, s.estimated_error?))) {
            if self.worst.as_ref().is_none_or(|(index, _)| estimate > self.estimates[*index]) {
                let novelties =
                    self.model.extrapolations(grid, &sample.microstructure, &sample.f_mean);
                self.worst = Some((
                    self.estimates.len(),
                    novelties.into_iter().map(|(_, text)| text).collect(),
                ));
            }
            self.estimates.push(estimate);
        }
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
            _ => format!("estimated error {}", percent(mean)),
        }
    }

    /// A warning if any prediction is poor, with the likely reasons.
    pub fn warning(&self) -> Option<String> {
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
        Some(format!(
            "warning: {finding}{reasons}. Use solve-cell, or train on cells like this one"
        ))
    }
}
