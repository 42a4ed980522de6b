//! The usual maps of a sample: its materials and its stress.

use std::path::Path;

use field_math::derived::{cauchy_stress, von_mises};
use field_math::field::{ORIENTATION, PHASE};
use field_math::units::{GPA, MPA};
use stress_fields::output::PendingFile;
use stress_fields::{Grid, Microstructure, Sample, TensorField};

use crate::{Map, Result, draw_maps};

/// E and nu, or the orientations and phases; and any further inputs.
pub fn material_maps(grid: &Grid, cell: &Microstructure) -> Vec<Map> {
    let mut maps = Vec::new();
    if !cell.young.is_empty() {
        let young: Vec<f64> = cell.young.iter().map(|young| young / GPA).collect();
        maps.push(Map::new("Young's modulus E", "GPa", grid, &young));
        maps.push(Map::new("Poisson's ratio ν", "[1]", grid, &cell.poisson));
    }
    if let Some(phase) = cell.field(&PHASE.name) {
        let pole = |at: usize| {
            (
                cell.phases[phase[at] as usize].lattice.system(),
                cell.orientation(at).matrix().map(|axis| axis[2]),
            )
        };
        maps.extend(
            cell.field(&ORIENTATION.name)
                .map(|_| Map::of_poles("Lattice direction along x₃", grid, pole)),
        );
        maps.extend(
            (cell.present_phases().count() > 1).then(|| Map::new("Phase", "", grid, phase)),
        );
    }
    let inputs = cell.inputs().filter(|(_, values)| values.len() == grid.cells());
    maps.extend(inputs.take(4).map(|(name, values)| Map::new(name, "", grid, values)));
    maps
}

/// Of the Cauchy stress, in MPa.
pub fn von_mises_map(grid: &Grid, sample: &Sample) -> Map {
    let f = |cell| sample.deformation_gradient.as_ref().map_or(sample.f_mean, |f| f.at(cell));
    let size = |cell| von_mises(&cauchy_stress(&sample.first_piola.at(cell), &f(cell))) / MPA;
    Map::new("Von Mises stress", "MPa", grid, &(0..grid.cells()).map(size).collect::<Vec<_>>())
}

/// One component, in MPa.
pub fn stress_map(title: &str, grid: &Grid, stress: &TensorField, (i, j): (usize, usize)) -> Map {
    let values = stress
        .component(i, j)
        .map_or_else(|| vec![0.0; grid.cells()], |values| values.iter().map(|v| v / MPA).collect());
    Map::new(title, "MPa", grid, &values)
}

/// P11, P12, P22 and P33.
pub fn stress_maps(grid: &Grid, stress: &TensorField) -> [Map; 4] {
    [("P₁₁", (0, 0)), ("P₁₂", (0, 1)), ("P₂₂", (1, 1)), ("P₃₃", (2, 2))]
        .map(|(name, entry)| stress_map(name, grid, stress, entry))
}

/// The file of `--plot`, claimed before the work starts.
pub struct PlotOutput(PendingFile);

impl PlotOutput {
    pub fn new(path: &Path, replace: bool) -> Result<Self> {
        if !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("png")) {
            return Err(
                stress_fields::Error::content(path, "a plot's name must end in .png").into()
            );
        }
        Ok(Self(PendingFile::new(path, replace)?))
    }

    pub fn write(self, grid: &Grid, sample: &Sample) -> Result<()> {
        let mut materials = material_maps(grid, &sample.microstructure).into_iter();
        let [first, second] =
            [(); 2].map(|()| materials.next().unwrap_or_else(|| von_mises_map(grid, sample)));
        let [p11, p12, p22, p33] = stress_maps(grid, &sample.first_piola);
        let figure = draw_maps(&[first, p11, p12, second, p22, p33], 3)?;
        Ok(self.0.write(|out| out.write_all(figure.png()))?)
    }
}
