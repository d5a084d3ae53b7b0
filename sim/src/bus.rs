//! Bus masters for the core's two ports. They pause at random, and fail on any breach of AXI's rules.

use std::io;
use std::time::Duration;

use rand::Rng;
use vhll::device::Transport;

use crate::Core;

const OKAY: u32 = 0;
const SLVERR: u32 = 2;

/// An AXI4 read request.
#[derive(Clone, Copy, Debug)]
pub struct Burst {
    /// `araddr`.
    pub address: u32,
    /// `arlen`: beats, less one.
    pub length: u8,
    /// `arsize`.
    pub size: u8,
    /// `arburst`.
    pub kind: u8,
}

impl Burst {
    /// An INCR burst of 1 to 256 words.
    pub fn words(address: u32, words: usize) -> Self {
        Self { address, length: (words - 1) as u8, size: 2, kind: 1 }
    }
}

fn breach<T>(what: &str) -> io::Result<T> {
    Err(io::Error::other(format!("the core broke AXI's rules: {what}")))
}

/// A beat's word, or `None` for SLVERR.
fn beat(response: u32, word: u32) -> io::Result<Option<u32>> {
    match (response, word) {
        (OKAY, _) => Ok(Some(word)),
        (SLVERR, 0) => Ok(None),
        _ => breach(&format!("response {response} came with data {word:#x}")),
    }
}

/// The master's side of a request channel: once raised, valid stays until ready.
#[derive(Default)]
struct Offer {
    raised: bool,
    taken: bool,
}

impl Offer {
    fn valid(&mut self, go: bool) -> u32 {
        self.raised = !self.taken && (self.raised || go);
        self.raised.into()
    }

    fn saw(&mut self, ready: u32) {
        self.taken |= self.raised && ready == 1;
    }
}

/// The master's side of a response channel.
struct Take<T> {
    waiting: Option<T>,
}

impl<T: Copy + PartialEq> Take<T> {
    /// What was handed over at an edge, if anything.
    fn saw(&mut self, due: bool, valid: u32, ready: u32, payload: T) -> io::Result<Option<T>> {
        let shown = (valid == 1).then_some(payload);
        if shown.is_some() && !due {
            return breach("a response came before its request");
        }
        if self.waiting.is_some() && self.waiting != shown {
            return breach("a response changed before it was taken");
        }
        self.waiting = shown.filter(|_| ready == 0);
        Ok(shown.filter(|_| ready == 1))
    }
}

impl Core {
    fn go(&mut self) -> bool {
        self.stalls == 0.0 || !self.random.random_bool(self.stalls)
    }

    /// `value` while its channel is valid, and noise otherwise.
    fn when(&mut self, valid: u32, value: u32, bits: u32) -> u32 {
        (if valid == 1 { value } else { self.random.random() }) & (u32::MAX >> (32 - bits))
    }

    /// Calls `clock` until it gives a result, for longer than the core's own time-out.
    fn transact<T>(&mut self, mut clock: impl FnMut(&mut Self) -> io::Result<Option<T>>) -> io::Result<T> {
        for _ in 0..(4 << self.config.patience_bits) + 20_000 {
            if let Some(result) = clock(self)? {
                return Ok(result);
            }
        }
        breach("an access got no answer")
    }

    /// Writes the strobed bytes of a register, and says whether the core accepted.
    pub fn write_register(&mut self, offset: u32, value: u32, strobe: u32) -> io::Result<bool> {
        let (mut address, mut data, mut reply) = (Offer::default(), Offer::default(), Take { waiting: None });
        let response = self.transact(|core| {
            let (awvalid, wvalid, due) =
                (address.valid(core.go()), data.valid(core.go()), address.taken && data.taken);
            (core.inputs.lite_awvalid, core.inputs.lite_wvalid) = (awvalid, wvalid);
            core.inputs.lite_awaddr = core.when(awvalid, offset, core.config.address_bits);
            core.inputs.lite_wdata = core.when(wvalid, value, 32);
            core.inputs.lite_wstrb = core.when(wvalid, strobe, 4);
            core.inputs.lite_bready = core.go().into();
            let shown = core.bus_clock();
            address.saw(shown.lite_awready);
            data.saw(shown.lite_wready);
            reply.saw(due, shown.lite_bvalid, core.inputs.lite_bready, shown.lite_bresp)
        })?;
        Ok(beat(response, 0)?.is_some())
    }

    /// Reads a register or a word of the window; `None` is SLVERR.
    pub fn read_register(&mut self, offset: u32) -> io::Result<Option<u32>> {
        let (mut address, mut reply) = (Offer::default(), Take { waiting: None });
        let (response, word) = self.transact(|core| {
            let (arvalid, due) = (address.valid(core.go()), address.taken);
            core.inputs.lite_arvalid = arvalid;
            core.inputs.lite_araddr = core.when(arvalid, offset, core.config.address_bits);
            core.inputs.lite_rready = core.go().into();
            let shown = core.bus_clock();
            address.saw(shown.lite_arready);
            reply.saw(due, shown.lite_rvalid, core.inputs.lite_rready, (shown.lite_rresp, shown.lite_rdata))
        })?;
        beat(response, word)
    }

    /// Reads a burst from the DMA port; `None` is a beat with SLVERR.
    pub fn read_burst(&mut self, burst: Burst) -> io::Result<Vec<Option<u32>>> {
        let (mut address, mut reply) = (Offer::default(), Take { waiting: None });
        let (id, mut beats) = (u32::from(self.random.random::<u8>()), Vec::new());
        self.transact(|core| {
            let (arvalid, due) = (address.valid(core.go()), address.taken);
            core.inputs.arvalid = arvalid;
            core.inputs.arid = core.when(arvalid, id, 8);
            core.inputs.araddr = core.when(arvalid, burst.address, 32);
            core.inputs.arlen = core.when(arvalid, burst.length.into(), 8);
            core.inputs.arsize = core.when(arvalid, burst.size.into(), 3);
            core.inputs.arburst = core.when(arvalid, burst.kind.into(), 2);
            core.inputs.rready = core.go().into();
            let shown = core.bus_clock();
            address.saw(shown.arready);
            let payload = (shown.rid, shown.rlast == 1, shown.rresp, shown.rdata);
            let Some((rid, last, response, word)) =
                reply.saw(due, shown.rvalid, core.inputs.rready, payload)?
            else {
                return Ok(None);
            };
            if rid != id || last != (beats.len() == usize::from(burst.length)) {
                return breach("a beat has the wrong rid or rlast");
            }
            beats.push(beat(response, word)?);
            Ok(last.then_some(()))
        })?;
        Ok(beats)
    }
}

fn refused(offset: u32) -> io::Error {
    io::Error::other(format!("the core answered SLVERR at {offset:#x}"))
}

impl Transport for Core {
    fn read(&mut self, offset: u32) -> io::Result<u32> {
        self.read_register(offset)?.ok_or_else(|| refused(offset))
    }

    fn write(&mut self, offset: u32, value: u32) -> io::Result<()> {
        if self.write_register(offset, value, 15)? { Ok(()) } else { Err(refused(offset)) }
    }

    /// As a DMA engine does: in the longest bursts that cross no 4 KiB boundary, up to the first error.
    fn dma(&mut self, offset: u32, buffer: &mut [u8]) -> io::Result<usize> {
        let mut done = 0;
        while done + 4 <= buffer.len() {
            let address = offset.wrapping_add(done as u32);
            let words = ((buffer.len() - done) / 4).min(256 - address as usize / 4 % 256);
            for word in self.read_burst(Burst::words(address, words))? {
                let Some(word) = word else { return if done > 0 { Ok(done) } else { Err(refused(address)) } };
                buffer[done..done + 4].copy_from_slice(&word.to_le_bytes());
                done += 4;
            }
        }
        Ok(done)
    }

    /// The driver's pauses suit a real card. A shorter one here only makes it look again sooner.
    fn pause(&mut self, duration: Duration) {
        self.run_for(duration.min(Duration::from_micros(20)));
    }
}
