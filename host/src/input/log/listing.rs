//! Records that are printed as words with blanks between them: by nfdump, by Argus's `ra`, and by AWS.
//! None needs its header.

use super::row::{Role, Row, Tool, initials, protocol};
use crate::input::text::is_shortened;
use crate::snapshot::spelling::address;

/// The words of a line that are looked at.
const WORDS: usize = 24;

fn words(line: &str) -> ([&str; WORDS], usize) {
    let (mut words, mut count) = ([""; WORDS], 0);
    for word in line.split_ascii_whitespace().take(WORDS) {
        words[count] = word;
        count += 1;
    }
    (words, count)
}

/// An address and what follows it: `192.0.2.1:80`, `192.0.2.1.80`, `2001:db8::1.80` or `192.0.2.1:8.0`.
fn endpoint(word: &str) -> Option<(&str, &str)> {
    if is_shortened(word) || address(word).is_some() {
        return Some((word, ""));
    }
    let splits = word.rmatch_indices(['.', ':']).take(2).map(|(at, _)| (&word[..at], &word[at..]));
    let mut sound = splits.filter(|(host, rest)| rest.starts_with('.') || !host.contains(':'));
    sound.find(|(host, _)| address(host).is_some()).map(|(host, rest)| (host, &rest[1..]))
}

fn is_arrow(word: &str) -> bool {
    matches!(word, "->" | "<->" | "<-" | "<?>" | "?>" | "<?" | "who")
}

/// Whether a line is the header of nfdump's or ra's listing: a time first, and the source before the
/// destination. A format of the user's own with other delimiters is an ordinary table.
pub(super) fn header(line: &str) -> Option<Tool> {
    let has = |starts: &[&str], src: &str, dst: &str| {
        starts.iter().any(|start| line.starts_with(start))
            && line.split_once(src).is_some_and(|(_, rest)| rest.contains(dst))
    };
    match () {
        () if line.contains([',', ';', '|', '\t']) => None,
        () if has(&["Date ", "Event "], "Src IP Addr", "Dst IP Addr") => Some(Tool::Nfdump),
        () => {
            (has(&["StartTime "], " SrcAddr ", " DstAddr") && line.contains(" Dir ")).then_some(Tool::Argus)
        }
    }
}

/// The tool whose record a line is, where no header tells: a time, a protocol, and an arrow between ends.
pub(super) fn tool(line: &str) -> Option<Tool> {
    if aws(line).is_some() {
        return Some(Tool::Aws);
    }
    let (words, count) = words(line);
    let arrow = words[..count].iter().position(|word| is_arrow(word)).filter(|&at| at >= 3)?;
    endpoint(words[arrow - 1]).and(endpoint(words.get(arrow + 1)?)).and(protocol(words[arrow - 2]))?;
    let dated = matches!(words[0].as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _]) && words[1].contains(':');
    let stated = words[count - 1].bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'_');
    match () {
        () if stated && matches!(words[0].as_bytes(), [_, _, b':', _, _, b':', ..]) => Some(Tool::Argus),
        () => (dated && !stated && count > arrow + 3).then_some(Tool::Nfdump),
    }
}

/// The values of a line, if it is a record.
pub(super) fn row(tool: Tool, line: &str) -> Option<Row<'_>> {
    if tool == Tool::Aws { aws(line) } else { between_ends(tool, line) }
}

fn between_ends(tool: Tool, line: &str) -> Option<Row<'_>> {
    let (words, count) = words(line);
    let words = &words[..count];
    let (from, to) = match words.iter().position(|word| is_arrow(word)) {
        Some(arrow) => (arrow.checked_sub(1)?, arrow + 1),
        // An aggregate of nfdump's has no arrow.
        None => {
            let from = words.iter().position(|word| endpoint(word).is_some())?;
            (from, from + 1 + words[from + 1..].iter().position(|word| endpoint(word).is_some())?)
        }
    };
    let mut row = Row::default();
    for (at, host, port) in [(from, Role::Src, Role::Sport), (to, Role::Dst, Role::Dport)] {
        let word = *words.get(at)?;
        let (address, rest) = endpoint(word).unwrap_or((word, ""));
        row.set(host, address);
        row.set(port, rest);
    }
    // The time is one word, or a date and a word.
    let time = line.trim_ascii_start();
    let length = if words[0].contains(':') { words[0].len() } else { time.find(':').unwrap_or(0) };
    row.set(Role::Time, &time[..time[length..].find(' ').map_or(time.len(), |more| length + more)]);
    let rest = &words[to + 1..];
    if is_arrow(words[to - 1]) {
        row.set(Role::Direction, words[to - 1]);
        row.set(Role::Proto, words[from.checked_sub(1)?]);
    }
    if tool == Tool::Argus {
        rest.first().map(|&packets| row.set(Role::Packets, packets));
        rest.last().map(|&state| row.set(Role::State, state));
    } else {
        let is_flags =
            |word: &&&str| matches!(word.len(), 6 | 8) && initials(word).is_some() || word.starts_with("0x");
        let flags = rest.first().filter(|word| is_flags(word) && word.parse::<u64>().is_err());
        flags.map(|&flags| row.set(Role::Flags, flags));
        rest.get(if flags.is_some() { 2 } else { 0 }).map(|&packets| row.set(Role::DstPackets, packets));
    }
    Some(row)
}

/// A flow log of AWS in the default format, perhaps behind the time that CloudWatch adds.
fn aws(line: &str) -> Option<Row<'_>> {
    let (words, count) = words(line);
    let [.., "2", _, interface, src, dst, sport, dport, proto, _, _, start, _, _, status] = words[..count]
    else {
        return None;
    };
    let mut row = Row::default();
    let roles = [Role::Src, Role::Dst, Role::Sport, Role::Dport, Role::Proto, Role::Time];
    for (role, word) in roles.into_iter().zip([src, dst, sport, dport, proto, start]) {
        row.set(role, word);
    }
    (interface.starts_with("eni-") && matches!(status, "OK" | "NODATA" | "SKIPDATA")).then_some(row)
}
