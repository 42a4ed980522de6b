//! The forward pass.

use crate::dft::add_scaled;
use crate::gemm::Left;
use crate::machine::share;
use crate::network::{MODES_PER_JOB, Plan, SampleState, Worker};
use crate::shape::PADDING;
use crate::{Network, Purpose};

impl Network {
    /// Computes the output for a batch of inputs. Nothing is allocated.
    ///
    /// # Panics
    /// If a slice does not fit the shape, or the batch is empty or larger than planned.
    pub fn forward(&mut self, weights: &[f32], input: &[f32], output: &mut [f32]) {
        let Self { plan, samples, spectra, mixed, workers, pending, .. } = self;
        let (shape, count) = (plan.shape, plan.batch_size(weights, input, output));
        plan.weights.update(plan.set, &shape, weights);
        let plan = &*plan;
        let inputs = || input.chunks_exact(shape.inputs * shape.cells());

        let jobs = samples
            .iter_mut()
            .zip(inputs())
            .zip(spectra[0].chunks_exact_mut(plan.spectrum_stride()));
        share(workers, jobs, |worker, ((state, input), spectrum)| {
            plan.lift(worker, state, input, spectrum)
        });

        for layer in 0..shape.layers {
            let ranges = shape.layer(layer);
            let (mode_weights, spectrum) = (&weights[ranges.spectral], &spectra[plan.slot(layer)]);
            let size = 2 * shape.width * shape.width;
            share(
                workers,
                mixed.chunks_mut(MODES_PER_JOB * plan.mixed_stride()).enumerate(),
                |worker, (job, results)| {
                    for (mode, result) in
                        (job * MODES_PER_JOB..).zip(results.chunks_exact_mut(plan.mixed_stride()))
                    {
                        let spectrum = plan.mode_of_batch(spectrum, mode, count);
                        worker.mixer.forward(
                            spectrum,
                            plan.dft.scale[mode],
                            &mode_weights[mode * size..][..size],
                            result,
                        );
                    }
                },
            );
            // A bias is a change of the mean, the first mode.
            for mean in mixed.chunks_exact_mut(plan.mode_length()).take(count) {
                add_scaled(mean, 1.0, &weights[ranges.bias.clone()]);
            }

            let jobs = samples.iter_mut().zip(inputs()).enumerate();
            let (results, length) = match layer + 1 < shape.layers {
                true => (&mut spectra[plan.slot(layer + 1)][..], plan.spectrum_stride()),
                false => (&mut *output, shape.outputs * shape.cells()),
            };
            share(
                workers,
                jobs.zip(results.chunks_exact_mut(length)),
                |worker, ((sample, (state, input)), result)| {
                    plan.synthesise(mixed, sample, &mut worker.row_spectra);
                    plan.activate(worker, layer, state, input, result);
                },
            );
        }
        *pending = (plan.purpose == Purpose::Training).then_some(count);
    }
}

impl Plan {
    /// The spectrum of the lifted input. The rows are transformed first, while they have few channels.
    fn lift(
        &self,
        worker: &mut Worker,
        state: &mut SampleState,
        input: &[f32],
        spectrum: &mut [f32],
    ) {
        let (shape, set) = (&self.shape, self.set);
        let (table, padded) = self.dft.along_row.for_channels_first();
        for (row, transformed) in
            state.input_spectra.chunks_exact_mut(shape.inputs * padded).enumerate()
        {
            self.gather_row(input, row, &mut worker.edge);
            set.multiply(
                Left::new(&worker.edge, shape.inputs, shape.columns),
                table,
                padded,
                transformed,
            );
            let transformed = Left::strided(transformed, shape.inputs, 2 * shape.modes, padded);
            set.multiply(
                transformed.transposed(),
                &self.weights.lift,
                shape.channels(),
                worker.row_spectra.row(row),
            );
        }
        self.dft.analyse(set, &mut worker.row_spectra, spectrum);
    }

    /// Finishes a layer row by row and starts the next. `result` is the next layer's spectrum, or
    /// after the last layer the output.
    fn activate(
        &self,
        worker: &mut Worker,
        layer: usize,
        state: &mut SampleState,
        input: &[f32],
        result: &mut [f32],
    ) {
        let (shape, set, tile) = (&self.shape, self.set, self.tile());
        let (columns, channels) = (shape.columns, shape.channels());
        let is_last = layer + 1 == shape.layers;
        let (slot, next_slot) = (self.slot(layer), self.slot((layer + 1).min(shape.layers - 1)));
        for row in 0..shape.rows {
            let (here, ahead) = (row * tile..(row + 1) * tile, (row + 1) * tile..);
            let argument = &mut state.fields[slot][here.clone()];
            if layer == 0 {
                self.gather_row(input, row, &mut worker.edge);
                let input = Left::new(&worker.edge, shape.inputs, columns);
                set.multiply(
                    input.transposed(),
                    &self.weights.lifted_pointwise,
                    channels,
                    argument,
                );
            }
            self.dft.along_row.synthesise_onto(
                set,
                worker.row_spectra.row(row),
                &mut worker.folded,
                argument,
            );
            let upcoming = [slot, next_slot].map(|slot| &state.fields[slot][ahead.clone()]);
            set.gelu(&state.fields[slot][here.clone()], &mut worker.hidden, upcoming);

            let hidden = Left::new(&worker.hidden, columns, channels);
            if is_last {
                let padded = shape.outputs.next_multiple_of(PADDING);
                set.multiply(hidden, &self.weights.projection, padded, &mut worker.edge);
                for (channel, field) in result.chunks_exact_mut(shape.cells()).enumerate() {
                    let cells = worker.edge.chunks_exact(padded);
                    field[row * columns..]
                        .iter_mut()
                        .zip(cells)
                        .take(columns)
                        .for_each(|(value, cell)| *value = cell[channel]);
                }
            } else {
                self.dft.along_row.analyse(
                    set,
                    &worker.hidden,
                    &mut worker.folded,
                    worker.row_spectra.row(row),
                );
                set.multiply(
                    hidden,
                    &self.weights.pointwise[layer + 1],
                    channels,
                    &mut state.fields[next_slot][here],
                );
            }
        }
        if !is_last {
            self.dft.analyse(set, &mut worker.row_spectra, result);
        }
    }
}
