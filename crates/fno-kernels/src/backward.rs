//! The backward pass. Hidden fields are recomputed from the arguments of GELU, which costs less than
//! fetching them from memory.

use crate::Network;
use crate::dft::add_scaled;
use crate::gemm::Left;
use crate::machine::share;
use crate::network::{MODES_PER_JOB, Plan, SampleState, Worker};

/// One sample's fields at the two ends of the network.
#[derive(Clone, Copy)]
struct Ends<'a> {
    input: &'a [f32],
    output_gradient: &'a [f32],
}

impl Network {
    /// Given the gradient of a loss with respect to the last forward pass's output, overwrites
    /// `gradients` with its gradient with respect to the weights. Nothing is allocated.
    ///
    /// # Panics
    /// If a slice does not fit the shape, or the last call was not a forward pass, for training, on a
    /// batch of this size.
    pub fn backward(
        &mut self,
        weights: &[f32],
        input: &[f32],
        output_gradient: &[f32],
        gradients: &mut [f32],
    ) {
        let Self { plan, samples, spectra, gradient_spectra, mixed, workers, pending } = self;
        let (plan, shape, count) =
            (&*plan, plan.shape, plan.batch_size(weights, input, output_gradient));
        assert_eq!(pending.take(), Some(count), "a backward pass must follow its forward pass");
        assert_eq!(gradients.len(), weights.len(), "there is one gradient for each weight");
        let samples = &mut samples[..count];
        let ends = |sample: usize| Ends {
            input: &input[sample * shape.inputs * shape.cells()..][..shape.inputs * shape.cells()],
            output_gradient: &output_gradient[sample * shape.outputs * shape.cells()..]
                [..shape.outputs * shape.cells()],
        };

        for layer in (0..shape.layers).rev() {
            let jobs = samples
                .iter_mut()
                .enumerate()
                .zip(gradient_spectra.chunks_exact_mut(plan.spectrum_stride()));
            share(workers, jobs, |worker, ((sample, state), spectrum)| {
                match layer + 1 == shape.layers {
                    true => state.gradients.clear(),
                    false => plan.synthesise(mixed, sample, &mut worker.row_spectra),
                }
                plan.deactivate(worker, layer, state, ends(sample));
                plan.dft.analyse(plan.set, &mut worker.row_spectra, spectrum);
            });

            let ranges = shape.layer(layer);
            let bias = &mut gradients[ranges.bias];
            bias.fill(0.0);
            for spectrum in gradient_spectra.chunks_exact(plan.spectrum_stride()).take(count) {
                add_scaled(bias, 1.0, spectrum);
            }

            let (mode_weights, size) =
                (&weights[ranges.spectral.clone()], 2 * shape.width * shape.width);
            let results = mixed.chunks_mut(MODES_PER_JOB * plan.mixed_stride());
            let jobs = results
                .zip(gradients[ranges.spectral].chunks_mut(MODES_PER_JOB * size))
                .enumerate();
            share(workers, jobs, |worker, (job, (results, weight_gradients))| {
                let modes = results
                    .chunks_exact_mut(plan.mixed_stride())
                    .zip(weight_gradients.chunks_exact_mut(size));
                for (mode, (result, weight_gradient)) in (job * MODES_PER_JOB..).zip(modes) {
                    let [spectrum, gradient] = [&spectra[layer], &*gradient_spectra]
                        .map(|all| plan.mode_of_batch(all, mode, count));
                    let scale = plan.dft.scale[mode];
                    worker.mixer.backward(
                        gradient,
                        scale,
                        &mode_weights[mode * size..][..size],
                        result,
                    );
                    worker.mixer.weight_gradient(spectrum, gradient, scale, weight_gradient);
                }
            });
        }

        share(workers, samples.iter_mut().enumerate(), |worker, (sample, state)| {
            plan.synthesise(mixed, sample, &mut worker.row_spectra);
            plan.lift_gradient(worker, state);
        });
        // In the samples' order, so that threads cannot change the bits.
        if let [total, others @ ..] = samples {
            others.iter_mut().for_each(|other| total.gradients.add(&mut other.gradients));
            total.gradients.store(plan.set, &shape, &plan.weights, gradients);
        }
    }
}

impl Plan {
    /// Takes the gradient from the next layer, or from the output, back through this layer's GELU.
    /// Leaves its row spectra with the worker.
    fn deactivate(&self, worker: &mut Worker, layer: usize, state: &mut SampleState, ends: Ends) {
        let (shape, set, tile) = (&self.shape, self.set, self.tile());
        let (columns, channels) = (shape.columns, shape.channels());
        let (earlier, later) = state.fields.split_at_mut(layer + 1);
        let (field, sums) = (&mut earlier[layer], &mut state.gradients);
        let Worker { hidden, gradient, folded, edge, row_spectra, .. } = worker;
        for row in 0..shape.rows {
            let (argument, ahead) = field[row * tile..].split_at_mut(tile);
            if let Some(next) = later.first() {
                let (from_next, next_ahead) = next[row * tile..].split_at(tile);
                set.multiply(
                    Left::new(from_next, columns, channels),
                    &self.weights.pointwise_transposed[layer + 1],
                    channels,
                    gradient,
                );
                self.dft.along_row.synthesise_onto(set, row_spectra.row(row), folded, gradient);
                set.gelu_backward(argument, hidden, gradient, [ahead, next_ahead]);
                set.accumulate(
                    Left::new(hidden, columns, channels).transposed(),
                    from_next,
                    channels,
                    &mut sums.pointwise[layer + 1],
                );
            } else {
                self.gather_row(ends.output_gradient, row, edge);
                let from_output = Left::new(edge, shape.outputs, columns);
                set.multiply(
                    from_output.transposed(),
                    &self.weights.projection_transposed,
                    channels,
                    gradient,
                );
                set.gelu_backward(argument, hidden, gradient, [ahead, &[]]);
                set.accumulate(from_output, hidden, channels, &mut sums.projection_transposed);
            }
            self.dft.along_row.analyse(set, gradient, folded, row_spectra.row(row));
            if layer == 0 {
                self.gather_row(ends.input, row, edge);
                set.accumulate(
                    Left::new(edge, shape.inputs, columns),
                    gradient,
                    channels,
                    &mut sums.lifted_pointwise,
                );
            } else {
                argument.copy_from_slice(gradient);
            }
        }
    }

    /// The gradient that reaches the lift through the first layer's spectrum.
    fn lift_gradient(&self, worker: &mut Worker, state: &mut SampleState) {
        let (shape, padded) = (&self.shape, self.dft.along_row.for_channels_first().1);
        for (row, transformed) in
            state.input_spectra.chunks_exact(shape.inputs * padded).enumerate()
        {
            let transformed = Left::strided(transformed, shape.inputs, 2 * shape.modes, padded);
            self.set.accumulate(
                transformed,
                worker.row_spectra.row(row),
                shape.channels(),
                &mut state.gradients.lift,
            );
        }
    }
}
