//! Builds a key from the selected fields of a packet.

use vhll_refmodel::regmap::{DST_V4, FLOW, SRC_V4, SRC_V6, place};
use vhll_refmodel::{Field, Settings};

use crate::parse::Headers;
use crate::parts::*;

constants! {
    SRC: usize = Field::Src;
    DST: usize = Field::Dst;
    SPORT: usize = Field::Sport;
    DPORT: usize = Field::Dport;
    PROTO: usize = Field::Proto;
    V4_PREFIX_AT: usize = SRC_V4.trailing_zeros();
    V6_PREFIX_AT: usize = SRC_V6.trailing_zeros();
    PREFIX_STRIDE: usize = DST_V4.trailing_zeros() - SRC_V4.trailing_zeros();
}

/// From a prefix length to its mask, in one clock. Only whole bytes and odd bits are registered.
#[derive(LogicBlock, Default)]
struct Mask {
    about: About,
    length: Input<Bits<8>>,
    mask: Output<Bits<128>>,
    whole_bytes: Vec<Reg<Bit>>,
    odd_bits: Vec<Reg<Bit>>,
}

impl Mask {
    fn new() -> Self {
        let about = About::new("prefix_mask", "The mask of a 128-bit prefix, after 1 clock.");
        Self { about, whole_bytes: plain(17), odd_bits: plain(8), ..Default::default() }
    }
}

impl Logic for Mask {
    #[hdl_gen]
    fn update(&mut self) {
        for bytes in 0..17 {
            self.whole_bytes[bytes].next = self.length.val() >= 8 * bytes.val();
        }
        for bit in 0..8 {
            self.odd_bits[bit].next = self.length.val().get_bits::<3>(0) > bit.val();
        }
        self.mask.next = 0.into();
        for i in 0..128 {
            self.mask.next = self.mask.val().replace_bit(
                127 - i,
                self.whole_bytes[i / 8 + 1].val()
                    || (self.whole_bytes[i / 8].val() && self.odd_bits[i % 8].val()),
            );
        }
    }
}

/// The twin's [`vhll_refmodel::Select::key`].
#[derive(LogicBlock, Default)]
pub struct Key {
    about: About,
    pub headers: Input<Headers>,
    /// From the low bit: src, dst, sport, dport, proto.
    pub fields: Input<Bits<5>>,
    /// The bits to keep of each address, as the `PREFIXES` registers have them.
    pub prefixes: Input<Word>,
    /// The chosen fields, packed from the low end.
    pub key: Output<Wide>,
    /// After one clock: the key does not fit its room.
    pub too_wide: Output<Bit>,
    /// A bit for each choice of fields: its IPv4 key fits; its IPv6 key fits.
    fits_4: Param,
    fits_6: Param,
    overflows: Reg<Bit>,
    prefix: Wire<Bits<8>>,
    lengths: Vec<Reg<Bits<8>>>,
    chosen: Reg<Bits<2>>,
    chosen_2: Reg<Bits<2>>,
    packed_lengths: Vec<Reg<Bits<8>>>,
    masks: Vec<Mask>,
    headers_2: Reg<Headers>,
    first: Reg<Bits<128>>,
    second: Reg<Bits<128>>,
    tail: Wire<Bits<40>>,
    /// The ports and the protocol, packed.
    rest: Reg<Bits<40>>,
    /// How many the key has.
    addresses: Reg<Bits<9>>,
    /// The whole key fits with addresses of 128 bits.
    wide_addresses: Reg<Bit>,
    masked: Vec<Wire<Wide>>,
    result: Reg<Wide>,
}

impl Key {
    pub const LATENCY: usize = 4;

    pub fn new(name: &str, room: usize) -> Self {
        let fits = |ipv6| {
            let fit = |&fields: &u32| {
                Settings::from_words([0, place(FLOW, fields), 0, 0]).flow.bits(ipv6) as usize <= room
            };
            Param::from((0..32).filter(fit).map(|fields| 1 << fields).sum::<usize>())
        };
        Self {
            about: About::new(name, "Masks and packs the selected fields of a packet, in 4 clocks.")
                .with(CONSTANTS),
            key: narrow(room),
            fits_4: fits(false),
            fits_6: fits(true),
            lengths: plain(2),
            packed_lengths: plain(2),
            masks: many(2, |_| Mask::new()),
            headers_2: Reg::delay(2),
            rest: Reg::delay(3),
            addresses: Reg::narrow(2),
            wide_addresses: Reg::delay(3),
            masked: plain(2),
            result: Reg::narrow(room),
            ..Default::default()
        }
    }
}

impl Logic for Key {
    #[hdl_gen]
    fn update(&mut self) {
        comment!("Clock 1: the prefix lengths, counted within 128 bits, and the fields after the addresses.");
        for end in 0..2 {
            if self.headers.val().ipv6 {
                self.lengths[end].next =
                    self.prefixes.val().get_bits::<8>(PREFIX_STRIDE * end + V6_PREFIX_AT);
            } else {
                self.prefix.next = self.prefixes.val().get_bits::<8>(PREFIX_STRIDE * end + V4_PREFIX_AT);
                self.lengths[end].next = 128.into();
                if self.prefix.val() < 32 {
                    self.lengths[end].next = self.prefix.val() & 31 | 96;
                }
            }
        }
        self.chosen.next = self.fields.val().get_bits::<2>(SRC);
        self.tail.next = 0.into();
        if self.fields.val().get_bit(PROTO) {
            self.tail.next = self.headers.val().proto.get_bits::<40>(0);
        }
        if self.fields.val().get_bit(DPORT) {
            self.tail.next =
                self.tail.val() << 16 | self.headers.val().ports.get_bits::<16>(0).get_bits::<40>(0);
        }
        if self.fields.val().get_bit(SPORT) {
            self.tail.next = self.tail.val() << 16 | self.headers.val().ports.get_bits::<40>(16);
        }
        self.rest.next = self.tail.val();
        self.wide_addresses.next = self.fits_6.val().to_bits::<32>().get_bit(self.fields.val().index());
        self.overflows.next = !self.fits_4.val().to_bits::<32>().get_bit(self.fields.val().index());
        if self.headers.val().ipv6 {
            self.overflows.next = !self.fits_6.val().to_bits::<32>().get_bit(self.fields.val().index());
        }
        self.too_wide.next = self.overflows.val();

        comment!("Clock 2: the chosen addresses move down. One that is absent keeps no bits.");
        self.headers_2.next = self.headers.val();
        self.chosen_2.next = self.chosen.val();
        self.packed_lengths[0].next = 0.into();
        self.packed_lengths[1].next = 0.into();
        if self.chosen.val().get_bit(SRC) {
            self.packed_lengths[0].next = self.lengths[SRC].val();
            if self.chosen.val().get_bit(DST) {
                self.packed_lengths[1].next = self.lengths[DST].val();
            }
        } else if self.chosen.val().get_bit(DST) {
            self.packed_lengths[0].next = self.lengths[DST].val();
        }

        comment!("Clock 3.");
        self.masks[0].length.next = self.packed_lengths[0].val();
        self.masks[1].length.next = self.packed_lengths[1].val();
        self.first.next = self.headers_2.val().dst;
        if self.chosen_2.val().get_bit(SRC) {
            self.first.next = self.headers_2.val().src;
        }
        self.second.next = self.headers_2.val().dst;
        self.addresses.next =
            self.chosen_2.val().get_bits::<9>(DST) + (self.chosen_2.val().get_bits::<9>(SRC) & 1);

        comment!("Clock 4: an address takes 128 bits where the whole key fits that way, and 32 elsewhere.");
        self.masked[0].next = (self.first.val() & self.masks[0].mask.val()).get_bits::<320>(0);
        self.masked[1].next = (self.second.val() & self.masks[1].mask.val()).get_bits::<320>(0);
        if self.wide_addresses.val() {
            self.result.next = (self.masked[0].val()
                | self.masked[1].val() << 128
                | self.rest.val().get_bits::<320>(0) << (self.addresses.val() << 7))
                & self.result.mask;
        } else {
            self.result.next = (self.masked[0].val() & 0xffff_ffff_u64
                | (self.masked[1].val() & 0xffff_ffff_u64) << 32
                | self.rest.val().get_bits::<320>(0) << (self.addresses.val() << 5))
                & self.result.mask;
        }
        self.key.next = self.result.val();
    }
}
