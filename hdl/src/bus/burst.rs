//! The AXI4 read port: the images from address 0, one burst at a time.

use super::SLVERR;
use crate::Config;
use crate::fetch::{Command, Response};
use crate::parts::*;
use crate::readout::{address_bits, image_bits};

constants! {
    INCR: u64 = 1;
    WORD_SIZE: u64 = 2;
    ERROR: u64 = SLVERR;
}

/// The read channels of a 32-bit AXI4 slave.
#[derive(LogicInterface, Default)]
pub struct AxiRead {
    /// Read address: one burst at a time, of up to 256 beats.
    arid: Input<Bits<8>>,
    araddr: Input<Word>,
    arlen: Input<Bits<8>>,
    arsize: Input<Bits<3>>,
    arburst: Input<Bits<2>>,
    arvalid: Input<Bit>,
    arready: Output<Bit>,
    /// Read data. Each beat has its own response.
    rid: Output<Bits<8>>,
    rdata: Output<Word>,
    rresp: Output<Bits<2>>,
    rlast: Output<Bit>,
    rvalid: Output<Bit>,
    rready: Input<Bit>,
}

#[derive(LogicBlock, Default)]
pub struct Burst {
    about: About,
    pub clock: Input<Clock>,
    pub reset: Input<Bit>,
    pub axi: AxiRead,
    pub command: Output<Command>,
    pub response: Input<Response>,
    pub ready: Output<Bit>,
    image_bits: Param,
    address_bits: Param,
    sketches: Param,
    busy: Reg<Bit>,
    id: Reg<Bits<8>>,
    issued: Reg<Command>,
}

impl Burst {
    pub fn new(config: &Config) -> Self {
        let header = "AXI4 reads of the image. A burst of several beats must be INCR and 32 bits wide, or gets SLVERR.";
        Self {
            about: About::new("axi_read_port", header).with(CONSTANTS),
            image_bits: image_bits(config.shape).into(),
            address_bits: address_bits(config).into(),
            sketches: (config.sketches as usize).into(),
            ..Default::default()
        }
    }
}

impl Logic for Burst {
    #[hdl_gen]
    fn update(&mut self) {
        self.issued.next.start = self.axi.arvalid.val() && !self.busy.val();
        self.issued.next.address = self.axi.araddr.val().get_bits::<27>(2);
        self.issued.next.length = self.axi.arlen.val();
        self.issued.next.refuse = self.axi.araddr.val() >> (self.address_bits.val() + 2) != 0
            || (self.axi.araddr.val() & ((4 << self.address_bits.val()) - 1)) >> (self.image_bits.val() + 2)
                >= self.sketches.val()
            || self.axi.arsize.val() > WORD_SIZE
            || (self.axi.arlen.val() != 0
                && (self.axi.arsize.val() != WORD_SIZE || self.axi.arburst.val() != INCR));
        if !self.busy.val() && self.axi.arvalid.val() {
            self.busy.next = true;
            self.id.next = self.axi.arid.val();
        } else if self.response.val().valid && self.response.val().last && self.axi.rready.val() {
            self.busy.next = false;
        }
        if self.reset.val() {
            self.busy.next = false;
            self.issued.next.start = false;
            self.id.next = 0.into();
        }

        self.command.next = self.issued.val();
        self.ready.next = self.axi.rready.val();
        self.axi.arready.next = !self.busy.val();
        self.axi.rid.next = self.id.val();
        self.axi.rdata.next = self.response.val().word;
        self.axi.rlast.next = self.response.val().last;
        self.axi.rvalid.next = self.response.val().valid;
        self.axi.rresp.next = 0.into();
        if self.response.val().error {
            self.axi.rresp.next = ERROR.into();
        }
    }
}
