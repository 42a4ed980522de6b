//! Size limits, checked before anything large is allocated.

use std::fs;
use std::path::Path;

use crate::{Error, Result};

/// The most cells along one axis.
pub const MAX_SIDE: usize = 1 << 16;
/// The most cells in a grid: one f64 component then fits an HDF5 chunk.
pub const MAX_CELLS: usize = 1 << 28;
/// The most samples in a data file.
pub const MAX_SAMPLES: usize = 10_000_000;
/// The most threads that a command starts.
pub const MAX_THREADS: usize = 1024;

/// The number of threads asked for, or else one for each core that this process may use.
pub fn threads_or_all(threads: Option<usize>) -> usize {
    threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// Refuses work that needs more bytes than this process can get.
pub fn require_memory(what: impl Into<String>, needed: f64, remedy: &'static str) -> Result<()> {
    let available = available_memory();
    if needed > available {
        return Err(Error::Memory { what: what.into(), needed, available, remedy });
    }
    Ok(())
}

/// Bytes this process may use: the least of free memory, its control group's and its own limit.
/// Infinite where the system does not tell.
pub fn available_memory() -> f64 {
    let free = number_after("/proc/meminfo", "MemAvailable:").map(|kilobytes| kilobytes * 1024.0);
    let address_space = number_after("/proc/self/limits", "Max address space");
    [free, address_space].into_iter().flatten().chain(group_limits()).fold(f64::INFINITY, f64::min)
}

/// The limits that batch systems and containers set, on this process's group and those above it.
fn group_limits() -> Vec<f64> {
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let mut limits = Vec::new();
    for line in groups.lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        for folder in Path::new(group.trim_start_matches('/')).ancestors() {
            limits.extend(number_after(Path::new(root).join(folder).join(file), ""));
        }
    }
    limits
}

fn number_after(path: impl AsRef<Path>, label: &str) -> Option<f64> {
    let text = fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}
