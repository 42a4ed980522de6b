//! The truncated Fourier transform of one sample, as products with real tables of cosines and sines.
//!
//! ```text
//! row [n2, C]  <->  row spectrum [(k2, part), C]        one for each x1
//! row spectra  <->  spectrum [(k1, k2), part, C]        through cosines and sines, which +k1 and -k1 share
//! ```
//!
//! Synthesis is the exact adjoint of analysis, so the backward pass uses the same two.

use aligned_vec::AVec;

use crate::gemm::{Left, Rows, prefetch_all};
use crate::machine::zeros;
use crate::row_dft::{RowDft, wave};
use crate::shape::PADDING;
use crate::{InstructionSet, Shape};

pub struct Dft {
    shape: Shape,
    pub along_row: RowDft,
    /// `[wave, x1]`: 1, then cos and sin for `k1 = 1..=modes`.
    across_rows: AVec<f32>,
    /// For each mode: 1 / cells, doubled where it stands for its mirror image too; 0 if the grid lacks it.
    pub scale: Vec<f32>,
}

/// The row spectra of one sample, and room for the way to and from its spectrum.
pub struct RowSpectra {
    values: AVec<f32>,
    waves: AVec<f32>,
    stride: usize,
}

impl RowSpectra {
    pub fn new(shape: &Shape) -> Self {
        // The padding keeps a column of rows from falling on a few cache sets.
        let stride = 2 * shape.modes * shape.channels() + PADDING;
        Self {
            values: zeros(shape.rows * stride),
            waves: zeros((2 * shape.modes + 1) * stride),
            stride,
        }
    }

    pub fn row(&mut self, row: usize) -> &mut [f32] {
        &mut self.values[row * self.stride..][..self.stride]
    }

    fn rows(&self) -> Rows {
        Rows {
            width: self.stride - PADDING,
            right_stride: self.stride,
            product_stride: self.stride,
        }
    }
}

impl Dft {
    pub fn new(shape: Shape) -> Self {
        let Shape { modes, rows, columns, .. } = shape;
        let mut across_rows = zeros((2 * modes + 1) * rows);
        for (n, value) in across_rows.iter_mut().enumerate() {
            let (entry, x) = (n / rows, n % rows);
            let (sin, cos) = wave(entry.div_ceil(2), x, rows);
            *value = if entry == 0 || entry % 2 == 1 { cos } else { sin } as f32;
        }
        let scale = (0..shape.mode_count()).map(|mode| {
            let ((k1, sign), k2) = (signed(mode / modes, modes), mode % modes);
            let exists = (2 * k1 < rows || (2 * k1 == rows && sign < 0.0)) && 2 * k2 < columns;
            f32::from(exists) * if k2 == 0 { 1.0 } else { 2.0 } / shape.cells() as f32
        });
        Self { shape, along_row: RowDft::new(shape), across_rows, scale: scale.collect() }
    }

    fn across_rows(&self) -> Left<'_> {
        Left::new(&self.across_rows, 2 * self.shape.modes + 1, self.shape.rows)
    }

    /// `spectrum(k1) = sum over x1 of row spectrum * exp(-i k1 x1)`
    pub fn analyse(&self, set: InstructionSet, rows: &mut RowSpectra, spectrum: &mut [f32]) {
        let (modes, channels) = (self.shape.modes, self.shape.channels());
        set.multiply(self.across_rows(), &rows.values, rows.rows(), &mut rows.waves);
        for (index, line) in spectrum.chunks_exact_mut(2 * modes * channels).enumerate() {
            let (k1, sign) = signed(index, modes);
            if k1 == 0 {
                line.copy_from_slice(&rows.waves[..line.len()]);
                continue;
            }
            let (cos, sin) = rows.waves[(2 * k1 - 1) * rows.stride..].split_at(rows.stride);
            let pairs = cos.chunks_exact(2 * channels).zip(sin.chunks_exact(2 * channels));
            for (mode, (cos, sin)) in line.chunks_exact_mut(2 * channels).zip(pairs) {
                rotate_into(mode, cos, -sign, sin);
            }
        }
    }

    /// `row spectrum(x1) = sum over k1 of spectrum * exp(i k1 x1)`, where `mode` looks up the spectrum.
    pub fn synthesise<'a>(
        &self,
        set: InstructionSet,
        mode: impl Fn(usize) -> &'a [f32],
        rows: &mut RowSpectra,
    ) {
        let (modes, channels) = (self.shape.modes, self.shape.channels());
        rows.waves.fill(0.0);
        for number in 0..self.shape.mode_count() {
            let ((k1, sign), at) = (signed(number / modes, modes), number % modes * 2 * channels);
            prefetch_all(mode((number + 8).min(self.shape.mode_count() - 1)));
            let (real, imaginary) = mode(number).split_at(channels);
            let cos = &mut rows.waves[(2 * k1).saturating_sub(1) * rows.stride + at..];
            add_scaled(cos, 1.0, real);
            add_scaled(&mut cos[channels..], 1.0, imaginary);
            if k1 > 0 {
                let sin = &mut cos[rows.stride..];
                add_scaled(sin, -sign, imaginary);
                add_scaled(&mut sin[channels..], sign, real);
            }
        }
        set.multiply(self.across_rows().transposed(), &rows.waves, rows.rows(), &mut rows.values);
    }
}

/// The size and sign of `k1` at this index of `0..modes, -modes..0`.
fn signed(index: usize, modes: usize) -> (usize, f32) {
    if index < modes { (index, 1.0) } else { (2 * modes - index, -1.0) }
}

/// `result = a + factor i b`, each stored as `[part, channel]`.
fn rotate_into(result: &mut [f32], a: &[f32], factor: f32, b: &[f32]) {
    let channels = result.len() / 2;
    let (real, imaginary) = result.split_at_mut(channels);
    for ((result, a), b) in real.iter_mut().zip(a).zip(&b[channels..]) {
        *result = a - factor * b;
    }
    for ((result, a), b) in imaginary.iter_mut().zip(&a[channels..]).zip(b) {
        *result = a + factor * b;
    }
}

pub fn add_scaled(sum: &mut [f32], factor: f32, values: &[f32]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}
