//! Which of a model's phases a cell's phase is.

use crate::Diagnosis;
use crate::phase::Phase;
use crate::words::{Choice, excerpt, listed};

/// Constants that agree to this share were only typed with other digits.
const SAME_CONSTANT: f64 = 1e-3;

/// The place of `phase` among the `known` ones, whatever its `varied` constants are.
pub fn place_of(phase: &Phase, known: &[Phase], varied: &[String]) -> Result<usize, Diagnosis> {
    let namesake = known.iter().position(|own| own.name == phase.name);
    // Where constants are not stated, only the name tells phases of one lattice apart.
    let is_stated = |phase: &Phase| phase.moduli().is_ok();
    let others = (0..known.len())
        .filter(|&at| known.len() == 1 || (is_stated(phase) && is_stated(&known[at])));
    if let Some(place) = namesake
        .into_iter()
        .chain(others)
        .find(|&at| difference(&known[at], phase, varied).is_none())
    {
        return Ok(place);
    }
    let nearest = namesake.or((known.len() == 1).then_some(0));
    let detail = nearest
        .and_then(|at| difference(&known[at], phase, varied))
        .map(|what| format!(" ({what})"));
    Err(format!(
        "the model was trained on {}, and the phase {} is another{}; give it the materials of its training",
        listed(known.iter().map(|own| &own.name)),
        excerpt(&phase.name),
        detail.unwrap_or_default()
    ).into())
}

fn difference(known: &Phase, given: &Phase, varied: &[String]) -> Option<String> {
    if known.lattice != given.lattice {
        return Some(format!(
            "its lattice is {}, not {}",
            given.lattice.name(),
            known.lattice.name()
        ));
    }
    if known.moduli().is_err() || given.moduli().is_err() {
        return None;
    }
    if (&known.plastic, &known.options) != (&given.plastic, &given.options) {
        return Some("its plastic law differs".into());
    } else if known.thermal != given.thermal {
        return Some(
            "its thermal constants differ, or only one of the two has a thermal solver".into(),
        );
    }
    let [known, given] = [known, given].map(|phase| {
        let mut phase = phase.clone();
        varied.iter().for_each(|name| phase.entries_mut(name).fill(0.0));
        phase.constants
    });
    let agree = |a: &[f64], b: &[f64]| {
        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= SAME_CONSTANT * a.abs())
    };
    let differs =
        |key: &&String| !known.get(*key).zip(given.get(*key)).is_some_and(|(a, b)| agree(a, b));
    known
        .keys()
        .chain(given.keys())
        .find(differs)
        .map(|key| format!("its {} differs", excerpt(key)))
}
