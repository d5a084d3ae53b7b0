//! Everything that runs on the packet clock.

use crate::counters::Counters;
use crate::epoch::{Epoch, Report, Request};
use crate::lane::Lane;
use crate::parse::Tap;
use crate::parts::*;
use crate::readout::{Checksum, Header, Readout, Stream, address_bits};
use crate::settings::Settings;
use crate::{Config, pool, sample};

#[derive(LogicBlock, Default)]
pub struct Engine {
    about: About,
    pub clock: Input<Clock>,
    pub reset: Input<Bit>,
    pub taps: Tap,
    /// From the bus, already on this clock.
    pub request: Input<Request>,
    /// For each sketch, the settings of the epoch that the request opens.
    pub next_settings: Vec<Input<Settings>>,
    pub report: Output<Report>,
    /// The two buses, as clients of the readout.
    pub read_request: Vec<Input<Bit>>,
    /// The word of the images that each starts at.
    pub addresses: Vec<Input<Word>>,
    pub read_grant: Vec<Output<Bit>>,
    /// For whichever is granted.
    pub stream: Output<Stream>,
    beat_bytes: Param,
    beat_data: Ones<4096>,
    beat_keep: Ones<512>,
    epoch: Epoch,
    lanes: Vec<Lane>,
    /// For each sketch.
    counters: Vec<Counters>,
    headers: Vec<Header>,
    readout: Readout,
    checksum: Checksum,
}

impl Engine {
    pub fn new(config: &Config) -> Self {
        let (shape, lanes, sketches) = (config.shape, config.lanes as usize, config.sketches as usize);
        let tile_bits =
            pool::layout(shape, config.ultra_ram).tile_bits().max(sample::layout(shape).tile_bits());
        Self {
            about: About::new(
                "engine",
                "All that runs on the packet clock: lanes, counters, epochs and readout.",
            ),
            taps: Tap::new(config.bus_width as usize, lanes),
            next_settings: plain(sketches),
            read_request: plain(2),
            addresses: many(2, |_| narrow(address_bits(config))),
            read_grant: plain(2),
            beat_bytes: (config.bus_width as usize / 8).into(),
            beat_data: Ones::low(config.bus_width as usize),
            beat_keep: Ones::low(config.bus_width as usize / 8),
            epoch: Epoch::new(tile_bits, sketches),
            lanes: many(lanes, |_| Lane::new(config)),
            counters: many(sketches, |_| Counters::new(lanes)),
            headers: many(sketches, |_| Header::new()),
            readout: Readout::new(config),
            checksum: Checksum::new(config),
            ..Default::default()
        }
    }
}

impl Logic for Engine {
    #[hdl_gen]
    fn update(&mut self) {
        self.epoch.reset.next = self.reset.val();
        self.epoch.request.next = self.request.val();
        self.report.next = self.epoch.report.val();

        for i in 0..self.lanes.len() {
            self.lanes[i].reset.next = self.reset.val();
            self.lanes[i].tap.tvalid.next = self.taps.tvalid.val() >> i.val() & 1;
            self.lanes[i].tap.tdata.next =
                self.taps.tdata.val() >> (8 * i.val() * self.beat_bytes.val()) & self.beat_data.val();
            self.lanes[i].tap.tkeep.next =
                self.taps.tkeep.val() >> (i.val() * self.beat_bytes.val()) & self.beat_keep.val();
            self.lanes[i].tap.tlast.next = self.taps.tlast.val() >> i.val() & 1;
            self.lanes[i].tap.tuser.next = self.taps.tuser.val() >> i.val() & 1;
            self.lanes[i].mode.next = self.epoch.mode.val();
            self.lanes[i].scan_sketch.next = self.readout.sketch.val();
            self.lanes[i].pool_at.next = self.readout.pool_at.val();
            self.lanes[i].sample_at.next = self.readout.sample_at.val();
            self.readout.pool_rows[i].next = self.lanes[i].pool_cells.val();
            self.readout.sample_rows[i].next = self.lanes[i].sample_cells.val();
        }

        for s in 0..self.headers.len() {
            self.epoch.next_settings[s].next = self.next_settings[s].val();
            for i in 0..self.lanes.len() {
                self.lanes[i].settings[s].next = self.epoch.live_settings[s].val();
                self.counters[s].outcomes[i].next = self.lanes[i].outcomes[s].val();
            }
            self.counters[s].bank.next = self.lanes[0].outcome_banks[s].val();
            self.counters[s].wiping.next = self.epoch.mode.val().wiping;

            self.headers[s].checksum.next = self.checksum.checksums[s].val();
            self.headers[s].epoch.next = self.epoch.closed.val();
            self.headers[s].settings.next = self.epoch.closed_settings[s].val();
            for i in 0..self.counters[0].frozen.len() {
                self.headers[s].counters[i].next = self.counters[s].frozen[i].val();
            }
            self.headers[s].index.next = self.readout.header_at.val();
            self.readout.header_words[s].next = self.headers[s].word.val();
        }

        self.checksum.run.next = self.epoch.sum.val();
        self.epoch.summed.next = self.checksum.done.val();
        self.readout.read_request[0].next = self.checksum.read_request.val();
        self.readout.addresses[0].next = self.checksum.address.val();
        self.checksum.read_grant.next = self.readout.read_grant[0].val();
        self.checksum.stream.next = self.readout.stream.val();
        for i in 0..2 {
            self.readout.read_request[i + 1].next = self.read_request[i].val();
            self.readout.addresses[i + 1].next = self.addresses[i].val();
            self.read_grant[i].next = self.readout.read_grant[i + 1].val();
        }
        self.stream.next = self.readout.stream.val();
    }
}
