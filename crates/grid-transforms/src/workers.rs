//! Shares jobs among threads that each own their scratch space.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

const LONGEST_RUN: usize = 16;

/// Runs every job once. With a single scratch space it stays on the calling thread.
pub fn for_each<Scratch: Send, Job>(
    scratches: &mut [Scratch],
    jobs: impl Iterator<Item = Job> + Send,
    work: impl Fn(&mut Scratch, Job) + Sync,
) {
    if let [scratch] = scratches {
        return jobs.for_each(|job| work(scratch, job));
    }
    // Neighbouring jobs go to one thread, which can then fetch the next one's data ahead.
    let count = (jobs.size_hint().0 / (8 * scratches.len())).clamp(1, LONGEST_RUN);
    let queue = Mutex::new(jobs);
    let next_run = || {
        let mut jobs = queue.lock().unwrap_or_else(PoisonError::into_inner);
        let run: [Option<Job>; LONGEST_RUN] =
            std::array::from_fn(|n| if n < count { jobs.next() } else { None });
        run[0].is_some().then_some(run)
    };
    scratches.par_iter_mut().for_each(|scratch| {
        std::iter::from_fn(next_run).flatten().flatten().for_each(|job| work(scratch, job));
    });
}

/// Runs two jobs, side by side if there is more than one worker.
pub fn both<A: Send, B: Send>(
    workers: usize,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if workers > 1 { rayon::join(a, b) } else { (a(), b()) }
}
