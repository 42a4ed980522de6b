//! The operator part of a Fourier layer, `F^-1[K F[h]]` on the lowest modes.
//!
//! With few modes a truncated DFT as real matrix products beats a full FFT, and needs no complex
//! tensors. Hidden fields have channels last and their axes reversed, `[batch, (n3,) n2, n1, C]`: the
//! halved axis then comes first, and each product leaves the data as the next one needs it.
//!
//! The last grid axis keeps the frequencies `0..modes`, the others `0..modes, -modes..0`. Those that
//! a coarse grid lacks are left out.

use std::f64::consts::TAU;

use tch::Tensor;

use crate::spectral::Domain;

pub struct TruncatedDft {
    /// For each axis in turn, `[(frequency, part), (part, x)]`; the first input has no imaginary part.
    analysis: Vec<Tensor>,
    /// Their transposes, with the normalisation.
    synthesis: Vec<Tensor>,
    /// The frequencies kept along each of those axes.
    counts: Vec<i64>,
    cells: i64,
}

impl TruncatedDft {
    pub fn new(modes: usize, domain: &Domain) -> Self {
        let modes = modes as i64;
        let (mut analysis, mut synthesis, mut counts) = (Vec::new(), Vec::new(), Vec::new());
        for (axis, side) in domain.sides().into_iter().rev().enumerate() {
            let is_halved = axis == 0;
            let frequencies: Vec<i64> =
                (0..modes).chain(-modes..if is_halved { -modes } else { 0 }).collect();
            let (mut table, mut scales) = (Vec::new(), Vec::new());
            for &k in &frequencies {
                let wave = |x: i64| (TAU * (k * x).rem_euclid(side) as f64 / side as f64).sin_cos();
                let (sin, cos): (Vec<f64>, Vec<f64>) = (0..side).map(wave).unzip();
                let minus_sin: Vec<f64> = sin.iter().map(|sin| -sin).collect();
                let blocks: &[&[f64]] =
                    if is_halved { &[&cos, &minus_sin] } else { &[&cos, &sin, &minus_sin, &cos] };
                table.extend(blocks.concat());
                let exists = (-side..side).contains(&(2 * k));
                scales.extend(
                    [f64::from(exists) * if is_halved && k > 0 { 2.0 } else { 1.0 } / side as f64;
                        2],
                );
            }
            let table = domain.constant(&table).view([scales.len() as i64, -1]);
            synthesis.push((table.tr() * domain.constant(&scales)).contiguous());
            analysis.push(table);
            counts.push(frequencies.len() as i64);
        }
        Self { analysis, synthesis, counts, cells: domain.grid.cells() as i64 }
    }

    /// From `[batch, cells, C]` to the spectrum, `[modes, batch, part, C]`, with the modes in the
    /// order of the weights.
    pub fn analyse(&self, field: &Tensor) -> Tensor {
        let (batch, channels) = (field.size()[0], field.size()[2]);
        let (mut values, mut outer) = (field.shallow_clone(), batch);
        for (table, count) in self.analysis.iter().zip(&self.counts) {
            values = table.expand([outer, -1, -1], false).bmm(&values.view([
                outer,
                table.size()[1],
                -1,
            ]));
            outer *= count;
        }
        let dimension = self.counts.len() as i64;
        let order: Vec<i64> = (0..=dimension).rev().chain([dimension + 1]).collect();
        let by_axis = values.view(&[&[batch], &self.counts[..], &[2 * channels]].concat()[..]);
        by_axis.permute(order).reshape([-1, batch, 2, channels])
    }

    /// `spectrum K`, for mode weights `[modes..., part, C, outputs]`, as one real product.
    pub fn mix(spectrum: &Tensor, kernel: &Tensor) -> Tensor {
        let (size, parts) = (spectrum.size(), spectrum.unbind(2));
        let (modes, batch, channels) = (size[0], size[1], size[3]);
        let expanded = Tensor::cat(&[&parts[0], &parts[1].neg(), &parts[1], &parts[0]], 2);
        let product = expanded.view([modes, 2 * batch, 2 * channels]).bmm(&kernel.view([
            modes,
            2 * channels,
            -1,
        ]));
        product.view([modes, batch, 2, -1])
    }

    /// Adds a constant to the field that a spectrum stands for.
    pub fn add_constant(&self, spectrum: &Tensor, constant: &Tensor) -> Tensor {
        let padding = [0, 0, 0, 1, 0, 0, 0, spectrum.size()[0] - 1];
        spectrum + (constant * self.cells as f64).view([1, 1, 1, -1]).constant_pad_nd(padding)
    }

    /// `field W` plus the field that a spectrum stands for. The sum is made in place, in the product.
    pub fn synthesise_onto(&self, field: &Tensor, pointwise: &Tensor, spectrum: &Tensor) -> Tensor {
        let (batch, channels) = (spectrum.size()[1], spectrum.size()[3]);
        let dimension = self.counts.len() as i64;
        let by_axis: Vec<i64> =
            self.counts.iter().rev().copied().chain([batch, 2 * channels]).collect();
        let mut values = spectrum
            .view(&by_axis[..])
            .permute((0..=dimension).rev().chain([dimension + 1]).collect::<Vec<_>>());
        let mut outer = batch * self.counts.iter().product::<i64>();
        for (axis, (table, count)) in self.synthesis.iter().zip(&self.counts).enumerate().rev() {
            outer /= count;
            let (table, right) =
                (table.expand([outer, -1, -1], false), values.reshape([outer, 2 * count, -1]));
            values = if axis > 0 {
                table.bmm(&right)
            } else {
                // Autograd would copy the whole field to follow an in-place change of an ordinary view.
                let product = pointwise_product(field, pointwise);
                product.internal_unsafe_view([batch, table.size()[1], -1]).baddbmm_(&table, &right)
            };
        }
        values.view([batch, self.cells, channels])
    }
}

/// `field W`, a sample at a time: as one tall product, its gradient by `W` would use a single thread.
pub fn pointwise_product(field: &Tensor, weights: &Tensor) -> Tensor {
    field.bmm(&weights.expand([field.size()[0], -1, -1], false))
}
