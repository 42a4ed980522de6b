//! Adam with moments that we hold ourselves: tch's optimiser cannot save its state, and an exact
//! resume needs it.

use fno_kernels::AdamStep;
use tch::Tensor;

use crate::host::{slice, slice_mut};

pub struct Adam {
    pub first_moment: Tensor,
    pub second_moment: Tensor,
    pub steps: u64,
}

impl Adam {
    pub fn new(weights: &Tensor) -> Self {
        Self { first_moment: weights.zeros_like(), second_moment: weights.zeros_like(), steps: 0 }
    }

    /// One update, by the fused kernel or by libtorch. The gradient is used up as scratch space.
    pub fn step(
        &mut self,
        weights: &mut Tensor,
        gradient: &mut Tensor,
        learning_rate: f64,
        fused: bool,
    ) {
        self.steps += 1;
        let step = AdamStep::new(learning_rate, self.steps);
        let (first, second) = (&mut self.first_moment, &mut self.second_moment);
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
            let (mut weights, mut adam) = (start.copy(), Adam::new(&start));
            for _ in 0..20 {
                optimiser.backward_step(&reference.sin().sum(None));
                let mut gradient = weights.cos();
                adam.step(&mut weights, &mut gradient, 0.01, fused);
            }
            assert!(relative_difference(&(weights - &start), &(reference - &start)) < 1e-5);
        }
    }
}
