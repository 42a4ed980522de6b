//! The paper's network, from `[batch, inputs, grid]` to `[batch, outputs, grid]`:
//!
//! ```text
//! h_0 = input L      h_l = gelu(h_{l-1} W_l + b_l + F^-1[F[h_{l-1}] K_l])      output = h_n Q
//! ```
//!
//! Without the `K_l` it is the plain neural network; with an output kernel, `Q` has a `K` beside it.

use tch::Tensor;

use super::fourier::{TruncatedDft, pointwise_product};
use super::{Channels, Family, Kernels, Named, Network, Part, Sizes};
use crate::data::Batch;
use crate::model::Description;
use crate::spectral::Domain;

pub(super) struct FnoFamily {
    pub sizes: Sizes,
    pub output_kernel: bool,
}

impl Family for FnoFamily {
    fn name(&self) -> &'static str {
        self.sizes.modes.map_or("NN", |_| "FNO")
    }

    fn sizes(&self) -> Sizes {
        self.sizes
    }

    /// The fused kernels rely on this order.
    fn parts(&self, Channels { inputs, outputs, dimension }: Channels) -> Vec<Part> {
        let Sizes { width, layers, modes } = self.sizes;
        let kernel = |name: String, outputs: usize| {
            let modes = modes?;
            let shape = [vec![2 * modes; dimension - 1], vec![modes, 2, width, outputs]].concat();
            Some(Part::new(name, &shape, 1.0 / (width * width) as f64))
        };
        let mut parts = vec![Part::matrix("lift", inputs, width)];
        for layer in 0..layers {
            parts.extend(kernel(format!("layers.{layer}.kernel"), width));
            parts.push(Part::matrix(format!("layers.{layer}.pointwise"), width, width));
            parts.push(Part::new(
                format!("layers.{layer}.bias"),
                &[width],
                (width as f64).powf(-0.5),
            ));
        }
        parts.push(Part::matrix("projection", width, outputs));
        parts.extend(kernel("output_kernel".into(), outputs).filter(|_| self.output_kernel));
        parts
    }

    fn numbers_per_layer(&self, _components: usize) -> usize {
        3 * self.sizes.width
    }

    fn is_solver(&self) -> bool {
        false
    }

    fn serves_any_grid(&self) -> bool {
        false
    }

    fn kernels(&self, domain: &Domain) -> Result<Kernels, &'static str> {
        match self.sizes.modes {
            _ if domain.grid.dimension() != 2 => {
                Err("are for 2D grids, except under `arch` projection")
            }
            None => Err("are for `arch` fno and projection"),
            Some(_) if self.output_kernel => Err("have no output kernel"),
            Some(_) => Ok(Kernels::Fno),
        }
    }

    fn format_version(&self) -> u64 {
        1
    }

    fn build(&self, _description: &Description, domain: &Domain) -> Box<dyn Network> {
        Box::new(Fno::new(self.sizes, domain))
    }
}

pub struct Fno {
    layers: usize,
    dft: Option<TruncatedDft>,
    sides: Vec<i64>,
}

impl Network for Fno {
    fn emit(&self, weights: &Named, _batch: &Batch, input: &dyn Fn() -> Tensor) -> Tensor {
        self.forward(weights, &input())
    }
}

impl Fno {
    pub fn new(Sizes { layers, modes, .. }: Sizes, domain: &Domain) -> Self {
        Self {
            layers,
            dft: modes.map(|modes| TruncatedDft::new(modes, domain)),
            sides: domain.sides(),
        }
    }

    pub fn forward(&self, weights: &Named, input: &Tensor) -> Tensor {
        let batch = input.size()[0];
        // Swapping channels and grid, with the grid's axes reversed, is its own inverse.
        let swap: Vec<i64> = [0].into_iter().chain((1..input.dim() as i64).rev()).collect();
        let mut hidden = widened(&input.permute(&swap)).contiguous().flatten(1, -2);

        // The lift is linear, so the first layer transforms the few input channels and lifts after.
        let padded_lift = widened(&weights.get("lift").tr()).tr();
        let mut lift = Some(&padded_lift);
        for layer in 0..self.layers {
            let part = |name: &str| weights.get(&format!("layers.{layer}.{name}"));
            let (pointwise, bias) = (part("pointwise"), part("bias"));
            let pointwise =
                lift.map_or_else(|| pointwise.shallow_clone(), |lift| lift.mm(pointwise));
            let argument = match &self.dft {
                Some(dft) => {
                    let spectrum = dft.analyse(&hidden);
                    let spectrum =
                        lift.map_or_else(|| spectrum.shallow_clone(), |lift| spectrum.matmul(lift));
                    let mixed =
                        dft.add_constant(&TruncatedDft::mix(&spectrum, part("kernel")), bias);
                    dft.synthesise_onto(&hidden, &pointwise, &mixed)
                }
                None => pointwise_product(&hidden, &pointwise).g_add_(bias),
            };
            (hidden, lift) = (argument.gelu("none"), None);
        }

        let projection = weights.get("projection");
        let output = match (&self.dft, weights.find("output_kernel")) {
            (Some(dft), Some(kernel)) => dft.synthesise_onto(
                &hidden,
                projection,
                &TruncatedDft::mix(&dft.analyse(&hidden), kernel),
            ),
            _ => pointwise_product(&hidden, &widened(projection)),
        };
        let reversed: Vec<i64> =
            [batch].into_iter().chain(self.sides.iter().rev().copied()).chain([-1]).collect();
        output.view(&reversed[..]).narrow(-1, 0, projection.size()[1]).permute(&swap).contiguous()
    }
}

/// Pads the last axis with zeros: MKL takes a path four times slower for products of under 16 columns.
fn widened(tensor: &Tensor) -> Tensor {
    tensor.constant_pad_nd([0, (16 - tensor.size()[tensor.dim() - 1]).max(0)])
}
