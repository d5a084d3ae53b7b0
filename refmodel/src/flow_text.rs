//! Flows as people write them: `10.0.0.0/24`, `[2001:db8::1]:443`, `10.0.0.1:5353,224.0.0.251:5353,17`.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use crate::{Error, Field, Key, Select, Tuple};

const ENDS: [(Field, Field); 2] = [(Field::Src, Field::Sport), (Field::Dst, Field::Dport)];

impl Select {
    /// Writes a key: source, destination, then protocol, between commas. A whole address and its own
    /// port are joined by a colon.
    pub fn format_key(&self, key: &Key, room: u32) -> String {
        let tuple = self.tuple(key, room);
        let mut parts = Vec::new();
        for (end, (address, port)) in ENDS.into_iter().enumerate() {
            if self.has(address) {
                let ip = Ipv6Addr::from(tuple.addresses[end]).to_canonical();
                let prefix = self.prefix(address, ip.is_ipv6());
                if prefix < if ip.is_ipv6() { 128 } else { 32 } {
                    parts.push(format!("{ip}/{prefix}"));
                } else if self.has(port) {
                    parts.push(SocketAddr::new(ip, tuple.ports[end]).to_string());
                    continue;
                } else {
                    parts.push(ip.to_string());
                }
            }
            if self.has(port) {
                parts.push(tuple.ports[end].to_string());
            }
        }
        if self.has(Field::Proto) {
            parts.push(tuple.proto.to_string());
        }
        parts.join(",")
    }

    /// Reads what [`Select::format_key`] writes. Spaces may stand for commas, a port may follow its
    /// address as a part of its own, and any address inside a prefix names that prefix.
    pub fn parse_key(&self, text: &str, room: u32) -> Result<Key, Error> {
        let refuse = |why: String| Error::Flow(format!("{text:?} is not a flow of {self}: {why}"));
        let tuple = self.parse_tuple(text).map_err(refuse)?;
        let needed = self.bits(tuple.ipv6);
        self.key(&tuple, room)
            .ok_or_else(|| refuse(format!("it needs {needed} key bits, and there are {room}")))
    }

    fn parse_tuple(&self, text: &str) -> Result<Tuple, String> {
        let mut parts = text.split(|c: char| c == ',' || c.is_whitespace()).filter(|part| !part.is_empty());
        let mut next = |field: Field| parts.next().ok_or_else(|| format!("{} is missing", field.name()));
        let (mut tuple, mut family) = (Tuple::default(), None);
        for (end, (address, port)) in ENDS.into_iter().enumerate() {
            let mut joined = None;
            if self.has(address) {
                let part = next(address)?;
                let ip = match part.parse::<SocketAddr>() {
                    Ok(socket) if self.has(port) => joined.insert(socket).ip().to_canonical(),
                    _ => self.parse_address(address, part)?,
                };
                tuple.ipv6 = ip.is_ipv6();
                if *family.get_or_insert(tuple.ipv6) != tuple.ipv6 {
                    return Err("it mixes IPv4 and IPv6".into());
                }
                tuple.addresses[end] = match ip {
                    IpAddr::V4(ip) => ip.to_ipv6_mapped().into(),
                    IpAddr::V6(ip) => ip.into(),
                };
            }
            if let Some(socket) = joined {
                tuple.ports[end] = socket.port();
            } else if self.has(port) {
                let part = next(port)?;
                tuple.ports[end] = part.parse().map_err(|_| format!("{part:?} is not a port"))?;
            }
        }
        if self.has(Field::Proto) {
            let part = next(Field::Proto)?;
            tuple.proto = match part.to_ascii_lowercase().as_str() {
                "icmp" => 1,
                "tcp" => 6,
                "udp" => 17,
                "icmpv6" | "icmp6" => 58,
                "sctp" => 132,
                _ => part.parse().map_err(|_| format!("{part:?} is not a protocol"))?,
            };
        }
        parts.next().map_or(Ok(tuple), |extra| Err(format!("{extra:?} is one part too many")))
    }

    fn parse_address(&self, field: Field, part: &str) -> Result<IpAddr, String> {
        let (address, length) = part.split_once('/').map_or((part, None), |(a, b)| (a, Some(b)));
        let bare = address.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(address);
        let ip = bare.parse::<IpAddr>().map_err(|_| format!("{address:?} is not an address"))?.to_canonical();
        let prefix = self.prefix(field, ip.is_ipv6());
        match length {
            Some(length) if length.parse() != Ok(prefix) => Err(format!("these flows are /{prefix}")),
            _ => Ok(ip),
        }
    }
}
