//! Follows IPv6 extension headers. One stage stands at each place where a header can start.

use crate::parts::*;

/// The flags of a TCP header that a filter asks about.
pub type Flags = Bits<3>;
pub const SYN_AT: usize = 0;
pub const RST_AT: usize = 1;
pub const ACK_AT: usize = 2;

/// How far the chain of headers has been followed. Places count words from the IP header.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Walk {
    /// Where the current header starts.
    pub at: Bits<6>,
    /// What it is.
    pub proto: Bits<8>,
    pub extension: Bit,
    pub fragment: Bit,
    pub authentication: Bit,
    /// Where the last extension header that was read starts.
    pub examined: Bits<6>,
    pub malformed: Bit,
    /// A fragment other than the first: it has no transport header.
    pub later_fragment: Bit,
    /// A fragment other than the last.
    pub more_fragments: Bit,
    /// The current header's first word.
    pub ports: Word,
    /// Its ACK, RST and SYN, if it is TCP's.
    pub flags: Flags,
}

/// Tells the extension headers apart, at once.
#[derive(LogicBlock, Default)]
pub struct Classify {
    about: About,
    pub proto: Input<Bits<8>>,
    pub extension: Output<Bit>,
    pub fragment: Output<Bit>,
    pub authentication: Output<Bit>,
}

impl Classify {
    pub fn new() -> Self {
        Self {
            about: About::new(
                "ipv6_next_header",
                "Whether an IPv6 next-header value is an extension header.",
            ),
            ..Default::default()
        }
    }
}

impl Logic for Classify {
    #[hdl_gen]
    fn update(&mut self) {
        self.fragment.next = self.proto.val() == 44;
        self.authentication.next = self.proto.val() == 51;
        self.extension.next = self.fragment.val()
            || self.authentication.val()
            || self.proto.val() == 0
            || self.proto.val() == 43
            || self.proto.val() == 60;
    }
}

/// `word` and `flags` come at clock 0. `walk_in` comes at clock 1 to the first hop, and a clock later to each next.
#[derive(LogicBlock, Default)]
pub struct Hop {
    about: About,
    /// The packet's word at this place.
    pub word: Input<Word>,
    /// Those of a TCP header that started at `word`.
    pub flags: Input<Flags>,
    pub walk_in: Input<Walk>,
    pub walk: Output<Walk>,
    place: Param,
    early: Reg<Word>,
    here: Reg<Word>,
    flags_here: Reg<Flags>,
    after: Classify,
    size: Wire<Bits<8>>,
    extension: Reg<Bit>,
    fragment: Reg<Bit>,
    authentication: Reg<Bit>,
    later_fragment: Reg<Bit>,
    plain_end: Reg<Bits<6>>,
    authentication_end: Reg<Bits<6>>,
    state: Reg<Walk>,
}

impl Hop {
    pub fn new(position: usize) -> Self {
        let byte = 40 + 8 * position;
        let header = format!("Steps over an IPv6 extension header at byte {byte} of its packet, in 1 clock.");
        Self {
            about: About::new(&format!("ipv6_hop_at_byte_{byte}"), &header),
            place: (10 + 2 * position).into(),
            early: Reg::delay(position),
            flags_here: Reg::delay(position + 1),
            after: Classify::new(),
            ..Default::default()
        }
    }
}

impl Logic for Hop {
    #[hdl_gen]
    fn update(&mut self) {
        comment!("A clock ahead of the walk: what this word would mean. An end of 62 is past any window.");
        self.early.next = self.word.val();
        self.here.next = self.early.val();
        self.flags_here.next = self.flags.val();
        self.after.proto.next = self.early.val().get_bits::<8>(24);
        self.extension.next = self.after.extension.val();
        self.fragment.next = self.after.fragment.val();
        self.authentication.next = self.after.authentication.val();
        self.later_fragment.next = self.early.val().get_bits::<13>(3).any();
        self.size.next = self.early.val().get_bits::<8>(16);
        self.plain_end.next = 62.into();
        if self.size.val() < 16 {
            self.plain_end.next =
                (self.size.val().get_bits::<4>(0).get_bits::<6>(0) << 1) + (self.place.val() + 2);
        }
        self.authentication_end.next = 62.into();
        if self.size.val() < 32 {
            self.authentication_end.next = (self.size.val().get_bits::<6>(0) & 30) + (self.place.val() + 2);
        }

        comment!("The walk steps on if it stands here, at an extension header.");
        self.state.next = self.walk_in.val();
        if self.walk_in.val().at == self.place.val() {
            self.state.next.ports = self.here.val();
            self.state.next.flags = self.flags_here.val();
            if self.walk_in.val().extension {
                self.state.next.examined = self.place.val().into();
                self.state.next.proto = self.here.val().get_bits::<8>(24);
                self.state.next.fragment = self.fragment.val();
                self.state.next.authentication = self.authentication.val();
                if self.walk_in.val().fragment {
                    self.state.next.at = (self.place.val() + 2).into();
                    self.state.next.more_fragments =
                        self.walk_in.val().more_fragments || self.here.val().get_bit(0);
                    self.state.next.later_fragment = self.later_fragment.val();
                    self.state.next.extension = self.extension.val() && !self.later_fragment.val();
                } else if self.walk_in.val().authentication {
                    self.state.next.at = self.authentication_end.val();
                    self.state.next.malformed = self.here.val().get_bit(16);
                    self.state.next.extension = self.extension.val() && !self.here.val().get_bit(16);
                } else {
                    self.state.next.at = self.plain_end.val();
                    self.state.next.extension = self.extension.val();
                }
            }
        }
        self.walk.next = self.state.val();
    }
}
