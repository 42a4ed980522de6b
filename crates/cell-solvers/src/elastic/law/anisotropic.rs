//! The stiffness of a crystal, turned into the sample's frame. With the lattice's axes `r_i`, and
//! `s = sym(r_j r_k)` for each of the three shears,
//!
//! ```text
//! C = sum N_ij (r_i r_i) (r_j r_j) + 4 sum G s s
//! ```
//!
//! At finite strain it is strongly elliptic if `(n . S n) I + F (n . C . n) F^T` is positive definite
//! for every unit vector `n`.

use field_math::crystals::Materials;
use field_math::field::ORIENTATION;
use field_math::phase::{Moduli, Phase, VOIGT};
use field_math::rotation::Orientation;
use field_math::{Matrix, Microstructure};
use lane_math::Simd;
use lane_math::{Lanes, Real};
use nalgebra::{Matrix3, Matrix3x6, Matrix6, Vector3, Vector6};

use super::{ElasticLaw, Stiffness, Tensor, contract};
use crate::elastic::ModulusRange;
use crate::{Error, Result};

/// The entries on and above the diagonal of Voigt's matrix; and then half its least eigenvalue.
const ENTRIES: usize = 21;
/// Directions tried in a voxel that the cheap test cannot clear; they lie about 6 degrees apart.
const DIRECTIONS: usize = 600;

/// Where an entry of a symmetric 6 x 6 matrix is stored.
#[inline(always)]
pub const fn packed(a: usize, b: usize) -> usize {
    if a < b { b * (b + 1) / 2 + a } else { a * (a + 1) / 2 + b }
}

#[derive(Clone, Copy)]
pub struct Voigt<T> {
    entries: [T; ENTRIES],
    least_shear: T,
}

impl<T: Real> Stiffness<T> for Voigt<T> {
    #[inline(always)]
    fn hooke<const N: usize>(&self, strain: &Tensor<T, N>) -> Tensor<T, N> {
        let mut stress = *strain;
        for a in 0..6 {
            let mut sum = self.least_shear.constant(0.0);
            for b in 0..6 {
                let (k, l) = VOIGT[b];
                if l < N {
                    sum = self.entries[packed(a, b)].mul_add(
                        if k == l { strain[k][l] } else { strain[k][l] + strain[k][l] },
                        sum,
                    );
                }
            }
            let (i, j) = VOIGT[a];
            if j < N {
                (stress[i][j], stress[j][i]) = (sum, sum);
            }
        }
        stress
    }

    #[inline(always)]
    fn product<const N: usize>(&self, a: &Tensor<T, N>, b: &Tensor<T, N>) -> T {
        contract(a, &self.hooke(b))
    }

    #[inline(always)]
    fn normal_stress<const N: usize>(&self, strain: &Tensor<T, N>) -> T {
        let mut whole = [[self.least_shear.constant(0.0); 3]; 3];
        for i in 0..N {
            whole[i][..N].copy_from_slice(&strain[i]);
        }
        self.hooke(&whole)[2][2]
    }

    #[inline(always)]
    fn shear(&self) -> T {
        self.least_shear
    }

    /// `mu (1 - 2 |E|) - |S|`, with `2 mu` the least eigenvalue of `C`.
    #[inline(always)]
    fn ellipticity_margin<const N: usize>(&self, strain: &Tensor<T, N>) -> T {
        let (stress, size) = (self.hooke(strain), contract(strain, strain).sqrt());
        self.least_shear * (size.constant(1.0) - size - size) - contract(&stress, &stress).sqrt()
    }
}

pub struct AnisotropicElasticity;

impl ElasticLaw for AnisotropicElasticity {
    const CONSTANTS: usize = ENTRIES + 1;
    const KEEPS_PLANE: bool = false;
    type Stiffness<S: Simd> = Voigt<Lanes<S>>;

    fn tabulate<Place>(
        cell: &Microstructure,
        axes: [usize; 3],
        voxels: impl Iterator<Item = (usize, Place)>,
        mut store: impl FnMut(Place, &[f64]),
    ) -> Result<ModulusRange> {
        let invalid = |problem| Error::invalid("material", problem);
        let Materials { distinct, of_voxel } = cell.materials().map_err(invalid)?;
        if cell.is_prestretched()
            || distinct.iter().any(|phase| phase.plastic.is_some() || phase.thermal.is_some())
        {
            return Err(invalid(
                "a phase is plastic, heated or has V_e, so its stress depends on the course of the load; give that"
                    .into(),
            ));
        }
        let moduli: Vec<Moduli> =
            distinct.iter().map(Phase::moduli).collect::<Result<_, _>>().map_err(invalid)?;
        let least_shears: Vec<f64> =
            moduli.iter().map(|moduli| moduli.least_eigenvalue() / 2.0).collect();
        let orientations = cell.field(&ORIENTATION.name).unwrap_or_default();
        voxels.for_each(|(offset, place)| {
            let material = of_voxel[offset] as usize;
            let lattice = Orientation::at(orientations, offset)
                .matrix()
                .map(|axis| axes.map(|along| axis[along]));
            let mut constants = [least_shears[material]; ENTRIES + 1];
            constants[..ENTRIES].copy_from_slice(&turned(&moduli[material], &lattice));
            store(place, &constants);
        });
        let mut range = ModulusRange::EMPTY;
        for moduli in &moduli {
            moduli
                .shear_range()
                .into_iter()
                .for_each(|mu| range.include(moduli.bulk() - 2.0 / 3.0 * mu, mu));
        }
        Ok(range)
    }

    #[inline(always)]
    fn load<S: Simd>(simd: S, constants: &[f64], stride: usize, at: usize) -> Voigt<Lanes<S>> {
        let least_shear = Lanes::load(simd, constants, ENTRIES * stride + at);
        let mut entries = [least_shear; ENTRIES];
        for n in 0..ENTRIES {
            entries[n] = Lanes::load(simd, constants, n * stride + at);
        }
        Voigt { entries, least_shear }
    }

    fn is_elliptic(constants: &[f64], f: &Matrix) -> bool {
        let (f, c) =
            (Matrix3::from_fn(|i, j| f[i][j]), Matrix6::from_fn(|a, b| constants[packed(a, b)]));
        let squares = f.tr_mul(&f);
        let strain =
            Vector6::from_fn(
                |a, _| if a < 3 { (squares[(a, a)] - 1.0) / 2.0 } else { squares[VOIGT[a]] },
            );
        let stress = c * strain;
        let stress = Matrix3::from_fn(|i, j| stress[if i == j { i } else { 6 - i - j }]);
        if stress.symmetric_eigenvalues().min()
            + constants[ENTRIES] * squares.symmetric_eigenvalues().min()
            > 0.0
        {
            return true;
        }
        (0..DIRECTIONS).all(|step| {
            // A spiral over the half sphere, which turns by the golden angle.
            let (z, (sin, cos)) =
                ((step as f64 + 0.5) / DIRECTIONS as f64, (2.399_963 * step as f64).sin_cos());
            let n = Vector3::new((1.0 - z * z).sqrt() * cos, (1.0 - z * z).sqrt() * sin, z);
            let wave = f * Matrix3x6::new(
                n.x, 0.0, 0.0, 0.0, n.z, n.y, 0.0, n.y, 0.0, n.z, 0.0, n.x, 0.0, 0.0, n.z, n.y,
                n.x, 0.0,
            );
            (wave * c * wave.transpose() + Matrix3::identity() * n.dot(&(stress * n)))
                .cholesky()
                .is_some()
        })
    }
}

/// The entries of `C` for a lattice whose axes are the rows of `axes`.
#[inline]
fn turned(moduli: &Moduli, axes: &Matrix) -> [f64; ENTRIES] {
    let dyads = VOIGT.map(|(p, q)| {
        VOIGT.map(|(i, j)| (axes[p][i] * axes[q][j] + axes[p][j] * axes[q][i]) / 2.0)
    });
    let (normal, shears) = (moduli.normal(), moduli.shears());
    let mut entries = [0.0; ENTRIES];
    for n in 0..6 {
        let stress: [f64; 6] = std::array::from_fn(|a| match n {
            0..3 => {
                normal[n][0] * dyads[0][a] + normal[n][1] * dyads[1][a] + normal[n][2] * dyads[2][a]
            }
            _ => 4.0 * shears[n - 3] * dyads[n][a],
        });
        for a in 0..6 {
            for b in 0..=a {
                entries[packed(a, b)] += stress[a] * dyads[n][b];
            }
        }
    }
    entries
}
