//! The registers below the header, decoded from the register map.

use vhll_refmodel::readout::image_bytes;
use vhll_refmodel::regmap::{self, Access};

use super::control::Control;
use crate::Config;
use crate::epoch::{Report, Request};
use crate::parts::*;
use crate::select::Select;

constants! {
    STATUS: usize = regmap::STATUS / 4;
    CONTROL: usize = regmap::CONTROL / 4;
    PAGE: usize = regmap::PAGE / 4;
    NEXT_SETTINGS: usize = regmap::NEXT_SETTINGS / 4;
    STAMP: usize = regmap::STAMP / 4;
    LIVE_SETTINGS: usize = regmap::LIVE_SETTINGS / 4;
    FROZEN: usize = regmap::FROZEN.ilog2();
}

/// One clock of `start`; the rest stays until the reply.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Write {
    pub start: Bit,
    pub in_map: Bit,
    pub index: Bits<5>,
    pub word: Word,
    pub strobe: Bits<4>,
}

#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Reply {
    pub valid: Bit,
    pub error: Bit,
}

#[derive(LogicBlock, Default)]
pub struct Registers {
    about: About,
    pub clock: Input<Clock>,
    pub reset: Input<Bit>,
    pub write: Input<Write>,
    pub written: Output<Reply>,
    pub read_index: Input<Bits<5>>,
    pub word: Output<Word>,
    pub readable: Output<Bit>,
    pub page: Output<Word>,
    pub frozen: Output<Bit>,
    pub request: Output<Request>,
    pub report: Input<Report>,
    /// A bit for each word of the map.
    mapped: Param,
    stored: Param,
    writable: Param,
    /// What each word holds after a reset, or for ever.
    initial_words: [Param; 32],
    hits: Vec<Reg<Bit>>,
    bytes: Vec<Vec<Reg<Bits<8>>>>,
    words: Vec<Wire<Word>>,
    replying: Reg<Bits<3>>,
    rejected: Reg<Bit>,
    known: Reg<Bit>,
    is_frozen: Reg<Bit>,
    control: Control,
    select: Select,
}

impl Registers {
    pub fn new(config: &Config) -> Self {
        let (shape, map) = (config.shape, regmap::registers());
        let with = |kinds: &[Access]| {
            let chosen = map.iter().filter(|register| kinds.contains(&register.access));
            Param::from(chosen.map(|register| 1 << (register.offset / 4)).sum::<usize>())
        };
        let mut initial = [0; 32];
        initial[NEXT_SETTINGS..][..4].copy_from_slice(&vhll_refmodel::Settings::default().to_words());
        for (register, value) in [
            (regmap::ID, regmap::ID_VALUE),
            (regmap::VERSION, regmap::VERSION_VALUE),
            (regmap::REGISTERS, shape.registers()),
            (regmap::PER_FLOW, shape.per_flow()),
            (regmap::SLOTS, shape.slots()),
            (regmap::KEY_BITS, shape.key_bits()),
            (regmap::BUILD, config.bus_width | config.lanes << regmap::LANES.trailing_zeros()),
            (regmap::IMAGE_BYTES, image_bytes(shape)),
            (regmap::WINDOW, 1 << (config.address_bits - 1)),
        ] {
            initial[register as usize / 4] = value;
        }
        Self {
            about: About::new("registers", "The registers. A read or a write takes 3 clocks.")
                .with(CONSTANTS),
            mapped: with(&[Access::Read, Access::ReadWrite, Access::Write]),
            stored: with(&[Access::ReadWrite]),
            writable: with(&[Access::ReadWrite, Access::Write]),
            initial_words: initial.map(|word| (word as usize).into()),
            hits: plain(32),
            bytes: many(32, |_| plain(4)),
            words: plain(32),
            control: Control::new(),
            select: Select::new(),
            ..Default::default()
        }
    }
}

impl Logic for Registers {
    #[hdl_gen]
    fn update(&mut self) {
        for i in 0..32 {
            self.hits[i].next =
                self.write.val().start && self.write.val().in_map && self.write.val().index == i.val();
            self.words[i].next = self.initial_words[i].val().into();
            if (self.stored.val() >> i.val()) & 1 == 1 {
                for b in 0..4 {
                    if self.reset.val() {
                        self.bytes[i][b].next =
                            self.initial_words[i].val().to_bits::<32>().get_bits::<8>(8 * b);
                    } else if self.hits[i].val() && self.write.val().strobe.get_bit(b) {
                        self.bytes[i][b].next = self.write.val().word.get_bits::<8>(8 * b);
                    }
                    self.words[i].next =
                        self.words[i].val() >> 8 | self.bytes[i][b].val().get_bits::<32>(0) << 24;
                }
            }
        }
        self.rejected.next = !(self.write.val().in_map
            && self.writable.val().to_bits::<32>().get_bit(self.write.val().index.index()));
        self.replying.next = (self.replying.val() << 1).replace_bit(0, self.write.val().start);
        if self.reset.val() {
            self.replying.next = 0.into();
        }
        self.written.next.valid = self.replying.val().get_bit(2);
        self.written.next.error = self.rejected.val();

        self.control.reset.next = self.reset.val();
        self.control.report.next = self.report.val();
        self.control.command.next = 0.into();
        if self.hits[CONTROL].val() && self.write.val().strobe.get_bit(0) {
            self.control.command.next = self.write.val().word.get_bits::<2>(0);
        }
        self.control.stamp.next =
            self.words[STAMP + 1].val().get_bits::<64>(0) << 32 | self.words[STAMP].val().get_bits::<64>(0);
        self.control.settings.next = 0.into();
        for i in 0..4 {
            self.control.settings.next = self.control.settings.val()
                | self.words[NEXT_SETTINGS + i].val().get_bits::<128>(0) << (32 * i.val());
            self.words[LIVE_SETTINGS + i].next = self.control.request.val().settings.get_bits::<32>(32 * i);
        }
        self.words[STATUS].next = self.control.status.val();
        self.request.next = self.control.request.val();
        self.is_frozen.next = self.control.status.val().get_bit(FROZEN);
        self.frozen.next = self.is_frozen.val();
        self.page.next = self.words[PAGE].val();

        for i in 0..32 {
            self.select.words[i].next = self.words[i].val();
        }
        self.select.index.next = self.read_index.val();
        self.word.next = self.select.word.val();
        self.known.next = self.mapped.val().to_bits::<32>().get_bit(self.read_index.val().index());
        self.readable.next = self.known.val();
    }
}
