//! The network in libtorch's operations, differentiated by autograd.

use tch::Tensor;

use super::Ends;
use crate::data::Batch;
use crate::loss::Loss;
use crate::network::{Network, Weights};

pub struct LibtorchPath {
    network: Box<dyn Network>,
    leaves: Vec<Tensor>,
}

impl LibtorchPath {
    pub fn new(ends: &Ends, weights: &Weights) -> Self {
        let family = ends.description.design.network.family();
        Self { network: family.build(&ends.description, &ends.domain), leaves: weights.leaves() }
    }

    pub fn emit(&self, ends: &Ends, weights: &Weights, batch: &Batch) -> Tensor {
        self.network.emit(&weights.named(&self.leaves), batch, &|| ends.input(batch))
    }

    pub fn differentiate(
        &self,
        ends: &Ends,
        weights: &Weights,
        loss: &Loss,
        batch: &Batch,
        total: impl Fn(&Tensor) -> Tensor,
        gradient: &mut Tensor,
    ) -> Tensor {
        let sums = ends.sums(loss, &self.emit(ends, weights, batch), batch);
        let totals = total(&sums);
        let parts = Tensor::run_backward(
            &[(sums * loss.slopes(&totals)).sum(None)],
            &self.leaves,
            false,
            false,
        );
        for (mut place, part) in weights.views_of(gradient).into_iter().zip(parts) {
            place.copy_(&part);
        }
        totals
    }
}
