//! What was odd about some lines, kept so that each kind is told once.

use std::collections::BTreeMap;

/// For each kind: the first line that has it, what it is there, and how many lines have it.
pub(in crate::input) struct Oddities<K>(BTreeMap<K, (u64, String, u64)>);

impl<K> Default for Oddities<K> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Copy + Ord> Oddities<K> {
    pub(in crate::input) fn note(&mut self, kind: K, line: u64, what: impl FnOnce() -> String) {
        self.0.entry(kind).or_insert_with(|| (line, what(), 0)).2 += 1;
    }

    /// Takes over what another worker found.
    pub(in crate::input) fn merge(&mut self, other: &Self) {
        for (kind, theirs) in &other.0 {
            let ours = self.0.entry(*kind).or_insert((u64::MAX, String::new(), 0));
            let (line, what, _) = theirs.min(ours).clone();
            *ours = (line, what, ours.2 + theirs.2);
        }
    }

    pub(in crate::input) fn warnings(&self) -> impl Iterator<Item = String> {
        self.0.values().map(|(line, what, rows)| match rows {
            1 => format!("line {line} {what}"),
            _ => format!("line {line} {what} ({rows} such rows in all)"),
        })
    }
}

/// nfdump puts `..` in the middle of a long address, and Argus puts `*` at its end.
pub(in crate::input) fn is_shortened(text: &str) -> bool {
    let plain = |part: &str| part.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b':');
    match (text.split_once(".."), text.split_once('*')) {
        (Some((start, end)), _) => {
            let end = end.split('.').next().unwrap_or(end);
            (start.len(), end.len()) == (7, 7) && start.contains(':') && plain(start) && plain(end)
        }
        (_, Some((start, end))) => {
            start.len() > 8 && start.contains(':') && plain(start) && (end.is_empty() || end.starts_with('.'))
        }
        _ => false,
    }
}

/// What is said of a line with such an address.
pub(in crate::input) fn shortened(address: &str) -> String {
    let (tool, remedy) = match address.contains('*') {
        true => ("Argus", "`ra -s saddr:39 daddr:39`"),
        false => ("nfdump", "`nfdump -6`"),
    };
    format!(
        "has {}, an IPv6 address that {tool} has shortened; many addresses look like that, so such rows are \
         skipped, and {remedy} prints them whole",
        super::quote(address)
    )
}
