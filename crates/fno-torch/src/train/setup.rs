//! From a plan to a trainer: checks, the data, and the state to start from.

use field_math::words::counted;
use rank_cluster::Cluster;
use stress_fields::data_file::DataReader;
use stress_fields::load_family::LoadFamily;
use tch::Kind;

use super::archive::{Archive, same_data};
use super::optimiser::Optimiser;
use super::run_folder::Checkpoint;
use super::samples::{Samples, orders};
use super::{Existing, Observer, RunFolder, Trainer};
use crate::config::Plan;
use crate::data::Survey;
use crate::engine::{Engine, Workload};
use crate::error::require;
use crate::model::{Description, Training};
use crate::network::Architecture;
use crate::spectral::Domain;
use crate::words::name_of;
use crate::{Model, Result};

impl<'a> Trainer<'a> {
    pub fn prepare(
        plan: &'a Plan,
        data: &'a DataReader,
        folder: RunFolder,
        existing: Existing,
        cluster: &'a Cluster,
        observer: &mut Observer,
    ) -> Result<Self> {
        let problem = format!(
            "{} cannot be shared among {} ranks; raise it, or start fewer",
            plan.batch_size, cluster.ranks
        );
        require(plan.batch_size >= cluster.ranks, "--batch-size", problem)?;
        let device = plan.compute.resolve(cluster.local_rank)?;
        let domain = Domain {
            grid: plan.grid(),
            derivative: plan.design.derivative,
            device,
            kind: Kind::Float,
        };
        let workload = Workload {
            capacity: orders(plan, cluster)[0].share(),
            training: true,
            neighbours: cluster.local_ranks,
        };
        Engine::choose(&plan.design, &domain, plan.compute.backend, workload)?;

        let (mut archive, resumed) = Archive::open(plan, folder, existing)?;
        let (samples, survey) = Samples::read(plan, data, domain, cluster, observer)?;
        let (description, options) = (describe(plan, &survey)?, plan.resolved.clone());
        let mut state = match resumed {
            Some(state) => {
                Checkpoint { options, ..same_data(state, &description, &archive.folder)? }
            }
            None => {
                let model = Model::untrained(description);
                Checkpoint {
                    optimiser: Optimiser::new(plan.optimiser, &model.weights),
                    model,
                    options,
                    history: Vec::new(),
                }
            }
        };

        let engine = Engine::new(&state.model, &domain, plan.compute.backend, workload)?;
        engine.claim_threads();
        state.model.weights = engine.weights.on(device);
        state.optimiser.move_to(device);
        archive.claim(&plan.resolved, cluster)?;
        Ok(Self {
            plan,
            cluster,
            archive,
            samples,
            state,
            gradient: engine.weights.flat.zeros_like(),
            engine,
        })
    }

    /// What the user should know before the first epoch.
    pub fn remarks(&self) -> Vec<String> {
        let Plan { design, split, resampler, .. } = self.plan;
        let ranks = if self.cluster.ranks > 1 {
            format!("; {} MPI ranks", self.cluster.ranks)
        } else {
            String::new()
        };
        let mut data = format!(
            "{} training and {} test samples of {} cells",
            split.train, split.test, resampler.to
        );
        if resampler.from != resampler.to {
            data += &format!(" ({} from {})", name_of(&resampler.sampling), resampler.from);
        }
        if let Some(plane) = self.plan.plane {
            data += &format!(", as plane problems across x{}", plane.normal() + 1);
        }
        if self.samples.are_streamed {
            data += ", streamed from the file";
        }
        if let Some(reflections) = &self.samples.reflections {
            data += &format!(", in {}", counted(reflections.count(), "orientation"));
        }
        let mut remarks = vec![
            format!(
                "{} with {} weights; {}{ranks}",
                design.name(),
                design.weight_count(),
                self.engine.describe()
            ),
            data,
        ];
        let turn = self.plan.loads.as_ref().and_then(LoadFamily::turning_step);
        remarks.extend(turn.filter(|_| matches!(design.network, Architecture::Projection { .. })).map(|step| {
            field_math::Note::Warning(format!(
                "the data's load turns in step {step}, and the projection network sees only the present load, not its \
                 history, so it may end worse than the mean field; train it on a load of one direction, or take --arch fno"
            )).to_string()
        }));
        remarks.extend(self.archive.saved.map(|epoch| format!("resuming after epoch {epoch}")));
        remarks
    }
}

fn describe(plan: &Plan, survey: &Survey) -> Result<Description> {
    let Plan { split, resampler, .. } = *plan;
    let training = Training {
        shape: plan.grid().shape(),
        size: plan.grid().size(),
        sampling: resampler.sampling,
        split,
        train_fingerprint: survey.fingerprint(split.train_samples()),
        test_fingerprint: survey.fingerprint(split.test_samples()),
        seed: plan.seed,
        c_div: plan.resolved.c_div,
        loads: plan.loads.clone(),
        epochs: 0,
    };
    Ok(Description {
        design: plan.design.clone(),
        normalisation: survey.normalisation(&plan.divide_out)?,
        training,
        gauge: None,
    })
}
