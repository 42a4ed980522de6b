//! One Fourier mode of the whole batch, through that mode's complex weights `K`.
//!
//! A complex product is one real one, with the small factor written out twice:
//!
//! ```text
//! [Re Y]   [Re X  -Im X] [Re K]
//! [Im Y] = [Im X   Re X] [Im K]
//! ```

use aligned_vec::AVec;

use crate::gemm::{Left, prefetch_all};
use crate::machine::zeros;
use crate::small_weights::{copy_rows, transpose};
use crate::{InstructionSet, Shape};

/// One mode of each sample's spectrum: `[part, C]` at intervals of `stride`.
#[derive(Clone, Copy)]
pub struct ModeOfBatch<'a> {
    pub values: &'a [f32],
    pub stride: usize,
    pub samples: usize,
}

pub struct Mixer {
    set: InstructionSet,
    width: usize,
    channels: usize,
    /// `[(sample, part), (part, width)]`
    expanded: AVec<f32>,
    /// `[(sample, part), C]`
    gathered: AVec<f32>,
    /// `[(part, width), C]`
    weights: AVec<f32>,
}

impl Mixer {
    pub fn new(set: InstructionSet, shape: &Shape, batch: usize) -> Self {
        let (width, channels) = (shape.width, shape.channels());
        Self {
            set,
            width,
            channels,
            expanded: zeros(4 * batch * width),
            gathered: zeros(2 * batch * channels),
            weights: zeros(2 * width * channels),
        }
    }

    /// `result = scale X K`, as `[sample, part, C]`.
    pub fn forward(
        &mut self,
        spectrum: ModeOfBatch,
        scale: f32,
        weights: &[f32],
        result: &mut [f32],
    ) {
        self.expand(spectrum, scale, 1.0);
        let weights = if self.width == self.channels {
            weights
        } else {
            copy_rows(weights, self.width, &mut self.weights, self.channels);
            &self.weights
        };
        self.set.multiply(
            Left::new(&self.expanded, 2 * spectrum.samples, 2 * self.width),
            weights,
            self.channels,
            result,
        );
    }

    /// `result = scale G K^H`, the gradient with respect to `X`.
    pub fn backward(
        &mut self,
        gradient: ModeOfBatch,
        scale: f32,
        weights: &[f32],
        result: &mut [f32],
    ) {
        let (width, channels) = (self.width, self.channels);
        self.expand(gradient, scale, -1.0);
        for (part, transposed) in
            weights.chunks_exact(width * width).zip(self.weights.chunks_exact_mut(width * channels))
        {
            transpose(part, width, transposed, channels);
        }
        self.set.multiply(
            Left::new(&self.expanded, 2 * gradient.samples, 2 * width),
            &self.weights,
            channels,
            result,
        );
    }

    /// `result = scale X^H G`, the gradient with respect to `K`.
    pub fn weight_gradient(
        &mut self,
        spectrum: ModeOfBatch,
        gradient: ModeOfBatch,
        scale: f32,
        result: &mut [f32],
    ) {
        let (width, channels) = (self.width, self.channels);
        self.expand(spectrum, scale, 1.0);
        for (gathered, sample) in
            self.gathered.chunks_exact_mut(2 * channels).zip(0..gradient.samples)
        {
            gathered.copy_from_slice(&gradient.values[sample * gradient.stride..][..2 * channels]);
        }
        let left = Left::new(&self.expanded, 2 * spectrum.samples, 2 * width).transposed();
        if width == channels {
            self.set.multiply(left, &self.gathered, channels, result);
        } else {
            self.set.multiply(left, &self.gathered, channels, &mut self.weights);
            copy_rows(&self.weights, channels, result, width);
        }
    }

    /// Writes out the left factor. With `sign` -1 the product is with the conjugate of the right one.
    fn expand(&mut self, mode: ModeOfBatch, scale: f32, sign: f32) {
        let width = self.width;
        for (rows, sample) in self.expanded.chunks_exact_mut(4 * width).zip(0..mode.samples) {
            let (real, imaginary) = mode.values[sample * mode.stride..].split_at(self.channels);
            // The samples lie too far apart for the processor to foresee the next mode.
            prefetch_all(imaginary.get(self.channels..3 * self.channels).unwrap_or_default());
            let blocks = [
                (real, scale),
                (imaginary, -sign * scale),
                (imaginary, scale),
                (real, sign * scale),
            ];
            for (block, (values, factor)) in rows.chunks_exact_mut(width).zip(blocks) {
                block.iter_mut().zip(values).for_each(|(entry, value)| *entry = factor * value);
            }
        }
    }
}
