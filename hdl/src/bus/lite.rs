//! The AXI4-Lite port: one write and one read at a time, of a register or of the image.

use vhll_refmodel::readout::HEADER_WORDS;
use vhll_refmodel::regmap;

use super::SLVERR;
use super::registers::{Registers, Reply, Write};
use crate::fetch::{Command, Response};
use crate::parts::*;
use crate::{Config, readout};

constants! {
    HEADER: u64 = regmap::CHECKSUM / 4 / HEADER_WORDS;
    ERROR: u64 = SLVERR;
}

/// A 32-bit AXI4-Lite slave.
#[derive(LogicInterface, Default)]
pub struct AxiLite {
    /// Write address.
    pub awaddr: Input<Word>,
    pub awvalid: Input<Bit>,
    pub awready: Output<Bit>,
    /// Write data.
    pub wdata: Input<Word>,
    pub wstrb: Input<Bits<4>>,
    pub wvalid: Input<Bit>,
    pub wready: Output<Bit>,
    /// Write response.
    pub bresp: Output<Bits<2>>,
    pub bvalid: Output<Bit>,
    pub bready: Input<Bit>,
    /// Read address.
    pub araddr: Input<Word>,
    pub arvalid: Input<Bit>,
    pub arready: Output<Bit>,
    /// Read data.
    pub rdata: Output<Word>,
    pub rresp: Output<Bits<2>>,
    pub rvalid: Output<Bit>,
    pub rready: Input<Bit>,
}

impl AxiLite {
    pub fn new(address_bits: usize) -> Self {
        Self { awaddr: narrow(address_bits), araddr: narrow(address_bits), ..Default::default() }
    }
}

#[derive(LogicBlock, Default)]
pub struct Lite {
    about: About,
    pub clock: Input<Clock>,
    pub reset: Input<Bit>,
    pub axi: AxiLite,
    /// To the registers.
    pub write: Output<Write>,
    pub written: Input<Reply>,
    /// The word of the map to read; `register` follows in three clocks.
    pub read_index: Output<Bits<8>>,
    pub register: Input<Word>,
    /// That word is a register.
    pub readable: Input<Bit>,
    /// The register `PAGE`.
    pub page: Input<Word>,
    /// A read of the images.
    pub command: Output<Command>,
    pub response: Input<Response>,
    /// The address bits of a word in the window, in one image, in them all, and in the map.
    window_bits: Param,
    image_bits: Param,
    images_bits: Param,
    map_bits: Param,
    sketches: Param,
    has_address: Reg<Bit>,
    has_data: Reg<Bit>,
    has_both: Reg<Bit>,
    pending: Reg<Write>,
    write_at: Reg<Word>,
    write_reply: Reg<Reply>,
    reading: Reg<Bit>,
    /// The clocks since a read was taken, as a moving bit.
    stage: Reg<Bits<4>>,
    read_at: Reg<Word>,
    in_window: Wire<Bit>,
    image_at: Wire<Bits<64>>,
    in_image: Reg<Bit>,
    in_map: Reg<Bit>,
    issued: Reg<Command>,
    read_reply: Reg<Reply>,
    read_data: Reg<Word>,
}

impl Lite {
    pub fn new(config: &Config) -> Self {
        let address_bits = config.address_bits as usize;
        let map_bits = index_bits(Registers::words(config));
        Self {
            about: About::new(
                "axi_lite_port",
                "AXI4-Lite. An access to nothing, or of the wrong kind, gets SLVERR.",
            )
            .with(CONSTANTS),
            axi: AxiLite::new(address_bits),
            window_bits: (address_bits - 3).into(),
            image_bits: readout::image_bits(config.shape).into(),
            images_bits: readout::address_bits(config).into(),
            sketches: (config.sketches as usize).into(),
            map_bits: map_bits.into(),
            read_index: narrow(map_bits),
            write_at: Reg::narrow(address_bits - 2),
            read_at: Reg::narrow(address_bits - 2),
            ..Default::default()
        }
    }
}

impl Logic for Lite {
    #[hdl_gen]
    fn update(&mut self) {
        comment!("A write.");
        if !self.has_address.val() {
            self.has_address.next = self.axi.awvalid.val();
            self.write_at.next = self.axi.awaddr.val() >> 2;
        }
        if !self.has_data.val() {
            self.has_data.next = self.axi.wvalid.val();
            self.pending.next.word = self.axi.wdata.val();
            self.pending.next.strobe = self.axi.wstrb.val();
        }
        self.has_both.next = self.has_address.val() && self.has_data.val();
        self.pending.next.start = self.has_address.val() && self.has_data.val() && !self.has_both.val();
        self.pending.next.in_map = self.write_at.val() >> self.map_bits.val() == 0;
        self.pending.next.index = self.write_at.val().get_bits::<8>(0) & ((1 << self.map_bits.val()) - 1);
        if self.written.val().valid {
            self.write_reply.next = self.written.val();
        }
        if self.reset.val() || (self.write_reply.val().valid && self.axi.bready.val()) {
            self.has_address.next = false;
            self.has_data.next = false;
            self.has_both.next = false;
            self.pending.next.start = false;
            self.write_reply.next.valid = false;
            self.write_reply.next.error = false;
        }

        comment!("A read.");
        self.stage.next =
            (self.stage.val() << 1).replace_bit(0, self.axi.arvalid.val() && !self.reading.val());
        if !self.reading.val() {
            self.reading.next = self.axi.arvalid.val();
            self.read_at.next = self.axi.araddr.val() >> 2;
        }
        self.in_window.next = self.read_at.val().get_bit(self.window_bits.index());
        self.image_at.next = self.read_at.val().get_bits::<64>(0) & 31;
        if self.in_window.val() {
            self.image_at.next = self.page.val().get_bits::<64>(0) << self.window_bits.val()
                | self.read_at.val().get_bits::<64>(0) & ((1 << self.window_bits.val()) - 1);
        }
        self.in_image.next = self.in_window.val() || self.read_at.val() >> 5 == HEADER;
        self.in_map.next = self.read_at.val() >> self.map_bits.val() == 0;
        self.issued.next.start = self.stage.val().get_bit(1) && self.in_image.val();
        self.issued.next.refuse = self.image_at.val() >> self.images_bits.val() != 0
            || (self.image_at.val() & ((1 << self.images_bits.val()) - 1)) >> self.image_bits.val()
                >= self.sketches.val();
        self.issued.next.address = self.image_at.val().get_bits::<27>(0);
        self.issued.next.length = 0.into();
        if self.response.val().valid {
            self.read_reply.next.valid = true;
            self.read_reply.next.error = self.response.val().error;
            self.read_data.next = self.response.val().word;
        } else if self.stage.val().get_bit(3) && !self.in_image.val() {
            self.read_reply.next.valid = true;
            self.read_reply.next.error = !(self.in_map.val() && self.readable.val());
            self.read_data.next = 0.into();
            if self.in_map.val() {
                self.read_data.next = self.register.val();
            }
        }
        if self.reset.val() || (self.read_reply.val().valid && self.axi.rready.val()) {
            self.reading.next = false;
            self.read_reply.next.valid = false;
        }
        if self.reset.val() {
            self.stage.next = 0.into();
            self.issued.next.start = false;
            self.read_reply.next.error = false;
            self.read_data.next = 0.into();
        }

        self.write.next = self.pending.val();
        self.read_index.next = self.read_at.val().get_bits::<8>(0) & ((1 << self.map_bits.val()) - 1);
        self.command.next = self.issued.val();
        self.axi.awready.next = !self.has_address.val();
        self.axi.wready.next = !self.has_data.val();
        self.axi.bvalid.next = self.write_reply.val().valid;
        self.axi.arready.next = !self.reading.val();
        self.axi.rvalid.next = self.read_reply.val().valid;
        self.axi.rdata.next = self.read_data.val();
        self.axi.bresp.next = 0.into();
        if self.write_reply.val().error {
            self.axi.bresp.next = ERROR.into();
        }
        self.axi.rresp.next = 0.into();
        if self.read_reply.val().error {
            self.axi.rresp.next = ERROR.into();
        }
    }
}
