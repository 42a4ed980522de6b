//! Which samples make up each batch, and which process holds them.
//!
//! Place `j` of a batch of size `B` is filled from the samples `j, j + B, j + 2 B, ...`, which are
//! shuffled anew in each epoch. A process owns a run of places, and so a fixed share of the samples,
//! while the batches are the same for any number of processes.

use std::ops::Range;

use crate::random::Random;

#[derive(Clone, Debug)]
pub struct Order {
    samples: Range<usize>,
    batch_size: usize,
    places: Range<usize>,
}

impl Order {
    pub fn new(samples: Range<usize>, batch_size: usize, rank: usize, ranks: usize) -> Self {
        Self {
            samples,
            batch_size,
            places: rank * batch_size / ranks..(rank + 1) * batch_size / ranks,
        }
    }

    /// The samples that this process holds, in the file's order.
    pub fn owned(&self) -> Vec<usize> {
        let place = |sample: &usize| (sample - self.samples.start) % self.batch_size;
        self.samples.clone().filter(|sample| self.places.contains(&place(sample))).collect()
    }

    /// The most samples that this process has of one batch.
    pub fn share(&self) -> usize {
        self.places.len()
    }

    pub fn steps(&self) -> usize {
        self.samples.len().div_ceil(self.batch_size)
    }

    /// This process's samples of each batch of an epoch. Its share of the last may be empty.
    pub fn batches(&self, mut random: Option<&mut Random>) -> Vec<Vec<usize>> {
        let mut batches = vec![Vec::new(); self.steps()];
        for place in 0..self.batch_size {
            let mut samples: Vec<usize> =
                self.samples.clone().skip(place).step_by(self.batch_size).collect();
            if let Some(random) = &mut random {
                random.shuffle(&mut samples);
            }
            if self.places.contains(&place) {
                batches.iter_mut().zip(samples).for_each(|(batch, sample)| batch.push(sample));
            }
        }
        batches
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_share_the_batches_of_a_single_process_and_use_every_sample_once() {
        let epoch = |order: &Order| order.batches(Some(&mut Random::new(7, 1)));
        let whole = epoch(&Order::new(10..53, 8, 0, 1));
        let mut used = whole.concat();
        assert!(!used.is_sorted());
        used.sort_unstable();
        assert_eq!(used, (10..53).collect::<Vec<_>>());

        let mut joined = vec![Vec::new(); whole.len()];
        for order in (0..3).map(|rank| Order::new(10..53, 8, rank, 3)) {
            for (batch, share) in joined.iter_mut().zip(epoch(&order)) {
                assert!(share.iter().all(|sample| order.owned().contains(sample)));
                batch.extend(share);
            }
        }
        assert_eq!(joined, whole);
    }
}
