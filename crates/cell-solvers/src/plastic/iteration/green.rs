//! The Green operator of the reference medium over one pencil. With `q = A^-T k`,
//!
//! ```text
//! force f = (T - c0 H) q        u = -(f - coupling q (q . f) / |q|^2) / (own |q|^2)        F = u k^T
//! ```

use grid_transforms::layout::{Kernel, Layout};
use grid_transforms::waves::Pencil;
use lane_math::algebra::{dot, uniform};
use lane_math::{Block, LANES, Lanes, Real};
use pulp::Simd;

use crate::plastic::medium::{IsotropicTensor, Medium};

/// Replaces the spectrum of `(T - c0 H) A^-T` by that of the fluctuation of F.
pub struct ApplyGreen<'a> {
    pub layout: &'a Layout,
    pub along: &'a [[f64; 2]],
    pub medium: &'a Medium,
    pub pencil: &'a Pencil,
    pub spectrum: &'a mut [Block],
}

impl Kernel for ApplyGreen<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd, const ROWS: usize, const COLUMNS: usize>(self, simd: S) {
        let Self { layout, along, medium, pencil, spectrum } = self;
        let ([_, row_stride, step], zero) = (layout.halfway().strides, Lanes::splat(simd, 0.0));
        let IsotropicTensor { own, transposed, trace } = medium.stiffness;
        let coupling = zero.constant((transposed + trace) / (own + transposed + trace));
        // A forward transform multiplies by twice the number of voxels.
        let compliance = zero.constant(-0.5 / (own * layout.grid.cells() as f64));
        let waves = uniform(zero, &medium.waves);
        for (place, &factors) in along.iter().enumerate() {
            for lane in (0..LANES).step_by(Lanes::<S>::WIDTH) {
                let k = pencil.wave_vector(simd, factors, lane);
                let q = [dot(&waves[0], &k), dot(&waves[1], &k), dot(&waves[2], &k)];
                // Where k vanishes so does the force, and the tiny number keeps 0 / 0 away.
                let inverse = zero.constant(1.0) / (dot(&q, &q) + zero.constant(1e-100));
                for part in 0..2 {
                    let mut force = [zero; 3];
                    for i in 0..ROWS {
                        for j in 0..COLUMNS {
                            let entry = &spectrum
                                [(2 * (i * COLUMNS + j) + part) * row_stride + place * step];
                            force[i] = Lanes::load(simd, entry, lane).mul_add(k[j], force[i]);
                        }
                    }
                    let along_q = dot(&q, &force) * coupling * inverse;
                    for i in 0..ROWS {
                        let u = along_q.mul_subtract_from(q[i], force[i]) * (compliance * inverse);
                        for j in 0..COLUMNS {
                            (u * k[j]).store(
                                &mut spectrum
                                    [(2 * (i * COLUMNS + j) + part) * row_stride + place * step],
                                lane,
                            );
                        }
                    }
                }
            }
        }
    }
}
