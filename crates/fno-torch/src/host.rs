//! The border between libtorch's memory and Rust's.

#![allow(
    unsafe_code,
    reason = "the fused kernels work in place on tensors; a copy would cost a tenth of a step"
)]

use tch::{Device, Kind, Tensor};

/// The numbers of a tensor on any device, as f32.
pub fn to_vec(tensor: &Tensor) -> Vec<f32> {
    slice(&tensor.detach().to_device(Device::Cpu).to_kind(Kind::Float).contiguous()).to_vec()
}

/// The same in f64.
pub fn to_f64(tensor: &Tensor) -> Vec<f64> {
    let tensor = tensor.detach().to_device(Device::Cpu).to_kind(Kind::Double).contiguous();
    let mut values = vec![0.0; tensor.numel()];
    tensor.copy_data(&mut values, tensor.numel());
    values
}

/// The memory of a contiguous f32 tensor on the CPU. The caller must not run an in-place operation on
/// a tensor that shares its storage while the slice lives.
pub fn slice(tensor: &Tensor) -> &[f32] {
    // SAFETY: `start` checks that the tensor owns this many aligned f32, and the borrow keeps them alive.
    unsafe { std::slice::from_raw_parts(start(tensor), tensor.numel()) }
}

/// The same for writing. The caller must not use a tensor that shares its storage meanwhile.
pub fn slice_mut(tensor: &mut Tensor) -> &mut [f32] {
    // SAFETY: as in `slice`; the borrow is exclusive, and views are the caller's concern as stated.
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
