//! The Green operator of the reference medium, and the search direction built from it:
//!
//! ```text
//! force      f = P k             (the divergence, without its factor i)
//! correction z = Q(k)^-1 f       (Q is the acoustic tensor, so Gamma P = z k^T)
//! direction  d = -z + beta d     (F changes along d k^T)
//! ```

use aligned_vec::AVec;
use field_math::{Derivative, Matrix};
use grid_transforms::transform::Transform;
use grid_transforms::waves::{Pencil, wave_vectors};
use lane_math::{Block, Real, zeros};

use super::green_kernels::{Correct, Turn};
use super::layout::Layout;
use super::reference::ReferenceMedium;

/// The inverse of the acoustic tensor `Q(k) = F (mu |k|^2 I + (lambda + mu) k k^T) F^T`.
pub struct Acoustic<T> {
    /// `1 / mu`
    pub compliance: T,
    /// `(lambda + mu) / (lambda + 2 mu)`
    pub coupling: T,
    /// `F^-T`
    pub pull_back: Matrix,
}

impl<T: Real> Acoustic<T> {
    /// `z = F^-T (g - coupling k (k . g) / |k|^2) / (mu |k|^2)`, with `g = F^-1 f`.
    #[inline(always)]
    pub fn correction<const ROWS: usize, const COLUMNS: usize>(
        &self,
        force: &[T; ROWS],
        k: &[T; 3],
        inverse_square: T,
    ) -> [T; ROWS] {
        let zero = inverse_square.constant(0.0);
        let (mut g, mut along_k, mut z) = ([zero; ROWS], zero, [zero; ROWS]);
        for i in 0..ROWS {
            for j in 0..ROWS {
                g[j] = force[i].mul_add(zero.constant(self.pull_back[i][j]), g[j]);
            }
        }
        for j in 0..COLUMNS {
            along_k = k[j].mul_add(g[j], along_k);
        }
        for j in 0..COLUMNS {
            g[j] = (along_k * (self.coupling * inverse_square)).mul_subtract_from(k[j], g[j]);
        }
        for i in 0..ROWS {
            for j in 0..ROWS {
                z[i] = g[j].mul_add(zero.constant(self.pull_back[i][j]), z[i]);
            }
            z[i] = z[i] * (inverse_square * self.compliance);
        }
        z
    }
}

/// Volume averages that steer the iteration.
#[derive(Clone, Copy, Debug, Default)]
pub struct Products {
    /// `|l div P|^2`
    pub force_force: f64,
    /// `P : Gamma P`
    pub force_correction: f64,
    /// The same with the previous iteration's correction.
    pub force_previous: f64,
    /// The slope of the energy along the previous direction: zero after an exact line search.
    pub force_direction: f64,
}

pub struct GreenOperator {
    layout: Layout,
    /// For each place along a pencil, the first axis's `[difference, average]`.
    along: Vec<[f64; 2]>,
    pencils: Vec<Pencil>,
    /// `[pencil, place, row, part]`, like `direction`.
    correction: AVec<Block>,
    direction: AVec<Block>,
    /// One entry a pencil, added up in order so that threads cannot change the bits.
    products: Vec<Products>,
}

impl GreenOperator {
    pub fn new(layout: Layout, derivative: Derivative, transform: &Transform) -> Self {
        let (along, pencils) = wave_vectors(&layout, derivative, transform);
        let count = pencils.len();
        Self {
            along,
            pencils,
            correction: zeros(count * layout.vector_pencil_length()),
            direction: zeros(count * layout.vector_pencil_length()),
            products: vec![Products::default(); count],
            layout,
        }
    }

    /// Forgets the last solve, whose values might not even be finite.
    pub fn reset(&mut self) {
        self.correction.fill(Block::default());
        self.direction.fill(Block::default());
    }

    /// Applies the operator to the stress that `transform` holds halfway.
    pub fn apply(&mut self, transform: &mut Transform, medium: &ReferenceMedium) -> Products {
        let (layout, along) = (&self.layout, &self.along[..]);
        let vectors = self
            .correction
            .chunks_mut(layout.vector_pencil_length())
            .zip(self.direction.chunks(layout.vector_pencil_length()));
        let jobs = self.pencils.iter().zip(vectors).zip(&mut self.products);
        transform.forward_pencils(
            jobs,
            |((pencil, (correction, direction)), products), stress, lookahead| {
                lookahead.prefetch_next(correction);
                lookahead.prefetch_next(direction);
                *products = layout.run(Correct {
                    layout,
                    along,
                    medium,
                    pencil,
                    stress,
                    correction,
                    direction,
                });
            },
        );
        self.products.iter().fold(Products::default(), |sum, pencil| Products {
            force_force: sum.force_force + pencil.force_force,
            force_correction: sum.force_correction + pencil.force_correction,
            force_previous: sum.force_previous + pencil.force_previous,
            force_direction: sum.force_direction + pencil.force_direction,
        })
    }

    /// Turns the search direction, and leaves its gradient halfway in `transform`.
    pub fn turn(&mut self, transform: &mut Transform, beta: f64) {
        let (layout, along, length) =
            (&self.layout, &self.along[..], self.layout.vector_pencil_length());
        let jobs = self
            .pencils
            .iter()
            .zip(self.correction.chunks(length).zip(self.direction.chunks_mut(length)));
        transform.inverse_pencils(
            jobs,
            |(pencil, (correction, direction)), gradient, lookahead| {
                lookahead.prefetch_next(correction);
                lookahead.prefetch_next(direction);
                layout.run(Turn { layout, along, beta, pencil, correction, direction, gradient });
            },
        );
    }
}
