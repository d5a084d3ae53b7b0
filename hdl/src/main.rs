//! The `vhll-gen` command.

fn main() -> std::process::ExitCode {
    vhll_hdl::main()
}
