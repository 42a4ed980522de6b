//! The material law over one strip, in vector code.
//!
//! A strip stores only the components of `H = F - I` that fluctuate; its mean is added in registers.
//! Voxels in the padding have no stiffness, so they add nothing to any sum.

use field_math::Matrix;
use lane_math::Simd;
use lane_math::{LANES, Lanes, Precision, Real, Wide};

use super::layout::{Kernel, Layout};
use crate::elastic::law::{Elastic, ElasticLaw, Stiffness, Tensor, with_law};

/// The material of a strip.
#[derive(Clone, Copy)]
pub struct StripMaterial<'a> {
    /// `[constant, voxel]`
    pub moduli: &'a [f64],
    pub stride: usize,
    pub finite_strain: bool,
}

/// A [`Kernel`] that is compiled for each law too.
pub trait PointKernel {
    type Output;
    fn run<S: Simd, L: ElasticLaw, const ROWS: usize, const COLUMNS: usize>(
        self,
        simd: S,
    ) -> Self::Output;
}

struct WithLaw<K, L>(K, std::marker::PhantomData<L>);

impl<K: PointKernel, L: ElasticLaw> Kernel for WithLaw<K, L> {
    type Output = K::Output;

    #[inline(always)]
    fn run<S: Simd, const ROWS: usize, const COLUMNS: usize>(self, simd: S) -> K::Output {
        if const { ROWS == 3 || L::KEEPS_PLANE } {
            self.0.run::<S, L, ROWS, COLUMNS>(simd)
        } else {
            unreachable!("this law is never in plane strain")
        }
    }
}

impl Layout {
    /// Runs the version of `kernel` for this layout and its law.
    pub fn run_law<K: PointKernel>(&self, kernel: K) -> K::Output {
        with_law!(self.symmetry, L => self.run(WithLaw::<K, L>(kernel, std::marker::PhantomData)))
    }
}

impl StripMaterial<'_> {
    #[inline(always)]
    fn vectors<S: Simd>(&self) -> impl Iterator<Item = usize> + use<S> {
        (0..self.stride - LANES).step_by(Lanes::<S>::WIDTH)
    }

    #[inline(always)]
    fn material<S: Simd, L: ElasticLaw>(&self, simd: S, at: usize) -> Elastic<L::Stiffness<S>> {
        Elastic {
            stiffness: L::load(simd, self.moduli, self.stride, at),
            finite_strain: self.finite_strain,
        }
    }

    #[inline(always)]
    fn tensor<S: Simd, const ROWS: usize, const COLUMNS: usize>(
        &self,
        simd: S,
        mean: &Matrix,
        fluctuation: &[f64],
        at: usize,
    ) -> Tensor<Lanes<S>, ROWS> {
        let mut tensor = [[Lanes::splat(simd, 0.0); ROWS]; ROWS];
        for i in 0..ROWS {
            for j in 0..ROWS {
                tensor[i][j] = Lanes::splat(simd, mean[i][j]);
                if j < COLUMNS {
                    tensor[i][j] = tensor[i][j]
                        + Lanes::load(simd, fluctuation, (i * COLUMNS + j) * self.stride + at);
                }
            }
        }
        tensor
    }
}

/// A strip of the fluctuation of the direction.
#[derive(Clone, Copy)]
pub struct Direction<'a> {
    pub words: &'a [f64],
    pub precision: Precision,
}

/// The first `count` fields of a strip, and the first again in place of any others. They all have one length, so the compiler
/// checks the bounds of a place once for all.
#[inline(always)]
fn fields(strip: &[f64], stride: usize, count: usize) -> [&[f64]; 9] {
    let mut fields = [&strip[..stride]; 9];
    for n in 1..9 {
        if n < count {
            fields[n] = &strip[n * stride..][..stride];
        }
    }
    fields
}

#[inline(always)]
fn fields_mut(mut strip: &mut [f64], stride: usize, count: usize) -> [&mut [f64]; 9] {
    let mut fields: [&mut [f64]; 9] = Default::default();
    for n in 0..9 {
        if n < count {
            (fields[n], strip) = strip.split_at_mut(stride);
        }
    }
    fields
}

impl<'a> Direction<'a> {
    #[inline(always)]
    fn fields(&self, stride: usize, components: usize) -> [&'a [f64]; 9] {
        fields(self.words, stride, components.div_ceil(self.precision.per_word()))
    }

    /// The fluctuation at a place of its `fields`.
    #[inline(always)]
    fn tensor<S: Simd, const ROWS: usize, const COLUMNS: usize>(
        &self,
        simd: S,
        fields: &[&[f64]; 9],
        at: usize,
    ) -> Tensor<Lanes<S>, ROWS> {
        let mut tensor = [[Lanes::splat(simd, 0.0); ROWS]; ROWS];
        if self.precision == Precision::Single {
            for pair in 0..(ROWS * COLUMNS).div_ceil(2) {
                let ([first, second], n) =
                    (Wide::load(simd, fields[pair], at).unzipped(), 2 * pair + 1);
                tensor[2 * pair / COLUMNS][2 * pair % COLUMNS] = first;
                if n < ROWS * COLUMNS {
                    tensor[n / COLUMNS][n % COLUMNS] = second;
                }
            }
        } else {
            for n in 0..ROWS * COLUMNS {
                tensor[n / COLUMNS][n % COLUMNS] = Lanes::load(simd, fields[n], at);
            }
        }
        tensor
    }
}

#[inline(always)]
fn with_mean<T: Real, const ROWS: usize>(
    mut tensor: Tensor<T, ROWS>,
    mean: &Matrix,
) -> Tensor<T, ROWS> {
    for i in 0..ROWS {
        for j in 0..ROWS {
            tensor[i][j] = tensor[i][j] + tensor[i][j].constant(mean[i][j]);
        }
    }
    tensor
}

/// Sums of the stress over voxels.
#[derive(Clone, Copy, Debug, Default)]
pub struct StressSums {
    pub stress: Matrix,
    pub square: f64,
    /// That of the numbers that are handed on in single precision.
    pub change_square: f64,
}

/// What is handed to the transform.
#[derive(Clone, Copy)]
pub enum Output {
    Stress,
    /// In single precision, the stress less what it was before the step, when H had this mean.
    Change(Matrix),
    /// In single precision, the stress itself.
    First,
}

/// Moves the fluctuation by `step * direction` and evaluates the stress there.
pub struct Advance<'a> {
    pub strip: StripMaterial<'a>,
    pub mean: Matrix,
    pub fluctuation: &'a mut [f64],
    pub step: f64,
    pub direction: Direction<'a>,
    pub output: Output,
    pub stress: &'a mut [f64],
}

impl PointKernel for Advance<'_> {
    type Output = StressSums;

    #[inline(always)]
    fn run<S: Simd, L: ElasticLaw, const ROWS: usize, const COLUMNS: usize>(
        self,
        simd: S,
    ) -> StressSums {
        let Self { strip, mean, fluctuation, step, direction, output, stress: words } = self;
        let zero = Lanes::splat(simd, 0.0);
        let (mut total, mut normal_total, mut square, mut change_square) =
            ([[zero; ROWS]; ROWS], zero, zero, zero);
        let (count, is_paired) = (ROWS * COLUMNS, !matches!(output, Output::Stress));
        let (fluctuation, directions) =
            (fields_mut(fluctuation, strip.stride, count), direction.fields(strip.stride, count));
        let words =
            fields_mut(words, strip.stride, if is_paired { count.div_ceil(2) } else { count });
        for at in strip.vectors::<S>() {
            let material = strip.material::<S, L>(simd, at);
            let (mut own, mut before) = ([[zero; ROWS]; ROWS], [[zero; ROWS]; ROWS]);
            for n in 0..count {
                own[n / COLUMNS][n % COLUMNS] = Lanes::load(simd, fluctuation[n], at);
            }
            if let Output::Change(mean) = &output {
                let h = with_mean(own, mean);
                before = material.first_piola(&h, &material.strain(&h));
            }
            if step != 0.0 {
                let direction = direction.tensor::<S, ROWS, COLUMNS>(simd, &directions, at);
                for n in 0..count {
                    let (i, j) = (n / COLUMNS, n % COLUMNS);
                    own[i][j] = direction[i][j].mul_add(zero.constant(step), own[i][j]);
                    own[i][j].store(fluctuation[n], at);
                }
            }
            let h = with_mean(own, &mean);
            let strain = material.strain(&h);
            let stress = material.first_piola(&h, &strain);
            let mut norm = zero;
            if ROWS == 2 {
                let normal = material.stiffness.normal_stress(&strain);
                (normal_total, norm) = (normal_total + normal, normal * normal);
            }
            for i in 0..ROWS {
                for j in 0..ROWS {
                    total[i][j] = total[i][j] + stress[i][j];
                    norm = stress[i][j].mul_add(stress[i][j], norm);
                }
            }
            let mut handed = [zero; 10];
            for n in 0..ROWS * COLUMNS {
                handed[n] = stress[n / COLUMNS][n % COLUMNS] - before[n / COLUMNS][n % COLUMNS];
            }
            if !is_paired {
                for n in 0..ROWS * COLUMNS {
                    handed[n].store(words[n], at);
                }
            } else {
                for pair in 0..(ROWS * COLUMNS).div_ceil(2) {
                    let [first, second] = [handed[2 * pair], handed[2 * pair + 1]];
                    Wide::zipped([first, second]).store(words[pair], at);
                    change_square = first.mul_add(first, second.mul_add(second, change_square));
                }
            }
            square = square + norm;
        }
        let mut sums = StressSums {
            square: square.sum(),
            change_square: change_square.sum(),
            ..StressSums::default()
        };
        sums.stress[2][2] = normal_total.sum();
        for i in 0..ROWS {
            for j in 0..ROWS {
                sums.stress[i][j] = total[i][j].sum();
            }
        }
        sums
    }
}

/// A field as its mean and a strip of its fluctuation.
pub type Split<'a> = (Matrix, &'a [f64]);

/// Sums [`Elastic::slope_coefficients`].
pub struct Slope<'a> {
    pub strip: StripMaterial<'a>,
    pub gradient: Split<'a>,
    pub direction: (Matrix, Direction<'a>),
}

impl PointKernel for Slope<'_> {
    type Output = [f64; 3];

    #[inline(always)]
    fn run<S: Simd, L: ElasticLaw, const ROWS: usize, const COLUMNS: usize>(
        self,
        simd: S,
    ) -> [f64; 3] {
        let Self { strip, gradient, direction } = self;
        let (mut sums, directions) =
            ([Lanes::splat(simd, 0.0); 3], direction.1.fields(strip.stride, ROWS * COLUMNS));
        for at in strip.vectors::<S>() {
            let h = strip.tensor::<S, ROWS, COLUMNS>(simd, &gradient.0, gradient.1, at);
            let d = with_mean(
                direction.1.tensor::<S, ROWS, COLUMNS>(simd, &directions, at),
                &direction.0,
            );
            let coefficients = strip.material::<S, L>(simd, at).slope_coefficients(&h, &d);
            for power in 0..3 {
                sums[power] = sums[power] + coefficients[power];
            }
        }
        [sums[0].sum(), sums[1].sum(), sums[2].sum()]
    }
}

/// Sums `sym D : C : sym D`, the energy's curvature at small strain. It spares reading `H`.
pub struct LinearCurvature<'a> {
    pub strip: StripMaterial<'a>,
    pub direction: (Matrix, Direction<'a>),
}

impl PointKernel for LinearCurvature<'_> {
    type Output = f64;

    #[inline(always)]
    fn run<S: Simd, L: ElasticLaw, const ROWS: usize, const COLUMNS: usize>(self, simd: S) -> f64 {
        let Self { strip, direction } = self;
        let (mut sum, directions) =
            (Lanes::splat(simd, 0.0), direction.1.fields(strip.stride, ROWS * COLUMNS));
        for at in strip.vectors::<S>() {
            let d = with_mean(
                direction.1.tensor::<S, ROWS, COLUMNS>(simd, &directions, at),
                &direction.0,
            );
            sum = sum
                + Elastic { finite_strain: false, ..strip.material::<S, L>(simd, at) }
                    .slope_coefficients(&d, &d)[0];
        }
        sum.sum()
    }
}

/// Writes all of the stress, as `[3 i + j, voxel]`.
pub struct FullStress<'a> {
    pub strip: StripMaterial<'a>,
    pub gradient: Split<'a>,
    pub stress: &'a mut [f64],
}

impl PointKernel for FullStress<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd, L: ElasticLaw, const ROWS: usize, const COLUMNS: usize>(self, simd: S) {
        let Self { strip, gradient, stress: output } = self;
        for at in strip.vectors::<S>() {
            let material = strip.material::<S, L>(simd, at);
            let h = strip.tensor::<S, ROWS, COLUMNS>(simd, &gradient.0, gradient.1, at);
            let strain = material.strain(&h);
            material.stiffness.normal_stress(&strain).store(output, 8 * strip.stride + at);
            let stress = material.first_piola(&h, &strain);
            for i in 0..ROWS {
                for j in 0..ROWS {
                    stress[i][j].store(output, (3 * i + j) * strip.stride + at);
                }
            }
        }
    }
}

/// Whether every voxel passes a cheap test that is sufficient for strong ellipticity.
pub struct ClearlyStable<'a> {
    pub strip: StripMaterial<'a>,
    pub gradient: Split<'a>,
}

impl PointKernel for ClearlyStable<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<S: Simd, L: ElasticLaw, const ROWS: usize, const COLUMNS: usize>(self, simd: S) -> bool {
        let Self { strip, gradient } = self;
        let (one, mut margin) = (Lanes::splat(simd, 1.0), Lanes::splat(simd, 0.0));
        for at in strip.vectors::<S>() {
            let material = strip.material::<S, L>(simd, at);
            let h = strip.tensor::<S, ROWS, COLUMNS>(simd, &gradient.0, gradient.1, at);
            let strain = material.strain(&h);
            margin = margin.min(material.stiffness.ellipticity_margin(&strain));
            // The strain cannot tell a voxel that has turned inside out, but then |H| exceeds 1.
            let mut room = one;
            for i in 0..ROWS {
                for j in 0..ROWS {
                    room = room - h[i][j] * h[i][j];
                }
            }
            margin = margin.min(material.stiffness.shear() * room);
        }
        margin.least() >= 0.0
    }
}
