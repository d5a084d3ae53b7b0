//! The `vhll-sim` command.

fn main() -> std::process::ExitCode {
    vhll_sim::main()
}
