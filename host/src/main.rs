//! The `vhll` command.

fn main() -> std::process::ExitCode {
    vhll::cli::main()
}
