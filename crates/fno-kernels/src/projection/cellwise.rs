//! What a layer does to a tile between its matrix products, in vector code.

use pulp::Simd;

use super::TILE;

/// Keeps `h / rms h` finite at zero.
const LEAST_SQUARE: f32 = 1e-6;
const LARGEST_SIZE: f32 = 0.7;
const STEEPNESS: f32 = 4.0;

/// Declares a function whose body is compiled for each instruction set, and that takes the set first.
macro_rules! vectorised {
    ($(#[$doc:meta])* $visibility:vis fn $name:ident<$set:ident>($simd:ident, $($argument:ident: $kind:ty),*) -> $output:ty $body:block) => {
        $(#[$doc])*
        $visibility fn $name<'a>(set: crate::InstructionSet, $($argument: $kind),*) -> $output {
            struct Work<'a> { $($argument: $kind),* }
            impl<'a> pulp::WithSimd for Work<'a> {
                type Output = $output;
                #[inline(always)]
                fn with_simd<$set: Simd>(self, $simd: $set) -> $output {
                    let Self { $($argument),* } = self;
                    $body
                }
            }
            set.arch.dispatch(Work { $($argument),* })
        }
    };
}
pub(super) use vectorised;

#[inline(always)]
pub fn vectors<S: Simd>(values: &[f32]) -> &[S::f32s] {
    S::as_simd_f32s(values).0
}

#[inline(always)]
pub fn vectors_mut<S: Simd>(values: &mut [f32]) -> &mut [S::f32s] {
    S::as_mut_simd_f32s(values).0
}

/// `1 / (1 + exp(-4 x))`, to the precision of f32.
#[inline(always)]
fn steep_sigmoid<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    // Adding this rounds to a whole number, and leaves it with the bias of an exponent in the lowest bits.
    const ROUNDER: f32 = (3 << 22) as f32 + 127.0;
    // The series of 2^x.
    const TERMS: [f32; 7] = {
        let (mut terms, mut n) = ([1.0; 7], 1);
        while n < terms.len() {
            terms[n] = terms[n - 1] * std::f32::consts::LN_2 / n as f32;
            n += 1;
        }
        terms
    };
    let exponent = simd.mul_f32s(x, simd.splat_f32s(-STEEPNESS * std::f32::consts::LOG2_E));
    let exponent =
        simd.max_f32s(simd.min_f32s(exponent, simd.splat_f32s(40.0)), simd.splat_f32s(-40.0));
    let rounded = simd.add_f32s(exponent, simd.splat_f32s(ROUNDER));
    let rest = simd.sub_f32s(exponent, simd.sub_f32s(rounded, simd.splat_f32s(ROUNDER)));
    let mut power = simd.splat_f32s(TERMS[6]);
    for n in (0..6).rev() {
        power = simd.mul_add_e_f32s(power, rest, simd.splat_f32s(TERMS[n]));
    }
    let scale = simd.transmute_f32s_u32s(
        simd.wrapping_dyn_shl_u32s(simd.transmute_u32s_f32s(rounded), simd.splat_u32s(23)),
    );
    simd.div_f32s(simd.splat_f32s(1.0), simd.mul_add_e_f32s(power, scale, simd.splat_f32s(1.0)))
}

vectorised! {
    /// `R T R^T` into each cell's frame, or else `R^T T R`. Both are `[component, cell]`.
    pub fn turn<S>(simd, frames: &'a [f32], tensor: &'a mut [f32], into_frame: bool) -> () {
        let (frames, tensor, step) = (vectors::<S>(&frames[..9 * TILE]), vectors_mut::<S>(&mut tensor[..9 * TILE]), TILE / S::F32_LANES);
        let (row, column) = if into_frame { (3 * step, step) } else { (step, 3 * step) };
        for at in 0..step {
            let (mut r, mut half) = ([[frames[0]; 3]; 3], [[simd.splat_f32s(0.0); 3]; 3]);
            for i in 0..3 {
                for k in 0..3 {
                    r[i][k] = frames[i * row + k * column + at];
                    for j in 0..3 {
                        half[i][j] = simd.mul_add_e_f32s(r[i][k], tensor[(3 * k + j) * step + at], half[i][j]);
                    }
                }
            }
            for i in 0..3 {
                for j in 0..3 {
                    let two = simd.mul_add_e_f32s(half[i][1], r[j][1], simd.mul_f32s(half[i][0], r[j][0]));
                    tensor[(3 * i + j) * step + at] = simd.mul_add_e_f32s(half[i][2], r[j][2], two);
                }
            }
        }
    }
}

vectorised! {
    /// Adds `row` to every row.
    pub fn add_row<S>(simd, rows: &'a mut [f32], row: &'a [f32]) -> () {
        let row = vectors::<S>(row);
        for own in vectors_mut::<S>(rows).chunks_exact_mut(row.len()) {
            for (own, &added) in own.iter_mut().zip(row) {
                *own = simd.add_f32s(*own, added);
            }
        }
    }
}

vectorised! {
    /// Adds to each row a multiple of the same row of `others`.
    pub fn add_multiples<S>(simd, rows: &'a mut [f32], factors: &'a [f32], others: &'a [f32], width: usize) -> () {
        let (rows, others) = (vectors_mut::<S>(rows).chunks_exact_mut(width / S::F32_LANES), vectors::<S>(others).chunks_exact(width / S::F32_LANES));
        for ((row, other), &factor) in rows.zip(others).zip(factors) {
            for (own, &other) in row.iter_mut().zip(other) {
                *own = simd.mul_add_e_f32s(simd.splat_f32s(factor), other, *own);
            }
        }
    }
}

vectorised! {
    /// `1 / rms` of each row.
    pub fn inverse_sizes<S>(simd, rows: &'a [f32], width: usize, sizes: &'a mut [f32]) -> () {
        for (row, size) in vectors::<S>(rows).chunks_exact(width / S::F32_LANES).zip(sizes.iter_mut()) {
            let mut squares = simd.splat_f32s(0.0);
            for &entry in row {
                squares = simd.mul_add_e_f32s(entry, entry, squares);
            }
            *size = simd.reduce_sum_f32s(squares);
        }
        for size in sizes {
            *size = 1.0 / (*size / width as f32 + LEAST_SQUARE).sqrt();
        }
    }
}

vectorised! {
    /// Shrinks the rows whose rms is too large, and mends their `inverse_sizes`. Leaves each row's factor.
    pub fn limit<S>(simd, rows: &'a mut [f32], width: usize, inverse_sizes: &'a mut [f32], factors: &'a mut [f32]) -> () {
        let rows = vectors_mut::<S>(rows).chunks_exact_mut(width / S::F32_LANES);
        for ((row, inverse_size), factor) in rows.zip(inverse_sizes).zip(factors) {
            *factor = (LARGEST_SIZE * *inverse_size).min(1.0);
            if *factor < 1.0 {
                *inverse_size = 1.0 / LARGEST_SIZE;
                for entry in row {
                    *entry = simd.mul_f32s(*entry, simd.splat_f32s(*factor));
                }
            }
        }
    }
}

vectorised! {
    /// Undoes [`limit`] in `rows`, and takes the gradient by them back through it.
    pub fn limit_backward<S>(simd, rows: &'a mut [f32], width: usize, factors: &'a [f32], slopes: &'a mut [f32]) -> () {
        let count = width / S::F32_LANES;
        let pairs = vectors_mut::<S>(rows).chunks_exact_mut(count).zip(vectors_mut::<S>(slopes).chunks_exact_mut(count));
        for ((row, slopes), &factor) in pairs.zip(factors) {
            if factor < 1.0 {
                let mut along = simd.splat_f32s(0.0);
                for (&entry, &slope) in row.iter().zip(&*slopes) {
                    along = simd.mul_add_e_f32s(entry, slope, along);
                }
                let along = simd.splat_f32s(simd.reduce_sum_f32s(along) / (width as f32 * LARGEST_SIZE * LARGEST_SIZE));
                for (entry, slope) in row.iter_mut().zip(slopes) {
                    *slope = simd.mul_f32s(simd.negate_mul_add_e_f32s(along, *entry, *slope), simd.splat_f32s(factor));
                    *entry = simd.mul_f32s(*entry, simd.splat_f32s(1.0 / factor));
                }
            }
        }
    }
}

vectorised! {
    /// `value * sigmoid`. `arguments` has the products of value and gate side by side, and `biases` theirs.
    pub fn gate<S>(simd, arguments: &'a [f32], biases: &'a [f32], inverse_sizes: &'a [f32], gated: &'a mut [f32]) -> () {
        let (value_biases, gate_biases) = vectors::<S>(biases).split_at(biases.len() / (2 * S::F32_LANES));
        let count = value_biases.len();
        let rows = vectors::<S>(arguments).chunks_exact(2 * count).zip(vectors_mut::<S>(gated).chunks_exact_mut(count));
        for ((arguments, gated), &inverse_size) in rows.zip(inverse_sizes) {
            let (values, gates, gate_biases) = (&arguments[..count], &arguments[count..][..count], &gate_biases[..count]);
            for n in 0..count {
                let opening = steep_sigmoid(simd, simd.mul_add_e_f32s(gates[n], simd.splat_f32s(inverse_size), gate_biases[n]));
                gated[n] = simd.mul_f32s(simd.add_f32s(values[n], value_biases[n]), opening);
            }
        }
    }
}

vectorised! {
    /// Given the gradient by the result of [`gate`] in `gated`, leaves that result there, and the gradient
    /// by the arguments in their place. Through `rms h`, the gradient by `h` gains `pulls` times `h`.
    pub fn gate_backward<S>(simd, arguments: &'a mut [f32], biases: &'a [f32], inverse_sizes: &'a [f32], gated: &'a mut [f32], pulls: &'a mut [f32]) -> () {
        let (value_biases, gate_biases) = vectors::<S>(biases).split_at(biases.len() / (2 * S::F32_LANES));
        let (count, per_channel) = (value_biases.len(), 2.0 / biases.len() as f32);
        let rows = vectors_mut::<S>(arguments).chunks_exact_mut(2 * count).zip(vectors_mut::<S>(gated).chunks_exact_mut(count));
        for (((arguments, gated), &inverse_size), pull) in rows.zip(inverse_sizes).zip(pulls) {
            let ((values, gates), mut along) = (arguments.split_at_mut(count), simd.splat_f32s(0.0));
            let (gates, gate_biases) = (&mut gates[..count], &gate_biases[..count]);
            for n in 0..count {
                let opening = steep_sigmoid(simd, simd.mul_add_e_f32s(gates[n], simd.splat_f32s(inverse_size), gate_biases[n]));
                let result = simd.mul_f32s(simd.add_f32s(values[n], value_biases[n]), opening);
                let scale = simd.splat_f32s(STEEPNESS * inverse_size);
                let by_gate = simd.mul_f32s(simd.mul_f32s(gated[n], result), simd.negate_mul_add_e_f32s(opening, scale, scale));
                along = simd.mul_add_e_f32s(by_gate, gates[n], along);
                (values[n], gates[n], gated[n]) = (simd.mul_f32s(gated[n], opening), by_gate, result);
            }
            *pull = -simd.reduce_sum_f32s(along) * inverse_size * inverse_size * per_channel;
        }
    }
}
