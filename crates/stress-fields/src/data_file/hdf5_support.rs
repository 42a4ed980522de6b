//! The corners of the HDF5 library that readers and writers share.

use std::io::{self, Read};
use std::path::Path;

use field_math::Diagnosis;
use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Container, Hyperslab, Location, SliceOrIndex};

use super::Attribute;
use crate::{Error, Result};

/// Opens a file for reading, telling a missing, a foreign and a truncated one apart.
pub(crate) fn open(path: &Path) -> Result<hdf5::File> {
    let mut signature = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(4).read_to_end(&mut signature))
        .map_err(|source| Error::read(path, source))?;
    let file = builder().open(path).map_err(|error| match &signature[..] {
        b"\x89HDF" => damaged(path, &error),
        _ => Error::content(path, "this is not an HDF5 file; check that it is the file you meant"),
    })?;
    if file.dataset("P").map_or(true, |array| array.filters().is_empty()) {
        return Ok(file);
    }
    // A compressed chunk may span many samples; without a cache each would inflate it again.
    drop(file);
    let cached =
        builder().with_fapl(|access| access.chunk_cache(100_003, 64 << 20, 1.0)).open(path);
    cached.map_err(|error| damaged(path, &error))
}

/// File options: our own lock guards outputs, and whole chunks gain nothing from a cache.
pub(crate) fn builder() -> hdf5::FileBuilder {
    let mut builder = hdf5::File::with_options();
    builder.with_fapl(|access| access.file_locking(false).chunk_cache(1, 0, 1.0));
    builder
}

pub(crate) fn damaged(path: &Path, error: &hdf5::Error) -> Error {
    let cause = error.to_string();
    let problem = if cause.contains("filter") || cause.contains("plugin") {
        format!("it cannot be decompressed ({cause}); save it with gzip or without compression")
    } else {
        format!("the file is truncated or damaged ({cause}); copy or make it again")
    };
    Error::content(path, problem)
}

/// A failed write, as the operating system's error where the library's message quotes one.
pub(crate) fn write_failure(path: &Path, error: &hdf5::Error) -> Error {
    let message = error.to_string();
    let code = message
        .split_once("errno = ")
        .and_then(|(_, rest)| rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok());
    Error::write(path, code.map_or_else(|| io::Error::other(message), io::Error::from_raw_os_error))
}

/// Selects `[leading..., :, ...]` of an array with `rank` axes.
pub(crate) fn slab(leading: &[usize], rank: usize) -> Hyperslab {
    let axis = |axis| leading.get(axis).map_or((..).into(), |&index| SliceOrIndex::Index(index));
    (0..rank).map(axis).collect::<Vec<_>>().into()
}

/// The strings in an attribute or array, however they are stored; `None` for other types.
pub(crate) fn read_strings(container: &Container) -> hdf5::Result<Option<Vec<String>>> {
    fn all<T: hdf5::H5Type>(
        container: &Container,
        bytes: impl Fn(&T) -> &[u8],
    ) -> hdf5::Result<Option<Vec<String>>> {
        let text = |value: &T| String::from_utf8_lossy(bytes(value)).into_owned();
        Ok(Some(container.read_raw::<T>()?.iter().map(text).collect()))
    }
    // A fixed-length string can only be read into a type at least as long.
    match container.dtype()?.to_descriptor()? {
        TypeDescriptor::VarLenUnicode => all(container, VarLenUnicode::as_bytes),
        TypeDescriptor::VarLenAscii => all(container, VarLenAscii::as_bytes),
        TypeDescriptor::FixedUnicode(..=0x1_0000) => {
            all(container, FixedUnicode::<0x1_0000>::as_bytes)
        }
        TypeDescriptor::FixedAscii(..=0x1_0000) => all(container, FixedAscii::<0x1_0000>::as_bytes),
        _ if container.size() != 1 => Ok(None),
        TypeDescriptor::FixedAscii(..=0x40_0000) => {
            all(container, FixedAscii::<0x40_0000>::as_bytes)
        }
        TypeDescriptor::FixedAscii(..=0x1000_0000) => {
            all(container, FixedAscii::<0x1000_0000>::as_bytes)
        }
        _ => Ok(None),
    }
}

/// An attribute's value; `None` if it is absent or of a kind that this project never uses.
pub(crate) fn read_attribute(location: &Location, name: &str) -> Option<Attribute> {
    let attribute = location.attr(name).ok().filter(|attribute| attribute.size() <= 1024)?;
    if let Some(strings) = read_strings(&attribute).ok()? {
        return Some(Attribute::Text(strings.join("\n")));
    }
    let numbers = attribute.read_raw::<f64>().ok()?;
    let is_real = matches!(attribute.dtype().ok()?.to_descriptor().ok()?, TypeDescriptor::Float(_));
    Some(match numbers[..] {
        _ if !attribute.is_scalar() => Attribute::Numbers(numbers),
        [number] if is_real || number < 0.0 => Attribute::Number(number),
        _ => Attribute::Integer(attribute.read_scalar().ok()?),
    })
}

pub(crate) fn write_attribute(
    location: &Location,
    name: &str,
    value: &Attribute,
) -> hdf5::Result<()> {
    fn scalar<T: hdf5::H5Type>(location: &Location, name: &str, value: &T) -> hdf5::Result<()> {
        location.new_attr::<T>().create(name)?.write_scalar(value)
    }
    match value {
        Attribute::Text(text) => {
            let text: VarLenUnicode = text.replace('\0', "").parse().map_err(|_| "invalid text")?;
            scalar(location, name, &text)
        }
        Attribute::Integer(value) => scalar(location, name, value),
        Attribute::Number(value) => scalar(location, name, value),
        Attribute::Numbers(values) => {
            location.new_attr_builder().with_data(values.as_slice()).create(name).map(drop)
        }
    }
}

/// All numbers of an array in another program's file.
pub(crate) fn read_array<T: hdf5::H5Type>(array: &hdf5::Dataset) -> Result<Vec<T>, Diagnosis> {
    array.read_raw().map_err(|cause| {
        let name = field_math::words::excerpt(&array.name());
        let Some(filter) = array.filters().into_iter().find(|own| !own.is_available()) else {
            return format!("its array {name} cannot be read ({cause}); save it again").into();
        };
        let known = [(4, "SZIP"), (307, "bzip2"), (32001, "Blosc"), (32004, "LZ4"), (32008, "Bitshuffle"), (32015, "Zstandard")];
        let kind = known.iter().find(|own| own.0 == filter.id()).map_or("a plugin", |own| own.1);
        format!(
            "its array {name} is compressed by {kind}, HDF5's filter {}, and only gzip and LZF are read; \
             where that filter is installed, repack it: h5repack -f GZIP=4 OLD NEW",
            filter.id()
        ).into()
    })
}
