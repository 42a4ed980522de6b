//! The projection network. In mechanics, what couples two cells depends only on the direction
//! `n = k / |k|` of a wave, at every frequency. So each cell keeps a hidden vector `h` in a
//! [frame](crate::data::Frames) `R` of its own, and a layer is
//!
//! ```text
//! T = R^T emit(h) R
//! M[T] = a (T n) n^T + b (n . T n) n n^T + c mean(T)
//! h += take(R M[T] R^T)
//! h *= min(1, 0.7 / rms h)
//! h += back(value(h) * sigmoid(4 gate(h / rms h)))
//! ```
//!
//! Where sides are free, `M[T]` gains `a` times the part of `mean(T)` that they give way to. A last `T` is the
//! output. The network knows no law, no grid and no dimension.

use tch::{Device, Tensor};

use super::{Channels, Family, Kernels, Named, Network, Part, Sizes};
use crate::data::{Batch, Components};
use crate::model::Description;
use crate::spectral::Domain;

/// Where `a`, `b` and `c` start.
const FIRST_FACTORS: [f64; 3] = [1.0, -0.5, 0.5];
const LEAST_SQUARE: f64 = 1e-6;
/// Without a limit on `rms h`, a rare cell grows from layer to layer until it ruins its sample.
const LARGEST_SIZE: f64 = 0.7;
/// The fused transforms are matrix products, which lose to an FFT on longer sides.
const LONGEST_FUSED_SIDE: usize = 2048;

pub(super) struct ProjectionFamily {
    pub width: usize,
    pub layers: usize,
}

impl Family for ProjectionFamily {
    fn name(&self) -> &'static str {
        "Projection"
    }

    fn sizes(&self) -> Sizes {
        Sizes { width: self.width, layers: self.layers, modes: None }
    }

    /// The fused kernels rely on this order. Layers are stacked, so that an optimiser takes them together.
    fn parts(&self, channels: Channels) -> Vec<Part> {
        let Self { width, layers } = *self;
        let (features, usual) = (channels.inputs - 9, (width as f64).powf(-0.5));
        // What the layers add to h starts out no larger than h itself.
        let share = (layers as f64).powf(-0.5);
        let square = |name: &str, bound: f64| Part::new(name, &[layers, width + 1, width], bound);
        vec![
            Part::new("lift", &[features + 1, width], (features as f64).powf(-0.5)),
            Part::new("emit", &[layers + 1, 9, width], usual),
            Part::new("emit_bias", &[layers + 1, 9], usual),
            Part::new("factors", &[layers, 3], 0.0),
            Part::new("take", &[layers, 9, width], share / 3.0),
            square("value", usual),
            square("gate", usual),
            square("back", share * usual),
        ]
    }

    fn numbers_per_layer(&self, _components: usize) -> usize {
        7 * self.width + 60
    }

    fn is_solver(&self) -> bool {
        false
    }

    fn serves_any_grid(&self) -> bool {
        true
    }

    fn kernels(&self, domain: &Domain) -> Result<Kernels, &'static str> {
        match () {
            () if !self.width.is_multiple_of(16) => Err("need a `width` that is a multiple of 16"),
            () if domain.grid.resolution() > LONGEST_FUSED_SIDE => {
                Err("take sides of at most 2048 cells")
            }
            () => Ok(Kernels::Projection),
        }
    }

    fn format_version(&self) -> u64 {
        2
    }

    fn build(&self, description: &Description, domain: &Domain) -> Box<dyn Network> {
        Box::new(Projection::new(description.design.components, domain))
    }
}

pub struct Projection {
    domain: Domain,
    /// `[half spectrum, 3]`
    directions: Tensor,
    first_factors: Tensor,
    identity: Tensor,
    outputs: Tensor,
}

impl Projection {
    pub fn new(components: Components, domain: &Domain) -> Self {
        let directions: Vec<f64> =
            domain.modes().iter().flat_map(|mode| mode.direction()).collect();
        let mut shape = domain.sides();
        shape[domain.grid.dimension() - 1] = shape[domain.grid.dimension() - 1] / 2 + 1;
        let outputs: Vec<i64> =
            components.indices().iter().map(|(i, j)| (3 * i + j) as i64).collect();
        Self {
            domain: *domain,
            directions: domain.constant(&directions).view(&[shape, vec![3]].concat()[..]),
            first_factors: domain.constant(&FIRST_FACTORS),
            identity: domain.constant(field_math::IDENTITY.as_flattened()).view([3, 3]),
            outputs: Tensor::from_slice(&outputs).to_device(domain.device),
        }
    }

    /// `M`, on `[batch, grid, 3, 3]`.
    fn couple(&self, tensor: &Tensor, factors: &Tensor, free: Option<&Tensor>) -> Tensor {
        let (axes, n): (Vec<i64>, _) =
            ((1..=self.domain.grid.dimension() as i64).collect(), &self.directions);
        let spectrum = tensor.fft_rfftn(None::<&[i64]>, &axes[..], "backward");
        let traction = (spectrum * n.unsqueeze(-2)).sum_dim_intlist(-1, false, None);
        let force = &traction * factors.get(0)
            + (&traction * n).sum_dim_intlist(-1, true, None) * (n * factors.get(1));
        let waves = (force.unsqueeze(-1) * n.unsqueeze(-2)).fft_irfftn(
            &self.domain.sides()[..],
            &axes[..],
            "backward",
        );
        let mean = tensor.mean_dim(&axes[..], true, None);
        let coupled = waves + &mean * factors.get(2);
        let Some(free) = free else { return coupled };
        let total = |tensor: Tensor| tensor.sum_dim_intlist(&[-2, -1][..], true, None);
        let normal = free * &self.identity;
        let pressure = total(&normal * &mean) / total(normal.shallow_clone()).clamp_min(1.0);
        coupled + ((free - &normal) * &mean + normal * (mean - pressure) / 2.0) * factors.get(0)
    }

    /// The first nine channels of `input` are the frames. Any beyond the features are the free sides.
    pub fn forward(&self, weights: &Named, input: &Tensor) -> Tensor {
        let input = input.movedim([1], [-1]).contiguous();
        let frames = input.narrow(-1, 0, 9).unflatten(-1, [3, 3]).contiguous();
        let inverse_frames = frames.transpose(-1, -2);
        let [emit, emit_bias, factors, take, value, gate, back] =
            ["emit", "emit_bias", "factors", "take", "value", "gate", "back"]
                .map(|name| weights.get(name).unbind(0));
        let emitted = |hidden: &Tensor, layer: usize| {
            let own = (hidden.matmul(&emit[layer].tr()) + &emit_bias[layer]).unflatten(-1, [3, 3]);
            turned(&own, &inverse_frames)
        };

        let end = 8 + weights.get("lift").size()[0];
        let free = (input.size().last() > Some(&end)).then(|| {
            let axes = 1..=self.domain.grid.dimension() as i64;
            axes.fold(input.narrow(-1, end, 9), |field, axis| field.narrow(axis, 0, 1))
                .unflatten(-1, [3, 3])
        });
        let mut hidden = affine(&input.slice(-1, 9, end, 1), weights.get("lift"));
        for layer in 0..take.len() {
            let coupled = self.couple(
                &emitted(&hidden, layer),
                &(&factors[layer] + &self.first_factors),
                free.as_ref(),
            );
            hidden = &hidden + turned(&coupled, &frames).flatten(-2, -1).matmul(&take[layer]);
            let inverse_size = (hidden.square().mean_dim(-1, true, None) + LEAST_SQUARE).rsqrt();
            let normalised = &hidden * &inverse_size;
            hidden = &hidden * (inverse_size * LARGEST_SIZE).clamp_max(1.0);
            let gated = affine(&hidden, &value[layer])
                * (affine(&normalised, &gate[layer]) * 4.0).sigmoid();
            hidden = &hidden + affine(&gated, &back[layer]);
        }
        emitted(&hidden, take.len())
            .flatten(-2, -1)
            .index_select(-1, &self.outputs)
            .movedim([-1], [1])
            .contiguous()
    }
}

impl Network for Projection {
    fn emit(&self, weights: &Named, _batch: &Batch, input: &dyn Fn() -> Tensor) -> Tensor {
        self.forward(weights, &input())
    }
}

/// `R T R^T` in each cell.
fn turned(tensor: &Tensor, rotation: &Tensor) -> Tensor {
    match tensor.device() {
        Device::Cuda(_) => turned_by_sums(tensor, rotation),
        _ => rotation.matmul(tensor).matmul(&rotation.transpose(-1, -2)),
    }
}

/// cuBLAS would spend a whole tile on each 3 x 3 `matmul`. On the CPU this form is the slower one.
fn turned_by_sums(tensor: &Tensor, rotation: &Tensor) -> Tensor {
    let half = (rotation.unsqueeze(-1) * tensor.unsqueeze(-3)).sum_dim_intlist(-2, false, None);
    (half.unsqueeze(-2) * rotation.unsqueeze(-3)).sum_dim_intlist(-1, false, None)
}

/// The last row of `weights` is the bias.
fn affine(input: &Tensor, weights: &Tensor) -> Tensor {
    input.matmul(&weights.slice(0, 0, -1, 1)) + weights.get(-1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{random, relative_difference};

    #[test]
    fn the_sums_for_cuda_are_the_matrix_products() {
        let [tensor, rotation] = [1, 2].map(|seed| random(&[2, 4, 5, 3, 3], seed));
        let by_sums = turned_by_sums(&tensor, &rotation);
        assert!(relative_difference(&by_sums, &turned(&tensor, &rotation)) < 1e-15);
    }
}
