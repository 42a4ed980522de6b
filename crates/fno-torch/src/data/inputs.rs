//! What a network is told of a sample besides its mean F, and how that becomes channels.

use field_math::plane::Plane;
use field_math::words::{excerpt, listed};
use serde::{Deserialize, Serialize};
use stress_fields::data_file::DataReader;
use stress_fields::{Matrix, Microstructure, Sample, TensorField};

use super::Split;
use crate::{Error, Result};

/// All that is known of a sample before it is solved; and the field F, for the models that take it.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub cell: &'a Microstructure,
    pub f_mean: Matrix,
    pub f: Option<&'a TensorField>,
}

impl Problem<'_> {
    /// The same in the axes of a section, given its fields there.
    pub fn section<'a>(
        &self,
        plane: &Plane,
        cell: &'a Microstructure,
        f: Option<&'a TensorField>,
    ) -> Problem<'a> {
        Problem { cell, f_mean: plane.tensor(&self.f_mean), f }
    }
}

impl<'a> From<&'a Sample> for Problem<'a> {
    fn from(sample: &'a Sample) -> Self {
        Self {
            cell: &sample.microstructure,
            f_mean: sample.f_mean,
            f: sample.deformation_gradient.as_ref(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Input {
    /// An array of the data file with one number for each cell, or for each sample.
    Scalar { name: String },
}

impl Input {
    /// The names of its channels.
    pub fn channels(&self) -> Vec<String> {
        match self {
            Self::Scalar { name } => vec![name.clone()],
        }
    }

    /// Each channel's factor when the axes in the set `reversed`, a bit for each, are reversed.
    pub fn signs(&self, _reversed: usize) -> Vec<f64> {
        match self {
            Self::Scalar { .. } => vec![1.0],
        }
    }

    /// Its channels, each with a value for every cell or with one for all.
    pub fn encode<'a>(&self, problem: &Problem<'a>) -> Result<Vec<std::borrow::Cow<'a, [f64]>>> {
        let field = |name: &str| problem.cell.field(name).ok_or_else(|| missing(name, problem));
        Ok(match self {
            Self::Scalar { name } => vec![field(name)?.into()],
        })
    }
}

fn missing(name: &str, problem: &Problem) -> Error {
    let present = listed(problem.cell.fields().map(|(quantity, _)| &quantity.name));
    Error::invalid(
        "input",
        format!(
            "the model needs {}, and this cell has {present}; give it data like that of its training",
            excerpt(name)
        ),
    )
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Inputs(pub Vec<Input>);

/// E and nu, as in the paper.
impl Default for Inputs {
    fn default() -> Self {
        Self(["young", "poisson"].map(|name| Input::Scalar { name: name.into() }).into())
    }
}

impl Inputs {
    /// Whatever a file has.
    pub fn of(data: &DataReader, _split: Split) -> Result<Self> {
        let first = data.sample(0)?;
        Ok(Self(
            first
                .microstructure
                .fields()
                .map(|(quantity, _)| Input::Scalar { name: quantity.name.to_string() })
                .collect(),
        ))
    }

    pub fn is_isotropic(&self) -> bool {
        *self == Self::default()
    }

    pub fn channels(&self) -> Vec<String> {
        self.0.iter().flat_map(Input::channels).collect()
    }
}
