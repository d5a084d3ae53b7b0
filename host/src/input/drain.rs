//! The seam between inputs and counting: what a source must do, and how one is spread over the cores.
//!
//! Workers take turns to read a block. Each then parses the block that it read, while that is still in
//! its own cache, and hands the records on under the ticket that it drew while reading.

use std::sync::{LazyLock, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use vhll_refmodel::{Filter, Select};

use super::Error;
use crate::record::Batch;
use crate::snapshot::names::Names;
use crate::time::SECOND;

/// Blocks that one thread reads before it starts the others.
const ALONE: usize = 4;
/// Tries for a turn before a worker sleeps. Waking takes about as long as a turn on a cached file does.
const RETRIES: usize = 2000;
/// Workers go in step, so one that shares its core with another program holds up all the rest. A further
/// worker that has waited for the first of these times therefore stands aside for the second.
const CROWDED: (Duration, Duration) = (Duration::from_millis(1), Duration::from_millis(20));
/// Reading and counting are serial, so further workers would only wait.
const MOST_WORKERS: usize = 8;

/// Anything that gives timed records. It knows nothing of sketches.
pub(crate) trait Source: Send {
    /// Raw input and all that is needed to parse it. Each worker keeps one, and has it filled again and again.
    type Block: Default + Send;

    /// Waits for some input, and for no more; false at the end. One worker calls this at a time. A
    /// block may be left empty, as when a live source has only statistics to give.
    fn fill(&mut self, block: &mut Self::Block) -> Result<bool, Error>;

    /// Adds a block's records to an empty batch. Workers call this side by side.
    fn parse(block: &mut Self::Block, batch: &mut Batch) -> Result<(), Error>;

    /// What the user should know at the end, given every worker's block.
    fn warnings(&self, _blocks: &[Self::Block]) -> Vec<String> {
        Vec::new()
    }

    /// What kind of records these are.
    fn about(&self) -> About {
        About::default()
    }
}

/// What a source says of its records before it gives any.
#[derive(Clone)]
pub(crate) struct About {
    /// How far out of order they may be expected to come, in nanoseconds.
    pub lateness: u64,
    /// Each filter that they cannot follow, with a sentence that says why.
    pub lacks: Vec<(Filter, String)>,
    /// For a table, whose rows are made into pairs as they are parsed. Only a log's have times.
    pub table: Option<Columns>,
    /// The flow and the element, if the user named them by a log's own words, such as `id.orig_h`.
    pub keys: Option<[Select; 2]>,
    /// Whether the records have times. If not, `watch` takes them all as one epoch.
    pub timed: bool,
    /// Whether blocks are worth parsing on several cores.
    pub parallel: bool,
}

impl Default for About {
    fn default() -> Self {
        Self { lateness: 2 * SECOND, lacks: Vec::new(), table: None, keys: None, timed: true, parallel: true }
    }
}

impl About {
    /// Refuses a filter that the records cannot follow.
    pub(crate) fn check(&self, filter: Filter) -> Result<(), Error> {
        let lack = self.lacks.iter().find(|(lacking, _)| *lacking == filter);
        lack.map_or(Ok(()), |(_, why)| Err(Error::Options(why.clone())))
    }
}

/// The two keys of a table.
#[derive(Clone)]
pub(crate) struct Columns {
    pub flow: Select,
    pub element: Select,
    /// Their headings, and the columns in a flow.
    pub names: Names,
}

/// Takes batches from several threads, and deals with them in the order of their tickets.
pub(crate) trait Consumer: Sync {
    /// The next place in line. Each ticket must be passed to [`Consumer::take`].
    fn ticket(&self) -> u64;

    /// Takes a batch, and says whether it wants more. After one that is `last`, it takes no other.
    fn take(&self, ticket: u64, batch: &mut Batch, last: bool) -> bool;
}

/// A [`Source`] of any type.
pub(crate) trait AnySource: Send {
    fn about(&self) -> About;

    /// Gives every record to `consumer`, and returns the source's warnings. Records that come before
    /// a fault are given, and none that follow it.
    fn drain(&mut self, consumer: &dyn Consumer) -> Result<Vec<String>, Error>;
}

struct Turns<'a, S> {
    source: &'a mut S,
    ended: bool,
    /// The failure in the earliest block, so that the message does not depend on timing.
    failure: Option<(u64, Error)>,
}

/// Those who hold later tickets would wait for ever for a worker that has panicked.
struct ExitOnPanic;

impl Drop for ExitOnPanic {
    fn drop(&mut self) {
        if thread::panicking() {
            std::process::exit(101);
        }
    }
}

impl<S: Source> AnySource for S {
    fn about(&self) -> About {
        Source::about(self)
    }

    fn drain(&mut self, consumer: &dyn Consumer) -> Result<Vec<String>, Error> {
        static CORES: LazyLock<usize> =
            LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));
        let threads = if Source::about(self).parallel { CORES.min(MOST_WORKERS) } else { 1 };
        let turns = Mutex::new(Turns { source: &mut *self, ended: false, failure: None });
        let lock = || turns.lock().unwrap_or_else(PoisonError::into_inner);
        // Gives how long it has spent beside its own block, unless the work is over.
        let step = |block: &mut S::Block, batch: &mut Batch| {
            let asked = Instant::now();
            let retried =
                (0..RETRIES).find_map(|_| turns.try_lock().inspect_err(|_| std::hint::spin_loop()).ok());
            let mut turn = retried.unwrap_or_else(lock);
            if turn.ended {
                return None;
            }
            let waited = asked.elapsed();
            let filled = turn.source.fill(block);
            turn.ended = !matches!(filled, Ok(true));
            let ticket = consumer.ticket();
            drop(turn);
            batch.clear();
            let parsed =
                filled.and_then(|more| if more { S::parse(block, batch).map(|()| true) } else { Ok(false) });
            let offered = Instant::now();
            let wanted = consumer.take(ticket, batch, parsed.is_err());
            if wanted && matches!(parsed, Ok(true)) {
                return Some(waited + offered.elapsed());
            }
            let mut turn = lock();
            turn.ended = true;
            if let Err(error) = parsed
                && turn.failure.as_ref().is_none_or(|(earliest, _)| ticket < *earliest)
            {
                turn.failure = Some((ticket, error));
            }
            None
        };
        let finish = |mut block: S::Block, mut batch: Batch, is_first: bool| {
            let _guard = ExitOnPanic;
            while let Some(waited) = step(&mut block, &mut batch) {
                if !is_first && waited > CROWDED.0 {
                    thread::park_timeout(CROWDED.1);
                }
            }
            block
        };

        let (mut block, mut batch) = Default::default();
        let others = if (0..ALONE).all(|_| step(&mut block, &mut batch).is_some()) { threads - 1 } else { 0 };
        let blocks = thread::scope(|scope| {
            // A thread that cannot be started only leaves more for the rest.
            let start = |_| {
                thread::Builder::new()
                    .spawn_scoped(scope, || finish(Default::default(), Default::default(), false))
                    .ok()
            };
            let others: Vec<_> = (0..others).filter_map(start).collect();
            let first = finish(block, batch, true);
            others.iter().for_each(|other| other.thread().unpark());
            Vec::from_iter(
                [first].into_iter().chain(others.into_iter().filter_map(|other| other.join().ok())),
            )
        });
        let failure = lock().failure.take();
        failure.map_or_else(|| Ok(self.warnings(&blocks)), |(_, error)| Err(error))
    }
}
