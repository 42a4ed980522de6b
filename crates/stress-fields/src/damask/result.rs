//! One result file. DAMASK stores fields by phase; `cell_to/phase` gives each cell, with x1 running
//! fastest, its phase's label and its row in that phase's arrays.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use hdf5::types::FixedAscii;

use super::setup::Setup;
use crate::data_file::Attribute;
use crate::data_file::hdf5_support::{damaged, open, read_attribute, read_strings};
use crate::geometry::embedded_grains;
use crate::{Derivative, Error, Grid, IDENTITY, Microstructure, Result, Sample, TensorField};
use field_math::limits::require_memory;

/// The group that holds the input files.
const SETUP: &str = "setup";
/// Cells whose labels are read at once.
const BLOCK: usize = 1 << 14;
/// A strain this small is rounding.
const NEGLIGIBLE_STRAIN: f64 = 1e-12;

#[derive(Clone, hdf5::H5Type)]
#[repr(C)]
struct Mapping {
    label: FixedAscii<256>,
    entry: i64,
}

/// A phase, and its cells as pairs of our offset and its row.
struct Phase {
    label: String,
    cells: Vec<(usize, usize)>,
}

pub struct DamaskResult {
    path: PathBuf,
    file: hdf5::File,
    pub(super) grid: Grid,
    pub(super) derivative: Derivative,
    phases: Vec<Phase>,
    microstructure: Microstructure,
}

impl DamaskResult {
    pub fn open(path: &Path) -> Result<Self> {
        let file = open(path)?;
        let wrong = |problem: String| Error::content(path, problem);
        let grid = read_grid(&file).map_err(wrong)?;
        require_memory(
            format!("importing a {grid} grid"),
            300.0 * grid.cells() as f64,
            "use a larger machine",
        )?;
        let phases = read_phases(&file, &grid, path)?;
        let setup = Setup::parse(|kind| stored_file(&file, SETUP, kind)).map_err(wrong)?;
        let materials = stored_grains(&file, SETUP, &grid);
        check_restarts(&file, &grid, &setup, &materials).map_err(wrong)?;

        let mut microstructure =
            Microstructure::new(vec![0.0; grid.cells()], vec![0.0; grid.cells()]);
        let mut phase_numbers = vec![0; grid.cells()];
        for (number, phase) in phases.iter().enumerate() {
            let constants = setup.elastic_constants(&phase.label).map_err(wrong)?;
            for &(cell, _) in &phase.cells {
                (microstructure.young[cell], microstructure.poisson[cell]) = constants;
                phase_numbers[cell] = number as i64;
            }
        }

        microstructure.grain = Some(materials.unwrap_or(phase_numbers));
        Ok(Self {
            path: path.into(),
            derivative: setup.derivative().map_err(wrong)?,
            file,
            grid,
            phases,
            microstructure,
        })
    }

    /// The names of the increments in which there is stress, in their order.
    pub(super) fn loaded_increments(&self) -> Result<Vec<String>> {
        let names = self.file.member_names().map_err(|error| damaged(&self.path, &error))?;
        let mut numbered: Vec<(u64, String)> = names
            .into_iter()
            .filter_map(|name| Some((name.strip_prefix("increment_")?.parse().ok()?, name)))
            .collect();
        numbered.sort();
        let noise =
            NEGLIGIBLE_STRAIN * self.microstructure.young.iter().copied().fold(0.0, f64::max);
        let mut loaded = Vec::new();
        for (_, name) in numbered {
            if self.field(&name, "P")?.mean_square().sqrt() > noise {
                loaded.push(name);
            }
        }
        if loaded.is_empty() {
            return Err(Error::content(
                &self.path,
                "none of its increments carries a load; leave it out",
            ));
        }
        Ok(loaded)
    }

    pub fn sample(&self, increment: &str) -> Result<Sample> {
        let deformation_gradient = self.field(increment, "F")?;
        // Averaging leaves rounding in components that were prescribed as 0 or 1.
        let mut f_mean = deformation_gradient.mean();
        for (mean, &unloaded) in f_mean.as_flattened_mut().iter_mut().zip(IDENTITY.as_flattened()) {
            if (*mean - unloaded).abs() < NEGLIGIBLE_STRAIN {
                *mean = unloaded;
            }
        }
        let mut sample =
            Sample::new(self.microstructure.clone(), f_mean, self.field(increment, "P")?);
        sample.deformation_gradient = Some(deformation_gradient);
        Ok(sample)
    }

    fn field(&self, increment: &str, name: &str) -> Result<TensorField> {
        let mut components = vec![vec![0.0; self.grid.cells()]; 9];
        for Phase { label, cells } in &self.phases {
            let place = format!("{increment}/phase/{label}/mechanical/{name}");
            let wrong = |problem: &str| Error::content(&self.path, format!("{place} {problem}"));
            let array = self.file.dataset(&place).map_err(|_| {
                wrong("is missing; give every phase `output: [F, P]` and run it again")
            })?;
            if array.shape() != [cells.len(), 3, 3]
                || cells.iter().any(|&(_, row)| row >= cells.len())
            {
                return Err(wrong("does not fit cell_to; the file is damaged"));
            }
            let values: Vec<f64> = array.read_raw().map_err(|error| damaged(&self.path, &error))?;
            if values.iter().any(|value| !value.is_finite()) {
                return Err(wrong("holds NaN or infinity; leave this result out"));
            }
            for &(cell, row) in cells {
                components
                    .iter_mut()
                    .zip(&values[9 * row..])
                    .for_each(|(component, &value)| component[cell] = value);
            }
        }
        let mut field = TensorField::zero(self.grid.cells());
        components.into_iter().enumerate().for_each(|(n, values)| field.set(n / 3, n % 3, values));
        Ok(field)
    }
}

fn read_grid(file: &hdf5::File) -> Result<Grid, String> {
    match read_attribute(file, "DADF5_version_major").map(|version| version.to_string()).as_deref()
    {
        Some("1") => {}
        Some(other) => {
            return Err(format!(
                "its layout has version {other}, and that of DAMASK 3.0 and later 1; run it again with that"
            ));
        }
        None => {
            return Err(
                "this is no DAMASK result; give the .hdf5 file that DAMASK_grid wrote".into()
            );
        }
    }
    let triple = |name: &str| -> Option<[f64; 3]> {
        let geometry = file.group("geometry").ok()?;
        match read_attribute(&geometry, name) {
            Some(Attribute::Numbers(values)) => values.try_into().ok(),
            _ => geometry
                .dataset(name)
                .ok()
                .filter(|array| array.size() == 3)?
                .read_raw()
                .ok()?
                .try_into()
                .ok(),
        }
    };
    let (cells, size) = triple("cells")
        .zip(triple("size"))
        .ok_or("it has no regular grid; only results of DAMASK_grid can be imported")?;
    Grid::new(cells.map(|side| side as usize), size).map_err(|error| error.to_string())
}

fn read_phases(file: &hdf5::File, grid: &Grid, path: &Path) -> Result<Vec<Phase>> {
    let mapping = file.dataset("cell_to/phase").map_err(|error| damaged(path, &error))?;
    match mapping.shape()[..] {
        [cells, 1] if cells == grid.cells() => {}
        [_, count] if count > 1 => {
            let problem = format!(
                "it has several constituents in a cell ({count}), which one E and nu cannot describe; use N_constituents: 1"
            );
            return Err(Error::content(path, problem));
        }
        _ => {
            return Err(Error::content(
                path,
                "cell_to/phase does not fit its grid; the file is damaged",
            ));
        }
    }
    let [n1, n2, _] = grid.shape();
    let (mut phases, mut numbers) = (Vec::new(), HashMap::new());
    for start in (0..grid.cells()).step_by(BLOCK) {
        let block =
            mapping.read_slice_1d::<Mapping, _>((start..grid.cells().min(start + BLOCK), 0));
        for (n, Mapping { label, entry }) in
            (start..).zip(&block.map_err(|error| damaged(path, &error))?)
        {
            let label = String::from_utf8_lossy(label.as_bytes()).trim_end().to_owned();
            let number = *numbers.entry(label.clone()).or_insert_with(|| {
                phases.push(Phase { label, cells: Vec::new() });
                phases.len() - 1
            });
            let cell = grid.offset([n % n1, n / n1 % n2, n / (n1 * n2)]);
            phases[number].cells.push((cell, usize::try_from(*entry).unwrap_or(usize::MAX)));
        }
    }
    Ok(phases)
}

/// Each restart moves the input files one level down, into `previous`. All increments are described
/// by the last ones, so only the load may have changed.
fn check_restarts(
    file: &hdf5::File,
    grid: &Grid,
    setup: &Setup,
    materials: &Option<Vec<i64>>,
) -> Result<(), String> {
    let levels = (1..1000).map(|restarts| format!("{SETUP}{}", "/previous".repeat(restarts)));
    for group in levels.take_while(|group| file.link_exists(group)) {
        let earlier = Setup::parse(|kind| stored_file(file, &group, kind))
            .map_err(|problem| format!("before a restart, {problem}"))?;
        let geometry =
            (stored_grains(file, &group, grid) != *materials).then(|| "the geometry".into());
        if let Some(change) = setup.change_from(&earlier)?.or(geometry) {
            return Err(format!(
                "it was restarted with other inputs, so no one set describes all its increments. \
                 What changed: {change}. Run it again without that change"
            ));
        }
    }
    Ok(())
}

fn stored_grains(file: &hdf5::File, group: &str, grid: &Grid) -> Option<Vec<i64>> {
    embedded_grains(&stored_file(file, group, "geometry")?, grid.shape())
}

/// The input file whose description starts with `kind`; users name the files as they like.
fn stored_file(file: &hdf5::File, group: &str, kind: &str) -> Option<String> {
    let is_kind = |array: &hdf5::Dataset| {
        read_attribute(array, "description").is_some_and(|text| text.to_string().starts_with(kind))
    };
    let array = file.group(group).ok()?.datasets().ok()?.into_iter().find(is_kind)?;
    Some(read_strings(&array).ok()??.join("\n"))
}
