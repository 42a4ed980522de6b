//! Streams samples into a data file.

use std::path::Path;
use std::time::{Duration, Instant};

use hdf5::H5Type;
use hdf5::plist::file_access::MetadataCacheConfig;
use ndarray::ArrayView;

use super::hdf5_support::{builder, slab, write_attribute, write_failure};
use super::recovery::{CHECKSUMS, checksum};
use super::{Attribute, Header, Precision};
use crate::output::PendingFile;
use crate::{Error, Result, Sample, TensorField};

/// The most work that a killed process loses.
const FLUSH_INTERVAL: Duration = Duration::from_secs(1);
/// The library would keep the index of every chunk written, so that memory grew with the samples.
const INDEX_CACHE_BYTES: usize = 384 << 10;

/// Writes a data file sample by sample. The file gets its name only from [`finish`](Self::finish).
pub struct DataWriter {
    // Declared in the order in which they must be closed.
    arrays: Option<Arrays>,
    file: hdf5::File,
    pending: PendingFile,
    header: Header,
    written: usize,
    recoverable: bool,
    last_flush: Instant,
}

/// The file's arrays. The first sample decides which of the optional ones exist.
struct Arrays {
    young: hdf5::Dataset,
    poisson: hdf5::Dataset,
    f_mean: hdf5::Dataset,
    first_piola: hdf5::Dataset,
    grain: Option<hdf5::Dataset>,
    deformation_gradient: Option<hdf5::Dataset>,
    convergence: Option<[hdf5::Dataset; 2]>,
    estimated_error: Option<hdf5::Dataset>,
    checksums: Option<hdf5::Dataset>,
}

impl DataWriter {
    /// Starts a file of `header.samples` samples. An existing one is an error unless `replace`.
    pub fn create(path: &Path, header: &Header, replace: bool) -> Result<Self> {
        Self::new(PendingFile::new(path, replace)?, header)
    }

    /// Starts a file in an output claimed earlier.
    #[doc(hidden)]
    pub fn new(pending: PendingFile, header: &Header) -> Result<Self> {
        let create = || {
            let mut options = builder();
            let cache = MetadataCacheConfig {
                initial_size: INDEX_CACHE_BYTES,
                min_size: INDEX_CACHE_BYTES,
                max_size: INDEX_CACHE_BYTES,
                ..MetadataCacheConfig::default()
            };
            let file = options
                .with_fapl(|access| access.mdc_config(&cache))
                .with_fcpl(|create| create.obj_track_times(false))
                .create(pending.partial())?;
            for (name, value) in header.attributes() {
                write_attribute(&file, &name, &value)?;
            }
            if let Some(simulation) = &header.simulation {
                let description = "the simulation that this sample is an increment of";
                array::<i64>(&file, "simulation", &[simulation.len()], None, "1", description)?
                    .write_raw(simulation.as_slice())?;
            }
            Ok(file)
        };
        Ok(Self {
            arrays: None,
            file: create().map_err(|error| write_failure(pending.path(), &error))?,
            pending,
            header: header.clone(),
            written: 0,
            recoverable: false,
            last_flush: Instant::now(),
        })
    }

    /// Keeps the unfinished file in a state that a [`Recovery`](super::Recovery) can read back.
    #[doc(hidden)]
    pub fn recoverable(mut self) -> Self {
        self.recoverable = true;
        self
    }

    /// The number of samples appended so far.
    pub fn written(&self) -> usize {
        self.written
    }

    /// Adds the next sample.
    pub fn append(&mut self, sample: &Sample) -> Result<()> {
        self.check(sample)?;
        if self.arrays.is_none() {
            self.pending.require_space(self.header.samples as f64 * self.stored_bytes(sample))?;
        }
        self.store(sample).map_err(|error| write_failure(self.pending.path(), &error))?;
        self.written += 1;
        self.pending.start_writeback();
        if self.recoverable && (self.written == 1 || self.last_flush.elapsed() >= FLUSH_INTERVAL) {
            self.flush()?;
            self.pending.keep_unfinished(true);
        }
        Ok(())
    }

    /// Hands everything appended so far to the operating system.
    pub(super) fn flush(&mut self) -> Result<()> {
        self.last_flush = Instant::now();
        self.file.flush().map_err(|error| write_failure(self.pending.path(), &error))
    }

    /// Removes the unfinished file, even a recoverable one.
    #[doc(hidden)]
    pub fn abandon(mut self) {
        self.pending.keep_unfinished(false);
    }

    /// Closes the file and gives it its name.
    pub fn finish(self) -> Result<()> {
        let Self { arrays, file, pending, header, written, recoverable, .. } = self;
        if written != header.samples || written == 0 {
            let problem = format!("{written} of its {} samples were written", header.samples);
            return Err(Error::content(pending.path(), problem));
        }
        drop(arrays);
        let unlinked = if recoverable { file.unlink(CHECKSUMS) } else { Ok(()) };
        (unlinked.and_then(|()| file.flush()).and_then(|()| file.close()))
            .map_err(|error| write_failure(pending.path(), &error))?;
        pending.commit()
    }

    fn check(&self, sample: &Sample) -> Result<()> {
        let Sample { microstructure, first_piola, deformation_gradient, convergence, .. } = sample;
        let lengths = [
            Some(microstructure.young.len()),
            Some(microstructure.poisson.len()),
            Some(first_piola.cells()),
            microstructure.grain.as_ref().map(Vec::len),
            deformation_gradient.as_ref().map(TensorField::cells),
        ];
        let same_parts = self.arrays.as_ref().is_none_or(|arrays| {
            arrays.grain.is_some() == microstructure.grain.is_some()
                && arrays.deformation_gradient.is_some() == deformation_gradient.is_some()
                && arrays.convergence.is_some() == convergence.is_some()
                && arrays.estimated_error.is_some() == sample.estimated_error.is_some()
        });
        let problem =
            if lengths.into_iter().flatten().any(|cells| cells != self.header.grid.cells()) {
                "does not fit the file's grid"
            } else if !same_parts {
                "has other optional arrays than the first"
            } else if self.written == self.header.samples {
                "is one more than the header announced"
            } else {
                return Ok(());
            };
        Err(Error::content(self.pending.path(), format!("sample {} {problem}", self.written)))
    }

    fn stored_bytes(&self, sample: &Sample) -> f64 {
        let tensors = [Some(&sample.first_piola), sample.deformation_gradient.as_ref()];
        let components: usize =
            tensors.iter().flatten().map(|field| field.components().count()).sum();
        let width = if self.header.precision == Precision::F32 { 4 } else { 8 };
        ((components + 3) * width * self.header.grid.cells()) as f64
    }

    fn store(&mut self, sample: &Sample) -> hdf5::Result<()> {
        let (header, index) = (&self.header, self.written);
        let arrays = match &mut self.arrays {
            Some(arrays) => arrays,
            none => none.insert(Arrays::create(&self.file, header, sample, self.recoverable)?),
        };
        let axes = header.grid.axes();
        let field = |array: &hdf5::Dataset, leading: &[usize], values: &[f64]| match header
            .precision
        {
            // Converting here is several times faster than leaving it to the library.
            Precision::F32 => {
                write(array, leading, axes, &values.iter().map(|&v| v as f32).collect::<Vec<_>>())
            }
            Precision::F64 => write(array, leading, axes, values),
        };
        let tensor = |array: &hdf5::Dataset, tensor: &TensorField| {
            tensor.components().try_for_each(|(i, j, values)| field(array, &[index, i, j], values))
        };
        field(&arrays.young, &[index], &sample.microstructure.young)?;
        field(&arrays.poisson, &[index], &sample.microstructure.poisson)?;
        write(&arrays.f_mean, &[index], &[3, 3], sample.f_mean.as_flattened())?;
        tensor(&arrays.first_piola, &sample.first_piola)?;
        if let (Some(array), Some(grain)) = (&arrays.grain, &sample.microstructure.grain) {
            match header.precision {
                Precision::F32 => {
                    write(
                        array,
                        &[index],
                        axes,
                        &grain.iter().map(|&g| g as i32).collect::<Vec<_>>(),
                    )?;
                }
                Precision::F64 => write(array, &[index], axes, grain)?,
            }
        }
        if let (Some(array), Some(field)) =
            (&arrays.deformation_gradient, &sample.deformation_gradient)
        {
            tensor(array, field)?;
        }
        if let (Some([iterations, residual]), Some(convergence)) =
            (&arrays.convergence, sample.convergence)
        {
            iterations.write_slice(&[convergence.iterations], index..index + 1)?;
            residual.write_slice(&[convergence.residual], index..index + 1)?;
        }
        if let (Some(array), Some(error)) = (&arrays.estimated_error, sample.estimated_error) {
            array.write_slice(&[error], index..index + 1)?;
        }
        if let Some(checksums) = &arrays.checksums {
            checksums.write_slice(&[checksum(sample, header.precision)], index..index + 1)?;
        }
        Ok(())
    }
}

impl Arrays {
    fn create(
        file: &hdf5::File,
        header: &Header,
        first: &Sample,
        recoverable: bool,
    ) -> hdf5::Result<Self> {
        let (n, axes) = (header.samples, header.grid.axes());
        let narrow = header.precision == Precision::F32;
        let field =
            |create: Create, name: &str, leading: &[usize], unit: &str, description: &str| {
                let chunk = [&vec![1; leading.len()], axes].concat();
                create(file, name, &[leading, axes].concat(), Some(chunk), unit, description)
            };
        let real: Create = if narrow { array::<f32> } else { array::<f64> };
        let integer: Create = if narrow { array::<i32> } else { array::<i64> };
        let convergence = || -> hdf5::Result<_> {
            Ok([
                array::<u32>(file, "iterations", &[n], None, "1", "iterations of the solver")?,
                array::<f64>(file, "residual", &[n], None, "1", "RMS(l div P) / RMS(P) in f64")?,
            ])
        };
        Ok(Self {
            young: field(real, "young", &[n], "Pa", "Young's modulus")?,
            poisson: field(real, "poisson", &[n], "1", "Poisson's ratio")?,
            f_mean: array::<f64>(
                file,
                "F_mean",
                &[n, 3, 3],
                None,
                "1",
                "mean deformation gradient",
            )?,
            first_piola: field(real, "P", &[n, 3, 3], "Pa", "first Piola-Kirchhoff stress")?,
            grain: (first.microstructure.grain.as_ref())
                .map(|_| field(integer, "grain", &[n], "1", "grain index"))
                .transpose()?,
            deformation_gradient: (first.deformation_gradient.as_ref())
                .map(|_| field(real, "F", &[n, 3, 3], "1", "deformation gradient"))
                .transpose()?,
            convergence: first.convergence.map(|_| convergence()).transpose()?,
            estimated_error: (first.estimated_error)
                .map(|_| {
                    array::<f64>(
                        file,
                        "estimated_error",
                        &[n],
                        None,
                        "1",
                        "estimated relative L2 error of P",
                    )
                })
                .transpose()?,
            checksums: recoverable
                .then(|| array::<u64>(file, CHECKSUMS, &[n], None, "1", "marks whole samples"))
                .transpose()?,
        })
    }
}

type Create =
    fn(&hdf5::File, &str, &[usize], Option<Vec<usize>>, &str, &str) -> hdf5::Result<hdf5::Dataset>;

fn array<T: H5Type>(
    file: &hdf5::File,
    name: &str,
    shape: &[usize],
    chunk: Option<Vec<usize>>,
    unit: &str,
    description: &str,
) -> hdf5::Result<hdf5::Dataset> {
    // Without time stamps, equal settings give equal bytes.
    let options = file.new_dataset::<T>().obj_track_times(false);
    let options = match chunk {
        Some(chunk) => options.chunk(chunk),
        None => options.no_chunk(),
    };
    let array = options.shape(shape).create(name)?;
    write_attribute(&array, "unit", &Attribute::Text(unit.into()))?;
    write_attribute(&array, "description", &Attribute::Text(description.into()))?;
    Ok(array)
}

fn write<T: H5Type>(
    array: &hdf5::Dataset,
    leading: &[usize],
    shape: &[usize],
    values: &[T],
) -> hdf5::Result<()> {
    array.write_slice(
        ArrayView::from_shape(shape, values)?,
        slab(leading, leading.len() + shape.len()),
    )
}
