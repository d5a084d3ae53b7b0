//! `vhll-sim guest`: the Verilated core as a PCI device of a QEMU guest.

mod function;
mod proxy;

use std::ffi::OsString;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use vhll_refmodel::cli::count;

use crate::Design;
use crate::card::{Board, BoardArgs, Pace};
use function::Function;

/// Run QEMU with the Verilated core as a PCI device, replaying a capture
#[derive(clap::Args)]
#[command(
    after_help = "The device is 1234:7648, with the core in BAR 0. By default a reader's first epoch gets \
the whole capture.

Example:
  vhll-sim guest capture.pcap -- qemu-system-x86_64 -M q35 -m 1G -drive file=debian.qcow2"
)]
pub struct Args {
    /// A capture
    input: PathBuf,
    /// Give each epoch the next N frames
    #[arg(long, value_name = "N", value_parser = count::<u64>)]
    frames_per_epoch: Option<u64>,
    #[command(flatten)]
    board: BoardArgs,
    /// QEMU's command line, to which the device is added
    #[arg(last = true, required = true, value_name = "QEMU")]
    qemu: Vec<OsString>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let pace = Pace::PerEpoch(self.frames_per_epoch.unwrap_or(u64::MAX));
        let (config, settings, replay) = self.board.open(&self.input, pace)?;
        let board = Board::new(Design::new(&config)?.power_up(0)?, settings, replay, Default::default())?;

        let (ours, theirs) = UnixStream::pair()?;
        socket2::SockRef::from(&theirs).set_cloexec(false)?;
        let device = format!("x-pci-proxy-dev,id=vhll,fd={}", theirs.as_raw_fd());
        let (program, options) = self.qemu.split_first().context("QEMU's command line is missing")?;
        let qemu = Command::new(program).args(options).args(["-device", &device]).spawn();
        let mut qemu = qemu.with_context(|| format!("cannot run {}", program.display()))?;
        drop(theirs);

        let served = proxy::serve(&ours, &mut Function::new(board));
        if served.is_err() {
            _ = qemu.kill();
        }
        let status = qemu.wait()?;
        served?;
        ensure!(status.success(), "{} ended with {status}", program.display());
        Ok(())
    }
}
