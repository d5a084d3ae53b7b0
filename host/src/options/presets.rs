//! The presets of `vhll watch`, for a command that fills the sketches itself.

use vhll_refmodel::{Settings, Shape, Sketch};

use super::TopArgs;
use crate::Usage;
use crate::count::Epoch;
use crate::report;
use crate::snapshot::{Snapshot, Span, SparseSnapshot};
use crate::watch::preset::Preset;
use crate::watch::question::{self, Question};
use crate::watch::sink::{Format, Kind, Terminal};
use crate::watch::{Options, Watcher};

/// Questions to ask of one stretch of traffic.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct PresetArgs {
    /// Ask these questions of `vhll watch`, of all the input as one epoch, and list the alerts
    #[arg(long, value_delimiter = ',', conflicts_with_all = ["flow", "element", "filter"])]
    preset: Vec<Preset>,
}

impl PresetArgs {
    fn questions(&self, shape: Shape, base: Settings) -> Result<Vec<Question>, Usage> {
        let mut presets: Vec<Preset> = Vec::new();
        for preset in self.preset.iter().flat_map(|preset| preset.members()) {
            if !presets.contains(&preset) {
                presets.push(preset);
            }
        }
        presets.into_iter().map(|preset| preset.question(shape, base).map_err(Usage::of)).collect()
    }

    /// The settings of each sketch that the questions need; none without `--preset`. The seed and the
    /// floor are those of `base`.
    pub fn settings(&self, shape: Shape, base: Settings) -> Result<Vec<Settings>, Usage> {
        Ok(question::sketches(&self.questions(shape, base)?).iter().map(|sketch| sketch.settings).collect())
    }

    /// Prints the alerts for sketches that were filled during `span`, under [`PresetArgs::settings`].
    /// `top` gives the format and the estimator.
    pub fn judge(&self, sketches: Vec<Sketch>, span: Span, top: &TopArgs) -> anyhow::Result<()> {
        let Some(first) = sketches.first() else { return Ok(()) };
        let mut questions = self.questions(first.shape(), *first.settings())?;
        let wanted = question::sketches(&questions);
        anyhow::ensure!(
            wanted.iter().map(|it| &it.settings).eq(sketches.iter().map(Sketch::settings)),
            "the sketches are not those of the questions"
        );
        let epoch = span.end.saturating_sub(span.start).max(1);
        questions.iter_mut().for_each(|question| question.window = epoch);
        let estimator = top.report.estimator.unwrap_or_default();
        let format = match top.report.format {
            report::Format::Table => Format::Table,
            report::Format::Json => Format::Json,
            report::Format::Csv => Format::Csv,
            report::Format::Html => {
                return Err(Usage::of("alerts are written as a table, JSON or CSV").into());
            }
        };
        estimator.check(first.shape()).map_err(Usage::of)?;
        let terminal = Terminal::new(format, &[Kind::Alert], Some(&questions), false);
        let mut watcher = Watcher::new(Options {
            epoch,
            questions,
            estimator,
            largest: 0,
            count: None,
            moves_floor: false,
            store: None,
            sinks: vec![Box::new(terminal)],
        });
        let parts = sketches.into_iter().map(|sketch| SparseSnapshot::of(&Snapshot::new(sketch)));
        watcher.take(&Epoch::new(span, parts.collect()));
        watcher.finish("are lost")
    }
}
