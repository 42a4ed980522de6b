//! A network's weights: named tensors that are views of one flat array, so that the optimiser, the
//! fused kernels and MPI each handle them in one piece.

use tch::{Device, Tensor};

use crate::random::Random;

/// One named tensor.
#[derive(Clone, Debug)]
pub struct Part {
    pub name: String,
    pub shape: Vec<usize>,
    /// It starts uniform within plus and minus this.
    pub bound: f64,
}

impl Part {
    pub fn new(name: impl Into<String>, shape: &[usize], bound: f64) -> Self {
        Self { name: name.into(), shape: shape.to_vec(), bound }
    }

    /// A matrix applied from the right, initialised as PyTorch does.
    pub fn matrix(name: impl Into<String>, inputs: usize, outputs: usize) -> Self {
        Self::new(name, &[inputs, outputs], (inputs as f64).powf(-0.5))
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }
}

/// The parts of the weights, to be looked up by name.
pub struct Named<'a> {
    pub parts: &'a [Part],
    pub tensors: &'a [Tensor],
}

impl Named<'_> {
    pub fn find(&self, name: &str) -> Option<&Tensor> {
        self.parts.iter().position(|part| part.name == name).map(|at| &self.tensors[at])
    }

    /// # Panics
    /// If the network's family did not list this part.
    pub fn get(&self, name: &str) -> &Tensor {
        self.find(name).unwrap_or_else(|| panic!("the network has no weights '{name}'"))
    }
}

pub struct Weights {
    pub parts: Vec<Part>,
    pub flat: Tensor,
}

impl Weights {
    pub fn random(parts: Vec<Part>, seed: u64) -> Self {
        let mut random = Random::new(seed, 0);
        let mut values = Vec::with_capacity(parts.iter().map(Part::len).sum());
        for part in &parts {
            values.extend((0..part.len()).map(|_| part.bound as f32 * random.symmetric()));
        }
        Self { parts, flat: Tensor::from_slice(&values) }
    }

    /// The same weights on `device`; shared, if they are there already.
    pub fn on(&self, device: Device) -> Self {
        Self { parts: self.parts.clone(), flat: self.flat.to_device(device) }
    }

    /// The parts of an array laid out like the weights.
    pub fn views_of(&self, flat: &Tensor) -> Vec<Tensor> {
        let lengths: Vec<i64> = self.parts.iter().map(|part| part.len() as i64).collect();
        let shaped = |(view, part): (Tensor, &Part)| {
            view.view(&part.shape.iter().map(|&side| side as i64).collect::<Vec<_>>()[..])
        };
        flat.split_with_sizes(lengths, 0).into_iter().zip(&self.parts).map(shaped).collect()
    }

    /// Names tensors that stand for the parts.
    pub fn named<'a>(&'a self, tensors: &'a [Tensor]) -> Named<'a> {
        Named { parts: &self.parts, tensors }
    }

    /// The parts as leaves for autograd. They follow every update of the flat array.
    pub fn leaves(&self) -> Vec<Tensor> {
        self.views_of(&self.flat).iter().map(|view| view.detach().set_requires_grad(true)).collect()
    }
}
