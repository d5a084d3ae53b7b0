//! Who owns the core, and for how long.

use vhll_refmodel::bridge;

use crate::parts::*;

constants! {
    LEASE_TICKS: u64 = bridge::LEASE_TICKS;
}

/// What a request does to the lease. Each flag lasts one clock.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Change {
    /// Its reader becomes the owner.
    pub claim: Bit,
    /// It is obeyed, so the lease starts anew.
    pub extend: Bit,
    /// Bit 0 of its value says whether its port discards.
    pub renew: Bit,
    /// There is no owner any more.
    pub leave: Bit,
}

#[derive(LogicBlock, Default)]
pub struct Lease {
    about: About,
    pub reset: Input<Bit>,
    /// High for one clock, 16 times a second.
    pub tick: Input<Bit>,
    /// The request being served.
    pub port: Input<Bits<4>>,
    pub reader: Input<Bits<64>>,
    pub sequence_number: Input<Word>,
    pub value: Input<Word>,
    pub change: Input<Change>,
    /// A clock later: the request is the owner's.
    pub is_owner: Output<Bit>,
    /// A clock later: it comes after the last one that was obeyed.
    pub is_newer: Output<Bit>,
    /// A clock later: as a claim, it knows of all earlier claims.
    pub may_claim: Output<Bit>,
    pub owner: Output<Bits<64>>,
    pub last_sequence: Output<Word>,
    pub claims: Output<Word>,
    pub ticks_left: Output<Bits<6>>,
    /// The port `discard_port` keeps received frames from the host.
    pub discard: Output<Bit>,
    pub discard_port: Output<Bits<4>>,
    owned: Reg<Bit>,
    owner_name: Reg<Bits<64>>,
    obeyed_sequence: Reg<Word>,
    claim_count: Reg<Word>,
    ticks: Reg<Bits<6>>,
    discarding: Reg<Bit>,
    discarding_port: Reg<Bits<4>>,
    owner_matches: Reg<Bit>,
    sequence_is_ahead: Reg<Bit>,
    claims_match: Reg<Bit>,
}

impl Lease {
    pub fn new() -> Self {
        let header = "Remembers the owner and its last sequence number, so that a request that is late, \
                      doubled or from an earlier reader does nothing. Discarding ends with the lease.";
        Self { about: About::new("bridge_lease", header).with(CONSTANTS), ..Default::default() }
    }
}

impl Logic for Lease {
    #[hdl_gen]
    fn update(&mut self) {
        self.owner_matches.next = self.owned.val() && self.reader.val() == self.owner_name.val();
        self.sequence_is_ahead.next = (self.obeyed_sequence.val() - self.sequence_number.val()).get_bit(31);
        self.claims_match.next = self.value.val() == self.claim_count.val();

        if !self.ticks.val().any() {
            self.discarding.next = false;
        } else if self.tick.val() {
            self.ticks.next = self.ticks.val() - 1;
        }
        if self.change.val().claim {
            self.owned.next = true;
            self.owner_name.next = self.reader.val();
            self.claim_count.next = self.claim_count.val() + 1;
            self.discarding.next = false;
        }
        if self.change.val().extend {
            self.obeyed_sequence.next = self.sequence_number.val();
            self.ticks.next = LEASE_TICKS.into();
        }
        if self.change.val().renew {
            self.discarding.next = self.value.val().get_bit(0);
            self.discarding_port.next = self.port.val();
        }
        if self.reset.val() || self.change.val().leave {
            self.owned.next = false;
            self.ticks.next = 0.into();
            self.discarding.next = false;
        }
        if self.reset.val() {
            self.owner_name.next = 0.into();
            self.obeyed_sequence.next = 0.into();
            self.claim_count.next = 0.into();
            self.discarding_port.next = 0.into();
        }

        self.is_owner.next = self.owner_matches.val();
        self.is_newer.next = self.sequence_is_ahead.val();
        self.may_claim.next = self.claims_match.val();
        self.owner.next = self.owner_name.val();
        self.last_sequence.next = self.obeyed_sequence.val();
        self.claims.next = self.claim_count.val();
        self.ticks_left.next = self.ticks.val();
        self.discard.next = self.discarding.val();
        self.discard_port.next = self.discarding_port.val();
    }
}
