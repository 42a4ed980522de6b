//! How far a job is, on standard error.

use command_kit::{Progress, counted};

use crate::job::{Increment, Run, Sink};
use crate::{Error, Result};

/// A progress bar, and the number of new grids that it has told of.
pub struct ProgressLog(Option<Progress>, usize);

impl ProgressLog {
    pub fn new(run: &Run, is_shown: bool) -> Self {
        let [done, total] = [run.simulation.course().len(), run.job.path.increment_count()];
        Self(
            is_shown.then(|| Progress::new("solving", done as u64, total as u64)),
            run.simulation.regriddings(),
        )
    }
}

impl Sink for ProgressLog {
    fn take(&mut self, increment: &mut Increment) -> Result<()> {
        let (Some(progress), number) = (&mut self.0, increment.number()) else { return Ok(()) };
        progress.set(number as u64);
        if std::mem::replace(&mut self.1, increment.simulation.regriddings()) < self.1 {
            progress.line(
                number as u64,
                &format!("the cells were regridded before increment {number}"),
            );
        }
        if increment.record.cutbacks > 0 {
            let times = counted(increment.record.cutbacks as usize, "time");
            progress.line(
                number as u64,
                &format!("increment {number} was cut back {times}, and taken in parts"),
            );
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Increment, _: Option<&Error>) -> Result<()> {
        self.0 = None;
        Ok(())
    }
}
