//! Takes the two addresses from an IP header.

use crate::parts::*;

#[derive(LogicBlock, Default)]
pub struct Addresses {
    about: About,
    pub ipv6: Input<Bit>,
    /// The IP header from its third word on.
    pub words: Vec<Input<Word>>,
    /// An IPv4 address comes as `::ffff:a.b.c.d`.
    pub src: Output<Bits<128>>,
    pub dst: Output<Bits<128>>,
    /// A copy for each word of the addresses.
    is_ipv6: Vec<Reg<Bit>>,
    held: Vec<Reg<Word>>,
    /// The source's words from the highest, then the destination's.
    parts: Vec<Wire<Word>>,
    whole: Vec<Wire<Bits<128>>>,
    src_late: Reg<Bits<128>>,
    dst_late: Reg<Bits<128>>,
}

impl Addresses {
    pub fn new() -> Self {
        Self {
            about: About::new("ip_addresses", "The source and the destination of a packet, in 4 clocks."),
            words: plain(8),
            is_ipv6: copies(8),
            held: plain(8),
            parts: plain(8),
            whole: plain(2),
            src_late: Reg::delay(3),
            dst_late: Reg::delay(3),
            ..Default::default()
        }
    }
}

impl Logic for Addresses {
    #[hdl_gen]
    fn update(&mut self) {
        for i in 0..8 {
            self.is_ipv6[i].next = self.ipv6.val();
            self.held[i].next = self.words[i].val();
        }
        for end in 0..2 {
            self.whole[end].next = 0.into();
            for i in 0..4 {
                if self.is_ipv6[4 * end + i].val() {
                    self.parts[4 * end + i].next = self.held[4 * end + i].val();
                } else if i == 3 {
                    self.parts[4 * end + i].next = self.held[1 + end].val();
                } else if i == 2 {
                    self.parts[4 * end + i].next = 0xffff.into();
                } else {
                    self.parts[4 * end + i].next = 0.into();
                }
                self.whole[end].next =
                    self.whole[end].val() << 32 | self.parts[4 * end + i].val().get_bits::<128>(0);
            }
        }
        self.src_late.next = self.whole[0].val();
        self.dst_late.next = self.whole[1].val();
        self.src.next = self.src_late.val();
        self.dst.next = self.dst_late.val();
    }
}
