//! The Green operator over one pencil, in vector code. The vector fields lie as `[lane, place, part, row]`.

use bytemuck::{cast_slice, cast_slice_mut};
use grid_transforms::spectrum::{Spot, parts};
use grid_transforms::waves::Pencil;
use lane_math::{Block, LANES, Lanes, Precision, Real, Shared, Simd};

use super::green::{Acoustic, Products};
use super::layout::{Kernel, Layout};
use super::reference::ReferenceMedium;

pub struct Correct<'a> {
    /// That of the `stress`. In single precision it is the change since the last iteration.
    pub source: &'a Layout,
    pub along: &'a [[f64; 2]],
    pub medium: &'a ReferenceMedium,
    pub pencil: &'a Pencil,
    pub stress: &'a [Block],
    /// Only single precision keeps it.
    pub force: &'a mut [Block],
    pub correction: &'a mut [Block],
    pub direction: &'a [Block],
}

impl Kernel for Correct<'_> {
    type Output = Products;

    const IS_ALWAYS_DOUBLE: bool = false;

    #[inline(always)]
    fn run<S: Simd, const ROWS: usize, const COLUMNS: usize>(self, simd: S) -> Products {
        let Self { source, along, medium, pencil, stress, force: kept, correction, direction } =
            self;
        let (strides, zero) = (source.halfway().strides, Lanes::splat(simd, 0.0));
        // A forward transform multiplies by twice the number of voxels.
        let normalisation = zero + 0.5 / source.grid.cells() as f64;
        let acoustic = Acoustic {
            compliance: zero.constant(1.0 / medium.mu),
            coupling: zero.constant(1.0 - medium.mu / medium.longitudinal),
            pull_back: Shared::matrix(&medium.pull_back),
        };
        let [kept, correction] = [kept, correction]
            .map(|own| cast_slice_mut::<_, S::Register>(own).as_chunks_mut::<ROWS>().0);
        let direction = cast_slice::<_, S::Register>(direction).as_chunks::<ROWS>().0;
        let (mut totals, mut at) = ([0.0; 4], 0);
        for lane in (0..LANES).step_by(S::WORDS) {
            let (mut sums, across) = ([zero; 4], pencil.across(simd, lane));
            for (place, &[difference, average]) in along.iter().enumerate() {
                let [difference, average] =
                    [across[0].constant(difference), across[0].constant(average)];
                let exact_k = [across[0] * difference, across[1] * average, across[2] * average];
                let k = [exact_k[0].narrowed(), exact_k[1].narrowed(), exact_k[2].narrowed()];
                // Where k vanishes so does the force, and the tiny number keeps 0 / 0 away.
                let mut k_square = zero.constant(1e-30);
                for j in 0..COLUMNS {
                    k_square = k[j].mul_add(k[j], k_square);
                }
                let inverse = 1.0 / k_square;
                for part in 0..parts::<S>() {
                    let (spot, mut force) =
                        (Spot::new(simd, strides, place, lane, part), [zero; ROWS]);
                    if S::IS_SINGLE && source.precision == Precision::Single {
                        let change = spot.load(stress, ROWS * COLUMNS);
                        for i in 0..ROWS {
                            for j in 0..COLUMNS {
                                force[i] = change[i * COLUMNS + j].mul_add(k[j], force[i]);
                            }
                            force[i] =
                                force[i].mul_add(normalisation, Lanes::new(simd, kept[at][i]));
                        }
                    } else {
                        for i in 0..ROWS {
                            let mut sum = spot.words(stress, i * COLUMNS) * exact_k[0];
                            for j in 1..COLUMNS {
                                sum = spot.words(stress, i * COLUMNS + j).mul_add(exact_k[j], sum);
                            }
                            force[i] = sum.narrowed() * normalisation;
                        }
                    }
                    let z = acoustic.correction::<ROWS, COLUMNS>(&force, &k, inverse);
                    for i in 0..ROWS {
                        sums[0] = force[i].mul_add(force[i], sums[0]);
                        sums[1] = force[i].mul_add(z[i], sums[1]);
                        sums[2] = force[i].mul_add(Lanes::new(simd, correction[at][i]), sums[2]);
                        sums[3] = force[i].mul_add(Lanes::new(simd, direction[at][i]), sums[3]);
                        correction[at][i] = z[i].1;
                        if S::IS_SINGLE {
                            kept[at][i] = force[i].1;
                        }
                    }
                    at += 1;
                }
            }
            for n in 0..4 {
                totals[n] += (sums[n] * pencil.weight(simd, lane)).sum();
            }
        }
        let [force_force, force_correction, force_previous, force_direction] = totals;
        Products { force_force, force_correction, force_previous, force_direction }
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

    const IS_ALWAYS_DOUBLE: bool = false;

    #[inline(always)]
    fn run<S: Simd, const ROWS: usize, const COLUMNS: usize>(self, simd: S) {
        let Self { layout, along, beta, pencil, correction, direction, gradient } = self;
        let (strides, beta, mut at) = (layout.halfway().strides, Lanes::splat(simd, beta), 0);
        let correction = cast_slice::<_, S::Register>(correction).as_chunks::<ROWS>().0;
        let direction = cast_slice_mut::<_, S::Register>(direction).as_chunks_mut::<ROWS>().0;
        for lane in (0..LANES).step_by(S::WORDS) {
            let across = pencil.across(simd, lane);
            let across = [across[0].narrowed(), across[1].narrowed(), across[2].narrowed()];
            for (place, &[difference, average]) in along.iter().enumerate() {
                let k = [across[0] * difference, across[1] * average, across[2] * average];
                for part in 0..parts::<S>() {
                    let mut components = [beta.constant(0.0); 10];
                    for i in 0..ROWS {
                        let turned = beta * Lanes::new(simd, direction[at][i])
                            - Lanes::new(simd, correction[at][i]);
                        direction[at][i] = turned.1;
                        for j in 0..COLUMNS {
                            components[i * COLUMNS + j] = turned * k[j];
                        }
                    }
                    Spot::new(simd, strides, place, lane, part).store(
                        &components,
                        gradient,
                        ROWS * COLUMNS,
                    );
                    at += 1;
                }
            }
        }
    }
}
