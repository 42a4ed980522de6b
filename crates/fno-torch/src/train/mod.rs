//! Training: [`Trainer::prepare`] sets a run up, new or resumed, and [`Trainer::run`] is its loop.

mod adam;
mod epoch;
mod run_folder;
mod schedule;
mod setup;

use std::time::{Duration, Instant};

use stress_fields::output::Claim;
use tch::Tensor;

use self::run_folder::Checkpoint;
pub use self::run_folder::{EpochRecord, RunFolder};
pub use self::schedule::{LearningRate, Schedule};
pub use self::setup::Existing;
use crate::cluster::Cluster;
use crate::config::Plan;
use crate::data::{Order, Reflections, Store};
use crate::engine::Engine;
use crate::loss::Loss;
use crate::{Error, Result};

/// An epoch goes without a checkpoint if saving would otherwise take more than this share of the time.
const SAVING_SHARE: f64 = 0.02;

/// What a run tells whoever shows its progress.
pub enum Event<'a> {
    /// `done` of `total` samples have been read.
    Read {
        done: u64,
        total: u64,
    },
    /// `done` of the `total` steps of the whole run have been taken.
    Step {
        done: u64,
        total: u64,
    },
    Epoch {
        record: &'a EpochRecord,
        seconds: f64,
    },
}

/// One split's samples, their order, and the loss that is taken on them.
struct Pass<'a> {
    store: Store<'a>,
    order: Order,
    loss: Loss,
}

pub struct Trainer<'a> {
    plan: &'a Plan,
    cluster: &'a Cluster,
    folder: RunFolder,
    _claim: Option<Claim>,
    /// Its weights are the engine's, shared.
    state: Checkpoint,
    engine: Engine,
    gradient: Tensor,
    train: Pass<'a>,
    test: Pass<'a>,
    reflections: Option<Reflections>,
    /// The epoch of the checkpoint on disk.
    saved: Option<usize>,
    /// Whether the folder still holds a run that this one replaces.
    replaces: bool,
    /// What the user should know before the first epoch.
    pub remarks: Vec<String>,
    /// The relative distance of the test data from the divergence-free fields.
    pub data_distance: f64,
}

impl Trainer<'_> {
    pub fn epochs(&self) -> usize {
        self.plan.epochs
    }

    /// Trains to the last epoch, and returns its record.
    pub fn run(&mut self, observe: &mut dyn FnMut(Event)) -> Result<Option<EpochRecord>> {
        let (mut last_save, mut save_cost) = (Instant::now(), Duration::ZERO);
        let first = self.state.history.len() + 1;
        for epoch in first..=self.plan.epochs {
            let started = Instant::now();
            let record = self.epoch(epoch, observe)?;
            let seconds = started.elapsed().as_secs_f64();
            let second_moment_is_finite =
                self.state.adam.second_moment.max().double_value(&[]).is_finite();
            if !((record.train_loss + record.test_loss).is_finite() && second_moment_is_finite) {
                return Err(Error::NotFinite { epoch, kept: self.kept() });
            }
            self.state.history.push(record);
            self.state.model.description.training.epochs = epoch;
            if epoch == self.plan.epochs || save_cost <= last_save.elapsed().mul_f64(SAVING_SHARE) {
                let started = Instant::now();
                self.save()?;
                (last_save, save_cost) = (Instant::now(), started.elapsed());
            }
            observe(Event::Epoch { record: &record, seconds });
        }
        if first > self.plan.epochs {
            // The last attempt may have been cut off between the checkpoint and the other files.
            self.save()?;
        }
        Ok(self.state.history.last().copied())
    }

    fn save(&mut self) -> Result<()> {
        if self.cluster.is_leader() {
            // Only now, so that a run which fails in its first epoch has cost nothing.
            if std::mem::take(&mut self.replaces) {
                self.folder.clear()?;
                self.folder.write_options(&self.plan.resolved)?;
            }
            self.folder.save(&self.state)?;
        }
        self.saved = Some(self.state.history.len());
        Ok(())
    }

    fn kept(&self) -> String {
        match self.saved {
            Some(epoch) => {
                format!("{} holds the checkpoint of epoch {epoch}", self.folder.0.display())
            }
            None => "no checkpoint had been written".into(),
        }
    }
}
