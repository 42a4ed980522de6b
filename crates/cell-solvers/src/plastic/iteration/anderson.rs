//! Anderson's acceleration. The cells remember, for some past iterations, by how much the gap changed and what moved
//! `Z` meanwhile. The next move takes away the combination of those that explains most of the present gap:
//!
//! ```text
//! y = last move + reach (change of the gap)        move = reach gap - sum weight y
//! ```

use nalgebra::{DMatrix, DVector};

/// The most iterations that are remembered.
pub const DEPTH: usize = 8;
/// A slot costs 72 bytes a cell, and only a long run of moves gains from many: the first `BRIEF` share `SHALLOW` slots.
const SHALLOW: usize = 4;
const BRIEF: usize = 20;
/// It starts anew once the gap's energy has risen by this factor.
const RELAPSE: f64 = 4.0;
/// Keeps the weights small where the changes of the gap are nearly alike.
const RIDGE: f64 = 1.0001;

/// What the cells do with their slots in one iteration.
#[derive(Clone, Copy, Default)]
pub struct Mixing {
    /// So many slots are in use.
    pub count: usize,
    pub weights: [f64; DEPTH],
    /// The slot that holds the last gap and the last move, until the next gap turns those into a pair.
    pub open: Option<usize>,
}

#[derive(Default)]
pub struct Anderson {
    /// The products of the changes of the gap.
    products: [[f64; DEPTH]; DEPTH],
    pub mixing: Mixing,
    next: usize,
    /// The moves that it has planned.
    age: usize,
    /// The inverse of the least energy of the gap so far.
    best: f64,
}

impl Anderson {
    /// The slots that are in use once the open one is.
    pub fn closing(&self) -> Mixing {
        Mixing {
            count: self.mixing.count.max(self.mixing.open.map_or(0, |open| open + 1)),
            ..self.mixing
        }
    }

    /// Takes the gap's `energy`, and the products of each slot with the gap and with the newest change. Plans the next
    /// move.
    pub fn plan(
        &mut self,
        is_wanted: bool,
        energy: f64,
        with_residual: &[f64],
        with_newest: &[f64],
    ) {
        self.best = self.best.max(energy.recip());
        if !is_wanted || energy * self.best > RELAPSE {
            return *self = Self::default();
        }
        let Mixing { count, open, .. } = self.closing();
        if let Some(newest) = open {
            for (other, &product) in with_newest[..count].iter().enumerate() {
                (self.products[newest][other], self.products[other][newest]) = (product, product);
            }
        }
        let matrix = DMatrix::from_fn(count, count, |i, j| {
            self.products[i][j] * if i == j { RIDGE } else { 1.0 }
        });
        let mut weights = [0.0; DEPTH];
        if let Some(factors) = matrix.cholesky() {
            weights[..count].copy_from_slice(
                factors.solve(&DVector::from_column_slice(&with_residual[..count])).as_slice(),
            );
        }
        self.mixing = Mixing { count, weights, open: Some(self.next) };
        self.age += 1;
        self.next = (self.next + 1) % if self.age < BRIEF { SHALLOW } else { DEPTH };
    }
}
