//! The Green operator over one pencil, in vector code.

use grid_transforms::waves::Pencil;
use lane_math::{Block, LANES, Lanes, Real};
use pulp::Simd;

use super::green::{Acoustic, Products};
use super::layout::{Kernel, Layout};
use super::reference::ReferenceMedium;

pub struct Correct<'a> {
    pub layout: &'a Layout,
    pub along: &'a [[f64; 2]],
    pub medium: &'a ReferenceMedium,
    pub pencil: &'a Pencil,
    pub stress: &'a [Block],
    pub correction: &'a mut [Block],
    pub direction: &'a [Block],
}

impl Kernel for Correct<'_> {
    type Output = Products;

    /// The factors that make a spectrum a mean are left out of the force, and put into `z` and the sums.
    #[inline(always)]
    fn run<S: Simd, const ROWS: usize, const COLUMNS: usize>(self, simd: S) -> Products {
        let Self { layout, along, medium, pencil, stress, correction, direction } = self;
        let ([_, row_stride, step], normalisation) =
            (layout.halfway().strides, 0.5 / layout.grid.cells() as f64);
        let zero = Lanes::splat(simd, 0.0);
        let acoustic = Acoustic {
            compliance: zero.constant(normalisation / medium.mu),
            coupling: zero.constant(1.0 - medium.mu / medium.longitudinal),
            pull_back: medium.pull_back,
        };
        let mut totals = [0.0; 4];
        for lane in (0..LANES).step_by(Lanes::<S>::WIDTH) {
            let mut sums = [zero; 4];
            let vectors =
                correction.chunks_exact_mut(2 * ROWS).zip(direction.chunks_exact(2 * ROWS));
            for (place, (&factors, (correction, direction))) in
                along.iter().zip(vectors).enumerate()
            {
                let k = pencil.wave_vector(simd, factors, lane);
                // Where k vanishes so does the force, and the tiny number keeps 0 / 0 away.
                let mut k_square = zero.constant(1e-100);
                for j in 0..COLUMNS {
                    k_square = k[j].mul_add(k[j], k_square);
                }
                let inverse = zero.constant(1.0) / k_square;
                for part in 0..2 {
                    let mut force = [zero; ROWS];
                    for i in 0..ROWS {
                        for j in 0..COLUMNS {
                            let entry =
                                &stress[(2 * (i * COLUMNS + j) + part) * row_stride + place * step];
                            force[i] = Lanes::load(simd, entry, lane).mul_add(k[j], force[i]);
                        }
                    }
                    let z = acoustic.correction::<ROWS, COLUMNS>(&force, &k, inverse);
                    for i in 0..ROWS {
                        let z = z[i];
                        sums[0] = force[i].mul_add(force[i], sums[0]);
                        sums[1] = force[i].mul_add(z, sums[1]);
                        sums[2] = force[i]
                            .mul_add(Lanes::load(simd, &correction[2 * i + part], lane), sums[2]);
                        sums[3] = force[i]
                            .mul_add(Lanes::load(simd, &direction[2 * i + part], lane), sums[3]);
                        z.store(&mut correction[2 * i + part], lane);
                    }
                }
            }
            for n in 0..4 {
                totals[n] +=
                    normalisation * (sums[n] * Lanes::load(simd, &pencil.weight, lane)).sum();
            }
        }
        Products {
            force_force: normalisation * totals[0],
            force_correction: totals[1],
            force_previous: totals[2],
            force_direction: totals[3],
        }
    }
}

pub struct Turn<'a> {
    pub layout: &'a Layout,
    pub along: &'a [[f64; 2]],
    pub beta: f64,
    pub pencil: &'a Pencil,
    pub correction: &'a [Block],
    pub direction: &'a mut [Block],
    pub gradient: &'a mut [Block],
}

impl Kernel for Turn<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd, const ROWS: usize, const COLUMNS: usize>(self, simd: S) {
        let Self { layout, along, beta, pencil, correction, direction, gradient } = self;
        let ([_, row_stride, step], beta) = (layout.halfway().strides, Lanes::splat(simd, beta));
        let vectors = correction.chunks_exact(2 * ROWS).zip(direction.chunks_exact_mut(2 * ROWS));
        for (place, (&factors, (correction, direction))) in along.iter().zip(vectors).enumerate() {
            for lane in (0..LANES).step_by(Lanes::<S>::WIDTH) {
                let k = pencil.wave_vector(simd, factors, lane);
                for entry in 0..2 * ROWS {
                    let turned = beta * Lanes::load(simd, &direction[entry], lane)
                        - Lanes::load(simd, &correction[entry], lane);
                    turned.store(&mut direction[entry], lane);
                    for j in 0..COLUMNS {
                        let row = 2 * (entry / 2 * COLUMNS + j) + entry % 2;
                        (turned * k[j]).store(&mut gradient[row * row_stride + place * step], lane);
                    }
                }
            }
        }
    }
}
