//! The truncated DFT of one row, `[n2, C] <-> [(k2, part), C]`.
//!
//! Cosines are even and sines odd, so a row is first folded into its even and odd half, and each half
//! needs only its own table: half the arithmetic.

use aligned_vec::AVec;
use pulp::{Simd, WithSimd};

use crate::gemm::{Left, Rows};
use crate::machine::zeros;
use crate::shape::PADDING;
use crate::{InstructionSet, Shape};

pub struct RowDft {
    shape: Shape,
    /// `[(k2, part), x2]`: cos and -sin.
    table: AVec<f32>,
    /// Its transpose, padded so that it can be a right factor.
    transposed: AVec<f32>,
}

/// `(sin, cos)` of frequency `k` at point `x` of `side`.
pub fn wave(k: usize, x: usize, side: usize) -> (f64, f64) {
    (std::f64::consts::TAU * (k * x % side) as f64 / side as f64).sin_cos()
}

impl RowDft {
    pub fn new(shape: Shape) -> Self {
        let Shape { modes, columns, .. } = shape;
        let padded = (2 * modes).next_multiple_of(PADDING);
        let (mut table, mut transposed) = (zeros(2 * modes * columns), zeros(columns * padded));
        for (entry, x) in (0..2 * modes).flat_map(|entry| (0..columns).map(move |x| (entry, x))) {
            let (sin, cos) = wave(entry / 2, x, columns);
            let value = if entry % 2 == 0 { cos } else { -sin } as f32;
            (table[entry * columns + x], transposed[x * padded + entry]) = (value, value);
        }
        Self { shape, table, transposed }
    }

    /// The whole table as a right factor, for fields with channels first, and its width.
    pub fn for_channels_first(&self) -> (&[f32], usize) {
        (&self.transposed, self.transposed.len() / self.shape.columns)
    }

    /// For the even and the odd half, if it has points: its table, its first row when folded, and the
    /// first row of its part of the spectrum.
    fn halves(&self) -> impl Iterator<Item = (Left<'_>, usize, usize)> {
        let Shape { modes, columns, .. } = self.shape;
        let (even, odd) = (columns / 2 + 1, (columns - 1) / 2);
        let cosines = (Left::strided(&self.table, modes, even, 2 * columns), 0, 0);
        let sines = (odd > 0)
            .then(|| (Left::strided(&self.table[columns + 1..], modes, odd, 2 * columns), even, 1));
        std::iter::once(cosines).chain(sines)
    }

    /// `spectrum = DFT(row)`; `folded` is scratch space of a row's size.
    pub fn analyse(
        &self,
        set: InstructionSet,
        row: &[f32],
        folded: &mut [f32],
        spectrum: &mut [f32],
    ) {
        let width = self.shape.channels();
        set.arch.dispatch(Fold::<false> { from: row, to: folded, columns: self.shape.columns });
        if self.shape.columns < 3 {
            spectrum.fill(0.0);
        }
        let rows = Rows { width, right_stride: width, product_stride: 2 * width };
        for (table, half, part) in self.halves() {
            set.multiply(table, &folded[half * width..], rows, &mut spectrum[part * width..]);
        }
    }

    /// `row += DFT^T(spectrum)`
    pub fn synthesise_onto(
        &self,
        set: InstructionSet,
        spectrum: &[f32],
        folded: &mut [f32],
        row: &mut [f32],
    ) {
        let width = self.shape.channels();
        let rows = Rows { width, right_stride: 2 * width, product_stride: width };
        for (table, half, part) in self.halves() {
            set.multiply(
                table.transposed(),
                &spectrum[part * width..],
                rows,
                &mut folded[half * width..],
            );
        }
        set.arch.dispatch(Fold::<true> { from: folded, to: row, columns: self.shape.columns });
    }
}

/// Folds a row into sums `f(x) + f(-x)` followed by differences; or, as the `ADJOINT`, adds the
/// unfolded halves onto a row. Points that are their own mirror image count once.
struct Fold<'a, const ADJOINT: bool> {
    from: &'a [f32],
    to: &'a mut [f32],
    columns: usize,
}

impl<const ADJOINT: bool> WithSimd for Fold<'_, ADJOINT> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (from, to, n) =
            (S::as_simd_f32s(self.from).0, S::as_mut_simd_f32s(self.to).0, self.columns);
        let vectors = from.len() / n;
        for x in 0..=n / 2 {
            let (here, mirror, odd) = (x * vectors, (n - x) * vectors, (n / 2 + x) * vectors);
            let is_own_mirror = x == 0 || 2 * x == n;
            for v in 0..vectors {
                let value = from[here + v];
                match (ADJOINT, is_own_mirror) {
                    (false, true) => to[here + v] = value,
                    (true, true) => to[here + v] = simd.add_f32s(to[here + v], value),
                    (false, false) => {
                        to[here + v] = simd.add_f32s(value, from[mirror + v]);
                        to[odd + v] = simd.sub_f32s(value, from[mirror + v]);
                    }
                    (true, false) => {
                        to[here + v] =
                            simd.add_f32s(to[here + v], simd.add_f32s(value, from[odd + v]));
                        to[mirror + v] =
                            simd.add_f32s(to[mirror + v], simd.sub_f32s(value, from[odd + v]));
                    }
                }
            }
        }
    }
}
