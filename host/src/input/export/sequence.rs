//! Telling lost datagrams, late ones and an exporter's restart apart by their sequence numbers.

/// How far back a sequence number may step, in datagrams or in records, and still be only late.
const REORDERED: u32 = 4096;
/// How far back the uptime of a late datagram may be, in milliseconds.
const REORDERED_MS: u32 = 60_000;

/// Where one stream of datagrams stands.
#[derive(Clone, Copy)]
pub(super) struct Sequence {
    number: u32,
    uptime: Option<u32>,
    /// What the last datagram adds to the number. Records whose template is missing cannot be counted.
    step: Option<u32>,
    /// The socket's count of overruns when the last datagram arrived.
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
    pub(super) fn new(number: u32, uptime: Option<u32>, step: Option<u32>, overruns: u32) -> Self {
        Self { number, uptime, step, overruns }
    }

    /// Whether a datagram shows that the exporter has started again.
    pub(super) fn restarts(&self, number: u32, uptime: Option<u32>) -> bool {
        let wrapped = self.number > u32::MAX - 256 * REORDERED;
        if number >= self.number || wrapped {
            return false;
        }
        let rebooted =
            self.uptime.zip(uptime).is_some_and(|(before, now)| before.saturating_sub(now) > REORDERED_MS);
        rebooted || number == 0 || (number < REORDERED && self.number - number > REORDERED)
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
