//! The plan and buffers of a network, made once and used for every batch.

use aligned_vec::AVec;

use crate::dft::{Dft, RowSpectra};
use crate::machine::zeros;
use crate::mixing::{Mixer, ModeOfBatch};
use crate::shape::PADDING;
use crate::small_weights::{SmallGradients, SmallWeights};
use crate::{InstructionSet, Shape};

/// Whether a forward pass keeps what a backward pass needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// It does: one hidden field a layer and sample.
    Training,
    /// It does not: one hidden field a sample.
    Prediction,
}

/// A network ready to run on the threads of the rayon pool that it was made in. Fields have the
/// shape `[sample, channel, n1, n2]`.
pub struct Network {
    pub(crate) plan: Plan,
    pub(crate) samples: Vec<SampleState>,
    /// For each kept layer, the spectrum of its input: `[sample, mode, part, C]`.
    pub(crate) spectra: Vec<AVec<f32>>,
    /// The spectrum of the gradient on its way into a layer, laid out likewise.
    pub(crate) gradient_spectra: AVec<f32>,
    /// What came out of the mode weights: `[mode, sample, part, C]`.
    pub(crate) mixed: AVec<f32>,
    pub(crate) workers: Vec<Worker>,
    /// The size of the batch whose fields are ready for a backward pass.
    pub(crate) pending: Option<usize>,
}

/// What all threads read.
pub(crate) struct Plan {
    pub shape: Shape,
    pub set: InstructionSet,
    pub purpose: Purpose,
    pub capacity: usize,
    pub dft: Dft,
    pub weights: SmallWeights,
}

pub(crate) struct SampleState {
    /// For each kept layer, `[n1, n2, C]`: first its pointwise product, then its whole argument of
    /// GELU, and in the backward pass the gradient with respect to that.
    pub fields: Vec<AVec<f32>>,
    /// The row spectra of the input: `[n1, inputs, padded (k2, part)]`.
    pub input_spectra: AVec<f32>,
    pub gradients: SmallGradients,
}

/// One thread's scratch space.
pub(crate) struct Worker {
    pub row_spectra: RowSpectra,
    /// A row of the hidden field, and one of a gradient: `[n2, C]`.
    pub hidden: AVec<f32>,
    pub gradient: AVec<f32>,
    pub folded: AVec<f32>,
    /// A row of the input, the output or the output's gradient.
    pub edge: AVec<f32>,
    pub mixer: Mixer,
}

/// Modes in one job: enough to make taking a job cheap.
pub(crate) const MODES_PER_JOB: usize = 12;

impl Network {
    /// Plans for batches of up to `capacity` samples, with the best instruction set.
    pub fn new(shape: Shape, capacity: usize, purpose: Purpose) -> Self {
        Self::with_instruction_set(shape, capacity, purpose, InstructionSet::best())
    }

    /// The same with a given instruction set.
    pub fn with_instruction_set(
        shape: Shape,
        capacity: usize,
        purpose: Purpose,
        set: InstructionSet,
    ) -> Self {
        let plan = Plan {
            shape,
            set,
            purpose,
            capacity,
            dft: Dft::new(shape),
            weights: SmallWeights::new(&shape),
        };
        let kept = plan.slot(shape.layers - 1) + 1;
        let sample = |_| SampleState {
            fields: vec![zeros(shape.rows * plan.tile()); kept],
            input_spectra: zeros(
                shape.rows * shape.inputs * plan.dft.along_row.for_channels_first().1,
            ),
            gradients: SmallGradients::new(&shape),
        };
        let worker = |_| Worker {
            row_spectra: RowSpectra::new(&shape),
            hidden: zeros(plan.tile()),
            gradient: zeros(plan.tile()),
            folded: zeros(plan.tile()),
            edge: zeros(shape.columns * shape.inputs.max(shape.outputs.next_multiple_of(PADDING))),
            mixer: Mixer::new(set, &shape, capacity),
        };
        Self {
            samples: (0..capacity).map(sample).collect(),
            spectra: vec![zeros(capacity * plan.spectrum_stride()); kept],
            gradient_spectra: zeros(capacity * plan.spectrum_stride()),
            mixed: zeros(shape.mode_count() * plan.mixed_stride()),
            workers: (0..rayon::current_num_threads()).map(worker).collect(),
            pending: None,
            plan,
        }
    }
}

impl Plan {
    /// The number of samples in a batch, after checking the lengths of its arrays.
    pub fn batch_size(&self, weights: &[f32], input: &[f32], output: &[f32]) -> usize {
        let shape = &self.shape;
        let samples = input.len() / (shape.inputs * shape.cells());
        assert_eq!(weights.len(), shape.weight_count(), "the weights do not fit the shape");
        assert!(
            (1..=self.capacity).contains(&samples),
            "{samples} samples, planned for {}",
            self.capacity
        );
        assert_eq!(
            input.len(),
            samples * shape.inputs * shape.cells(),
            "the input does not fit the shape"
        );
        assert_eq!(
            output.len(),
            samples * shape.outputs * shape.cells(),
            "the output does not fit the shape"
        );
        samples
    }

    /// Which of the kept fields and spectra a layer uses.
    pub fn slot(&self, layer: usize) -> usize {
        if self.purpose == Purpose::Training { layer } else { 0 }
    }

    /// Numbers in a row of a hidden field.
    pub fn tile(&self) -> usize {
        self.shape.columns * self.shape.channels()
    }

    /// Numbers in one mode of one sample.
    pub fn mode_length(&self) -> usize {
        2 * self.shape.channels()
    }

    /// The distance between samples' spectra. The padding spreads them over the cache's sets.
    pub fn spectrum_stride(&self) -> usize {
        self.shape.mode_count() * self.mode_length() + PADDING
    }

    pub fn mixed_stride(&self) -> usize {
        self.capacity * self.mode_length() + PADDING
    }

    pub fn mode_of_batch<'a>(
        &self,
        spectra: &'a [f32],
        mode: usize,
        samples: usize,
    ) -> ModeOfBatch<'a> {
        ModeOfBatch {
            values: &spectra[mode * self.mode_length()..],
            stride: self.spectrum_stride(),
            samples,
        }
    }

    /// Turns one sample of the mixed spectra into row spectra.
    pub fn synthesise(&self, mixed: &[f32], sample: usize, rows: &mut RowSpectra) {
        let length = self.mode_length();
        self.dft.synthesise(
            self.set,
            |mode| &mixed[mode * self.mixed_stride() + sample * length..][..length],
            rows,
        );
    }

    /// Copies one row of every channel of a sample's `[channel, n1, n2]` field together.
    pub fn gather_row(&self, field: &[f32], row: usize, gathered: &mut [f32]) {
        let columns = self.shape.columns;
        for (channel, gathered) in
            field.chunks_exact(self.shape.cells()).zip(gathered.chunks_exact_mut(columns))
        {
            gathered.copy_from_slice(&channel[row * columns..][..columns]);
        }
    }
}
