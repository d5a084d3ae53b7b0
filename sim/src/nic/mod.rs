//! `vhll-sim nic`: the Verilated bridge and core between two TAP devices.

mod bench;
mod device;
mod model;

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::{Duration, Instant};

use anyhow::Result;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use vhll::Usage;
use vhll::device::Transport;
use vhll::options::SettingsArgs;
use vhll::tool::tell;
use vhll_hdl::CoreArgs;
use vhll_refmodel::Settings;
use vhll_refmodel::bridge::{LEASE_TICKS, TICKS_PER_SECOND};
use vhll_refmodel::regmap::{CONTROL, RELEASE, STAMP, SWAP, next_settings};

pub use bench::{Nic, Side};
pub use device::TapDevice;
use device::{QUEUE_FRAMES, interface_name};

/// The longest that a signal goes unnoticed.
const POLL: Duration = Duration::from_millis(100);
/// The frames that wait for the simulation, beyond those in the kernel's queues.
const BACKLOG: usize = 1 << 18;
/// A frame that has waited this long is reported, as a reader soon gives up.
const LAG: Duration = Duration::from_secs(2);
const SIDES: [Side; 2] = [Side::Wire, Side::Host];

/// A frame, where it enters, and when the kernel handed it over.
type Arrival = (Side, Vec<u8>, Instant);

/// Put the Verilated bridge and core between two TAP devices, until interrupted
#[derive(clap::Args)]
#[command(
    after_help = "It takes CAP_NET_ADMIN, which `unshare -Urn` gives in a network namespace of your own.

Example:
  vhll-sim nic --wire wire0 --host nic0 &
  tcpreplay -i wire0 capture.pcap                  once it has printed eth:nic0
  vhll read --device eth:nic0 -o epoch.vhll"
)]
pub struct Args {
    /// The interface to create for the far end of the cable: the NIC receives what is sent on it
    #[arg(long, value_name = "NAME", value_parser = interface_name)]
    wire: String,
    /// The interface to create for the NIC as its host sees it, for --device eth:NAME
    #[arg(long, value_name = "NAME", value_parser = interface_name)]
    host: String,
    /// Count what the host transmits as well as what it receives
    #[arg(long)]
    count_transmit: bool,
    #[command(flatten)]
    core: CoreArgs,
    #[command(flatten)]
    settings: SettingsArgs,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let config = self.core.config().map_err(|error| Usage(error.to_string()))?;
        let settings = self.settings.settings(config.shape)?;
        if self.wire == self.host {
            return Err(Usage("--wire and --host need a name each".into()).into());
        }
        // A name in use or a missing right is reported before the minute that a model can take to build.
        drop([TapDevice::create(&self.wire)?, TapDevice::create(&self.host)?]);
        let mut nic = Nic::new(&config, self.count_transmit)?;
        configure(&mut nic, &settings, config.sketches)?;

        let stop = Arc::new(AtomicBool::new(false));
        for signal in [SIGHUP, SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, stop.clone())?;
        }
        let devices = [TapDevice::create(&self.wire)?, TapDevice::create(&self.host)?];
        devices.iter().try_for_each(TapDevice::start)?;
        tell("the NIC is up, until it is interrupted; give `vhll read` or `vhll watch` this --device:");
        // The NIC is of use even if nobody reads this.
        _ = writeln!(std::io::stdout(), "eth:{}", self.host);

        let (sender, frames) = mpsc::sync_channel(BACKLOG);
        std::thread::scope(|scope| {
            let collector = scope.spawn(|| collect(&devices, sender, &stop));
            let outcome = simulate(&mut nic, &devices, frames, &stop);
            stop.store(true, Ordering::Relaxed);
            outcome.and(collector.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    }
}

/// Sets every sketch up as a host would, so that a reader finds these settings and keeps them.
fn configure(nic: &mut Nic, settings: &Settings, sketches: u32) -> Result<()> {
    let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
    let mut writes = vec![(STAMP, now as u32), (STAMP + 4, (now >> 32) as u32)];
    for sketch in 0..sketches {
        writes.extend((next_settings(sketch)..).step_by(4).zip(settings.to_words()));
    }
    for (offset, value) in writes.into_iter().chain([(CONTROL, SWAP), (CONTROL, RELEASE)]) {
        nic.write(offset, value)?;
        nic.settle()?;
    }
    Ok(())
}

/// Takes frames from the kernel faster than they can be simulated. The wire's go first, so that a request
/// finds everything counted that was sent before it.
fn collect(devices: &[TapDevice; 2], sender: SyncSender<Arrival>, stop: &AtomicBool) -> Result<()> {
    let mut buffer = vec![0; 1 << 17];
    while !stop.load(Ordering::Relaxed) {
        TapDevice::wait(devices, POLL);
        for (side, device) in SIDES.into_iter().zip(devices) {
            for _ in 0..QUEUE_FRAMES {
                let Some(frame) = device.read(&mut buffer)? else { break };
                if sender.send((side, frame.into(), Instant::now())).is_err() {
                    return Ok(());
                }
            }
        }
    }
    Ok(())
}

/// Runs the clock only while there is work. The lease is timed by the wall clock.
fn simulate(
    nic: &mut Nic,
    devices: &[TapDevice; 2],
    frames: Receiver<Arrival>,
    stop: &AtomicBool,
) -> Result<()> {
    let (start, mut ticks, mut idle, mut lagging) = (Instant::now(), 0, true, false);
    while !stop.load(Ordering::Relaxed) {
        let frame = frames.recv_timeout(if idle { POLL } else { Duration::ZERO });
        let due = start.elapsed().as_millis() * u128::from(TICKS_PER_SECOND) / 1000;
        (std::mem::replace(&mut ticks, due)..due).take(LEASE_TICKS as usize).for_each(|_| nic.tick());
        match frame {
            Ok((side, frame, arrived)) => {
                if arrived.elapsed() > LAG && !std::mem::replace(&mut lagging, true) {
                    tell("frames come faster than they are simulated; a reader's requests wait behind them");
                }
                nic.send(side, &frame, false);
                while nic.has_backlog() {
                    nic.clock();
                }
                idle = false;
            }
            Err(RecvTimeoutError::Timeout) => {
                idle = idle || nic.work()?;
                if std::mem::take(&mut lagging) {
                    tell("the simulation has caught up");
                }
            }
            Err(RecvTimeoutError::Disconnected) => break,
        }
        for (side, device) in SIDES.into_iter().zip(devices) {
            std::iter::from_fn(|| nic.receive(side)).for_each(|frame| device.write(&frame));
        }
    }
    Ok(())
}
