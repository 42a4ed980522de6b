//! Start-up of the commands that use libtorch.

use std::panic::{self, AssertUnwindSafe};

use command_kit::{Outcome, threads_or_all, warn};
use fno_kernels::Purpose;
use rank_cluster::Cluster;

use crate::Compute;
use crate::engine::less_memory;

/// Says why `--device auto` passes over this rank's GPU, and keeps libtorch's own remarks on CUDA out.
pub fn prepare(compute: &Compute, cluster: &Cluster) {
    crate::host::silence_warnings();
    if let Some(reason) = compute.unusable_gpu(cluster.local_rank) {
        warn(match cluster.ranks {
            1 => format!("using the CPU: {reason}"),
            _ => format!("rank {} is using the CPU, and all wait for it: {reason}", cluster.rank),
        });
    }
}

/// Runs a command's body on a pool of `threads`, and turns a failure inside libtorch, which tch
/// raises as a panic, into an ordinary error.
pub fn run(
    threads: Option<usize>,
    purpose: Purpose,
    body: impl FnOnce() -> Outcome + Send,
) -> Outcome {
    crate::host::keep_freed_memory();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads_or_all(threads))
        .stack_size(16 << 20)
        .build()?;
    panic::set_hook(Box::new(|_| {}));
    panic::catch_unwind(AssertUnwindSafe(|| pool.install(body))).unwrap_or_else(|payload| {
        let message = payload
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(payload.downcast_ref::<&str>().copied());
        Err(explain(message.unwrap_or("unknown cause"), purpose).into())
    })
}

fn explain(message: &str, purpose: Purpose) -> String {
    // libtorch appends its own backtrace, on lines that the panic shows escaped.
    let cause = message.split_once("Torch(\"").map_or(message, |(_, cause)| cause);
    let cause = cause.split("\\n").next().unwrap_or(cause);
    if cause.contains("out of memory") || cause.contains("allocate") {
        format!("out of memory ({cause}); {}", less_memory(purpose == Purpose::Training))
    } else {
        format!("internal failure ({cause}); please report it with the command that caused it")
    }
}
