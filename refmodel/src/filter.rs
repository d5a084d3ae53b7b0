//! Which packets count.

use std::fmt;
use std::str::FromStr;

use crate::parse::{Packet, UDP};
use crate::{Error, Skip};

/// Which packets count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Filter {
    /// Every IP packet.
    #[default]
    All,
    /// TCP segments with SYN set and ACK clear: attempts to connect.
    Syn,
    /// What a scanner sends: those of [`Filter::TcpProbe`], and UDP.
    Probe,
    /// TCP segments with ACK and RST clear (SYN, FIN, NULL and Xmas scans), and first fragments of
    /// TCP that are too short to hold the flags.
    TcpProbe,
    /// What a server sends back: TCP segments with SYN and ACK set, and UDP.
    Answer,
    /// ICMP and ICMPv6 echo requests.
    Ping,
}

impl Filter {
    /// Every filter.
    pub const ALL: &[Self] = &[Self::All, Self::Syn, Self::Probe, Self::TcpProbe, Self::Answer, Self::Ping];

    /// The name on the command line.
    pub const fn name(self) -> &'static str {
        ["all", "syn", "probe", "tcp-probe", "answer", "ping"][self as usize]
    }

    /// Its value in the core's `FILTER` field. [`Filter::Syn`] has a bit of its own instead, so 0 marks
    /// the filters that version 1.0 of the core and version 1 of the snapshot format know.
    pub const fn code(self) -> u32 {
        (self as u32).saturating_sub(1)
    }

    /// As the core reads the field: a code that names no filter passes everything.
    pub(crate) fn of_code(code: u32) -> Self {
        Self::ALL.iter().copied().find(|filter| filter.code() == code).unwrap_or_default()
    }

    /// Whether a packet passes, or why that cannot be told.
    #[inline]
    pub fn passes(self, packet: &Packet) -> Result<bool, Skip> {
        let udp = packet.headers.proto == Ok(UDP);
        match self {
            Self::All => Ok(true),
            Self::Syn => packet.headers.syn,
            Self::Probe | Self::Answer if udp => Ok(true),
            Self::Probe | Self::TcpProbe => packet.tcp_probe,
            Self::Answer => packet.syn_ack,
            Self::Ping => packet.ping,
        }
    }
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|filter| filter.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
            Error::Settings(format!(
                "{name:?} is not a filter: use all, syn, probe, tcp-probe, answer or ping"
            ))
        })
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}
