//! The periodic part of the displacement that a field of F implies, as DAMASK's results have it.
//!
//! ```text
//! u = (mean F - I) x + w        w = -i F k / |k|^2 in Fourier space
//! ```
//!
//! At a node, w is the mean of the eight voxels around it. That too is taken in Fourier space, so that no rank needs
//! another's voxels.

use std::array::from_fn;
use std::f64::consts::TAU;

use field_math::{Grid, Matrix};
use lane_math::{Block, LANES};
use rustfft::num_complex::Complex64;

use crate::portion::Portion;
use crate::scalars::{Coefficients, ScalarTransform};

/// It takes one component of w at a time, and so needs a third of the memory.
pub struct Displacer {
    forward: ScalarTransform<3>,
    inverse: ScalarTransform<2>,
    groups: Vec<Group>,
}

/// Eight frequencies.
struct Group {
    /// `k / |k|^2`
    wave: [Block; 3],
    to_nodes: Coefficients,
    w: Coefficients,
    /// The real parts of a row of F in the first lane. In the first group, that is its mean.
    first: [f64; 3],
}

impl Group {
    fn integrate(&mut self, f: [Coefficients; 3]) {
        (self.w, self.first) = (Default::default(), f.map(|[real, _]| real[0]));
        for ([real, imaginary], wave) in f.iter().zip(&self.wave) {
            for lane in 0..LANES {
                self.w[0][lane] += imaginary[lane] * wave[lane];
                self.w[1][lane] -= real[lane] * wave[lane];
            }
        }
    }

    fn at_centres_and_nodes(&self) -> [Coefficients; 2] {
        let ([real, imaginary], [x, y]) = (&self.w, &self.to_nodes);
        [
            self.w,
            [
                from_fn(|lane| real[lane] * x[lane] - imaginary[lane] * y[lane]),
                from_fn(|lane| real[lane] * y[lane] + imaginary[lane] * x[lane]),
            ],
        ]
    }
}

impl Displacer {
    pub fn new(grid: &Grid, portion: Portion) -> Self {
        let (forward, shape) = (ScalarTransform::new(portion, 1), grid.shape());
        let means = shape.map(|side| {
            let mean =
                |index: usize| (1.0 + Complex64::cis(-TAU * index as f64 / side as f64)) / 2.0;
            (0..side).map(mean).collect::<Vec<_>>()
        });
        let wave = |index: [usize; 3]| {
            let signed = |a: usize| {
                index[a] as f64 - if 2 * index[a] > shape[a] { shape[a] as f64 } else { 0.0 }
            };
            let k = [0, 1, 2].map(|axis| TAU * signed(axis) / grid.size()[axis]);
            let square = k.iter().map(|k| k * k).sum::<f64>().max(f64::MIN_POSITIVE);
            // At the Nyquist frequency a real field has no slope.
            let k = [0, 1, 2]
                .map(|axis| if 2 * index[axis] == shape[axis] { 0.0 } else { k[axis] / square });
            (k, means[0][index[0]] * means[1][index[1]] * means[2][index[2]])
        };
        let group = |indices: [Option<[usize; 3]>; LANES]| {
            let waves = indices.map(|index| wave(index.unwrap_or_default()));
            Group {
                wave: [0, 1, 2].map(|axis| waves.map(|(k, _)| k[axis])),
                to_nodes: [waves.map(|(_, z)| z.re), waves.map(|(_, z)| z.im)],
                w: Default::default(),
                first: Default::default(),
            }
        };
        Self {
            groups: forward.frequencies().map(group).collect(),
            inverse: ScalarTransform::new(portion, 1),
            forward,
        }
    }

    /// From F to w, at each voxel's centre and then at its first corner. The first rank gets the mean F.
    pub fn displace(&mut self, f: &[[f64; 9]], periodic: &mut [[f64; 6]]) -> Matrix {
        let Self { forward, inverse, groups } = self;
        [0, 1, 2].map(|i| {
            forward.forward_into(
                |voxel| from_fn(|j| f[voxel][3 * i + j]),
                groups,
                Group::integrate,
            );
            inverse.inverse_into(
                |group| groups[group].at_centres_and_nodes(),
                periodic,
                |own, [centre, node]| (own[i], own[3 + i]) = (centre, node),
            );
            groups.first().map(|group| group.first).unwrap_or_default()
        })
    }
}
