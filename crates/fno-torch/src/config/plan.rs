//! Fills in the defaults, which depend on the network and on the data.

use std::path::{Path, PathBuf};

use stress_fields::data_file::DataReader;
use stress_fields::plane::Plane;
use stress_fields::resample::Resampler;
use stress_fields::{Grid, Law, is_plane};

use super::rules::{check_combination, check_size, check_values};
use super::{Arch, Options, Variant};
use crate::data::{Components, Split};
use crate::error::require;
use crate::loss::{Term, Terms};
use crate::model::Design;
use crate::network::{Architecture, Reference};
use crate::normalisation::Scale;
use crate::output::Potential;
use crate::train::{LearningRate, Schedule};
use crate::{Compute, Error, Model, Result};

/// A run as it will be carried out.
pub struct Plan {
    /// Every setting that applies, as `config.toml` records it.
    pub(crate) resolved: Options,
    pub(crate) design: Design,
    pub(crate) terms: Terms,
    pub(crate) split: Split,
    pub(crate) resampler: Resampler,
    /// Of the resampled grid, if every sample is a plane problem on it.
    pub(crate) plane: Option<Plane>,
    pub(crate) with_f: bool,
    pub(crate) divide_out: Vec<Scale>,
    pub(crate) augment: bool,
    pub(crate) epochs: usize,
    pub(crate) batch_size: usize,
    pub(crate) learning_rate: LearningRate,
    pub(crate) seed: u64,
    pub(crate) compute: Compute,
}

impl Options {
    pub fn required_variant(&self) -> Result<Variant> {
        self.variant.ok_or_else(|| Error::invalid("--variant", "it is missing; give pg, pi or pe"))
    }

    pub fn compute(&self) -> Compute {
        Compute {
            device: self.device.unwrap_or_default(),
            backend: self.backend.unwrap_or_default(),
        }
    }

    /// Opens the data file.
    pub fn open_data(&self) -> Result<DataReader> {
        let path = self.data.as_deref().unwrap_or(Path::new("data/polycrystals.h5"));
        if !path.exists() {
            return Err(Error::content(
                path,
                "there is no such file; make it with gen-data, or name another with --data",
            ));
        }
        Ok(DataReader::open(path)?)
    }
}

impl Plan {
    /// What no flag decides is taken from the `resumed` model, which an earlier release may have begun.
    pub fn new(mut options: Options, data: &DataReader, resumed: Option<&Model>) -> Result<Self> {
        let resumed = resumed.map(|model| &model.description.design);
        let variant = options.required_variant()?;
        check_values(&options)?;
        check_combination(&options, variant, data)?;
        let (header, o) = (data.header(), &mut options);
        let green = *o.arch.get_or_insert(Arch::Fno) == Arch::Green;

        o.data =
            Some(std::path::absolute(data.path()).unwrap_or_else(|_| PathBuf::from(data.path())));
        let split = Split::new(header, o.n_train, o.n_test)?;
        (o.n_train, o.n_test) = (Some(split.train), Some(split.test));
        let own = header.grid.resolution();
        let res = *o.res.insert(if green { own } else { o.res.unwrap_or(64).min(own) });
        let resampler = Resampler {
            from: header.grid,
            to: header.grid.with_resolution(res)?,
            sampling: *o.sampling.get_or_insert_default(),
        };

        let potential = (variant == Variant::Pe).then(|| {
            *o.potential.get_or_insert(if green { Potential::Coulomb } else { Potential::Curl })
        });
        let may_flatten = resumed.is_none_or(|design| design.dimension == 2);
        let plane = if may_flatten { plane_of(data, split, &resampler.to)? } else { None };
        let grid = plane.map_or(resampler.to, |plane| plane.grid);
        let design = Design {
            variant,
            network: network(o, grid.axes(), resumed)?,
            potential,
            local_f: *o.local_f.get_or_insert(false),
            dimension: grid.dimension(),
            components: components(data, split, plane)?,
            law: header.law,
            derivative: header.derivative,
        };
        let terms = terms(o, variant);
        let needs_moment = header.law != Law::Linear
            && terms.iter().any(|(term, _)| *term == Term::AngularMomentum);
        let divide_out = o.divide_out.get_or_insert_default();
        divide_out.sort();
        divide_out.dedup();

        let epochs = *o.epochs.get_or_insert(if green { 10 } else { 500 });
        let peak = *o.lr.get_or_insert(if green { 1e-2 } else { 1e-3 });
        let learning_rate =
            match o.schedule.get_or_insert(if green { Schedule::Cosine } else { Schedule::Step }) {
                Schedule::Step => {
                    LearningRate::Step { peak, halve_every: *o.halve_every.get_or_insert(100) }
                }
                Schedule::Cosine => LearningRate::Cosine { peak, epochs },
            };
        Ok(Self {
            with_f: design.local_f || needs_moment,
            design,
            terms,
            split,
            resampler,
            plane,
            divide_out: o.divide_out.clone().unwrap_or_default(),
            augment: *o.augment.get_or_insert(false),
            epochs,
            batch_size: split.train.min(*o.batch_size.get_or_insert(if green { 4 } else { 20 })),
            learning_rate,
            seed: *o.seed.get_or_insert(0),
            compute: Compute {
                device: *o.device.get_or_insert_default(),
                backend: *o.backend.get_or_insert_default(),
            },
            resolved: options,
        })
    }

    /// The grid that the network sees.
    pub(crate) fn grid(&self) -> Grid {
        self.plane.map_or(self.resampler.to, |plane| plane.grid)
    }
}

/// The section of the `resampled` grid, if no sample varies across it.
fn plane_of(data: &DataReader, split: Split, resampled: &Grid) -> Result<Option<Plane>> {
    let grid = &data.header().grid;
    let Some(stored) = Plane::across_thinnest(grid) else { return Ok(None) };
    for index in (0..split.train + split.test).filter(|_| grid.shape()[stored.normal()] > 1) {
        if !stored.describes_sample(&data.sample(index)?) {
            return Ok(None);
        }
    }
    Ok(Plane::across_thinnest(resampled))
}

fn network(
    options: &mut Options,
    sides: &[usize],
    resumed: Option<&Design>,
) -> Result<Architecture> {
    let green = options.arch == Some(Arch::Green);
    let width = *options.width.get_or_insert(if green { 16 } else { 32 });
    let layers = *options.layers.get_or_insert(if green { 6 } else { 4 });
    let network = match options.arch {
        Some(Arch::Green) => match resumed.map(|design| design.network) {
            Some(Architecture::Green { reference, .. }) => {
                Architecture::Green { width, layers, reference }
            }
            _ => Architecture::Green { width, layers, reference: Reference::Extremes },
        },
        Some(Arch::Nn) => Architecture::Nn { width, layers },
        _ => {
            // A shorter side just goes without the modes that it lacks.
            let longest = sides.iter().copied().fold(2, usize::max);
            let most = longest / 2;
            let modes =
                *options.modes.get_or_insert(most.min(if sides.len() == 2 { 12 } else { 8 }));
            require(
                modes <= most,
                "--modes",
                format!(
                    "a side of {longest} cells has {most} modes, not {modes}; lower --modes or raise --res"
                ),
            )?;
            Architecture::Fno {
                width,
                layers,
                modes,
                output_kernel: *options.output_kernel.get_or_insert(false),
            }
        }
    };
    check_size(network)?;
    Ok(network)
}

fn components(data: &DataReader, split: Split, section: Option<Plane>) -> Result<Components> {
    let mut plane = data.header().grid.dimension() == 2 || section.is_some();
    for index in 0..split.train + split.test {
        let f_mean = data.f_mean(index)?;
        plane = plane && is_plane(&section.map_or(f_mean, |section| section.tensor(&f_mean)));
    }
    Ok(if plane { Components::Plane } else { Components::Full })
}

/// The plain data term always comes first: it is the error that is reported, even when not trained on.
fn terms(options: &mut Options, variant: Variant) -> Terms {
    let share = *options.gradient_weight.get_or_insert(0.0);
    let others = [
        (Term::WeightedData { share }, f64::from(share > 0.0)),
        (
            Term::Divergence,
            if variant == Variant::Pi { *options.c_div.get_or_insert(0.01) } else { 0.0 },
        ),
        (Term::StressGradient, *options.c_grad.get_or_insert(0.0)),
        (Term::AngularMomentum, *options.c_moment.get_or_insert(0.0)),
    ];
    [(Term::Data, f64::from(share == 0.0))]
        .into_iter()
        .chain(others.into_iter().filter(|(_, weight)| *weight > 0.0))
        .collect()
}
