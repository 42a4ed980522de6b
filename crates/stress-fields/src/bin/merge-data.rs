//! The command `merge-data`.

fn main() -> std::process::ExitCode {
    stress_fields::commands::merge_data::main()
}
