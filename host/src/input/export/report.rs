//! What the user is told of exporters: statistics for each, and warnings.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use super::{Collector, MAX_EXPORTERS};
use crate::record::{Batch, Statistic};

/// TCP flows without flags that show an exporter not to send any. A few may be a NULL scan's.
const FLAGLESS: u64 = 20;

/// What has been counted of one exporter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Counts {
    pub datagrams: u64,
    pub records: u64,
    pub bad_datagrams: u64,
    pub gaps: u64,
    /// The sequence numbers that are still missing from the gaps.
    pub missing: u64,
    /// The gaps during which the socket dropped datagrams.
    pub overruns: u64,
    /// Data sets that were given up before their template came.
    pub no_template: u64,
    pub restarts: u64,
    /// One packet in this many is sampled; 0 if the exporter has not said.
    pub sampling: u64,
    pub tcp_with_flags: u64,
    pub tcp_without_flags: u64,
}

impl Counts {
    fn counters(&self) -> [(&'static str, &'static str, u64); 7] {
        [
            ("export_datagrams_total", "Datagrams from the exporter.", self.datagrams),
            ("export_records_total", "Flow records and packet samples from the exporter.", self.records),
            (
                "export_bad_datagrams_total",
                "Datagrams that were damaged or of no known format.",
                self.bad_datagrams,
            ),
            ("export_gaps_total", "Gaps in the exporter's sequence numbers.", self.gaps),
            ("export_overruns_total", "Gaps during which the socket's buffer overran.", self.overruns),
            (
                "export_no_template_total",
                "Data sets that were dropped for want of a template.",
                self.no_template,
            ),
            ("export_restarts_total", "Times that the exporter started again.", self.restarts),
        ]
    }

    /// One sentence for each thing that is amiss, always in the same places.
    fn warnings(&self) -> [Option<String>; 6] {
        let Self { bad_datagrams, gaps, missing, overruns, no_template, sampling, .. } = *self;
        [
            (sampling > 1).then(|| {
                format!("samples 1 packet in {sampling}; the counts are of what was sampled, and are not scaled up")
            }),
            (bad_datagrams > 0).then(|| {
                format!("sent datagrams that are damaged, cut short, or not NetFlow 5 or 9, IPFIX or sFlow 5: {bad_datagrams}")
            }),
            (missing > 0).then(|| format!("has gaps in its sequence numbers, so counts may be low: {missing} missing in {gaps}")),
            (overruns > 0).then(|| "lost datagrams in the socket's buffer; raise net.core.rmem_max".into()),
            (no_template > 0).then(|| {
                format!("sent sets of records without their template, which are not counted: {no_template}; have it send templates every minute")
            }),
            (self.tcp_with_flags == 0 && self.tcp_without_flags >= FLAGLESS).then(|| {
                "gives no TCP flags, which the filters and the scan presets need; add them to its flow record".into()
            }),
        ]
    }
}

/// Says each thing once, and gives counters as their growth since the last time.
#[derive(Default)]
pub(in crate::input) struct Reporter {
    /// The counts that were last given. It keeps an exporter for good, as a metric's label stays too.
    given: BTreeMap<IpAddr, Counts>,
    /// The same for exporters past the limit, which share one label, while the collector has them.
    unnamed: BTreeMap<IpAddr, Counts>,
    said: BTreeSet<(Option<IpAddr>, usize)>,
    refused: [u64; 2],
}

impl Reporter {
    pub(in crate::input) fn report(&mut self, collector: &Collector, batch: &mut Batch) {
        self.unnamed.retain(|address, _| collector.exporters.contains_key(address));
        for (&address, exporter) in &collector.exporters {
            let named =
                (self.given.len() < MAX_EXPORTERS || self.given.contains_key(&address)).then_some(address);
            let given = if named.is_some() { &mut self.given } else { &mut self.unnamed };
            let (now, mut before) =
                (exporter.counts, given.insert(address, exporter.counts).unwrap_or_default());
            if now == before {
                continue;
            }
            // An exporter that lost its place and came back counts from 0 again.
            if now.datagrams < before.datagrams {
                before = Counts::default();
            }
            let label = Some(("exporter", named.map_or("other".into(), |address| address.to_string())));
            let mut give = |name, help, value| {
                batch.statistics.push(Statistic { name, help, label: label.clone(), value })
            };
            for ((name, help, now), (.., before)) in now.counters().into_iter().zip(before.counters()) {
                give(name, help, now.saturating_sub(before));
            }
            if now.sampling > 0 {
                give("export_sampling_rate", "The exporter samples one packet in this many.", now.sampling);
            }
            for (kind, warning) in now.warnings().into_iter().enumerate() {
                if let Some(warning) = warning.filter(|_| !self.said.contains(&(named, kind))) {
                    self.said.insert((named, kind));
                    batch.warnings.push(format!("exporter {address} {warning}"));
                }
            }
        }
        let refused = [collector.not_allowed, collector.no_room];
        for (kind, (reason, warning)) in Collector::refusals().into_iter().enumerate() {
            let value = refused[kind] - self.refused[kind];
            if value > 0 {
                let (name, help) = ("export_refused_total", "Datagrams from senders that are not heard.");
                batch.statistics.push(Statistic {
                    name,
                    help,
                    label: Some(("reason", reason.into())),
                    value,
                });
                batch.warnings.extend((self.refused[kind] == 0).then_some(warning));
            }
        }
        self.refused = refused;
    }
}

impl Collector {
    fn refusals() -> [(&'static str, String); 2] {
        [
            ("not_allowed", "datagrams from a sender that --exporter does not list are ignored".into()),
            (
                "no_room",
                format!("there are more than {MAX_EXPORTERS} exporters, and the later ones are ignored"),
            ),
        ]
    }

    /// The warnings about all that has arrived, at the end of a capture.
    pub(in crate::input) fn warnings(&self) -> Vec<String> {
        let sorted: BTreeMap<_, _> = self.exporters.iter().collect();
        let of_each = sorted.into_iter().flat_map(|(address, exporter)| {
            let no_template = exporter.counts.no_template + exporter.waiting_sets();
            let warnings = Counts { no_template, ..exporter.counts }.warnings().into_iter().flatten();
            warnings.map(move |warning| format!("exporter {address} {warning}"))
        });
        let [_, (_, no_room)] = Self::refusals();
        of_each.chain((self.no_room > 0).then_some(no_room)).collect()
    }
}
