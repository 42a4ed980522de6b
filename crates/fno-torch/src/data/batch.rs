//! Samples as tensors, in physical units.

use stress_fields::{IDENTITY, Matrix, Microstructure, TensorField};
use tch::Tensor;

use super::Components;
use crate::spectral::Domain;

pub struct Batch {
    /// `[batch, 1, grid]`, like `poisson`.
    pub young: Tensor,
    pub poisson: Tensor,
    /// The mean of `F - I`, subtracted in f64: `[batch, 9]`.
    pub load: Tensor,
    /// The field `F - I`, `[batch, components, grid]`, where it is needed.
    pub local_load: Option<Tensor>,
    /// The data's P, likewise.
    pub stress: Option<Tensor>,
}

impl Batch {
    pub fn len(&self) -> usize {
        self.load.size()[0] as usize
    }

    /// Applies `change` to each tensor.
    pub fn map(&self, change: impl Fn(&Tensor) -> Tensor) -> Self {
        Self {
            young: change(&self.young),
            poisson: change(&self.poisson),
            load: change(&self.load),
            local_load: self.local_load.as_ref().map(&change),
            stress: self.stress.as_ref().map(&change),
        }
    }

    /// A view of `count` samples from `start` on.
    pub fn part(&self, start: usize, count: usize) -> Self {
        self.map(|tensor| tensor.narrow(0, start as i64, count as i64))
    }

    /// Uninitialised room for `count` samples like these.
    pub fn room_for(&self, count: usize) -> Self {
        self.map(|tensor| {
            Tensor::empty(
                [&[count as i64], &tensor.size()[1..]].concat(),
                (tensor.kind(), tensor.device()),
            )
        })
    }

    /// Overwrites the samples from `start` on with those of `other`.
    pub fn place(&mut self, start: usize, other: &Self) {
        let tensors = |batch: Self| {
            [
                Some(batch.young),
                Some(batch.poisson),
                Some(batch.load),
                batch.local_load,
                batch.stress,
            ]
        };
        let (places, values) =
            (tensors(self.part(start, other.len())), tensors(other.part(0, other.len())));
        for (mut place, values) in places.into_iter().flatten().zip(values.into_iter().flatten()) {
            place.copy_(&values);
        }
    }
}

/// Collects samples on the host.
pub struct BatchBuilder {
    components: Components,
    young: Vec<f32>,
    poisson: Vec<f32>,
    load: Vec<f32>,
    local_load: Vec<f32>,
    stress: Vec<f32>,
}

impl BatchBuilder {
    pub fn new(components: Components) -> Self {
        let [young, poisson, load, local_load, stress] = Default::default();
        Self { components, young, poisson, load, local_load, stress }
    }

    /// Adds a sample. The optional fields must be given for all samples or for none.
    pub fn push(
        &mut self,
        cell: &Microstructure,
        f_mean: &Matrix,
        f: Option<&TensorField>,
        stress: Option<&TensorField>,
    ) {
        self.young.extend(cell.young.iter().map(|&value| value as f32));
        self.poisson.extend(cell.poisson.iter().map(|&value| value as f32));
        self.load.extend((0..9).map(|n| (f_mean[n / 3][n % 3] - IDENTITY[n / 3][n % 3]) as f32));
        for (values, field, origin) in
            [(&mut self.local_load, f, IDENTITY), (&mut self.stress, stress, Matrix::default())]
        {
            let Some(field) = field else { continue };
            for &(i, j) in self.components.indices() {
                match field.component(i, j) {
                    Some(component) => {
                        values.extend(component.iter().map(|value| (value - origin[i][j]) as f32))
                    }
                    None => values.extend(std::iter::repeat_n(-origin[i][j] as f32, field.cells())),
                }
            }
        }
    }

    pub fn finish(self, domain: &Domain) -> Batch {
        let count = self.load.len() as i64 / 9;
        let tensor = |values: &[f32]| {
            Tensor::from_slice(values).to_kind(domain.kind).to_device(domain.device)
        };
        let field =
            |values: &[f32]| tensor(values).view(&[&[count, -1], &domain.sides()[..]].concat()[..]);
        let optional = |values: &[f32]| (!values.is_empty()).then(|| field(values));
        Batch {
            young: field(&self.young),
            poisson: field(&self.poisson),
            load: tensor(&self.load).view([count, 9]),
            local_load: optional(&self.local_load),
            stress: optional(&self.stress),
        }
    }
}
