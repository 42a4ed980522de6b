//! A phase, made ready for the update of its cells.

use std::ops::Range;

use field_math::phase::Phase;
use field_math::{Matrix, inverse};

use super::constants::Constants;
use super::general::{General, Places};
use super::law::Variable;
use super::laws::{law_of, respelled};
use super::tuned::Rule;
use crate::surroundings::is_flowing_air;
use crate::{Error, Result};

/// If it is set, every law takes the general update.
const GENERAL_VARIABLE: &str = "EQUILIBRIUM_FNO_GENERAL_UPDATE";

/// What a job asks of its materials.
#[derive(Clone, Copy, Default)]
pub struct Demands {
    /// Whether all of a law's state is kept, or only what bears on the stress.
    pub whole_state: bool,
    /// Whether Fi starts from something other than I.
    pub prestretch: bool,
    /// The share of the cell that is air around the specimen, and is left out of the means of the flow.
    pub surroundings: f64,
}

pub enum Update {
    Tuned { rule: Rule, keeps_slip: bool },
    General(Box<General>),
}

/// Where a pack has the values of one of its law's outputs.
#[derive(Clone)]
pub enum Source {
    /// Among its own blocks.
    Blocks(Vec<usize>),
    Derived(Range<usize>),
}

pub struct Material {
    /// The compliance in the lattice's frame: among the normal components, and for the doubled shears.
    pub(super) normal: Matrix,
    pub(super) shears: [f64; 3],
    /// Typical moduli.
    pub(super) shear: f64,
    pub(super) bulk: f64,
    pub(super) is_void: bool,
    /// Whether its flow counts in the means.
    pub(super) is_counted: bool,
    /// Whether its slip starts with a jump of the rate, once the stress passes the dislocations' resistance.
    pub(super) has_threshold: bool,
    pub(super) update: Update,
    /// Of the increment under way.
    pub(super) duration: f64,
    /// The own blocks that hold the law's state between increments, and their first values.
    state: Vec<(usize, f64)>,
    pub(super) outputs: Vec<(&'static Variable, Source)>,
    doubts: Vec<String>,
}

/// Checks the plastic laws of these phases, and returns warnings about their constants.
pub fn doubts<'a>(phases: impl Iterator<Item = &'a Phase>) -> Result<Vec<String>> {
    let plastic = phases.filter(|phase| phase.plastic.is_some());
    let doubts = plastic.map(|phase| Ok(Material::new(phase, Demands::default())?.doubts));
    Ok(doubts.collect::<Result<Vec<_>>>()?.concat())
}

impl Material {
    pub fn new(phase: &Phase, demands: Demands) -> Result<Self> {
        let (phase, invalid) = (&respelled(phase), |problem| Error::invalid("materials", problem));
        let (moduli, declared) = (phase.moduli().map_err(invalid)?, law_of(phase)?);
        phase.refuse_old_keys().map_err(invalid)?;
        let constants = Constants::new(phase, declared)?;
        let (law, first) = ((declared.build)(&constants)?, constants.first_state()?);

        let is_plain = !demands.prestretch
            && phase.thermal.is_none()
            && std::env::var_os(GENERAL_VARIABLE).is_none();
        let (update, blocks): (_, Vec<usize>) = match law.tuned().filter(|_| is_plain) {
            Some(rule) => {
                let systems = rule.kinetics().len();
                let keeps_slip = demands.whole_state && first.len() > systems;
                let slips = (2 * systems..3 * systems).filter(|_| keeps_slip);
                (
                    Update::Tuned { rule, keeps_slip },
                    (0..2 * systems).step_by(2).chain(slips).collect(),
                )
            }
            None => {
                let elasticity = constants.elasticity()?;
                let has_intermediate =
                    demands.prestretch || law.swells() || elasticity.expansion.is_some();
                let is_positive = |own: &Variable| vec![own.start.is_some(); constants.count(own)];
                let general = General {
                    places: Places::new(
                        first.len(),
                        law.modes().count(),
                        has_intermediate,
                        phase.thermal.is_some(),
                    ),
                    is_positive: declared.state.iter().flat_map(is_positive).collect(),
                    derived: declared
                        .derived
                        .iter()
                        .map(|variable| constants.count(variable))
                        .sum(),
                    law,
                    elasticity,
                };
                (Update::General(general.into()), (0..2 * first.len()).step_by(2).collect())
            }
        };
        let stored = declared.state.iter().filter_map(|variable| {
            Some((variable, Source::Blocks(blocks.get(constants.place(variable.name))?.to_vec())))
        });
        let derived = declared
            .derived
            .iter()
            .map(|variable| (variable, Source::Derived(constants.place(variable.name))));
        let outputs =
            stored.chain(derived).filter(|(variable, _)| constants.count(variable) > 0).collect();
        let [softest, stiffest] = moduli.shear_range();
        Ok(Self {
            normal: inverse(&moduli.normal()),
            shears: moduli.shears().map(f64::recip),
            shear: (softest * stiffest).sqrt(),
            bulk: moduli.bulk(),
            is_void: false,
            is_counted: demands.surroundings == 0.0 || !is_flowing_air(phase),
            has_threshold: declared.name.starts_with("dislo"),
            update,
            duration: 0.0,
            state: blocks.into_iter().zip(first).collect(),
            outputs,
            doubts: constants.into_doubts(),
        })
    }

    /// Whether it changes its volume easily, beside others of this `bulk` modulus.
    pub(super) fn gives_way(&self, bulk: f64) -> bool {
        self.bulk < 0.02 * bulk
            || matches!(&self.update, Update::General(general) if general.law.swells())
    }

    /// How many blocks a pack needs for it.
    pub(super) fn own_blocks(&self) -> usize {
        match &self.update {
            Update::Tuned { rule, keeps_slip } => {
                rule.kinetics().len() * (2 + usize::from(*keeps_slip))
            }
            Update::General(general) => general.places.length,
        }
    }

    /// The own blocks that do not start from 0, with their values. Those are the last and the present one alike.
    pub(super) fn first_blocks(&self) -> impl Iterator<Item = (usize, f64)> {
        let started = self.state.iter().filter(|(_, value)| *value != 0.0);
        started.flat_map(|&(block, value)| [(block, value), (block + 1, value)])
    }

    pub(super) fn places(&self) -> Option<&Places> {
        if let Update::General(general) = &self.update { Some(&general.places) } else { None }
    }

    /// The own blocks that a checkpoint holds: the law's state, `Fi^-1` and the temperature.
    pub(super) fn kept(&self) -> impl Iterator<Item = usize> {
        let intermediate =
            self.places().and_then(|places| places.intermediate).map_or(0..0, |at| at..at + 9);
        let temperature = self.places().and_then(|places| places.temperature);
        self.state.iter().map(|(block, _)| *block).chain(intermediate).chain(temperature)
    }

    pub(super) fn output(&self, name: &str) -> Option<&(&'static Variable, Source)> {
        self.outputs.iter().find(|(variable, _)| variable.name == name)
    }

    pub(super) fn set_duration(&mut self, duration: f64) {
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
