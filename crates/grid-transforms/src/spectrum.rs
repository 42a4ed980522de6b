//! The Fourier coefficients of a tensor field at one place of a pencil, in vector lanes.
//!
//! The operators on them are real, so the real and the imaginary parts are treated alike. In double precision a vector takes one
//! `part` at a time, and in single precision both side by side.

use lane_math::{Block, Lanes, Simd, Wide};

/// Where one vector of frequencies lies within a pencil.
#[derive(Clone, Copy)]
pub struct Spot<S> {
    simd: S,
    /// The block of the first field, and the distance from a field's real part to its imaginary one.
    first: usize,
    stride: usize,
    lane: usize,
}

/// How many parts a kernel takes in turn.
pub const fn parts<S: Simd>() -> usize {
    if S::IS_SINGLE { 1 } else { 2 }
}

impl<S: Simd> Spot<S> {
    /// `strides` are those of [`halfway`](crate::layout::Layout::halfway).
    #[inline(always)]
    pub fn new(
        simd: S,
        [_, stride, step]: [usize; 3],
        place: usize,
        lane: usize,
        part: usize,
    ) -> Self {
        Self { simd, first: part * stride + place * step, stride, lane }
    }

    /// The words of a field: one component in f64, or two in f32.
    #[inline(always)]
    pub fn words(self, pencil: &[Block], field: usize) -> Wide<S> {
        let (own, at) = (self.simd.instructions(), self.first + 2 * field * self.stride);
        let next = if S::IS_SINGLE { at + self.stride } else { at };
        Wide::of_registers(
            self.simd,
            [Lanes::load(own, &pencil[at], self.lane), Lanes::load(own, &pencil[next], self.lane)],
        )
    }

    /// The first `count` components, and zeros.
    #[inline(always)]
    pub fn load(self, pencil: &[Block], count: usize) -> [Lanes<S>; 10] {
        let mut components = [Lanes::splat(self.simd, 0.0); 10];
        for field in 0..if S::IS_SINGLE { 5 } else { 9 } {
            let n = field * S::WIDTH / S::WORDS;
            if n < count && S::IS_SINGLE {
                [components[n], components[n + 1]] = self.words(pencil, n / 2).unzipped();
            } else if n < count {
                components[n] = self.words(pencil, n).narrowed();
            }
        }
        components
    }

    #[inline(always)]
    pub fn store(self, components: &[Lanes<S>; 10], pencil: &mut [Block], count: usize) {
        for field in 0..if S::IS_SINGLE { 5 } else { 9 } {
            let n = field * S::WIDTH / S::WORDS;
            if n < count && S::IS_SINGLE {
                let [real, imaginary] =
                    Wide::zipped([components[n], components[n + 1]]).registers();
                real.store(&mut pencil[self.first + n * self.stride], self.lane);
                imaginary.store(&mut pencil[self.first + (n + 1) * self.stride], self.lane);
            } else if n < count {
                components[n].store(&mut pencil[self.first + 2 * n * self.stride], self.lane);
            }
        }
    }
}
