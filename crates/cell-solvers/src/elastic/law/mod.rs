//! Elasticity at one point, in terms of the displacement gradient `H = F - I`:
//!
//! ```text
//! E = sym H + H^T H / 2      S = C : E      P = F S      W = S : E / 2
//! ```
//!
//! The small-strain law drops `H^T H` and has `P = S`. Tensors are `N x N`, with `N = 2` in plane
//! strain. Plain loops, because closures would not inherit the caller's instruction set.

pub mod anisotropic;
pub mod isotropic;

use field_math::{Matrix, Microstructure};
use lane_math::Simd;
use lane_math::{Lanes, Real};

use crate::Result;
use crate::elastic::ModulusRange;

pub type Tensor<T, const N: usize> = [[T; N]; N];

/// The kinds of stiffness. Each has a module with an [`ElasticLaw`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Symmetry {
    Isotropic,
    Anisotropic,
}

impl Symmetry {
    pub fn of(cell: &Microstructure) -> Self {
        if cell.is_isotropic() { Self::Isotropic } else { Self::Anisotropic }
    }
}

/// Evaluates `$body` with `$law` as the [`ElasticLaw`] of a [`Symmetry`].
macro_rules! with_law {
    ($symmetry:expr, $law:ident => $body:expr) => {
        match $symmetry {
            $crate::elastic::law::Symmetry::Isotropic => {
                type $law = $crate::elastic::law::isotropic::IsotropicElasticity;
                $body
            }
            $crate::elastic::law::Symmetry::Anisotropic => {
                type $law = $crate::elastic::law::anisotropic::AnisotropicElasticity;
                $body
            }
        }
    };
}
pub(crate) use with_law;

/// How a kind of stiffness is stored and used.
pub trait ElasticLaw {
    /// Numbers in a voxel.
    const CONSTANTS: usize;
    /// Whether a flat cell under a plane load stays plane.
    const KEEPS_PLANE: bool;
    type Stiffness<S: Simd>: Stiffness<Lanes<S>>;

    /// Gives `store` the constants of each of the `voxels`, for components along these `axes` of the grid.
    fn tabulate<Place>(
        cell: &Microstructure,
        axes: [usize; 3],
        voxels: impl Iterator<Item = (usize, Place)>,
        store: impl FnMut(Place, &[f64]),
    ) -> Result<ModulusRange>;

    /// Constant `n` is at `constants[n * stride + at]`.
    fn load<S: Simd>(simd: S, constants: &[f64], stride: usize, at: usize) -> Self::Stiffness<S>;

    /// Whether the finite-strain law is strongly elliptic at this whole, uncollapsed `F`.
    fn is_elliptic(constants: &[f64], f: &Matrix) -> bool;
}

/// The stiffness `C` at a point. Its arguments are symmetric.
pub trait Stiffness<T: Real>: Copy {
    /// `C : E`
    fn hooke<const N: usize>(&self, strain: &Tensor<T, N>) -> Tensor<T, N>;
    /// `a : C : b`
    fn product<const N: usize>(&self, a: &Tensor<T, N>, b: &Tensor<T, N>) -> T;
    /// `S_33` in plane strain.
    fn normal_stress<const N: usize>(&self, strain: &Tensor<T, N>) -> T;
    /// A shear modulus, which is zero in a pore.
    fn shear(&self) -> T;
    /// Where this is not negative the law is certainly elliptic.
    fn ellipticity_margin<const N: usize>(&self, strain: &Tensor<T, N>) -> T;
}

/// Under enough tension the law narrows a voxel to nothing, and only rounding keeps `det F` positive.
const COLLAPSED_STRETCH: f64 = 0.02;

/// Whether a point with displacement gradient `h` is stable. A pore always is.
pub fn is_stable<L: ElasticLaw>(constants: &[f64], h: &Matrix) -> bool {
    let f = nalgebra::Matrix3::from_fn(|i, j| h[i][j]) + nalgebra::Matrix3::identity();
    let is_whole = || {
        f.determinant() > 0.0
            && (f.transpose() * f).symmetric_eigenvalues().min() > COLLAPSED_STRETCH.powi(2)
    };
    constants.iter().all(|&constant| constant == 0.0)
        || (is_whole() && L::is_elliptic(constants, &f.transpose().into()))
}

/// The material at a point.
#[derive(Clone, Copy)]
pub struct Elastic<C> {
    pub stiffness: C,
    pub finite_strain: bool,
}

impl<C> Elastic<C> {
    /// The Green strain, or the small strain.
    #[inline(always)]
    pub fn strain<T: Real, const N: usize>(&self, h: &Tensor<T, N>) -> Tensor<T, N> {
        let half = h[0][0].constant(0.5);
        let mut strain = *h;
        for i in 0..N {
            for j in i..N {
                let mut twice = h[i][j] + h[j][i];
                if self.finite_strain {
                    for k in 0..N {
                        twice = h[k][i].mul_add(h[k][j], twice);
                    }
                }
                (strain[i][j], strain[j][i]) = (half * twice, half * twice);
            }
        }
        strain
    }

    /// The first Piola-Kirchhoff stress, given `H` and its strain.
    #[inline(always)]
    pub fn first_piola<T: Real, const N: usize>(
        &self,
        h: &Tensor<T, N>,
        strain: &Tensor<T, N>,
    ) -> Tensor<T, N>
    where
        C: Stiffness<T>,
    {
        let second_piola = self.stiffness.hooke(strain);
        let mut stress = second_piola;
        if self.finite_strain {
            for i in 0..N {
                for j in 0..N {
                    for k in 0..N {
                        stress[i][j] = h[i][k].mul_add(second_piola[k][j], stress[i][j]);
                    }
                }
            }
        }
        stress
    }

    /// `[c1, c2, c3]` in `dW(H + a D)/da = P : D + c1 a + c2 a^2 + c3 a^3`, which is exact.
    #[inline(always)]
    pub fn slope_coefficients<T: Real, const N: usize>(
        &self,
        h: &Tensor<T, N>,
        d: &Tensor<T, N>,
    ) -> [T; 3]
    where
        C: Stiffness<T>,
    {
        let (zero, half) = (d[0][0].constant(0.0), d[0][0].constant(0.5));
        if !self.finite_strain {
            let strain = self.strain(d);
            return [self.stiffness.product(&strain, &strain), zero, zero];
        }
        // E(a) = E + a linear + a^2 quadratic / 2
        let (mut linear, mut quadratic) = (*d, *d);
        for i in 0..N {
            for j in i..N {
                let (mut twice, mut square) = (d[i][j] + d[j][i], d[0][i] * d[0][j]);
                for k in 0..N {
                    twice = h[k][i].mul_add(d[k][j], d[k][i].mul_add(h[k][j], twice));
                }
                for k in 1..N {
                    square = d[k][i].mul_add(d[k][j], square);
                }
                (linear[i][j], linear[j][i]) = (half * twice, half * twice);
                (quadratic[i][j], quadratic[j][i]) = (square, square);
            }
        }
        [
            self.stiffness.product(&linear, &linear)
                + self.stiffness.product(&self.strain(h), &quadratic),
            half.constant(1.5) * self.stiffness.product(&linear, &quadratic),
            half * self.stiffness.product(&quadratic, &quadratic),
        ]
    }
}

#[inline(always)]
pub fn trace<T: Real, const N: usize>(a: &Tensor<T, N>) -> T {
    let mut sum = a[0][0];
    for i in 1..N {
        sum = sum + a[i][i];
    }
    sum
}

/// `a : b` for symmetric `a` and `b`.
#[inline(always)]
pub fn contract<T: Real, const N: usize>(a: &Tensor<T, N>, b: &Tensor<T, N>) -> T {
    let mut sum = a[0][0] * b[0][0];
    for i in 1..N {
        sum = a[i][i].mul_add(b[i][i], sum);
        for j in 0..i {
            sum = (a[i][j] + a[i][j]).mul_add(b[i][j], sum);
        }
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stress_and_slope_coefficients_are_derivatives_of_the_energy() {
        let h = [[0.1, -0.2, 0.05], [0.3, -0.1, 0.0], [0.02, 0.07, 0.2]];
        let d = [[0.4, 0.1, -0.3], [-0.2, 0.5, 0.6], [0.3, -0.7, 0.1]];
        for finite_strain in [true, false] {
            let material =
                Elastic { stiffness: isotropic::Lame { lambda: 1.7, mu: 0.9 }, finite_strain };
            let energy = |a: f64| {
                let moved = [0, 1, 2].map(|i| [0, 1, 2].map(|j| h[i][j] + a * d[i][j]));
                let strain = material.strain(&moved);
                let squares: f64 = strain.as_flattened().iter().map(|e| e * e).sum();
                1.7 / 2.0 * trace(&strain).powi(2) + 0.9 * squares
            };
            let stress = material.first_piola(&h, &material.strain(&h));
            let c0: f64 =
                stress.as_flattened().iter().zip(d.as_flattened()).map(|(p, d)| p * d).sum();
            let [c1, c2, c3] = material.slope_coefficients(&h, &d);
            for a in [0.0, 0.3, -0.8, 1.5] {
                let numerical = (energy(a + 1e-6) - energy(a - 1e-6)) / 2e-6;
                assert!((c0 + a * (c1 + a * (c2 + a * c3)) - numerical).abs() < 1e-7);
            }
        }
    }
}
