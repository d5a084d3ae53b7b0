//! The usual questions.

use vhll_refmodel::{Error, Filter, Settings, Shape};

use super::question::{Question, Trigger};
use super::rules::Rules;
use crate::time::SECOND;

/// A question with a name, or several.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Preset {
    /// horizontal-scan, vertical-scan, ping-sweep, ddos and carpet
    All,
    /// Hosts that probe 200 addresses in five minutes, of which under half answer
    HorizontalScan,
    /// Hosts that probe 200 ports in five minutes, of which under half answer
    VerticalScan,
    /// Hosts that ping 200 addresses in five minutes
    PingSweep,
    /// Addresses that hear from 1,000 sources
    Ddos,
    /// Networks (/24, or /48 of IPv6) that hear from 1,000 sources
    Carpet,
    /// Sources that send SYNs to 200 addresses
    AddressScan,
    /// Sources that send SYNs to 200 ports
    PortScan,
}

/// What a question has unless the user chooses otherwise.
#[derive(Clone, Copy)]
pub struct Defaults {
    /// The flow, the element and the filter.
    pub counts: Option<(&'static str, &'static str, Filter)>,
    pub threshold: u64,
    /// In nanoseconds; 0 for one epoch.
    pub window: u64,
    pub trigger: Trigger,
    pub unanswered: bool,
    /// The tables in software, if not the default ones.
    pub shape: Option<Shape>,
}

/// With no preset.
impl Default for Defaults {
    fn default() -> Self {
        Self {
            counts: None,
            threshold: 1000,
            window: 0,
            trigger: Trigger::Low,
            unanswered: false,
            shape: None,
        }
    }
}

impl Preset {
    /// The single questions that this stands for.
    pub fn members(self) -> Vec<Self> {
        match self {
            Self::All => {
                vec![Self::HorizontalScan, Self::VerticalScan, Self::PingSweep, Self::Ddos, Self::Carpet]
            }
            single => vec![single],
        }
    }

    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self).map_or_else(String::new, |value| value.get_name().into())
    }

    /// The question as it stands, for tables of `shape`, with the seed and the floor of `settings`.
    pub fn question(self, shape: Shape, mut settings: Settings) -> Result<Question, Error> {
        let Defaults { counts, threshold, window, trigger, unanswered, .. } = self.defaults();
        if let Some((flow, element, filter)) = counts {
            (settings.flow, settings.element, settings.filter) = (flow.parse()?, element.parse()?, filter);
        }
        settings.check(shape)?;
        let rules = Rules::new(threshold, &[]);
        Ok(Question { name: self.name(), shape, settings, window, rules, trigger, unanswered })
    }

    pub fn defaults(self) -> Defaults {
        let simple = |flow, element, filter, threshold| Defaults {
            counts: Some((flow, element, filter)),
            threshold,
            ..Defaults::default()
        };
        // A host of IPv6 can take a new address of its /64 for every probe.
        let scan = |element, filter| Defaults {
            window: 300 * SECOND,
            trigger: Trigger::Estimate,
            unanswered: filter == Filter::Probe,
            // Enough to see a sweep of one /24 among a million other pairs.
            shape: Shape::new(1 << 21, 256, 1 << 16, Shape::default().key_bits()).ok(),
            ..simple("src/32/64", element, filter, 200)
        };
        match self {
            Self::All => Defaults::default(),
            Self::HorizontalScan => scan("dst", Filter::Probe),
            Self::VerticalScan => scan("dport", Filter::Probe),
            Self::PingSweep => scan("dst", Filter::Ping),
            Self::Ddos => simple("dst", "src", Filter::All, 1000),
            Self::Carpet => simple("dst/24/48", "src", Filter::All, 1000),
            Self::AddressScan => simple("src", "dst", Filter::Syn, 200),
            Self::PortScan => simple("src", "dport", Filter::Syn, 200),
        }
    }
}
