//! A phase, made ready for the update of its voxels.

use std::ops::Range;

use crystal_laws::{AnyLaw, Constants, Entries, Fault, Law, Variable, declaration_of, respelled};
use field_math::phase::Phase;
use field_math::{Matrix, inverse};

use super::general::{General, Places, network_of};
use super::tuned::Rule;
use crate::surroundings::is_flowing_air;
use crate::{Error, Result};

/// If it is set, every law takes the general update.
const GENERAL_VARIABLE: &str = "EQUILIBRIUM_FNO_GENERAL_UPDATE";

/// What a job asks of its materials.
#[derive(Clone, Copy, Default)]
pub struct MaterialOptions {
    /// Whether all of a law's state is kept, or only what bears on the stress.
    pub whole_state: bool,
    /// Whether Fi starts from something other than I.
    pub prestretch: bool,
    /// The share of the voxel that is air around the specimen, and is left out of the means of the flow.
    pub surroundings: f64,
}

pub enum Update {
    Tuned { rule: Rule, keeps_slip: bool },
    General(Box<General>),
}

/// Where a pack has the values of one of its law's outputs.
#[derive(Clone)]
pub enum Source {
    /// The numbers of the pack's own blocks that hold them.
    Blocks(Vec<usize>),
    Derived(Range<usize>),
}

pub struct Material {
    /// With its keys as its law spells them.
    pub phase: Phase,
    /// The compliance in the lattice's frame: among the normal components, and for the doubled shears.
    pub normal: Matrix,
    pub shears: [f64; 3],
    /// Isotropic estimates of its shear and bulk modulus, for the reference medium.
    pub shear: f64,
    pub bulk: f64,
    pub is_void: bool,
    /// Whether its flow counts in the means, which that of the air around a specimen does not.
    pub is_counted: bool,
    /// Whether its slip starts with a jump of the rate, once the stress passes the dislocations' resistance.
    pub has_threshold: bool,
    pub update: Update,
    /// The duration of the step under way.
    pub duration: f64,
    /// The own blocks that hold the law's state between increments, and their first values.
    state: Vec<(usize, f64)>,
    /// How many values its law's state has, kept or not.
    law_values: usize,
    pub outputs: Vec<(Variable, Source)>,
    warnings: Vec<Fault>,
}

/// Checks the plastic laws of these phases, and returns warnings about their constants.
pub fn check_laws<'a>(phases: impl Iterator<Item = &'a Phase>) -> Result<Vec<String>> {
    let plastic = phases.filter(|phase| phase.plastic.is_some());
    let warnings =
        plastic.map(|phase| Ok(Material::new(phase, MaterialOptions::default())?.warnings));
    Ok(warnings.collect::<Result<Vec<_>>>()?.iter().flatten().map(Fault::to_string).collect())
}

impl Material {
    pub fn new(phase: &Phase, material_options: MaterialOptions) -> Result<Self> {
        let (phase, invalid) = (respelled(phase), |problem| Error::invalid("materials", problem));
        let (moduli, declared) = (phase.moduli().map_err(invalid)?, declaration_of(&phase)?);
        phase.refuse_old_keys().map_err(invalid)?;
        let entries = Entries::new(&phase, &declared)?;
        let constants = Constants::plain(&entries);
        let (law, first) = (AnyLaw::new(&constants)?, constants.first_state()?);
        let has_threshold = network_of(&law).is_some();

        let is_plain = !material_options.prestretch
            && phase.thermal.is_none()
            && std::env::var_os(GENERAL_VARIABLE).is_none();
        let (update, blocks): (_, Vec<usize>) = match Rule::of(&law, &first).filter(|_| is_plain) {
            Some(rule) => {
                let systems = rule.kinetics().len();
                let keeps_slip = material_options.whole_state && first.len() > systems;
                let slips = (2 * systems..3 * systems).filter(|_| keeps_slip);
                (
                    Update::Tuned { rule, keeps_slip },
                    (0..2 * systems).step_by(2).chain(slips).collect(),
                )
            }
            None => {
                let general = General::new(law, &entries, &moduli, material_options.prestretch);
                (Update::General(general.into()), (0..2 * first.len()).step_by(2).collect())
            }
        };
        let placed = |variables: &[Variable]| -> Vec<(Variable, Range<usize>)> {
            let mut end = 0;
            let place = |variable: &Variable| {
                end += entries.count(variable);
                (variable.clone(), end - entries.count(variable)..end)
            };
            variables.iter().map(place).filter(|(_, range)| !range.is_empty()).collect()
        };
        let stored = placed(&declared.state).into_iter();
        let stored = stored.filter_map(|(variable, range)| {
            Some((variable, Source::Blocks(blocks.get(range)?.to_vec())))
        });
        let derived = placed(&declared.derived)
            .into_iter()
            .map(|(variable, range)| (variable, Source::Derived(range)));
        let outputs = stored.chain(derived).collect();
        let [softest, stiffest] = moduli.shear_range();
        Ok(Self {
            normal: inverse(&moduli.normal()),
            shears: moduli.shears().map(f64::recip),
            shear: (softest * stiffest).sqrt(),
            bulk: moduli.bulk(),
            is_void: false,
            is_counted: material_options.surroundings == 0.0 || !is_flowing_air(&phase),
            has_threshold,
            update,
            duration: 0.0,
            law_values: first.len(),
            state: blocks.into_iter().zip(first).collect(),
            outputs,
            warnings: entries.into_warnings(),
            phase,
        })
    }

    /// Whether it changes its volume easily, compared with a cell of this `bulk` modulus.
    pub fn gives_way(&self, bulk: f64) -> bool {
        self.bulk < 0.02 * bulk
            || matches!(&self.update, Update::General(general) if general.law.modes().swells)
    }

    /// How many blocks a pack needs for it.
    pub fn own_blocks(&self) -> usize {
        match &self.update {
            Update::Tuned { rule, keeps_slip } => {
                rule.kinetics().len() * (2 + usize::from(*keeps_slip))
            }
            Update::General(general) => general.places.length,
        }
    }

    /// The own blocks that do not start from 0, with their values, both before and during the first step.
    pub fn first_blocks(&self) -> impl Iterator<Item = (usize, f64)> {
        let started = self.state.iter().filter(|(_, value)| *value != 0.0);
        started.flat_map(|&(block, value)| [(block, value), (block + 1, value)])
    }

    pub fn places(&self) -> Option<&Places> {
        if let Update::General(general) = &self.update { Some(&general.places) } else { None }
    }

    /// The own blocks that a checkpoint holds: the law's state, `Fi^-1` and the temperature.
    pub fn kept(&self) -> impl Iterator<Item = usize> {
        let intermediate =
            self.places().and_then(|places| places.intermediate).map_or(0..0, |at| at..at + 9);
        let temperature = self.places().and_then(|places| places.temperature);
        self.state.iter().map(|(block, _)| *block).chain(intermediate).chain(temperature)
    }

    /// For each value of its law's state, the own blocks that hold it before a step and during the step. The tuned update
    /// keeps no slip unless that is asked for, and none during a step.
    pub fn law_blocks(&self) -> Vec<[Option<usize>; 2]> {
        let with_present = match &self.update {
            Update::Tuned { rule, .. } => rule.kinetics().len(),
            Update::General(_) => self.law_values,
        };
        let blocks = |at: usize| {
            let old = self.state.get(at).map(|(block, _)| *block);
            [old, old.map(|block| block + usize::from(at < with_present))]
        };
        (0..self.law_values).map(blocks).collect()
    }

    pub fn output(&self, name: &str) -> Option<&(Variable, Source)> {
        self.outputs.iter().find(|(variable, _)| variable.name == name)
    }

    pub fn set_duration(&mut self, duration: f64) {
        self.duration = duration;
        if let Update::Tuned { rule, .. } = &mut self.update {
            rule.kinetics_mut()
                .iter_mut()
                .for_each(|kinetics| kinetics.set_duration(duration, self.shear));
        }
    }
}

impl Source {
    pub fn count(&self) -> usize {
        match self {
            Self::Blocks(blocks) => blocks.len(),
            Self::Derived(range) => range.len(),
        }
    }
}
