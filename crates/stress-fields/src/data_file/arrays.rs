//! The arrays that a sample has in a data file: the one list behind writing and checking it.

use std::borrow::Cow;

use field_math::field::{Nature, Quantity};

use super::Precision;
use crate::{Sample, TensorField};

pub static FIRST_PIOLA: Quantity =
    Quantity::new("P", Nature::Tensor, "Pa", "first Piola-Kirchhoff stress");
pub static DEFORMATION_GRADIENT: Quantity =
    Quantity::new("F", Nature::Tensor, "1", "deformation gradient");
pub static GRAIN: Quantity = Quantity::new("grain", Nature::Label, "1", "grain index");
pub static F_MEAN: Quantity =
    Quantity::new("F_mean", Nature::Tensor, "1", "mean deformation gradient");
pub static ITERATIONS: Quantity =
    Quantity::new("iterations", Nature::Label, "1", "iterations of the solver");
pub static RESIDUAL: Quantity =
    Quantity::new("residual", Nature::Uniform, "1", "the solver's last residual, in f64");
pub static ESTIMATED_ERROR: Quantity =
    Quantity::new("estimated_error", Nature::Uniform, "1", "estimated relative L2 error of P");

pub static TIME: Quantity =
    Quantity::new("time", Nature::Uniform, "s", "time since the load began");
pub static PRESCRIBED: Quantity = Quantity::new(
    "prescribed",
    Nature::Tensor,
    "1",
    "1 where the mean F was prescribed, 0 where the mean P was",
);

pub enum Values<'a> {
    /// The components of a field, by their number; those that are left out are zero.
    Field(Vec<(usize, &'a [f64])>),
    Grains(&'a [i64]),
    /// What holds for the whole sample, and is never narrowed.
    Whole(Cow<'a, [f64]>),
}

pub struct Array<'a> {
    pub quantity: &'a Quantity,
    pub values: Values<'a>,
    /// What is only looked at is stored in f32, whatever the file's precision.
    pub is_for_viewing: bool,
}

/// The order is that of the checksums in unfinished files.
pub fn arrays_of(sample: &Sample) -> Vec<Array<'_>> {
    fn tensor<'a>(quantity: &'a Quantity, field: &'a TensorField) -> Array<'a> {
        let components = field.components().map(|(i, j, values)| (3 * i + j, values));
        Array::new(quantity, Values::Field(components.collect()))
    }
    fn named<'a>((quantity, values): (&'a Quantity, &'a [f64])) -> Array<'a> {
        let length = (values.len() / quantity.nature.components()).max(1);
        match quantity.nature {
            Nature::Uniform => Array::new(quantity, Values::Whole(values.into())),
            _ => Array::new(quantity, Values::Field(values.chunks(length).enumerate().collect())),
        }
    }
    let whole =
        |quantity, values: &[f64]| Array::new(quantity, Values::Whole(values.to_vec().into()));
    let mut arrays = vec![tensor(&FIRST_PIOLA, &sample.first_piola)];
    arrays.extend(sample.deformation_gradient.as_ref().map(|f| tensor(&DEFORMATION_GRADIENT, f)));
    arrays.extend(sample.microstructure.fields().map(named));
    let grain = sample.microstructure.grain.as_deref();
    arrays.extend(grain.map(|grain| Array::new(&GRAIN, Values::Grains(grain))));
    arrays.push(whole(&F_MEAN, sample.f_mean.as_flattened()));
    if let Some(convergence) = sample.convergence {
        arrays.push(whole(&ITERATIONS, &[convergence.iterations.into()]));
        arrays.push(whole(&RESIDUAL, &[convergence.residual]));
    }
    arrays.extend(sample.estimated_error.map(|error| whole(&ESTIMATED_ERROR, &[error])));
    arrays.extend(sample.time.map(|time| whole(&TIME, &[time])));
    arrays.extend(
        sample
            .prescribed
            .map(|mask| whole(&PRESCRIBED, mask.map(|row| row.map(f64::from)).as_flattened())),
    );
    let results = sample.results.iter().map(|field| named((&field.quantity, &field.values)));
    arrays.extend(results.map(|array| Array { is_for_viewing: true, ..array }));
    arrays
}

/// The oldest version of the layout whose readers would miss nothing that bears on the stress.
pub fn format_version(sample: &Sample) -> u64 {
    if sample.microstructure.is_isotropic() && sample.time.is_none() && sample.prescribed.is_none()
    {
        1
    } else {
        2
    }
}

impl<'a> Array<'a> {
    fn new(quantity: &'a Quantity, values: Values<'a>) -> Self {
        Self { quantity, values, is_for_viewing: false }
    }

    pub fn is_narrow(&self, precision: Precision) -> bool {
        self.is_for_viewing || precision == Precision::F32
    }
    pub fn is_field(&self) -> bool {
        !matches!(self.values, Values::Whole(_))
    }

    /// The lengths of the stored parts of a field.
    pub fn lengths(&self) -> Vec<usize> {
        match &self.values {
            Values::Field(components) => {
                components.iter().map(|(_, values)| values.len()).collect()
            }
            Values::Grains(grain) => vec![grain.len()],
            Values::Whole(_) => Vec::new(),
        }
    }
}
