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
        crate::tool::complete(self.shell, super::Command::command())
    }
}
