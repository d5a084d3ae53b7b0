//! The Verilated core on a bench: two clocks, the taps' queues, and resets.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use vhll_hdl::Config;
use vhll_refmodel::regmap::{READY, STATUS};

use crate::model::{Beat, Edge, Inputs, Model, Outputs};
use crate::tap::Tap;
use crate::verilate;

/// More packet clocks than a frame needs from its last beat to the point where a swap divides epochs.
const PARSING_CLOCKS: usize = 32;

/// A built model, from which any number of cores can be powered up.
#[derive(Clone, Debug)]
pub struct Design {
    config: Config,
    library: PathBuf,
    wave: Option<PathBuf>,
}

impl Design {
    /// Generates and builds the core.
    pub fn new(config: &Config) -> Result<Self> {
        Self::with(config, None, None)
    }

    /// `verilog` is a folder that holds this configuration's `vhll_core` in some other form, such as a
    /// netlist. `wave` is a VCD file to write.
    pub fn with(config: &Config, verilog: Option<PathBuf>, wave: Option<PathBuf>) -> Result<Self> {
        let generated = vhll_hdl::verilog(config).map_err(|error| vhll::Usage(error.to_string()))?;
        let sources = match verilog {
            Some(folder) => verilate::sources_in(&folder)?,
            None => generated.into_iter().map(|file| (file.path, file.text)).collect(),
        };
        if let Some(wave) = &wave {
            std::fs::File::create(wave).with_context(|| format!("cannot write {}", wave.display()))?;
        }
        Ok(Self { config: *config, library: verilate::library(&sources, wave.is_some())?, wave })
    }

    /// A core that has come out of reset from a random state, and is counting.
    pub fn power_up(&self, seed: u32) -> Result<Core> {
        let (lanes, beat_bytes) = (self.config.lanes as usize, self.config.bus_width as usize / 8);
        let mut random = Pcg64Mcg::seed_from_u64(seed.into());
        let mut core = Core {
            model: Model::open(&self.library, lanes, beat_bytes, seed, self.wave.as_deref())?,
            config: self.config,
            taps: (0..lanes).map(|_| Tap::new(beat_bytes, Pcg64Mcg::from_rng(&mut random))).collect(),
            stalls: 0.0,
            random,
            inputs: Inputs::default(),
            outputs: Outputs::default(),
            periods: [Some(4000); 2],
            next_edges: [4000; 2],
            now: 0,
            packet_clocks: 0,
            in_model: Duration::ZERO,
            edges: Vec::new(),
            beats: Vec::new(),
        };
        core.reset(true, true);
        core.wait_until_ready()?;
        Ok(core)
    }
}

/// A running core. Time passes only within its methods, and the taps send whenever it does.
pub struct Core {
    /// One for each lane.
    pub taps: Vec<Tap>,
    /// The chance that a bus master pauses on any clock where it may.
    pub stalls: f64,
    pub(crate) config: Config,
    pub(crate) random: Pcg64Mcg,
    pub(crate) inputs: Inputs,
    pub(crate) outputs: Outputs,
    model: Model,
    /// Of the packet clock, then of the bus clock, in picoseconds.
    periods: [Option<u64>; 2],
    next_edges: [u64; 2],
    now: u64,
    packet_clocks: u64,
    in_model: Duration,
    edges: Vec<Edge>,
    beats: Vec<Beat>,
}

impl Core {
    /// Sets the periods in picoseconds; both start at 4,000. `None` stops the packet clock.
    pub fn set_clocks(&mut self, packet: Option<u64>, bus: u64) {
        self.periods = [packet, Some(bus)];
        self.next_edges = self.periods.map(|period| period.map_or(u64::MAX, |period| self.now + period));
    }

    /// Simulated time since power-up.
    pub fn now(&self) -> Duration {
        Duration::from_nanos(self.now / 1000)
    }

    /// Packet clocks since power-up.
    pub fn packet_clocks(&self) -> u64 {
        self.packet_clocks
    }

    /// Real time spent in the Verilated model.
    pub fn time_in_model(&self) -> Duration {
        self.in_model
    }

    /// Runs so many packet clocks, if that clock runs.
    pub fn run(&mut self, clocks: usize) {
        if let (Some(period), Some(more)) = (self.periods[0], clocks.checked_sub(1)) {
            self.run_until(self.next_edges[0] + period * more as u64);
        }
    }

    /// Runs for a span of simulated time.
    pub fn run_for(&mut self, span: Duration) {
        self.run_until(self.now + span.as_nanos() as u64 * 1000);
    }

    /// Sends all that is queued, so that a swap finds every frame in the epoch that it closes.
    pub fn drain(&mut self) {
        self.run(self.taps.iter().map(Tap::backlog).max().unwrap_or(0) + PARSING_CLOCKS);
    }

    /// Holds either reset, or both, for four clocks of the slower side. The core then wipes itself.
    pub fn reset(&mut self, packet: bool, bus: bool) {
        (self.inputs.rst, self.inputs.bus_rst) = (packet.into(), bus.into());
        let longest = self.periods.into_iter().flatten().max().unwrap_or(0);
        self.run_until(self.now + 4 * longest);
        (self.inputs.rst, self.inputs.bus_rst) = (0, 0);
        // By now it has crossed to the bus side.
        self.run_until(self.now + 8 * longest);
    }

    /// Runs until `STATUS` has `READY`.
    pub fn wait_until_ready(&mut self) -> Result<()> {
        // Clearing takes no longer than a clock for each cell.
        let shape = self.config.shape;
        for _ in 0..shape.registers().max(shape.slots()) / 16 + 100 {
            if self.read_register(STATUS)?.is_some_and(|status| status & READY != 0) {
                return Ok(());
            }
            self.run(64);
        }
        anyhow::bail!("the core does not become ready")
    }

    /// Runs up to and including the next bus edge, and gives what the ports showed at it.
    pub(crate) fn bus_clock(&mut self) -> Outputs {
        let shown = self.outputs;
        self.run_until(self.next_edges[1]);
        shown
    }

    fn run_until(&mut self, end: u64) {
        loop {
            self.edges.clear();
            self.beats.clear();
            while let picoseconds = self.next_edges[0].min(self.next_edges[1])
                && picoseconds <= end
                && self.edges.len() < 256
            {
                let [packet, bus] = [0, 1].map(|clock| {
                    let rises = self.next_edges[clock] == picoseconds;
                    self.next_edges[clock] += self.periods[clock].filter(|_| rises).unwrap_or(0);
                    rises
                });
                if packet {
                    self.packet_clocks += 1;
                    self.beats.extend(self.taps.iter_mut().map(Tap::next));
                }
                self.edges.push(Edge { picoseconds, packet, bus });
            }
            if self.edges.is_empty() {
                self.now = end;
                return;
            }
            let start = Instant::now();
            self.model.step(&self.edges, &self.beats, &self.inputs, &mut self.outputs);
            self.in_model += start.elapsed();
        }
    }
}
