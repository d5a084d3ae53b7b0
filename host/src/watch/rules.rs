//! The threshold of each flow: one for all, others for prefixes, and none for those allowed.

use std::net::{IpAddr, Ipv6Addr};
use std::str::FromStr;

use ipnet::IpNet;
use vhll_refmodel::cli::count;
use vhll_refmodel::{Field, Key};

use crate::snapshot::Snapshot;

/// `N`, `PREFIX` or `PREFIX=N`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rule {
    pub prefix: Option<IpNet>,
    /// `None` never alerts.
    pub threshold: Option<u64>,
}

impl FromStr for Rule {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let prefix = |text: &str| {
            let net = text.parse::<IpNet>().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
            net.map(|net| net.trunc()).map_err(|_| format!("{text:?} is not a prefix such as 10.0.0.0/8"))
        };
        let threshold = |text: &str| match count::<u64>(text) {
            Ok(0) => Err("a threshold must be at least 1".to_owned()),
            other => other.map_err(|why| format!("{text:?} is not a threshold: {why}")),
        };
        let (prefix, threshold) = match text.trim().split_once('=') {
            Some((net, number)) => (Some(prefix(net.trim())?), Some(threshold(number)?)),
            None if text.contains([':', '/']) || text.matches('.').count() > 1 => {
                (Some(prefix(text.trim())?), None)
            }
            None => (None, Some(threshold(text)?)),
        };
        Ok(Self { prefix, threshold })
    }
}

#[derive(Clone)]
pub struct Rules {
    pub default: u64,
    /// Longest prefix first; of equals, the one given last.
    prefixes: Vec<(IpNet, Option<u64>)>,
}

impl Rules {
    pub fn new(default: u64, rules: &[Rule]) -> Self {
        let general = rules.iter().rfind(|rule| rule.prefix.is_none()).and_then(|rule| rule.threshold);
        let mut prefixes: Vec<_> =
            rules.iter().rev().filter_map(|rule| Some((rule.prefix?, rule.threshold))).collect();
        prefixes.sort_by_key(|(net, _)| std::cmp::Reverse(net.prefix_len()));
        Self { default: general.unwrap_or(default), prefixes }
    }

    pub fn has_prefixes(&self) -> bool {
        !self.prefixes.is_empty()
    }

    /// No flow under this can alert.
    pub fn lowest(&self) -> u64 {
        self.prefixes.iter().filter_map(|(_, threshold)| *threshold).fold(self.default, u64::min)
    }

    /// The threshold of the longest prefix that holds the whole of the flow's source or, failing
    /// that, of its destination.
    pub fn threshold(&self, snapshot: &Snapshot, flow: &Key) -> Option<u64> {
        let select = snapshot.sketch.settings().flow;
        let tuple = select.tuple(flow, snapshot.sketch.shape().key_bits());
        let rule = ([Field::Src, Field::Dst].into_iter().zip(tuple.addresses))
            .filter(|(field, _)| select.has(*field) && !snapshot.names.beyond_packets())
            .find_map(|(field, address)| {
                let address = Ipv6Addr::from(address).to_canonical();
                let own = IpNet::new(address, select.prefix(field, address.is_ipv6())).ok()?;
                self.prefixes.iter().find(|(net, _)| net.contains(&own))
            });
        rule.map_or(Some(self.default), |(_, threshold)| *threshold)
    }
}

#[cfg(test)]
mod tests {
    use vhll_refmodel::{Settings, Shape, Sketch};

    use super::*;

    fn threshold(select: &str, flow: &str) -> Option<u64> {
        let rules = ["10.0.0.0/8", "10.1.0.0/16=50", "192.0.2.7", "2001:db8::/32=5k", "300"];
        let mut settings = Settings::default();
        settings.flow = select.parse().unwrap();
        let snapshot = Snapshot::new(Sketch::new(Shape::default(), settings));
        let rules = Rules::new(1000, &rules.map(|rule| rule.parse().unwrap()));
        assert_eq!(rules.lowest(), 50);
        rules.threshold(&snapshot, &snapshot.flow_key(flow).unwrap())
    }

    #[test]
    fn the_longest_prefix_that_holds_the_flow_decides() {
        assert_eq!(threshold("src", "10.2.0.1"), None);
        assert_eq!(threshold("src", "10.1.0.1"), Some(50));
        assert_eq!(threshold("src", "11.0.0.1"), Some(300));
        assert_eq!(threshold("dst,dport", "[2001:db8::1]:80"), Some(5000));
        assert_eq!(threshold("src,dst", "11.0.0.1,192.0.2.7"), None);
        // One allowed host does not excuse its whole network.
        assert_eq!(threshold("dst/24", "192.0.2.0/24"), Some(300));
        assert_eq!(threshold("dst/24", "10.2.0.0/24"), None);
    }

    #[test]
    fn bad_rules_are_refused() {
        for text in ["", "0", "10.0.0/8", "10.0.0.0/33", "10.0.0.0/8=", "=5", "10.0.0.0/8=-1", "many"] {
            assert!(text.parse::<Rule>().is_err(), "{text}");
        }
    }
}
