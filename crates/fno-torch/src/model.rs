//! A model: its weights, and all else that it needs in order to predict on its own.

use serde::{Deserialize, Serialize};
use stress_fields::plane::Plane;
use stress_fields::resample::Sampling;
use stress_fields::units::GPA;
use stress_fields::{Derivative, Grid, IDENTITY, Law, Matrix, Microstructure};

use crate::config::Variant;
use crate::data::{Components, Split};
use crate::network::{Architecture, Part, Reference, Weights};
use crate::normalisation::{Normalisation, Range, Scale};
use crate::output::{self, Potential};

/// A network, an output transformation, and the kind of problem they are for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Design {
    pub variant: Variant,
    pub network: Architecture,
    pub potential: Option<Potential>,
    /// Whether the input is the field F instead of its mean.
    pub local_f: bool,
    pub dimension: usize,
    pub components: Components,
    pub law: Law,
    pub derivative: Derivative,
}

impl Design {
    pub fn outputs(&self) -> usize {
        output::channels(self.potential, self.components)
    }

    pub fn parts(&self) -> Vec<Part> {
        self.network.parts(self.dimension, self.outputs())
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
        match self.network {
            Architecture::Green { reference: Reference::Extremes, .. } => 2,
            _ => 1,
        }
    }

    /// The paper's name for it, such as `PeFNO`, with the potential unless it is the paper's.
    pub fn name(&self) -> String {
        let variant = format!("{:?}", self.variant);
        let name = match self.network {
            Architecture::Fno { .. } => variant + "FNO",
            Architecture::Nn { .. } => variant + "NN",
            Architecture::Green { .. } => return variant + "Green",
        };
        match self.potential.filter(|&potential| potential != Potential::Curl) {
            Some(potential) => format!("{name} ({})", stress_fields::cli::name_of(&potential)),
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

    /// The derivative scheme of the data that it was trained on.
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
        let divides = |scale| design.network.is_green() || ranges.divides(scale);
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
        if divides(Scale::Stiffness) {
            let mean = cell.young.iter().sum::<f64>() / cell.young.len() as f64;
            check("young", "E over its mean", &cell.young, mean, ranges.relative_young);
        } else {
            check("young", "E in GPa", &cell.young, GPA, ranges.young.map(|young| young / GPA));
        }
        check("poisson", "nu", &cell.poisson, 1.0, ranges.poisson);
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
        if !design.network.is_green() && (1..design.dimension).any(stretched) {
            found.push((
                "shape",
                "the box has other proportions than those the model was trained on".into(),
            ));
        }
        found.dedup_by_key(|(kind, _)| *kind);
        found
    }
}

/// A number rounded to four significant digits.
fn short(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}
