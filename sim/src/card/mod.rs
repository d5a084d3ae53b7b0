//! `vhll-sim card`: the Verilated core behind files that behave as the XDMA driver's do.

mod args;
mod board;
mod faults;
mod files;
mod replay;

use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use vhll::tool::tell;
use vhll_refmodel::cli::count;

use crate::Design;
pub(crate) use args::BoardArgs;
pub(crate) use board::Board;
use faults::Command;
use files::Mount;
pub(crate) use replay::{Pace, Replay};

/// The longest that a signal or a frame that is due goes unnoticed.
const POLL: Duration = Duration::from_millis(10);

/// Serve the Verilated core as XDMA's device files, replaying a capture, until interrupted
#[derive(clap::Args)]
#[command(after_help = "The replay waits for a reader. By default its first epoch gets the whole capture.

Example:
  vhll-sim card /tmp/card capture.pcap &
  vhll read --device xdma:/tmp/card/xdma0 -o epoch.vhll     once the files are there")]
pub struct Args {
    /// An empty folder to mount on; it is made if missing
    dir: PathBuf,
    /// A capture; - is standard input
    input: PathBuf,
    /// Give each epoch the next N frames
    #[arg(long, value_name = "N", value_parser = count::<u64>, conflicts_with = "speed")]
    frames_per_epoch: Option<u64>,
    /// Replay by the capture's timestamps, X times as fast
    #[arg(long, value_name = "X", value_parser = speed)]
    speed: Option<f64>,
    /// short, corrupt, eio, timeout, eintr or lost, with =N for the next N times or /N for one time
    /// in N; hang=N, ones, vanish or reset. DIR/control takes the same words, and clear and rewind
    #[arg(long, value_name = "FAULTS", value_delimiter = ',')]
    fault: Vec<Command>,
    #[command(flatten)]
    board: BoardArgs,
}

fn speed(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|speed: &f64| speed.is_finite() && *speed > 0.0).ok_or("write a number above 0")
}

impl Args {
    pub fn run(self) -> Result<()> {
        let pace = self.speed.map_or(Pace::PerEpoch(self.frames_per_epoch.unwrap_or(u64::MAX)), Pace::Speed);
        let (config, settings, replay) = self.board.open(&self.input, pace)?;
        let cannot_mount = || format!("cannot mount on {}", self.dir.display());
        Mount::prepare(&self.dir).with_context(cannot_mount)?;
        let stop = Arc::new(AtomicBool::new(false));
        let mut board = Board::new(Design::new(&config)?.power_up(0)?, settings, replay, stop.clone())?;
        self.fault.iter().try_for_each(|&command| board.obey(command))?;

        // Until now a signal could simply end the process; from here on there is a mount to take away.
        for signal in [SIGHUP, SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, stop.clone())?;
        }
        let (sender, accesses) = mpsc::channel();
        let mount = Mount::new(&self.dir, sender, board.presence.clone(), board.bar_bytes())
            .with_context(cannot_mount)?;
        tell("the card is up, until it is interrupted; give `vhll read` or `vhll watch` this --device:");
        // The card is of use even if nobody reads this.
        let _ = writeln!(std::io::stdout(), "xdma:{}", self.dir.join("xdma0").display());
        while !stop.load(Ordering::Relaxed) && mount.is_mounted() {
            let behind = board.replay_due()?;
            // A reader's accesses come in a run, which the replay does not interrupt.
            let mut patience = if behind { Duration::ZERO } else { POLL };
            let start = Instant::now();
            while start.elapsed() < 10 * POLL
                && let Ok(access) = accesses.recv_timeout(patience)
            {
                board.serve(access)?;
                patience = Duration::from_millis(1);
            }
        }
        Ok(())
    }
}
