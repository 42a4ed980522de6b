//! The fit itself. It runs on the small cell, whose stress is then corrected by its difference from the large cell's, until
//! the two agree at the answer.

use std::sync::Mutex;

use command_kit::Progress;
use field_math::phase::Phase;
use rayon::prelude::*;
use spectral_solver::{Error, Result};
use stress_fields::materials::config::MaterialConfig;
use stress_fields::yaml::Yaml;

use super::trial::FittedTest;
use super::uncertainty::{self, Uncertainty};
use super::unknowns::Unknown;
use crate::least_squares::{Effort, minimise, slopes};
use crate::specimen::Specimen;
use crate::{Caller, invalid, root_mean_square};

const EFFORT: Effort = Effort { step: 3e-3, least_gain: 5e-4, trials: 40 };
/// The correction is renewed at most this often, and only while it moves the stress by more than this share.
const CORRECTIONS: usize = 3;
const SETTLED: f64 = 1e-3;

pub struct Fitting<'a> {
    pub document: &'a Yaml,
    pub unknowns: &'a [Unknown],
    pub tests: &'a [FittedTest],
    pub cells: &'a [Specimen; 2],
    pub caller: &'a Caller<'a>,
    /// The number of solves so far, and the bar that shows it.
    pub progress: Mutex<(usize, Option<Progress>)>,
}

/// For each test, the time, the strain and the stress of each increment.
pub type Curves = Vec<Vec<[f64; 3]>>;

pub struct Fit {
    /// Each constant's position between its bounds, from 0 to 1.
    pub shares: Vec<f64>,
    pub is_converged: bool,
    pub uncertainty: Uncertainty,
    /// The RMS misfit of each test: on the large cell, and on the small one without its correction.
    pub misfits: [Vec<f64>; 2],
    /// The curves of the first constants on the small cell, and of the fitted ones on the large cell.
    pub curves: [Curves; 2],
    pub solves: usize,
    /// The solver's warnings on the large cell, with the fitted constants.
    pub warnings: Vec<String>,
}

impl Fitting<'_> {
    /// The materials with each constant at this share of the way between its bounds.
    pub fn document_at(&self, shares: &[f64]) -> Yaml {
        let pairs = self.unknowns.iter().zip(shares);
        let numbers: Vec<_> =
            pairs.flat_map(|(unknown, &share)| unknown.numbers(unknown.at(share))).collect();
        self.document.with_numbers(&numbers)
    }

    /// The curve of each test for these constants, and the solver's warnings.
    fn curves(&self, shares: &[f64], is_large: bool) -> Result<(Curves, Vec<String>)> {
        let config = MaterialConfig::parse(&self.document_at(shares).only("phase"));
        let (config, specimen) = (
            config.map_err(|problem| invalid("`fit`", problem))?,
            &self.cells[usize::from(is_large)],
        );
        let solve = |trial: &FittedTest| {
            let config =
                if trial.load.is_thermal { config.clone().heated()? } else { config.clone() };
            let renewed = |old: &Phase| {
                config.phases.iter().find(|new| new.name == old.name).unwrap_or(old).clone()
            };
            let mut specimen = specimen.clone();
            specimen.cell.phases = specimen.cell.phases.iter().map(renewed).collect();
            let load = if is_large { trial.finer_load() } else { trial.load.clone() };
            let course = specimen.course(&load, &self.caller.cancel, |_| false)?;
            if let Ok((solves, progress)) = self.progress.lock().as_deref_mut() {
                *solves += 1;
                progress.iter_mut().for_each(|progress| progress.set(*solves as u64));
            }
            Ok((trial.curve(&course.records), course.warnings))
        };
        let solved: Vec<_> = self.tests.par_iter().map(solve).collect::<Result<_>>()?;
        let (curves, warnings): (Curves, Vec<Vec<String>>) = solved.into_iter().unzip();
        Ok((curves, warnings.concat()))
    }

    fn at_rows(&self, curves: &Curves) -> Vec<Vec<f64>> {
        self.tests.iter().zip(curves).map(|(trial, curve)| trial.at_rows(curve)).collect()
    }

    /// Each test weighs alike, however many rows it has.
    fn weighted(&self, value: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let rows = self.tests.iter().enumerate().flat_map(|(test, trial)| {
            (0..trial.stress.len()).map(move |row| (test, row, trial.stress.len()))
        });
        rows.map(|(test, row, count)| value(test, row) / (count as f64).sqrt()).collect()
    }

    pub fn run(&self) -> Result<Fit> {
        let mut shares: Vec<f64> =
            self.unknowns.iter().map(|unknown| unknown.share_of(unknown.start)).collect();
        let (start, norm) = (self.curves(&shares, false)?.0, |values: Vec<f64>| {
            values.iter().map(|own| own * own).sum::<f64>().sqrt()
        });
        let size = norm(self.weighted(|test, row| self.tests[test].stress[row]));
        let mut correction: Vec<Vec<f64>> =
            self.tests.iter().map(|trial| vec![0.0; trial.stress.len()]).collect();
        let mut round = 0;
        loop {
            let residuals = |shares: &[f64]| {
                let stress = self.at_rows(&self.curves(shares, false).ok()?.0);
                Some(self.weighted(|test, row| {
                    stress[test][row] + correction[test][row] - self.tests[test].stress[row]
                }))
            };
            // The first round only has to come near.
            let effort = if round == 0 { Effort { least_gain: 0.1, ..EFFORT } } else { EFFORT };
            let unsolved = || match self.caller.cancel.is_requested() {
                true => Error::Cancelled,
                false => {
                    invalid("`fit`", "the cell cannot be solved within these bounds; narrow them")
                }
            };
            let solution = minimise(&residuals, &shares, effort).ok_or_else(unsolved)?;
            shares = solution.point;
            let (small, large) =
                rayon::join(|| self.curves(&shares, false), || self.curves(&shares, true));
            let ((small, _), (large, warnings)) = (small?, large?);
            let stress = [&large, &small].map(|curves| self.at_rows(curves));
            let difference = |test: usize, row: usize| stress[0][test][row] - stress[1][test][row];
            let moved =
                norm(self.weighted(|test, row| difference(test, row) - correction[test][row]));
            if round == CORRECTIONS || (round > 0 && moved < SETTLED * size) {
                let here = residuals(&shares).ok_or_else(unsolved)?;
                let slopes =
                    slopes(&residuals, &shares, &here, 3.0 * EFFORT.step).ok_or_else(unsolved)?;
                let (values, scales): (Vec<f64>, Vec<f64>) = self
                    .unknowns
                    .iter()
                    .zip(&shares)
                    .map(|(own, &share)| (own.at(share), own.slope(share)))
                    .unzip();
                let misfit = |(trial, stress): (&FittedTest, &Vec<f64>)| {
                    root_mean_square(stress.iter().zip(&trial.stress).map(|(a, b)| a - b))
                };
                return Ok(Fit {
                    uncertainty: uncertainty::assess(&slopes, &here, size, &values, &scales),
                    misfits: stress
                        .each_ref()
                        .map(|stress| self.tests.iter().zip(stress).map(misfit).collect()),
                    solves: self.progress.lock().map_or(0, |progress| progress.0),
                    is_converged: solution.is_converged,
                    curves: [start, large],
                    shares,
                    warnings,
                });
            }
            correction = (0..self.tests.len())
                .map(|test| (0..correction[test].len()).map(|row| difference(test, row)).collect())
                .collect();
            round += 1;
        }
    }
}
