//! From a plan to a trainer: checks, the data, and the state to start from.

use stress_fields::cli::{counted, name_of};
use stress_fields::data_file::DataReader;
use stress_fields::limits::available_memory;
use tch::{Device, Kind};

use super::adam::Adam;
use super::run_folder::Checkpoint;
use super::{Event, LearningRate, Pass, RunFolder, Trainer};
use crate::cluster::Cluster;
use crate::compute::has_room;
use crate::config::Plan;
use crate::data::{Order, Reflections, Source, Store, Survey};
use crate::engine::{Engine, Workload};
use crate::error::require;
use crate::loss::{Loss, Term};
use crate::model::{Description, Training};
use crate::spectral::Domain;
use crate::{Error, Model, Result};

/// What to do about a run that is already in the folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    Refuse,
    Resume,
    Replace,
}

impl<'a> Trainer<'a> {
    pub fn prepare(
        plan: &'a Plan,
        data: &'a DataReader,
        folder: RunFolder,
        existing: Existing,
        cluster: &'a Cluster,
        observe: &mut dyn FnMut(Event),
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
        let orders = [plan.split.train_samples(), plan.split.test_samples()]
            .map(|samples| Order::new(samples, plan.batch_size, cluster.rank, cluster.ranks));
        let workload = Workload {
            capacity: orders[0].share(),
            training: true,
            neighbours: cluster.local_ranks,
        };
        Engine::choose(&plan.design, &domain, plan.compute.backend, workload)?;
        let last_saved = folder.last_saved();
        let resumed = earlier_state(plan, &folder, existing)?;

        let source = Source {
            reader: data,
            resampler: plan.resampler,
            plane: plan.plane,
            components: plan.design.components,
            with_f: plan.with_f,
            domain,
        };
        let [train_samples, test_samples] = orders.each_ref().map(Order::owned);
        let total = train_samples.len() + test_samples.len();
        let bytes = total as f64 * source.bytes_per_sample();
        let stream = match plan.resolved.data_memory {
            Some(gigabytes) => bytes > gigabytes * 1e9,
            None if device == Device::Cpu => {
                bytes > 1e9_f64.min(available_memory() / (4 * cluster.local_ranks) as f64)
            }
            // The network needs its own room beside the samples.
            None => bytes > 4e9 || !has_room(device, 4.0 * bytes),
        };
        let (mut survey, mut done) = (Survey::new(plan.split, domain.grid, domain.derivative), 0);
        let mut tick = || {
            done += 1;
            observe(Event::Read { done, total: total as u64 });
        };
        let train_store = Store::load(source, train_samples, stream, &mut survey, &mut tick)?;
        let test_store = Store::load(source, test_samples, stream, &mut survey, &mut tick)?;
        // This also holds the leader back from writing until every rank has looked at the folder.
        survey.gather(cluster);

        let description = describe(plan, &survey)?;
        let saved = resumed.as_ref().map(|state| state.history.len());
        let mut state = match resumed {
            Some(state) => same_data(state, &description, &folder)?,
            None => {
                let model = Model::untrained(description);
                Checkpoint {
                    adam: Adam::new(&model.weights.flat),
                    model,
                    options: plan.resolved.clone(),
                    history: Vec::new(),
                }
            }
        };
        state.options = plan.resolved.clone();
        let engine = Engine::new(&state.model, &domain, plan.compute.backend, workload)?;
        state.model.weights = engine.weights.on(device);
        for moment in [&mut state.adam.first_moment, &mut state.adam.second_moment] {
            *moment = moment.to_device(device);
        }

        let replaces = existing == Existing::Replace && folder.has_results();
        let claim = cluster.is_leader().then(|| folder.claim(last_saved, cluster)).transpose()?;
        if cluster.is_leader() && !replaces {
            folder.write_options(&plan.resolved)?;
        }
        let loss = |terms| Loss::new(terms, plan.design.components, plan.design.law, &domain);
        let [train_order, test_order] = orders;
        let loads = &state.model.description.normalisation.load;
        let mut trainer = Self {
            plan,
            cluster,
            folder,
            _claim: claim,
            gradient: engine.weights.flat.zeros_like(),
            train: Pass { store: train_store, order: train_order, loss: loss(plan.terms.clone()) },
            test: Pass {
                store: test_store,
                order: test_order,
                loss: loss([&plan.terms[..], &[(Term::Residual, 0.0)]].concat()),
            },
            reflections: plan
                .augment
                .then(|| Reflections::allowed_by(loads, plan.design.components, &domain)),
            state,
            engine,
            saved,
            replaces,
            remarks: Vec::new(),
            data_distance: survey.distance_from_equilibrium(),
        };
        trainer.remarks = trainer.describe(stream);
        Ok(trainer)
    }

    fn describe(&self, stream: bool) -> Vec<String> {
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
        if stream {
            data += ", streamed from the file";
        }
        if let Some(reflections) = &self.reflections {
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
        remarks.extend(self.saved.map(|epoch| format!("resuming after epoch {epoch}")));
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
        epochs: 0,
    };
    Ok(Description {
        design: plan.design.clone(),
        normalisation: survey.normalisation(&plan.divide_out)?,
        training,
    })
}

/// The checkpoint to go on from, if there is one and it belongs to this plan.
fn earlier_state(
    plan: &Plan,
    folder: &RunFolder,
    existing: Existing,
) -> Result<Option<Checkpoint>> {
    let refuse = |reason: String| Err(Error::Resume { run: folder.0.clone(), reason });
    match existing {
        _ if !folder.has_results() => return Ok(None),
        Existing::Replace => return Ok(None),
        Existing::Refuse => {
            let problem = "it already holds a run; pass --resume to go on with it, --force to replace it, or choose another --out";
            return Err(Error::content(&folder.0, problem));
        }
        Existing::Resume if !folder.has_checkpoint() => {
            return refuse("it has a model but no checkpoint; choose another --out".into());
        }
        Existing::Resume => {}
    }
    let state = folder.load()?;
    // The step schedule does not depend on the length of the run, so that may change.
    let extensible = matches!(plan.learning_rate, LearningRate::Step { .. });
    let free = [
        "data",
        "device",
        "backend",
        "threads",
        "data-memory",
        if extensible { "epochs" } else { "" },
    ];
    if let Some(difference) = state.options.difference(&plan.resolved, &free)? {
        return refuse(format!(
            "it was trained with {difference}; keep its settings, or start a new run with another --out"
        ));
    }
    if state.history.len() > plan.epochs {
        return refuse(format!(
            "it has already done {} epochs, more than --epochs {}",
            state.history.len(),
            plan.epochs
        ));
    }
    Ok(Some(state))
}

fn same_data(state: Checkpoint, now: &Description, folder: &RunFolder) -> Result<Checkpoint> {
    let then = &state.model.description;
    let identity = |d: &Description| {
        (d.training.train_fingerprint.clone(), d.training.test_fingerprint.clone(), d.training.size)
    };
    if identity(then) != identity(now) || then.design != now.design {
        let reason = "it was trained on other data; name its own file with --data, or start a new run with another --out";
        return Err(Error::Resume { run: folder.0.clone(), reason: reason.into() });
    }
    Ok(state)
}
