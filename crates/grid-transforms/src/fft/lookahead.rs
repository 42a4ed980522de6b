//! Memory that will be needed soon. An FFT works within the cache, so between its butterflies it has
//! these lines fetched, and the loop that needs them does not have to wait.

use std::collections::VecDeque;
use std::ops::Range;

use lane_math::{CACHE_LINE, prefetch};

/// More than this would push out of the cache what is being worked on.
const MOST_BYTES: usize = 128 << 10;

#[derive(Default)]
pub struct Lookahead {
    enabled: bool,
    /// Addresses, which are never read through.
    current: Range<usize>,
    queue: VecDeque<Range<usize>>,
}

impl Lookahead {
    /// A lookahead for work on arrays of this size. If they stay in the cache, prefetching only costs time.
    pub fn for_bytes(bytes: f64) -> Self {
        Self { enabled: bytes > 8e6, ..Self::default() }
    }

    /// Queues as much memory as `values` takes, starting `distance` entries further on.
    pub fn prefetch<T>(&mut self, values: &[T], distance: usize) {
        let start = values.as_ptr().addr() + distance * size_of::<T>();
        if self.enabled {
            self.queue.push_back(start..start + size_of_val(values).min(MOST_BYTES));
        }
    }

    /// Queues what follows `values` in its array, which is the same part of the next job.
    pub fn prefetch_next<T>(&mut self, values: &[T]) {
        self.prefetch(values, values.len());
    }

    /// Drops what there was no time to fetch.
    pub fn clear(&mut self) {
        self.current = 0..0;
        self.queue.clear();
    }

    #[inline(always)]
    pub fn fetch<const LINES: usize>(&mut self) {
        if !self.enabled {
            return;
        }
        if self.current.is_empty() {
            let Some(next) = self.queue.pop_front() else { return };
            self.current = next;
        }
        for line in 0..LINES {
            prefetch(self.current.start + line * CACHE_LINE);
        }
        self.current.start += LINES * CACHE_LINE;
    }
}
