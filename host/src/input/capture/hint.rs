//! Noticing, without `--decap`, that much of the traffic is inside a wrapper.

use std::collections::BTreeMap;

use super::decap;
use super::link::Layer;
use crate::input::export;

/// Packets of each block that are looked at. A block of small packets holds thousands.
const SAMPLE: usize = 4;
/// All packets are looked at until there have been this many.
const EVERY_ONE: u64 = 2000;
/// A hint needs one packet in this many to be wrapped.
const SHARE: u64 = 5;

/// Estimates of how many packets each wrapper holds.
pub(in crate::input) struct Wrappers {
    exports: bool,
    packets: u64,
    inside: BTreeMap<&'static str, u64>,
}

impl Wrappers {
    /// `exports` is whether `--decap` would read flow exports too.
    pub(in crate::input) fn new(exports: bool) -> Self {
        Self { exports, packets: 0, inside: BTreeMap::new() }
    }

    /// Looks at some of a block's `packets`, which `layer` gives by their numbers.
    pub(in crate::input) fn sample<'a>(&mut self, packets: usize, layer: impl Fn(usize) -> Layer<'a>) {
        let step = if self.packets < EVERY_ONE { 1 } else { packets.div_ceil(SAMPLE).max(1) };
        for start in (0..packets).step_by(step) {
            // One packet stands for each stretch. Its place varies, as traffic may have a period.
            let stretch = step.min(packets - start);
            let place = (self.packets.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize % stretch;
            let layer = layer(start + place);
            let name = decap::wrapper(layer).or_else(|| {
                let datagram = decap::datagram(layer).filter(|_| self.exports)?;
                export::recognise(datagram.ports.1, datagram.payload)
            });
            self.packets += stretch as u64;
            if let Some(name) = name {
                *self.inside.entry(name).or_default() += stretch as u64;
            }
        }
    }

    pub(in crate::input) fn packets(&self) -> u64 {
        self.packets
    }

    pub(in crate::input) fn hint(&self) -> Option<String> {
        let wrapped: u64 = self.inside.values().sum();
        (wrapped > 0 && wrapped * SHARE >= self.packets).then(|| {
            let main = self.inside.iter().filter(|&(_, count)| count * 20 >= wrapped);
            format!(
                "about {}% of {} packets are {}; --decap counts the traffic inside them",
                wrapped * 100 / self.packets,
                self.packets,
                main.map(|(&name, _)| name).collect::<Vec<_>>().join(" or ")
            )
        })
    }
}
