//! The choices that can change at every epoch swap.

use crate::parse::{Headers, Packet};
use crate::regmap::{ELEMENT, FILTER, FLOOR, FLOW, SYN_ONLY, field, place};
use crate::{Error, Field, Filter, Key, Pool, Select, Shape, Skip, Tuple};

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
    /// The highest rank that a narrow register does not store: see [`Shape::level`].
    pub floor: u8,
}

/// Destinations per source, of every packet, with seed 0. The core resets to these.
impl Default for Settings {
    fn default() -> Self {
        Self {
            seed: 0,
            flow: Select::of(Field::Src),
            element: Select::of(Field::Dst),
            filter: Filter::All,
            floor: 0,
        }
    }
}

impl Settings {
    /// The highest floor that leaves a rank above it.
    pub const MAX_FLOOR: u8 = Pool::MAX_RANK - 1;

    /// Refuses settings under which a shape could count no packet at all, and a floor that it cannot follow.
    pub fn check(&self, shape: Shape) -> Result<(), Error> {
        let (floor, most) = (self.floor, Self::MAX_FLOOR);
        if floor > most {
            return Err(Error::Settings(format!("floor must be from 0 to {most}, not {floor}")));
        }
        if floor > 0 && !shape.is_narrow() {
            return Err(Error::Settings(format!(
                "floor {floor} needs register-bits under 5: five-bit registers hold every rank"
            )));
        }
        let (flow, room) = (self.flow, shape.key_bits());
        let (v4, v6) = (flow.bits(false), flow.bits(true));
        if v4 <= room {
            return Ok(());
        }
        Err(Error::Settings(format!(
            "a flow of {flow} needs key-bits {v4} for IPv4 and {v6} for IPv6, but the shape has {room}"
        )))
    }

    /// Without a floor that the shape ignores.
    pub(crate) fn for_shape(self, shape: Shape) -> Self {
        Self { floor: if shape.is_narrow() { self.floor } else { 0 }, ..self }
    }

    /// [`Settings::keys`], for a packet of which only the [`Headers`] are known.
    #[inline]
    pub fn pair(&self, headers: &Headers, shape: Shape) -> Result<(Key, Key), Skip> {
        self.keys(&Packet::from(*headers), shape)
    }

    /// The flow and the element of a packet, or why it is skipped. The filter is asked first, then
    /// whether the packet has the selected fields, then whether its flow key fits.
    #[inline]
    pub fn keys(&self, packet: &Packet, shape: Shape) -> Result<(Key, Key), Skip> {
        if !self.filter.passes(packet)? {
            return Err(Skip::Filtered);
        }
        let headers = &packet.headers;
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
        let fields = place(FLOW, flow.0)
            | place(ELEMENT, element.0)
            | place(SYN_ONLY, (self.filter == Filter::Syn).into())
            | place(FILTER, self.filter.code())
            | place(FLOOR, self.floor.into());
        [self.seed, fields, flow.1, element.1]
    }

    /// What the core does with those four registers, whatever they hold.
    pub fn from_words([seed, fields, flow, element]: [u32; 4]) -> Self {
        Self {
            seed,
            flow: Select::from_registers(field(FLOW, fields), flow),
            element: Select::from_registers(field(ELEMENT, fields), element),
            filter: if fields & SYN_ONLY == 0 { Filter::of_code(field(FILTER, fields)) } else { Filter::Syn },
            floor: field(FLOOR, fields) as u8,
        }
    }
}
