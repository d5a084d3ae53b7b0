//! The core: the engine on the packet clock, the ports on the bus clock, and the crossings between.

#[cfg(test)]
mod tests;

use crate::Config;
use crate::bus::{AxiLite, AxiRead, Burst, Lite, Registers};
use crate::engine::Engine;
use crate::epoch::{Report, Request};
use crate::fetch::Fetch;
use crate::parse::Tap;
use crate::parts::*;
use crate::readout::address_bits;
use crate::settings::NextSettings;
use crate::sync::Synchronizer;

#[derive(LogicBlock, Default)]
pub struct Core {
    about: About,
    /// The packet clock.
    clk: Input<Clock>,
    /// Synchronous to `clk`, active high. It wipes the tables and the counters, and keeps the registers.
    rst: Input<Bit>,
    /// The tap, on `clk`: AXI4-Stream without `tready`. Lanes stand side by side, lane 0 lowest.
    s_axis: Tap,
    /// The bus clock. It may be unrelated to `clk`, within a ratio of 16.
    bus_clk: Input<Clock>,
    /// Synchronous to `bus_clk`, active high. It resets the registers and wipes the tables.
    bus_rst: Input<Bit>,
    /// AXI4-Lite, on `bus_clk`: the registers, and in the upper half a window on the frozen image.
    s_axil: AxiLite,
    /// AXI4 reads, on `bus_clk`: the frozen image from address 0, for DMA. Tie its inputs to 0 if unused.
    s_axi: AxiRead,
    image_words: Ones<32>,
    engine: Engine,
    /// Commands and the stamp, onto the packet clock.
    request: Synchronizer<Request>,
    /// The banks' state, onto the bus clock.
    report: Synchronizer<Report>,
    /// For each sketch, the settings that go with the request.
    settings: Vec<Synchronizer<NextSettings>>,
    sent: Wire<NextSettings>,
    received: Wire<NextSettings>,
    /// For the AXI4-Lite port, then for the AXI4 port.
    fetches: Vec<Fetch>,
    registers: Registers,
    lite: Lite,
    burst: Burst,
}

impl Core {
    pub fn new(config: &Config) -> Self {
        let (shape, lite_bits) = (config.shape, config.address_bits as usize);
        let cap = shape.cap().map_or(String::new(), |cap| format!(", at most {cap} for one flow"));
        let header = format!(
            "The vhll core: {} x {}-bit tap, {} x sketch. A sketch has {} registers of {} bits, {} for each flow, \
             and {} slots of {}-bit keys{cap}.",
            config.lanes,
            config.bus_width,
            config.sketches,
            shape.registers(),
            shape.register_bits(),
            shape.per_flow(),
            shape.slots(),
            shape.key_bits(),
        );
        Self {
            about: About::new("core", &header),
            s_axis: Tap::new(config.bus_width as usize, config.lanes as usize),
            s_axil: AxiLite::new(lite_bits),
            image_words: Ones::low(address_bits(config)),
            engine: Engine::new(config),
            request: Synchronizer::new(),
            report: Synchronizer::new(),
            settings: many(config.sketches as usize, |_| Synchronizer::new()),
            fetches: many(2, |_| Fetch::new(config.patience_bits as usize)),
            registers: Registers::new(config),
            lite: Lite::new(config),
            burst: Burst::new(config),
            ..Default::default()
        }
    }
}

impl Logic for Core {
    #[hdl_gen]
    fn update(&mut self) {
        self.engine.clock.next = self.clk.val();
        self.engine.reset.next = self.rst.val();
        Tap::link(&mut self.s_axis, &mut self.engine.taps);

        self.request.clock.next = self.clk.val();
        self.request.far.next = self.registers.request.val();
        self.engine.request.next = self.request.near.val();
        for i in 0..self.settings.len() {
            self.sent.next.words = self.registers.live_settings[i].val();
            self.settings[i].clock.next = self.clk.val();
            self.settings[i].far.next = self.sent.val();
            self.received.next = self.settings[i].near.val();
            self.engine.next_settings[i].next = self.received.val().words;
        }
        self.report.clock.next = self.bus_clk.val();
        self.report.far.next = self.engine.report.val();
        self.registers.report.next = self.report.near.val();

        for i in 0..2 {
            self.fetches[i].clock.next = self.clk.val();
            self.fetches[i].frozen.next = self.engine.report.val().frozen;
            self.engine.read_request[i].next = self.fetches[i].read_request.val();
            self.engine.addresses[i].next =
                self.fetches[i].address.val().get_bits::<32>(0) & self.image_words.val();
            self.fetches[i].read_grant.next = self.engine.read_grant[i].val();
            self.fetches[i].stream.next = self.engine.stream.val();
            self.fetches[i].bus_clock.next = self.bus_clk.val();
            self.fetches[i].bus_reset.next = self.bus_rst.val();
            self.fetches[i].bus_frozen.next = self.registers.frozen.val();
        }

        self.registers.clock.next = self.bus_clk.val();
        self.registers.reset.next = self.bus_rst.val();
        self.registers.write.next = self.lite.write.val();
        self.registers.read_index.next = self.lite.read_index.val();

        self.lite.clock.next = self.bus_clk.val();
        self.lite.reset.next = self.bus_rst.val();
        AxiLite::link(&mut self.s_axil, &mut self.lite.axi);
        self.lite.written.next = self.registers.written.val();
        self.lite.register.next = self.registers.word.val();
        self.lite.readable.next = self.registers.readable.val();
        self.lite.page.next = self.registers.page.val();
        self.fetches[0].command.next = self.lite.command.val();
        self.fetches[0].ready.next = true;
        self.lite.response.next = self.fetches[0].response.val();

        self.burst.clock.next = self.bus_clk.val();
        self.burst.reset.next = self.bus_rst.val();
        AxiRead::link(&mut self.s_axi, &mut self.burst.axi);
        self.fetches[1].command.next = self.burst.command.val();
        self.fetches[1].ready.next = self.burst.ready.val();
        self.burst.response.next = self.fetches[1].response.val();
    }
}
