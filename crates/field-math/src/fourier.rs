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
    transform(shape, values, FftDirection::Forward)
}

/// The same of a field with this real and this imaginary part, each zero if absent.
pub(crate) fn packed_spectrum(shape: [usize; 3], parts: [Option<&[f64]>; 2]) -> Vec<Complex64> {
    let cells: usize = shape.iter().product();
    let scale = 1.0 / cells as f64;
    let value = |part: usize, cell: usize| parts[part].map_or(0.0, |values| scale * values[cell]);
    transform(
        shape,
        (0..cells).map(|cell| Complex64::new(value(0, cell), value(1, cell))).collect(),
        FftDirection::Forward,
    )
}

/// The field with these Fourier coefficients.
pub(crate) fn synthesis(shape: [usize; 3], spectrum: Vec<Complex64>) -> Vec<Complex64> {
    transform(shape, spectrum, FftDirection::Inverse)
}

fn transform(
    shape: [usize; 3],
    mut values: Vec<Complex64>,
    direction: FftDirection,
) -> Vec<Complex64> {
    let mut rotated = values.clone();
    // Each round transforms the last axis and moves it to the front.
    for side in shape.into_iter().rev().filter(|&side| side > 1) {
        plan(side, direction).process(&mut values);
        let lines = values.len() / side;
        for (line, entries) in values.chunks_exact(side).enumerate() {
            for (position, &entry) in entries.iter().enumerate() {
                rotated[position * lines + line] = entry;
            }
        }
        std::mem::swap(&mut values, &mut rotated);
    }
    values
}
