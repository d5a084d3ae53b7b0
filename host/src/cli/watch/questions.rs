//! From presets, options and the config file's tables to questions.

use vhll_refmodel::cli::ShapeArgs;
use vhll_refmodel::{Field, Filter, Select, Settings, Shape};

use super::values::{self, Allowed};
use crate::Usage;
use crate::input::packet_fields;
use crate::question::SettingsArgs;
use crate::watch::preset::{Defaults, Preset};
use crate::watch::question::{Question, Trigger};
use crate::watch::rules::{Rule, Rules};

/// The most questions of one watcher.
const MOST_QUESTIONS: usize = 64;

/// The options that one question can have for itself, and the command line for all.
#[derive(Clone, Default, clap::Args)]
pub struct AlertArgs {
    /// Judge the epochs of this long together, so that a slow scan shows [default: one epoch, or
    /// the preset's]
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    window: Option<u64>,
    /// Alert when a flow reaches N; PREFIX=N gives a prefix its own [default: 1000, or the preset's]
    #[arg(long, value_name = "[PREFIX=]N", value_parser = values::threshold)]
    threshold: Vec<Rule>,
    /// Prefixes that never alert, or only from PREFIX=N: a comma list, or a file with one a line
    #[arg(long, value_name = "LIST", value_parser = values::allowed)]
    allow: Vec<Allowed>,
    /// What must reach the threshold [default: low, or the preset's]
    #[arg(long)]
    trigger: Option<Trigger>,
    /// Alert only if fewer than half of a flow's elements answer it, as the scan presets do
    #[arg(long)]
    unanswered: bool,
}

impl AlertArgs {
    fn rules(&self) -> impl Iterator<Item = Rule> {
        self.allow.iter().flat_map(|list| &list.0).chain(&self.threshold).copied()
    }
}

/// A `[[question]]` of the config file, or a preset of the command line.
#[derive(Clone, Default, clap::Args)]
pub struct QuestionArgs {
    #[arg(long, value_parser = values::name, required_unless_present = "preset")]
    name: Option<String>,
    #[arg(long)]
    preset: Option<Preset>,
    #[arg(long)]
    flow: Option<Select>,
    #[arg(long)]
    element: Option<Select>,
    #[arg(long)]
    filter: Option<Filter>,
    #[arg(long)]
    floor: Option<u8>,
    #[command(flatten)]
    alerts: AlertArgs,
    #[command(flatten)]
    shape: ShapeArgs,
    /// Where in the file it stands, to start a message.
    #[arg(skip)]
    pub place: Option<String>,
}

/// All that the user has said about what to ask.
pub struct Asked<'a> {
    pub presets: &'a [Preset],
    pub own: &'a [QuestionArgs],
    pub alerts: &'a AlertArgs,
    pub settings: &'a SettingsArgs,
    pub shape: &'a ShapeArgs,
    pub one_way: bool,
    pub epoch: u64,
}

/// A question, and its settings as options, which is how a table's columns are named.
pub struct Resolved {
    pub question: Question,
    pub options: SettingsArgs,
    /// Why it cannot be asked of packets.
    pub only_tables: Option<Usage>,
}

impl Asked<'_> {
    /// Whether this is one question of the kind that needs no name, whose tables, CSV and metrics
    /// therefore have none.
    pub fn is_plain(&self) -> bool {
        let plain = |preset: &Preset| *preset != Preset::All && preset.defaults().trigger == Trigger::Low;
        self.own.is_empty()
            && self.presets.len() <= 1
            && self.presets.iter().all(plain)
            && !self.alerts.unanswered
    }

    /// The questions. `card` is a card's shape, and `base` what is counted if nothing else is asked.
    pub fn resolve(&self, card: Option<Shape>, base: Settings) -> Result<Vec<Resolved>, Usage> {
        let mut list: Vec<QuestionArgs> = Vec::new();
        for preset in self.presets.iter().flat_map(|preset| preset.members()) {
            // A table that is named for a preset adjusts it.
            if list.iter().chain(self.own).all(|other| other.name() != preset.name()) {
                list.push(QuestionArgs { preset: Some(preset), ..QuestionArgs::default() });
            }
        }
        list.extend_from_slice(self.own);
        if list.is_empty() {
            list.push(QuestionArgs::default());
        }
        let SettingsArgs { flow, element, filter, .. } = self.settings;
        if list.len() > 1 && (flow.is_some() || element.is_some() || filter.is_some()) {
            return Err(Usage::of(
                "--flow, --element and --filter change one question, and there are several: give each its own \
                 in a [[question]] of --config",
            ));
        }
        if list.len() > MOST_QUESTIONS {
            return Err(Usage(format!(
                "there are {} questions, and the limit is {MOST_QUESTIONS}",
                list.len()
            )));
        }
        let resolve = |(at, args): (usize, &QuestionArgs)| {
            let place = args.place.clone().or((list.len() > 1).then(|| format!("{}: ", args.name())));
            let placed = |Usage(why)| Usage(place.clone().unwrap_or_default() + &why);
            if list[..at].iter().any(|earlier| earlier.name().eq_ignore_ascii_case(&args.name())) {
                return Err(placed(Usage(format!("there is another question called {}", args.name()))));
            }
            let mut resolved = self.one(args, card, base).map_err(placed)?;
            match resolved.only_tables.take_if(|_| !self.is_plain()) {
                Some(why) => Err(placed(why)),
                None => Ok(resolved),
            }
        };
        list.iter().enumerate().map(resolve).collect()
    }

    fn one(&self, args: &QuestionArgs, card: Option<Shape>, base: Settings) -> Result<Resolved, Usage> {
        if args.preset == Some(Preset::All) {
            return Err(Usage::of(
                "`all` is several questions: write preset = \"all\" above the first [[question]]",
            ));
        }
        let defaults = args.preset.map_or_else(Defaults::default, Preset::defaults);
        let mut options = self.settings.clone();
        options.flow =
            options.flow.or(args.flow.map(|it| it.to_string())).or(defaults.counts.map(|it| it.0.into()));
        options.element = options
            .element
            .or(args.element.map(|it| it.to_string()))
            .or(defaults.counts.map(|it| it.1.into()));
        options.filter = options.filter.or(args.filter).or(defaults.counts.map(|it| it.2));
        options.floor = args.floor.or(options.floor);
        if self.one_way && options.filter == Some(Filter::Probe) {
            options.filter = Some(Filter::TcpProbe);
        }

        let common = match (card, defaults.shape) {
            (Some(card), _) => Ok(card),
            (None, Some(preset)) => self.shape.over(preset),
            (None, None) => self.shape.shape(),
        };
        let shape = common.and_then(|common| args.shape.over(common)).map_err(Usage::of)?;
        if card.is_some_and(|card| card != shape) {
            return Err(Usage::of("a card has one shape, which it was generated with: leave the shape out"));
        }
        // A log's own names for packet fields, such as id.orig_h, do as well as ours.
        let fields =
            |list: &Option<String>| list.as_ref().map(|list| packet_fields(list).unwrap_or(list.clone()));
        let of_packets = SettingsArgs {
            flow: fields(&options.flow),
            element: fields(&options.element),
            ..options.clone()
        };
        let settings = of_packets
            .asked_of(base)
            .and_then(|settings| settings.check(shape).map(|()| settings).map_err(Usage::of));
        let (settings, only_tables) = match settings {
            Ok(settings) => (settings, None),
            Err(why) => (Settings::default(), Some(why)),
        };

        let window = args.alerts.window.or(self.alerts.window).unwrap_or(defaults.window.max(self.epoch));
        if window < self.epoch {
            return Err(Usage::of("--window is shorter than --epoch"));
        }
        let rules =
            Rules::new(defaults.threshold, &Vec::from_iter(self.alerts.rules().chain(args.alerts.rules())));
        if rules.has_prefixes() && !settings.flow.has(Field::Src) && !settings.flow.has(Field::Dst) {
            return Err(Usage::of("prefixes need a flow with an address: put src or dst in --flow"));
        }
        let trigger = args.alerts.trigger.or(self.alerts.trigger).unwrap_or(defaults.trigger);
        let unanswered = defaults.unanswered || args.alerts.unanswered || self.alerts.unanswered;
        let question = Question { name: args.name(), shape, settings, window, rules, trigger, unanswered };
        Ok(Resolved { question, options, only_tables })
    }
}

impl QuestionArgs {
    fn name(&self) -> String {
        self.name.clone().or(self.preset.map(Preset::name)).unwrap_or("default".into())
    }
}
