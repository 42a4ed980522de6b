//! The border between libtorch's memory and Rust's.

#![allow(
    unsafe_code,
    reason = "the fused kernels work in place on tensors; a copy would cost a tenth of a step"
)]

use std::ffi::c_void;
use std::sync::Mutex;

use rank_cluster::Cluster;
use tch::kind::Element;
use tch::{Device, Kind, Tensor};

/// The numbers of a tensor on any device, as f32.
pub fn to_vec(tensor: &Tensor) -> Vec<f32> {
    copied(tensor)
}

/// The same in f64.
pub fn to_f64(tensor: &Tensor) -> Vec<f64> {
    copied(tensor)
}

fn copied<T: Element + Copy>(tensor: &Tensor) -> Vec<T> {
    let tensor = tensor.detach().to_device(Device::Cpu).to_kind(T::KIND).contiguous();
    let mut values = vec![T::ZERO; tensor.numel()];
    tensor.copy_data(&mut values, tensor.numel());
    values
}

/// The memory of a contiguous f32 tensor on the CPU.
///
/// # Safety
/// Tensors share storage unknown to the borrow checker. While the slice lives, nothing may write to
/// this memory or resize its storage.
pub unsafe fn slice(tensor: &Tensor) -> &[f32] {
    // SAFETY: `start` checks that the tensor has this many aligned f32, and the borrow keeps them alive.
    unsafe { std::slice::from_raw_parts(start(tensor), tensor.numel()) }
}

/// The same for writing.
///
/// # Safety
/// While the slice lives, nothing else may read or write this memory, or resize its storage.
pub unsafe fn slice_mut(tensor: &mut Tensor) -> &mut [f32] {
    // SAFETY: as in `slice`.
    unsafe { std::slice::from_raw_parts_mut(start(tensor), tensor.numel()) }
}

fn start(tensor: &Tensor) -> *mut f32 {
    assert!(
        tensor.device() == Device::Cpu
            && tensor.kind() == Kind::Float
            && tensor.is_contiguous()
            && tensor.numel() > 0
    );
    tensor.data_ptr().cast()
}

/// Tells glibc to keep freed memory. Otherwise it hands every large tensor back to the system, and a
/// step spends much of its time faulting the same pages in again.
pub fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: mallopt only sets the allocator's tuning parameters.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 1 << 30);
        libc::mallopt(libc::M_TOP_PAD, 64 << 20);
    }
}

/// Has libtorch log only errors. Autograd asks for the number of GPUs even on the CPU, and under an
/// old driver that prints a warning, for which tch has no switch.
pub fn silence_warnings() {
    const ERRORS_ONLY: i32 = 2;
    static ONCE: std::sync::Once = std::sync::Once::new();
    // SAFETY: the symbol is libtorch's `int` for its log level. It is written once, with an atomic store.
    ONCE.call_once(|| unsafe {
        let level = libc::dlsym(libc::RTLD_DEFAULT, c"FLAGS_caffe2_log_level".as_ptr());
        if !level.is_null() {
            std::sync::atomic::AtomicI32::from_ptr(level.cast())
                .store(ERRORS_ONLY, std::sync::atomic::Ordering::Relaxed);
        }
    });
}

// tch has no binding for these members of `at::Context`. Their names are the same from PyTorch 2.7 on.
unsafe extern "C" {
    #[link_name = "_ZN2at13globalContextEv"]
    fn global_context() -> *mut c_void;
    #[link_name = "_ZN2at7Context18setAllowTF32CuBLASEb"]
    fn set_allow_tf32_cublas(context: *mut c_void, is_allowed: bool);
    #[link_name = "_ZNK2at7Context15allowTF32CuBLASEv"]
    fn allows_tf32_cublas(context: *const c_void) -> bool;
}

/// Serialises our uses of libtorch's switch for TF32, which has no lock of its own.
static TF32_SWITCH: Mutex<()> = Mutex::new(());

/// Sets whether CUDA's matrix products may use TF32, whatever libtorch read from the environment.
pub fn allow_tf32(is_allowed: bool) {
    if allows_tf32() != is_allowed {
        let _alone = TF32_SWITCH.lock();
        // SAFETY: the context lives as long as the process, and a C++ member takes it as its first argument.
        unsafe { set_allow_tf32_cublas(global_context(), is_allowed) }
    }
}

pub fn allows_tf32() -> bool {
    let _alone = TF32_SWITCH.lock();
    // SAFETY: as in `allow_tf32`.
    unsafe { allows_tf32_cublas(global_context()) }
}

/// The sum of an f32 tensor over all ranks.
pub fn total(cluster: &Cluster, tensor: &Tensor) -> Tensor {
    let mut total = tensor.copy();
    total_in_place(cluster, &mut total);
    total
}

/// The same in place. A tensor on a GPU goes through the host, which works with any MPI.
pub fn total_in_place(cluster: &Cluster, tensor: &mut Tensor) {
    if cluster.ranks > 1 {
        let mut values = to_vec(tensor);
        cluster.add_up(&mut values);
        tensor.copy_(&Tensor::from_slice(&values).view_as(tensor));
    }
}
