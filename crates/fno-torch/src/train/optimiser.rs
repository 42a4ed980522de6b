//! The optimisers, with a state that we hold ourselves: tch's cannot save theirs, and an exact resume
//! needs it.

use fno_kernels::AdamStep;
use serde::{Deserialize, Serialize};
use tch::{Device, Tensor};

use super::soap::Soap;
use crate::Result;
use crate::host::{slice, slice_mut};
use crate::model_file::{Array, TensorFile};
use crate::network::{Part, Weights};

const MOMENTS: [&str; 2] = ["adam.first.", "adam.second."];
const SOAP: [&str; 2] = ["soap.covariance.", "soap.basis."];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// Adam, as in the paper
    Adam,
    /// Adam in the eigenbases of each matrix's gradients; a dearer step that goes further
    Soap,
}

pub struct Optimiser {
    first_moment: Tensor,
    second_moment: Tensor,
    soap: Option<Soap>,
    pub steps: u64,
}

impl Optimiser {
    pub fn new(method: Method, weights: &Weights) -> Self {
        let soap = (method == Method::Soap).then(|| Soap::new(weights));
        Self {
            first_moment: weights.flat.zeros_like(),
            second_moment: weights.flat.zeros_like(),
            soap,
            steps: 0,
        }
    }

    pub fn load(file: &TensorFile, method: Method, parts: &[Part], steps: u64) -> Result<Self> {
        let ([first, second], [covariances, bases]) = (MOMENTS, SOAP);
        let soap = || -> Result<Soap> {
            let parts = Soap::parts(parts);
            Ok(Soap {
                covariances: file.array(covariances, &parts)?,
                bases: file.array(bases, &parts)?,
            })
        };
        Ok(Self {
            first_moment: file.array(first, parts)?,
            second_moment: file.array(second, parts)?,
            soap: (method == Method::Soap).then(soap).transpose()?,
            steps,
        })
    }

    /// What a checkpoint holds of it.
    pub fn arrays(&self, parts: &[Part]) -> Vec<Array<'_>> {
        let moments = MOMENTS
            .into_iter()
            .zip([&self.first_moment, &self.second_moment])
            .map(|(prefix, flat)| (prefix, parts.to_vec(), flat));
        let sides = self
            .soap
            .iter()
            .flat_map(|soap| SOAP.into_iter().zip([&soap.covariances, &soap.bases]));
        moments.chain(sides.map(|(prefix, flat)| (prefix, Soap::parts(parts), flat))).collect()
    }

    pub fn move_to(&mut self, device: Device) {
        let sides = self.soap.iter_mut().flat_map(|soap| [&mut soap.covariances, &mut soap.bases]);
        for array in [&mut self.first_moment, &mut self.second_moment].into_iter().chain(sides) {
            *array = array.to_device(device);
        }
    }

    pub fn is_finite(&self) -> bool {
        self.second_moment.max().double_value(&[]).is_finite()
    }

    /// One update; Adam's by the fused kernel or by libtorch. The gradient is used up as scratch space.
    pub fn step(
        &mut self,
        weights: &mut Weights,
        gradient: &mut Tensor,
        learning_rate: f64,
        fused: bool,
    ) {
        self.steps += 1;
        let (first, second) = (&mut self.first_moment, &mut self.second_moment);
        if let Some(soap) = &mut self.soap {
            return soap.step(weights, gradient, [first, second], self.steps, learning_rate, fused);
        }
        let (step, weights) = (AdamStep::new(learning_rate, self.steps), &mut weights.flat);
        if fused {
            #[allow(unsafe_code, reason = "the kernel works in place on the tensors' memory")]
            // SAFETY: the trainer keeps these four in separate buffers, and runs nothing else meanwhile.
            return unsafe {
                step.apply(slice_mut(weights), slice(gradient), slice_mut(first), slice_mut(second))
            };
        }
        let _ = first.lerp_(gradient, step.first_rate);
        let _ = second.lerp_(&gradient.square_(), step.second_rate);
        let mut denominator = second.sqrt_out(gradient);
        denominator += step.epsilon;
        denominator *= -1.0 / step.step_size;
        let _ = weights.addcdiv_(first, &denominator);
    }
}

#[cfg(test)]
mod tests {
    use tch::nn::{self, OptimizerConfig};

    use super::*;
    use crate::testing::{random, relative_difference};

    #[test]
    fn both_forms_follow_libtorchs_own_adam() {
        for fused in [false, true] {
            let start = random(&[40_001], 1).to_kind(tch::Kind::Float);
            let store = nn::VarStore::new(tch::Device::Cpu);
            let reference = store.root().var_copy("weights", &start);
            let mut optimiser = nn::Adam::default().build(&store, 0.01).unwrap();
            let mut weights = Weights { parts: Vec::new(), flat: start.copy() };
            let mut adam = Optimiser::new(Method::Adam, &weights);
            for _ in 0..20 {
                optimiser.backward_step(&reference.sin().sum(None));
                let mut gradient = weights.flat.cos();
                adam.step(&mut weights, &mut gradient, 0.01, fused);
            }
            assert!(relative_difference(&(weights.flat - &start), &(reference - &start)) < 1e-5);
        }
    }

    /// The gradient `A (W - goal) B` has curvatures over three decades, along turned axes.
    #[test]
    fn soap_descends_a_narrow_turned_valley_far_beyond_adam() {
        let skewed = |side: i64, seed| {
            let turn = Tensor::linalg_qr(&random(&[side, side], seed), "reduced").0;
            (&turn * Tensor::logspace(0.0, -1.5, side, 10.0, (tch::Kind::Double, Device::Cpu)))
                .mm(&turn.tr())
                .to_kind(tch::Kind::Float)
        };
        let (left, right, goal) =
            (skewed(7, 1), skewed(5, 2), random(&[2, 7, 5], 3).to_kind(tch::Kind::Float));
        let [adam, soap] = [Method::Adam, Method::Soap].map(|method| {
            let mut weights = Weights::random(vec![Part::new("matrices", &[2, 7, 5], 0.0)], 0);
            let mut optimiser = Optimiser::new(method, &weights);
            for step in 0..400 {
                let mut gradient = left
                    .matmul(&(weights.flat.view_as(&goal) - &goal))
                    .matmul(&right)
                    .flatten(0, -1);
                optimiser.step(
                    &mut weights,
                    &mut gradient,
                    0.05 * (1.0 - f64::from(step) / 400.0),
                    false,
                );
            }
            relative_difference(&weights.flat.view_as(&goal), &goal)
        });
        assert!(soap < 0.1 * adam, "{soap} and {adam}");
    }
}
