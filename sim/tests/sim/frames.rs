//! Frames for the tests: plain ones, and ones that lean on every edge of the parser.

use rand::seq::IndexedRandom;
use rand::{Rng, RngCore, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// A minimum frame with a UDP datagram. `ports` is the source port above the destination port.
pub fn udp(src: u32, dst: u32, ports: u32) -> Vec<u8> {
    let mut frame = vec![0; 60];
    frame[12..24].copy_from_slice(&[8, 0, 0x45, 0, 0, 28, 0, 0, 0, 0, 64, 17]);
    frame[26..38].copy_from_slice([src, dst, ports].map(u32::to_be_bytes).as_flattened());
    frame
}

/// A frame that is mostly well formed, often deeply nested, and sometimes cut short or damaged.
pub fn awkward(seed: u64) -> Vec<u8> {
    let mut maker = Maker { random: Pcg64Mcg::seed_from_u64(seed), frame: Vec::new() };
    let ipv6 = maker.chance(0.5);
    maker.link(ipv6);
    let start = maker.frame.len();
    let proto = maker.pick(&[6, 6, 6, 6, 17, 17, 132, 1, 58, 59, 47]);
    let (length_at, fixed) = if ipv6 { maker.ipv6(proto) } else { maker.ipv4(proto) };
    let transport = maker.frame.len();
    let kind = maker.pick(&[8, 8, 128, 128, 0, 129, 9]);
    maker.frame.push(kind);
    maker.noise(12);
    let flags = maker.pick(&[2, 2, 2, 0x12, 0x12, 0x10, 0xef, 0xed, 0, 0x29, 4, 0x16]);
    maker.frame.push(flags);
    let payload = maker.pick(&[0, 0, 6, 30, 200, 1100]);
    maker.noise(payload);

    // Lengths fall just short of and just past each thing that the parser needs.
    let (whole, edge) = (maker.frame.len(), maker.random.random_range(transport - 9..transport + 16));
    let length =
        maker.pick(&[whole, whole, whole, whole, edge, edge, start + fixed]).saturating_sub(start + fixed);
    maker.frame[length_at..][..2].copy_from_slice(&(length as u16).to_be_bytes());
    match maker.random.random_range(0..12) {
        0 => maker.frame.truncate(maker.random.random_range(0..=start + 2)),
        1 => maker.frame.truncate(start + maker.random.random_range(18..43)),
        2 => maker.frame.truncate(maker.random.random_range(transport - 9..transport + 16)),
        3 => maker.frame.truncate(maker.random.random_range(120..132)),
        4 => maker.frame[maker.random.random_range(12..start + 10)] ^= 1 << maker.random.random_range(0..8),
        5 => maker.frame[maker.random.random_range(12..transport)] ^= 1 << maker.random.random_range(0..8),
        _ => {}
    }
    maker.frame
}

struct Maker {
    random: Pcg64Mcg,
    frame: Vec<u8>,
}

impl Maker {
    fn chance(&mut self, of: f64) -> bool {
        self.random.random_bool(of)
    }

    fn pick<T: Copy>(&mut self, from: &[T]) -> T {
        *from.choose(&mut self.random).unwrap()
    }

    fn noise(&mut self, bytes: usize) {
        let start = self.frame.len();
        self.frame.resize(start + bytes, 0);
        self.random.fill_bytes(&mut self.frame[start..]);
    }

    fn put(&mut self, from: &[u16]) {
        let value = self.pick(from);
        self.frame.extend(value.to_be_bytes());
    }

    fn link(&mut self, ipv6: bool) {
        self.noise(12);
        for _ in 0..self.pick(&[0, 0, 0, 0, 0, 0, 1, 1, 1, 2, 2, 3, 3, 4]) {
            self.put(&[0x8100, 0x88a8, 0x9100]);
            self.noise(2);
        }
        match self.random.random_range(0..16) {
            0..2 => {
                self.put(&[0x8864]);
                self.noise(6);
                self.put(&[if ipv6 { 0x57 } else { 0x21 }]);
            }
            2..6 => {
                self.put(&[0x8847, 0x8848]);
                for left in (0..self.pick(&[1, 1, 2, 2, 3, 3, 4, 4, 5])).rev() {
                    self.noise(4);
                    let bottom = self.frame.len() - 2;
                    self.frame[bottom] = self.frame[bottom] & !1 | u8::from(left == 0);
                }
            }
            6 => self.put(&[0x0806, 0x0021, 0x0057, 0x0800, 0x86dd]),
            _ => self.put(&[if ipv6 { 0x86dd } else { 0x0800 }]),
        }
    }

    /// A fragment's offset: mostly none, or any one bit of it.
    fn offset(&mut self) -> u16 {
        if self.chance(0.8) { 0 } else { 1 << self.random.random_range(0..13) }
    }

    /// Each gives where its length field is, and the bytes that the field leaves out.
    fn ipv4(&mut self, proto: u8) -> (usize, usize) {
        let (start, words) =
            (self.frame.len(), if self.chance(0.4) { 5 } else { self.random.random_range(4..16) });
        self.noise(4 * words);
        let fragment = self.offset() | self.random.random::<u16>() << 13;
        self.frame[start] = 0x40 | words as u8;
        self.frame[start + 6..][..2].copy_from_slice(&fragment.to_be_bytes());
        self.frame[start + 9] = proto;
        (start + 2, 0)
    }

    fn ipv6(&mut self, proto: u8) -> (usize, usize) {
        let start = self.frame.len();
        self.noise(40);
        self.frame[start] = self.frame[start] & 15 | 0x60;
        let mut next = start + 6;
        for _ in 0..self.pick(&[0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 9]) {
            let (kind, at) = (self.pick(&[0, 43, 44, 51, 60]), self.frame.len());
            let size = if self.chance(0.9) {
                self.pick(&[0, 0, 0, 0, 1, 2])
            } else {
                1 << self.random.random_range(0..8)
            };
            let odd = u8::from(self.chance(0.1));
            self.noise(if kind == 44 { 8 } else { 8 + 8 * usize::from(size).min(16) });
            (self.frame[next], next) = (kind, at);
            self.frame[at + 1] = if kind == 51 { size << 1 | odd } else { size };
            if kind == 44 {
                let fragment = self.offset() << 3 | self.random.random_range(0..8);
                self.frame[at + 2..][..2].copy_from_slice(&fragment.to_be_bytes());
            }
        }
        self.frame[next] = proto;
        (start + 4, 40)
    }
}

#[test]
fn awkward_frames_meet_every_outcome() {
    use vhll_refmodel::{Settings, Shape, Sketch};

    let shape = Shape::new(256, 16, 16, 48).unwrap();
    let mut total = vhll_refmodel::Counters::default();
    for fields in [0x0_0809, 0x1_0201] {
        let mut sketch = Sketch::new(shape, Settings::from_words([0, fields, !0, !0]));
        (0..2000).for_each(|seed| sketch.add_frame(&awkward(seed), seed % 20 == 0));
        total = total.checked_add(&sketch.counters).unwrap();
    }
    total.named().for_each(|(name, count)| assert!(count >= 50, "only {count} frames are {name}"));
}
