//! The frame parser: from beats of a stream to the fields of one frame a clock.
//!
//! ```text
//! beats -> Window -> Link -> Ip -> Hop x 9 -> Transport -> Headers
//! ```
//!
//! No stage waits to learn a frame's length. Each reads whatever the window holds, and notes how far it
//! read; a frame that turns out shorter than that is skipped.

mod addresses;
mod hop;
mod ip;
mod lengths;
mod link;
mod payload;
mod shift;
mod transport;
mod window;

use vhll_refmodel::parse::{WINDOW, echo_request};

use crate::parts::*;
use hop::Hop;
use ip::{Ip, Packet};
use link::Link;
use transport::Transport;
pub use window::Tap;
use window::Window;

/// A [`vhll_refmodel::Skip`], or 0 for none.
pub type Reason = Bits<4>;

/// The twin's [`vhll_refmodel::parse::Packet`], with a reason in place of each `Result`.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Headers {
    pub valid: Bit,
    /// Why the frame has no addresses to count, or 0. Each other `_skip` says why it lacks a field.
    pub skip: Reason,
    pub ipv6: Bit,
    pub src: Bits<128>,
    pub dst: Bits<128>,
    pub proto: Bits<8>,
    pub proto_skip: Reason,
    /// The source port above the destination port.
    pub ports: Word,
    pub ports_skip: Reason,
    /// TCP with SYN set and ACK clear.
    pub syn: Bit,
    pub syn_skip: Reason,
    pub udp: Bit,
    /// TCP with ACK and RST clear, or a first fragment that ends before the flags.
    pub tcp_probe: Bit,
    /// TCP with SYN and ACK set.
    pub syn_ack: Bit,
    /// For those three.
    pub probe_skip: Reason,
    /// An ICMP or ICMPv6 echo request.
    pub ping: Bit,
    pub ping_skip: Reason,
}

/// The window's words. Word 0 ends with the first EtherType, so every header starts on a word.
const FRAME_WORDS: usize = (WINDOW - 10).div_ceil(4);
/// The whole words that the window holds from an untagged frame's IP header on.
const IP_WORDS: usize = (WINDOW - 14) / 4;

constants! {
    HOPS: usize = (IP_WORDS - 10).div_ceil(2);
    LAST_WORD: usize = FRAME_WORDS - 1;
    ICMPV6_ECHO: u64 = echo_request(true).1;
}

#[derive(LogicBlock, Default)]
pub struct Parser {
    about: About,
    /// Forgets any frame in progress.
    pub reset: Input<Bit>,
    /// A frame during any part of which this is set is not handed on.
    pub ignore: Input<Bit>,
    pub tap: Tap,
    pub headers: Output<Headers>,
    window: Window,
    layer2: Link,
    ip: Ip,
    /// One for each place where an IPv6 extension header can start.
    hops: Vec<Hop>,
    packet: Reg<Packet>,
    /// Only a frame with no tag or label has room for a header that starts in the last word.
    echo_at_end: Reg<Bit>,
    transport: Transport,
}

impl Parser {
    /// Clocks from a frame's last beat to its headers.
    pub const LATENCY: usize = Window::LATENCY + Link::LATENCY + 1 + HOPS + Transport::LATENCY;

    pub fn new(bus_width: usize) -> Self {
        Self {
            about: About::new("parser", "Parses one frame a clock. It never stalls.").with(CONSTANTS),
            tap: Tap::new(bus_width, 1),
            window: Window::new(bus_width),
            layer2: Link::new(),
            ip: Ip::new(),
            hops: many(HOPS, Hop::new),
            packet: Reg::delay(1 + HOPS - Ip::LATENCY),
            echo_at_end: Reg::delay(Link::LATENCY + 1 + HOPS),
            transport: Transport::new(),
            ..Default::default()
        }
    }
}

impl Logic for Parser {
    #[hdl_gen]
    fn update(&mut self) {
        self.window.reset.next = self.reset.val();
        self.window.ignore.next = self.ignore.val();
        Tap::link(&mut self.tap, &mut self.window.tap);

        self.layer2.valid.next = self.window.valid.val();
        self.layer2.bad.next = self.window.bad.val();
        self.layer2.length.next = self.window.length.val();
        for i in 0..FRAME_WORDS {
            self.layer2.words[i].next = self.window.words[i].val();
        }

        self.ip.first.next = self.layer2.first.val();
        self.ip.frame.next = self.layer2.frame.val();
        for i in 0..IP_WORDS {
            self.ip.words[i].next = self.layer2.ip[i].val();
        }

        self.hops[0].walk_in.next = self.ip.walk.val();
        for p in 0..HOPS {
            self.hops[p].word.next = self.layer2.ip[10 + 2 * p].val();
            self.hops[p].flags.next = self.ip.flags_at[10 + 2 * p].val();
            if p + 1 < HOPS {
                self.hops[p + 1].walk_in.next = self.hops[p].walk.val();
            } else {
                self.transport.walk.next = self.hops[p].walk.val();
            }
        }

        self.packet.next = self.ip.packet.val();
        self.transport.packet.next = self.packet.val();
        self.echo_at_end.next = self.window.words[LAST_WORD].val().get_bits::<8>(24) == ICMPV6_ECHO;
        self.transport.echo_at_end.next = self.echo_at_end.val();
        self.headers.next = self.transport.headers.val();
    }
}
