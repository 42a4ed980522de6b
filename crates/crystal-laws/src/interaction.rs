//! A matrix of weights between systems, laid out for its product with a vector in lanes.

use lane_math::Shared;
use lane_math::{Coefficient, Number};

#[derive(Clone)]
pub struct Interaction<K> {
    rows: usize,
    columns: usize,
    /// Column by column, for each four of its rows.
    blocks: Vec<[K; 4]>,
}

impl<K> Default for Interaction<K> {
    fn default() -> Self {
        Self { rows: 0, columns: 0, blocks: Vec::new() }
    }
}

impl<K: Coefficient> Interaction<K> {
    /// From its `entries` by rows.
    pub fn new(rows: usize, columns: usize, entries: &[K]) -> Self {
        let block = |at: usize| {
            let entry = |row: usize| {
                entries.get((at / columns * 4 + row) * columns + at % columns).copied()
            };
            [0, 1, 2, 3].map(|row| entry(row).unwrap_or(entries[0].constant(0.0)))
        };
        Self { rows, columns, blocks: (0..rows.div_ceil(4) * columns).map(block).collect() }
    }

    /// The weights of rows `4 group` to `4 group + 3`, for each column.
    #[inline(always)]
    pub fn four_rows(&self, group: usize) -> &[[K; 4]] {
        &self.blocks[group * self.columns..][..self.columns]
    }

    /// Hands each entry of its product with a `vector` to `take`, with the entry's row. Both closures must be inlined.
    #[inline(always)]
    pub fn apply<T: Number<Constant = K>>(
        &self,
        zero: T,
        vector: impl Fn(usize) -> T,
        mut take: impl FnMut(usize, T),
    ) {
        for group in 0..self.rows.div_ceil(4) {
            let mut sums = [zero; 4];
            for (column, weights) in self.four_rows(group).iter().enumerate() {
                let value = vector(column);
                for row in 0..4 {
                    sums[row] = value.mul_add(zero.lift(weights[row]), sums[row]);
                }
            }
            for row in 0..4 {
                if 4 * group + row < self.rows {
                    take(4 * group + row, sums[row]);
                }
            }
        }
    }
}

impl Interaction<Shared> {
    pub fn row_means(&self) -> Vec<f64> {
        let sum = |row: usize| {
            self.four_rows(row / 4).iter().map(|weights| weights[row % 4].get()).sum::<f64>()
        };
        (0..self.rows).map(|row| sum(row) / self.columns.max(1) as f64).collect()
    }
}
