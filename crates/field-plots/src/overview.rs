//! The usual maps of a sample: its materials and its stress.

use std::path::Path;

use field_math::units::{GPA, MPA};
use stress_fields::output::PendingFile;
use stress_fields::{Grid, Microstructure, Sample, TensorField};

use crate::{Map, Result, draw_maps};

/// E and nu.
pub fn material_maps(grid: &Grid, cell: &Microstructure) -> [Map; 2] {
    let young: Vec<f64> = cell.young.iter().map(|young| young / GPA).collect();
    [
        Map::new("Young's modulus E", "GPa", grid, &young),
        Map::new("Poisson's ratio ν", "[1]", grid, &cell.poisson),
    ]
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
        let ([young, poisson], [p11, p12, p22, p33]) =
            (material_maps(grid, &sample.microstructure), stress_maps(grid, &sample.first_piola));
        let figure = draw_maps(&[young, p11, p12, poisson, p22, p33], 3)?;
        Ok(self.0.write(|out| out.write_all(figure.png()))?)
    }
}
