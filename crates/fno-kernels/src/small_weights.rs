//! The weights that act pointwise, padded and transposed as the tiles need them, and their gradients.
//!
//! The lift is linear, so the first layer's pointwise product is taken with `lift * W_1` straight from
//! the few input channels, and the lifted field is never formed.

use aligned_vec::AVec;

use crate::dft::add_scaled;
use crate::gemm::Left;
use crate::machine::zeros;
use crate::shape::PADDING;
use crate::{InstructionSet, Shape};

pub struct SmallWeights {
    /// `[inputs, C]`
    pub lift: AVec<f32>,
    /// `lift * W_1`, `[inputs, C]`
    pub lifted_pointwise: AVec<f32>,
    /// `[C, C]` for each layer.
    pub pointwise: Vec<AVec<f32>>,
    pub pointwise_transposed: Vec<AVec<f32>>,
    /// `[C, padded outputs]`
    pub projection: AVec<f32>,
    /// `[outputs, C]`
    pub projection_transposed: AVec<f32>,
}

impl SmallWeights {
    pub fn new(shape: &Shape) -> Self {
        let channels = shape.channels();
        Self {
            lift: zeros(shape.inputs * channels),
            lifted_pointwise: zeros(shape.inputs * channels),
            pointwise: vec![zeros(channels * channels); shape.layers],
            pointwise_transposed: vec![zeros(channels * channels); shape.layers],
            projection: zeros(channels * shape.outputs.next_multiple_of(PADDING)),
            projection_transposed: zeros(shape.outputs * channels),
        }
    }

    pub fn update(&mut self, set: InstructionSet, shape: &Shape, weights: &[f32]) {
        let (width, channels) = (shape.width, shape.channels());
        copy_rows(&weights[shape.lift()], width, &mut self.lift, channels);
        for layer in 0..shape.layers {
            let pointwise = &weights[shape.layer(layer).pointwise];
            copy_rows(pointwise, width, &mut self.pointwise[layer], channels);
            transpose(pointwise, width, &mut self.pointwise_transposed[layer], channels);
        }
        let projection = &weights[shape.projection()];
        copy_rows(
            projection,
            shape.outputs,
            &mut self.projection,
            shape.outputs.next_multiple_of(PADDING),
        );
        transpose(projection, shape.outputs, &mut self.projection_transposed, channels);
        set.multiply(
            Left::new(&self.lift, shape.inputs, channels),
            &self.pointwise[0],
            channels,
            &mut self.lifted_pointwise,
        );
    }
}

/// One sample's share of the gradients, in the layouts of [`SmallWeights`].
#[derive(Clone)]
pub struct SmallGradients {
    /// Only through the first layer's spectrum; [`store`](Self::store) adds the rest.
    pub lift: AVec<f32>,
    pub lifted_pointwise: AVec<f32>,
    pub pointwise: Vec<AVec<f32>>,
    pub projection_transposed: AVec<f32>,
}

impl SmallGradients {
    pub fn new(shape: &Shape) -> Self {
        let SmallWeights { lift, lifted_pointwise, pointwise, projection_transposed, .. } =
            SmallWeights::new(shape);
        Self { lift, lifted_pointwise, pointwise, projection_transposed }
    }

    fn parts(&mut self) -> impl Iterator<Item = &mut AVec<f32>> {
        [&mut self.lift, &mut self.lifted_pointwise, &mut self.projection_transposed]
            .into_iter()
            .chain(&mut self.pointwise)
    }

    pub fn clear(&mut self) {
        self.parts().for_each(|part| part.fill(0.0));
    }

    pub fn add(&mut self, other: &mut Self) {
        self.parts().zip(other.parts()).for_each(|(sum, part)| add_scaled(sum, 1.0, part));
    }

    /// Resolves `lift * W_1` into its factors, and writes everything to its place among the gradients.
    pub fn store(
        &mut self,
        set: InstructionSet,
        shape: &Shape,
        weights: &SmallWeights,
        gradients: &mut [f32],
    ) {
        let (width, channels) = (shape.width, shape.channels());
        let lifted = Left::new(&self.lifted_pointwise, shape.inputs, channels);
        set.accumulate(lifted, &weights.pointwise_transposed[0], channels, &mut self.lift);
        let lift = Left::new(&weights.lift, shape.inputs, channels);
        set.multiply(lift.transposed(), &self.lifted_pointwise, channels, &mut self.pointwise[0]);

        copy_rows(&self.lift, channels, &mut gradients[shape.lift()], width);
        for (layer, pointwise) in self.pointwise.iter().enumerate() {
            copy_rows(pointwise, channels, &mut gradients[shape.layer(layer).pointwise], width);
        }
        for (n, gradient) in gradients[shape.projection()].iter_mut().enumerate() {
            *gradient =
                self.projection_transposed[n % shape.outputs * channels + n / shape.outputs];
        }
    }
}

/// Copies the rows and columns that two row-major matrices have in common.
pub fn copy_rows(from: &[f32], from_width: usize, to: &mut [f32], to_width: usize) {
    let common = from_width.min(to_width);
    for (from, to) in from.chunks_exact(from_width).zip(to.chunks_exact_mut(to_width)) {
        to[..common].copy_from_slice(&from[..common]);
    }
}

/// Writes the transpose of a row-major matrix into the corner of one that may be larger.
pub fn transpose(from: &[f32], from_width: usize, to: &mut [f32], to_width: usize) {
    // Four rows at a time, so that the stores are whole vectors.
    let groups = from.chunks_exact(4 * from_width);
    let (rest, done) = (groups.remainder(), 4 * groups.len());
    for (group, rows) in groups.enumerate() {
        let [a, b, c, d] = [0, 1, 2, 3].map(|row| &rows[row * from_width..][..from_width]);
        for (column, to) in (0..from_width).zip(to.chunks_exact_mut(to_width)) {
            to[4 * group..][..4].copy_from_slice(&[a[column], b[column], c[column], d[column]]);
        }
    }
    for (n, &value) in rest.iter().enumerate() {
        to[n % from_width * to_width + done + n / from_width] = value;
    }
}
