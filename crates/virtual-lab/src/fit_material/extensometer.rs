//! Where a test's strain stands still, and where it stops being the specimen's. Strain and stress are both positive.

use std::ops::Range;

/// A strain has moved on when it has grown by this, and by so many times its noise.
const LEAST_MOVE: f64 = 1e-4;
const NOISE_MARGIN: f64 = 8.0;
/// A jump is at least this large, and so many times the steps around it.
const LEAST_JUMP: f64 = 2e-3;
const JUMP_RATIO: f64 = 12.0;
/// So many rows on each side of a step tell what is usual there.
const NEIGHBOURS: usize = 7;

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// The standard deviation of a signal's noise, by its third differences, which a smooth curve hardly has. Of a few rows it
/// cannot be told from the curve.
pub fn noise(values: &[f64]) -> f64 {
    let third = values.windows(4).map(|v| (v[3] - 3.0 * v[2] + 3.0 * v[1] - v[0]).abs());
    if values.len() < 40 { 0.0 } else { median(third) / (0.6745 * 20_f64.sqrt()) }
}

pub struct Signals<'a> {
    strain: &'a [f64],
    stress: &'a [f64],
    /// Empty if the file has no times.
    time: &'a [f64],
    /// The measured elastic slope.
    modulus: f64,
    /// The least change of strain that is no noise.
    pub band: f64,
}

impl<'a> Signals<'a> {
    pub fn new(strain: &'a [f64], stress: &'a [f64], time: &'a [f64], modulus: f64) -> Self {
        Self { strain, stress, time, modulus, band: LEAST_MOVE.max(NOISE_MARGIN * noise(strain)) }
    }

    /// The first row at which the strain falls back further than unloading explains, or leaps ahead, under load.
    pub fn first_jump(&self) -> Option<usize> {
        let (strain, stress, count) = (self.strain, self.stress, self.strain.len());
        let greatest = stress.iter().copied().fold(0.0, f64::max);
        let least = LEAST_JUMP.max(2.0 * self.band);
        // A pause in the recording is no jump, so steps count by their time where there is one.
        let speed = |row: usize| {
            let duration = self.time.get(row).map_or(1.0, |time| time - self.time[row - 1]);
            (strain[row] - strain[row - 1]).abs() / duration
        };
        let mut farthest = 0;
        for row in 1..count {
            let unloading = 2.0 * (stress[farthest] - stress[row]).max(0.0) / self.modulus;
            let is_loaded = stress[row].min(stress[farthest]) > 0.5 * greatest;
            if is_loaded && strain[farthest] - strain[row] > unloading + least {
                return Some(farthest + 1);
            }
            let step = strain[row] - strain[row - 1];
            if is_loaded && step > least && row > NEIGHBOURS {
                let sides = [row - NEIGHBOURS..row, row + 1..count.min(row + 1 + NEIGHBOURS)];
                let is_leap =
                    |side: &Range<usize>| speed(row) > JUMP_RATIO * median(side.clone().map(speed));
                if sides.iter().all(is_leap) {
                    return Some(row);
                }
            }
            farthest = if strain[row] >= strain[farthest] { row } else { farthest };
        }
        None
    }

    /// The runs of rows, before `end`, in which the strain does not move on for far longer than it did before: pauses,
    /// unloading, and an extensometer that has stuck. Each starts with the row that arrived there.
    pub fn stalls(&self, end: usize) -> Vec<Range<usize>> {
        let (mut stalls, mut start, mut lengths) = (Vec::new(), 0, [usize::MAX / 4; 3]);
        for row in 1..=end {
            if row < end && self.strain[row] <= self.strain[start] + self.band {
                continue;
            }
            let long = 3 * lengths.into_iter().fold(1, usize::max);
            stalls.extend((row - start >= long).then_some(start..row));
            // A test that has only slowed down soon has its new pace for the usual one.
            lengths = [lengths[1], lengths[2], long.min(row - start)];
            start = row;
        }
        stalls
    }

    /// The rows at the start of a `stall` that keep its strain.
    pub fn held(&self, stall: &Range<usize>) -> Range<usize> {
        let is_held = |row: &usize| self.strain[*row] > self.strain[stall.start] - self.band;
        stall.start..stall.start + stall.clone().take_while(is_held).count()
    }

    /// Whether the stress falls in these `rows` as it does when it relaxes: at once, and ever more slowly. Necking speeds up
    /// instead, and behind an extensometer that has stuck the stress first goes on.
    pub fn relaxes(&self, rows: &Range<usize>) -> bool {
        let (first, last) = (rows.start, rows.end - 1);
        let row_after = |share: f64| match self.time.get(rows.clone()) {
            Some(time) => {
                first
                    + time.partition_point(|own| {
                        own - time[0] < share * (time[last - first] - time[0])
                    })
            }
            None => first + (share * rows.len() as f64).ceil() as usize,
        };
        let drop = |share: f64| {
            let row = row_after(share).min(last);
            let reach = ((row - first) / 4).min(last - row);
            self.stress[first] - median(self.stress[row - reach..=row + reach].iter().copied())
        };
        let [soon, half, whole] = [0.04, 0.5, 0.95].map(drop);
        whole > 3.0 * noise(self.stress) && soon > 0.1 * whole && half > 0.6 * whole
    }

    /// Whether the force rises in these `rows`, and the strain does not even follow it elastically.
    pub fn is_stuck(&self, rows: &Range<usize>) -> bool {
        let (early, late) =
            (rows.start..rows.start + rows.len() / 2, rows.start + rows.len() / 2..rows.end);
        let [strain, stress] = [self.strain, self.stress].map(|values| {
            median(values[late.clone()].iter().copied())
                - median(values[early.clone()].iter().copied())
        });
        let is_clear = stress > 3.0 * noise(self.stress) + 5e-4 * self.stress[rows.start];
        is_clear
            && strain * self.modulus < 0.25 * stress
            && self.stress[rows.end - 1] > self.stress[rows.start]
    }
}
