//! Writes a reply word by word, and fetches the image for it.

use vhll_refmodel::bridge::{self, Status};

use crate::parts::*;

constants! {
    PREAMBLE_0: u64 = bridge::preamble(bridge::REPLY_SOURCE, bridge::REPLY_FLAG)[0];
    PREAMBLE_1: u64 = bridge::preamble(bridge::REPLY_SOURCE, bridge::REPLY_FLAG)[1];
    PREAMBLE_2: u64 = bridge::preamble(bridge::REPLY_SOURCE, bridge::REPLY_FLAG)[2];
    PREAMBLE_3: u64 = bridge::preamble(bridge::REPLY_SOURCE, bridge::REPLY_FLAG)[3];
    HEADER_END: u64 = bridge::HEADER_WORDS - 1;
    STATE_END: u64 = bridge::HEADER_WORDS + bridge::STATE_WORDS - 1;
    STATE_WORDS: u64 = bridge::STATE_WORDS;
    SHORTEST_END: u64 = bridge::MAX_REQUEST_BYTES / 4 - 1;
    FRAME_WORDS: u64 = bridge::FRAME_WORDS;
    DONE: u64 = Status::Done;
    BUS_ERROR: u64 = Status::BusError;
}

/// A request that has been judged, and the lease's state after it.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Job {
    pub valid: Bit,
    /// The reply holds `value` words of the image, rather than the state.
    pub image: Bit,
    pub status: Bits<3>,
    pub operation: Bits<8>,
    pub reader: Bits<64>,
    pub sequence_number: Word,
    pub address: Word,
    pub value: Word,
    pub owner: Bits<64>,
    pub last_sequence: Word,
    pub claims: Word,
    pub ticks_left: Bits<6>,
}

/// The read channels of an AXI4 master whose bursts are INCR and 32 bits wide, and which is always ready.
#[derive(LogicInterface, Default)]
pub struct BurstMaster {
    pub araddr: Output<Word>,
    pub arlen: Output<Bits<8>>,
    pub arvalid: Output<Bit>,
    pub arready: Input<Bit>,
    pub rdata: Input<Word>,
    pub rresp: Input<Bits<2>>,
    pub rlast: Input<Bit>,
    pub rvalid: Input<Bit>,
}

#[derive(LogicState, Clone, Copy, Debug, PartialEq)]
enum Part {
    Idle,
    Start,
    Header,
    Plan,
    Address,
    Data,
    Trailer,
    End,
}

#[derive(LogicBlock, Default)]
pub struct Writer {
    about: About,
    pub reset: Input<Bit>,
    pub job: Input<Job>,
    /// The job's last word has been written.
    pub done: Output<Bit>,
    pub forged: Input<Word>,
    pub discarded: Input<Word>,
    pub malformed: Input<Word>,
    pub m_axi: BurstMaster,
    pub reply_valid: Output<Bit>,
    pub reply_word: Output<Word>,
    pub reply_last: Output<Bit>,
    pub reply_busy: Input<Bit>,
    part: Reg<Part>,
    /// The frame's word, counted only as far as the header, the state and the padding need.
    index: Reg<Bits<5>>,
    /// The header, and then the state.
    fields: Vec<Wire<Word>>,
    address: Reg<Word>,
    status: Reg<Bits<3>>,
    /// The words of the image that the job still needs, and that this frame does.
    job_words: Reg<Bits<14>>,
    frame_words: Reg<Bits<9>>,
    /// Less one, the words up to the next multiple of 1 KiB, where a burst must end.
    room: Wire<Bits<8>>,
    burst_length: Reg<Bits<8>>,
    valid: Reg<Bit>,
    word: Reg<Word>,
    last: Reg<Bit>,
}

impl Writer {
    pub fn new() -> Self {
        let header =
            "Writes the frames of a reply: a header, the state or a part of the image, and the status.";
        Self {
            about: About::new("bridge_writer", header).with(CONSTANTS),
            fields: plain(bridge::HEADER_WORDS + bridge::STATE_WORDS),
            ..Default::default()
        }
    }
}

impl Logic for Writer {
    #[hdl_gen]
    fn update(&mut self) {
        self.fields[0].next = PREAMBLE_0.into();
        self.fields[1].next = PREAMBLE_1.into();
        self.fields[2].next = PREAMBLE_2.into();
        self.fields[3].next = self.job.val().operation.get_bits::<32>(0) << 24 | PREAMBLE_3;
        self.fields[4].next = self.job.val().reader.get_bits::<32>(0);
        self.fields[5].next = self.job.val().reader.get_bits::<32>(32);
        self.fields[6].next = self.job.val().sequence_number;
        self.fields[7].next = self.address.val();
        self.fields[8].next = self.frame_words.val().get_bits::<32>(0);
        self.fields[9].next = self.job.val().value;
        self.fields[10].next = self.job.val().owner.get_bits::<32>(0);
        self.fields[11].next = self.job.val().owner.get_bits::<32>(32);
        self.fields[12].next = self.job.val().last_sequence;
        self.fields[13].next = self.job.val().claims;
        self.fields[14].next = self.job.val().ticks_left.get_bits::<32>(0);
        self.fields[15].next = self.forged.val();
        self.fields[16].next = self.discarded.val();
        self.fields[17].next = self.malformed.val();
        self.room.next = !self.address.val().get_bits::<8>(2);

        self.done.next = false;
        self.valid.next = false;
        self.last.next = false;
        match self.part.val() {
            Part::Idle => {
                self.address.next = self.job.val().address;
                self.status.next = self.job.val().status;
                self.job_words.next = self.job.val().value.get_bits::<14>(0);
                if self.job.val().valid {
                    self.part.next = Part::Start;
                }
            }
            Part::Start => {
                self.index.next = 0.into();
                if !self.job.val().image {
                    self.frame_words.next = STATE_WORDS.into();
                } else if self.job_words.val() > FRAME_WORDS {
                    self.frame_words.next = FRAME_WORDS.into();
                } else {
                    self.frame_words.next = self.job_words.val().get_bits::<9>(0);
                }
                if !self.reply_busy.val() {
                    self.part.next = Part::Header;
                }
            }
            Part::Header => {
                self.valid.next = true;
                self.word.next = self.fields[self.index.val().index()].val();
                self.index.next = self.index.val() + 1;
                if self.job.val().image && self.index.val() == HEADER_END {
                    self.part.next = Part::Plan;
                } else if self.index.val() == STATE_END {
                    self.part.next = Part::Trailer;
                }
            }
            Part::Plan => {
                self.burst_length.next = self.room.val();
                if self.frame_words.val() <= self.room.val().get_bits::<9>(0) {
                    self.burst_length.next = self.frame_words.val().get_bits::<8>(0) - 1;
                }
                self.part.next = Part::Address;
            }
            Part::Address => {
                if self.m_axi.arready.val() {
                    self.part.next = Part::Data;
                }
            }
            Part::Data => {
                self.valid.next = self.m_axi.rvalid.val();
                self.word.next = self.m_axi.rdata.val();
                if self.m_axi.rvalid.val() {
                    self.address.next = self.address.val() + 4;
                    self.job_words.next = self.job_words.val() - 1;
                    self.frame_words.next = self.frame_words.val() - 1;
                    if self.index.val() < SHORTEST_END {
                        self.index.next = self.index.val() + 1;
                    }
                    if self.m_axi.rresp.val().any() {
                        self.status.next = BUS_ERROR.into();
                    }
                    if self.frame_words.val() == 1 {
                        self.part.next = Part::Trailer;
                    } else if self.m_axi.rlast.val() {
                        self.part.next = Part::Plan;
                    }
                }
            }
            Part::Trailer => {
                // Repeats of the status pad a short frame.
                self.valid.next = true;
                self.word.next = self.status.val().get_bits::<32>(0);
                self.index.next = self.index.val() + 1;
                if self.index.val() >= SHORTEST_END {
                    self.last.next = true;
                    self.part.next = Part::End;
                }
            }
            Part::End => {
                if self.job.val().image && self.job_words.val().any() && self.status.val() == DONE {
                    self.part.next = Part::Start;
                } else {
                    self.done.next = true;
                    self.part.next = Part::Idle;
                }
            }
        }
        if self.reset.val() {
            self.part.next = Part::Idle;
            self.valid.next = false;
        }

        self.m_axi.araddr.next = self.address.val();
        self.m_axi.arlen.next = self.burst_length.val();
        self.m_axi.arvalid.next = self.part.val() == Part::Address;
        self.reply_valid.next = self.valid.val();
        self.reply_word.next = self.word.val();
        self.reply_last.next = self.last.val();
    }
}
