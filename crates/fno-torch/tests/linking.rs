//! The commands must find all of libtorch by themselves.

use std::path::Path;
use std::process::Command;

#[test]
fn the_cuda_library_is_loaded_where_libtorch_has_one() {
    if option_env!("EQUILIBRIUM_FNO_CPU_ONLY").is_some()
        || !Path::new(env!("FNO_TORCH_LIBTORCH")).join("libtorch_cuda.so").exists()
    {
        return command_kit::note("SKIPPED the_cuda_library_is_loaded: this libtorch has no CUDA");
    }
    for binary in [
        env!("CARGO_BIN_EXE_train-fno"),
        env!("CARGO_BIN_EXE_eval-fno"),
        env!("CARGO_BIN_EXE_predict-fno"),
    ] {
        let listing = Command::new(binary)
            .env_clear()
            .env("LD_TRACE_LOADED_OBJECTS", "1")
            .output()
            .unwrap()
            .stdout;
        let listing = String::from_utf8_lossy(&listing);
        assert!(
            listing.contains("libtorch_cuda.so => /") && !listing.contains("not found"),
            "{listing}"
        );
    }
    assert!(tch::utils::has_cudart());
}
