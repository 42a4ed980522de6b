//! A model: its weights, and all else that it needs in order to predict on its own.

use field_math::plane::Plane;
use field_math::resample::Sampling;
use field_math::units::GPA;
use serde::{Deserialize, Serialize};
use stress_fields::{Derivative, Grid, IDENTITY, Law, Matrix, Microstructure};

use crate::data::{Components, Inputs, Split};
use crate::network::{Architecture, Channels, Part, Weights};
use crate::normalisation::{Normalisation, RELATIVE_YOUNG, Range, Scale};
use crate::output::{self, Potential};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "commands", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub enum Variant {
    /// Physics-guided: learns from the data alone
    Pg,
    /// Physics-informed: the loss also penalises div P
    Pi,
    /// Physics-encoded: divergence-free by construction, from a stress potential
    Pe,
}

/// A network, an output transformation, and the kind of problem they are for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Design {
    pub variant: Variant,
    pub network: Architecture,
    pub potential: Option<Potential>,
    /// Whether the input is the field F instead of its mean.
    pub local_f: bool,
    #[serde(default, skip_serializing_if = "Inputs::is_isotropic")]
    pub inputs: Inputs,
    pub dimension: usize,
    pub components: Components,
    pub law: Law,
    pub derivative: Derivative,
}

impl Design {
    pub fn channels(&self) -> Channels {
        let outputs = output::channels(self.potential, self.components);
        Channels { inputs: self.inputs.channels().len() + 9, outputs, dimension: self.dimension }
    }

    pub fn parts(&self) -> Vec<Part> {
        self.network.family().parts(self.channels())
    }

    pub fn is_solver(&self) -> bool {
        self.network.family().is_solver()
    }

    /// In floating point, since a mistyped flag can ask for more than fits an integer.
    pub fn weight_count(&self) -> f64 {
        self.parts()
            .iter()
            .map(|part| part.shape.iter().map(|&side| side as f64).product::<f64>())
            .sum()
    }

    /// The oldest format that can describe it. An older reader would pass over what it does not know.
    pub fn format_version(&self) -> u64 {
        self.network.family().format_version().max(if self.inputs.is_isotropic() { 1 } else { 2 })
    }

    /// The paper's name for it, such as `PeFNO`, with the potential unless it is the paper's.
    pub fn name(&self) -> String {
        let name = format!("{:?}{}", self.variant, self.network.family().name());
        match self.potential.filter(|&potential| potential != Potential::Curl && !self.is_solver())
        {
            Some(potential) => format!("{name} ({})", crate::words::name_of(&potential)),
            None => name,
        }
    }
}

/// What a model was trained on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Training {
    pub shape: [usize; 3],
    pub size: [f64; 3],
    pub sampling: Sampling,
    pub split: Split,
    pub train_fingerprint: String,
    pub test_fingerprint: String,
    pub seed: u64,
    pub c_div: Option<f64>,
    /// Epochs completed.
    pub epochs: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Description {
    #[serde(flatten)]
    pub design: Design,
    pub normalisation: Normalisation,
    pub training: Training,
}

/// A trained model.
pub struct Model {
    pub(crate) description: Description,
    pub(crate) weights: Weights,
}

impl Model {
    /// The model before its first step.
    pub(crate) fn untrained(mut description: Description) -> Self {
        description.training.epochs = 0;
        Self {
            weights: Weights::random(description.design.parts(), description.training.seed),
            description,
        }
    }

    /// The paper's name for this kind of model, such as `PeFNO`.
    pub fn name(&self) -> String {
        self.description.design.name()
    }

    /// The derivative of the data that it was trained on.
    pub fn derivative(&self) -> Derivative {
        self.description.design.derivative
    }

    /// The material law of that data.
    pub fn law(&self) -> Law {
        self.description.design.law
    }

    /// A sentence for each kind of input that lies outside what the model was trained on.
    pub fn extrapolations(
        &self,
        grid: &Grid,
        cell: &Microstructure,
        f_mean: &Matrix,
    ) -> Vec<(&'static str, String)> {
        let Description { design, normalisation: ranges, training } = &self.description;
        let plane = Plane::across_thinnest(grid).filter(|_| design.dimension == 2);
        let (grid, f_mean) =
            plane.map_or((*grid, *f_mean), |plane| (plane.grid, plane.tensor(f_mean)));
        // A Green network sees only contrasts, and is as good as linear in the load.
        let divides = |scale| design.is_solver() || ranges.divides(scale);
        let mut found = Vec::new();
        let mut check = |kind: &'static str,
                         name: &str,
                         values: &[f64],
                         unit: f64,
                         [least, greatest]: Range| {
            // A finite training set never quite reaches the ends of the range it was drawn from.
            let margin = 0.02 * (greatest - least) + 1e-6 * greatest.abs() + 1e-12;
            if let Some(value) = values
                .iter()
                .map(|value| value / unit)
                .find(|value| *value < least - margin || *value > greatest + margin)
            {
                found.push((
                    kind,
                    format!(
                        "{name} is {}, outside the training range {} to {}",
                        short(value),
                        short(least),
                        short(greatest)
                    ),
                ));
            }
        };
        for (name, &range) in &ranges.ranges {
            let values = cell.field(name).unwrap_or_default();
            match name.as_str() {
                "young" if divides(Scale::Stiffness) => {
                    let mean = values.iter().sum::<f64>() / values.len() as f64;
                    check("young", "E over its mean", values, mean, ranges.ranges[RELATIVE_YOUNG]);
                }
                "young" => check("young", "E in GPa", values, GPA, range.map(|young| young / GPA)),
                "poisson" => check("poisson", "nu", values, 1.0, range),
                _ => check("input", name, values, 1.0, range),
            }
        }
        for (n, [least, greatest]) in ranges.load.into_iter().enumerate() {
            let (i, j) = (n / 3, n % 3);
            let range = if divides(Scale::Load) {
                [least.min(0.0), greatest.max(0.0)]
            } else {
                [least, greatest]
            };
            check(
                "load",
                &format!("(F - I){}{}", i + 1, j + 1),
                &[f_mean[i][j] - IDENTITY[i][j]],
                1.0,
                range,
            );
        }
        let stretched = |axis: usize| {
            (grid.size()[axis] / grid.size()[0] * training.size[0] / training.size[axis]).ln().abs()
                > 0.02
        };
        if !design.is_solver() && (1..design.dimension).any(stretched) {
            found.push((
                "shape",
                "the box has other proportions than those the model was trained on".into(),
            ));
        }
        found.sort_by_key(|(kind, _)| *kind != "young");
        found.dedup_by_key(|(kind, _)| *kind);
        found
    }
}

/// A number rounded to four significant digits.
fn short(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}
