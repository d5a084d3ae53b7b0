//! The usual questions.

/// Settings and a threshold that answer one question.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Preset {
    /// Sources that send SYNs to 200 addresses
    AddressScan,
    /// Sources that send SYNs to 200 ports
    PortScan,
    /// Addresses that hear from 1,000 sources
    Ddos,
    /// Networks (/24, or /48 of IPv6) that hear from 1,000 sources
    Carpet,
}

impl Preset {
    /// The flow, the element, the filter and the threshold.
    pub fn question(self) -> (&'static str, &'static str, vhll_refmodel::Filter, u64) {
        use vhll_refmodel::Filter::{All, Syn};
        match self {
            Self::AddressScan => ("src", "dst", Syn, 200),
            Self::PortScan => ("src", "dport", Syn, 200),
            Self::Ddos => ("dst", "src", All, 1000),
            Self::Carpet => ("dst/24/48", "src", All, 1000),
        }
    }
}
