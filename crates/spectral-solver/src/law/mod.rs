//! Isotropic elasticity at one point, in terms of the displacement gradient `H = F - I`:
//!
//! ```text
//! E = sym H + H^T H / 2      S = lambda tr(E) I + 2 mu E      P = F S      W = S : E / 2
//! ```
//!
//! The small-strain law drops `H^T H` and has `P = S`. Tensors are `N x N`, with `N = 2` in plane
//! strain. Plain loops, because closures would not inherit the caller's instruction set.

use crate::simd::Real;

pub type Tensor<T, const N: usize> = [[T; N]; N];

/// The material at a point.
#[derive(Clone, Copy)]
pub struct Elastic<T> {
    pub lambda: T,
    pub mu: T,
    pub finite_strain: bool,
}

/// The Lame constants `(lambda, mu)`.
pub fn lame(young: f64, poisson: f64) -> (f64, f64) {
    let common = young / ((1.0 + poisson) * (1.0 - 2.0 * poisson));
    (common * poisson, common * (0.5 - poisson))
}

impl<T: Real> Elastic<T> {
    /// The Green strain, or the small strain.
    #[inline(always)]
    pub fn strain<const N: usize>(&self, h: &Tensor<T, N>) -> Tensor<T, N> {
        let half = self.mu.constant(0.5);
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
    pub fn first_piola<const N: usize>(
        &self,
        h: &Tensor<T, N>,
        strain: &Tensor<T, N>,
    ) -> Tensor<T, N> {
        let mut second_piola = *strain;
        for i in 0..N {
            for j in 0..N {
                second_piola[i][j] = (self.mu + self.mu) * strain[i][j];
            }
            second_piola[i][i] = self.lambda.mul_add(trace(strain), second_piola[i][i]);
        }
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
    pub fn slope_coefficients<const N: usize>(&self, h: &Tensor<T, N>, d: &Tensor<T, N>) -> [T; 3] {
        let (zero, half) = (self.mu.constant(0.0), self.mu.constant(0.5));
        if !self.finite_strain {
            let strain = self.strain(d);
            return [self.product(&strain, &strain), zero, zero];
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
            self.product(&linear, &linear) + self.product(&self.strain(h), &quadratic),
            half.constant(1.5) * self.product(&linear, &quadratic),
            half * self.product(&quadratic, &quadratic),
        ]
    }

    /// `a : C : b` for symmetric `a` and `b`.
    #[inline(always)]
    fn product<const N: usize>(&self, a: &Tensor<T, N>, b: &Tensor<T, N>) -> T {
        (self.mu + self.mu).mul_add(contract(a, b), self.lambda * trace(a) * trace(b))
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
            let material = Elastic { lambda: 1.7, mu: 0.9, finite_strain };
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
