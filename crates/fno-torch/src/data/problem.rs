//! What is known of a sample before it is solved.

use field_math::plane::Plane;
use stress_fields::{IDENTITY, Matrix, Microstructure, Sample, TensorField};

/// True where the mean F is prescribed, and false where the mean P is.
pub type Mask = [[bool; 3]; 3];

pub const ALL_OF_F: Mask = [[true; 3]; 3];

#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub cell: &'a Microstructure,
    pub time: Option<f64>,
    pub prescribed: Mask,
    /// The prescribed means. The others are results, so those of the unloaded cell stand in their place.
    pub f_mean: Matrix,
    pub p_mean: Matrix,
    /// The field F, for the models that take it.
    pub f: Option<&'a TensorField>,
}

impl<'a> Problem<'a> {
    pub fn new(cell: &'a Microstructure, f_mean: Matrix) -> Self {
        Self { cell, time: None, prescribed: ALL_OF_F, f_mean, p_mean: Matrix::default(), f: None }
    }

    /// The same in the axes of a section, given its fields there.
    pub fn section<'b>(
        &self,
        plane: &Plane,
        cell: &'b Microstructure,
        f: Option<&'b TensorField>,
    ) -> Problem<'b> {
        let [f_mean, p_mean] = [&self.f_mean, &self.p_mean].map(|mean| plane.tensor(mean));
        Problem {
            cell,
            time: self.time,
            prescribed: plane.tensor(&self.prescribed),
            f_mean,
            p_mean,
            f,
        }
    }
}

impl<'a> From<&'a Sample> for Problem<'a> {
    fn from(sample: &'a Sample) -> Self {
        let (time, f) = (sample.time, sample.deformation_gradient.as_ref());
        let mut problem = Self { time, f, ..Self::new(&sample.microstructure, sample.f_mean) };
        if let Some(mask) = sample.prescribed.filter(|&mask| mask != ALL_OF_F) {
            let stress = sample.first_piola.mean();
            for (i, j) in (0..9).map(|n| (n / 3, n % 3)).filter(|&(i, j)| !mask[i][j]) {
                (problem.f_mean[i][j], problem.p_mean[i][j]) = (IDENTITY[i][j], stress[i][j]);
            }
            problem.prescribed = mask;
        }
        problem
    }
}
