//! Timed records, as a source hands them to the questions.

use vhll_refmodel::parse::{self, Headers, Packet, TCP, TcpFlags, UDP};
use vhll_refmodel::{Filter, Key, Settings, Shape, Skip};

use super::{Record, Statistic};
use crate::snapshot::Span;

/// The time of a record that has none.
pub(crate) const NO_TIME: u64 = u64::MAX;

/// A record in 24 bytes, if it is an IPv4 packet with ports; or else the index of an [`Other`].
#[derive(Clone, Copy)]
pub(crate) struct Row {
    /// Nanoseconds since 1970, or [`NO_TIME`].
    pub time: u64,
    pub src: u32,
    pub dst: u32,
    /// The destination port above the source port.
    pub ports: u32,
    pub proto: u8,
    /// The [`filter_bit`] of each filter that passes it. 0 marks an [`Other`], whose index is `src`.
    pub filters: u8,
}

/// What does not fit in a [`Row`].
pub(crate) enum Other {
    Record(Record),
    Skipped(Skip),
    Pair(Pair),
}

/// A row of a table whose columns are not packet fields. Its parser has made the keys.
pub(crate) struct Pair {
    pub flow: Key,
    pub element: Key,
    /// The flow's `snapshot::spelling::Kind`.
    pub kind: u8,
    /// The flow's name, unless its key tells it.
    pub name: Option<String>,
}

pub(crate) const fn filter_bit(filter: Filter) -> u8 {
    1 << filter as u8
}

/// The filters that pass a TCP segment, by its flags.
const TCP_FILTERS: [u8; 256] = {
    let (mut table, mut at) = ([filter_bit(Filter::All); 256], 0);
    while at < 256 {
        let flags = TcpFlags(at as u8);
        table[at] |= (flags.is_syn() as u8 * filter_bit(Filter::Syn))
            | (flags.is_probe() as u8 * (filter_bit(Filter::Probe) | filter_bit(Filter::TcpProbe)))
            | (flags.is_syn_ack() as u8 * filter_bit(Filter::Answer));
        at += 1;
    }
    table
};
const UDP_FILTERS: u8 = filter_bit(Filter::All) | filter_bit(Filter::Probe) | filter_bit(Filter::Answer);

/// Records in the order of their source, and what the source has to say beside them.
#[derive(Default)]
pub(crate) struct Batch {
    rows: Vec<Row>,
    others: Vec<Other>,
    /// For `watch`, which shows them with the epoch that is open.
    pub statistics: Vec<Statistic>,
    /// What the user should know now, rather than at the end of the input.
    pub warnings: Vec<String>,
}

/// The row of the commonest kind of frame: at most one tag, then IPv4 without options, then the start of
/// a TCP or UDP header. The twin parses all others.
#[inline(always)]
fn plain(time: u64, frame: &[u8]) -> Option<Row> {
    // From the EtherType to TCP's flags.
    let mut bytes: &[u8; 36] = frame.get(12..)?.first_chunk()?;
    if bytes[..2] == [0x81, 0x00] {
        bytes = frame.get(16..)?.first_chunk()?;
    }
    let word = |at: usize| u32::from_be_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]]);
    let (length, fragment, proto) = (word(2) as u16, word(6) & 0x1fff, bytes[11]);
    let (least, filters) =
        if proto == TCP { (34, TCP_FILTERS[usize::from(bytes[35])]) } else { (24, UDP_FILTERS) };
    // A length of 0, as segmentation offload leaves it, wraps round and passes.
    let sound = word(0) >> 8 == 0x08_00_45 && fragment == 0 && length.wrapping_sub(1) >= least - 1;
    let ports = word(22).rotate_left(16);
    (sound && (proto == TCP) | (proto == UDP)).then_some(Row {
        time,
        src: word(14),
        dst: word(18),
        ports,
        proto,
        filters,
    })
}

impl Row {
    const fn of_other(time: u64, index: usize) -> Self {
        Self { time, src: index as u32, dst: 0, ports: 0, proto: 0, filters: 0 }
    }
}

impl Batch {
    /// Adds an Ethernet frame. Every time is in nanoseconds since 1970, or [`NO_TIME`].
    #[inline(always)]
    pub(crate) fn push_frame(&mut self, time: u64, frame: &[u8]) {
        let row = plain(time, frame).unwrap_or_else(|| self.unusual(time, frame));
        self.rows.push(row);
    }

    /// As [`Batch::push_frame`] for each item. The common frames go first, in a loop that calls nothing.
    #[inline(never)]
    pub(crate) fn push_frames<'a, T>(&mut self, items: &[T], frame: impl Fn(&T) -> (u64, &'a [u8])) {
        let (start, mut all_plain) = (self.rows.len(), true);
        self.rows.extend(items.iter().map(&frame).map(|(time, frame)| {
            plain(time, frame).unwrap_or_else(|| {
                all_plain = false;
                Row::of_other(time, 0)
            })
        }));
        for (at, item) in (start..).zip(if all_plain { &[] } else { items }) {
            if self.rows[at].filters == 0 {
                let (time, frame) = frame(item);
                self.rows[at] = self.unusual(time, frame);
            }
        }
    }

    #[inline(never)]
    fn unusual(&mut self, time: u64, frame: &[u8]) -> Row {
        match parse::packet(frame) {
            Ok(packet) => self.row(time, packet.into()),
            Err(reason) => self.other_row(time, Other::Skipped(reason)),
        }
    }

    /// Adds a record.
    #[inline]
    pub(crate) fn push(&mut self, time: u64, record: Record) {
        let row = self.row(time, record);
        self.rows.push(row);
    }

    #[inline]
    fn row(&mut self, time: u64, record: Record) -> Row {
        let filters = || {
            let verdict =
                |&filter: &Filter| Some(u8::from(filter.passes(&record.packet).ok()?) * filter_bit(filter));
            Filter::ALL.iter().map(verdict).sum::<Option<u8>>()
        };
        if let Headers { ipv6: false, src, dst, proto: Ok(proto), ports: Ok((sport, dport)), .. } =
            record.packet.headers
            && record.answered.is_none()
            && let Some(filters) = filters()
        {
            let ports = u32::from(dport) << 16 | u32::from(sport);
            return Row { time, src: src as u32, dst: dst as u32, ports, proto, filters };
        }
        self.other_row(time, Other::Record(record))
    }

    /// Adds a frame or a line that every question skips.
    pub(crate) fn skip(&mut self, time: u64, reason: Skip) {
        self.push_other(time, Other::Skipped(reason));
    }

    /// Adds a row of a table.
    #[inline]
    pub(crate) fn push_pair(&mut self, time: u64, pair: Pair) {
        self.push_other(time, Other::Pair(pair));
    }

    #[inline]
    fn push_other(&mut self, time: u64, other: Other) {
        let row = self.other_row(time, other);
        self.rows.push(row);
    }

    #[inline]
    fn other_row(&mut self, time: u64, other: Other) -> Row {
        self.others.push(other);
        Row::of_other(time, self.others.len() - 1)
    }

    pub(crate) fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// Whether every record fits in its row.
    pub(crate) fn is_plain(&self) -> bool {
        self.others.is_empty()
    }

    /// What a row stands for, if it does not hold its record.
    #[inline]
    pub(crate) fn other(&self, row: &Row) -> Option<&Other> {
        (row.filters == 0).then(|| &self.others[row.src as usize])
    }

    /// The flow and the element that a question counts of any row, or why it skips the row.
    pub(crate) fn keys(&self, row: &Row, settings: &Settings, shape: Shape) -> Result<(Key, Key), Skip> {
        match self.other(row) {
            Some(Other::Record(record)) => record.keys(settings, shape),
            Some(Other::Skipped(reason)) => Err(*reason),
            Some(Other::Pair(pair)) => Ok((pair.flow, pair.element)),
            None if row.filters & filter_bit(settings.filter) == 0 => Err(Skip::Filtered),
            None => {
                let [src, dst] = [row.src, row.dst].map(|address| 0xffff << 32 | u128::from(address));
                let ports = Ok((row.ports as u16, (row.ports >> 16) as u16));
                let headers = Headers { ipv6: false, src, dst, proto: Ok(row.proto), ports, syn: Ok(false) };
                let mut unfiltered = *settings;
                unfiltered.filter = Filter::All;
                unfiltered.keys(&Packet::from(headers), shape)
            }
        }
    }

    /// From the earliest record to the latest, of those that have a time.
    pub(crate) fn span(&self) -> Option<Span> {
        // One more than `NO_TIME` wraps to 0, so it decides neither end.
        let times = self.rows.iter().map(|row| row.time);
        let (start, after) = times
            .fold((NO_TIME, 0), |(start, after), time| (time.min(start), time.wrapping_add(1).max(after)));
        after.checked_sub(1).map(|end| Span { start, end })
    }

    /// Moves the records from `at` on to the end of `to`.
    pub(crate) fn move_tail(&mut self, at: usize, to: &mut Self) {
        let first_other = self.rows[at..].iter().find(|row| row.filters == 0).map(|row| row.src as usize);
        let mut others = self.others.drain(first_other.unwrap_or(self.others.len())..);
        for row in self.rows.drain(at..) {
            match (row.filters == 0).then(|| others.next()).flatten() {
                Some(other) => to.push_other(row.time, other),
                None => to.rows.push(row),
            }
        }
    }

    pub(crate) fn clear(&mut self) {
        self.rows.clear();
        self.others.clear();
        self.statistics.clear();
        self.warnings.clear();
    }
}
