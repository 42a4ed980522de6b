//! The network in libtorch's operations, differentiated by autograd.

use tch::Tensor;

use super::Ends;
use crate::data::Batch;
use crate::loss::Loss;
use crate::model::Description;
use crate::network::{Architecture, Fno, GreenNetwork, Weights};

enum Network {
    Fno(Fno),
    Green(GreenNetwork),
}

pub struct LibtorchPath {
    network: Network,
    leaves: Vec<Tensor>,
}

impl LibtorchPath {
    pub fn new(ends: &Ends, weights: &Weights) -> Self {
        tch::set_num_threads(rayon::current_num_threads() as i32);
        let Description { design, normalisation, .. } = &ends.description;
        let network = match design.network {
            Architecture::Green { reference, .. } => Network::Green(GreenNetwork::new(
                reference,
                design.components,
                design.law,
                normalisation.stress,
                &ends.domain,
            )),
            Architecture::Fno { .. } | Architecture::Nn { .. } => {
                Network::Fno(Fno::new(design.network, &ends.domain))
            }
        };
        Self { network, leaves: weights.leaves() }
    }

    pub fn emit(&self, ends: &Ends, batch: &Batch) -> Tensor {
        match &self.network {
            Network::Fno(network) => network.forward(&self.leaves, &ends.input(batch)),
            Network::Green(network) => network.forward(&self.leaves, batch),
        }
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
        let sums = ends.sums(loss, &self.emit(ends, batch), batch);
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
