//! The paper's network, from `[batch, 11, grid]` to `[batch, outputs, grid]`:
//!
//! ```text
//! h_0 = input L      h_l = gelu(h_{l-1} W_l + b_l + F^-1[F[h_{l-1}] K_l])      output = h_n Q
//! ```
//!
//! Without the `K_l` it is the plain neural network; with an output kernel, `Q` has a `K` beside it.

use tch::Tensor;

use super::fourier::{TruncatedDft, pointwise_product};
use super::{Architecture, Part};
use crate::normalisation::INPUTS;
use crate::spectral::Domain;

pub(super) fn parts(
    dimension: usize,
    outputs: usize,
    width: usize,
    layers: usize,
    modes: Option<usize>,
    output_kernel: bool,
) -> Vec<Part> {
    let kernel = |name: String, outputs: usize| {
        let modes = modes?;
        let shape = [vec![2 * modes; dimension - 1], vec![modes, 2, width, outputs]].concat();
        Some(Part::new(name, &shape, 1.0 / (width * width) as f64))
    };
    let mut parts = vec![Part::matrix("lift", INPUTS, width)];
    for layer in 0..layers {
        parts.extend(kernel(format!("layers.{layer}.kernel"), width));
        parts.push(Part::matrix(format!("layers.{layer}.pointwise"), width, width));
        parts.push(Part::new(format!("layers.{layer}.bias"), &[width], (width as f64).powf(-0.5)));
    }
    parts.push(Part::matrix("projection", width, outputs));
    parts.extend(kernel("output_kernel".into(), outputs).filter(|_| output_kernel));
    parts
}

pub struct Fno {
    layers: usize,
    dft: Option<TruncatedDft>,
    sides: Vec<i64>,
}

impl Fno {
    pub fn new(architecture: Architecture, domain: &Domain) -> Self {
        let (layers, dft) = match architecture {
            Architecture::Fno { layers, modes, .. } => {
                (layers, Some(TruncatedDft::new(modes, domain)))
            }
            Architecture::Nn { layers, .. } | Architecture::Green { layers, .. } => (layers, None),
        };
        Self { layers, dft, sides: domain.sides() }
    }

    pub fn forward(&self, weights: &[Tensor], input: &Tensor) -> Tensor {
        let batch = input.size()[0];
        // Swapping channels and grid, with the grid's axes reversed, is its own inverse.
        let swap: Vec<i64> = [0].into_iter().chain((1..input.dim() as i64).rev()).collect();
        let mut hidden = widened(&input.permute(&swap)).contiguous().flatten(1, -2);

        let per_layer = if self.dft.is_some() { 3 } else { 2 };
        let (layers, last) = weights[1..].split_at(self.layers * per_layer);
        // The lift is linear, so the first layer transforms the few input channels and lifts after.
        let padded_lift = widened(&weights[0].tr()).tr();
        let mut lift = Some(&padded_lift);
        for layer in layers.chunks_exact(per_layer) {
            let (pointwise, bias) = (&layer[per_layer - 2], &layer[per_layer - 1]);
            let pointwise =
                lift.map_or_else(|| pointwise.shallow_clone(), |lift| lift.mm(pointwise));
            let argument = match &self.dft {
                Some(dft) => {
                    let spectrum = dft.analyse(&hidden);
                    let spectrum =
                        lift.map_or_else(|| spectrum.shallow_clone(), |lift| spectrum.matmul(lift));
                    let mixed = dft.add_constant(&TruncatedDft::mix(&spectrum, &layer[0]), bias);
                    dft.synthesise_onto(&hidden, &pointwise, &mixed)
                }
                None => pointwise_product(&hidden, &pointwise).g_add_(bias),
            };
            (hidden, lift) = (argument.gelu("none"), None);
        }

        let output = match (&self.dft, last) {
            (Some(dft), [projection, kernel]) => dft.synthesise_onto(
                &hidden,
                projection,
                &TruncatedDft::mix(&dft.analyse(&hidden), kernel),
            ),
            _ => pointwise_product(&hidden, &widened(&last[0])),
        };
        let reversed: Vec<i64> =
            [batch].into_iter().chain(self.sides.iter().rev().copied()).chain([-1]).collect();
        output.view(&reversed[..]).narrow(-1, 0, last[0].size()[1]).permute(&swap).contiguous()
    }
}

/// Pads the last axis with zeros: MKL takes a path four times slower for products of under 16 columns.
fn widened(tensor: &Tensor) -> Tensor {
    tensor.constant_pad_nd([0, (16 - tensor.size()[tensor.dim() - 1]).max(0)])
}
