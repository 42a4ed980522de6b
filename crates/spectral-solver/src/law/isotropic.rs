//! Where the Saint-Venant-Kirchhoff law is stable: `det F > 0`, and strong ellipticity,
//!
//! ```text
//! n . S n + (lambda + mu) (m . F n)^2 + mu |F^T m|^2 > 0    for all unit vectors m and n.
//! ```

use nalgebra::Matrix3;
use stress_fields::Matrix;

/// Under enough tension the law narrows a cell to nothing, and only rounding keeps `det F` positive.
const COLLAPSED_STRETCH: f64 = 0.02;

/// Whether a point with displacement gradient `h` is stable. A pore always is.
pub fn is_stable(lambda: f64, mu: f64, h: &Matrix) -> bool {
    let f = Matrix3::from_fn(|i, j| h[i][j]) + Matrix3::identity();
    let is_whole = || {
        f.determinant() > 0.0
            && (f.transpose() * f).symmetric_eigenvalues().min() > COLLAPSED_STRETCH.powi(2)
    };
    mu == 0.0 || (is_whole() && least_acoustic_modulus(lambda, mu, &f) > 0.0)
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
