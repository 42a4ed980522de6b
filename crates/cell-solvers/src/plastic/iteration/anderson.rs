//! Anderson's acceleration (J. ACM 12, 1965), as Wicht, Schneider and Böhlke apply it to polarisation schemes (Int. J. Numer.
//! Methods Eng. 122, 2021). For some past iterations, a *slot* holds the change of the residual r and the move of `Z` that
//! made it. The next move takes away the combination of those that explains most of the present residual:
//!
//! ```text
//! y = last move + relaxation (change of r)        move = relaxation r - sum weight y
//! ```

use nalgebra::{DMatrix, DVector};

/// The most iterations that are remembered.
pub const DEPTH: usize = 8;
/// Only a long run of moves gains from many slots, and each costs nine numbers a voxel. So the first `BRIEF` moves share
/// `SHALLOW` slots.
const SHALLOW: usize = 4;
const BRIEF: usize = 20;
/// The acceleration starts anew once the residual's energy is this many times its least.
const RELAPSE: f64 = 4.0;
/// The factor on the diagonal of the normal equations. It keeps the weights small where the residual's changes are
/// nearly alike.
const RIDGE: f64 = 1.0001;

/// What the voxels do with their slots in one iteration.
#[derive(Clone, Copy, Default)]
pub struct Mixing {
    /// The number of slots in use.
    pub count: usize,
    pub weights: [f64; DEPTH],
    /// The slot that holds the last move, until the next residual gives its change.
    pub open: Option<usize>,
}

#[derive(Default)]
pub struct Anderson {
    /// The products of the changes of the residual.
    products: [[f64; DEPTH]; DEPTH],
    pub mixing: Mixing,
    next: usize,
    /// The number of moves since it last started anew.
    age: usize,
    /// The inverse of the least energy of the residual so far.
    best: f64,
}

impl Anderson {
    /// The mixing with the open slot counted among those in use.
    pub fn closing(&self) -> Mixing {
        Mixing {
            count: self.mixing.count.max(self.mixing.open.map_or(0, |open| open + 1)),
            ..self.mixing
        }
    }

    /// Takes the residual's `energy`, and the products of each slot with the residual and with the newest change. Plans the next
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
