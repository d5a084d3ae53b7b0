//! `vhll watch`.

use std::io::{self, IsTerminal};
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use vhll_refmodel::cli::count;
use vhll_refmodel::{Field, Settings};

use super::options::{SourceArgs, check_stdin};
use super::{Usage, read};
use crate::device::Spec;
use crate::estimate::Estimator;
use crate::report::text;
use crate::time::{self as clock, Stop};
use crate::watch::preset::Preset;
use crate::watch::rules::{Rule, Rules};
use crate::watch::store::{Keep, Store};
use crate::watch::{Format, Options, Watcher, card, feed};

/// Judge every epoch of a card, a capture or a pipe, and alert on large flows
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("from").args(["inputs", "device"]).required(true),
    after_help = "Examples:
  vhll watch capture.pcap --preset port-scan --window 1m
  tcpdump -U -w - | vhll watch - --preset address-scan --allow 10.0.0.53,10.9.0.0/16=5k
  vhll watch --device xdma:/dev/xdma0 --preset ddos --store epochs --metrics 127.0.0.1:9464"
)]
pub struct Args {
    /// Captures, in order of time; - is standard input. A snapshot or a file of pairs is one epoch
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[arg(long, value_name = "SPEC", help = read::DEVICE_HELP, conflicts_with = "decap")]
    device: Option<Spec>,
    /// The length of an epoch; epochs end at its multiples
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = duration)]
    epoch: u64,
    /// Judge the epochs of this long together, so that a slow scan shows [default: one epoch]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    window: Option<u64>,
    /// A question and its threshold; other options change its parts
    #[arg(long)]
    preset: Option<Preset>,
    /// Alert when the low end of a flow's interval reaches N; PREFIX=N gives a prefix its own
    /// [default: 1000, or the preset's]
    #[arg(long, value_name = "[PREFIX=]N", value_parser = threshold)]
    threshold: Vec<Rule>,
    /// Prefixes that never alert, or only from PREFIX=N: a comma list, or a file with one a line
    #[arg(long, value_name = "LIST", value_parser = allowed)]
    allow: Vec<Allowed>,
    /// Keep each epoch's snapshot in this folder
    #[arg(long, value_name = "DIR")]
    store: Option<PathBuf>,
    /// How much of the store to keep: epochs (1000), an age (24h) or a size
    #[arg(long, value_name = "LIMIT", default_value = "10GB", requires = "store", alias = "retain")]
    keep: Keep,
    /// Serve Prometheus metrics here, as in 127.0.0.1:9464
    #[arg(long, value_name = "ADDRESS:PORT")]
    metrics: Option<SocketAddr>,
    /// How many of the largest flows each epoch's event and the metrics name
    #[arg(short = 'n', long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u16).range(..=1000))]
    largest: u16,
    /// Finish after this many epochs
    #[arg(long, value_name = "N", value_parser = count::<u64>)]
    count: Option<u64>,
    /// auto, mle, vhll or theta=T
    #[arg(long, default_value_t)]
    estimator: Estimator,
    /// How events are written [default: table on a terminal, and json otherwise]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    source: SourceArgs,
}

fn duration(text: &str) -> Result<u64, String> {
    let duration =
        humantime::parse_duration(text).map_err(|error| format!("{error}; write 500ms, 1s or 5m"))?;
    match (Duration::from_millis(1)..=Duration::from_secs(366 * 86_400)).contains(&duration) {
        true => Ok(clock::nanos(duration)),
        false => Err("it must be from 1ms to a year".into()),
    }
}

fn threshold(text: &str) -> Result<Rule, String> {
    let rule: Rule = text.parse()?;
    rule.threshold.and(Some(rule)).ok_or_else(|| format!("write {text}=N, or use --allow"))
}

#[derive(Clone)]
struct Allowed(Vec<Rule>);

fn allowed(list: &str) -> Result<Allowed, String> {
    let rules = |line: &str| -> Result<Vec<Rule>, String> {
        let items = line.split(|c: char| c == ',' || c.is_whitespace()).filter(|item| !item.is_empty());
        let rule = |item: &str| match item.parse()? {
            Rule { prefix: None, .. } => {
                Err(format!("{item:?} is not a prefix such as 10.0.0.0/8, or PREFIX=N"))
            }
            rule => Ok(rule),
        };
        items.map(rule).collect()
    };
    let not_a_list = match rules(list) {
        Ok(rules) => return Ok(Allowed(rules)),
        Err(why) => why,
    };
    let mut text = String::new();
    let file = std::fs::File::open(list).map_err(|error| format!("{not_a_list}; as a file: {error}"))?;
    // The decoder follows a byte-order mark.
    let decoder = encoding_rs_io::DecodeReaderBytesBuilder::new().strip_bom(true).build(file);
    match io::Read::read_to_string(&mut io::Read::take(decoder, LIST_BYTES as u64 + 1), &mut text) {
        Ok(length) if length > LIST_BYTES => {
            return Err(format!("the limit for this file is {LIST_BYTES} bytes"));
        }
        outcome => outcome.map_err(|error| error.to_string())?,
    };
    let lines = (1..).zip(text.lines()).map(|(number, line)| {
        rules(line.split('#').next().unwrap_or_default()).map_err(|why| format!("line {number}: {why}"))
    });
    Ok(Allowed(lines.collect::<Result<Vec<_>, _>>()?.concat()))
}

const LIST_BYTES: usize = 16 << 20;

impl Args {
    pub fn run(mut self) -> anyhow::Result<()> {
        check_stdin(&self.inputs)?;
        let window = self.window.unwrap_or(self.epoch);
        if window < self.epoch {
            return Err(Usage("--window is shorter than --epoch".into()).into());
        }
        let (rules, stop) = (self.rules(), Stop::on_signals()?);
        let settings = &self.source.settings;
        let card =
            self.device.as_ref().map(|spec| read::open(spec, settings, &self.source.shape)).transpose()?;
        let store = self.store.as_ref().map(|path| Store::open(path, self.keep)).transpose()?;
        let card = match self.device.as_ref().zip(card) {
            Some((spec, mut card)) => {
                let current = card.settings().with_context(|| spec.to_string())?;
                Some((spec, card, read::asked_of(settings, with_seed(current, store.as_ref()))?))
            }
            None => None,
        };
        let flow = card.as_ref().map(|(.., settings)| *settings).or(settings.apply(Settings::default()).ok());
        if rules.has_prefixes() && flow.is_some_and(|it| !it.flow.has(Field::Src) && !it.flow.has(Field::Dst))
        {
            return Err(Usage("prefixes need a flow with an address: put src or dst in --flow".into()).into());
        }

        let terminal = io::stdout().is_terminal();
        let watcher = Watcher::new(Options {
            epoch: self.epoch,
            window,
            rules,
            estimator: self.estimator,
            largest: self.largest.into(),
            count: self.count,
            format: self.format.unwrap_or(if terminal { Format::Table } else { Format::Json }),
            store,
            metrics: self.metrics.map(listen).transpose()?,
        });
        match card {
            Some((spec, card, settings)) => card::watch(watcher, spec, card, settings, &stop),
            None => feed::watch(watcher, self.inputs, self.source.loader(), &stop),
        }
    }

    /// The thresholds. The preset also fills in the settings that the user left out.
    fn rules(&mut self) -> Rules {
        let mut default = 1000;
        if let Some((flow, element, filter, threshold)) = self.preset.map(Preset::question) {
            let settings = &mut self.source.settings;
            settings.flow.get_or_insert(flow.into());
            settings.element.get_or_insert(element.into());
            settings.filter.get_or_insert(filter);
            default = threshold;
        }
        let allowed = self.allow.iter().flat_map(|list| &list.0);
        Rules::new(default, &allowed.chain(&self.threshold).copied().collect::<Vec<_>>())
    }
}

/// A card's settings, with the seed to use if none is given: that of the card's stored epochs, so
/// that new ones merge with them; else its own, if anyone chose one; else a random one.
fn with_seed(current: Option<Settings>, store: Option<&Store>) -> Settings {
    let stored = store.and_then(Store::newest).filter(|newest| newest.epoch.is_some());
    let stored = stored.map(|newest| *newest.sketch.settings());
    let mut settings = current.or(stored).unwrap_or_default();
    let own = Some(settings.seed).filter(|&seed| seed != 0);
    settings.seed = stored.map(|stored| stored.seed).or(own).unwrap_or_else(card::random_seed);
    settings
}

fn listen(address: SocketAddr) -> anyhow::Result<TcpListener> {
    let listener =
        TcpListener::bind(address).with_context(|| format!("cannot serve metrics on {address}"))?;
    text::tell(&format!("metrics are at http://{}/metrics", listener.local_addr()?));
    Ok(listener)
}
