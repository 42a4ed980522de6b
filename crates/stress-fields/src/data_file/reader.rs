//! Reads data files, ours or a user's, and checks every sample on the way in.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use field_math::Diagnosis;
use field_math::field::{INPUTS, Nature, PHASE, Quantity};
use field_math::limits::{MAX_SAMPLES, require_memory};
use field_math::phase::Phase;
use field_math::units::stress_unit;
use field_math::words::Choice;
use field_math::words::excerpt;
use hdf5::H5Type;
use ndarray::IxDyn;

use super::contents::{self, MATERIALS};
use super::hdf5_support::{damaged, open, read_attribute, slab};
use super::recovery::CHECKSUMS;
use super::{Attribute, FORMAT_VERSION, Header, Precision};
use crate::{Convergence, Error, Grid, Law, Matrix, Microstructure, Result, Sample, TensorField};

pub(super) const SEE_LAYOUT: &str = "docs/formats.md describes the layout";

/// An open data file.
pub struct DataReader {
    path: PathBuf,
    file: hdf5::File,
    header: Header,
    phases: Arc<[Phase]>,
    materials: Vec<(Quantity, Array)>,
    results: Vec<(Quantity, Array)>,
    time: Option<Array>,
    prescribed: Option<Array>,
    f_mean: Array,
    first_piola: Array,
    grain: Option<Array>,
    deformation_gradient: Option<Array>,
    convergence: Option<(Array, Array)>,
    estimated_error: Option<Array>,
}

struct Array {
    name: String,
    data: hdf5::Dataset,
    rank: usize,
    is_f32: bool,
}

impl DataReader {
    /// Opens a file and checks its layout.
    pub fn open(path: &Path) -> Result<Self> {
        let file = open(path)?;
        let content = |problem: Diagnosis| Error::content(path, problem);
        let mut header = read_header(&file).map_err(content)?;
        let one_sample = 8.0 * 22.0 * header.grid.cells() as f64;
        require_memory(
            format!("a sample of {}", path.display()),
            one_sample,
            "use a coarser grid",
        )?;

        let n = header.samples;
        let tensor = file.dataset("P").map_err(|error| damaged(path, &error))?.shape();
        let scalar = [&[n], &tensor[3..]].concat();
        let optional =
            |name: &str, shape: &[usize]| find_array(&file, name, shape).map_err(content);
        let required = |name: &str, shape: &[usize]| {
            optional(name, shape)?
                .ok_or_else(|| content(format!("it has no array '{name}'; {SEE_LAYOUT}").into()))
        };
        let first_piola = required("P", &tensor)?;
        let grain = optional("grain", &scalar)?;
        let wide_grains =
            grain.as_ref().is_some_and(|g| g.data.dtype().is_ok_and(|t| t.size() > 4));
        if first_piola.is_f32 && !wide_grains {
            header.precision = Precision::F32;
        }
        header.simulation = (optional("simulation", &[n])?.map(|array| array.data.read_raw()))
            .transpose()
            .map_err(|error| damaged(path, &error))?;
        let field = |quantity: Quantity| {
            let axes = if quantity.nature == Nature::Uniform { &[] } else { &scalar[1..] };
            let array =
                required(&quantity.name, &[&[n], &quantity.nature.shape()[..], axes].concat())?;
            Ok((quantity, array))
        };
        let since_version_2 = |name: &str, shape: &[usize]| match contents::is_version_1(&file)
            && file.link_exists("young")
        {
            true => Ok(None),
            false => optional(name, shape),
        };
        let phases = contents::phases(&file).map_err(content)?;
        let fields =
            |quantities: Vec<Quantity>| quantities.into_iter().map(field).collect::<Result<_>>();
        Ok(Self {
            materials: fields(contents::inputs(&file, phases.len()).map_err(content)?)?,
            results: fields(contents::results(&file, n, &scalar[1..]))?,
            phases: phases.into(),
            time: since_version_2("time", &[n])?,
            prescribed: since_version_2("prescribed", &[n, 3, 3])?,
            f_mean: required("F_mean", &[n, 3, 3])?,
            first_piola,
            grain,
            deformation_gradient: optional("F", &tensor)?,
            convergence: optional("iterations", &[n])?.zip(optional("residual", &[n])?),
            estimated_error: optional("estimated_error", &[n])?,
            path: path.into(),
            header,
            file,
        })
    }

    /// What holds for all samples.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The path that the file was opened by.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether the samples come with their deformation gradient.
    pub fn has_deformation_gradient(&self) -> bool {
        self.deformation_gradient.is_some()
    }

    /// The mean deformation gradient of one sample.
    pub fn f_mean(&self, index: usize) -> Result<Matrix> {
        if index >= self.header.samples {
            let problem = format!("there is no sample {index} among its {}", self.header.samples);
            return Err(Error::content(&self.path, problem));
        }
        let values = self.finite(&self.f_mean, &[index])?;
        Ok([0, 1, 2].map(|i| [0, 1, 2].map(|j| values[3 * i + j])))
    }

    /// One sample, counted from 0. Values that are not finite or not physical are an error.
    pub fn sample(&self, index: usize) -> Result<Sample> {
        let f_mean = self.f_mean(index)?;
        let microstructure = self.microstructure(index)?;
        let convergence = |(iterations, residual): &(Array, Array)| -> Result<_> {
            Ok(Convergence::new(
                self.read(iterations, &[index])?[0],
                self.read(residual, &[index])?[0],
            ))
        };
        let mut sample =
            Sample::new(microstructure, f_mean, self.tensor(&self.first_piola, index)?);
        sample.deformation_gradient = self
            .deformation_gradient
            .as_ref()
            .map(|array| self.tensor(array, index))
            .transpose()?;
        sample.convergence = self.convergence.as_ref().map(convergence).transpose()?;
        let number = |array: &Array| self.read(array, &[index]).map(|values| values[0]);
        sample.estimated_error = self.estimated_error.as_ref().map(number).transpose()?;
        sample.time = self
            .time
            .as_ref()
            .map(|time| self.finite(time, &[index]))
            .transpose()?
            .map(|values| values[0]);
        sample.prescribed = self.prescribed(index)?;
        for (quantity, array) in &self.results {
            sample.results.push(quantity.with(self.read(array, &[index])?));
        }
        Ok(sample)
    }

    /// Where one sample's mean F was prescribed, if the file tells.
    #[doc(hidden)]
    pub fn prescribed(&self, index: usize) -> Result<Option<[[bool; 3]; 3]>> {
        let Some(array) = &self.prescribed else { return Ok(None) };
        let values = match array.data.dtype().is_ok_and(|kind| kind.is::<bool>()) {
            true => self.read::<bool>(array, &[index])?.into_iter().map(f64::from).collect(),
            false => self.finite(array, &[index])?,
        };
        if values.iter().any(|&value| value != 0.0 && value != 1.0) {
            return Err(Error::content(
                &self.path,
                format!("'prescribed' of sample {index} must hold only 0 and 1"),
            ));
        }
        Ok(Some([0, 1, 2].map(|i| [0, 1, 2].map(|j| values[3 * i + j] == 1.0))))
    }

    fn microstructure(&self, index: usize) -> Result<Microstructure> {
        let mut cell = Microstructure::default();
        for (quantity, array) in &self.materials {
            cell.insert(quantity.with(self.finite(array, &[index])?));
        }
        cell.phases = self.phases.clone();
        if !self.phases.is_empty() && cell.field(&PHASE.name).is_none() {
            cell.insert(PHASE.with(vec![0.0; self.header.grid.cells()]));
        }
        cell.grain = self.grain.as_ref().map(|grain| self.read(grain, &[index])).transpose()?;
        cell.check().map_err(|problem| {
            Error::content(&self.path, format!("in sample {index}, {problem}"))
        })?;
        Ok(cell)
    }

    /// The checksums of an unfinished file; none if they cannot be read.
    pub(super) fn checksums(&self) -> Vec<u64> {
        self.file.dataset(CHECKSUMS).and_then(|array| array.read_raw()).unwrap_or_default()
    }

    fn tensor(&self, array: &Array, index: usize) -> Result<TensorField> {
        let mut field = TensorField::zero(self.header.grid.cells());
        for (i, j) in (0..9).map(|n| (n / 3, n % 3)) {
            field.set(i, j, self.finite(array, &[index, i, j])?);
        }
        Ok(field)
    }

    fn finite(&self, array: &Array, leading: &[usize]) -> Result<Vec<f64>> {
        let values: Vec<f64> = match array.is_f32 {
            true => self.read::<f32>(array, leading)?.into_iter().map(f64::from).collect(),
            false => self.read(array, leading)?,
        };
        if values.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Ok(values);
        }
        let (name, index) = (&array.name, leading[0]);
        let problem =
            format!("'{name}' of sample {index} holds NaN or infinity; mend or remove that sample");
        Err(Error::content(&self.path, problem))
    }

    fn read<T: H5Type>(&self, array: &Array, leading: &[usize]) -> Result<Vec<T>> {
        let values = array.data.read_slice::<T, _, IxDyn>(slab(leading, array.rank));
        Ok(values.map_err(|error| damaged(&self.path, &error))?.into_raw_vec_and_offset().0)
    }
}

fn find_array(file: &hdf5::File, name: &str, shape: &[usize]) -> Result<Option<Array>, Diagnosis> {
    let Ok(data) = file.dataset(name) else { return Ok(None) };
    if data.shape() != shape {
        return Err(format!(
            "'{name}' has shape {:?} instead of {shape:?}; {SEE_LAYOUT}",
            data.shape()
        )
        .into());
    }
    if let Some(Attribute::Text(unit)) = read_attribute(&data, "unit")
        && !name.starts_with(INPUTS)
        && stress_unit(&unit).is_some_and(|pascal| pascal != 1.0)
    {
        return Err(format!("'{name}' is in {unit}; convert it to Pa").into());
    }
    let is_f32 = data.dtype().is_ok_and(|kind| kind.is::<f32>());
    Ok(Some(Array { name: name.into(), data, rank: shape.len(), is_f32 }))
}

fn read_header(file: &hdf5::File) -> Result<Header, Diagnosis> {
    if file.link_exists("cell_to") {
        return Err("this is a DAMASK result; convert it with import-damask".into());
    }
    let number_list = |name: &str| match read_attribute(file, name) {
        Some(Attribute::Integer(value)) => Ok(vec![value as f64]),
        Some(Attribute::Number(value)) => Ok(vec![value]),
        Some(Attribute::Numbers(values)) => Ok(values),
        _ => Err(format!(
            "it has no numeric root attribute '{name}', so it is no data file; {SEE_LAYOUT}"
        )),
    };
    let version = number_list("format_version")?;
    if !(1..=FORMAT_VERSION).any(|known| version == [known as f64]) {
        return Err(format!(
            "its format_version is {version:?} and this program reads up to {FORMAT_VERSION}; use a newer release"
        ).into());
    }
    let stress = file.dataset("P").map_err(|_| format!("it has no array 'P'; {SEE_LAYOUT}"))?;
    let (samples, shape) = match stress.shape()[..] {
        [n, 3, 3, n1, n2] => (n, [n1, n2, 1]),
        [n, 3, 3, n1, n2, n3] => (n, [n1, n2, n3]),
        ref other => {
            return Err(format!(
                "'P' has shape {other:?} instead of [n, 3, 3, n1, n2(, n3)]; {SEE_LAYOUT}"
            )
            .into());
        }
    };
    if !(1..=MAX_SAMPLES).contains(&samples) {
        return Err(format!("it has {samples} samples; a file holds 1 to {MAX_SAMPLES}").into());
    }
    let size = match number_list("size")?[..] {
        [l1, l2, l3] => [l1, l2, l3],
        [l1, l2] if shape[2] == 1 => [l1, l2, l1 / shape[0] as f64],
        _ => return Err("the root attribute 'size' needs one length for each grid axis".into()),
    };
    let grid = Grid::new(shape, size).map_err(|error| error.to_string())?;
    let derivative = choice(file, "derivative")?.ok_or(
        "it has no root attribute 'derivative'; set it to 'continuous', 'willot' or 'central'",
    )?;
    let mut header = Header::new(grid, derivative, samples);
    header.law = choice::<Law>(file, "law")?.unwrap_or_default();
    for name in file.attr_names().unwrap_or_default() {
        let lists_phases = name == MATERIALS && contents::has_crystals(file);
        if !Header::OWN_ATTRIBUTES.contains(&name.as_str()) && !lists_phases {
            header.settings.extend(read_attribute(file, &name).map(|value| (name, value)));
        }
    }
    Ok(header)
}

fn choice<T: Choice>(file: &hdf5::File, name: &str) -> Result<Option<T>, Diagnosis> {
    let Some(value) = read_attribute(file, name).map(|value| value.to_string()) else {
        return Ok(None);
    };
    let unknown =
        || format!("its attribute '{name}' is {}; use {}", excerpt(&value), T::alternatives());
    T::named(&value).map(Some).ok_or_else(unknown).map_err(Diagnosis::from)
}
