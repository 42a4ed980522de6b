//! Long work on threads of its own, while Python's waits without the GIL and watches for Ctrl-C.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use field_math::Cancel;
use field_math::limits::{MAX_THREADS, threads_or_all};
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;

use crate::failure::{Result, invalid};

const WATCH_INTERVAL: Duration = Duration::from_millis(50);

pub fn run<T: Send>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce(&Cancel) -> Result<T> + Send,
) -> PyResult<T> {
    if threads.is_some_and(|threads| !(1..=MAX_THREADS).contains(&threads)) {
        return Err(
            invalid("`threads`", format!("give a whole number from 1 to {MAX_THREADS}")).into()
        );
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads_or_all(threads)).build();
    let (pool, cancel) =
        (&pool.map_err(|cause| PyOSError::new_err(cause.to_string()))?, &Cancel::default());
    py.detach(|| {
        std::thread::scope(|scope| {
            let (running, ended) = channel::<()>();
            let worker = scope.spawn(move || {
                let _running = running;
                pool.install(|| work(cancel))
            });
            let mut signals = Ok(());
            while signals.is_ok()
                && ended.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout)
            {
                signals = Python::attach(|py| py.check_signals());
            }
            cancel.request();
            let outcome = worker.join();
            signals?;
            Ok(outcome.map_err(|_| {
                PyRuntimeError::new_err(
                    "internal failure; please report it with the call that caused it",
                )
            })??)
        })
    })
}
