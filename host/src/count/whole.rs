//! A whole source as a single epoch, for `top` and `sketch`.

use std::sync::atomic::{AtomicU64, Ordering};

use super::turnstile::Turnstile;
use super::{Counter, Exact};
use crate::input::{AnySource, Consumer, Error};
use crate::record::Batch;
use crate::snapshot::{Snapshot, Span};

struct Whole<'a> {
    tickets: AtomicU64,
    state: Turnstile<(Counter, Option<Span>)>,
    warn: &'a (dyn Fn(&str) + Sync),
}

impl Consumer for Whole<'_> {
    fn ticket(&self) -> u64 {
        self.tickets.fetch_add(1, Ordering::Relaxed)
    }

    fn take(&self, ticket: u64, batch: &mut Batch, _last: bool) -> bool {
        let span = batch.span();
        self.state.pass(ticket, |(counter, whole)| {
            batch.warnings.iter().for_each(|warning| (self.warn)(warning));
            counter.add(batch, 0..batch.rows().len());
            *whole = Span::cover(*whole, span);
        });
        true
    }
}

/// Counts every record of a source. `warn` gets what the user should know.
pub(crate) fn whole(
    source: &mut dyn AnySource,
    counter: Counter,
    warn: &(dyn Fn(&str) + Sync),
) -> Result<(Snapshot, Option<Exact>), Error> {
    let whole = Whole { tickets: AtomicU64::new(0), state: Turnstile::new((counter, None)), warn };
    source.drain(&whole)?.iter().for_each(|warning| warn(warning));
    let (counter, span) = whole.state.into_inner();
    let (mut snapshot, exact) = counter.finish();
    snapshot.span = span;
    Ok((snapshot, exact))
}
