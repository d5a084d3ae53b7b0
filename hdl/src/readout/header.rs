//! The image's header, laid out by the register map.

use vhll_refmodel::readout::HEADER_WORDS;
use vhll_refmodel::{Counters, regmap};

use crate::epoch::Closed;
use crate::parts::*;
use crate::select::Select;
use crate::settings::Settings;

const fn word_of(register: u32) -> u32 {
    (register - regmap::CHECKSUM) / 4
}

constants! {
    CHECKSUM: usize = word_of(regmap::CHECKSUM);
    EPOCH: usize = word_of(regmap::EPOCH);
    SETTINGS: usize = word_of(regmap::FROZEN_SETTINGS);
    OPENED: usize = word_of(regmap::OPENED);
    CLOSED: usize = word_of(regmap::CLOSED);
    COUNTERS: usize = word_of(regmap::COUNTERS);
}

#[derive(LogicBlock, Default)]
pub struct Header {
    about: About,
    pub checksum: Input<Word>,
    pub epoch: Input<Closed>,
    pub settings: Input<Settings>,
    pub counters: Vec<Input<Bits<64>>>,
    pub index: Input<Bits<5>>,
    pub word: Output<Word>,
    select: Select,
}

impl Header {
    pub fn new() -> Self {
        let about = About::new("image_header", "A word of the image's header, 3 clocks after its index.")
            .with(CONSTANTS);
        Self {
            about,
            counters: plain(Counters::LEN),
            select: Select::new(HEADER_WORDS as usize),
            ..Default::default()
        }
    }
}

impl Logic for Header {
    #[hdl_gen]
    fn update(&mut self) {
        for i in 0..self.select.words.len() {
            self.select.words[i].next = 0.into();
        }
        self.select.words[CHECKSUM].next = self.checksum.val();
        self.select.words[EPOCH].next = self.epoch.val().number;
        for i in 0..4 {
            self.select.words[SETTINGS + i].next = self.settings.val().get_bits::<32>(32 * i);
        }
        for half in 0..2 {
            self.select.words[OPENED + half].next = self.epoch.val().opened.get_bits::<32>(32 * half);
            self.select.words[CLOSED + half].next = self.epoch.val().closed.get_bits::<32>(32 * half);
            for i in 0..Counters::LEN {
                self.select.words[COUNTERS + 2 * i + half].next =
                    self.counters[i].val().get_bits::<32>(32 * half);
            }
        }
        self.select.index.next = self.index.val().get_bits::<8>(0);
        self.word.next = self.select.word.val();
    }
}
