//! Spreading the blocks of one input over the cores.
//!
//! The workers take turns to read a block, and each then counts the block that it read, while that
//! is still in its own cache, into a sketch of its own. The sketches merge at the end.

use std::sync::{LazyLock, Mutex, PoisonError};
use std::thread;

use vhll_refmodel::Shape;

use super::Error;

/// Blocks that one thread counts before it starts the others.
const ALONE: usize = 4;
/// Tries for a turn before a worker sleeps. Waking takes about as long as a turn on a cached file does.
const RETRIES: usize = 400;
/// The most memory for the sketches and buffers of all workers, unless two need more.
const BUDGET: u64 = 48 << 20;

/// As many workers as there are cores, or as the budget holds.
pub(super) fn count(shape: Shape) -> usize {
    let each = shape.memory_bits() / 5 + (1 << 20);
    static CORES: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));
    (*CORES).min((BUDGET / each).max(2) as usize)
}

struct Turns<F> {
    fill: F,
    blocks: u64,
    ended: bool,
    /// The failure in the earliest block, so that the message does not depend on timing.
    failure: Option<(u64, Error)>,
}

/// Passes each block that `fill` gives to `work`, with one of up to `threads` workers, and returns those.
pub(super) fn spread<B: Default, W: Send>(
    threads: usize,
    fill: impl FnMut(&mut B) -> Result<bool, Error> + Send,
    new: impl Fn() -> W + Sync,
    work: impl Fn(&mut W, &B) -> Result<(), Error> + Sync,
) -> Result<Vec<W>, Error> {
    let turns = Mutex::new(Turns { fill, blocks: 0, ended: false, failure: None });
    let lock = || turns.lock().unwrap_or_else(PoisonError::into_inner);
    let step = |worker: &mut W, block: &mut B| {
        let retried = (0..RETRIES).find_map(|_| turns.try_lock().inspect_err(|_| thread::yield_now()).ok());
        let mut turn = retried.unwrap_or_else(lock);
        if turn.ended {
            return false;
        }
        let (number, filled) = (turn.blocks, (turn.fill)(block));
        turn.blocks += 1;
        turn.ended = !matches!(filled, Ok(true));
        drop(turn);
        filled
            .and_then(|more| if more { work(worker, block).map(|()| true) } else { Ok(false) })
            .unwrap_or_else(|error| {
                let mut turn = lock();
                turn.ended = true;
                if turn.failure.as_ref().is_none_or(|(earliest, _)| number < *earliest) {
                    turn.failure = Some((number, error));
                }
                false
            })
    };
    let finish = |mut worker: W, mut block: B| {
        while step(&mut worker, &mut block) {}
        worker
    };

    let (mut first, mut block) = (new(), B::default());
    let others = if (0..ALONE).all(|_| step(&mut first, &mut block)) { threads - 1 } else { 0 };
    let workers = thread::scope(|scope| {
        // A thread that cannot be started only leaves more for the rest.
        let start = |_| thread::Builder::new().spawn_scoped(scope, || finish(new(), B::default())).ok();
        let others: Vec<_> = (0..others).filter_map(start).collect();
        let mut workers = vec![finish(first, block)];
        let join = |other: thread::ScopedJoinHandle<W>| {
            other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        workers.extend(others.into_iter().map(join));
        workers
    });
    lock().failure.take().map_or(Ok(workers), |(_, error)| Err(error))
}
