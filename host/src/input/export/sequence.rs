//! Telling lost datagrams, late ones and an exporter's restart apart by their sequence numbers.

/// How far back a sequence number may step, in datagrams or in records, and still be only late.
const REORDERED: u32 = 4096;
/// How far back the uptime of a late datagram may be, in milliseconds.
const REORDERED_MS: u32 = 60_000;

/// Where a datagram stands in its stream.
#[derive(Clone, Copy)]
pub(super) struct Sequence {
    pub number: u32,
    /// The exporter's milliseconds since it started, and its seconds since 1970, if the format has them.
    pub uptime: Option<u32>,
    pub clock: Option<u32>,
    /// What the datagram adds to the number. Records whose template is missing cannot be counted.
    pub step: Option<u32>,
    /// The socket's count of overruns when the datagram arrived.
    pub overruns: u32,
}

/// How a datagram follows the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Next,
    /// So many numbers are missing before it.
    Gap(u32),
    /// It fills so many numbers of an earlier gap.
    Late(u32),
}

/// How far `now` is behind `before`, if it is. Both wrap around.
fn behind(before: u32, now: u32) -> Option<u32> {
    Some(before.wrapping_sub(now)).filter(|distance| (1..1 << 31).contains(distance))
}

impl Sequence {
    /// Whether `next` shows that the exporter has started again, rather than that it is itself late.
    pub(super) fn restarts(&self, next: &Self) -> bool {
        let wrapped = self.number > u32::MAX - 256 * REORDERED;
        if next.number >= self.number || wrapped {
            return false;
        }
        let from_zero =
            next.number == 0 || (next.number < REORDERED && self.number - next.number > REORDERED);
        // A reboot may set the clock back, but then the uptime is short.
        let rebooted = self
            .uptime
            .zip(next.uptime)
            .is_some_and(|(before, now)| before.saturating_sub(now) > REORDERED_MS && now < before / 2);
        rebooted || (from_zero && next.clock >= self.clock)
    }

    /// Moves on to `next`, unless that is late.
    pub(super) fn advance(&mut self, next: Self) -> Order {
        if behind(self.number, next.number).is_some_and(|distance| distance <= REORDERED) {
            return Order::Late(next.step.unwrap_or(0));
        }
        let last = std::mem::replace(self, next);
        let (Some(step), moved) = (last.step, next.number.wrapping_sub(last.number)) else {
            return Order::Next;
        };
        // Some exporters count a datagram's records before they send it, and not after.
        if moved <= step || moved >= 1 << 31 || next.step == Some(moved) {
            Order::Next
        } else {
            Order::Gap(moved - step)
        }
    }
}
