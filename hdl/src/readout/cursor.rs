//! Finds the memory behind a word of the image, then walks on from there a step a clock.
//!
//! Each part of the image is a run of records: the header is one of 32 words, the pool's are 32
//! registers and take eight steps, and the sample's are its slots. A word's record is found by long
//! division, and the walk starts at the record's first word, hiding those before the one asked for.

use vhll_refmodel::Shape;
use vhll_refmodel::readout::{HEADER_WORDS, pool_words, slot_words};

use super::image_bits;
use crate::parts::*;
use crate::pool::{RECORD_ROWS, SPREAD};

constants! {
    POOL_STEPS: usize = RECORD_ROWS;
}

#[derive(LogicState, Clone, Copy, Debug, PartialEq)]
enum Phase {
    Idle,
    Locate,
    Subtract,
    Divide,
    Start,
    Walk,
}

#[derive(LogicBlock, Default)]
pub struct Cursor {
    about: About,
    /// Low for a clock starts afresh.
    pub run: Input<Bit>,
    /// Steady from a clock after `run` rises.
    pub address: Input<Word>,
    /// A bit for each part that lies behind: the header, the pool, the sample.
    pub parts_passed: Output<Bits<3>>,
    /// Within its part.
    pub record: Output<Word>,
    /// Within the record.
    pub step: Output<Bits<5>>,
    /// A clock after the others: that step completes a word that was asked for.
    pub word_valid: Output<Bit>,
    address_bits: Param,
    row_bits: Param,
    starts: [Param; 4],
    divisors: [Param; 3],
    last_steps: [Param; 3],
    last_records: [Param; 3],
    phase: Reg<Phase>,
    parts_done: Reg<Bits<3>>,
    quotient: Reg<Word>,
    divisor: Reg<Bits<6>>,
    remainder: Reg<Bits<6>>,
    trial: Wire<Bits<6>>,
    rounds: Reg<Bits<5>>,
    at_record: Reg<Word>,
    at_step: Reg<Bits<5>>,
    /// Each is a clock old, which a record of two steps or more allows.
    last_record: Reg<Bit>,
    last_step: Reg<Bit>,
    completes: Wire<Bit>,
    completed: Reg<Bit>,
    to_skip: Reg<Bits<5>>,
}

impl Cursor {
    pub fn new(shape: Shape) -> Self {
        let [header, pool, slot, slots] =
            [HEADER_WORDS, pool_words(shape), slot_words(shape), shape.slots()].map(|n| n as usize);
        let (bits, pool_record) = (image_bits(shape), shape.register_bits() as usize);
        let record_bits = index_bits(slots.max(pool / pool_record));
        Self {
            about: About::new(
                "readout_cursor",
                &format!("Seeks a word of the image in {} clocks, then walks on.", bits + 4),
            )
            .with(CONSTANTS),
            address: narrow(bits),
            record: narrow(record_bits),
            address_bits: bits.into(),
            row_bits: (SPREAD * pool_record).into(),
            starts: [0, header, header + pool, header + pool + slots * slot].map(Param::from),
            divisors: [header, pool_record, slot].map(Param::from),
            last_steps: [header, RECORD_ROWS, slot].map(|steps| (steps - 1).into()),
            last_records: [1, pool / pool_record, slots].map(|records| (records - 1).into()),
            quotient: Reg::narrow(bits),
            at_record: Reg::narrow(record_bits),
            ..Default::default()
        }
    }
}

impl Logic for Cursor {
    #[hdl_gen]
    fn update(&mut self) {
        self.trial.next = (self.remainder.val() << 1)
            .replace_bit(0, self.quotient.val().get_bit(self.address_bits.index() - 1));
        for part in 0..3 {
            if part == 0 || self.parts_done.val().get_bit(part - 1) {
                self.divisor.next = self.divisors[part].val().into();
                self.last_record.next = self.at_record.val() == self.last_records[part].val();
                self.last_step.next =
                    !self.last_step.val() && self.at_step.val() == self.last_steps[part].val() - 1;
            }
        }

        match self.phase.val() {
            Phase::Idle => self.phase.next = Phase::Locate,
            Phase::Locate => {
                self.phase.next = Phase::Subtract;
                self.parts_done.next = 0.into();
                for part in 0..3 {
                    if self.address.val() >= self.starts[part + 1].val() {
                        self.parts_done.next = ((2 << part.val()) - 1).into();
                    }
                }
            }
            Phase::Subtract => {
                self.phase.next = Phase::Divide;
                self.remainder.next = 0.into();
                self.rounds.next = 0.into();
                for part in 0..3 {
                    if part == 0 || self.parts_done.val().get_bit(part - 1) {
                        self.quotient.next =
                            (self.address.val() - self.starts[part].val()) & self.quotient.mask;
                    }
                }
            }
            Phase::Divide => {
                self.rounds.next = self.rounds.val() + 1;
                if self.rounds.val() == self.address_bits.val() - 1 {
                    self.phase.next = Phase::Start;
                }
                self.quotient.next = (self.quotient.val() << 1)
                    .replace_bit(0, self.trial.val() >= self.divisor.val())
                    & self.quotient.mask;
                self.remainder.next = self.trial.val();
                if self.trial.val() >= self.divisor.val() {
                    self.remainder.next = self.trial.val() - self.divisor.val();
                }
            }
            Phase::Start => self.phase.next = Phase::Walk,
            Phase::Walk => {
                if self.last_step.val() && self.last_record.val() {
                    self.parts_done.next = self.parts_done.val() << 1 | 1;
                }
            }
        }
        if !self.run.val() {
            self.phase.next = Phase::Idle;
        }

        self.at_step.next = self.at_step.val() + 1;
        if self.phase.val() != Phase::Walk {
            self.at_record.next = self.quotient.val() & self.at_record.mask;
            self.at_step.next = 0.into();
            self.last_step.next = false;
        } else if self.last_step.val() {
            self.at_step.next = 0.into();
            self.at_record.next = (self.at_record.val() + 1) & self.at_record.mask;
            if self.last_record.val() {
                self.at_record.next = 0.into();
            }
        }

        // Only the pool has steps that complete no word.
        self.completes.next = self.phase.val() == Phase::Walk && self.run.val();
        for i in 0..POOL_STEPS {
            if (self.row_bits.val() * (i.val() + 1)) & 31 >= self.row_bits.val()
                && self.parts_done.val() == 1
                && self.at_step.val() == i.val()
            {
                self.completes.next = false;
            }
        }
        self.completed.next = self.completes.val();
        if self.phase.val() == Phase::Start {
            self.to_skip.next = self.remainder.val().get_bits::<5>(0);
        } else if self.completed.val() && self.to_skip.val() != 0 {
            self.to_skip.next = self.to_skip.val() - 1;
        }

        self.parts_passed.next = self.parts_done.val();
        self.record.next = self.at_record.val();
        self.step.next = self.at_step.val();
        self.word_valid.next = self.completed.val() && self.to_skip.val() == 0;
    }
}
