//! Shares the core's AXI4-Lite port between the bridge and a BAR.

use crate::parts::*;

/// Defines one end of AXI4-Lite, from the direction of what a master sends and of what it gets.
macro_rules! lite {
    ($(#[$attribute:meta])* $name:ident: $sent:ident, $got:ident) => {
        #[derive(LogicInterface, Default)]
        $(#[$attribute])*
        pub struct $name {
            pub awaddr: $sent<Word>,
            pub awvalid: $sent<Bit>,
            pub awready: $got<Bit>,
            pub wdata: $sent<Word>,
            pub wstrb: $sent<Bits<4>>,
            pub wvalid: $sent<Bit>,
            pub wready: $got<Bit>,
            pub bresp: $got<Bits<2>>,
            pub bvalid: $got<Bit>,
            pub bready: $sent<Bit>,
            pub araddr: $sent<Word>,
            pub arvalid: $sent<Bit>,
            pub arready: $got<Bit>,
            pub rdata: $got<Word>,
            pub rresp: $got<Bits<2>>,
            pub rvalid: $got<Bit>,
            pub rready: $sent<Bit>,
        }

        impl $name {
            pub fn new(address_bits: usize) -> Self {
                Self { awaddr: narrow(address_bits), araddr: narrow(address_bits), ..Default::default() }
            }
        }
    };
}

lite!(LiteSlave: Input, Output);
lite!(LiteMaster: Output, Input);

/// The bridge's access to a register. It stays steady from `valid` until the [`Outcome`].
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Access {
    pub valid: Bit,
    pub write: Bit,
    pub address: Word,
    pub word: Word,
}

/// The end of an [`Access`], for one clock.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Outcome {
    pub valid: Bit,
    pub error: Bit,
    pub word: Word,
}

#[derive(LogicState, Clone, Copy, Debug, PartialEq)]
enum Grant {
    Nobody,
    Bridge,
    BarRead,
    BarWrite,
}

#[derive(LogicBlock, Default)]
pub struct Arbiter {
    about: About,
    pub reset: Input<Bit>,
    pub access: Input<Access>,
    pub outcome: Output<Outcome>,
    /// From the BAR.
    pub s: LiteSlave,
    /// To the core.
    pub m: LiteMaster,
    address_mask: Param,
    grant: Reg<Grant>,
    /// The BAR's last access was a read, so a write goes first.
    write_first: Reg<Bit>,
    /// The channels of the granted access that the core has yet to take.
    aw_open: Reg<Bit>,
    w_open: Reg<Bit>,
    ar_open: Reg<Bit>,
}

impl Arbiter {
    pub fn new(address_bits: usize) -> Self {
        Self {
            about: About::new("bridge_arbiter", "Lets one access at a time through to the core's registers."),
            s: LiteSlave::new(address_bits),
            m: LiteMaster::new(address_bits),
            address_mask: ((1 << address_bits) - 1).into(),
            ..Default::default()
        }
    }
}

impl Logic for Arbiter {
    #[hdl_gen]
    fn update(&mut self) {
        self.m.awvalid.next = self.aw_open.val();
        self.m.wvalid.next = self.w_open.val();
        self.m.arvalid.next = self.ar_open.val();
        if self.grant.val() == Grant::Bridge {
            self.m.awaddr.next = self.access.val().address & self.address_mask.val();
            self.m.araddr.next = self.access.val().address & self.address_mask.val();
            self.m.wdata.next = self.access.val().word;
            self.m.wstrb.next = 15.into();
            self.m.bready.next = true;
            self.m.rready.next = true;
        } else {
            self.m.awaddr.next = self.s.awaddr.val();
            self.m.araddr.next = self.s.araddr.val();
            self.m.wdata.next = self.s.wdata.val();
            self.m.wstrb.next = self.s.wstrb.val();
            self.m.bready.next = self.s.bready.val();
            self.m.rready.next = self.s.rready.val();
        }
        self.s.awready.next =
            self.grant.val() == Grant::BarWrite && self.aw_open.val() && self.m.awready.val();
        self.s.wready.next = self.grant.val() == Grant::BarWrite && self.w_open.val() && self.m.wready.val();
        self.s.bvalid.next = self.grant.val() == Grant::BarWrite && self.m.bvalid.val();
        self.s.bresp.next = self.m.bresp.val();
        self.s.arready.next =
            self.grant.val() == Grant::BarRead && self.ar_open.val() && self.m.arready.val();
        self.s.rvalid.next = self.grant.val() == Grant::BarRead && self.m.rvalid.val();
        self.s.rresp.next = self.m.rresp.val();
        self.s.rdata.next = self.m.rdata.val();
        self.outcome.next.valid =
            self.grant.val() == Grant::Bridge && (self.m.bvalid.val() || self.m.rvalid.val());
        self.outcome.next.error = (self.m.bvalid.val() && self.m.bresp.val().any())
            || (self.m.rvalid.val() && self.m.rresp.val().any());
        self.outcome.next.word = self.m.rdata.val();

        self.aw_open.next = self.aw_open.val() && !self.m.awready.val();
        self.w_open.next = self.w_open.val() && !self.m.wready.val();
        self.ar_open.next = self.ar_open.val() && !self.m.arready.val();
        if self.grant.val() != Grant::Nobody {
            if (self.m.bvalid.val() && self.m.bready.val()) || (self.m.rvalid.val() && self.m.rready.val()) {
                self.grant.next = Grant::Nobody;
            }
        } else if self.access.val().valid {
            self.grant.next = Grant::Bridge;
            self.aw_open.next = self.access.val().write;
            self.w_open.next = self.access.val().write;
            self.ar_open.next = !self.access.val().write;
        } else if self.s.awvalid.val()
            && self.s.wvalid.val()
            && (self.write_first.val() || !self.s.arvalid.val())
        {
            self.grant.next = Grant::BarWrite;
            self.aw_open.next = true;
            self.w_open.next = true;
            self.write_first.next = false;
        } else if self.s.arvalid.val() {
            self.grant.next = Grant::BarRead;
            self.ar_open.next = true;
            self.write_first.next = true;
        }
        if self.reset.val() {
            self.grant.next = Grant::Nobody;
            self.write_first.next = true;
            self.aw_open.next = false;
            self.w_open.next = false;
            self.ar_open.next = false;
        }
    }
}
