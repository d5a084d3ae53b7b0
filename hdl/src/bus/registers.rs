//! The registers other than the frozen ones, decoded from the register map.

use vhll_refmodel::readout::{image_bytes, image_stride};
use vhll_refmodel::regmap::{self, Access, place};

use super::control::Control;
use crate::Config;
use crate::epoch::{Report, Request};
use crate::parts::*;
use crate::select::Select;
use crate::settings::Settings;

constants! {
    STATUS: usize = regmap::STATUS / 4;
    CONTROL: usize = regmap::CONTROL / 4;
    PAGE: usize = regmap::PAGE / 4;
    STAMP: usize = regmap::STAMP / 4;
    FROZEN: usize = regmap::FROZEN.ilog2();
}

/// One clock of `start`; the rest stays until the reply.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Write {
    pub start: Bit,
    pub in_map: Bit,
    pub index: Bits<8>,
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
    /// A register's offset, divided by four.
    pub read_index: Input<Bits<8>>,
    /// What it holds, 3 clocks later.
    pub word: Output<Word>,
    /// There is such a register.
    pub readable: Output<Bit>,
    /// The register `PAGE`.
    pub page: Output<Word>,
    /// `STATUS` has `FROZEN`.
    pub frozen: Output<Bit>,
    /// To the packet clock.
    pub request: Output<Request>,
    /// For each sketch, the settings that go with the request.
    pub live_settings: Vec<Output<Settings>>,
    pub report: Input<Report>,
    /// For each word of the map: whether it is a register, whether it keeps a write, and whether it takes one.
    mapped: Vec<Param>,
    stored: Vec<Param>,
    writable: Vec<Param>,
    /// What each word holds after a reset, or for ever.
    initial_words: Vec<Param>,
    /// For each sketch, the first word of its next settings and of its live ones.
    next_at: Vec<Param>,
    live_at: Vec<Param>,
    /// For each word, by its offset divided by four: a write has come for it.
    hits: Vec<Reg<Bit>>,
    /// By word, then by byte.
    bytes: Vec<Vec<Reg<Bits<8>>>>,
    words: Vec<Wire<Word>>,
    is_writable: Wire<Bit>,
    is_mapped: Wire<Bit>,
    replying: Reg<Bits<3>>,
    rejected: Reg<Bit>,
    known: Reg<Bit>,
    is_frozen: Reg<Bit>,
    control: Control,
    select: Select,
}

impl Registers {
    /// The words from offset 0 that hold all the registers, in whole groups of eight.
    pub fn words(config: &Config) -> usize {
        let map = regmap::registers_of(config.sketches);
        let here = map.iter().filter(|register| register.access != Access::Frozen);
        here.map(|register| register.offset as usize / 4 + 1).max().unwrap_or(0).next_multiple_of(8)
    }

    pub fn new(config: &Config) -> Self {
        let (shape, sketches) = (config.shape, config.sketches as usize);
        let (map, words) = (regmap::registers_of(config.sketches), Self::words(config));
        let with = |kinds: &[Access]| {
            let has =
                |word| map.iter().any(|at| at.offset as usize == 4 * word && kinds.contains(&at.access));
            many(words, |word| usize::from(has(word)).into())
        };
        let word_of = |offset: fn(u32) -> u32, sketch: usize| offset(sketch as u32) as usize / 4;
        let (mut initial, defaults) = (vec![0; words], vhll_refmodel::Settings::default().to_words());
        for sketch in 0..sketches {
            initial[word_of(regmap::next_settings, sketch)..][..4].copy_from_slice(&defaults);
        }
        for (register, value) in [
            (regmap::ID, regmap::ID_VALUE),
            (regmap::VERSION, regmap::version(shape)),
            (regmap::REGISTERS, shape.registers()),
            (regmap::PER_FLOW, shape.per_flow()),
            (regmap::SLOTS, shape.slots()),
            (regmap::KEY_BITS, shape.key_bits()),
            (regmap::BUILD, place(regmap::BUS_WIDTH, config.bus_width) | place(regmap::LANES, config.lanes)),
            (regmap::IMAGE_BYTES, image_bytes(shape)),
            (regmap::WINDOW, 1 << (config.address_bits - 1)),
            (
                regmap::ENCODING,
                place(regmap::REGISTER_BITS, shape.register_bits()) | place(regmap::STEP, shape.step()),
            ),
            (regmap::CAP, shape.cap().unwrap_or(0)),
            (regmap::SKETCHES, config.sketches),
            (regmap::IMAGE_STRIDE, image_stride(shape)),
        ] {
            initial[register as usize / 4] = value;
        }
        Self {
            about: About::new("registers", "The registers. A read or a write takes 3 clocks.")
                .with(CONSTANTS),
            read_index: narrow(index_bits(words)),
            live_settings: plain(sketches),
            mapped: with(&[Access::Read, Access::ReadWrite, Access::Write]),
            stored: with(&[Access::ReadWrite]),
            writable: with(&[Access::ReadWrite, Access::Write]),
            initial_words: many(words, |word| (initial[word] as usize).into()),
            next_at: many(sketches, |sketch| word_of(regmap::next_settings, sketch).into()),
            live_at: many(sketches, |sketch| word_of(regmap::live_settings, sketch).into()),
            hits: plain(words),
            bytes: many(words, |_| plain(4)),
            words: plain(words),
            control: Control::new(sketches),
            select: Select::new(words),
            ..Default::default()
        }
    }
}

impl Logic for Registers {
    #[hdl_gen]
    fn update(&mut self) {
        self.is_writable.next = false;
        self.is_mapped.next = false;
        for i in 0..self.words.len() {
            self.hits[i].next =
                self.write.val().start && self.write.val().in_map && self.write.val().index == i.val();
            self.words[i].next = self.initial_words[i].val().into();
            if self.stored[i].val() == 1 {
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
            self.is_writable.next =
                self.is_writable.val() || (self.writable[i].val() == 1 && self.write.val().index == i.val());
            self.is_mapped.next =
                self.is_mapped.val() || (self.mapped[i].val() == 1 && self.read_index.val() == i.val());
        }
        self.rejected.next = !(self.write.val().in_map && self.is_writable.val());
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
        for s in 0..self.live_settings.len() {
            self.control.settings[s].next = self.words[self.next_at[s].index()].val().get_bits::<128>(0)
                | self.words[self.next_at[s].index() + 1].val().get_bits::<128>(0) << 32
                | self.words[self.next_at[s].index() + 2].val().get_bits::<128>(0) << 64
                | self.words[self.next_at[s].index() + 3].val().get_bits::<128>(0) << 96;
            for i in 0..4 {
                self.words[self.live_at[s].index() + i].next =
                    self.control.live_settings[s].val().get_bits::<32>(32 * i);
            }
            self.live_settings[s].next = self.control.live_settings[s].val();
        }
        self.words[STATUS].next = self.control.status.val();
        self.request.next = self.control.request.val();
        self.is_frozen.next = self.control.status.val().get_bit(FROZEN);
        self.frozen.next = self.is_frozen.val();
        self.page.next = self.words[PAGE].val();

        for i in 0..self.words.len() {
            self.select.words[i].next = self.words[i].val();
        }
        self.select.index.next = self.read_index.val();
        self.word.next = self.select.word.val();
        self.known.next = self.is_mapped.val();
        self.readable.next = self.known.val();
    }
}
