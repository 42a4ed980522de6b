//! Whether a problem is like those that a model was trained on.

use field_math::known_phases::place_of;
use field_math::load_path::Means;
use field_math::phase::Phase;
use field_math::{Grid, Matrix, plausibility};
use pyo3::prelude::*;
use stress_fields::load_family::LoadFamily;
use stress_fields::load_file;

use crate::failure::{Failure, invalid};
use crate::job::Document;

/// A load.yaml, whether its rates may have any direction, and whether its size was drawn.
type Family = (String, bool, bool);

/// How `load` leaves the family, if it does.
#[pyfunction]
pub fn load_departure(family: Family, load: Document) -> PyResult<Option<String>> {
    let (own, any_direction, is_drawn) = family;
    let given = load_file::write(&load.read("`load`", load_file::parse_job)?.path);
    let given = LoadFamily { load: given, any_direction: false, is_drawn: false };
    Ok(LoadFamily { load: own, any_direction, is_drawn }.departure(&given))
}

/// The first sample that no load of the family passes through. Each is its time, F, P and mask.
#[pyfunction]
pub fn stray_state(
    family: Family,
    states: Vec<(f64, Matrix, Matrix, [[bool; 3]; 3])>,
) -> Option<usize> {
    let family = LoadFamily { load: family.0, any_direction: family.1, is_drawn: family.2 };
    states
        .into_iter()
        .position(|(time, f, p, mask)| !family.passes_through(time, &Means { f, p }, &mask))
}

/// Refuses `materials` whose phases are not the `known` ones, in their order. Those come as JSON.
#[pyfunction]
pub fn check_materials(known: &str, varied: Vec<String>, materials: Document) -> PyResult<()> {
    let known: Vec<Phase> =
        serde_json::from_str(known).map_err(|cause| invalid("model", cause.to_string()))?;
    let config = materials.materials()?;
    let is_elastic = config.is_shipped && known.iter().all(Phase::is_elastic);
    let mut config = if is_elastic { config.without_plasticity() } else { config };
    if known.iter().any(|phase| phase.thermal.is_some()) {
        config = config.heated().map_err(Failure::from)?;
    }
    for (number, phase) in config.phases.iter().enumerate() {
        let place = place_of(&crystal_laws::respelled(phase), &known, &varied)
            .map_err(|problem| invalid("`materials`", problem))?;
        if place != number {
            let problem = format!(
                "its phase {number} is the model's phase {place}; list them in the model's order"
            );
            return Err(invalid("`materials`", problem).into());
        }
    }
    Ok(())
}

/// Each grid is its shape and its size.
#[pyfunction]
pub fn elongation(grids: [([usize; 3], [f64; 3]); 2]) -> Option<String> {
    let [given, trained] = grids.map(|(shape, size)| Grid::new(shape, size).ok());
    plausibility::elongation(&given?, &trained?)
}
