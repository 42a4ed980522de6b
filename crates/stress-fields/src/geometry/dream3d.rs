//! An image geometry of DREAM.3D, in the layout of version 6 (file version 7) or of DREAM3D-NX (8).

use std::collections::BTreeMap;

use field_math::Diagnosis;
use field_math::Note;
use field_math::phase::System;
use field_math::rotation::Orientation;
use field_math::words::{excerpt, listed};
use hdf5::types::TypeDescriptor::{Float, Integer, Unsigned};
use hdf5::{Dataset, Group};

use super::conventions::{AngleUnit, Conventions, HexagonalX, Sense};
use super::texture::{FormatConventions, NO_ANGLE, NamedPhase, Texture, census, pore_warning};
use super::{Admit, Geometry, admitted, reordered};
use crate::data_file::hdf5_support::{read_array, read_strings};

/// The group that holds all data, in each layout.
pub(super) const ROOTS: [&str; 2] = ["DataContainers", "DataStructure"];
/// The usual names of the arrays of orientations, the best first, and their components.
const ROTATIONS: [(&str, usize); 7] = [
    ("EulerAngles", 3),
    ("Euler", 3),
    ("Eulers", 3),
    ("Euler Angles", 3),
    ("Quats", 4),
    ("AvgEulerAngles", 3),
    ("AvgQuats", 4),
];

/// The groups in and around a geometry: its attribute matrices.
struct Matrices {
    groups: Vec<Group>,
    /// The shape of an array with a value for each cell.
    cells: [usize; 3],
}

pub(super) fn read(
    file: &hdf5::File,
    array: Option<&str>,
    conventions: &Conventions,
    admit: Admit,
) -> Result<Geometry, Diagnosis> {
    let image = find_image(file, array)?;
    let triple = |name: &str| {
        vector(&image, name).ok_or_else(|| format!("its geometry has no {name}; save it again"))
    };
    let grid =
        admitted(triple("DIMENSIONS")?.map(|side| side as usize), triple("SPACING")?, admit)?;
    let [n1, n2, n3] = grid.shape();
    let matrices = Matrices { groups: image.groups().unwrap_or_default(), cells: [n3, n2, n1] };
    let features = matrices.of_cells::<i64>(array.unwrap_or("FeatureIds"), 1)?;
    if let (Some(name), None) = (array, &features) {
        return Err(format!(
            "it has no cell array {}; name the grain numbers with `array`",
            excerpt(name)
        )
        .into());
    }
    let phases = matrices.phase_numbers(features.as_deref())?;
    let rotations = matrices.rotations(features.as_deref())?;
    let mask = matrices.of_cells::<u8>("Mask", 1).ok().flatten();
    let grain = features
        .as_ref()
        .or(phases.as_ref())
        .ok_or("it has neither FeatureIds nor Phases; name the grain numbers with `array`")?;
    let origin = vector(&image, "ORIGIN").unwrap_or_default();
    let mut geometry = Geometry {
        first_grain: i64::from(!grain.contains(&0)),
        ..Geometry::new(grid, origin, reordered(&grid, grain))
    };
    let Some(Rotations { name, values, width }) = rotations else {
        geometry.notes.extend((features.is_some() && geometry.first_grain == 0).then(|| {
            Note::warning("feature 0 is what DREAM.3D gives to pores and to unindexed cells, and counts as a grain here")
        }));
        return Ok(geometry);
    };

    let unit = (width == 3).then(|| conventions.angles.unwrap_or(AngleUnit::Radians));
    let given = |cell: usize| &values[width * cell..][..width];
    let phase_of = |cell: usize| {
        let has_no_feature = features.as_ref().is_none_or(|features| features[cell] == 0);
        let is_masked = mask.as_ref().is_some_and(|mask| mask[cell] == 0);
        let is_blank = features.is_some() && given(cell)[..3] == [0.0; 3];
        let is_marked = unit == Some(AngleUnit::Radians) && NO_ANGLE.contains(&given(cell)[0]);
        Some(phases.as_ref().map_or(1, |phases| phases[cell])).filter(|&phase| {
            phase > 0 && !is_marked && !(has_no_feature && (is_masked || is_blank))
        })
    };
    let indexed = (0..grid.cells()).filter(|&cell| phase_of(cell).is_some());
    let warning = unit.map(|unit| unit.check(indexed.flat_map(given).copied())).transpose()?;
    let orientation = |values: &[f64]| match unit {
        Some(unit) => Orientation::from_euler([0, 1, 2].map(|n| unit.radians(values[n]))),
        // The scalar part comes last, and the vector has the other sign than ours.
        None => Orientation::normalised([values[3], -values[0], -values[1], -values[2]]),
    };
    let crystal = |cell: usize| Some((phase_of(cell)?, orientation(given(cell))));
    let crystals = reordered(&grid, &(0..grid.cells()).map(crystal).collect::<Vec<_>>());
    let (known, of_format) = (
        matrices.phases(),
        FormatConventions {
            angles: unit,
            sense: Sense::Passive,
            hexagonal_x: HexagonalX::A,
            usual_frame: None,
        },
    );
    geometry.notes = census((0..grid.cells()).map(phase_of), &known);
    geometry.notes.extend(pore_warning(&grid, &crystals));
    let mut texture = Texture::new(&grid, crystals, known, &of_format, conventions)?;
    texture
        .notes
        .push(Note::Remark(format!("the orientations are those of the array {}", excerpt(&name))));
    texture.notes.extend(warning.flatten());
    geometry.texture = Some(texture);
    Ok(geometry)
}

/// Euler angles or quaternions, for each cell.
struct Rotations {
    name: String,
    values: Vec<f64>,
    width: usize,
}

/// Three numbers of a geometry, in either layout.
fn vector(image: &Group, name: &str) -> Option<[f64; 3]> {
    let older = image.dataset(&format!("_SIMPL_GEOMETRY/{name}")).map(|array| (*array).clone());
    let stored = older
        .or_else(|_| image.attr(&format!("_{name}")).map(|attribute| (*attribute).clone()))
        .ok()?;
    (stored.size() == 3).then(|| stored.read_raw().ok()?.try_into().ok())?
}

/// The one image geometry; among several, the one with the array asked for.
fn find_image(file: &hdf5::File, array: Option<&str>) -> Result<Group, Diagnosis> {
    let roots = ROOTS.into_iter().filter_map(|name| file.group(name).ok());
    let children = |group: &Group| group.groups().unwrap_or_default();
    let near: Vec<Group> = roots.flat_map(|root| children(&root)).collect();
    let mut images: Vec<Group> = near
        .iter()
        .flat_map(children)
        .chain(near.iter().cloned())
        .filter(|group| vector(group, "DIMENSIONS").is_some())
        .collect();
    if images.len() > 1 {
        let usual = ROTATIONS.iter().map(|(name, _)| *name).chain(["FeatureIds"]);
        let names = array.map_or_else(|| usual.collect(), |name| vec![name]);
        images.retain(|image| {
            children(image).iter().any(|matrix| names.iter().any(|name| matrix.link_exists(name)))
        });
    }
    match &images[..] {
        [only] => Ok(only.clone()),
        [] => Err("this HDF5 file holds no image geometry of DREAM.3D; check that it is the file you meant".into()),
        _ => Err(format!("it holds the geometries {}; save only one", listed(images.iter().map(|image| image.name()))).into()),
    }
}

impl Matrices {
    fn arrays(&self, name: &str) -> impl Iterator<Item = Dataset> {
        self.groups.iter().filter_map(move |group| group.dataset(name).ok())
    }

    fn of_cells<T: hdf5::H5Type>(
        &self,
        name: &str,
        components: usize,
    ) -> Result<Option<Vec<T>>, Diagnosis> {
        let cells: usize = self.cells.iter().product();
        let fits = |array: &Dataset| {
            array.shape().starts_with(&self.cells) && array.size() == cells * components
        };
        self.arrays(name).find(fits).map(|array| read_array(&array)).transpose()
    }

    /// The one array that has none of the usual names, but one of these words in its own.
    fn unusual(
        &self,
        words: &[&str],
        widths: &[usize],
    ) -> Result<Option<(String, usize)>, Diagnosis> {
        let arrays = self.groups.iter().flat_map(|group| group.datasets().unwrap_or_default());
        let candidate = |array: Dataset| {
            let (name, width) =
                (array.name().rsplit('/').next()?.to_owned(), *array.shape().last()?);
            let is_numeric = array
                .dtype()
                .and_then(|kind| kind.to_descriptor())
                .is_ok_and(|kind| matches!(kind, Float(_) | Integer(_) | Unsigned(_)));
            // What describes the phases themselves has a row for each of them.
            let is_local = !array.name().to_lowercase().contains("ensemble");
            let is_named = words.iter().any(|word| name.to_lowercase().contains(word));
            (is_named && is_numeric && is_local && widths.contains(&width)).then_some((name, width))
        };
        let mut found: BTreeMap<String, usize> = arrays.filter_map(candidate).collect();
        if found.len() > 1 {
            return Err(format!(
                "the arrays {} could each hold its {}s; rename the right one to EulerAngles or Phases, or save only that",
                listed(found.keys()),
                words[0]
            ).into());
        }
        Ok(found.pop_first())
    }

    fn rotations(&self, features: Option<&[i64]>) -> Result<Option<Rotations>, Diagnosis> {
        let usual = ROTATIONS.iter().find(|(name, _)| self.arrays(name).next().is_some());
        let found = match usual {
            Some(&(name, width)) => Some((name.to_owned(), width)),
            None => self.unusual(&["orientation", "euler", "quat", "angle"], &[3, 4])?,
        };
        let Some((name, width)) = found else { return Ok(None) };
        if !name.to_lowercase().contains(if width == 3 { "euler" } else { "quat" }) {
            return Err(format!(
                "its array {} may hold orientations, but its name does not say how; convert it to Euler angles named EulerAngles",
                excerpt(&name)
            ).into());
        }
        Ok(self.anywhere(&name, width, features)?.map(|values| Rotations { name, values, width }))
    }

    fn phase_numbers(&self, features: Option<&[i64]>) -> Result<Option<Vec<i64>>, Diagnosis> {
        let usual = ["Phases", "Phase"].into_iter().find(|name| self.arrays(name).next().is_some());
        let name = match usual {
            Some(name) => Some(name.to_owned()),
            None => self.unusual(&["phase"], &[1])?.map(|(name, _)| name),
        };
        name.map_or(Ok(None), |name| self.anywhere(&name, 1, features))
    }

    /// A value for each cell, from an array of the cells or else one of their features.
    fn anywhere<T: hdf5::H5Type + Copy>(
        &self,
        name: &str,
        components: usize,
        features: Option<&[i64]>,
    ) -> Result<Option<Vec<T>>, Diagnosis> {
        if let Some(values) = self.of_cells(name, components)? {
            return Ok(Some(values));
        }
        let Some(array) = self.arrays(name).next() else { return Ok(None) };
        let misfit =
            || format!("its array {name} fits neither its cells nor its features; save it again");
        let is_table = matches!(array.shape()[..], [rows, columns] if columns == components && rows <= 1 << 26);
        let (features, table) =
            (features.filter(|_| is_table).ok_or_else(misfit)?, read_array::<T>(&array)?);
        let row = |&feature: &i64| table.chunks(components).nth(usize::try_from(feature).ok()?);
        Ok(Some(features.iter().map(row).collect::<Option<Vec<_>>>().ok_or_else(misfit)?.concat()))
    }

    fn phases(&self) -> BTreeMap<i64, NamedPhase> {
        let small = |name: &str| self.arrays(name).find(|array| array.size() < 1000);
        let names = small("PhaseName")
            .or_else(|| small("MaterialName"))
            .and_then(|array| read_strings(&array).ok()?)
            .unwrap_or_default();
        let structures: Vec<u32> =
            small("CrystalStructures").and_then(|array| array.read_raw().ok()).unwrap_or_default();
        let system = |structure: &u32| match structure {
            1 | 3 => Some(System::Cubic),
            0 | 2 => Some(System::Hexagonal),
            7 | 8 => Some(System::Tetragonal),
            _ => None,
        };
        let phase = |number: usize| {
            (
                number as i64,
                NamedPhase {
                    name: names.get(number).cloned(),
                    system: structures.get(number).map(system),
                },
            )
        };
        (1..names.len().max(structures.len())).map(phase).collect()
    }
}
