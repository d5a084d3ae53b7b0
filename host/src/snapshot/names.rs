//! How a snapshot's flows print, and how they are asked for.

use std::collections::{HashMap, HashSet};

use vhll_refmodel::{Error, Key, Sketch};

use super::spelling::{self, Kind, Spelling, Value, tidy, trim};

/// The most bytes of a flow's name that are kept. The key is the hash of the whole name.
pub(crate) const MAX_NAME: usize = 4096;
/// The most columns in a flow or an element.
pub(crate) const MAX_COLUMNS: usize = 16;

/// What is known of the flows beyond their keys. The default suits packets.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Names {
    /// The columns in a flow; 0 if all flows came from packets.
    pub columns: u8,
    /// Each [`Kind`] of flow that was counted.
    pub kinds: u8,
    /// The headings of the flow's and the element's columns; empty if they had none, or are packet fields.
    pub headings: [String; 2],
    /// The flows that are not of [`Kind::Packet`].
    pub flows: HashMap<Key, String>,
}

impl Names {
    /// Keeps a flow's name. Of two names for one key the lesser stays, so that order does not matter.
    pub(crate) fn insert(&mut self, flow: Key, name: String) {
        let name = shorten(name);
        if self.flows.get(&flow).is_none_or(|held| name < *held) {
            self.flows.insert(flow, name);
        }
    }

    /// Forgets the flows that are not in the sample.
    pub(crate) fn prune(&mut self, sketch: &Sketch) {
        if !self.flows.is_empty() {
            let sampled: HashSet<Key> = sketch.sample.entries().map(|entry| entry.flow).collect();
            self.flows.retain(|flow, _| sampled.contains(flow));
        }
    }

    /// Whether any flow is an integer or text.
    pub(crate) fn beyond_packets(&self) -> bool {
        self.kinds & !(Kind::Packet as u8) != 0
    }

    /// Why flows named in these two ways cannot be one population.
    pub(crate) fn difference(&self, other: &Self) -> Option<String> {
        for (role, (ours, theirs)) in
            ["flow", "element"].iter().zip(self.headings.iter().zip(&other.headings))
        {
            if !ours.is_empty() && !theirs.is_empty() && ours.to_lowercase() != theirs.to_lowercase() {
                return Some(format!("{role} is the column {ours:?} in one and {theirs:?} in the other"));
            }
        }
        let no_packets = |names: &Self| names.beyond_packets() && names.kinds & Kind::Packet as u8 == 0;
        match (self.columns, other.columns) {
            (0, _) | (_, 0) => (no_packets(self) || no_packets(other))
                .then(|| "flows are packet fields in one and text or numbers in the other".into()),
            (ours, theirs) => (ours != theirs)
                .then(|| format!("a flow has {ours} columns in one and {theirs} in the other")),
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        let kinds = |names: &Self| if names.columns == 0 { Kind::Packet as u8 } else { names.kinds };
        if self.columns != 0 || other.columns != 0 {
            (self.kinds, self.columns) = (kinds(self) | kinds(other), self.columns.max(other.columns));
        }
        for (ours, theirs) in self.headings.iter_mut().zip(&other.headings) {
            if ours.is_empty() {
                ours.clone_from(theirs);
            }
        }
        for (flow, name) in &other.flows {
            self.insert(*flow, name.clone());
        }
    }

    pub(crate) fn name(&self, spelling: Spelling, flow: &Key) -> String {
        let number = flow.0[..4].iter().rev().fold(0, |number, &word| number << 32 | u128::from(word));
        match self.flows.get(flow) {
            Some(name) => name.clone(),
            None if self.kinds == Kind::Integer as u8 => number.to_string(),
            None if self.kinds == Kind::Text as u8 => format!("#{number:x}"),
            None => spelling.select.format_key(flow, spelling.room),
        }
    }

    /// The key of a flow as a user spells it, and its name as reports spell it.
    pub(crate) fn find(&self, spelling: Spelling, text: &str) -> Result<(Key, String), Error> {
        let (Spelling { select, room }, text) = (spelling, &*tidy(text));
        let fields: Vec<_> = select.fields().collect();
        let by_field = self.columns == 0 || usize::from(self.columns) == fields.len();
        let as_packet = select.parse_key(text, room).map(|key| (key, select.format_key(&key, room)));
        let cells = match self.columns {
            1 => vec![text.to_owned()],
            _ if by_field && as_packet.is_ok() => return as_packet,
            _ => split(text),
        };
        let values: Vec<_> = (cells.iter().enumerate())
            .map(|(i, cell)| match fields.get(i) {
                Some(&field) if by_field => Value::of_field(trim(cell), field),
                _ => Value::new(trim(cell)),
            })
            .collect();
        let refuse = |why: String| Err(Error::Flow(format!("{text:?} is not a flow here: {why}")));
        match spelling.key(&values) {
            Some((key, Kind::Packet)) => Ok((key, select.format_key(&key, room))),
            _ if !self.beyond_packets() => as_packet,
            _ if text.is_empty() => refuse("it is empty".into()),
            _ if values.len() != usize::from(self.columns) => {
                refuse(format!("a flow has {} parts, between commas", self.columns))
            }
            Some((_, Kind::Text)) if self.kinds & Kind::Text as u8 == 0 => {
                refuse("the flows are whole numbers or addresses".into())
            }
            Some((key, _)) => Ok((key, spelling::name(&values))),
            None => refuse(format!("it does not fit in {room} key bits")),
        }
    }
}

fn split(row: &str) -> Vec<String> {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(row.as_bytes());
    let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
    record.iter().map(str::to_owned).collect()
}

/// Cuts a name to [`MAX_NAME`] bytes, and marks the cut.
pub(crate) fn shorten(mut name: String) -> String {
    if name.len() > MAX_NAME {
        let end = (0..=MAX_NAME - '…'.len_utf8()).rfind(|&end| name.is_char_boundary(end));
        name = format!("{}…", &name[..end.unwrap_or_default()]);
    }
    name
}
