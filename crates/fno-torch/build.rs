//! Makes the binaries find libtorch with no environment variable, and keeps its CUDA part linked.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // torch-sys tells which libtorch it was compiled against.
    let Ok(folder) = env::var("DEP_TCH_LIBTORCH_LIB") else { return };
    println!("cargo::rustc-env=FNO_TORCH_LIBTORCH={folder}");
    println!("cargo::rustc-link-arg=-Wl,-rpath,{folder}");
    // scripts/setup.sh sets this where it has left out the libraries that libtorch's CUDA part needs.
    println!("cargo::rerun-if-env-changed=EQUILIBRIUM_FNO_CPU_ONLY");
    let has_cuda = env::var_os("EQUILIBRIUM_FNO_CPU_ONLY").is_none();
    if has_cuda && env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        // No symbol of ours refers to the CUDA library, so the linker would drop libtorch.so, which loads it.
        println!("cargo::rustc-link-arg=-Wl,--no-as-needed");
        println!("cargo::rustc-link-arg=-ltorch");
    }
}
