//! Periodic grains of given sizes and shape. A voxel belongs to the seed with the least `distance^2 - weight`.
//!
//! Seeds lie at the centres of voxels, so that least value is a distance transform, which takes one sweep along
//! each axis, however many seeds there are (Felzenszwalb and Huttenlocher's lower envelope of parabolas).

use std::collections::HashSet;

use field_math::{Cancel, Grid};
use rayon::prelude::*;

use crate::random::Random;
use crate::{mean, root_mean_square};

/// Rounds in which the weights are fitted to the sizes, and those of them in which the seeds move too.
const ROUNDS: usize = 24;
const MOVING_ROUNDS: usize = 12;

/// The least value so far, and its seed.
type Claim = (f32, u32);

struct Diagram {
    grid: Grid,
    /// A voxel's sides, in a space where grains are equiaxed and a voxel has volume 1.
    sides: [f64; 3],
    seeds: Vec<[usize; 3]>,
    weights: Vec<f64>,
}

/// Replaces each claim along a periodic line by the least that any makes there.
fn sweep(line: &mut [Claim], side: f64, envelope: &mut Vec<(f64, f64, f64, u32)>) {
    let (count, square) = (line.len() as i64, side * side);
    envelope.clear();
    for place in -count / 2..count + count / 2 + 1 {
        let ((value, seed), x) = (
            line[(place
                + if place < 0 {
                    count
                } else if place >= count {
                    -count
                } else {
                    0
                }) as usize],
            place as f64,
        );
        if value.is_infinite() {
            continue;
        }
        let (height, mut start) = (f64::from(value) / square + x * x, f64::NEG_INFINITY);
        while let Some(&(from, other, its_height, _)) = envelope.last() {
            start = (height - its_height) / (2.0 * (x - other));
            if start > from {
                break;
            }
            envelope.pop();
        }
        envelope.push((start, x, height, seed));
    }
    let mut at = 0;
    for (place, claim) in
        line.iter_mut().enumerate().take(if envelope.is_empty() { 0 } else { usize::MAX })
    {
        let here = place as f64;
        while envelope.get(at + 1).is_some_and(|next| next.0 < here) {
            at += 1;
        }
        let (_, x, height, seed) = envelope[at];
        *claim = ((square * (height + here * (here - 2.0 * x))) as f32, seed);
    }
}

impl Diagram {
    fn labels(&self) -> Vec<u32> {
        let mut claims = vec![(f32::INFINITY, 0); self.grid.cells()];
        for (number, (&seed, &weight)) in self.seeds.iter().zip(&self.weights).enumerate() {
            let claim = &mut claims[self.grid.offset(seed)];
            *claim =
                if (-weight as f32) < claim.0 { (-weight as f32, number as u32) } else { *claim };
        }
        // Each round sweeps the slowest axis, and makes it the fastest.
        let mut turned = claims.clone();
        for (side, length) in self.grid.shape().into_iter().zip(self.sides) {
            let lines = claims.len() / side;
            turned.par_chunks_mut(side).enumerate().for_each_init(
                Vec::new,
                |envelope, (number, line)| {
                    line.iter_mut()
                        .enumerate()
                        .for_each(|(place, claim)| *claim = claims[place * lines + number]);
                    sweep(line, length, envelope);
                },
            );
            std::mem::swap(&mut claims, &mut turned);
        }
        claims.into_iter().map(|(_, seed)| seed).collect()
    }

    /// Moves each weight towards its grain's `volumes`, and if they `move` the seeds to the centroids.
    fn adjust(&mut self, volumes: &[f64], moves: bool) {
        let (shape, mut found) =
            (self.grid.shape().map(|side| side as i64), vec![(0.0, [0; 3]); volumes.len()]);
        for (index, label) in self.grid.indices().zip(self.labels()) {
            let ((volume, offsets), seed) =
                (&mut found[label as usize], self.seeds[label as usize]);
            *volume += 1.0;
            for a in 0..3 {
                let offset = index[a] as i64 - seed[a] as i64;
                offsets[a] += offset
                    - shape[a]
                        * (i64::from(2 * offset > shape[a]) - i64::from(2 * offset < -shape[a]));
            }
        }
        let dimension = shape.iter().filter(|&&side| side > 1).count().max(1) as f64;
        let mut taken: HashSet<[usize; 3]> = self.seeds.iter().copied().collect();
        for (at, (&wanted, (volume, offsets))) in volumes.iter().zip(found).enumerate() {
            // A grain's volume grows with its weight by about its surface over twice its diameter.
            let gain = if volume == 0.0 { 0.6 } else { 0.3 }
                * wanted.max(volume).powf(2.0 / dimension - 1.0);
            self.weights[at] += gain * (wanted - volume);
            let centroid = [0, 1, 2].map(|a| {
                (self.seeds[at][a] as i64 + (offsets[a] as f64 / volume.max(1.0)).round() as i64)
                    .rem_euclid(shape[a]) as usize
            });
            if moves && taken.insert(centroid) {
                taken.remove(&std::mem::replace(&mut self.seeds[at], centroid));
            }
        }
    }
}

/// The grain of each voxel. `spread` is the standard deviation of the logarithm of their diameters; without it they
/// are Voronoi's.
pub fn grains(
    grid: Grid,
    count: usize,
    aspect: [f64; 3],
    spread: Option<f64>,
    random: &mut Random,
    cancel: &Cancel,
) -> Vec<u32> {
    let (shape, cells) = (grid.shape(), grid.cells());
    let axes: Vec<usize> = (0..3).filter(|&a| shape[a] > 1).collect();
    let sides = [0, 1, 2].map(|a| grid.size()[a] / shape[a] as f64 / aspect[a]);
    let unit = mean(axes.iter().map(|&a| sides[a].ln())).exp();
    let (mut taken, mut seeds) = (HashSet::new(), Vec::new());
    for last in cells - count..cells {
        // Floyd's way to draw without repeats.
        let cell =
            Some(random.below(last + 1)).filter(|cell| !taken.contains(cell)).unwrap_or(last);
        taken.insert(cell);
        seeds.push([cell / (shape[1] * shape[2]), cell / shape[2] % shape[1], cell % shape[2]]);
    }
    // Slight weights settle ties without favouring a direction.
    let least = axes.iter().map(|&a| sides[a] / unit).fold(1.0, f64::min);
    let weights = (0..count).map(|_| 0.5 * least * least * random.uniform()).collect();
    let mut diagram = Diagram {
        grid,
        sides: [0, 1, 2].map(|a| if shape[a] > 1 { sides[a] / unit } else { 1.0 }),
        seeds,
        weights,
    };
    if let Some(spread) = spread.filter(|_| count > 1) {
        let logarithms: Vec<f64> = (0..count).map(|_| random.normal()).collect();
        let centre = mean(logarithms.iter().copied());
        let scale = axes.len() as f64 * spread
            / root_mean_square(logarithms.iter().map(|own| own - centre));
        let total: f64 = logarithms.iter().map(|own| (scale * own).exp()).sum();
        let volumes: Vec<f64> =
            logarithms.iter().map(|own| (scale * own).exp() * cells as f64 / total).collect();
        (0..ROUNDS)
            .take_while(|_| !cancel.is_requested())
            .for_each(|round| diagram.adjust(&volumes, round < MOVING_ROUNDS));
    }
    diagram.labels()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_cell_has_the_seed_that_a_plain_search_finds() {
        let mut random = Random::new(1, 0);
        for shape in [[9, 6, 7], [12, 1, 5], [2, 16, 1]] {
            let grid = Grid::unit(shape).unwrap();
            let seeds = (0..9).map(|_| shape.map(|side| random.below(side))).collect();
            let diagram = Diagram {
                grid,
                sides: [0.6, 1.0, 1.7],
                seeds,
                weights: (0..9).map(|_| 9.0 * random.uniform()).collect(),
            };
            for (index, label) in grid.indices().zip(diagram.labels()) {
                let power = |seed: usize| {
                    let along = |a: usize| index[a].abs_diff(diagram.seeds[seed][a]);
                    (0..3)
                        .map(|a| {
                            (along(a).min(shape[a] - along(a)) as f64 * diagram.sides[a]).powi(2)
                        })
                        .sum::<f64>()
                        - diagram.weights[seed]
                };
                assert!((0..9).all(|other| power(label as usize) < power(other) + 1e-4));
            }
        }
    }
}
