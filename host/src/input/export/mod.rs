//! The datagrams in which routers export flows: NetFlow 5 and 9, IPFIX and sFlow 5.
//!
//! They are decoded here, not by `netflow_parser`, `netgauze-flow-pkt` or `sflow-parser`. Those crates
//! make an owned value of every field of every record, where a sketch needs seven fields and no
//! allocation. What takes care (limits on templates, data that comes before its template, restarts and
//! gaps) has to be kept for each exporter around any decoder.

mod exporter;
mod report;
mod sequence;
mod sflow;
mod template;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;
use vhll_refmodel::Skip;

use super::capture::{Layer, decap};
use crate::record::{Batch, Fields, Record};
use crate::time::SECOND;
use exporter::Exporter;
use report::Counts;
pub(super) use report::Reporter;

/// The most exporters at a time.
const MAX_EXPORTERS: usize = 1024;
/// The most templates of all exporters together, and the most bytes that wait for templates.
const MAX_HOLDINGS: [usize; 2] = [16_384, 16 << 20];
/// After this long a silence, an exporter may lose its place to a new one.
const SILENCE: u64 = 600 * SECOND;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Format {
    Netflow5,
    Netflow9,
    Ipfix,
    Sflow,
}

impl Format {
    fn of(datagram: &[u8]) -> Option<Self> {
        match datagram {
            [0, 5, ..] => Some(Self::Netflow5),
            [0, 9, ..] => Some(Self::Netflow9),
            [0, 10, ..] => Some(Self::Ipfix),
            [0, 0, 0, 5, ..] => Some(Self::Sflow),
            _ => None,
        }
    }
}

/// Whether a datagram in a capture is an export, and of what kind. On the usual ports its version is
/// enough. Exporters send to any port, though, and there all its lengths must agree.
pub(crate) fn recognise(port: u16, datagram: &[u8]) -> Option<&'static str> {
    let format = Format::of(datagram)?;
    let second = usize::from(Cursor(&datagram[2..]).u16()?);
    let has_sets = |header: usize| {
        let mut sets = Sets(datagram.get(header..).unwrap_or_default());
        (&mut sets).count() > 0 && sets.ended()
    };
    let usual = matches!(port, 2055 | 2056 | 4739 | 6343 | 9995 | 9996);
    match format {
        Format::Netflow5 => {
            (usual || (second > 0 && datagram.len() == 24 + 48 * second)).then_some("NetFlow 5")
        }
        Format::Netflow9 => (usual || (second < datagram.len() / 4 && has_sets(20))).then_some("NetFlow 9"),
        Format::Ipfix => (usual || (second == datagram.len() && has_sets(16))).then_some("IPFIX"),
        Format::Sflow => (usual || sflow::Header::read(datagram).is_some_and(|header| header.is_whole()))
            .then_some("sFlow"),
    }
}

/// Bytes that are read from the front. Numbers have their high byte first.
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_be_bytes)
    }

    fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }
}

/// The sets of NetFlow 9 or IPFIX, each with its number, up to the first whose length is wrong.
struct Sets<'a>(&'a [u8]);

impl Sets<'_> {
    /// Whether nothing is left but the zeros with which some exporters fill a datagram.
    fn ended(&self) -> bool {
        self.0.iter().all(|&byte| byte == 0)
    }
}

impl<'a> Iterator for Sets<'a> {
    type Item = (u16, &'a [u8]);

    fn next(&mut self) -> Option<Self::Item> {
        let mut cursor = Cursor(self.0);
        let (id, length) = (cursor.u16()?, cursor.u16()?);
        let set = cursor.take(usize::from(length).checked_sub(4)?)?;
        self.0 = cursor.0;
        Some((id, set))
    }
}

/// The traffic that a record or a sample tells of, with TCP's flags if it has them.
#[derive(Clone, Copy)]
enum Item<'a> {
    Flow(Fields, Option<u8>),
    Packet(Fields, Option<u8>),
    Frame(Layer<'a>),
    /// A flow that is keyed by something else, such as MAC addresses.
    NoAddresses,
}

/// How a datagram arrived.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub sender: SocketAddr,
    /// Nanoseconds since 1970. Its records have this time, since exporters' clocks stray.
    pub time: u64,
    /// The datagrams that the socket had dropped by then.
    pub overruns: u32,
}

/// Decodes the datagrams of many exporters, in bounded memory.
#[derive(Default)]
pub(crate) struct Collector {
    /// The exporters that are heard; all, if there are none here.
    allowed: Vec<IpNet>,
    decap: bool,
    exporters: HashMap<IpAddr, Exporter>,
    /// The sum of all [`Exporter::holdings`].
    holdings: [usize; 2],
    /// When room was last made for a new exporter.
    swept: u64,
    /// Datagrams from senders that are not allowed, and from those for which there was no room.
    not_allowed: u64,
    no_room: u64,
    scratch: Vec<u8>,
}

impl Collector {
    /// With `decap`, tunnels are stripped from sampled packets.
    pub(crate) fn new(allowed: Vec<IpNet>, decap: bool) -> Self {
        Self { allowed, decap, ..Self::default() }
    }

    /// Adds the records of a datagram to `batch`, and those that were waiting for its templates.
    pub(crate) fn receive(&mut self, arrival: Arrival, datagram: &[u8], batch: &mut Batch) {
        let (address, time) = (arrival.sender.ip().to_canonical(), arrival.time);
        if !self.exporters.contains_key(&address) && !self.admit(address, time) {
            return;
        }
        let exporter = self.exporters.entry(address).or_default();
        let before = exporter.holdings();
        exporter.receive(arrival, datagram, &mut |item| match item {
            Item::Flow(fields, flags) => batch.push(time, Record::flow(fields, flags)),
            Item::Packet(fields, flags) => batch.push(time, Record::packet(fields, flags)),
            Item::Frame(outer) => {
                let layer = if self.decap { decap::strip(outer) } else { outer };
                batch.push_frame(time, layer.frame(&mut self.scratch));
            }
            Item::NoAddresses => batch.skip(time, Skip::NotIp),
        });
        let after = exporter.holdings();
        self.holdings = [0, 1].map(|kind| self.holdings[kind] + after[kind] - before[kind]);
        self.thin();
    }

    /// Whether a new sender is heard. Room is made at most once a second, as that looks at every exporter.
    fn admit(&mut self, address: IpAddr, time: u64) -> bool {
        if !self.allowed.is_empty() && !self.allowed.iter().any(|network| network.contains(&address)) {
            self.not_allowed += 1;
            return false;
        }
        if self.exporters.len() == MAX_EXPORTERS && time.abs_diff(self.swept) >= SECOND {
            self.swept = time;
            self.exporters.retain(|_, Exporter { heard, counts, .. }| {
                time.saturating_sub(*heard) < SILENCE && counts.bad_datagrams < counts.datagrams
            });
            self.holdings = [0, 1].map(|kind| self.exporters.values().map(|one| one.holdings()[kind]).sum());
        }
        self.no_room += u64::from(self.exporters.len() == MAX_EXPORTERS);
        self.exporters.len() < MAX_EXPORTERS
    }

    /// Past a limit on all exporters together, the one that holds most gives way.
    fn thin(&mut self) {
        let forget = [Exporter::forget_templates, Exporter::forget_waiting];
        for (kind, forget) in forget.into_iter().enumerate() {
            while self.holdings[kind] > MAX_HOLDINGS[kind]
                && let Some(largest) = self.exporters.values_mut().max_by_key(|one| one.holdings()[kind])
            {
                self.holdings[kind] -= largest.holdings()[kind];
                forget(largest);
                self.holdings[kind] += largest.holdings()[kind];
            }
        }
    }
}
