//! The Green operator of the reference medium over one pencil. With `q = A^-T k`,
//!
//! ```text
//! force f = (T - c0 H) q        u = -(f - coupling q (q . f) / |q|^2) / (own |q|^2)        F = u k^T
//! ```

use grid_transforms::layout::Layout;
use grid_transforms::spectrum::{Spot, parts};
use grid_transforms::waves::Pencil;
use lane_math::algebra::{dot, uniform};
use lane_math::{Block, LANES, Lanes, Real, Simd, Work};

use crate::plastic::medium::{IsotropicTensor, Medium};

/// Replaces the spectrum of `(T - c0 H) A^-T` by that of the fluctuation of F. Both lie column after column.
pub struct ApplyGreen<'a> {
    pub layout: &'a Layout,
    pub along: &'a [[f64; 2]],
    pub medium: &'a Medium,
    pub pencil: &'a Pencil,
    pub spectrum: &'a mut [Block],
}

impl Work for ApplyGreen<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self { layout, along, medium, pencil, spectrum } = self;
        let (strides, zero) = (layout.halfway().strides, Lanes::splat(simd, 0.0));
        let IsotropicTensor { own, transposed, trace, .. } = medium.stiffness;
        let coupling = zero.constant((transposed + trace) / (own + transposed + trace));
        // A forward transform multiplies by twice the number of voxels.
        let compliance = zero.constant(-0.5 / (own.get() * layout.grid.cells() as f64));
        let (waves, count) =
            (uniform(zero, &medium.waves), if layout.columns == 3 { 9 } else { 6 });
        for lane in (0..LANES).step_by(S::WORDS) {
            let across = pencil.across(simd, lane);
            let across = [across[0].narrowed(), across[1].narrowed(), across[2].narrowed()];
            for (place, &[difference, average]) in along.iter().enumerate() {
                let k = [across[0] * difference, across[1] * average, across[2] * average];
                let q = [dot(&waves[0], &k), dot(&waves[1], &k), dot(&waves[2], &k)];
                // Where k vanishes so does the force, and the tiny number keeps 0 / 0 away.
                let inverse = 1.0 / (dot(&q, &q) + 1e-30);
                for part in 0..parts::<S>() {
                    let spot = Spot::new(simd, strides, place, lane, part);
                    let mut entries = spot.load(spectrum, count);
                    let mut force = [zero; 3];
                    for i in 0..3 {
                        force[i] = dot(&[entries[i], entries[3 + i], entries[6 + i]], &k);
                    }
                    let along_q = dot(&q, &force) * coupling * inverse;
                    for i in 0..3 {
                        let u = along_q.mul_subtract_from(q[i], force[i]) * (compliance * inverse);
                        for j in 0..3 {
                            entries[3 * j + i] = u * k[j];
                        }
                    }
                    spot.store(&entries, spectrum, count);
                }
            }
        }
    }
}
