//! The choices that can change at every epoch swap.

use std::fmt;
use std::str::FromStr;

use crate::parse::Headers;
use crate::{Error, Field, Key, Select, Shape, Skip, Tuple};

/// Which packets count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Filter {
    /// Every IP packet.
    #[default]
    All,
    /// TCP segments with SYN set and ACK clear: attempts to connect.
    Syn,
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name.to_ascii_lowercase().as_str() {
            "all" => Ok(Self::All),
            "syn" => Ok(Self::Syn),
            _ => Err(Error::Settings(format!("{name:?} is not a filter: use all or syn"))),
        }
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::All => "all",
            Self::Syn => "syn",
        })
    }
}

/// What is counted, and with which hashes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Settings {
    /// The seed of every hash.
    pub seed: u32,
    /// The fields that name a flow.
    pub flow: Select,
    /// The fields whose distinct values are counted.
    pub element: Select,
    /// Which packets count.
    pub filter: Filter,
}

/// Destinations per source, of every packet, with seed 0. The core resets to these.
impl Default for Settings {
    fn default() -> Self {
        Self { seed: 0, flow: Select::of(Field::Src), element: Select::of(Field::Dst), filter: Filter::All }
    }
}

impl Settings {
    /// Refuses settings under which a shape could count no packet at all.
    pub fn check(&self, shape: Shape) -> Result<(), Error> {
        let (flow, room) = (self.flow, shape.key_bits());
        let (v4, v6) = (flow.bits(false), flow.bits(true));
        if v4 <= room {
            return Ok(());
        }
        Err(Error::Settings(format!(
            "a flow of {flow} needs key-bits {v4} for IPv4 and {v6} for IPv6, but the shape has {room}"
        )))
    }

    /// The flow and the element of a packet, or why it is skipped. The filter is asked first, then
    /// whether the packet has the selected fields, then whether its flow key fits.
    #[inline]
    pub fn pair(&self, headers: &Headers, shape: Shape) -> Result<(Key, Key), Skip> {
        if self.filter == Filter::Syn && !headers.syn? {
            return Err(Skip::Filtered);
        }
        let needs = |field| self.flow.has(field) || self.element.has(field);
        let (sport, dport) = if needs(Field::Sport) || needs(Field::Dport) { headers.ports? } else { (0, 0) };
        let proto = if needs(Field::Proto) { headers.proto? } else { 0 };
        let tuple =
            Tuple { ipv6: headers.ipv6, addresses: [headers.src, headers.dst], ports: [sport, dport], proto };
        let keys = self.flow.key(&tuple, shape.key_bits()).zip(self.element.key(&tuple, Key::BITS));
        keys.ok_or(Skip::KeyTooWide)
    }

    /// The values of the core's `SEED`, `FIELDS`, `FLOW_PREFIXES` and `ELEMENT_PREFIXES` registers.
    pub fn to_words(&self) -> [u32; 4] {
        let (flow, element) = (self.flow.to_registers(), self.element.to_registers());
        let syn = u32::from(self.filter == Filter::Syn);
        [self.seed, flow.0 | element.0 << 8 | syn << 16, flow.1, element.1]
    }

    /// What the core does with those four registers, whatever they hold.
    pub fn from_words([seed, fields, flow, element]: [u32; 4]) -> Self {
        Self {
            seed,
            flow: Select::from_registers(fields, flow),
            element: Select::from_registers(fields >> 8, element),
            filter: if fields >> 16 & 1 == 0 { Filter::All } else { Filter::Syn },
        }
    }
}
