//! A virtual file driver of HDF5 that reads and writes through a [`Transaction`](super::transaction::Transaction).

#![allow(unsafe_code, reason = "the library calls a driver through C")]

use std::ffi::{c_char, c_int, c_uint, c_ulong, c_void};
use std::sync::{Arc, LazyLock};

use hdf5::h5check;
use hdf5_sys::h5::{haddr_t, herr_t};
use hdf5_sys::h5f::{H5F_ACC_RDWR, H5F_ACC_TRUNC, H5F_close_degree_t, H5Fcreate, H5Fopen};
use hdf5_sys::h5fd::{
    H5FD_FEAT_ACCUMULATE_METADATA, H5FD_FEAT_AGGREGATE_METADATA, H5FD_FEAT_AGGREGATE_SMALLDATA,
    H5FD_FEAT_DATA_SIEVE, H5FD_FLMAP_DICHOTOMY, H5FD_mem_t, H5FDregister,
};
use hdf5_sys::h5i::hid_t;
use hdf5_sys::h5p::{H5Pget_driver_info, H5Pset_driver};

use super::transaction::Shared;

/// A callback that this driver leaves to the library's default.
type Absent = Option<extern "C" fn()>;

/// `H5FD_class_t` in its version 1, which the library checks. The bindings have an older layout.
#[repr(C)]
struct Class {
    version: c_uint,
    value: c_int,
    name: *const c_char,
    greatest_address: haddr_t,
    close_degree: H5F_close_degree_t,
    terminate_and_superblock: [Absent; 4],
    access_info_size: usize,
    access_info: [Absent; 3],
    transfer_info_size: usize,
    transfer_info: [Absent; 2],
    open: unsafe extern "C" fn(*const c_char, c_uint, hid_t, haddr_t) -> *mut Handle,
    close: unsafe extern "C" fn(*mut Handle) -> herr_t,
    compare: Absent,
    query: unsafe extern "C" fn(*const Handle, *mut c_ulong) -> herr_t,
    type_map_and_allocation: [Absent; 3],
    allocated: extern "C" fn(&Handle, c_int) -> haddr_t,
    allocate: extern "C" fn(&Handle, c_int, haddr_t) -> herr_t,
    length: extern "C" fn(&Handle, c_int) -> haddr_t,
    system_handle: Absent,
    read: unsafe extern "C" fn(&Handle, c_int, hid_t, haddr_t, usize, *mut u8) -> herr_t,
    write: unsafe extern "C" fn(&Handle, c_int, hid_t, haddr_t, usize, *const u8) -> herr_t,
    vectors_and_selections: [Absent; 4],
    flush_truncate_locks_delete_control: [Absent; 6],
    free_lists: [H5FD_mem_t; 7],
}

/// An open file. The library keeps its own `H5FD_t`, of ten words, at the start.
#[repr(C)]
struct Handle {
    of_library: std::cell::UnsafeCell<[u64; 32]>,
    transaction: Arc<Shared>,
}

static DRIVER: LazyLock<hid_t> = LazyLock::new(|| {
    let class = Class {
        version: 1,
        // The numbers from 256 to 511 are free for drivers that are not published.
        value: 400,
        name: c"transaction".as_ptr(),
        greatest_address: i64::MAX as haddr_t,
        close_degree: H5F_close_degree_t::H5F_CLOSE_WEAK,
        terminate_and_superblock: [None; 4],
        access_info_size: size_of::<*const Arc<Shared>>(),
        access_info: [None; 3],
        transfer_info_size: 0,
        transfer_info: [None; 2],
        open: open_handle,
        close,
        compare: None,
        query,
        type_map_and_allocation: [None; 3],
        allocated,
        allocate,
        length,
        system_handle: None,
        read,
        write,
        vectors_and_selections: [None; 4],
        flush_truncate_locks_delete_control: [None; 6],
        free_lists: H5FD_FLMAP_DICHOTOMY,
    };
    // SAFETY: the library copies the class, whose layout is that of its header.
    unsafe { H5FDregister((&raw const class).cast()) }
});

/// Creates or opens the HDF5 file in a `transaction`.
pub fn open(
    transaction: &Arc<Shared>,
    options: &mut hdf5::FileBuilder,
    is_new: bool,
) -> hdf5::Result<hdf5::File> {
    let (access, creation) = (options.access_plist().finish()?, options.create_plist().finish()?);
    let (info, name): (*const Arc<Shared>, _) = (transaction, c"the output".as_ptr());
    // SAFETY: `info` is followed only in `open_handle`, within these calls. The file's id is new, and so is ours.
    hdf5::sync::sync(|| unsafe {
        h5check(H5Pset_driver(access.id(), *DRIVER, (&raw const info).cast::<c_void>()))?;
        hdf5::from_id(h5check(match is_new {
            true => H5Fcreate(name, H5F_ACC_TRUNC, creation.id(), access.id()),
            false => H5Fopen(name, H5F_ACC_RDWR, access.id()),
        })?)
    })
}

unsafe extern "C" fn open_handle(
    _: *const c_char,
    _: c_uint,
    access: hid_t,
    _: haddr_t,
) -> *mut Handle {
    // SAFETY: `open` has put a pointer to its transaction there, and is still running.
    let transaction = unsafe { &**H5Pget_driver_info(access).cast::<*const Arc<Shared>>() };
    Box::into_raw(Box::new(Handle { of_library: [0; 32].into(), transaction: transaction.clone() }))
}

unsafe extern "C" fn close(handle: *mut Handle) -> herr_t {
    // SAFETY: the library closes once what `open_handle` has returned.
    drop(unsafe { Box::from_raw(handle) });
    0
}

/// The features of the default driver, so that the files are laid out alike.
unsafe extern "C" fn query(_: *const Handle, features: *mut c_ulong) -> herr_t {
    let metadata = H5FD_FEAT_AGGREGATE_METADATA | H5FD_FEAT_ACCUMULATE_METADATA;
    // SAFETY: the library passes the place for the answer.
    unsafe { *features = (metadata | H5FD_FEAT_DATA_SIEVE | H5FD_FEAT_AGGREGATE_SMALLDATA).into() };
    0
}

extern "C" fn allocated(handle: &Handle, _: c_int) -> haddr_t {
    handle.transaction.lock().allocated
}

extern "C" fn allocate(handle: &Handle, _: c_int, end: haddr_t) -> herr_t {
    handle.transaction.lock().allocated = end;
    0
}

extern "C" fn length(handle: &Handle, _: c_int) -> haddr_t {
    handle.transaction.lock().length
}

unsafe extern "C" fn read(
    handle: &Handle,
    _: c_int,
    _: hid_t,
    offset: haddr_t,
    count: usize,
    buffer: *mut u8,
) -> herr_t {
    // SAFETY: the library passes a buffer of so many bytes. They are set before the slice is made.
    let bytes = unsafe {
        buffer.write_bytes(0, count);
        std::slice::from_raw_parts_mut(buffer, count)
    };
    handle.transaction.lock().read(offset, bytes).map_or(-1, |()| 0)
}

unsafe extern "C" fn write(
    handle: &Handle,
    _: c_int,
    _: hid_t,
    offset: haddr_t,
    count: usize,
    buffer: *const u8,
) -> herr_t {
    // SAFETY: the library passes a buffer of so many bytes.
    handle.transaction.lock().write(offset, unsafe { std::slice::from_raw_parts(buffer, count) });
    0
}
