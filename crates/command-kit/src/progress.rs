//! Progress on standard error: a bar on a terminal, a plain line now and then elsewhere.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::note;

const LINE_INTERVAL: Duration = Duration::from_secs(10);

/// Progress through a known amount of work.
pub struct Progress {
    bar: Option<ProgressBar>,
    label: String,
    total: u64,
    first: u64,
    started: Instant,
    last_line: Instant,
}

impl Progress {
    /// Work of `total` steps, of which `done` were taken earlier.
    pub fn new(label: &str, done: u64, total: u64) -> Self {
        let bar = std::io::stderr().is_terminal().then(|| {
            let style = ProgressStyle::with_template("{prefix} {wide_bar} {percent:>3}% {msg}");
            ProgressBar::new(total)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
                .with_prefix(label.to_owned())
                .with_position(done)
        });
        let now = Instant::now();
        Self { bar, label: label.into(), total, first: done, started: now, last_line: now }
    }

    /// Follows an iteration by the share of the way down to its tolerance, on a logarithmic scale.
    pub fn of_residual(tolerance: f64) -> impl FnMut(u32, f64) + Send {
        let (mut progress, mut first) = (Self::new("solving", 0, 1000), f64::NAN);
        move |iterations, residual| {
            if iterations == 0 {
                first = residual;
            }
            progress.set(
                (1000.0 * (first / residual).ln() / (first / tolerance).ln()).clamp(0.0, 1000.0)
                    as u64,
            );
        }
    }

    /// Records that `done` steps are complete.
    pub fn set(&mut self, done: u64) {
        // Some totals are estimates.
        let done = done.min(self.total);
        if let Some(bar) = &self.bar {
            bar.set_position(done);
            bar.set_message(self.time_left(done));
        } else if self.last_line.elapsed() >= LINE_INTERVAL {
            let percent = 100 * done / self.total.max(1);
            self.line(done, &format!("{}: {percent} %", self.label));
        }
    }

    /// Prints a line that stays, above the bar or with the time left.
    pub fn line(&mut self, done: u64, text: &str) {
        self.last_line = Instant::now();
        match &self.bar {
            Some(bar) => bar.suspend(|| note(text)),
            None => note(format!("{text}, {}", self.time_left(done))),
        }
    }

    fn time_left(&self, done: u64) -> String {
        let taken = done.saturating_sub(self.first).max(1) as f64;
        let left = self.total.saturating_sub(done) as f64;
        format!("{} left", format_duration(self.started.elapsed().as_secs_f64() * left / taken))
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}

/// A duration in the unit that suits it.
pub fn format_duration(seconds: f64) -> String {
    match seconds {
        0.0 => "0 s".into(),
        ..1.0 => format!("{:.1} ms", 1e3 * seconds),
        ..100.0 => format!("{seconds:.1} s"),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}
