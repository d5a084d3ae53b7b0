//! What a source counts about itself, such as the packets that the kernel dropped.

use std::collections::BTreeMap;

/// One figure. `watch` shows it in the `source` object of an epoch's event, and as the metric `vhll_NAME`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Statistic {
    /// A name that ends in `_total` is a counter, to which `value` adds. Any other is a gauge, which it sets.
    pub name: &'static str,
    /// A sentence, for the metric's help.
    pub help: &'static str,
    /// What the figure is of, as in `("exporter", "192.0.2.1")`. The source bounds the values.
    pub label: Option<(&'static str, String)>,
    pub value: u64,
}

/// Statistics, added up.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Statistics(BTreeMap<(&'static str, Option<String>), Statistic>);

impl Statistic {
    pub(crate) fn is_counter(&self) -> bool {
        self.name.ends_with("_total")
    }
}

impl Statistics {
    /// In the order of their names, and then of their labels.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Statistic> {
        self.0.values()
    }
}

impl Extend<Statistic> for Statistics {
    fn extend<I: IntoIterator<Item = Statistic>>(&mut self, statistics: I) {
        for mut statistic in statistics {
            let key = (statistic.name, statistic.label.as_ref().map(|(_, value)| value.clone()));
            if let Some(earlier) = self.0.get(&key).filter(|_| statistic.is_counter()) {
                statistic.value = statistic.value.saturating_add(earlier.value);
            }
            self.0.insert(key, statistic);
        }
    }
}
