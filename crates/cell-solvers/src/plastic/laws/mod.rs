//! The plastic laws, one to a module. This is the one place that knows them all by name.

mod dislocations;
mod dislotungsten;
mod dislotwin;
mod elastic;
mod isotropic;
mod kinehardening;
mod phenopowerlaw;
mod schmid;

use field_math::phase::Phase;
use field_math::words::excerpt;

use super::constants::wrong;
use super::law::{Declaration, Range};
use crate::Result;

static LAWS: &[&Declaration] = &[
    &phenopowerlaw::LAW,
    &isotropic::LAW,
    &dislotwin::LAW,
    &kinehardening::LAW,
    &dislotungsten::LAW,
];

pub fn law_of(phase: &Phase) -> Result<&'static Declaration> {
    let Some(name) = &phase.plastic else { return Ok(&elastic::LAW) };
    LAWS.iter().find(|law| law.name == name).copied().ok_or_else(|| {
        let names = LAWS.iter().map(|law| law.name).collect::<Vec<_>>().join(", ");
        let problem = format!(
            "is {}, which is not implemented; the laws are {names}, and `elastic_only` solves without any",
            excerpt(name)
        );
        wrong(phase, "type", problem)
    })
}

/// The phase, with its keys in the letter case that its law has for them.
pub fn respelled(phase: &Phase) -> Phase {
    let (mut respelled, Ok(law)) = (phase.clone(), law_of(phase)) else { return phase.clone() };
    let is_free = |key: &str| phase.plastic_keys().all(|given| given != key);
    for given in phase.plastic_keys().filter(|given| law.constants().all(|own| own.key != *given)) {
        let own =
            law.constants().find(|own| own.key.eq_ignore_ascii_case(given) && is_free(own.key));
        let Some(key) = own.map(|own| own.key.to_owned()) else { continue };
        let (numbers, text) = (respelled.constants.remove(given), respelled.options.remove(given));
        respelled.constants.extend(numbers.map(|numbers| (key.clone(), numbers)));
        respelled.options.extend(text.map(|text| (key, text)));
    }
    respelled
}

/// The unit of a plastic constant in any of these phases.
pub fn unit_of(key: &str, phases: &[Phase]) -> Option<&'static str> {
    let mut constants = phases.iter().flat_map(law_of).flat_map(|law| law.constants());
    constants.find(|constant| constant.key == key).map(|constant| constant.unit)
}

/// The least and the greatest value that a phase's law takes for one of its constants, and its unit.
pub fn range_of(key: &str, phase: &Phase) -> Option<([f64; 2], &'static str)> {
    // `n_sl` and `N_sl` are two keys.
    let alike = law_of(phase).ok()?.constants().filter(|own| own.key.eq_ignore_ascii_case(key));
    let constant = alike.min_by_key(|own| own.key != key)?;
    let range = match constant.range {
        Range::Any => [f64::NEG_INFINITY, f64::INFINITY],
        Range::NotNegative | Range::Positive => [0.0, f64::INFINITY],
        Range::UpTo(low, high) | Range::Within(low, high) => [low, high],
    };
    Some((range, constant.unit))
}
