//! Each cell's own frame, and the load as it is seen from there.
//!
//! A crystal's frame is its lattice. Of the equivalent ones the load picks one, so a network that sees only
//! this cannot tell equivalent orientations apart. An isotropic cell takes the load's principal axes.

use std::borrow::Cow;
use std::f64::consts::PI;

use field_math::field::{ORIENTATION, PHASE};
use field_math::phase::System;
use field_math::rotation::Orientation;
use field_math::{IDENTITY, Matrix, moved, product, transpose};
use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

use super::Problem;
use super::moments::Moment;

/// The frame is chosen in which the load lies nearest to this tensor, which has no symmetry.
const GENERIC: Matrix = [[1.0, 0.2, 0.1], [0.2, 0.0, 0.05], [0.1, 0.05, -1.0]];
/// Ties are settled by nearness to this matrix, which is fixed in the sample, at this weight.
const TIE_BREAKER: Matrix = [[-0.9, 0.31, 0.17], [0.23, 0.1, 0.41], [0.07, 0.53, 1.0]];
const TIE_WEIGHT: f64 = 1e-5;
/// In that choice a prescribed stress counts as this modulus times a strain, and being free as this share.
const MODULUS: f64 = 1e10;
const FREE_WEIGHT: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frames {
    /// Whether any phase is anisotropic.
    pub lattices: bool,
    /// Whether the elastic constants are those of the phases, and no inputs.
    pub fixed_moduli: bool,
    /// Whether stresses are prescribed too.
    pub mixed: bool,
}

impl Frames {
    /// The frame's axes by rows, and then the tensors in that frame.
    pub fn tensors(self) -> &'static [&'static str] {
        &["frame ", "own F", "own free ", "own P"][..if self.mixed { 4 } else { 2 }]
    }

    /// Nine channels for each of the tensors; `None` if the cell lacks its orientations.
    pub fn encode(self, problem: &Problem) -> Option<Vec<Cow<'static, [f64]>>> {
        let free = problem.prescribed.map(|row| row.map(|is_f| f64::from(!is_f)));
        let loads = [moved(&problem.f_mean, -1.0, &IDENTITY), free, problem.p_mean];
        let guide =
            moved(&unit(&moved(&loads[0], MODULUS.recip(), &loads[2])), FREE_WEIGHT, &unit(&free));
        let seen_from = |frame: Matrix| -> Vec<f64> {
            let turned = loads.iter().map(|load| turned(load, &frame));
            [frame]
                .into_iter()
                .chain(turned)
                .take(self.tensors().len())
                .flatten()
                .flatten()
                .collect()
        };
        let principal = seen_from(principal_axes(&guide));
        if !self.lattices {
            return Some(principal.into_iter().map(|value| vec![value].into()).collect());
        }

        let cell = problem.cell;
        let (orientations, phases) = (cell.field(&ORIENTATION.name)?, cell.field(&PHASE.name)?);
        let group = |phase| {
            (!Moment::needed_by(phase, self.fixed_moduli).is_empty())
                .then(|| symmetries(phase.lattice.system()))
        };
        let groups: Vec<Option<Vec<(Matrix, Matrix)>>> = cell.phases.iter().map(group).collect();
        let (mut channels, mut entries, mut last) =
            (vec![Vec::with_capacity(phases.len()); principal.len()], Vec::new(), None);
        for (at, &phase) in phases.iter().enumerate() {
            let crystal = (Orientation::at(orientations, at), phase as usize);
            if last.replace(crystal) != Some(crystal) {
                entries = groups[crystal.1].as_ref().map_or_else(
                    || principal.clone(),
                    |group| seen_from(chosen(&crystal.0.matrix(), group, &guide)),
                );
            }
            channels.iter_mut().zip(&entries).for_each(|(channel, &entry)| channel.push(entry));
        }
        Some(channels.into_iter().map(Cow::from).collect())
    }
}

fn turned(tensor: &Matrix, frame: &Matrix) -> Matrix {
    product(&product(frame, tensor), &transpose(frame))
}

fn dot(a: &Matrix, b: &Matrix) -> f64 {
    a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| a * b).sum()
}

/// The symmetric part, at size 1 or 0.
fn unit(tensor: &Matrix) -> Matrix {
    let symmetric = moved(tensor, 1.0, &transpose(tensor));
    moved(&Matrix::default(), dot(&symmetric, &symmetric).sqrt().max(1e-30).recip(), &symmetric)
}

/// Each rotation `G` that leaves the lattice as it is, and `G^T GENERIC G`.
fn symmetries(system: System) -> Vec<(Matrix, Matrix)> {
    let (fold, cycles) = match system {
        System::Cubic => (4, 3),
        System::Hexagonal => (6, 1),
        System::Tetragonal => (4, 1),
    };
    let about_c = (0..2 * fold).map(|n| {
        Orientation::from_euler([
            2.0 * PI * f64::from(n / 2) / f64::from(fold),
            PI * f64::from(n % 2),
            0.0,
        ])
        .matrix()
    });
    let all = about_c.flat_map(|turn| {
        (0..cycles).map(move |cycle| [0, 1, 2].map(|row| turn[(row + cycle) % 3]))
    });
    all.map(|symmetry| (symmetry, turned(&GENERIC, &transpose(&symmetry)))).collect()
}

fn chosen(lattice: &Matrix, symmetries: &[(Matrix, Matrix)], guide: &Matrix) -> Matrix {
    let (load, breaker) = (turned(guide, lattice), product(&TIE_BREAKER, &transpose(lattice)));
    let scores = symmetries.iter().map(|(symmetry, generic)| {
        (dot(&load, generic) + TIE_WEIGHT * dot(symmetry, &breaker), symmetry)
    });
    scores
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(*lattice, |(_, symmetry)| product(symmetry, lattice))
}

/// By rising eigenvalue, each on the side of a fixed direction.
fn principal_axes(guide: &Matrix) -> Matrix {
    let nudged =
        Matrix3::from(*guide) + Matrix3::from_diagonal(&[-TIE_WEIGHT, 0.0, TIE_WEIGHT].into());
    let Some(eigen) = nudged.try_symmetric_eigen(f64::EPSILON, 1000) else { return IDENTITY };
    let mut order = [0, 1, 2];
    order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
    let side = nalgebra::Vector3::from(TIE_BREAKER[2]);
    let [first, second, _] = order
        .map(|n| eigen.eigenvectors.column(n) * eigen.eigenvectors.column(n).dot(&side).signum());
    [first, second, first.cross(&second)].map(Into::into)
}
