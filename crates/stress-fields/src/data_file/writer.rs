//! Streams samples into a data file.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use field_math::field::{INPUTS, Nature, Quantity};
use field_math::phase::Phase;
use hdf5::H5Type;
use hdf5::plist::file_access::MetadataCacheConfig;
use ndarray::ArrayView;

use super::arrays::{Array, Values, arrays_of, format_version};
use super::contents::{MATERIALS, ON_REQUEST};
use super::hdf5_support::{builder, slab, write_attribute};
use super::recovery::{CHECKSUMS, checksum};
use super::{Attribute, Header};
use crate::atomic_hdf5::AtomicFile;
use crate::materials::phases;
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
    file: AtomicFile,
    pending: PendingFile,
    header: Header,
    written: usize,
    recoverable: bool,
    last_flush: Instant,
}

/// The file's arrays. The first sample decides which there are.
struct Arrays {
    of_samples: Vec<(Quantity, hdf5::Dataset)>,
    phases: Arc<[Phase]>,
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
        let mut options = builder();
        let cache = MetadataCacheConfig {
            initial_size: INDEX_CACHE_BYTES,
            min_size: INDEX_CACHE_BYTES,
            max_size: INDEX_CACHE_BYTES,
            ..MetadataCacheConfig::default()
        };
        options
            // Space set aside in blocks is given up at each flush, which would make the bytes depend on timing.
            .with_fapl(|access| {
                access.mdc_config(&cache).meta_block_size(0).small_data_block_size(0)
            })
            .with_fcpl(|create| create.obj_track_times(false));
        let file = AtomicFile::create(pending.path(), pending.handle()?, &mut options)?;
        let describe = || {
            for (name, value) in header.attributes() {
                write_attribute(&file, &name, &value)?;
            }
            if let Some(simulation) = &header.simulation {
                let description = "the simulation that this sample is an increment of";
                array::<i64>(&file, "simulation", &[simulation.len()], None, "1", description)?
                    .write_raw(simulation.as_slice())?;
            }
            Ok(())
        };
        file.checked(describe())?;
        Ok(Self {
            arrays: None,
            file,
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
        self.file.commit_on_drop();
        self
    }

    /// The number of samples appended so far.
    pub fn written(&self) -> usize {
        self.written
    }

    /// Whether it has samples, and those lack a result of this name.
    #[doc(hidden)]
    pub fn lacks(&self, result: &str) -> bool {
        self.arrays
            .as_ref()
            .is_some_and(|first| first.of_samples.iter().all(|(own, _)| own.name != result))
    }

    pub(super) fn path(&self) -> &Path {
        self.pending.path()
    }

    pub(super) fn header(&self) -> &Header {
        &self.header
    }

    /// Adds the next sample.
    pub fn append(&mut self, sample: &Sample) -> Result<()> {
        let arrays = arrays_of(sample);
        self.check(sample, &arrays)?;
        if self.arrays.is_none() {
            let bytes = |array: &Array| {
                array.lengths().iter().sum::<usize>()
                    * if array.is_narrow(self.header.precision) { 4 } else { 8 }
            };
            self.pending.require_space(
                self.header.samples as f64 * arrays.iter().map(bytes).sum::<usize>() as f64,
            )?;
        }
        let stored = self.store(sample, &arrays);
        self.file.checked(stored)?;
        self.written += 1;
        self.pending.start_writeback();
        if self.recoverable && (self.written == 1 || self.last_flush.elapsed() >= FLUSH_INTERVAL) {
            self.flush()?;
            self.pending.keep_unfinished(true);
        }
        Ok(())
    }

    /// Hands everything appended so far to the operating system.
    pub(crate) fn flush(&mut self) -> Result<()> {
        self.last_flush = Instant::now();
        self.file.commit()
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
        if !recoverable {
            return file.close(false).and_then(|()| pending.commit());
        }
        // The checksums go only once the file has its name, or a kill in between would lose every sample.
        file.commit()?;
        pending.commit()?;
        file.checked(file.unlink(CHECKSUMS))?;
        file.close(false)
    }

    fn check(&self, sample: &Sample, arrays: &[Array]) -> Result<()> {
        let cells = self.header.grid.cells();
        let tensors = [Some(&sample.first_piola), sample.deformation_gradient.as_ref()];
        let mut lengths = arrays
            .iter()
            .flat_map(Array::lengths)
            .chain(tensors.into_iter().flatten().map(TensorField::cells));
        let same_parts = self.arrays.as_ref().is_none_or(|first| {
            first
                .of_samples
                .iter()
                .map(|(quantity, _)| quantity)
                .eq(arrays.iter().map(|array| array.quantity))
        });
        let problem = if !sample.microstructure.fits(cells) || lengths.any(|length| length != cells)
        {
            "does not fit the file's grid"
        } else if !same_parts {
            "has other optional arrays than the first"
        } else if self
            .arrays
            .as_ref()
            .is_some_and(|first| first.phases != sample.microstructure.phases)
        {
            "has other phases than the first"
        } else if self.written == self.header.samples {
            "is one more than the header announced"
        } else {
            return Ok(());
        };
        Err(Error::content(self.pending.path(), format!("sample {} {problem}", self.written)))
    }

    fn store(&mut self, sample: &Sample, arrays: &[Array]) -> hdf5::Result<()> {
        let (header, index) = (&self.header, self.written);
        let stored = match &mut self.arrays {
            Some(stored) => stored,
            none => {
                describe(&self.file, sample)?;
                none.insert(Arrays::create(&self.file, header, sample, self.recoverable)?)
            }
        };
        let axes = header.grid.axes();
        for (array @ Array { quantity, values, .. }, (_, target)) in
            arrays.iter().zip(&stored.of_samples)
        {
            let (shape, narrow) = (quantity.nature.shape(), array.is_narrow(header.precision));
            // Converting here is several times faster than leaving it to the library.
            match values {
                Values::Whole(values) => write(target, &[index], &shape, values)?,
                Values::Grains(grain) if narrow => write(
                    target,
                    &[index],
                    axes,
                    &grain.iter().map(|&g| g as i32).collect::<Vec<_>>(),
                )?,
                Values::Grains(grain) => write(target, &[index], axes, grain)?,
                Values::Field(labels) if quantity.nature == Nature::Label => write(
                    target,
                    &[index],
                    axes,
                    &labels[0].1.iter().map(|&label| label as i32).collect::<Vec<_>>(),
                )?,
                Values::Field(components) => {
                    for &(number, values) in components {
                        let place = match shape[..] {
                            [] => vec![index],
                            [_, columns] => vec![index, number / columns, number % columns],
                            _ => vec![index, number],
                        };
                        match narrow {
                            true => write(
                                target,
                                &place,
                                axes,
                                &values.iter().map(|&v| v as f32).collect::<Vec<_>>(),
                            )?,
                            false => write(target, &place, axes, values)?,
                        }
                    }
                }
            }
        }
        if let Some(checksums) = &stored.checksums {
            checksums.write_slice(&[checksum(sample, header.precision)], index..index + 1)?;
        }
        Ok(())
    }
}

/// The root attributes that follow from the first sample.
fn describe(file: &hdf5::File, first: &Sample) -> hdf5::Result<()> {
    if !first.microstructure.phases.is_empty() {
        write_attribute(
            file,
            MATERIALS,
            &Attribute::Text(phases::write(&first.microstructure.phases)),
        )?;
    }
    write_attribute(file, "format_version", &Attribute::Integer(format_version(first)))
}

impl Arrays {
    fn create(
        file: &hdf5::File,
        header: &Header,
        first: &Sample,
        recoverable: bool,
    ) -> hdf5::Result<Self> {
        let n = header.samples;
        let create = |stored: &Array| {
            let Quantity { name, nature, unit, description } = stored.quantity;
            let is_phase = *nature == Nature::Label && matches!(stored.values, Values::Field(_));
            let narrow = stored.is_narrow(header.precision) || is_phase;
            if name.starts_with(INPUTS) && !file.link_exists("inputs") {
                file.create_group_builder().obj_track_times(false).create("inputs")?;
            }
            let create: Create = match (*nature == Nature::Label, stored.is_field(), narrow) {
                (true, false, _) => array::<u32>,
                (true, true, true) => array::<i32>,
                (true, true, false) => array::<i64>,
                (false, true, true) => array::<f32>,
                (false, _, _) => array::<f64>,
            };
            let leading = [vec![n], nature.shape()].concat();
            let axes = if stored.is_field() { header.grid.axes() } else { &[] };
            let chunk = stored.is_field().then(|| [&vec![1; leading.len()], axes].concat());
            let array = create(file, name, &[&leading, axes].concat(), chunk, unit, description)?;
            if stored.is_for_viewing && stored.quantity.is_on_request() {
                write_attribute(&array, ON_REQUEST, &Attribute::Integer(1))?;
            }
            Ok((stored.quantity.clone(), array))
        };
        Ok(Self {
            of_samples: arrays_of(first).iter().map(create).collect::<hdf5::Result<_>>()?,
            phases: first.microstructure.phases.clone(),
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
