//! Frames into batches.

use vhll_refmodel::parse::{Packet, packet};
use vhll_refmodel::{Field, Filter, Key, Select, Sketch, Skip, Tuple};

use super::Kernel;
use super::kernel::{Column, Keys, PAIRS, Scratch, Word};

const TCP: u8 = 6;
const UDP: u8 = 17;

/// The IP header and the 14 bytes after it, if this is the commonest kind of frame: at most one tag,
/// then IPv4 without options, then the start of a TCP or UDP header. The twin parses all others.
#[inline(always)]
fn plain(frame: &[u8]) -> Option<&[u8; 34]> {
    let ip: &[u8; 34] = match frame.get(12..)? {
        [0x08, 0x00, ip @ ..] | [0x81, 0x00, _, _, 0x08, 0x00, ip @ ..] => ip.first_chunk()?,
        _ => return None,
    };
    let [length, fragment] = [2, 6].map(|at| u16::from_be_bytes([ip[at], ip[at + 1]]));
    let least = if ip[9] == TCP { 34 } else { 24 };
    let transport = (ip[9] == TCP) | (ip[9] == UDP);
    ((ip[0] == 0x45) & (fragment & 0x1fff == 0) & transport & ((length >= least) | (length == 0)))
        .then_some(ip)
}

/// The fields of IPv4 packets. Their keys are mostly constant, and are built a column at a time.
struct Narrow {
    addresses: [Column; 2],
    /// The destination port above the source port.
    ports: Column,
    protos: Column,
    pairs: usize,
}

impl Narrow {
    /// What [`Select::key`] gives for each packet, with the words that vary held in `columns`.
    fn keys<'a>(&self, select: Select, room: u32, columns: &'a mut [Column; 4]) -> Keys<'a> {
        let blank = Tuple { addresses: [0xffff << 32; 2], ..Tuple::default() };
        let mut keys = select.key(&blank, room).unwrap_or_default().0.map(Word::Same);
        let [src, dst, low, high] = columns;
        let mut at = 0;
        for ((field, column), addresses) in
            [(Field::Src, src), (Field::Dst, dst)].into_iter().zip(&self.addresses)
        {
            if select.has(field) {
                let mask = u32::MAX.checked_shl(32 - u32::from(select.prefix(field, false))).unwrap_or(0);
                (0..PAIRS).for_each(|i| column.0[i] = addresses.0[i] & mask);
                keys[at] = Word::Each(column);
                at += if select.bits(true) <= room { 4 } else { 1 };
            }
        }
        let [sport, dport, proto] = [Field::Sport, Field::Dport, Field::Proto].map(|field| select.has(field));
        if sport || dport || proto {
            let port_bits = 16 * (u32::from(sport) + u32::from(dport));
            let (shift, mask) = (if sport { 0 } else { 16 }, ((1u64 << port_bits) - 1) as u32);
            let scale = if proto { 1u32.checked_shl(port_bits).unwrap_or(0) } else { 0 };
            (0..PAIRS).for_each(|i| {
                low.0[i] = self.ports.0[i] >> shift & mask | self.protos.0[i].wrapping_mul(scale)
            });
            keys[at] = Word::Each(low);
        }
        if sport && dport && proto {
            *high = self.protos;
            keys[at + 1] = Word::Each(high);
        }
        keys
    }
}

/// Whole keys, for every other packet.
struct Wide {
    keys: [[Column; Key::WORDS]; 2],
    pairs: usize,
}

/// Gives the sketch that [`Sketch::add_frame`] gives, a batch at a time.
pub(crate) struct Frames {
    sketch: Sketch,
    kernel: Kernel,
    /// Whether an IPv4 flow fits the shape.
    fits: bool,
    needs_ports: bool,
    narrow: Narrow,
    wide: Wide,
    columns: [[Column; 4]; 2],
    scratch: Scratch,
}

impl Frames {
    pub(crate) fn new(sketch: Sketch, kernel: Kernel) -> Box<Self> {
        let (settings, zero) = (*sketch.settings(), Column::ZERO);
        let needs = |field| settings.flow.has(field) || settings.element.has(field);
        Box::new(Self {
            fits: settings.check(sketch.shape()).is_ok() && settings.filter.code() == 0,
            needs_ports: needs(Field::Sport) || needs(Field::Dport),
            sketch,
            kernel,
            narrow: Narrow { addresses: [zero; 2], ports: zero, protos: zero, pairs: 0 },
            wide: Wide { keys: [[zero; Key::WORDS]; 2], pairs: 0 },
            columns: [[zero; 4]; 2],
            scratch: Scratch::new(),
        })
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, frame: &[u8]) {
        let Some(ip) = plain(frame).filter(|_| self.fits) else { return self.add_unusual(frame) };
        if self.sketch.settings().filter == Filter::Syn && (ip[9] != TCP || ip[33] & 0x12 != 0x02) {
            return self.sketch.counters.record(Err(Skip::Filtered), 1);
        }
        let word = |at: usize| u32::from_be_bytes([ip[at], ip[at + 1], ip[at + 2], ip[at + 3]]);
        self.add_narrow([word(12), word(16)], word(20).rotate_left(16), ip[9]);
    }

    #[inline(never)]
    fn add_unusual(&mut self, frame: &[u8]) {
        match packet(frame) {
            Ok(Packet {
                headers: vhll_refmodel::parse::Headers { ipv6: false, src, dst, proto: Ok(proto), ports, syn },
                ..
            }) if self.fits
                && (!self.needs_ports || ports.is_ok())
                && (self.sketch.settings().filter == Filter::All || syn == Ok(true)) =>
            {
                let (sport, dport) = ports.unwrap_or_default();
                self.add_narrow([src as u32, dst as u32], u32::from(dport) << 16 | u32::from(sport), proto);
            }
            Ok(packet) => self.add_wide(&packet),
            Err(reason) => self.sketch.counters.record(Err(reason), 1),
        }
    }

    #[inline(always)]
    fn add_narrow(&mut self, [src, dst]: [u32; 2], ports: u32, proto: u8) {
        let (pairs, i) = (self.narrow.pairs + 1, self.narrow.pairs % PAIRS);
        self.narrow.addresses[0].0[i] = src;
        self.narrow.addresses[1].0[i] = dst;
        self.narrow.ports.0[i] = ports;
        self.narrow.protos.0[i] = proto.into();
        self.narrow.pairs = pairs;
        if pairs == PAIRS {
            self.flush_narrow();
        }
    }

    fn add_wide(&mut self, packet: &Packet) {
        match self.sketch.settings().keys(packet, self.sketch.shape()) {
            Ok((flow, element)) => {
                for (columns, key) in self.wide.keys.iter_mut().zip([flow, element]) {
                    columns.iter_mut().zip(key.0).for_each(|(column, word)| column.0[self.wide.pairs] = word);
                }
                self.wide.pairs += 1;
                if self.wide.pairs == PAIRS {
                    self.flush_wide();
                }
            }
            Err(reason) => self.sketch.counters.record(Err(reason), 1),
        }
    }

    #[inline(never)]
    fn flush_narrow(&mut self) {
        let (settings, [flows, elements]) = (*self.sketch.settings(), &mut self.columns);
        let flows = self.narrow.keys(settings.flow, self.sketch.shape().key_bits(), flows);
        let elements = self.narrow.keys(settings.element, Key::BITS, elements);
        let pairs = std::mem::take(&mut self.narrow.pairs);
        self.scratch.count(self.kernel, &mut self.sketch, [&flows, &elements], pairs);
    }

    fn flush_wide(&mut self) {
        let keys = self.wide.keys.each_ref().map(|columns| columns.each_ref().map(Word::Each));
        let pairs = std::mem::take(&mut self.wide.pairs);
        self.scratch.count(self.kernel, &mut self.sketch, keys.each_ref(), pairs);
    }

    pub(crate) fn finish(mut self: Box<Self>) -> Sketch {
        self.flush_narrow();
        self.flush_wide();
        self.sketch
    }
}
