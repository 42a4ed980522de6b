//! SOAP (Vyas et al., arXiv:2409.11321): Adam in the eigenbases of each weight matrix's gradient covariances.
//!
//! ```text
//! L = <G G^T>      R = <G^T G>      W -= rate Q_L (Q_L^T <G> Q_R / sqrt<(Q_L^T G Q_R)^2>) Q_R^T
//! ```
//!
//! A part's last two axes are its matrices. The bases `Q` follow the covariances by orthogonal iteration,
//! which keeps their order and, unlike an eigensolver, never makes the host wait for a device.

use rayon::prelude::*;
use tch::{Device, Kind, Tensor};

use crate::network::{Part, Weights};

/// The share of each step in all running means.
const RATE: f64 = 0.05;
const EPSILON: f64 = 1e-12;
/// The bases are refreshed in each of so many first steps, and then once in so many.
const REFRESH_INTERVAL: u64 = 10;
/// A longer side of a matrix keeps its plain basis.
const LONGEST_SIDE: usize = 512;
const LARGEST_GRADIENT: f64 = 1.0;

/// For one side of one part, `[matrices, side, side]`.
struct Side {
    covariance: Tensor,
    basis: Tensor,
}

pub struct Soap {
    /// Laid out as [`Soap::parts`] says.
    pub covariances: Tensor,
    pub bases: Tensor,
}

/// `[matrices, rows, columns]`
fn matrices(part: &Part) -> [usize; 3] {
    let side = |from_end: usize| part.shape.iter().rev().nth(from_end).copied().unwrap_or(1);
    [part.len() / (side(1) * side(0)), side(1), side(0)]
}

impl Soap {
    /// For each part of the weights its left and its right side, which are empty if they are too long.
    pub fn parts(weights: &[Part]) -> Vec<Part> {
        let sides = |part: &Part| {
            let [count, rows, columns] = matrices(part);
            [("left", rows), ("right", columns)].map(|(name, side)| {
                Part::new(
                    format!("{}.{name}", part.name),
                    &[if side <= LONGEST_SIDE { count } else { 0 }, side, side],
                    0.0,
                )
            })
        };
        weights.iter().flat_map(sides).collect()
    }

    pub fn new(weights: &Weights) -> Self {
        let identity = |part: &Part| {
            let (count, side) = (part.shape[0], part.shape[1]);
            (0..count * side * side).map(move |n| f32::from(n / side % side == n % side))
        };
        let bases = Tensor::from_slice(
            &Self::parts(&weights.parts).iter().flat_map(identity).collect::<Vec<_>>(),
        );
        Self { covariances: bases.zeros_like(), bases }
    }

    /// Step `number`, counted from 1. `moments` are laid out like the weights; the second is in the bases.
    /// If libtorch is held to one thread, the step `spreads` the parts over rayon's.
    pub fn step(
        &mut self,
        weights: &Weights,
        gradient: &mut Tensor,
        [first, second]: [&mut Tensor; 2],
        number: u64,
        learning_rate: f64,
        spreads: bool,
    ) {
        *gradient *= (gradient.norm() / LARGEST_GRADIENT).clamp_min(1.0).reciprocal();
        let _ = first.lerp_(gradient, RATE);
        let scale = -learning_rate / (1.0 - (1.0 - RATE).powf(number as f64)).sqrt();
        let refreshes = number <= REFRESH_INTERVAL || number.is_multiple_of(REFRESH_INTERVAL);

        let layout = Weights { parts: Self::parts(&weights.parts), flat: Tensor::new() };
        let sides =
            layout.views_of(&self.covariances).into_iter().zip(layout.views_of(&self.bases));
        let mut sides = sides
            .map(|(covariance, basis)| (basis.numel() > 0).then_some(Side { covariance, basis }));
        let arrays = [&weights.flat, gradient, first, second].map(|flat| weights.views_of(flat));
        let job = |(at, part): (usize, &Part)| {
            (
                arrays
                    .each_ref()
                    .map(|views| views[at].view(matrices(part).map(|side| side as i64))),
                [(); 2].map(|()| sides.next().flatten()),
            )
        };
        let jobs: Vec<_> = weights.parts.iter().enumerate().map(job).collect();
        let work = |(arrays, sides)| step_part(arrays, sides, scale, refreshes);
        if spreads {
            jobs.into_par_iter().with_max_len(1).for_each(work)
        } else {
            jobs.into_iter().for_each(work)
        }
    }
}

fn step_part(
    [mut weight, gradient, first, mut second]: [Tensor; 4],
    [left, right]: [Option<Side>; 2],
    scale: f64,
    refreshes: bool,
) {
    let turned = |matrix: &Tensor, inwards: bool| {
        let basis = |side: &Side, transposed: bool| {
            if transposed { side.basis.transpose(1, 2) } else { side.basis.shallow_clone() }
        };
        let half = left
            .as_ref()
            .map_or_else(|| matrix.shallow_clone(), |left| basis(left, inwards).bmm(matrix));
        right
            .as_ref()
            .map_or_else(|| half.shallow_clone(), |right| half.bmm(&basis(right, !inwards)))
    };
    let _ = second.lerp_(&turned(&gradient, true).square(), RATE);
    weight += turned(&(turned(&first, true) / (second.sqrt() + EPSILON)), false) * scale;

    for (side, factor) in [(left, gradient.shallow_clone()), (right, gradient.transpose(1, 2))] {
        let Some(Side { mut covariance, mut basis }) = side else { continue };
        let _ = covariance.lerp_(&factor.bmm(&factor.transpose(1, 2)), RATE);
        if refreshes {
            basis.copy_(&refreshed(&covariance, &basis));
        }
    }
}

/// Directions that no gradient has had stay as they are.
fn refreshed(covariance: &Tensor, basis: &Tensor) -> Tensor {
    let size = covariance.diagonal(0, 1, 2).sum_dim_intlist(1, true, None).unsqueeze(2) + 1e-30;
    let columns = (covariance / size).bmm(basis) + basis * 1e-6;
    match columns.device() {
        // CUDA forms the Q of a batched QR one matrix after another.
        Device::Cuda(_) => orthonormal_by_cholesky(&columns),
        _ => Tensor::linalg_qr(&columns, "reduced").0,
    }
}

/// The Q of `A = Q R`, from `A^T A = R^T R`, in operations that take a whole batch at once. That squares
/// the condition number, here at most 1e6, so it is done in f64 and twice.
fn orthonormal_by_cholesky(columns: &Tensor) -> Tensor {
    let once = |a: Tensor| {
        let (r, _) = a.transpose(1, 2).bmm(&a).linalg_cholesky_ex(true, false);
        r.linalg_solve_triangular(&a, true, false, false)
    };
    once(once(columns.to_kind(Kind::Double))).to_kind(columns.kind())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{random, relative_difference};

    #[test]
    fn choleskys_basis_is_householders_but_for_signs_also_at_low_rank() {
        for (side, rank) in [(1, 1), (9, 0), (33, 1), (33, 5), (64, 200)] {
            let gradient = random(&[3, side, rank], 1).to_kind(Kind::Float);
            let covariance = gradient.bmm(&gradient.transpose(1, 2));
            let size = gradient.square().sum_dim_intlist(&[1, 2][..], true, None) + 1e-30;
            let basis = Tensor::linalg_qr(&random(&[3, side, side], 2), "reduced").0;
            let columns = (covariance / size).to_kind(Kind::Double).bmm(&basis) + basis * 1e-6;
            let householder = Tensor::linalg_qr(&columns, "reduced").0;
            let overlaps = householder.transpose(1, 2).bmm(&orthonormal_by_cholesky(&columns));
            let identity = Tensor::eye(side, (Kind::Double, Device::Cpu)).expand_as(&overlaps);
            assert!(relative_difference(&overlaps.abs(), &identity) < 1e-7, "{side}, {rank}");
        }
    }
}
