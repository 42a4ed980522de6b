//! Adam (Kingma and Ba), in one pass over the weights:
//!
//! ```text
//! m += (1 - beta1) (g - m)      v += (1 - beta2) (g^2 - v)      w -= step_size m / (sqrt(v) + epsilon)
//! ```

use rayon::prelude::*;

/// Weights in one job.
const CHUNK: usize = 1 << 15;

/// The constants of one step, with the correction of the moments' bias folded in.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct AdamStep {
    /// `1 - beta1`
    pub first_rate: f64,
    /// `1 - beta2`
    pub second_rate: f64,
    /// The corrected learning rate.
    pub step_size: f64,
    /// The corrected guard against division by zero.
    pub epsilon: f64,
}

impl AdamStep {
    /// Step `number`, counted from 1, with the usual constants 0.9, 0.999 and 1e-8.
    pub fn new(learning_rate: f64, number: u64) -> Self {
        let (beta1, beta2) = (0.9_f64, 0.999_f64);
        let root = (1.0 - beta2.powf(number as f64)).sqrt();
        Self {
            first_rate: 1.0 - beta1,
            second_rate: 1.0 - beta2,
            step_size: learning_rate * root / (1.0 - beta1.powf(number as f64)),
            epsilon: 1e-8 * root,
        }
    }

    /// Updates the weights and their two moments, on rayon's threads.
    ///
    /// # Panics
    /// If the slices differ in length.
    pub fn apply(
        &self,
        weights: &mut [f32],
        gradients: &[f32],
        first: &mut [f32],
        second: &mut [f32],
    ) {
        assert!(
            [gradients.len(), first.len(), second.len()] == [weights.len(); 3],
            "the slices differ in length"
        );
        let moments = first.par_chunks_mut(CHUNK).zip(second.par_chunks_mut(CHUNK));
        weights.par_chunks_mut(CHUNK).zip(gradients.par_chunks(CHUNK)).zip(moments).for_each(
            |((weights, gradients), (first, second))| {
                pulp::Arch::new().dispatch(Update {
                    step: self,
                    weights,
                    gradients,
                    first,
                    second,
                });
            },
        );
    }
}

struct Update<'a> {
    step: &'a AdamStep,
    weights: &'a mut [f32],
    gradients: &'a [f32],
    first: &'a mut [f32],
    second: &'a mut [f32],
}

impl pulp::WithSimd for Update<'_> {
    type Output = ();

    /// A plain loop, which the compiler vectorises for the instruction set.
    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let AdamStep { first_rate, second_rate, step_size, epsilon } = *self.step;
        let moments = self.first.iter_mut().zip(self.second);
        for ((weight, &gradient), (first, second)) in
            self.weights.iter_mut().zip(self.gradients).zip(moments)
        {
            *first += first_rate as f32 * (gradient - *first);
            *second += second_rate as f32 * (gradient * gradient - *second);
            *weight -= step_size as f32 * *first / (second.sqrt() + epsilon as f32);
        }
    }
}
