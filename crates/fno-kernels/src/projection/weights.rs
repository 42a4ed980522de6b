//! The weights as they are given, and as the matrix products want them.

use aligned_vec::AVec;

use super::ProjectionShape;
use crate::machine::zeros;
use crate::shape::PADDING;

/// The parts of the flat weights, in their order. All but the first have a slice for each layer, and the
/// next two one more for the output. A last row of `[rows + 1, width]` is a bias.
#[derive(Clone, Copy)]
pub enum Part {
    /// `[features + 1, width]`
    Lift,
    /// `[9, width]`, and `[9]`
    Emit,
    EmitBias,
    /// `[3]`: by how much the operator's factors differ from their first values.
    Factors,
    /// `[9, width]`
    Take,
    /// Each `[width + 1, width]`.
    Value,
    Gate,
    Back,
}

const FIRST_FACTORS: [f32; 3] = [1.0, -0.5, 0.5];

impl ProjectionShape {
    /// For each part, its slices and their length.
    fn sizes(&self) -> [(usize, usize); 8] {
        let Self { features, width, layers, .. } = *self;
        let square = (layers, (width + 1) * width);
        [
            (1, (features + 1) * width),
            (layers + 1, 9 * width),
            (layers + 1, 9),
            (layers, 3),
            (layers, 9 * width),
            square,
            square,
            square,
        ]
    }

    /// The length of the flat weights.
    pub fn weight_count(&self) -> usize {
        self.sizes().iter().map(|(slices, length)| slices * length).sum()
    }

    pub(super) fn place(&self, part: Part, layer: usize) -> std::ops::Range<usize> {
        let sizes = self.sizes();
        let length = sizes[part as usize].1;
        let start =
            sizes[..part as usize].iter().map(|(slices, length)| slices * length).sum::<usize>()
                + layer * length;
        start..start + length
    }
}

/// One layer's right factors, each `[rows, columns]` and aligned.
pub struct Layer {
    /// `[9, width]`, and its transpose padded to 16 columns.
    pub emit: [AVec<f32>; 2],
    pub take: [AVec<f32>; 2],
    pub negated_take: AVec<f32>,
    /// `[width + 1, 2 width]`: value and gate side by side. And its transpose, without the bias.
    pub both: [AVec<f32>; 2],
    pub back: [AVec<f32>; 2],
    pub emit_bias: [f32; 9],
    pub factors: [f32; 3],
}

pub struct Packed {
    pub lift: AVec<f32>,
    /// The last only emits.
    pub layers: Vec<Layer>,
}

impl Packed {
    pub fn new(&ProjectionShape { features, width, layers, .. }: &ProjectionShape) -> Self {
        let layer = |_| Layer {
            emit: [9 * width, width * PADDING].map(zeros),
            take: [9 * width, width * PADDING].map(zeros),
            negated_take: zeros(9 * width),
            both: [width + 1, width].map(|rows| zeros(2 * rows * width)),
            back: [width + 1, width].map(|rows| zeros(rows * width)),
            emit_bias: [0.0; 9],
            factors: [0.0; 3],
        };
        Self { lift: zeros((features + 1) * width), layers: (0..=layers).map(layer).collect() }
    }

    pub fn fill(&mut self, shape: &ProjectionShape, weights: &[f32]) {
        assert_eq!(weights.len(), shape.weight_count());
        let width = shape.width;
        self.lift.copy_from_slice(&weights[shape.place(Part::Lift, 0)]);
        for (number, layer) in self.layers.iter_mut().enumerate() {
            let given = |part: Part| &weights[shape.place(part, number)];
            layer.emit_bias.copy_from_slice(given(Part::EmitBias));
            layer.emit[0].copy_from_slice(given(Part::Emit));
            transpose(&mut layer.emit, [9, width], PADDING);
            if number == shape.layers {
                break;
            }
            layer.factors = [0, 1, 2].map(|n| FIRST_FACTORS[n] + given(Part::Factors)[n]);
            layer.take[0].copy_from_slice(given(Part::Take));
            layer
                .negated_take
                .iter_mut()
                .zip(given(Part::Take))
                .for_each(|(negated, weight)| *negated = -weight);
            layer.back[0].copy_from_slice(given(Part::Back));
            let rows = given(Part::Value)
                .chunks(width)
                .zip(given(Part::Gate).chunks(width))
                .flat_map(<[_; 2]>::from);
            layer.both[0]
                .chunks_mut(width)
                .zip(rows)
                .for_each(|(place, row)| place.copy_from_slice(row));
            transpose(&mut layer.take, [9, width], PADDING);
            transpose(&mut layer.both, [width, 2 * width], width);
            transpose(&mut layer.back, [width, width], width);
        }
    }
}

fn transpose(
    [matrix, transposed]: &mut [AVec<f32>; 2],
    [rows, columns]: [usize; 2],
    stride: usize,
) {
    for (i, row) in matrix.chunks(columns).take(rows).enumerate() {
        transposed.chunks_exact_mut(stride).zip(row).for_each(|(column, &entry)| column[i] = entry);
    }
}
