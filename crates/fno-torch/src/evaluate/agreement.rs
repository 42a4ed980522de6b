//! Holds a device against the CPU: a model's prediction and its loss's gradient, in f32 and f64.

use rank_cluster::Cluster;
use serde::Serialize;
use stress_fields::Sample;
use tch::{Device, Kind, Tensor};

use super::Trial;
use crate::data::{BatchBuilder, Problem};
use crate::engine::{Engine, Workload};
use crate::error::require;
use crate::loss::{Loss, Term};
use crate::spectral::Domain;
use crate::{Backend, Compute, Result};

const SAMPLES: usize = 3;

/// Relative L2 distances from what libtorch gives on the CPU in f64.
#[derive(Clone, Debug, Serialize)]
pub struct Agreement {
    pub run: String,
    pub computed_on: String,
    pub precision: &'static str,
    pub prediction: f64,
    pub gradient: f64,
}

impl Trial {
    /// On the first few samples, in f32 and in f64.
    pub fn agreement_with_cpu(&self, compute: &Compute) -> Result<[Agreement; 2]> {
        let design = &self.model.description.design;
        require(
            design.metals.is_none() && design.dimension == self.grid().dimension(),
            "model",
            "only a model for one material is compared, on data of its own dimension",
        )?;
        let samples = (self.samples.clone().take(SAMPLES))
            .map(|index| Ok(self.resampler.sample(self.data.sample(index)?)))
            .collect::<Result<Vec<Sample>>>()?;
        let (expected, _) = self.pass(&samples, Device::Cpu, Kind::Double, Backend::Libtorch)?;
        let device = compute.resolve(0)?;
        let agreement = |precision, kind, backend| -> Result<Agreement> {
            let (found, computed_on) = self.pass(&samples, device, kind, backend)?;
            let [prediction, gradient] = [0, 1].map(|n| {
                ((&found[n] - &expected[n]).norm() / expected[n].norm()).double_value(&[])
            });
            let run = self.run.display().to_string();
            Ok(Agreement { run, computed_on, precision, prediction, gradient })
        };
        Ok([
            agreement("f32", Kind::Float, compute.backend)?,
            agreement("f64", Kind::Double, Backend::Libtorch)?,
        ])
    }

    /// The prediction and the gradient, in f64 on the CPU, and what computed them.
    fn pass(
        &self,
        samples: &[Sample],
        device: Device,
        kind: Kind,
        backend: Backend,
    ) -> Result<([Tensor; 2], String)> {
        let design = &self.model.description.design;
        let derivative = self.data.header().derivative;
        let domain = Domain { grid: self.grid(), derivative, device, kind };
        let workload = Workload { capacity: samples.len(), training: true, neighbours: 1 };
        let mut engine = Engine::new(&self.model, &domain, backend, workload)?;
        let mut builder = BatchBuilder::new(&design.inputs, design.components, &domain);
        for sample in samples {
            builder.push(&Problem::from(sample), Some(&sample.first_piola))?;
        }
        let (batch, mut gradient) = (builder.finish(), engine.weights.flat.zeros_like());
        // The root of a PeFNO's divergence is that of rounding, so its slope could not agree.
        let divergence = design.potential.is_none().then_some((Term::Divergence, 0.01));
        let terms = [(Term::Data, 1.0), (Term::StressGradient, 0.1)].into_iter().chain(divergence);
        let loss = Loss::new(terms.collect(), design.components, design.law, &domain);
        let _ = engine.differentiate(&loss, Some(&batch), &Cluster::ALONE, &mut gradient);
        let results = [engine.predict(&batch), gradient];
        let on_host = |tensor: Tensor| tensor.to_device(Device::Cpu).to_kind(Kind::Double);
        Ok((results.map(on_host), engine.describe()))
    }
}
