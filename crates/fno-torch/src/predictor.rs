//! A model, made ready to predict on one grid.

use stress_fields::{Derivative, Grid, Matrix, Microstructure, Sample, TensorField, is_plane};
use tch::Kind;

use crate::data::{BatchBuilder, Components};
use crate::engine::{Engine, Workload};
use crate::error::require;
use crate::host::slice;
use crate::spectral::Domain;
use crate::{Compute, Model, Result};

/// Predicts the stress of microstructures on one grid, which need not be the grid of the training.
pub struct Predictor {
    engine: Engine,
    domain: Domain,
    components: Components,
    local_f: bool,
    capacity: usize,
}

/// One problem: the material, the mean F, and the field F for models that take it.
type Problem<'a> = (&'a Microstructure, &'a Matrix, Option<&'a TensorField>);

impl Predictor {
    /// A physics-encoded model's stress will be divergence-free under `derivative`.
    pub fn new(
        model: &Model,
        grid: Grid,
        derivative: Derivative,
        compute: &Compute,
    ) -> Result<Self> {
        let design = &model.description.design;
        let problem = format!(
            "it is {}D and the {grid} grid is {}D; use a model trained in that dimension",
            design.dimension,
            grid.dimension()
        );
        require(design.dimension == grid.dimension(), "model", problem)?;
        let domain = Domain { grid, derivative, device: compute.resolve(0)?, kind: Kind::Float };
        // A Green layer is many small operations, which are fastest while their fields fit the cache.
        let cells_at_once = if design.network.is_green() && domain.device == tch::Device::Cpu {
            1 << 16
        } else {
            1 << 19
        };
        let capacity = (cells_at_once / grid.cells()).clamp(1, 20);
        let engine =
            Engine::new(model, &domain, compute.backend, Workload { capacity, training: false })?;
        Ok(Self {
            engine,
            domain,
            components: design.components,
            local_f: design.local_f,
            capacity,
        })
    }

    /// The device and backend in use, in words.
    pub fn describe(&self) -> String {
        self.engine.describe()
    }

    /// The number of samples that [`predict_samples`](Self::predict_samples) handles at once.
    pub fn batch_size(&self) -> usize {
        self.capacity
    }

    /// The first Piola-Kirchhoff stress, in Pa.
    pub fn predict(
        &mut self,
        microstructure: &Microstructure,
        f_mean: &Matrix,
    ) -> Result<TensorField> {
        Ok(self.predict_batch(&[(microstructure, f_mean, None)])?.swap_remove(0))
    }

    /// The stress for the inputs of each sample; their own stress is not looked at.
    pub fn predict_samples(&mut self, samples: &[Sample]) -> Result<Vec<TensorField>> {
        let problems: Vec<Problem> = samples
            .iter()
            .map(|s| (&s.microstructure, &s.f_mean, s.deformation_gradient.as_ref()))
            .collect();
        let mut stresses = Vec::with_capacity(samples.len());
        for batch in problems.chunks(self.capacity) {
            stresses.extend(self.predict_batch(batch)?);
        }
        Ok(stresses)
    }

    fn predict_batch(&mut self, problems: &[Problem]) -> Result<Vec<TensorField>> {
        let cells = self.domain.grid.cells();
        let mut builder = BatchBuilder::new(self.components);
        for &(cell, f_mean, f) in problems {
            let fits = [cell.young.len(), cell.poisson.len(), f.map_or(cells, TensorField::cells)]
                == [cells; 3];
            require(fits, "microstructure", "it does not fit the predictor's grid")?;
            require(
                self.components == Components::Full || is_plane(f_mean),
                "load",
                "it shears out of the plane, and this model knows only plane deformation; use solve-cell",
            )?;
            require(
                f.is_some() || !self.local_f,
                "input",
                "this model was trained with --local-f and needs the field F; give it data made with --with-f",
            )?;
            builder.push(cell, f_mean, f.filter(|_| self.local_f), None);
        }
        let predicted = self
            .engine
            .predict(&builder.finish(&self.domain))
            .to_device(tch::Device::Cpu)
            .contiguous();
        let values = slice(&predicted);
        let finite = values.iter().fold(true, |finite, value| finite & value.is_finite());
        require(
            finite,
            "input",
            "the prediction is not finite, because the input is far from the training data; use solve-cell",
        )?;
        let field = |sample: &[f32]| {
            let mut stress = TensorField::zero(cells);
            for (&(i, j), component) in
                self.components.indices().iter().zip(sample.chunks_exact(cells))
            {
                stress.set(i, j, component.iter().map(|&value| value.into()).collect());
            }
            stress
        };
        Ok(values.chunks_exact(self.components.count() * cells).map(field).collect())
    }
}
