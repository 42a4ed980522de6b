//! The Green operator of the reference medium, and the search direction built from it:
//!
//! ```text
//! force      f = P k             (the divergence, without its factor i)
//! correction z = Q(k)^-1 f       (Q is the acoustic tensor, so Gamma P = z k^T)
//! direction  d = -z + beta d     (F changes along d k^T)
//! ```

use aligned_vec::AVec;
use field_math::Derivative;
use grid_transforms::transform::Transform;
use grid_transforms::waves::{Pencil, wave_vectors};
use lane_math::LANES;
use lane_math::{Block, Precision, Real, Shared, zeros};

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
    pub pull_back: [[Shared; 3]; 3],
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
    /// Each is a vector field, pencil by pencil. Only single precision keeps the force.
    force: AVec<Block>,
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
            force: zeros(0),
            correction: zeros(0),
            direction: zeros(0),
            products: vec![Products::default(); count],
            layout,
        }
    }

    /// Forgets the last solve, whose values might not even be finite, and goes on in this `precision`.
    pub fn reset(&mut self, precision: Precision) {
        self.layout = self.layout.in_precision(precision);
        let length = self.pencils.len() * self.layout.vector_pencil_length();
        let kept = if precision == Precision::Single { length } else { 0 };
        for (field, length) in
            [(&mut self.force, kept), (&mut self.correction, length), (&mut self.direction, length)]
        {
            if field.len() == length {
                field.fill(Block::default())
            } else {
                *field = zeros(length)
            }
        }
    }

    /// The RMS of `l k`, by which the divergence magnifies white noise.
    pub fn roughness(&self) -> f64 {
        let mean = |which: usize| self.along.iter().map(|own| own[which].powi(2)).sum::<f64>();
        let weights = [mean(0), mean(1), mean(1)];
        let of_pencil = |pencil: &Pencil| {
            (0..3 * LANES)
                .map(|n| {
                    weights[n / LANES]
                        * pencil.across[n / LANES][n % LANES].powi(2)
                        * pencil.weight[n % LANES]
                })
                .sum::<f64>()
        };
        (self.pencils.iter().map(of_pencil).sum::<f64>() / self.layout.grid.cells() as f64).sqrt()
    }

    /// Applies the operator to the stress that `transform` holds halfway. One of single precision holds the stress's change.
    pub fn apply(&mut self, transform: &mut Transform, medium: &ReferenceMedium) -> Products {
        let (layout, along, length) =
            (&self.layout, &self.along[..], self.layout.vector_pencil_length());
        let (source, mut forces) =
            (&layout.in_precision(transform.precision()), self.force.chunks_mut(length));
        let vectors = self.correction.chunks_mut(length).zip(self.direction.chunks(length));
        let vectors = vectors.map(move |(correction, direction)| {
            (forces.next().unwrap_or_default(), correction, direction)
        });
        let jobs = self.pencils.iter().zip(vectors).zip(&mut self.products);
        transform.forward_pencils(
            jobs,
            |((pencil, (force, correction, direction)), products), stress, lookahead| {
                [&*force, correction, direction]
                    .into_iter()
                    .for_each(|field| lookahead.prefetch_next(field));
                *products = layout.run(Correct {
                    source,
                    along,
                    medium,
                    pencil,
                    stress,
                    force,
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
