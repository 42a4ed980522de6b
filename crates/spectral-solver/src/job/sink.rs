//! What takes the increments of a job.

use cell_solvers::simulation::{Detail, Simulation};
use field_math::load_path::Record;
use field_math::{Matrix, Sample};

use super::Job;
use crate::{Error, Result};

/// An error from any method ends the job.
pub trait Sink: Send {
    /// Copies what it needs of an increment. The solver waits meanwhile.
    fn take(&mut self, increment: &mut Increment) -> Result<()>;

    /// Works on what it has taken, while the next increment is solved.
    fn write(&mut self) -> Result<()> {
        Ok(())
    }

    /// The job has ended with the `last` increment, and early if there is a `failure`.
    fn finish(&mut self, last: &mut Increment, failure: Option<&Error>) -> Result<()> {
        let _ = (last, failure);
        Ok(())
    }

    /// After this, a killed process loses nothing that it has written.
    #[doc(hidden)]
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    /// Stores what the job needs in order to go on. All sinks are flushed before.
    #[doc(hidden)]
    fn save(&mut self, simulation: &mut Simulation) -> Result<()> {
        let _ = simulation;
        Ok(())
    }
}

/// The state of a job after an increment.
pub struct Increment<'a> {
    #[doc(hidden)]
    pub job: &'a Job,
    #[doc(hidden)]
    pub simulation: &'a mut Simulation,
    /// The increment's means. A sink may mark it as a result for the sinks after it.
    #[doc(hidden)]
    pub record: Record,
    /// Whether a sink has asked for the job to be saved now, and to end here.
    #[doc(hidden)]
    pub saves: bool,
    #[doc(hidden)]
    pub ends: bool,
}

impl Increment<'_> {
    /// Counted from 1 over all load steps.
    pub fn number(&self) -> usize {
        self.record.increment.number
    }

    /// Since the load began, in s.
    pub fn time(&self) -> f64 {
        self.record.increment.time
    }

    /// Whether the load's `f_out` selects it.
    pub fn is_result(&self) -> bool {
        self.record.increment.is_output
    }

    /// The mean deformation gradient.
    pub fn f_mean(&self) -> Matrix {
        self.simulation.cell_means().f
    }

    /// The mean first Piola-Kirchhoff stress, in Pa.
    pub fn p_mean(&self) -> Matrix {
        self.simulation.cell_means().p
    }

    /// The fields of this increment.
    pub fn sample(&mut self) -> Sample {
        self.simulation.sample(&self.job.cell, Detail::EVERYTHING)
    }
}
