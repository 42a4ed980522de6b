//! The error of a stress field in an elastic cell, estimated without its solution.
//!
//! The law gives the displacement gradient `H` that the stress implies. The stress is right just when it
//! is in equilibrium and `H` is compatible, and one sweep of Eyre and Milton's scheme turns both defects
//! into a change of stress:
//!
//! ```text
//! H_c = mean H - Gamma0 (P - C0 H)        H += 2 (C + C0)^-1 C0 (H_c - H)
//! ```
//!
//! The size of that change is the estimate. At a high contrast one sweep weighs the soft and the stiff
//! cells wrongly, so the number of sweeps grows with the root of the contrast.

use cell_solvers::elastic::Projector;
use cell_solvers::elastic::law::isotropic::lame;
use field_math::phase::{Moduli, Phase, VOIGT};
use field_math::{Derivative, Grid, Law, Matrix, Microstructure, TensorField};
use nalgebra::{Matrix3, Matrix6, Vector6};

use crate::Result;

type Tensor = Matrix3<f64>;

/// A cell that is softer than the stiffest by more than this counts as a pore.
const LARGEST_CONTRAST: f64 = 1e3;
/// A full sweep only reflects the error in a pore.
const DAMPING: f64 = 0.9;

/// An isotropic stiffness by its two eigenvalues, `3 K` and `2 mu`.
#[derive(Clone, Copy)]
struct IsotropicModuli([f64; 2]);

impl IsotropicModuli {
    /// Acts on the symmetric part.
    fn times(self, tensor: &Tensor) -> Tensor {
        let [volumetric, deviatoric] = self.0;
        let pressure = (volumetric - deviatoric) * tensor.trace() / 3.0;
        tensor.symmetric_part() * deviatoric + Tensor::from_diagonal_element(pressure)
    }

    fn lame(self) -> (f64, f64) {
        ((self.0[0] - self.0[1]) / 3.0, self.0[1] / 2.0)
    }
}

/// What the sweeps need of a stiffness `C`.
#[derive(Clone, Copy)]
enum Map {
    Stiffness,
    Compliance,
    /// `2 (C + C0)^-1 C0`, damped.
    Gain,
}

/// The stiffness of every cell, beside that of the reference medium.
struct Medium {
    cells: Cells,
    reference: IsotropicModuli,
    contrast: f64,
}

enum Cells {
    IsotropicModuli(Vec<IsotropicModuli>),
    /// Each cell's material and lattice axes; and each material's maps, in Mandel's components in the lattice.
    Crystals(Vec<(u32, Tensor)>, Vec<[Matrix6<f64>; 3]>),
}

impl Medium {
    /// `None` unless the cell is elastic, with known constants.
    fn new(cell: &Microstructure) -> Option<Self> {
        if cell.is_isotropic() {
            let constants =
                cell.young.iter().zip(&cell.poisson).map(|(&young, &poisson)| lame(young, poisson));
            let cells: Vec<IsotropicModuli> = constants
                .map(|(lambda, mu)| IsotropicModuli([3.0 * lambda + 2.0 * mu, 2.0 * mu]))
                .collect();
            let (reference, contrast) = reference_medium(&cells);
            return Some(Self { cells: Cells::IsotropicModuli(cells), reference, contrast });
        }
        let materials = cell.materials().ok().filter(|_| cell.is_elastic())?;
        let moduli: Vec<Moduli> =
            materials.distinct.iter().map(Phase::moduli).collect::<Result<_, _>>().ok()?;
        let bounds = moduli.iter().flat_map(|moduli| {
            moduli.shear_range().map(|mu| IsotropicModuli([3.0 * moduli.bulk(), 2.0 * mu]))
        });
        let (reference, contrast) = reference_medium(&bounds.collect::<Vec<_>>());
        let (lambda, mu) = reference.lame();
        let c0 = Matrix6::from_fn(|a, b| {
            f64::from(a.max(b) < 3) * lambda + f64::from(a == b) * 2.0 * mu
        });
        let maps = |moduli: &Moduli| {
            let c = moduli
                .voigt()
                .map_with_location(|a, _, entry| if a < 3 { entry } else { 2.0 * entry });
            Some([c, c.try_inverse()?, (c + c0).try_inverse()? * c0 * 2.0 * DAMPING])
        };
        let cells = materials
            .of_voxel
            .iter()
            .enumerate()
            .map(|(n, &material)| (material, tensor(&cell.orientation(n).matrix())));
        Some(Self {
            cells: Cells::Crystals(
                cells.collect(),
                moduli.iter().map(maps).collect::<Option<_>>()?,
            ),
            reference,
            contrast,
        })
    }

    fn is_pore(&self, n: usize) -> bool {
        matches!(&self.cells, Cells::IsotropicModuli(cells) if cells[n].0[1] == 0.0)
    }

    /// Applies a map of cell `n` to the symmetric part of `tensor`.
    #[inline]
    fn apply(&self, map: Map, n: usize, tensor: &Tensor) -> Tensor {
        match &self.cells {
            Cells::IsotropicModuli(cells) => {
                let (own, reference) = (cells[n].0, self.reference.0);
                let eigenvalues = match map {
                    Map::Stiffness => own,
                    Map::Compliance => own.map(f64::recip),
                    Map::Gain => {
                        [0, 1].map(|k| 2.0 * DAMPING * reference[k] / (reference[k] + own[k]))
                    }
                };
                IsotropicModuli(eigenvalues).times(tensor)
            }
            Cells::Crystals(cells, maps) => {
                let (material, axes) = cells[n];
                let weight = |a: usize| if a < 3 { 1.0 } else { std::f64::consts::SQRT_2 };
                let within = axes * tensor.symmetric_part() * axes.transpose();
                let mapped = maps[material as usize][map as usize]
                    * Vector6::from_fn(|a, _| weight(a) * within[VOIGT[a]]);
                axes.tr_mul(&Tensor::from_fn(|i, j| {
                    if i == j { mapped[i] } else { mapped[6 - i - j] / weight(3) }
                })) * axes
            }
        }
    }
}

pub struct ErrorEstimator {
    projector: Projector,
    finite_strain: bool,
}

impl ErrorEstimator {
    /// Its own memory, and that of the fields that it works on.
    pub const BYTES_PER_VOXEL: f64 = 650.0;

    pub fn new(grid: &Grid, law: Law, derivative: Derivative) -> Result<Self> {
        let finite_strain = law.is_finite_strain();
        Ok(Self { projector: Projector::new(grid, derivative)?, finite_strain })
    }

    /// The relative L2 error of `stress` as the solution for this cell and mean F; `None` unless the cell is elastic.
    pub fn estimate(
        &mut self,
        cell: &Microstructure,
        f_mean: &Matrix,
        stress: &TensorField,
    ) -> Option<f64> {
        let medium = Medium::new(cell)?;
        let Medium { reference, contrast, .. } = medium;
        // The mean rotation is taken out, since the reference medium knows only small ones.
        let f_mean = tensor(f_mean);
        let svd = f_mean.try_svd(true, true, f64::EPSILON, 1000).filter(|_| self.finite_strain);
        let back =
            svd.and_then(|svd| Some((svd.u? * svd.v_t?).transpose())).unwrap_or(Tensor::identity());
        let given: Vec<Tensor> =
            (0..stress.cells()).map(|n| back * tensor(&stress.at(n))).collect();
        let h_mean = back * f_mean - Tensor::identity();

        let mut compatible = vec![matrix(&h_mean); given.len()];
        let mut h = vec![h_mean; given.len()];
        let mut polarisation = compatible.clone();
        // At finite strain the implied H depends on each cell's rotation, which only H_c knows.
        let turns =
            if self.finite_strain { (2.0 + 50.0 * h_mean.norm()).min(6.0) as usize } else { 1 };
        let sweeps = (contrast.sqrt() * contrast.ln() / 2.5).ceil().max(1.0) as usize;
        for round in 0..turns - 1 + sweeps {
            for (n, h) in h.iter_mut().enumerate() {
                let nearest = tensor(&compatible[n]);
                if round < turns && !medium.is_pore(n) {
                    *h = self.implied_gradient(&medium, n, &given[n], &nearest);
                }
                polarisation[n] =
                    matrix(&(self.first_piola(&medium, n, h) - reference.times(&(*h - nearest))));
            }
            self.projector.correct(reference.lame(), &polarisation, &mut compatible);
            for (n, h) in h.iter_mut().enumerate().filter(|_| round + 1 >= turns) {
                let gap = tensor(&compatible[n]) - *h;
                *h += medium.apply(Map::Gain, n, &gap) + (gap - gap.symmetric_part());
            }
        }
        let (mut change, mut size) = (0.0, 0.0);
        for (n, given) in given.iter().enumerate() {
            let improved = self.first_piola(&medium, n, &h[n]);
            change += (improved - given).norm_squared();
            size += improved.norm_squared();
        }
        // Far outside what the law can bear, the sweeps may run away.
        let estimate = (change / size).sqrt();
        Some(if change == 0.0 {
            0.0
        } else if estimate.is_finite() {
            estimate
        } else {
            1.0
        })
    }

    fn strain(&self, h: &Tensor) -> Tensor {
        h.symmetric_part() + h.tr_mul(h) * if self.finite_strain { 0.5 } else { 0.0 }
    }

    fn first_piola(&self, medium: &Medium, n: usize, h: &Tensor) -> Tensor {
        let second_piola = medium.apply(Map::Stiffness, n, &self.strain(h));
        if self.finite_strain { second_piola + h * second_piola } else { second_piola }
    }

    /// The `H` near `nearest`, and with its rotation, that has the strain of this stress.
    fn implied_gradient(
        &self,
        medium: &Medium,
        n: usize,
        stress: &Tensor,
        nearest: &Tensor,
    ) -> Tensor {
        let inverse = (Tensor::identity() + nearest).try_inverse().filter(|_| self.finite_strain);
        let inverse = inverse.unwrap_or(Tensor::identity());
        let strain = medium.apply(Map::Compliance, n, &(inverse * stress));
        nearest + inverse.tr_mul(&(strain - self.strain(nearest)))
    }
}

/// The geometric mean of the extreme moduli, and the larger of their ratios.
fn reference_medium(stiffness: &[IsotropicModuli]) -> (IsotropicModuli, f64) {
    let ranges = [0, 1].map(|k| {
        let moduli = stiffness.iter().map(|stiffness| stiffness.0[k]);
        let greatest = moduli.clone().fold(1e-100, f64::max);
        (moduli.fold(greatest, f64::min).max(greatest / LARGEST_CONTRAST), greatest)
    });
    let contrast = ranges.iter().map(|(least, greatest)| greatest / least).fold(1.0, f64::max);
    (IsotropicModuli(ranges.map(|(least, greatest)| (least * greatest).sqrt())), contrast)
}

fn tensor(matrix: &Matrix) -> Tensor {
    Tensor::from(*matrix).transpose()
}

fn matrix(tensor: &Tensor) -> Matrix {
    tensor.transpose().into()
}
