//! The whole core in rust-hdl's own simulator, with no Verilog, against the twin.

use vhll_refmodel::readout::{Epoch, pack};
use vhll_refmodel::regmap::{CONTROL, FROZEN, NEXT_SETTINGS, READY, RELEASE, STATUS, SWAP, WINDOW};
use vhll_refmodel::{Settings, Shape, Sketch};

use super::*;

impl Core {
    /// Runs until `done`, and then for the clock that completes the handshake.
    fn until(&mut self, done: impl Fn(&AxiLite) -> bool) -> u32 {
        for _ in 0..200 {
            let (is_done, word) = (done(&self.s_axil), self.s_axil.rdata.val().to_u32());
            tick(self);
            if is_done {
                return word;
            }
        }
        panic!("the port does not answer");
    }

    fn read(&mut self, offset: u32) -> u32 {
        (self.s_axil.araddr.next, self.s_axil.arvalid.next) = (offset.to_bits(), true);
        self.until(|port| port.arready.val());
        self.s_axil.arvalid.next = false;
        self.until(|port| port.rvalid.val())
    }

    fn write(&mut self, offset: u32, word: u32) {
        (self.s_axil.awaddr.next, self.s_axil.wdata.next) = (offset.to_bits(), word.to_bits());
        (self.s_axil.awvalid.next, self.s_axil.wvalid.next) = (true, true);
        self.until(|port| port.awready.val() && port.wready.val());
        (self.s_axil.awvalid.next, self.s_axil.wvalid.next) = (false, false);
        self.until(|port| port.bvalid.val());
    }

    fn wait_for(&mut self, flag: u32) {
        assert!((0..200).any(|_| self.read(STATUS) & flag != 0), "STATUS never has {flag:#x}");
    }

    /// Sends a frame of one beat.
    fn send(&mut self, frame: &[u8]) {
        let byte = |all: Bits<4096>, &byte: &u8| all << 8 | u64::from(byte);
        self.s_axis.tdata.next = frame.iter().rev().fold(Bits::default(), byte);
        self.s_axis.tkeep.next = ((1 << frame.len()) - 1).into();
        (self.s_axis.tvalid.next, self.s_axis.tlast.next) = (1.into(), 1.into());
        tick(self);
        self.s_axis.tvalid.next = 0.into();
    }
}

/// UDP in IPv4, from one of three sources.
fn frame(index: u8) -> Vec<u8> {
    let ip = [0x45, 0, 0, 28, 0, 0, 0, 0, 64, 17, 0, 0, 10, 0, 0, index % 3, 192, 0, 2, index];
    [&[0; 12][..], &[8, 0], &ip, &[0, 53, 1, index, 0, 8, 0, 0]].concat()
}

#[test]
fn the_core_gives_the_twins_image_in_rust_hdls_simulator() {
    let run = || {
        let config = Config { shape: Shape::new(256, 16, 16, 32).unwrap(), ..Config::default() };
        let settings = Settings::from_words([7, 0x0a01, !0, !0]);
        let (mut core, mut twin) = (Box::new(Core::new(&config)), Sketch::new(config.shape, settings));
        (core.s_axil.bready.next, core.s_axil.rready.next, core.s_axil.wstrb.next) = (true, true, 15.into());
        for resetting in [true, false] {
            (core.rst.next, core.bus_rst.next) = (resetting, resetting);
            (0..8).for_each(|_| tick(&mut *core));
        }

        // The settings take effect at a swap, so an empty epoch comes first.
        core.wait_for(READY);
        (NEXT_SETTINGS..).step_by(4).zip(settings.to_words()).for_each(|(at, word)| core.write(at, word));
        core.write(CONTROL, SWAP);
        (0..8).for_each(|_| tick(&mut *core));
        for frame in (0..60).map(frame) {
            core.send(&frame);
            twin.add_frame(&frame, false);
        }
        core.wait_for(FROZEN);
        core.write(CONTROL, RELEASE);
        core.wait_for(READY);
        core.write(CONTROL, SWAP);
        core.wait_for(FROZEN);

        // The image's first word is the CRC-32 of all the others.
        assert_eq!(twin.counters.counted, 60);
        let (image, window) = (pack(&twin, Epoch { number: 1, opened: 0, closed: 0 }), core.read(WINDOW));
        for at in [0, 128, image.len() - 4] {
            assert_eq!(core.read(window + at as u32).to_le_bytes(), image[at..at + 4], "byte {at}");
        }
    };
    std::thread::Builder::new().stack_size(64 << 20).spawn(run).unwrap().join().unwrap();
}
