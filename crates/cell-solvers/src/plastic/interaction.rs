//! A matrix of weights between systems, laid out for its product with a vector in lanes.

use lane_math::Real;

#[derive(Clone, Default)]
pub struct Interaction {
    rows: usize,
    columns: usize,
    /// Column by column, for each four of its rows.
    blocks: Vec<[f64; 4]>,
    /// The mean of each row.
    pub typical: Vec<f64>,
}

impl Interaction {
    /// From its `entries` by rows.
    pub fn new(rows: usize, columns: usize, entries: &[f64]) -> Self {
        let block = |at: usize| {
            [0, 1, 2, 3].map(|row| {
                entries
                    .get((at / columns * 4 + row) * columns + at % columns)
                    .copied()
                    .unwrap_or(0.0)
            })
        };
        let mean = |row: usize| {
            entries[row * columns..][..columns].iter().sum::<f64>() / columns.max(1) as f64
        };
        Self {
            rows,
            columns,
            blocks: (0..rows.div_ceil(4) * columns).map(block).collect(),
            typical: (0..rows).map(mean).collect(),
        }
    }

    /// The weights of rows `4 group` to `4 group + 3`, for each column.
    #[inline(always)]
    pub fn four_rows(&self, group: usize) -> &[[f64; 4]] {
        &self.blocks[group * self.columns..][..self.columns]
    }

    /// Sets the first entries of `image` to its product with `vector`.
    #[inline(always)]
    pub fn apply<T: Real>(&self, vector: &[T], image: &mut [T]) {
        for (group, image) in image[..self.rows].chunks_mut(4).enumerate() {
            let mut sums = [image[0].constant(0.0); 4];
            for (weights, value) in self.four_rows(group).iter().zip(vector) {
                for row in 0..4 {
                    sums[row] = value.mul_add(value.constant(weights[row]), sums[row]);
                }
            }
            for row in 0..4 {
                if let Some(entry) = image.get_mut(row) {
                    *entry = sums[row];
                }
            }
        }
    }
}
