//! How far a model's predictions can be trusted: by the estimate of their error or, where there is
//! none, by what in them is new to the model.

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
    /// The first thing that is new to the model in a sample without an estimate.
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

    /// Notes a sample that is about to be predicted, in case it will get no estimate.
    pub fn inspect(&mut self, given: &Sample) {
        if self.novelty.is_none() && self.estimates.is_empty() {
            self.novelty = self.novelties(given).into_iter().next();
        }
    }

    fn novelties(&self, sample: &Sample) -> Vec<String> {
        let novelties = self.model.description.novelties(&self.header.grid, &sample.into());
        novelties.into_iter().map(|(_, text)| text).collect()
    }

    /// Gives the next predictions their estimates, if they are elastic. Their whole mean F must be known.
    pub fn judge(&mut self, predicted: &mut [Sample]) -> Result<()> {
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
        for (sample, estimate) in predicted.iter().filter_map(|s| Some((s, s.estimated_error?))) {
            if self.worst.as_ref().is_none_or(|(index, _)| estimate > self.estimates[*index]) {
                self.worst = Some((self.estimates.len(), self.novelties(sample)));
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
            Some(_) => format!("estimated error {}", percent(mean)),
            None => "no estimate of the error, which needs elastic constants and the whole mean F"
                .into(),
        }
    }

    /// A warning if any prediction is poor, with the likely reasons.
    pub fn warning(&self) -> Option<String> {
        if self.estimates.is_empty() {
            return self
                .novelty
                .as_ref()
                .map(|novelty| format!("warning: {novelty}, so the prediction may be poor"));
        }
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
