//! The line that a firewall writes for a packet, wherever in a line of syslog it starts.

use vhll_refmodel::parse::echo_request;

use super::row::{Miss, flag, initials, ip, port, protocol};
use crate::record::{Fields, Record};

pub(super) fn record(line: &str) -> Result<Record, Miss> {
    netfilter(line).or_else(|| filterlog(line)).unwrap_or(Err(Miss::Foreign))
}

/// iptables, nftables and ufw: `SRC=… DST=… LEN=… PROTO=TCP SPT=… DPT=… WINDOW=… SYN URGP=0`.
fn netfilter(line: &str) -> Option<Result<Record, Miss>> {
    let start = line.match_indices("SRC=").find(|&(at, _)| at == 0 || line.as_bytes()[at - 1] == b' ')?.0;
    // An ICMP error quotes the packet that caused it, in brackets.
    let mut words = line[start + 4..].split_ascii_whitespace().take_while(|word| !word.starts_with('['));
    let (src, dst) = (words.next()?, words.next()?.strip_prefix("DST=")?);
    let Some(proto) = words.find_map(|word| word.strip_prefix("PROTO=")) else {
        return Some(Err(Miss::Damaged("it ends before the packet's protocol".into())));
    };
    let (mut sport, mut dport, mut icmp_type, mut flags) = (None, None, None, None);
    for word in words {
        match word.split_once('=') {
            Some(("SPT", number)) => sport = port(number),
            Some(("DPT", number)) => dport = port(number),
            Some(("TYPE", number)) => icmp_type = number.parse().ok(),
            // The flags stand before this, even if there are none.
            Some(("URGP", _)) => flags = flags.or(Some(0)),
            Some(_) => {}
            None => flags = flag(word).map(|flag| flag | flags.unwrap_or(0)).or(flags),
        }
    }
    Some(ip(src).and_then(|src| {
        let fields =
            Fields { src, dst: ip(dst)?, proto: protocol(proto), ports: sport.zip(dport), icmp_type };
        Ok(Record::packet(fields, flags))
    }))
}

/// pfSense and OPNsense: the rule, the interface, the reason, the action, the direction, the version
/// of IP, and then that version's fields.
fn filterlog(line: &str) -> Option<Result<Record, Miss>> {
    let mut cells = line.split(',');
    cells.nth(6)?;
    cells.find(|&cell| cell == "in" || cell == "out")?;
    let ipv6 = ["4", "6"].iter().position(|&version| Some(version) == cells.clone().next())? == 1;
    if !cells.nth(1)?.starts_with("0x") {
        return None;
    }
    // IPv4 has the protocol's number and then its name, and IPv6 the name first.
    let proto = cells.nth(if ipv6 { 3 } else { 5 }).and_then(protocol);
    let (Some(src), Some(dst), first @ Some(_)) =
        (cells.nth(if ipv6 { 1 } else { 2 }), cells.next(), cells.next())
    else {
        return Some(Err(Miss::Damaged("it ends in or before the packet's addresses".into())));
    };
    let (second, flags) = (cells.next(), cells.nth(1));
    let icmp_type = match first {
        Some("request") => Some(echo_request(ipv6).1),
        Some(word) if !word.is_empty() && !word.contains('=') => Some(0),
        _ => None,
    };
    let ports = first.and_then(port).zip(second.and_then(port));
    // pf prints ACK as `A`, or like tcpdump as a dot.
    let flags = flags.filter(|_| ports.is_some()).and_then(|text| initials(&text.replace('.', "A")));
    Some(
        ip(src).and_then(|src| {
            Ok(Record::packet(Fields { src, dst: ip(dst)?, proto, ports, icmp_type }, flags))
        }),
    )
}
