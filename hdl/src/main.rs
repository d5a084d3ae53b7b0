//! The `vhll-gen` command.

use std::path::PathBuf;

use clap::Parser;
use vhll_hdl::cli::CoreArgs;

#[derive(Parser)]
struct Args {
    #[arg(short)]
    output: PathBuf,
    #[command(flatten)]
    core: CoreArgs,
}

fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    let config = args.core.config()?;
    let rtl = args.output.join("rtl");
    std::fs::create_dir_all(&rtl)?;
    for file in vhll_hdl::verilog(&config)? {
        std::fs::write(rtl.join(file.path), file.text)?;
    }
    Ok(())
}
