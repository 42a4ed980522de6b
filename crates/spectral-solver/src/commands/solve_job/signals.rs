//! What the outside asks of a run by signals.

use std::sync::atomic::Ordering::Relaxed;

use command_kit::Signals;
use rank_cluster::Cluster;

use crate::Result;
use crate::job::{Increment, Sink};

/// A sink that heeds signals. It comes before the sinks that must act on them. A signal counts once, whichever ranks it
/// reaches and whenever.
pub struct Requests {
    signals: Signals,
    cluster: Cluster,
    /// For each signal, how often this rank has had it, and how often it was heeded.
    counts: [[f64; 2]; 4],
}

impl Requests {
    pub fn new(signals: Signals, cluster: Cluster) -> Self {
        Self { signals, cluster, counts: Default::default() }
    }

    /// Whether SIGTERM has been heeded.
    pub fn is_terminated(&self) -> bool {
        self.counts[1][1] > 0.0
    }
}

impl Sink for Requests {
    fn take(&mut self, increment: &mut Increment) -> Result<()> {
        let Signals { interrupt, terminate, user: [result, restart] } = &self.signals;
        let arrived = [
            interrupt.load(Relaxed),
            terminate.load(Relaxed),
            result.swap(false, Relaxed),
            restart.swap(false, Relaxed),
        ];
        let [interrupt, terminate, result, restart] = std::array::from_fn(|signal| {
            let [had, heeded] = &mut self.counts[signal];
            *had += f64::from(arrived[signal]);
            let most = self.cluster.greatest(*had);
            most > std::mem::replace(heeded, most)
        });
        increment.record.increment.is_output |= result;
        increment.saves |= restart | terminate;
        increment.ends |= interrupt | terminate;
        Ok(())
    }
}
