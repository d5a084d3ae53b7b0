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

use vhll_refmodel::parse::WINDOW;

use crate::parts::*;
use hop::Hop;
use ip::{Ip, Packet};
use link::Link;
use transport::Transport;
pub use window::Tap;
use window::Window;

/// A [`vhll_refmodel::Skip`], or 0 for none.
pub type Reason = Bits<4>;

/// The twin's [`vhll_refmodel::parse::Headers`], with a reason in place of each `Result`.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct Headers {
    pub valid: Bit,
    pub skip: Reason,
    pub ipv6: Bit,
    pub src: Bits<128>,
    pub dst: Bits<128>,
    pub proto: Bits<8>,
    pub proto_skip: Reason,
    /// The source port above the destination port.
    pub ports: Word,
    pub ports_skip: Reason,
    pub syn: Bit,
    pub syn_skip: Reason,
}

/// The window's words. Word 0 ends with the first EtherType, so every header starts on a word.
const FRAME_WORDS: usize = (WINDOW - 10).div_ceil(4);
/// The whole words that the window holds from an untagged frame's IP header on.
const IP_WORDS: usize = (WINDOW - 14) / 4;
/// The places where an IPv6 extension header can start.
const HOPS: usize = (IP_WORDS - 10).div_ceil(2);

#[derive(LogicBlock, Default)]
pub struct Parser {
    about: About,
    pub reset: Input<Bit>,
    pub ignore: Input<Bit>,
    pub tap: Tap,
    pub headers: Output<Headers>,
    window: Window,
    layer2: Link,
    ip: Ip,
    hops: Vec<Hop>,
    packet: Reg<Packet>,
    transport: Transport,
}

impl Parser {
    /// Clocks from a frame's last beat to its headers.
    pub const LATENCY: usize = Window::LATENCY + Link::LATENCY + 1 + HOPS + Transport::LATENCY;

    pub fn new(bus_width: usize) -> Self {
        Self {
            about: About::new("parser", "Parses one frame a clock. It never stalls.")
                .with(&[("HOPS", HOPS as u64)]),
            tap: Tap::new(bus_width, 1),
            window: Window::new(bus_width),
            layer2: Link::new(),
            ip: Ip::new(),
            hops: many(HOPS, Hop::new),
            packet: Reg::delay(1 + HOPS - Ip::LATENCY),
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
            self.hops[p].syn.next = self.ip.syn_at[10 + 2 * p].val();
            if p + 1 < HOPS {
                self.hops[p + 1].walk_in.next = self.hops[p].walk.val();
            } else {
                self.transport.walk.next = self.hops[p].walk.val();
            }
        }

        self.packet.next = self.ip.packet.val();
        self.transport.packet.next = self.packet.val();
        self.headers.next = self.transport.headers.val();
    }
}
