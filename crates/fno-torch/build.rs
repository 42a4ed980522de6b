//! Makes the binaries find libtorch with no environment variable, and keeps its CUDA part linked.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // torch-sys tells which libtorch it was compiled against.
    let Ok(folder) = env::var("DEP_TCH_LIBTORCH_LIB") else { return };
    println!("cargo::rustc-env=FNO_TORCH_LIBTORCH={folder}");
    let is_set = |name: &str| {
        println!("cargo::rerun-if-env-changed={name}");
        env::var_os(name).is_some()
    };
    // scripts/bundle.sh sets this: its launcher finds libtorch, and this machine lacks the CUDA packages.
    let is_relocatable = is_set("EQUILIBRIUM_FNO_RELOCATABLE");
    if is_relocatable {
        println!("cargo::rustc-link-arg=-Wl,--allow-shlib-undefined");
    } else {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{folder}");
    }
    // scripts/setup.sh sets this where it has left out the libraries that libtorch's CUDA part needs.
    let has_cuda = is_relocatable || !is_set("EQUILIBRIUM_FNO_CPU_ONLY");
    if has_cuda && env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        // No symbol of ours refers to the CUDA library, so the linker would drop libtorch.so, which loads it.
        println!("cargo::rustc-link-arg=-Wl,--no-as-needed");
        println!("cargo::rustc-link-arg=-ltorch");
    }
}
