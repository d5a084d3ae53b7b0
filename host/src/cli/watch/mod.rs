//! `vhll watch`.

mod config;
mod questions;
mod site;
mod values;

use std::io::{self, IsTerminal};
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;

use anyhow::Context;
use clap::FromArgMatches;
use vhll_refmodel::Settings;
use vhll_refmodel::cli::count;

use super::options::{SourceArgs, check_stdin};
use super::read;
use crate::Usage;
use crate::device::Spec;
use crate::estimate::Estimator;
use crate::input::{self, live::LiveArgs};
use crate::report::text;
use crate::site::{Broker, PATIENCE, Supply, Tap, collect};
use crate::time::Stop;
use crate::watch::feed::{self, Inputs};
use crate::watch::preset::Preset;
use crate::watch::question::{self, Question};
use crate::watch::sink::{Format, Kind, Metrics, Sink, Terminal, Webhook};
use crate::watch::store::{Keep, Store};
use crate::watch::{Options, Watcher, card};
use questions::{AlertArgs, Asked, QuestionArgs};
use site::{Site, SiteArgs};

/// The group of the options that say where the traffic comes from.
const SOURCES: &str = "from";

/// Judge every epoch of a capture, a log, an interface, flow exports, a card or a site, and alert on large flows
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new(SOURCES).args(["inputs", "device", "interface", "listen", "subscribe"]),
    after_help = "Examples:
  vhll watch capture.pcap --preset all --events alert,clear
  tcpdump -U -w - | vhll watch - --preset address-scan --allow 10.0.0.53,10.9.0.0/16=5k
  vhll watch -i eth1 --preset all --store /var/lib/vhll
  vhll watch --listen 0.0.0.0:2055 --preset all
  vhll watch --device xdma:/dev/xdma0 --preset ddos --store epochs --metrics 127.0.0.1:9464
  vhll watch -i eth1 --preset all --seed-file seed --publish nats://broker:4222/campus --tap east
  vhll watch --subscribe nats://broker:4222/campus --preset all --seed-file seed
  vhll watch --config /etc/vhll/watch.toml"
)]
pub struct Args {
    /// Captures or logs, in order of time; - is standard input. A snapshot or a file of pairs is one epoch
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[arg(long, value_name = "SPEC", help = read::DEVICE_HELP, conflicts_with_all = ["decap", "lateness"])]
    device: Option<Spec>,
    /// A TOML file of these options, and of questions of your own; the command line overrides it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Questions with their thresholds, as a comma list; other options change their parts
    #[arg(long, value_delimiter = ',')]
    preset: Vec<Preset>,
    /// The tap sees one direction only, and so no answers: leave UDP out of the probes
    #[arg(long)]
    one_way: bool,
    /// The length of an epoch; epochs end at its multiples
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = values::duration)]
    epoch: u64,
    /// A record counts if it is no later than this or the window [default: 2s, or 5m for a log].
    /// A collector waits this long for a tap [default: 5s]
    #[arg(long, value_name = "TIME", value_parser = values::lateness)]
    lateness: Option<u64>,
    #[command(flatten)]
    alerts: AlertArgs,
    /// Keep each epoch's snapshots in this folder
    #[arg(long, value_name = "DIR")]
    store: Option<PathBuf>,
    /// How much of the store to keep: epochs (1000), an age (24h) or a size
    #[arg(long, value_name = "LIMIT", default_value = "10GB", alias = "retain")]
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
    /// Which events are written, as a comma list
    #[arg(long, value_delimiter = ',', default_value = "epoch,alert,clear")]
    events: Vec<Kind>,
    /// How events are written [default: table on a terminal, and json otherwise]
    #[arg(long)]
    format: Option<Format>,
    /// A file that holds --seed, which keeps it out of the process list
    #[arg(long, value_name = "FILE", value_parser = values::seed_file, conflicts_with = "seed")]
    seed_file: Option<u32>,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    live: LiveArgs,
    #[command(flatten)]
    sites: SiteArgs,
    #[arg(skip)]
    questions: Vec<QuestionArgs>,
    #[arg(skip)]
    site: Site,
}

impl Args {
    pub fn run(self) -> anyhow::Result<()> {
        self.sites.check_typed()?;
        let mut args = self.with_config()?;
        args.source.settings.seed = args.source.settings.seed.or(args.seed_file);
        args.site = args.sites.site(args.source.settings.seed)?;
        let stop = Stop::on_signals()?;
        match (&args.device, &args.site.subscribe) {
            (Some(spec), _) => args.watch_card(spec, &stop),
            (_, Some(broker)) => args.watch_site(broker, &stop),
            _ if args.live.is_live() => args.watch_live(&stop),
            _ => args.watch_files(&stop),
        }
    }

    /// The options of the command line, over those of its config file.
    fn with_config(self) -> Result<Self, Usage> {
        let command = <Self as clap::Args>::augment_args(clap::Command::new("watch").no_binary_name(true));
        let (typed, mut questions) = (Vec::from_iter(std::env::args_os().skip(2)), Vec::new());
        let mut matches = command.clone().get_matches_from(&typed);
        if let Some(path) = &self.config {
            let arguments;
            (arguments, questions) = config::read(path, &command, &matches)?;
            let all = command.try_get_matches_from(arguments.iter().chain(&typed));
            matches =
                all.map_err(|error| Usage(format!("{}: {}", path.display(), config::first_line(&error))))?;
        }
        // Either side may bring what the other lacks, so clap cannot require these.
        if !matches.contains_id(SOURCES) {
            return Err(Usage::of(
                "there is nothing to watch: give an INPUT, -i, --listen, --device or --subscribe",
            ));
        }
        for (option, needed) in [("keep", "store"), ("exporter", "listen")] {
            let is_given = matches.value_source(option) == Some(clap::parser::ValueSource::CommandLine);
            if is_given && !matches.contains_id(needed) {
                return Err(Usage(format!("--{option} needs --{needed}")));
            }
        }
        Ok(Self { questions, ..Self::from_arg_matches(&matches).map_err(Usage::of)? })
    }

    fn asked(&self) -> Asked<'_> {
        Asked {
            presets: &self.preset,
            own: &self.questions,
            alerts: &self.alerts,
            settings: &self.source.settings,
            shape: &self.source.shape,
            one_way: self.one_way,
            epoch: self.epoch,
        }
    }

    fn watch_files(&self, stop: &Stop) -> anyhow::Result<()> {
        check_stdin(&self.inputs)?;
        let resolved = self.asked().resolve(None, Settings::default())?;
        let mut loader = Box::new(self.source.loader());
        if let [lone] = &resolved[..] {
            loader.settings = lone.options.clone();
        }
        let questions: Vec<_> = resolved.into_iter().map(|resolved| resolved.question).collect();
        loader.read.filters = question::sketches(&questions).iter().map(|it| it.settings.filter).collect();
        let store = self.open_store(&questions)?;
        feed::watch(
            self.watcher(questions, store, stop)?,
            Inputs::Files(self.inputs.clone(), loader),
            self.lateness,
            stop,
        )
    }

    fn watch_live(&self, stop: &Stop) -> anyhow::Result<()> {
        let mut base = Settings::default();
        let store = self.open_store(&self.of_packets(None, base)?)?;
        let stored = store.as_ref().and_then(Store::any_newest).map(|newest| newest.delta.settings().seed);
        base.seed = stored.unwrap_or_else(card::random_seed);
        let watcher = self.watcher(self.of_packets(None, base)?, store, stop)?;
        let opened = self.live.open(self.source.capture.decap).map_err(|error| match error {
            input::Error::Options(why) => Usage(why).into(),
            error => anyhow::Error::new(error),
        });
        let (label, source) = opened?.context("no live source is given")?;
        feed::watch(watcher, Inputs::Live(label, source), self.lateness, stop)
    }

    fn watch_site(&self, broker: &Broker, stop: &Stop) -> anyhow::Result<()> {
        let questions = self.of_packets(None, Settings::default())?;
        let store = self.open_store(&questions)?;
        collect(self.watcher(questions, store, stop)?, broker, self.lateness.unwrap_or(PATIENCE), stop)
    }

    fn watch_card(&self, spec: &Spec, stop: &Stop) -> anyhow::Result<()> {
        let mut card = read::open(spec, &self.source.settings, &self.source.shape)?;
        let (shape, current) = (Some(card.shape()), card.settings().with_context(|| spec.to_string())?);
        let store = self.open_store(&self.of_packets(shape, current.unwrap_or_default())?)?;
        // The seed is that of the card's stored epochs, so that new ones merge with them; else its own,
        // if anyone chose one; else a random one.
        let stored = store.as_ref().and_then(Store::any_newest).filter(|newest| newest.epoch.is_some());
        let stored = stored.map(|newest| *newest.delta.settings());
        let mut base = current.or(stored).unwrap_or_default();
        let own = Some(base.seed).filter(|&seed| seed != 0);
        base.seed = stored.map(|stored| stored.seed).or(own).unwrap_or_else(card::random_seed);
        let questions = self.of_packets(shape, base)?;
        card::check(&card, &questions)?;
        card::watch(self.watcher(questions, store, stop)?, spec, card, stop)
    }

    /// The questions, for a source that has no columns.
    fn of_packets(&self, card: Option<vhll_refmodel::Shape>, base: Settings) -> Result<Vec<Question>, Usage> {
        let resolved = self.asked().resolve(card, base)?.into_iter();
        resolved.map(|resolved| resolved.only_tables.map_or(Ok(resolved.question), Err)).collect()
    }

    fn open_store(&self, questions: &[Question]) -> anyhow::Result<Option<Store>> {
        let (sketches, plain) = (question::sketches(questions), self.asked().is_plain());
        self.store.as_ref().map(|path| Store::open(path, self.keep, &sketches, plain)).transpose()
    }

    fn watcher(
        &self,
        questions: Vec<Question>,
        store: Option<Store>,
        stop: &Stop,
    ) -> anyhow::Result<Watcher> {
        questions.iter().try_for_each(|question| self.estimator.check(question.shape)).map_err(Usage::of)?;
        let named = !self.asked().is_plain();
        let format =
            self.format.unwrap_or(if io::stdout().is_terminal() { Format::Table } else { Format::Json });
        let mut sinks: Vec<Box<dyn Sink>> = vec![Box::new(Terminal::new(
            format,
            &self.events,
            named.then_some(&questions[..]),
            self.site.subscribe.is_some(),
        ))];
        if let Some(address) = self.metrics {
            sinks.push(Box::new(Metrics::serve(listen(address)?, self.epoch, &questions, named)));
        }
        for url in &self.sites.webhook {
            sinks.push(Box::new(Webhook::start(url, self.sites.webhook_format, stop.clone())?));
        }
        if let Some((broker, name)) = self.site.publish.clone() {
            let supply = match &self.inputs[..] {
                [] => Supply::Live,
                inputs if inputs.iter().all(|input| input.is_file() || input.is_dir()) => Supply::Files,
                _ => Supply::Pipe,
            };
            sinks.push(Box::new(Tap::start(
                broker,
                name,
                &questions,
                self.store.as_deref(),
                (supply, stop.clone()),
            )?));
        }
        Ok(Watcher::new(Options {
            epoch: self.epoch,
            questions,
            estimator: self.estimator,
            largest: self.largest.into(),
            count: self.count,
            moves_floor: !self.site.is_some(),
            store,
            sinks,
        }))
    }
}

fn listen(address: SocketAddr) -> anyhow::Result<TcpListener> {
    let listener =
        TcpListener::bind(address).with_context(|| format!("cannot serve metrics on {address}"))?;
    text::tell(&format!("metrics are at http://{}/metrics", listener.local_addr()?));
    Ok(listener)
}
