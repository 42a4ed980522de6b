//! The DFTs of 2, 3, 4, 5, 7 and 8 entries.

use std::f64::consts::FRAC_1_SQRT_2;

use lane_math::{Real, Shared};

#[derive(Clone, Copy)]
pub struct Complex<T> {
    pub re: T,
    pub im: T,
}

impl<T: Real> Complex<T> {
    #[inline(always)]
    pub fn times(self, factor: Complex<Shared>) -> Self {
        let (re, im) = (self.re.constant(factor.re), self.re.constant(factor.im));
        Self {
            re: self.im.mul_subtract_from(im, self.re * re),
            im: self.im.mul_add(re, self.re * im),
        }
    }

    /// `self + factor * other`
    #[inline(always)]
    fn plus_scaled(self, factor: f64, other: Self) -> Self {
        let factor = self.re.constant(factor);
        Self { re: other.re.mul_add(factor, self.re), im: other.im.mul_add(factor, self.im) }
    }

    #[inline(always)]
    fn scaled(self, factor: f64) -> Self {
        Self { re: self.re * self.re.constant(factor), im: self.im * self.re.constant(factor) }
    }
}

/// `(a + b, a - b)`
#[inline(always)]
fn pair<T: Real>(a: Complex<T>, b: Complex<T>) -> (Complex<T>, Complex<T>) {
    (Complex { re: a.re + b.re, im: a.im + b.im }, Complex { re: a.re - b.re, im: a.im - b.im })
}

/// `(a - i b, a + i b)`
#[inline(always)]
fn turned_pair<T: Real>(a: Complex<T>, b: Complex<T>) -> (Complex<T>, Complex<T>) {
    (Complex { re: a.re + b.im, im: a.im - b.re }, Complex { re: a.re - b.im, im: a.im + b.re })
}

#[inline(always)]
fn four<T: Real>([a, b, c, d]: [Complex<T>; 4]) -> [Complex<T>; 4] {
    let ((even_sum, even_difference), (odd_sum, odd_difference)) = (pair(a, c), pair(b, d));
    let ((y0, y2), (y1, y3)) =
        (pair(even_sum, odd_sum), turned_pair(even_difference, odd_difference));
    [y0, y1, y2, y3]
}

/// `(cos, sin)` of `2 pi n / radix` for `n` from 1 to half the radix.
const ROOTS: [[(f64, f64); 3]; 3] = [
    [(-0.5, 0.866_025_403_784_438_6), (0.0, 0.0), (0.0, 0.0)],
    [
        (0.309_016_994_374_947_45, 0.951_056_516_295_153_5),
        (-0.809_016_994_374_947_5, 0.587_785_252_292_473_1),
        (0.0, 0.0),
    ],
    [
        (0.623_489_801_858_733_5, 0.781_831_482_468_029_8),
        (-0.222_520_933_956_314_4, 0.974_927_912_181_823_6),
        (-0.900_968_867_902_419_1, 0.433_883_739_117_558_1),
    ],
];

#[inline(always)]
fn root(radix: usize, n: usize) -> (f64, f64) {
    let n = n % radix;
    let (cos, sin) = ROOTS[radix / 2 - 1][n.min(radix - n) - 1];
    (cos, if 2 * n < radix { sin } else { -sin })
}

#[inline(always)]
pub fn butterfly<T: Real, const RADIX: usize>(x: [Complex<T>; RADIX]) -> [Complex<T>; RADIX] {
    let mut y = x;
    match RADIX {
        2 => (y[0], y[1]) = pair(x[0], x[1]),
        4 => y.copy_from_slice(&four([x[0], x[1], x[2], x[3]])),
        8 => {
            let (even, odd) = (four([x[0], x[2], x[4], x[6]]), four([x[1], x[3], x[5], x[7]]));
            (y[0], y[4]) = pair(even[0], odd[0]);
            (y[1], y[5]) = pair(even[1], eighth_turn(odd[1]));
            (y[2], y[6]) = turned_pair(even[2], odd[2]);
            (y[3], y[7]) = turned_pair(even[3], eighth_turn(odd[3]));
        }
        _ => {
            // Entries n and -n share their cosine, and their sines are opposite.
            let mut folded = x;
            for n in 1..RADIX / 2 + 1 {
                (folded[n], folded[RADIX - n]) = pair(x[n], x[RADIX - n]);
                y[0] = pair(y[0], folded[n]).0;
            }
            for k in 1..RADIX / 2 + 1 {
                let (mut even, mut odd) = (
                    x[0].plus_scaled(root(RADIX, k).0, folded[1]),
                    folded[RADIX - 1].scaled(root(RADIX, k).1),
                );
                for n in 2..RADIX / 2 + 1 {
                    even = even.plus_scaled(root(RADIX, k * n).0, folded[n]);
                    odd = odd.plus_scaled(root(RADIX, k * n).1, folded[RADIX - n]);
                }
                (y[k], y[RADIX - k]) = turned_pair(even, odd);
            }
        }
    }
    y
}

/// `z exp(-i pi / 4)`
#[inline(always)]
fn eighth_turn<T: Real>(z: Complex<T>) -> Complex<T> {
    Complex { re: z.re + z.im, im: z.im - z.re }.scaled(FRAC_1_SQRT_2)
}
