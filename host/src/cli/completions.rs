//! `vhll completions`.

use clap::CommandFactory;
use clap_complete::Shell;

/// Print the script with which a shell completes vhll's commands and options
#[derive(clap::Args)]
#[command(after_help = "Example:\n  vhll completions bash > ~/.local/share/bash-completion/completions/vhll")]
pub struct Args {
    /// The shell
    shell: Shell,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        complete(self.shell, super::Command::command())
    }
}

/// Prints a tool's completion script.
pub fn complete(shell: Shell, mut tool: clap::Command) -> anyhow::Result<()> {
    // The generator panics if a write fails, so it writes to memory.
    let (mut script, name) = (Vec::new(), tool.get_name().to_owned());
    clap_complete::generate(shell, &mut tool, name, &mut script);
    crate::report::print(|out| out.write_all(&script))
}
