//! Frames into batches.

use vhll_refmodel::parse::{Headers, parse};
use vhll_refmodel::{Field, Filter, Key, Select, Sketch, Tuple};

use super::Kernel;
use super::kernel::{Column, Keys, PAIRS, Scratch, Word};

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
            fits: settings.check(sketch.shape()).is_ok(),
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
        match parse(frame) {
            Ok(Headers { ipv6: false, src, dst, proto: Ok(proto), ports, syn })
                if self.fits
                    && (!self.needs_ports || ports.is_ok())
                    && (self.sketch.settings().filter == Filter::All || syn == Ok(true)) =>
            {
                let (narrow, (sport, dport)) = (&mut self.narrow, ports.unwrap_or_default());
                let i = narrow.pairs % PAIRS;
                narrow.addresses[0].0[i] = src as u32;
                narrow.addresses[1].0[i] = dst as u32;
                narrow.ports.0[i] = u32::from(dport) << 16 | u32::from(sport);
                narrow.protos.0[i] = proto.into();
                narrow.pairs = i + 1;
                if narrow.pairs == PAIRS {
                    self.flush_narrow();
                }
            }
            Ok(headers) => self.add_wide(&headers),
            Err(reason) => self.sketch.counters.record(Err(reason), 1),
        }
    }

    #[inline(never)]
    fn add_wide(&mut self, headers: &Headers) {
        match self.sketch.settings().pair(headers, self.sketch.shape()) {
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
