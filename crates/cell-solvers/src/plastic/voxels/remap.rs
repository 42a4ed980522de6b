//! Carries the state of distorted voxels over to those of a regular grid, which only the mean F has deformed.
//!
//! Each new voxel takes all from the old one whose centre is nearest. Its Fp takes up the difference between that
//! voxel's F and the mean, so that the lattice keeps its strain and its orientation:
//!
//! ```text
//! Fp^-1 <- mean F^-1 F Fp^-1        P <- P F^T mean F^-T        F <- mean F
//! ```

use field_math::{Matrix, determinant, inverse, product, transpose};

use super::VoxelGrid;
use super::rows::HISTORY_ROW;
use crate::plastic::storage::state::{CHANGES, F, P};

impl VoxelGrid {
    fn tensors(&self, first_row: usize, sources: &[u32]) -> Vec<Matrix> {
        let (mut field, mut tensors) =
            (vec![0.0; sources.len()], vec![Matrix::default(); sources.len()]);
        for n in 0..9 {
            self.read_row(first_row + n, &mut field);
            tensors
                .iter_mut()
                .zip(sources)
                .for_each(|(tensor, &source)| tensor[n / 3][n % 3] = field[source as usize]);
        }
        tensors
    }

    /// Takes over the state that the voxels `sources` have in `old`, whose `mean` F is this. Returns the median of their volume over the mean.
    pub fn take_over(&mut self, old: &Self, sources: &[u32], mean: &Matrix) -> f64 {
        let mut field = vec![0.0; sources.len()];
        for row in 0..self.rows() {
            old.read_row(row, &mut field);
            self.write_row(
                row,
                &sources.iter().map(|&source| field[source as usize]).collect::<Vec<_>>(),
            );
        }
        let back = inverse(mean);
        let local: Vec<Matrix> =
            old.tensors(HISTORY_ROW + F, sources).iter().map(|f| product(&back, f)).collect();
        let [mut plastic, mut stress] = [0, HISTORY_ROW + P].map(|row| old.tensors(row, sources));
        for ((plastic, stress), local) in plastic.iter_mut().zip(&mut stress).zip(&local) {
            (*plastic, *stress) = (product(local, plastic), product(stress, &transpose(local)));
        }
        for (i, j, n) in (0..9).map(|n| (n / 3, n % 3, n)) {
            for (row, tensors) in [(0, &plastic), (HISTORY_ROW + P, &stress)] {
                self.write_row(
                    row + n,
                    &tensors.iter().map(|tensor| tensor[i][j]).collect::<Vec<_>>(),
                );
            }
            self.write_row(HISTORY_ROW + F + n, &vec![mean[i][j]; sources.len()]);
            self.write_row(HISTORY_ROW + CHANGES + n, &vec![0.0; sources.len()]);
        }

        let mut volumes: Vec<f64> = local.iter().map(determinant).collect();
        *volumes.select_nth_unstable_by(sources.len() / 2, f64::total_cmp).1
    }
}
