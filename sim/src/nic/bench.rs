//! The Verilated bridge and core on a bench: frames go in and come out on two sides.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use anyhow::Result;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use vhll::Usage;
use vhll::device::Transport;
use vhll_hdl::Config;
use vhll_refmodel::regmap::{FROZEN, READY, STATUS};

use super::model::{Beat, Model};

/// More clocks than a frame needs to pass the bridge and reach the tables.
const LATENCY: u64 = 96;
/// More clocks than the core lets a register's access take.
const ACCESS_CLOCKS: usize = 1 << 16;

/// An end of the NIC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The MAC's.
    Wire,
    /// That of the host's queues.
    Host,
}

#[derive(Default)]
struct End {
    /// Beats that have yet to enter.
    entering: VecDeque<Beat>,
    /// The frame that is leaving.
    partial: Vec<u8>,
    left: VecDeque<Vec<u8>>,
}

/// A running NIC with one port. Time passes only within its methods.
pub struct Nic {
    /// The chance that a stream pauses on any clock where it may.
    pub stalls: f64,
    /// The clocks so far.
    pub clocks: u64,
    /// The clocks on which the bridge kept a beat from the wire waiting, which a MAC would not survive.
    pub wire_waits: u64,
    /// The transmit completions that the bridge has given.
    pub completions: u64,
    model: Model,
    beat_bytes: usize,
    ends: [End; 2],
    /// The clock at which something last moved.
    active: u64,
    /// The clocks for which the bridge has been busy without a break.
    busy_for: u32,
    random: Pcg64Mcg,
}

impl Nic {
    /// Generates and builds the NIC, and takes it out of reset.
    pub fn new(config: &Config, count_transmit: bool) -> Result<Self> {
        let files =
            vhll_hdl::virtual_nic(config, count_transmit).map_err(|error| Usage(error.to_string()))?;
        let sources: Vec<_> = files.into_iter().map(|file| (file.path, file.text)).collect();
        let mut nic = Self {
            stalls: 0.0,
            clocks: 0,
            wire_waits: 0,
            completions: 0,
            model: Model::open(&sources)?,
            beat_bytes: config.bus_width as usize / 8,
            ends: Default::default(),
            active: 0,
            busy_for: 0,
            random: Pcg64Mcg::seed_from_u64(0),
        };
        nic.reset()?;
        Ok(nic)
    }

    /// Resets the bridge and the core, and waits until the core counts.
    pub fn reset(&mut self) -> io::Result<()> {
        self.model.inputs.rst = 1;
        (0..8).for_each(|_| self.model.clock());
        self.model.inputs.rst = 0;
        self.settle()
    }

    /// Queues a frame to enter on one side, marked as bad or not. An empty one is no frame.
    pub fn send(&mut self, side: Side, frame: &[u8], bad: bool) {
        let beats = frame.len().div_ceil(self.beat_bytes);
        for (index, bytes) in frame.chunks(self.beat_bytes).enumerate() {
            let last = index + 1 == beats;
            let keep = (u128::MAX >> (128 - bytes.len())).to_le_bytes();
            let mut beat = Beat { keep, valid: true, last, bad: bad && last, ..Beat::default() };
            beat.data[..bytes.len()].copy_from_slice(bytes);
            self.ends[side as usize].entering.push_back(beat);
        }
    }

    /// Queues clocks on which nothing enters on one side.
    pub fn gap(&mut self, side: Side, clocks: usize) {
        self.ends[side as usize].entering.extend(std::iter::repeat_n(Beat::default(), clocks));
    }

    /// The next frame that has left on one side.
    pub fn receive(&mut self, side: Side) -> Option<Vec<u8>> {
        self.ends[side as usize].left.pop_front()
    }

    /// Whether a queued beat has yet to enter.
    pub fn has_backlog(&self) -> bool {
        self.ends.iter().any(|end| !end.entering.is_empty())
    }

    /// Runs one clock.
    pub fn clock(&mut self) {
        let mut goes = || self.stalls == 0.0 || !self.random.random_bool(self.stalls);
        let inputs = &mut self.model.inputs;
        inputs.completion_ready = goes().into();
        for (side, end) in self.ends.iter().enumerate() {
            inputs.ready[side] = goes().into();
            if let Some(beat) = end.entering.front().filter(|_| !inputs.beats[side].valid && goes()) {
                inputs.beats[side] = *beat;
            }
        }
        self.model.clock();
        self.clocks += 1;

        let Model { inputs, outputs, .. } = &mut self.model;
        self.completions += u64::from(outputs.completion_valid & inputs.completion_ready);
        self.wire_waits += u64::from(inputs.beats[Side::Wire as usize].valid && outputs.ready[0] == 0);
        // An idle controller visits the port for one clock in sixteen.
        self.busy_for = if outputs.busy == 0 { 0 } else { self.busy_for.saturating_add(1) };
        let mut moved = self.busy_for > 1;
        for (side, end) in self.ends.iter_mut().enumerate() {
            let (entering, leaving) = (&mut inputs.beats[side], &outputs.beats[side]);
            moved |= !end.entering.is_empty() || leaving.valid;
            let is_gap = end.entering.front().is_some_and(|beat| !beat.valid);
            if is_gap || (entering.valid && outputs.ready[side] != 0) {
                entering.valid = false;
                end.entering.pop_front();
            }
            if leaving.valid && inputs.ready[side] != 0 {
                let bytes = u128::from_le_bytes(leaving.keep).trailing_ones() as usize;
                end.partial.extend(&leaving.data[..bytes]);
                if leaving.last {
                    end.left.push_back(std::mem::take(&mut end.partial));
                }
            }
        }
        if moved {
            self.active = self.clocks;
        }
    }

    /// Lets a sixteenth of a second pass for the lease, in one clock.
    pub fn tick(&mut self) {
        self.model.inputs.tick = 1;
        self.clock();
        self.model.inputs.tick = 0;
    }

    /// Runs some clocks, and says whether more would change nothing: no frame is under way, and the core
    /// is neither summing nor clearing a bank.
    pub fn work(&mut self) -> io::Result<bool> {
        (0..16).for_each(|_| self.clock());
        Ok(self.clocks > self.active + LATENCY && self.read(STATUS)? & (READY | FROZEN) != 0)
    }

    /// Runs until more clocks would change nothing.
    pub fn settle(&mut self) -> io::Result<()> {
        while !self.work()? {}
        Ok(())
    }

    /// Runs the AXI4-Lite access that the inputs have begun.
    fn access(&mut self) -> io::Result<u32> {
        for _ in 0..ACCESS_CLOCKS {
            self.clock();
            let Model { inputs, outputs, .. } = &mut self.model;
            inputs.awvalid &= !outputs.awready;
            inputs.wvalid &= !outputs.wready;
            inputs.arvalid &= !outputs.arready;
            if outputs.bvalid | outputs.rvalid != 0 {
                return Ok(outputs.rdata);
            }
        }
        Err(io::Error::other("the core's AXI4-Lite port does not answer"))
    }
}

/// The core as a BAR shows it, beside the bridge.
impl Transport for Nic {
    fn read(&mut self, offset: u32) -> io::Result<u32> {
        (self.model.inputs.araddr, self.model.inputs.arvalid) = (offset, 1);
        self.access()
    }

    fn write(&mut self, offset: u32, value: u32) -> io::Result<()> {
        let inputs = &mut self.model.inputs;
        (inputs.awaddr, inputs.wdata, inputs.awvalid, inputs.wvalid) = (offset, value, 1, 1);
        self.access().map(drop)
    }

    /// At 250 MHz.
    fn pause(&mut self, duration: Duration) {
        (0..duration.as_nanos() / 4).for_each(|_| self.clock());
    }
}
