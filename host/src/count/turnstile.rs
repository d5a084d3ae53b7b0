//! A lock that threads pass in the order of their tickets.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};

/// Looks at the turn before a thread sleeps. Waking takes about as long as counting a block does.
const SPINS: usize = 400;

pub(super) struct Turnstile<T> {
    turn: AtomicU64,
    state: Mutex<T>,
    turned: Condvar,
}

impl<T> Turnstile<T> {
    pub(super) fn new(state: T) -> Self {
        Self { turn: AtomicU64::new(0), state: Mutex::new(state), turned: Condvar::new() }
    }

    /// The ticket that is next.
    pub(super) fn turn(&self) -> u64 {
        self.turn.load(Ordering::Acquire)
    }

    /// Runs `work` once every earlier ticket has passed.
    pub(super) fn pass<R>(&self, ticket: u64, work: impl FnOnce(&mut T) -> R) -> R {
        (0..SPINS).take_while(|_| self.turn() != ticket).for_each(|_| std::thread::yield_now());
        let state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = self.turned.wait_while(state, |_| self.turn() != ticket);
        let mut state = waited.unwrap_or_else(PoisonError::into_inner);
        let result = work(&mut state);
        self.turn.store(ticket + 1, Ordering::Release);
        drop(state);
        self.turned.notify_all();
        result
    }

    pub(super) fn into_inner(self) -> T {
        self.state.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
