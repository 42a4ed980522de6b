//! A user's files as a model for many metals takes them.

use std::path::PathBuf;

use crystal_laws::respelled;
use field_math::Matrix;
use field_math::field::{ORIENTATION, PHASE};
use field_math::words::Choice;
use numpy::{IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde_json::json;
use spectral_solver::learning::metal::Metal;
use stress_fields::cell::{Cell, Materials};
use stress_fields::geometry::Geometry;
use stress_fields::load_file;

use crate::failure::{Failure, invalid, with_keywords};
use crate::job::Document;

/// For each phase, as JSON: its constants, or a sentence on why it is no such metal.
#[pyfunction]
pub fn slipping_metals(materials: Document) -> PyResult<String> {
    let config = materials.materials()?;
    let described = |phase| match Metal::of(&respelled(phase)) {
        _ if !config.stretches.is_empty() => json!("the grains start with a V_e"),
        Err(fault) => json!(*fault),
        Ok(Metal { lattice, moduli, families, weights }) => json!({
            "lattice": lattice.name(),
            "moduli": moduli,
            "families": families.iter().map(|own| (own.number, [own.dot_gamma_0, own.n, own.xi_0, own.xi_inf, own.h_0, own.a])).collect::<Vec<_>>(),
            "weights": weights.iter().map(|own| (own.value, own.own, own.latent)).collect::<Vec<_>>(),
        }),
    };
    Ok(json!(config.phases.iter().map(described).collect::<Vec<_>>()).to_string())
}

/// Whether it is a steady L, which components of F it prescribes, and the time and F of each result.
type Proportional = (bool, [[bool; 3]; 3], Vec<(f64, Matrix)>);

/// Refuses a load that is not proportional.
#[pyfunction]
pub fn proportional_load(load: Document) -> PyResult<Proportional> {
    let path = load.read("`load`", load_file::parse_job)?.with_a_result().path;
    path.steady_rate().map_err(|fault| {
        invalid("`load`", format!("{fault}, which lies outside the model's family; use solve"))
    })?;
    let results = path.planned().filter(|(increment, _)| increment.is_output);
    let results = results
        .map(|(increment, load)| Ok((increment.time, load.map_err(Failure::from)?.means().0)));
    Ok((path.is_logarithmic(), path.steps[0].mask(), results.collect::<PyResult<_>>()?))
}

/// The orientation and the phase of each cell, the box's sides, and notes.
#[pyfunction]
pub fn crystals(
    py: Python<'_>,
    geometry: PathBuf,
    materials: Document,
) -> PyResult<Bound<'_, PyDict>> {
    let materials = Materials::Config(materials.materials()?);
    let cell = Geometry::read(&geometry, None)
        .and_then(|grains| Cell::with_lattices(grains, &materials, None));
    let Cell { grid, microstructure, notes, .. } = cell.map_err(Failure::from)?;
    let dict = PyDict::new(py);
    for quantity in [&ORIENTATION, &PHASE] {
        let values = microstructure.field(&quantity.name).unwrap_or_default().to_vec();
        let shape = [&quantity.nature.shape(), grid.axes()].concat();
        dict.set_item(&*quantity.name, values.into_pyarray(py).reshape(shape)?)?;
    }
    dict.set_item("size", grid.size())?;
    dict.set_item("notes", notes.iter().map(with_keywords).collect::<Vec<_>>())?;
    Ok(dict)
}
