//! Small tensors in vector lanes. Plain loops, because closures would not inherit the instruction set.

use crate::{Real, Shared};

pub type Tensor<T> = [[T; 3]; 3];

/// Repeats a block for each index, so that the indices are known when it is compiled.
#[macro_export]
macro_rules! unrolled {
    ($index:ident in [$($value:literal),*] $body:block) => { $({ let $index: usize = $value; $body })* };
}
pub use unrolled;

/// The same matrix in every lane.
#[inline(always)]
pub fn uniform<T: Real>(like: T, matrix: &Tensor<impl Into<Shared> + Copy>) -> Tensor<T> {
    let mut tensor = [[like; 3]; 3];
    for i in 0..3 {
        for j in 0..3 {
            tensor[i][j] = like.constant(matrix[i][j]);
        }
    }
    tensor
}

/// `a b`
#[inline(always)]
pub fn times<T: Real>(a: &Tensor<T>, b: &Tensor<T>) -> Tensor<T> {
    let mut product = *a;
    for i in 0..3 {
        for j in 0..3 {
            product[i][j] = a[i][2].mul_add(b[2][j], a[i][1].mul_add(b[1][j], a[i][0] * b[0][j]));
        }
    }
    product
}

#[inline(always)]
pub fn transposed<T: Copy>(a: &Tensor<T>) -> Tensor<T> {
    [[a[0][0], a[1][0], a[2][0]], [a[0][1], a[1][1], a[2][1]], [a[0][2], a[1][2], a[2][2]]]
}

/// `a + factor b`
#[inline(always)]
pub fn plus<T: Real>(a: &Tensor<T>, factor: impl Into<Shared> + Copy, b: &Tensor<T>) -> Tensor<T> {
    let mut sum = *a;
    for i in 0..3 {
        for j in 0..3 {
            sum[i][j] = b[i][j].mul_add(a[0][0].constant(factor), a[i][j]);
        }
    }
    sum
}

/// `start + a b`
#[inline(always)]
pub fn plus_times<T: Real>(start: &Tensor<T>, a: &Tensor<T>, b: &Tensor<T>) -> Tensor<T> {
    let mut sum = *start;
    for i in 0..3 {
        for j in 0..3 {
            for k in 0..3 {
                sum[i][j] = a[i][k].mul_add(b[k][j], sum[i][j]);
            }
        }
    }
    sum
}

/// `start - a b`
#[inline(always)]
pub fn minus_times<T: Real>(start: &Tensor<T>, a: &Tensor<T>, b: &Tensor<T>) -> Tensor<T> {
    let mut rest = *start;
    for i in 0..3 {
        for j in 0..3 {
            for k in 0..3 {
                rest[i][j] = a[i][k].mul_subtract_from(b[k][j], rest[i][j]);
            }
        }
    }
    rest
}

/// `a - b`
#[inline(always)]
pub fn minus<T: Real>(a: &Tensor<T>, b: &Tensor<T>) -> Tensor<T> {
    let mut difference = *a;
    for i in 0..3 {
        for j in 0..3 {
            difference[i][j] = a[i][j] - b[i][j];
        }
    }
    difference
}

#[inline(always)]
pub fn scaled<T: Real>(mut a: Tensor<T>, factor: T) -> Tensor<T> {
    for entry in a.as_flattened_mut() {
        *entry = *entry * factor;
    }
    a
}

/// `a + amount I`
#[inline(always)]
pub fn shifted<T: Real>(mut a: Tensor<T>, amount: f64) -> Tensor<T> {
    for i in 0..3 {
        a[i][i] = a[i][i] + a[i][i].constant(amount);
    }
    a
}

#[inline(always)]
pub fn dot<T: Real, const N: usize>(a: &[T; N], b: &[T; N]) -> T {
    let mut sum = a[0] * b[0];
    for n in 1..N {
        sum = a[n].mul_add(b[n], sum);
    }
    sum
}

/// `a : b`
#[inline(always)]
pub fn contracted<T: Real>(a: &Tensor<T>, b: &Tensor<T>) -> T {
    dot(&a[0], &b[0]) + dot(&a[1], &b[1]) + dot(&a[2], &b[2])
}

/// The same for the deviator of `a`.
#[inline(always)]
pub fn deviator_square<T: Real>(a: &Tensor<T>) -> T {
    let trace = a[0][0] + a[1][1] + a[2][2];
    (trace * trace.constant(1.0 / 3.0)).mul_subtract_from(trace, square(a))
}

/// `a : a`
#[inline(always)]
pub fn square<T: Real>(a: &Tensor<T>) -> T {
    contracted(a, a)
}

#[inline(always)]
fn cross<T: Real>(a: &[T; 3], b: &[T; 3]) -> [T; 3] {
    [
        a[2].mul_subtract_from(b[1], a[1] * b[2]),
        a[0].mul_subtract_from(b[2], a[2] * b[0]),
        a[1].mul_subtract_from(b[0], a[0] * b[1]),
    ]
}

#[inline(always)]
pub fn determinant<T: Real>(a: &Tensor<T>) -> T {
    dot(&a[0], &cross(&a[1], &a[2]))
}

#[inline(always)]
pub fn inverse<T: Real>(a: &Tensor<T>) -> Tensor<T> {
    let cofactors = [cross(&a[1], &a[2]), cross(&a[2], &a[0]), cross(&a[0], &a[1])];
    scaled(transposed(&cofactors), a[0][0].constant(1.0) / dot(&a[0], &cofactors[0]))
}

/// The factors `L D L^T` of a positive definite matrix: `L` below the diagonal, and `1 / D` on it.
pub struct Factors<T>([[T; 6]; 6]);

impl<T: Real> Factors<T> {
    /// Reads the lower triangle.
    #[inline(always)]
    pub fn of(mut matrix: [[T; 6]; 6]) -> Self {
        unrolled!(k in [0, 1, 2, 3, 4, 5] {
            matrix[k][k] = matrix[k][k].constant(1.0) / matrix[k][k];
            unrolled!(i in [5, 4, 3, 2, 1] {
                if i > k {
                    let factor = matrix[i][k] * matrix[k][k];
                    for j in k + 1..i + 1 {
                        matrix[i][j] = factor.mul_subtract_from(matrix[j][k], matrix[i][j]);
                    }
                    matrix[i][k] = factor;
                }
            });
        });
        Self(matrix)
    }

    #[inline(always)]
    pub fn solve(&self, mut x: [T; 6]) -> [T; 6] {
        unrolled!(i in [1, 2, 3, 4, 5] {
            for j in 0..i {
                x[i] = self.0[i][j].mul_subtract_from(x[j], x[i]);
            }
        });
        unrolled!(i in [5, 4, 3, 2, 1, 0] {
            x[i] = x[i] * self.0[i][i];
            for j in i + 1..6 {
                x[i] = self.0[j][i].mul_subtract_from(x[j], x[i]);
            }
        });
        x
    }
}

/// The solution of `matrix x = right`, for a matrix whose symmetric part is about positive definite.
#[inline(always)]
pub fn solve<T: Real>(mut matrix: [[T; 6]; 6], mut right: [T; 6]) -> [T; 6] {
    unrolled!(k in [0, 1, 2, 3, 4, 5] {
        matrix[k][k] = matrix[k][k].constant(1.0) / matrix[k][k];
        for i in k + 1..6 {
            let factor = matrix[i][k] * matrix[k][k];
            for j in k + 1..6 {
                matrix[i][j] = factor.mul_subtract_from(matrix[k][j], matrix[i][j]);
            }
            right[i] = factor.mul_subtract_from(right[k], right[i]);
        }
    });
    unrolled!(i in [5, 4, 3, 2, 1, 0] {
        for j in i + 1..6 {
            right[i] = matrix[i][j].mul_subtract_from(right[j], right[i]);
        }
        right[i] = right[i] * matrix[i][i];
    });
    right
}

/// A matrix on symmetric tensors, in Voigt's order.
pub type Square<T> = [[T; 6]; 6];

/// A symmetric tensor, from Voigt's order.
#[inline(always)]
pub fn from_voigt<T: Copy>(s: &[T; 6]) -> Tensor<T> {
    [[s[0], s[5], s[4]], [s[5], s[1], s[3]], [s[4], s[3], s[2]]]
}

/// The dot product with `weights` that all lanes share.
#[inline(always)]
pub fn weighted<T: Real, const N: usize>(values: &[T; N], weights: &[Shared; N]) -> T {
    let mut sum = values[0] * values[0].constant(weights[0]);
    for n in 1..N {
        sum = values[n].mul_add(sum.constant(weights[n]), sum);
    }
    sum
}

/// `sum += factor vector`, for a `vector` that all lanes share.
#[inline(always)]
pub fn add_multiple<T: Real>(sum: &mut [T], factor: T, vector: &[Shared]) {
    for n in 0..sum.len() {
        sum[n] = factor.mul_add(factor.constant(vector[n]), sum[n]);
    }
}
