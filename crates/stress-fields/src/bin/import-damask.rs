//! The command `import-damask`.

fn main() -> std::process::ExitCode {
    stress_fields::commands::import_damask::main()
}
