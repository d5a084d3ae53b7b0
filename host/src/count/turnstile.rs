//! A lock that threads pass in the order of their tickets.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};

/// Looks at the turn before a thread sleeps. Waking takes about as long as counting a block does.
/// Yielding instead would give any other program on the core a whole time slice for each block.
const SPINS: usize = 2000;

pub(super) struct Turnstile<T> {
    turn: AtomicU64,
    /// With the number of threads that sleep on `turned`, since waking none costs a system call too.
    state: Mutex<(T, usize)>,
    turned: Condvar,
}

impl<T> Turnstile<T> {
    pub(super) fn new(state: T) -> Self {
        Self { turn: AtomicU64::new(0), state: Mutex::new((state, 0)), turned: Condvar::new() }
    }

    /// The ticket that is next.
    pub(super) fn turn(&self) -> u64 {
        self.turn.load(Ordering::Acquire)
    }

    /// Runs `work` once every earlier ticket has passed.
    pub(super) fn pass<R>(&self, ticket: u64, work: impl FnOnce(&mut T) -> R) -> R {
        (0..SPINS).take_while(|_| self.turn() != ticket).for_each(|_| std::hint::spin_loop());
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.1 += 1;
        let waited = self.turned.wait_while(state, |_| self.turn() != ticket);
        let mut state = waited.unwrap_or_else(PoisonError::into_inner);
        state.1 -= 1;
        let (result, sleepers) = (work(&mut state.0), state.1);
        self.turn.store(ticket + 1, Ordering::Release);
        drop(state);
        if sleepers > 0 {
            self.turned.notify_all();
        }
        result
    }

    pub(super) fn into_inner(self) -> T {
        self.state.into_inner().unwrap_or_else(PoisonError::into_inner).0
    }
}
