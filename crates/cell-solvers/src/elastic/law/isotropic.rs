//! Isotropic stiffness, `C : E = lambda tr(E) I + 2 mu E`. At finite strain it is strongly elliptic if
//!
//! ```text
//! n . S n + (lambda + mu) (m . F n)^2 + mu |F^T m|^2 > 0    for all unit vectors m and n.
//! ```

use field_math::{Matrix, Microstructure};
use lane_math::Simd;
use lane_math::{Lanes, Real};
use nalgebra::Matrix3;

use super::{ElasticLaw, Stiffness, Tensor, contract, trace};
use crate::elastic::ModulusRange;
use crate::{Error, Result};

/// The Lame constants `(lambda, mu)`.
pub fn lame(young: f64, poisson: f64) -> (f64, f64) {
    let common = young / ((1.0 + poisson) * (1.0 - 2.0 * poisson));
    (common * poisson, common * (0.5 - poisson))
}

#[derive(Clone, Copy)]
pub struct Lame<T> {
    pub lambda: T,
    pub mu: T,
}

impl<T: Real> Stiffness<T> for Lame<T> {
    #[inline(always)]
    fn hooke<const N: usize>(&self, strain: &Tensor<T, N>) -> Tensor<T, N> {
        let mut stress = *strain;
        for i in 0..N {
            for j in 0..N {
                stress[i][j] = (self.mu + self.mu) * strain[i][j];
            }
            stress[i][i] = self.lambda.mul_add(trace(strain), stress[i][i]);
        }
        stress
    }

    #[inline(always)]
    fn product<const N: usize>(&self, a: &Tensor<T, N>, b: &Tensor<T, N>) -> T {
        (self.mu + self.mu).mul_add(contract(a, b), self.lambda * trace(a) * trace(b))
    }

    #[inline(always)]
    fn normal_stress<const N: usize>(&self, strain: &Tensor<T, N>) -> T {
        self.lambda * trace(strain)
    }

    #[inline(always)]
    fn shear(&self) -> T {
        self.mu
    }

    /// `lambda tr E + mu (1 - 4 |E|)`
    #[inline(always)]
    fn ellipticity_margin<const N: usize>(&self, strain: &Tensor<T, N>) -> T {
        let shear = self.mu
            * (self.mu.constant(1.0) - self.mu.constant(4.0) * contract(strain, strain).sqrt());
        self.lambda.mul_add(trace(strain), shear)
    }
}

pub struct IsotropicElasticity;

impl ElasticLaw for IsotropicElasticity {
    const CONSTANTS: usize = 2;
    const KEEPS_PLANE: bool = true;
    type Stiffness<S: Simd> = Lame<Lanes<S>>;

    fn tabulate<Place>(
        cell: &Microstructure,
        _axes: [usize; 3],
        voxels: impl Iterator<Item = (usize, Place)>,
        mut store: impl FnMut(Place, &[f64]),
    ) -> Result<ModulusRange> {
        let (mut range, mut outcome) = (ModulusRange::EMPTY, Ok(()));
        // Neighbours mostly share their grain, and then its checks and divisions too.
        let (mut previous, mut constants) = ([f64::NAN; 2], [0.0; 2]);
        voxels.for_each(|(offset, place)| {
            let [young, poisson] = [cell.young[offset], cell.poisson[offset]];
            if [young, poisson] != previous {
                if outcome.is_ok() {
                    outcome = Microstructure::check_constants(young, poisson);
                }
                (previous, constants) = ([young, poisson], lame(young, poisson).into());
                range.include(constants[0], constants[1]);
            }
            store(place, &constants);
        });
        outcome.map_err(|problem| Error::invalid("material", problem))?;
        if range.shear[1] == 0.0 {
            return Err(Error::invalid(
                "material",
                "every cell is a pore (E = 0); give some a stiffness",
            ));
        }
        Ok(range)
    }

    #[inline(always)]
    fn load<S: Simd>(simd: S, constants: &[f64], stride: usize, at: usize) -> Lame<Lanes<S>> {
        Lame {
            lambda: Lanes::load(simd, constants, at),
            mu: Lanes::load(simd, constants, stride + at),
        }
    }

    fn is_elliptic(constants: &[f64], f: &Matrix) -> bool {
        least_acoustic_modulus(constants[0], constants[1], &Matrix3::from_fn(|i, j| f[i][j])) > 0.0
    }
}

/// The least value of the left side. It is taken with `m` and `n` in a principal plane, either
/// along its two axes or mirrored about one of them.
fn least_acoustic_modulus(lambda: f64, mu: f64, f: &Matrix3<f64>) -> f64 {
    let squares = (f.transpose() * f).symmetric_eigenvalues();
    let pressure = lambda * (squares.sum() - 3.0) / 2.0 - mu;
    let in_plane = |(a, b): (usize, usize)| {
        let (c1, c2) = (squares[a].max(0.0), squares[b].max(0.0));
        let (s1, s2) = (c1.sqrt(), c2.sqrt());
        // t is the squared cosine of the angle between n and the first axis.
        let mirrored = |t: f64| {
            2.0 * mu * (c1 * t + c2 * (1.0 - t)) + (lambda + mu) * (s1 * t - s2 * (1.0 - t)).powi(2)
        };
        let stationary = (s2 - mu * (s1 - s2) / (lambda + mu)) / (s1 + s2);
        mirrored(stationary.clamp(0.0, 1.0)).min(mu * (c1 + c2))
    };
    pressure + [(0, 1), (0, 2), (1, 2)].map(in_plane).into_iter().fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;

    use super::*;

    #[test]
    fn the_closed_form_is_the_minimum_over_all_directions() {
        let gradients = [
            Matrix3::new(1.0, 0.0, 0.0, 0.0, 0.7, 0.0, 0.0, 0.0, 1.0),
            Matrix3::new(0.8, 0.3, 0.1, -0.1, 0.9, 0.2, 0.0, 0.1, 1.2),
            Matrix3::new(0.5, 0.0, 0.0, 0.0, 1.4, 0.6, 0.2, 0.0, 0.7),
        ];
        for (f, (lambda, mu)) in
            gradients.iter().flat_map(|f| [(1.5, 1.0), (49.0, 1.0), (-0.4, 1.0)].map(|m| (f, m)))
        {
            let strain = (f.transpose() * f - Matrix3::identity()) / 2.0;
            let stress = Matrix3::identity() * lambda * strain.trace() + strain * 2.0 * mu;
            let along = |step: usize| {
                let (polar, azimuth) = ((step / 200) as f64 * 0.0158, (step % 200) as f64 * 0.0158);
                let n = Vector3::new(
                    polar.sin() * azimuth.cos(),
                    polar.sin() * azimuth.sin(),
                    polar.cos(),
                );
                let acoustic = Matrix3::identity() * n.dot(&(stress * n))
                    + (f * n) * (f * n).transpose() * (lambda + mu)
                    + f * f.transpose() * mu;
                acoustic.symmetric_eigenvalues().min()
            };
            let searched = (0..40_000).map(along).fold(f64::INFINITY, f64::min);
            let excess = searched - least_acoustic_modulus(lambda, mu, f);
            assert!((-1e-12..1e-3).contains(&excess), "{excess}");
        }
    }
}
