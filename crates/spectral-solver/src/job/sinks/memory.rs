//! Results that stay in the process.

use cell_solvers::simulation::Detail;
use field_math::derived::add_kinematics;
use field_math::{Grid, Law, Sample};

use crate::Result;
use crate::job::{Increment, Sink};

/// Keeps every result.
#[derive(Debug)]
#[non_exhaustive]
pub struct Memory {
    /// One for each increment that the load's `f_out` selects.
    pub samples: Vec<Sample>,
    pub(crate) detail: Detail,
}

impl Default for Memory {
    fn default() -> Self {
        Self { samples: Vec::new(), detail: Detail::EVERYTHING }
    }
}

impl Sink for Memory {
    fn take(&mut self, increment: &mut Increment) -> Result<()> {
        if increment.is_result() {
            let mut sample = increment.simulation.sample(&increment.job.cell, self.detail);
            if self.detail.flow {
                add_kinematics(&mut sample, &increment.job.grid, increment.job.settings.law);
            }
            self.samples.push(sample);
        }
        Ok(())
    }
}

/// A result that is taken and not yet handed on. Once it is, the solver can have its memory.
#[derive(Default)]
pub(super) struct Latest(Option<(Sample, Grid, Law)>);

impl Latest {
    pub fn take(&mut self, increment: &mut Increment) {
        self.0 = Some((increment.sample(), increment.job.grid, increment.job.settings.law));
    }

    pub fn completed(&mut self) -> Option<Sample> {
        let (mut sample, grid, law) = self.0.take()?;
        add_kinematics(&mut sample, &grid, law);
        Some(sample)
    }
}

/// Lends each result to a function.
pub struct EachResult<F>(F, Latest);

impl<F: FnMut(&Sample) -> Result<()> + Send> EachResult<F> {
    #[doc(hidden)]
    pub fn new(function: F) -> Self {
        Self(function, Latest::default())
    }
}

impl<F: FnMut(&Sample) -> Result<()> + Send> Sink for EachResult<F> {
    fn take(&mut self, increment: &mut Increment) -> Result<()> {
        if increment.is_result() {
            self.1.take(increment);
        }
        Ok(())
    }

    fn write(&mut self) -> Result<()> {
        self.1.completed().map_or(Ok(()), |sample| self.0(&sample))
    }
}
