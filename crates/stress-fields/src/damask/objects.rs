//! The groups, arrays and attributes that results and restart files are made of.

use std::time::SystemTime;

use hdf5::plist::dataset_create::FillTime;
use hdf5::plist::file_create::LinkCreationOrder;
use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, Group, H5Type, Location};

pub const CREATOR: &str = concat!("solve-job of equilibrium-fno ", env!("CARGO_PKG_VERSION"));
/// Arrays are fetched, written and read about so many rows at a time.
pub const ROWS_AT_ONCE: usize = 1 << 13;

pub fn vlen(text: &str) -> hdf5::Result<VarLenUnicode> {
    text.replace('\0', "").parse().map_err(|_| "invalid text".into())
}

pub fn number<T: H5Type>(location: &Location, name: &str, value: T) -> hdf5::Result<()> {
    location.new_attr::<T>().create(name)?.write_scalar(&value)
}

pub fn text(location: &Location, name: &str, value: &str) -> hdf5::Result<()> {
    number(location, name, vlen(value)?)
}

/// As in `2026-01-31 23:59:59+0000`.
pub fn now() -> String {
    let now = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
    now.replace('T', " ").replace('Z', "+0000")
}

pub fn sign(location: &Location) -> hdf5::Result<()> {
    text(location, "creator", CREATOR)?;
    text(location, "created", &now())
}

/// Readers list its members in the order in which they were made.
pub fn group(parent: &Group, name: Option<&str>) -> hdf5::Result<Group> {
    let builder = parent.create_group_builder().obj_track_times(false);
    builder.with_gcpl(|create| create.link_creation_order(LinkCreationOrder::Tracked)).create(name)
}

pub fn array<T: H5Type>(
    parent: &Group,
    name: &str,
    shape: &[usize],
    [unit, description]: [&str; 2],
) -> hdf5::Result<Dataset> {
    let options = parent.new_dataset::<T>().obj_track_times(false).fill_time(FillTime::Never);
    let array = options.no_chunk().shape(shape).create(name)?;
    text(&array, "unit", unit)?;
    text(&array, "description", description)?;
    sign(&array).map(|()| array)
}

/// Fills an array of this `shape` from its row `first` on.
pub fn write_rows(
    array: &Dataset,
    shape: &[usize],
    first: usize,
    rows: &[f64],
) -> hdf5::Result<()> {
    let count = rows.len() / shape[1..].iter().product::<usize>();
    if count == shape[0] {
        return array.write_raw(rows);
    }
    let view = ndarray::ArrayViewD::from_shape([&[count], &shape[1..]].concat(), rows)?;
    array.write_slice(view, run_of_rows(shape, first..first + count))
}

/// Selects these `rows` of an array of this `shape`.
pub fn run_of_rows(shape: &[usize], rows: std::ops::Range<usize>) -> hdf5::Hyperslab {
    let ranges = std::iter::once(rows).chain(shape[1..].iter().map(|&side| 0..side));
    ranges.map(hdf5::SliceOrIndex::from).collect::<Vec<_>>().into()
}
