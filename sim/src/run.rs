//! `vhll-sim run`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use vhll::Usage;
use vhll::device::Driver;
use vhll::options::{CaptureArgs, PresetArgs, SettingsArgs, TopArgs, check_output, save, warn_about};
use vhll::snapshot::{Snapshot, Span};
use vhll::tool::tell;
use vhll_hdl::CoreArgs;
use vhll_refmodel::Sketch;

use crate::{Core, Design, first_difference};

/// Beats to queue on a tap before the clock runs.
const BATCH: usize = 256;

/// Feed captures to the Verilated core, check it against the twin, and list the largest flows
#[derive(clap::Args)]
#[command(after_help = "Examples:
  vhll-sim run capture.pcap --element dport -o capture.vhll
  vhll-sim run capture.pcap --sketches 7 --preset all")]
pub struct Args {
    /// Captures; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Write the bank that the core gave, as a snapshot
    #[arg(short, long, value_name = "FILE.vhll")]
    output: Option<PathBuf>,
    /// Write a waveform of the whole run, as VCD; a small shape keeps it short
    #[arg(long, value_name = "FILE.vcd")]
    wave: Option<PathBuf>,
    /// Simulate the vhll_core in this folder, such as a netlist, rather than generate one
    #[arg(long, value_name = "DIR")]
    verilog: Option<PathBuf>,
    /// The seed of the power-up state, and of the noise on idle wires
    #[arg(long, value_name = "N", default_value_t = 0)]
    power_up: u32,
    /// Give each port a second lane, for what it transmits, as a NIC's bundle does
    #[arg(long)]
    count_transmit: bool,
    #[command(flatten)]
    presets: PresetArgs,
    #[command(flatten)]
    core: CoreArgs,
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    capture: CaptureArgs,
    #[command(flatten)]
    top: TopArgs,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let mut config = self.core.config().map_err(|error| Usage(error.to_string()))?;
        if self.count_transmit && config.lanes > 2 {
            return Err(Usage("--count-transmit doubles the lanes, so --lanes must be 1 or 2".into()).into());
        }
        config.lanes <<= u32::from(self.count_transmit);
        let settings = self.settings.settings(config.shape)?;
        let asked = self.presets.settings(config.shape, settings)?;
        if asked.len() > config.sketches as usize {
            return Err(Usage(format!("these questions need --sketches {}", asked.len())).into());
        }
        let settings = asked.first().copied().unwrap_or(settings);
        for output in self.output.iter().chain(&self.wave) {
            check_output(output, &self.inputs)?;
        }
        // A wrong first input is refused before the minute that a model can take to build.
        let mut first = Some(self.capture.open(&self.inputs[0])?);
        let design = Design::with(&config, self.verilog, self.wave)?;

        let start = Instant::now();
        let mut driver = Driver::new(design.power_up(self.power_up)?)?;
        if (driver.shape(), driver.sketches()) != (config.shape, config.sketches as usize) {
            let (sketches, shape) = (driver.sketches(), driver.shape());
            return Err(Usage(format!("the Verilog has another shape: {sketches} of {shape:?}")).into());
        }
        // Sketches that no question needs are checked too, each under a seed of its own.
        let mut all = vec![settings; driver.sketches()];
        (0..).zip(&mut all).for_each(|(index, each)| each.seed = settings.seed.wrapping_add(index));
        all[..asked.len()].copy_from_slice(&asked);
        if all != [Default::default()] {
            // Settings take effect at a swap, so an empty epoch comes first.
            driver.swap_all(&all, 0).context("reading the empty epoch")?;
            driver.release()?;
        }
        let mut twin = Snapshot::new(Sketch::new(config.shape, settings));
        let mut others: Vec<_> = all[1..].iter().map(|&each| Sketch::new(config.shape, each)).collect();
        for path in &self.inputs {
            let mut capture = first.take().map_or_else(|| self.capture.open(path), Ok)?;
            while let Some(frame) = capture.next_frame().with_context(|| path.display().to_string())? {
                twin.sketch.add_frame(frame.bytes, false);
                others.iter_mut().for_each(|other| other.add_frame(frame.bytes, false));
                twin.span = Span::cover(twin.span, frame.time.map(|time| Span { start: time, end: time }));
                send(driver.transport(), frame.bytes);
            }
            warn_about(path, &capture, &twin);
        }
        driver.transport().drain();
        let banks = driver.swap_all(&all, 0).context("reading the bank")?;
        for (index, ((rtl, _), twin)) in
            banks.iter().zip([&twin.sketch].into_iter().chain(&others)).enumerate()
        {
            match first_difference(rtl, twin) {
                Some(difference) if others.is_empty() => bail!("mismatch: {difference}"),
                Some(difference) => bail!("mismatch in sketch {index}: {difference}"),
                None => {}
            }
        }
        let rtl = banks[0].0.clone();

        let (core, seconds, frames) =
            (driver.transport(), start.elapsed().as_secs_f64(), rtl.counters.packets);
        tell(&format!(
            "the RTL equals the twin: {frames} frames in {} clocks, {:.0} frames a second, {:.1}% of the time in the harness",
            core.packet_clocks(),
            frames as f64 / seconds,
            100.0 * (1.0 - core.time_in_model().as_secs_f64() / seconds),
        ));
        twin.sketch = rtl;
        if let Some(output) = &self.output {
            save(&twin, output)?;
        }
        let snapshot_on_stdout =
            self.output.is_some_and(|output| ["-", "/dev/stdout"].map(Path::new).contains(&&*output));
        match asked.len() {
            _ if snapshot_on_stdout => Ok(()),
            0 => self.top.print(&twin),
            needed => {
                let sketches = banks.into_iter().take(needed).map(|(sketch, _)| sketch).collect();
                self.presets.judge(sketches, twin.span.unwrap_or(Span { start: 0, end: 0 }), &self.top)
            }
        }
    }
}

/// Gives a frame to the least busy lane, and runs the clock once all have work.
fn send(core: &mut Core, frame: &[u8]) {
    let tap = core.taps.iter_mut().min_by_key(|tap| tap.backlog()).expect("a core has a lane");
    let backlog = tap.backlog();
    tap.frame(frame, false);
    if backlog >= BATCH {
        core.run(backlog);
    }
}
