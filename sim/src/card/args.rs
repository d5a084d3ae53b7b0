//! The options of a simulated card, whether it is then served as files or to a guest.

use std::path::Path;

use anyhow::Result;
use vhll::Usage;
use vhll::options::{CaptureArgs, SettingsArgs};
use vhll_hdl::{Config, CoreArgs};
use vhll_refmodel::Settings;

use super::{Pace, Replay};

#[derive(clap::Args)]
pub(crate) struct BoardArgs {
    #[command(flatten)]
    core: CoreArgs,
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    capture: CaptureArgs,
}

impl BoardArgs {
    /// Checks the options and opens the capture, which is quick beside building the model.
    pub(crate) fn open(&self, input: &Path, pace: Pace) -> Result<(Config, Settings, Replay)> {
        let config = self.core.config().map_err(|error| Usage(error.to_string()))?;
        let settings = self.settings.settings(config.shape)?;
        Ok((config, settings, Replay::open(input, self.capture, pace)?))
    }
}
