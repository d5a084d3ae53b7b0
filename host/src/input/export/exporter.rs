//! What is kept of one exporter: its templates, its sequences, and the data that waits for a template.

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;

use super::sequence::{Order, Sequence};
use super::template::{Summary, Template};
use super::{Arrival, Counts, Cursor, Format, Item, Sets, sflow};
use crate::record::Fields;

/// The most templates of an exporter. Past it, the half that was used least recently is forgotten.
const MAX_TEMPLATES: usize = 1024;
/// The most streams of an exporter whose sequences are followed.
const MAX_STREAMS: usize = 256;
/// The most bytes of an exporter's data that wait for a template.
const MAX_WAITING: usize = 1 << 20;
/// How long data waits, in nanoseconds: the longest that routers leave between templates by default.
const PATIENCE: u64 = 1800 * 1_000_000_000;

/// The datagrams that share templates and a sequence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Stream {
    format: Format,
    /// The observation domain, source ID, engine or agent.
    domain: u32,
    port: u16,
}

/// A template's name. Those that differ only in the port are neighbours.
type Name = (Format, u32, u16, u16);

impl Stream {
    fn name(self, template: u16) -> Name {
        (self.format, self.domain, template, self.port)
    }
}

/// A data set that came before its template.
struct Waiting {
    stream: Stream,
    template: u16,
    since: u64,
    set: Box<[u8]>,
}

impl Waiting {
    /// A short set counts as more, which keeps the queue quick to search.
    fn size(&self) -> usize {
        self.set.len().max(256) + size_of::<Self>()
    }
}

#[derive(Default)]
pub(super) struct Exporter {
    pub counts: Counts,
    /// When its last datagram arrived.
    pub heard: u64,
    /// Each with the number of the datagram that last defined or used it.
    templates: BTreeMap<Name, (Template, u64)>,
    sequences: BTreeMap<Stream, Sequence>,
    waiting: VecDeque<Waiting>,
    waiting_bytes: usize,
}

impl Exporter {
    /// The number of its templates, and the bytes that wait for others.
    pub(super) fn holdings(&self) -> [usize; 2] {
        [self.templates.len(), self.waiting_bytes]
    }

    pub(super) fn waiting_sets(&self) -> u64 {
        self.waiting.len() as u64
    }

    /// Hands over the traffic of a datagram, as far as that is sound.
    pub(super) fn receive(&mut self, arrival: Arrival, datagram: &[u8], emit: &mut impl FnMut(Item)) {
        self.heard = arrival.time;
        self.counts.datagrams += 1;
        while self.waiting.front().is_some_and(|first| arrival.time.saturating_sub(first.since) > PATIENCE) {
            self.give_up_one();
        }
        let (mut records, mut tcp) = (0, [0; 2]);
        let emit = &mut |item: Item| {
            records += 1;
            if let Item::Flow(Fields { proto: Some(6), .. }, flags) = item {
                tcp[usize::from(flags.unwrap_or(0) != 0)] += 1;
            }
            emit(item);
        };
        let sound = match Format::of(datagram) {
            Some(Format::Netflow5) => self.netflow5(arrival, datagram, emit),
            Some(Format::Sflow) => self.sflow(arrival, datagram, emit),
            Some(format) => self.sets(format, arrival, datagram, emit),
            None => None,
        };
        self.counts.records += records;
        self.counts.tcp_without_flags += tcp[0];
        self.counts.tcp_with_flags += tcp[1];
        self.counts.bad_datagrams += u64::from(sound.is_none());
    }

    fn netflow5(&mut self, arrival: Arrival, datagram: &[u8], emit: &mut impl FnMut(Item)) -> Option<()> {
        let mut cursor = Cursor(datagram.get(2..)?);
        let (count, uptime, clock, _nanoseconds) =
            (cursor.u16()?, Some(cursor.u32()?), Some(cursor.u32()?), cursor.u32()?);
        let (number, engine, sampling) = (cursor.u32()?, cursor.u16()?, cursor.u16()?);
        let (records, rest) = cursor.0.split_at(cursor.0.len().min(48 * usize::from(count)));
        let (records, _) = records.as_chunks::<48>();
        // The format allows 30 records. A count past that which the length does not bear out is no header.
        if count > 30 && records.len() != usize::from(count) {
            return None;
        }
        let stream = Stream { format: Format::Netflow5, domain: engine.into(), port: arrival.sender.port() };
        let next = Sequence { number, uptime, clock, step: Some(count.into()), overruns: arrival.overruns };
        self.check_restart(stream, &next);
        self.follow(stream, next);
        self.counts.sampling = (sampling & 0x3fff).max(1).into();
        for record in records {
            let address =
                |at: usize| IpAddr::from([record[at], record[at + 1], record[at + 2], record[at + 3]]);
            let port = |at: usize| u16::from_be_bytes([record[at], record[at + 1]]);
            let fields = Fields {
                src: address(0),
                dst: address(4),
                proto: Some(record[38]),
                ports: Some((port(32), port(34))),
                icmp_type: Some(record[34]),
            };
            emit(Item::Flow(fields, Some(record[37])));
        }
        (records.len() == usize::from(count) && rest.iter().all(|&byte| byte == 0)).then_some(())
    }

    fn sflow(&mut self, arrival: Arrival, datagram: &[u8], emit: &mut impl FnMut(Item)) -> Option<()> {
        let header = sflow::Header::read(datagram)?;
        let stream = Stream { format: Format::Sflow, domain: header.agent, port: arrival.sender.port() };
        let (number, uptime) = (header.sequence, Some(header.uptime));
        let next = Sequence { number, uptime, clock: None, step: Some(1), overruns: arrival.overruns };
        self.check_restart(stream, &next);
        self.follow(stream, next);
        let mut sampling = None;
        let sound = header.decode(&mut sampling, emit);
        self.counts.sampling = sampling.unwrap_or(self.counts.sampling);
        sound
    }

    /// NetFlow 9 and IPFIX differ in their headers, and in little else.
    fn sets(
        &mut self,
        format: Format,
        arrival: Arrival,
        datagram: &[u8],
        emit: &mut impl FnMut(Item),
    ) -> Option<()> {
        let ipfix = format == Format::Ipfix;
        let mut cursor = Cursor(datagram.get(2..)?);
        let length = usize::from(cursor.u16()?);
        let uptime = if ipfix { None } else { Some(cursor.u32()?) };
        let (clock, number, domain) = (Some(cursor.u32()?), cursor.u32()?, cursor.u32()?);
        let body = if ipfix { datagram.get(16..length.min(datagram.len()))? } else { cursor.0 };
        let stream = Stream { format, domain, port: arrival.sender.port() };
        let next = Sequence { number, uptime, clock, step: None, overruns: arrival.overruns };
        self.check_restart(stream, &next);

        let mut sets = Sets(body);
        let (mut summary, mut sound, mut all_read, mut learnt) = (Summary::default(), true, true, false);
        for (id, set) in &mut sets {
            match (id, ipfix) {
                (0 | 1, false) | (2 | 3, true) => {
                    sound &= self.define(stream, set, id % 2 == 1).is_some();
                    learnt = true;
                }
                (..256, _) => {}
                _ => match self.template(stream, id, set) {
                    Some(template) => sound &= template.decode(set, &mut summary, emit).is_some(),
                    None => {
                        all_read = false;
                        self.hold(Waiting { stream, template: id, since: arrival.time, set: set.into() });
                    }
                },
            }
        }
        sound &= sets.ended() && (!ipfix || length == datagram.len());
        let step = if ipfix { Some(summary.records).filter(|_| sound && all_read) } else { Some(1) };
        self.follow(stream, Sequence { step, ..next });
        if learnt {
            self.release(stream, &mut summary, emit);
        }
        self.counts.sampling = summary.sampling.unwrap_or(self.counts.sampling);
        sound.then_some(())
    }

    /// Takes in a set of templates. Over UDP, withdrawals are to be ignored (RFC 7011, 8.4).
    fn define(&mut self, stream: Stream, set: &[u8], options: bool) -> Option<()> {
        let mut set = Cursor(set);
        while set.0.len() >= 4 && !set.0.starts_with(&[0; 4]) {
            let name = stream.name(u16::from_be_bytes([set.0[0], set.0[1]]));
            let Some((_, template)) = Template::read(&mut set, stream.format == Format::Ipfix, options)
            else {
                // Its data must not be read by the template that it was to replace.
                self.templates.remove(&name);
                return None;
            };
            if !template.is_withdrawal() {
                self.templates.insert(name, (template, self.counts.datagrams));
            }
            if self.templates.len() > MAX_TEMPLATES {
                self.forget_templates();
            }
        }
        Some(())
    }

    /// The stream's own template. Some exporters send templates and data from different ports, so
    /// another port's template of that number will do if the set fits it.
    fn template(&mut self, stream: Stream, id: u16, set: &[u8]) -> Option<&Template> {
        let mut name = stream.name(id);
        if !self.templates.contains_key(&name) {
            let any_port =
                Stream { port: 0, ..stream }.name(id)..=Stream { port: u16::MAX, ..stream }.name(id);
            let (&other, (template, _)) =
                self.templates.range(any_port).max_by_key(|(_, (_, used))| *used)?;
            name = template.fits(set).then_some(other)?;
        }
        let (template, used) = self.templates.get_mut(&name)?;
        *used = self.counts.datagrams;
        Some(template)
    }

    pub(super) fn forget_templates(&mut self) {
        let mut ages: Vec<_> = self.templates.iter().map(|(&name, &(_, used))| (used, name)).collect();
        ages.sort_unstable();
        for (_, name) in &ages[..ages.len().div_ceil(2)] {
            self.templates.remove(name);
        }
    }

    fn hold(&mut self, waiting: Waiting) {
        self.waiting_bytes += waiting.size();
        self.waiting.push_back(waiting);
        if self.waiting_bytes > MAX_WAITING {
            self.forget_waiting();
        }
    }

    /// Gives up the older half of the data that waits.
    pub(super) fn forget_waiting(&mut self) {
        let half = self.waiting_bytes / 2;
        while self.waiting_bytes > half {
            self.give_up_one();
        }
        self.waiting.shrink_to_fit();
    }

    fn give_up_one(&mut self) {
        self.waiting_bytes -= self.waiting.pop_front().map_or(0, |waiting| waiting.size());
        self.counts.no_template += 1;
    }

    /// Reads the data that waited for the templates which `stream` has now sent.
    fn release(&mut self, stream: Stream, summary: &mut Summary, emit: &mut impl FnMut(Item)) {
        let mut waiting = std::mem::take(&mut self.waiting);
        waiting.retain(|held| {
            let related = (held.stream.format, held.stream.domain) == (stream.format, stream.domain);
            let Some(template) =
                related.then(|| self.template(held.stream, held.template, &held.set)).flatten()
            else {
                return true;
            };
            let sound = template.decode(&held.set, summary, emit).is_some();
            self.counts.bad_datagrams += u64::from(!sound);
            self.waiting_bytes -= held.size();
            false
        });
        waiting.shrink_to_fit();
        self.waiting = waiting;
    }

    /// An exporter that starts again may give its templates' numbers other meanings.
    fn check_restart(&mut self, stream: Stream, next: &Sequence) {
        if self.sequences.get(&stream).is_some_and(|sequence| sequence.restarts(next)) {
            self.counts.restarts += 1;
            self.sequences.remove(&stream);
            self.templates.retain(|&name, _| name != stream.name(name.2));
            let (before, mut freed) = (self.waiting.len(), 0);
            self.waiting.retain(|held| {
                freed += if held.stream == stream { held.size() } else { 0 };
                held.stream != stream
            });
            self.waiting.shrink_to_fit();
            self.waiting_bytes -= freed;
            self.counts.no_template += (before - self.waiting.len()) as u64;
        }
    }

    fn follow(&mut self, stream: Stream, next: Sequence) {
        let Some(sequence) = self.sequences.get_mut(&stream) else {
            if self.sequences.len() == MAX_STREAMS {
                self.sequences.pop_last();
            }
            self.sequences.insert(stream, next);
            return;
        };
        let overrun = sequence.overruns != next.overruns;
        match sequence.advance(next) {
            Order::Next => {}
            Order::Late(found) => self.counts.missing = self.counts.missing.saturating_sub(found.into()),
            Order::Gap(missing) => {
                self.counts.gaps += 1;
                self.counts.overruns += u64::from(overrun);
                self.counts.missing += u64::from(missing);
            }
        }
    }
}
