//! Plain complex FFTs of whole fields, for metrics and resampling. The solver has its own, faster ones.

use std::cell::RefCell;
use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftDirection, FftPlanner};

thread_local! {
    static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new());
}

/// rustfft's plan for one length. Going through here, the workspace compiles rustfft only once.
#[inline(never)]
pub fn plan(length: usize, direction: FftDirection) -> Arc<dyn Fft<f64>> {
    PLANNER.with_borrow_mut(|planner| planner.plan_fft(length, direction))
}

/// The frequency, in `-side/2 < m <= side/2`, at this position of an FFT's output.
pub(crate) fn signed_frequency(index: usize, side: usize) -> i64 {
    if 2 * index <= side { index as i64 } else { index as i64 - side as i64 }
}

/// Fourier coefficients, scaled so that the first is the mean.
pub(crate) fn spectrum(shape: [usize; 3], field: &[f64]) -> Vec<Complex64> {
    let scale = 1.0 / field.len() as f64;
    let values = field.iter().map(|&value| Complex64::from(value * scale)).collect();
    transformed(shape, values, FftDirection::Forward)
}

/// The field with these Fourier coefficients.
pub(crate) fn synthesis(shape: [usize; 3], spectrum: Vec<Complex64>) -> Vec<Complex64> {
    transformed(shape, spectrum, FftDirection::Inverse)
}

fn transformed(
    shape: [usize; 3],
    mut values: Vec<Complex64>,
    direction: FftDirection,
) -> Vec<Complex64> {
    let mut spare = values.clone();
    transform(shape, &mut values, &mut spare, direction);
    values
}

/// In place and unscaled. `spare` is as long as `values`.
pub(crate) fn transform<'a>(
    shape: [usize; 3],
    mut values: &'a mut [Complex64],
    mut spare: &'a mut [Complex64],
    direction: FftDirection,
) {
    let mut is_in_place = true;
    // Each round transforms the last axis and moves it to the front.
    for side in shape.into_iter().rev().filter(|&side| side > 1) {
        plan(side, direction).process(values);
        let lines = values.len() / side;
        for (line, entries) in values.chunks_exact(side).enumerate() {
            for (position, &entry) in entries.iter().enumerate() {
                spare[position * lines + line] = entry;
            }
        }
        (values, spare, is_in_place) = (spare, values, !is_in_place);
    }
    if !is_in_place {
        spare.copy_from_slice(values);
    }
}
