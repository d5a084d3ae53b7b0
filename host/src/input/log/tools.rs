//! What each tool's flags and states mean.

use vhll_refmodel::parse::{TCP, UDP, echo_request};

use super::row::{Miss, Role, Row, Tool, flag, initials, number, port};
use crate::record::{Fields, Record};

const FIN: u8 = 1;
const SYN: u8 = 2;
const RST: u8 = 4;
const PSH: u8 = 8;
const ACK: u8 = 16;

/// Every connection is a probe from its originator, whether or not a SYN was seen to open it.
/// `state` is whether one was, and whether the responder answered.
fn connection(fields: Fields, state: Option<(bool, bool)>) -> Record {
    let opening = state.map(|(syn, _)| if syn { SYN } else { 0 });
    Record::connection(fields, opening, state.map(|(_, answered)| answered))
}

/// Whether the flags of all a responder's packets show that it accepted. A refusal is RST with ACK.
fn accepted(flags: u8) -> bool {
    flags & (SYN | PSH | FIN) != 0 || flags & (ACK | RST) == ACK
}

fn echo(fields: &Fields, is_request: bool) -> Option<u8> {
    Some(if is_request { echo_request(fields.src.is_ipv6()).1 } else { 0 })
}

impl Tool {
    pub(super) fn record(self, row: &Row) -> Result<Record, Miss> {
        match self {
            Self::Zeek => zeek(row),
            Self::Suricata => suricata(row),
            Self::Argus => argus(row),
            Self::Aws => aws(row),
            Self::Nfdump | Self::Other | Self::Firewall => nfdump(row),
            Self::Wireshark => wireshark(row),
            Self::CicFlowMeter => cic_flow_meter(row),
        }
    }

    /// How to make the tool write flags or states.
    pub(super) fn advice(self) -> &'static str {
        match self {
            Self::Zeek => "Zeek's conn.log has them in conn_state and history",
            Self::Suricata => "Suricata has them in its flow events",
            Self::Argus => "`ra -n -Zb -s +state` prints them",
            Self::Aws => "a flow log in a custom format has them in tcp-flags",
            Self::Nfdump => "`nfdump -o long` prints them",
            Self::Wireshark => "Wireshark has them in the column Info",
            Self::CicFlowMeter => "CICFlowMeter has them in its counts of flags and of backward packets",
            Self::Firewall | Self::Other => "--filter all needs none",
        }
    }
}

fn zeek(row: &Row) -> Result<Record, Miss> {
    let mut fields = row.fields()?;
    fields.icmp_type = fields.icmp_type.or(row.number(Role::Sport).and_then(|kind| kind.try_into().ok()));
    let (state, history) = (row.get(Role::ZeekState), row.get(Role::History));
    // The history has a capital for what the originator sent, and a small letter for the responder.
    let replied = history.map(|history| history.contains(['h', 'a', 'd']));
    let answered = match (fields.proto, state, row.number(Role::DstPackets)) {
        (Some(UDP), _, Some(packets)) => Some(packets > 0),
        (_, Some("S0" | "REJ" | "RSTOS0" | "SH"), _) => Some(false),
        (_, Some("S1" | "S2" | "S3" | "SF" | "RSTO"), _) => Some(true),
        (_, Some("RSTR" | "RSTRH" | "SHR"), _) => replied.or(Some(true)),
        (_, Some(_), _) => replied.or(Some(false)),
        (_, None, _) => replied,
    };
    let syn =
        history.map_or(!matches!(state, Some("OTH" | "RSTRH" | "SHR")), |history| history.contains('S'));
    Ok(connection(fields, answered.map(|answered| (syn, answered))))
}

fn suricata(row: &Row) -> Result<Record, Miss> {
    let event = row.get(Role::Event).unwrap_or("flow");
    match event {
        // A file's event goes the way that the file went, and repeats the event of its protocol.
        "fileinfo" | "stats" => return Err(Miss::Other),
        "arp" => return Err(Miss::NotIp),
        _ => {}
    }
    let mut fields = row.fields()?;
    let hex = |role| row.get(role).and_then(|digits| u8::from_str_radix(digits, 16).ok());
    if event == "netflow" {
        // Without a session Suricata writes 00, whatever the packets had.
        return Ok(Record::flow(fields, hex(Role::Flags).map(|flags| if flags == 0 { ACK } else { flags })));
    }
    // The events of one packet go its way, which may be back to the originator.
    let replies = row.number(Role::DstPackets);
    let of_packet = matches!(event, "alert" | "anomaly" | "drop");
    let dns_answer = matches!(row.get(Role::DnsType), Some("answer" | "response"));
    let from_service = fields.ports.is_some_and(|(sport, dport)| sport < 1024 && dport >= 1024);
    let backwards = match row.get(Role::Direction) {
        Some(direction) if of_packet => direction == "to_client",
        _ => from_service && (dns_answer || (of_packet && replies != Some(0))),
    };
    if backwards {
        let ports = fields.ports.map(|(sport, dport)| (dport, sport));
        fields = Fields { src: fields.dst, dst: fields.src, ports, icmp_type: Some(0), ..fields };
    }
    let flags = hex(Role::SrcFlags).zip(hex(Role::DstFlags));
    let state = match (fields.proto, flags, row.get(Role::State), replies) {
        (Some(TCP), Some((sent, got)), ..) if sent | got != 0 => Some((sent & SYN != 0, accepted(got))),
        (Some(TCP), Some(_), _, Some(replies)) => Some((false, replies > 1)),
        (Some(TCP), _, Some("established" | "bypassed"), _) => Some((true, true)),
        // A refusal is one packet for each attempt, and a connection has more.
        (Some(TCP), _, _, Some(replies)) => Some((true, replies > 1)),
        (_, _, _, Some(replies)) => Some((true, replies > 0)),
        (_, _, Some(state), _) if event == "flow" => Some((true, state != "new")),
        _ if event == "flow" || of_packet => None,
        // A protocol inside TCP shows that the connection was accepted.
        (proto, ..) => Some((true, proto == Some(TCP) || dns_answer)),
    };
    Ok(connection(fields, state))
}

fn argus(row: &Row) -> Result<Record, Miss> {
    match row.get(Role::Proto) {
        Some("man") => return Err(Miss::Other),
        Some("arp" | "rarp" | "llc" | "ipx/spx" | "lldp") => return Err(Miss::NotIp),
        _ => {}
    }
    let mut fields = row.fields()?;
    let state = row.get(Role::State);
    // The source port of ICMP holds the code and then the type.
    let kind = row.number(Role::Sport).map(|both| both as u8);
    fields.icmp_type = if state == Some("ECO") { echo(&fields, true) } else { kind.or(state.and(Some(0))) };
    let (all, sent) = (row.number(Role::Packets), row.number(Role::SrcPackets));
    let got = row.number(Role::DstPackets).or_else(|| all?.checked_sub(sent?));
    let both_ways = got.map(|got| got > 0).or(row.get(Role::Direction).map(|arrow| arrow.starts_with('<')));
    let sides = state.and_then(|state| state.split_once('_'));
    let state = match (fields.proto, state, sides.and_then(|(sent, got)| initials(sent).zip(initials(got)))) {
        (Some(TCP), _, Some((sent, got))) => Some((sent & SYN != 0, accepted(got))),
        (Some(TCP), None, _) => None,
        (Some(TCP), Some(state), _) => {
            let answered = match state {
                "REQ" | "INT" => false,
                "ACC" | "CON" | "EST" | "FIN" | "CLO" => got != Some(0),
                // A refusal is one packet for each attempt, of which there are up to three.
                "RST" | "TIM" => {
                    got != Some(0) && all.is_some_and(|all| all > 6 || (all > 2 && got != sent.or(Some(0))))
                }
                // `ra -z` writes s for the SYN, S for its answer and E once the connection is set up.
                _ => state.contains('E') || state.contains("sS"),
            };
            Some((!row.get(Role::Direction).is_some_and(|arrow| arrow.contains('?')), answered))
        }
        (_, Some("CON" | "ACC" | "RSP"), _) => Some((true, true)),
        _ => both_ways.or(state.and(Some(false))).map(|answered| (true, answered)),
    };
    Ok(connection(fields, state))
}

/// AWS records ACK only beside SYN, so a flow without SYN is in mid-connection.
fn aws(row: &Row) -> Result<Record, Miss> {
    let flags = row.number(Role::Flags).map(|flags| flags as u8);
    Ok(Record::flow(row.fields()?, flags.map(|flags| if flags & SYN == 0 { flags | ACK } else { flags })))
}

fn nfdump(row: &Row) -> Result<Record, Miss> {
    let mut fields = row.fields()?;
    // ICMP's destination port is `type.code`, or the two as one number.
    let in_port = row.get(Role::Dport).and_then(|text| match text.split_once('.') {
        Some((kind, _)) => kind.parse().ok(),
        None => port(text).map(|both| (both >> 8) as u8),
    });
    fields.icmp_type = fields.icmp_type.or(in_port);
    let flags =
        row.get(Role::Flags).and_then(|text| number(text).map(|flags| flags as u8).or(initials(text)));
    if row.get(Role::Direction) != Some("<->") {
        return Ok(Record::flow(fields, flags));
    }
    // `nfdump -b` joins the two directions, and their flags.
    let replied = row.number(Role::DstPackets).map(|packets| packets > 0);
    let state = match fields.proto {
        Some(TCP) => {
            flags.zip(replied).map(|(all, replied)| (all & SYN != 0, replied && accepted(all & !SYN)))
        }
        _ => replied.map(|replied| (true, replied)),
    };
    Ok(connection(fields, state))
}

/// Unless they have columns of their own, ports and flags are in the summary: `1 → 2 [SYN, ACK] Seq=0`.
fn wireshark(row: &Row) -> Result<Record, Miss> {
    let mut fields = row.fields().map_err(|miss| match miss {
        // A MAC address, with its maker's name for the first half.
        Miss::NoAddress(name) if name.is_empty() || name.contains(':') => Miss::NotIp,
        miss => miss,
    })?;
    let info = row.get(Role::Info).unwrap_or_default();
    let mut plain = info;
    while let Some((_, rest)) = plain.strip_prefix('[').and_then(|note| note.split_once("] ")) {
        plain = rest;
    }
    let arrow = ["→", ">", "\\342\\206\\222"].into_iter().find_map(|arrow| plain.split_once(arrow));
    // A port may come as `https(443)`.
    let side = |text: &str| port(text.rsplit('(').next()?.trim_end_matches(')'));
    let summed = arrow.and_then(|(from, to)| side(from.trim()).zip(side(to.split_whitespace().next()?)));
    let names = arrow.and_then(|(_, rest)| Some(rest.split_once('[')?.1.split_once("] Seq=")?.0));
    let flags = names.map(|names| names.split(", ").filter_map(flag).fold(0, |all, flag| all | flag));
    let own = row.get(Role::Sport).and_then(port).zip(row.get(Role::Dport).and_then(port));
    fields.ports = own.or(summed);
    fields.icmp_type = row.get(Role::Info).and(echo(&fields, info.starts_with("Echo (ping) request")));
    fields.proto = fields.proto.or(flags.and(Some(TCP)));
    // The column names the innermost protocol, and these are known to be inside TCP or UDP.
    let name = row.get(Role::Proto).unwrap_or_default();
    if fields.proto.is_none()
        && ["TLS", "SSL", "SSH", "HTTP", "SMB2"].iter().any(|start| name.starts_with(start))
    {
        return Ok(Record::packet(Fields { proto: Some(TCP), ..fields }, Some(ACK)));
    }
    let in_udp = ["DNS", "MDNS", "LLMNR", "NBNS", "SSDP", "NTP", "DHCP", "DHCPv6", "SNMP", "QUIC"];
    fields.proto = fields.proto.or(in_udp.contains(&name).then_some(UDP));
    Ok(Record::packet(fields, flags))
}

fn cic_flow_meter(row: &Row) -> Result<Record, Miss> {
    let fields = row.fields()?;
    let count = |role| row.number(role);
    let state = match (fields.proto, count(Role::DstPackets)) {
        (Some(TCP), Some(replies)) => count(Role::Syns).map(|syns| {
            // One reply to one SYN is a refusal, even where the count of resets is wrong.
            (syns > 0, replies > count(Role::Resets).unwrap_or(0) && (syns > 1 || replies > 1))
        }),
        (_, replies) => replies.map(|replies| (true, replies > 0)),
    };
    Ok(connection(fields, state))
}
