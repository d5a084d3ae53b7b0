//! Judges one request at a time, and carries it out if it is a register's.

use vhll_refmodel::bridge::{self, Operation, Status, word};

use super::arbiter::{Access, Outcome};
use super::egress::Request;
use super::lease::{Change, Lease};
use super::writer::Job;
use crate::parts::*;

constants! {
    VERSION_BIT: usize = 16;
    OPERATION_BIT: usize = 24;
    READER_BIT: usize = 32 * (word::READER - word::KIND);
    SEQUENCE_BIT: usize = 32 * (word::SEQUENCE - word::KIND);
    ADDRESS_BIT: usize = 32 * (word::ADDRESS - word::KIND);
    VALUE_BIT: usize = 32 * (word::VALUE - word::KIND);
    VERSION: u64 = bridge::VERSION;
    REPLY_FLAG: u64 = bridge::REPLY_FLAG;
    MAX_IMAGE_WORDS: u64 = bridge::MAX_IMAGE_WORDS;
    OP_QUERY: u64 = Operation::Query;
    OP_CLAIM: u64 = Operation::Claim;
    OP_RENEW: u64 = Operation::Renew;
    OP_LEAVE: u64 = Operation::Leave;
    OP_READ: u64 = Operation::Read;
    OP_WRITE: u64 = Operation::Write;
    OP_IMAGE: u64 = Operation::Image;
    DONE: u64 = Status::Done;
    BUS_ERROR: u64 = Status::BusError;
    NOT_OWNER: u64 = Status::NotOwner;
    STALE: u64 = Status::Stale;
    INVALID: u64 = Status::Invalid;
    UNSUPPORTED: u64 = Status::Unsupported;
}

#[derive(LogicState, Clone, Copy, Debug, PartialEq)]
enum Step {
    Poll,
    Compare,
    Judge,
    Dispatch,
    Register,
    Reply,
}

#[derive(LogicBlock, Default)]
pub struct Server {
    about: About,
    pub reset: Input<Bit>,
    pub tick: Input<Bit>,
    /// The port that is being polled or served.
    pub port: Output<Bits<4>>,
    pub pending: Input<Bit>,
    pub request: Input<Request>,
    pub take: Output<Bit>,
    /// The port has not yet sent its last reply.
    pub reply_busy: Input<Bit>,
    pub access: Output<Access>,
    pub outcome: Input<Outcome>,
    /// The reply to write, steady until `job_done`.
    pub job: Output<Job>,
    pub job_done: Input<Bit>,
    pub discard: Output<Bit>,
    pub discard_port: Output<Bits<4>>,
    lease: Lease,
    address_bits: Param,
    step: Reg<Step>,
    current_port: Reg<Bits<4>>,
    version: Reg<Bits<8>>,
    operation: Reg<Bits<8>>,
    reader: Reg<Bits<64>>,
    sequence_number: Reg<Word>,
    address: Reg<Word>,
    value: Reg<Word>,
    /// The address and the length suit the operation.
    in_range: Reg<Bit>,
    is_register: Wire<Bit>,
    change: Reg<Change>,
    status: Reg<Bits<3>>,
    wants_image: Reg<Bit>,
}

impl Server {
    pub fn new(address_bits: usize) -> Self {
        let header = "Polls the ports for a request, checks it against the lease, and carries it out.";
        Self {
            about: About::new("bridge_server", header).with(CONSTANTS),
            lease: Lease::new(),
            address_bits: address_bits.into(),
            ..Default::default()
        }
    }
}

impl Logic for Server {
    #[hdl_gen]
    fn update(&mut self) {
        self.take.next = self.step.val() == Step::Poll && self.pending.val() && !self.reply_busy.val();
        self.is_register.next = self.operation.val() == OP_READ || self.operation.val() == OP_WRITE;
        self.in_range.next = true;
        if self.is_register.val() {
            self.in_range.next =
                self.address.val() & 3 == 0 && self.address.val() >> self.address_bits.val() == 0;
        } else if self.operation.val() == OP_IMAGE {
            self.in_range.next =
                self.address.val() & 3 == 0 && self.value.val().any() && self.value.val() <= MAX_IMAGE_WORDS;
        }
        self.change.next.claim = false;
        self.change.next.extend = false;
        self.change.next.renew = false;
        self.change.next.leave = false;

        match self.step.val() {
            Step::Poll => {
                self.version.next = self.request.val().get_bits::<8>(VERSION_BIT);
                self.operation.next = self.request.val().get_bits::<8>(OPERATION_BIT);
                self.reader.next = self.request.val().get_bits::<64>(READER_BIT);
                self.sequence_number.next = self.request.val().get_bits::<32>(SEQUENCE_BIT);
                self.address.next = self.request.val().get_bits::<32>(ADDRESS_BIT);
                self.value.next = self.request.val().get_bits::<32>(VALUE_BIT);
                if self.take.val() {
                    self.step.next = Step::Compare;
                } else {
                    self.current_port.next = self.current_port.val() + 1;
                }
            }
            Step::Compare => {
                // A reply that the host sends back gets no answer, or the two could go on for ever.
                self.step.next = Step::Judge;
                if self.operation.val() & REPLY_FLAG != 0 {
                    self.step.next = Step::Poll;
                }
            }
            Step::Judge => {
                self.step.next = Step::Dispatch;
                if self.version.val() != VERSION || self.operation.val() > OP_IMAGE {
                    self.status.next = UNSUPPORTED.into();
                } else if self.operation.val() == OP_QUERY {
                    self.status.next = DONE.into();
                } else if self.operation.val() == OP_CLAIM && self.lease.may_claim.val() {
                    self.status.next = DONE.into();
                    self.change.next.claim = true;
                    self.change.next.extend = true;
                } else if self.operation.val() == OP_CLAIM || !self.lease.is_owner.val() {
                    self.status.next = NOT_OWNER.into();
                } else if !self.lease.is_newer.val() {
                    self.status.next = STALE.into();
                } else if !self.in_range.val() {
                    self.status.next = INVALID.into();
                } else {
                    self.status.next = DONE.into();
                    self.change.next.extend = true;
                    self.change.next.renew = self.operation.val() == OP_RENEW;
                    self.change.next.leave = self.operation.val() == OP_LEAVE;
                }
            }
            Step::Dispatch => {
                self.wants_image.next = self.status.val() == DONE && self.operation.val() == OP_IMAGE;
                self.step.next = Step::Reply;
                if self.status.val() == DONE && self.is_register.val() {
                    self.step.next = Step::Register;
                }
            }
            Step::Register => {
                if self.outcome.val().valid {
                    self.step.next = Step::Reply;
                    if self.operation.val() == OP_READ {
                        self.value.next = self.outcome.val().word;
                    }
                    if self.outcome.val().error {
                        self.status.next = BUS_ERROR.into();
                    }
                }
            }
            Step::Reply => {
                if self.job_done.val() {
                    self.step.next = Step::Poll;
                    self.current_port.next = self.current_port.val() + 1;
                }
            }
        }
        if self.reset.val() {
            self.step.next = Step::Poll;
            self.current_port.next = 0.into();
            self.change.next.claim = false;
            self.change.next.extend = false;
            self.change.next.renew = false;
        }

        self.lease.reset.next = self.reset.val();
        self.lease.tick.next = self.tick.val();
        self.lease.port.next = self.current_port.val();
        self.lease.reader.next = self.reader.val();
        self.lease.sequence_number.next = self.sequence_number.val();
        self.lease.value.next = self.value.val();
        self.lease.change.next = self.change.val();
        self.discard.next = self.lease.discard.val();
        self.discard_port.next = self.lease.discard_port.val();
        self.port.next = self.current_port.val();

        self.access.next.valid = self.step.val() == Step::Register;
        self.access.next.write = self.operation.val() == OP_WRITE;
        self.access.next.address = self.address.val();
        self.access.next.word = self.value.val();

        self.job.next.valid = self.step.val() == Step::Reply;
        self.job.next.image = self.wants_image.val();
        self.job.next.status = self.status.val();
        self.job.next.operation = self.operation.val();
        self.job.next.reader = self.reader.val();
        self.job.next.sequence_number = self.sequence_number.val();
        self.job.next.address = self.address.val();
        self.job.next.value = self.value.val();
        self.job.next.owner = self.lease.owner.val();
        self.job.next.last_sequence = self.lease.last_sequence.val();
        self.job.next.claims = self.lease.claims.val();
        self.job.next.ticks_left = self.lease.ticks_left.val();
    }
}
