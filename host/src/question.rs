//! What is counted, as far as the user chose it.

use vhll_refmodel::cli::{ShapeArgs, count};
use vhll_refmodel::{Filter, Select, Settings, Shape, describe};

use crate::Usage;
use crate::snapshot::Snapshot;

/// The run-time settings, as far as the user chose them.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "What is counted")]
#[non_exhaustive]
pub struct SettingsArgs {
    /// What names a flow: a comma list of src, dst, sport, dport and proto, with prefixes as in
    /// src/24/64; in a file of pairs, columns by name or number [default: src, or column 1]
    #[arg(long, value_name = "FIELDS")]
    pub flow: Option<String>,
    /// What is counted for each flow, written as --flow is [default: dst, or column 2]
    #[arg(long, value_name = "FIELDS")]
    pub element: Option<String>,
    /// Which packets count: all, syn (attempts to connect), probe, tcp-probe, answer or ping
    /// [default: all]
    #[arg(long)]
    pub filter: Option<Filter>,
    /// The seed of the hashes; only sketches with one seed merge [default: 0 for a file]
    #[arg(long, value_name = "N", value_parser = count::<u32>)]
    pub seed: Option<u32>,
    /// The highest rank that narrow registers do not store; only sketches with one floor merge
    /// [default: 0]
    #[arg(long, value_name = "RANK")]
    pub floor: Option<u8>,
}

impl SettingsArgs {
    /// `base`, changed where the user chose. The flow and the element are packet fields.
    pub fn apply(&self, mut base: Settings) -> Result<Settings, Usage> {
        for (option, list, select) in
            [("flow", &self.flow, &mut base.flow), ("element", &self.element, &mut base.element)]
        {
            if let Some(list) = list {
                *select = list.parse().map_err(|error| Usage(format!("--{option}: {error}")))?;
            }
        }
        base.filter = self.filter.unwrap_or(base.filter);
        base.seed = self.seed.unwrap_or(base.seed);
        base.floor = self.floor.unwrap_or(base.floor);
        Ok(base)
    }

    /// What the user asks of a card that has `current`. Any part of a question asks a whole new one, so
    /// that a command line means the same as it does for a file.
    pub(crate) fn asked_of(&self, current: Settings) -> Result<Settings, Usage> {
        let asks = self.flow.is_some() || self.element.is_some() || self.filter.is_some();
        let mut base = if asks { Settings::default() } else { current };
        (base.seed, base.floor) = (current.seed, current.floor);
        self.apply(base)
    }

    /// The settings for packets, with defaults for what was not chosen, if they suit the shape.
    pub fn settings(&self, shape: Shape) -> Result<Settings, Usage> {
        let settings = self.apply(Settings::default())?;
        settings.check(shape).map(|()| settings).map_err(Usage::of)
    }

    /// An empty sketch for packets.
    pub fn sketch(&self, shape: &ShapeArgs) -> Result<vhll_refmodel::Sketch, Usage> {
        let shape = shape.shape().map_err(Usage::of)?;
        Ok(vhll_refmodel::Sketch::new(shape, self.settings(shape)?))
    }

    /// The same, but with the keys that a table's columns gave.
    pub(crate) fn with_keys(&self, flow: Select, element: Select) -> Self {
        Self { flow: Some(flow.to_string()), element: Some(element.to_string()), ..self.clone() }
    }

    /// Refuses a snapshot that was made in another way than the user asks for.
    pub(crate) fn check(&self, shape: &ShapeArgs, snapshot: &Snapshot) -> Result<(), Usage> {
        let made = snapshot.sketch.shape();
        let number = |asked: Option<u32>| asked.map(|asked| asked.to_string());
        // A size that rounds down to the snapshot's agrees with it.
        let rounded =
            |asked: Option<u32>, row: u32, size: u32| number(asked.filter(|asked| asked / row * row != size));
        let list = |asked: &Option<String>| {
            asked
                .as_ref()
                .map(|list| list.parse::<Select>().map_or(list.clone(), |select| select.to_string()))
        };
        let [flow, element] = snapshot.roles();
        for (option, value) in describe(made, snapshot.sketch.settings()) {
            let (asked, value) = match option {
                "registers" => (rounded(shape.registers, made.per_flow(), made.registers()), value),
                "per-flow" => (number(shape.per_flow), value),
                "slots" => (rounded(shape.slots, made.cap().unwrap_or(1), made.slots()), value),
                "key-bits" => (number(shape.key_bits), value),
                "register-bits" => (number(shape.register_bits), value),
                "step" => (number(shape.step), value),
                "cap" => (number(shape.cap), value),
                "seed" => (number(self.seed), value),
                "flow" => (list(&self.flow), flow.clone()),
                "element" => (list(&self.element), element.clone()),
                "filter" => (self.filter.map(|filter| filter.to_string()), value),
                // A watcher moves the floor that it was given, so its epochs need not have that one.
                _ => (None, value),
            };
            if let Some(asked) = asked.filter(|asked| !asked.eq_ignore_ascii_case(&value)) {
                return Err(Usage(format!(
                    "--{option} {asked} contradicts the snapshot, whose {option} is {value}; leave it out, or sketch the input again"
                )));
            }
        }
        Ok(())
    }
}
