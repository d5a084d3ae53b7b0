//! The host's side of the bridge's protocol: claiming the card, and repeating what gets lost.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

use vhll_refmodel::bridge::{
    FRAME_WORDS, LEASE_TICKS, MAX_IMAGE_WORDS, Operation, Reply, Request, State, Status, TICKS_PER_SECOND,
};

use super::socket::Socket;

/// How long one access goes on without an answer. The driver tries it several times.
const PATIENCE: Duration = Duration::from_secs(2);
/// How long a bridge has to show that it is there.
const FIRST_PATIENCE: Duration = Duration::from_secs(5);
/// How long a reader that is done tries to say so. The lease lapses anyway.
const LAST_PATIENCE: Duration = Duration::from_millis(500);
/// The least and the most time before a request is sent again.
const REPEATS: (Duration, Duration) = (Duration::from_millis(2), Duration::from_millis(200));
const LEASE: Duration = Duration::from_secs((LEASE_TICKS / TICKS_PER_SECOND) as u64);
const FRAME_BYTES: usize = 4 * FRAME_WORDS;

pub struct Session {
    socket: Socket,
    /// The high half names this interface on this boot of this host, and the low half is random.
    reader: u64,
    /// Of the last request.
    sequence: u32,
    discard: bool,
    claimed: bool,
    forged: u32,
    /// How long a reply takes, smoothed.
    round_trip: Duration,
    /// Room for any reply, and for what a NIC may append to it.
    frame: Vec<u8>,
}

/// The same for two readers only if they exclude each other by [`Socket`]'s lock.
fn site(interface: &str) -> Option<u32> {
    let mut hasher = DefaultHasher::new();
    std::fs::read("/proc/sys/kernel/random/boot_id").ok()?.hash(&mut hasher);
    (std::fs::read_link("/proc/thread-self/ns/net").ok()?, interface).hash(&mut hasher);
    Some(hasher.finish() as u32)
}

impl Session {
    pub fn open(interface: &str, discard: bool) -> io::Result<Self> {
        let site = site(interface).unwrap_or_else(rand::random);
        let reader = u64::from(site) << 32 | u64::from(rand::random::<u32>());
        let mut session = Self {
            socket: Socket::open(interface, reader)?,
            reader,
            sequence: rand::random(),
            discard,
            claimed: false,
            forged: 0,
            round_trip: Duration::ZERO,
            frame: vec![0; 2048],
        };
        session.claim()?;
        session.renew(FIRST_PATIENCE)?;
        Ok(session)
    }

    /// The frames of the protocol that the port has dropped from the wire, as of the last reply.
    pub fn forged(&self) -> u32 {
        self.forged
    }

    /// Takes the card over, unless its owner shows signs of life.
    fn claim(&mut self) -> io::Result<()> {
        let (_, first) = self.exchange(Operation::Query, 0, 0, FIRST_PATIENCE)?;
        let (mut state, start) = (first, Instant::now());
        // An owner from this site is dead, or it would hold the lock.
        while state.lease > 0 && state.owner >> 32 != self.reader >> 32 {
            if (state.claims, state.sequence) != (first.claims, first.sequence) {
                return Err(another_reader());
            }
            if start.elapsed() > 4 * LEASE {
                return Err(io::Error::other(
                    "an earlier reader's lease does not lapse: check CLOCK_KHZ, the bridge's parameter",
                ));
            }
            std::thread::sleep(Duration::from_millis(50));
            (_, state) = self.exchange(Operation::Query, 0, 0, FIRST_PATIENCE)?;
        }
        // A repeated claim is refused if the first arrived, so the owner tells more than the status.
        let (_, state) = self.exchange(Operation::Claim, 0, state.claims, FIRST_PATIENCE)?;
        self.claimed = state.owner == self.reader;
        if self.claimed { Ok(()) } else { Err(another_reader()) }
    }

    pub fn renew(&mut self, patience: Duration) -> io::Result<()> {
        let (status, state) = self.exchange(Operation::Renew, 0, self.discard.into(), patience)?;
        self.check(status, Some(state))
    }

    /// Reads or writes a register.
    pub fn access(&mut self, operation: Operation, offset: u32, value: u32) -> io::Result<u32> {
        let (status, state) = self.exchange(operation, offset, value, PATIENCE)?;
        self.check(status, Some(state)).map(|()| state.value)
    }

    /// Turns a refusal into an error.
    fn check(&mut self, status: Status, state: Option<State>) -> io::Result<()> {
        let cause = match status {
            Status::Done => return Ok(()),
            Status::BusError => "the core refused the access",
            // A reset forgets the owner along with the banks, so there is no epoch of another reader to harm.
            // The driver tries again, and then finds the reset in STATUS.
            Status::NotOwner if state.is_some_and(|state| state.claims == 0) => {
                self.exchange(Operation::Claim, 0, 0, PATIENCE)?;
                "the card was reset"
            }
            Status::NotOwner => "another reader has taken the card over",
            _ => "the bridge refused the request as invalid",
        };
        Err(io::Error::other(cause))
    }

    fn send(&mut self, operation: Operation, address: u32, value: u32) -> io::Result<()> {
        self.sequence = self.sequence.wrapping_add(1);
        self.socket.send(&Request { operation, reader: self.reader, sequence: self.sequence, address, value })
    }

    /// The next reply to a request after number `since`, unless none comes by `deadline`. A stale one is
    /// skipped: it answers a request that was doubled or overtaken.
    fn receive(&mut self, since: u32, deadline: Instant) -> io::Result<Option<Reply<'_>>> {
        while let Some(length) = self.socket.receive(&mut self.frame, deadline)? {
            let wanted = Reply::parse(&self.frame[..length]).is_some_and(|reply| {
                let is_recent =
                    self.sequence.wrapping_sub(reply.sequence) < self.sequence.wrapping_sub(since);
                reply.reader == self.reader && is_recent && reply.status != Status::Stale
            });
            if wanted {
                return Ok(Reply::parse(&self.frame[..length]));
            }
        }
        Ok(None)
    }

    /// How long to wait for a reply, after so many waits in vain.
    fn wait(&self, misses: u32) -> Duration {
        ((4 * self.round_trip).max(REPEATS.0) * (1 << misses.min(8))).min(REPEATS.1)
    }

    /// Sends a request until a reply comes. Each repeat has a new number, so the bridge obeys no copy of
    /// it once a later request has been obeyed.
    fn exchange(
        &mut self,
        operation: Operation,
        address: u32,
        value: u32,
        patience: Duration,
    ) -> io::Result<(Status, State)> {
        let (since, start) = (self.sequence, Instant::now());
        let mut sent = Vec::new();
        while sent.is_empty() || start.elapsed() < patience {
            self.send(operation, address, value)?;
            let deadline = Instant::now() + self.wait(sent.len() as u32);
            sent.push(Instant::now());
            let Some(reply) = self.receive(since, deadline)? else { continue };
            let (status, attempt) = (reply.status, reply.sequence.wrapping_sub(since) as usize - 1);
            let state =
                State::parse(reply.data).filter(|_| status != Status::Unsupported).ok_or_else(|| {
                    io::Error::other(
                        "the bridge speaks another version of the protocol: use the vhll of the release that \
                     generated it",
                    )
                })?;
            self.round_trip = (7 * self.round_trip + sent[attempt].elapsed()) / 8;
            self.forged = state.forged;
            return Ok((status, state));
        }
        Err(self.silence(patience))
    }

    /// Fills `buffer` from the image, and asks again for the frames that go missing.
    pub fn read_image(&mut self, offset: u32, buffer: &mut [u8]) -> io::Result<usize> {
        let (since, bytes) = (self.sequence, buffer.len());
        let mut missing = vec![true; bytes.div_ceil(FRAME_BYTES)];
        let (mut progress, mut misses) = (Instant::now(), 0);
        while let Some(first) = missing.iter().position(|&missing| missing) {
            if progress.elapsed() > PATIENCE {
                return if first > 0 { Ok(first * FRAME_BYTES) } else { Err(self.silence(PATIENCE)) };
            }
            let run = missing[first..].iter().take(MAX_IMAGE_WORDS / FRAME_WORDS).take_while(|&&gap| gap);
            let end = first + run.count();
            let ask = |session: &mut Self, frame: usize| {
                let (from, to) = (frame * FRAME_BYTES, bytes.min(end * FRAME_BYTES));
                session.send(Operation::Image, offset.wrapping_add(from as u32), (to - from) as u32 / 4)
            };
            ask(self, first)?;
            while missing[end - 1] && progress.elapsed() <= PATIENCE {
                // A full frame takes the bridge longer than a register does.
                let Some(reply) = self.receive(since, Instant::now() + self.wait(misses + 2))? else {
                    // The bridge may only be slow, so ask for the last frame alone. It answers in order:
                    // what has not come by then is lost.
                    misses += 1;
                    ask(self, end - 1)?;
                    continue;
                };
                if reply.status != Status::Done {
                    let (status, state) = (reply.status, State::parse(reply.data));
                    return self.check(status, state).map(|()| 0);
                }
                let at = reply.address.wrapping_sub(offset) as usize;
                if at.is_multiple_of(FRAME_BYTES)
                    && missing.get(at / FRAME_BYTES) == Some(&true)
                    && reply.data.len() == FRAME_BYTES.min(bytes - at)
                {
                    buffer[at..][..reply.data.len()].copy_from_slice(reply.data);
                    (missing[at / FRAME_BYTES], progress, misses) = (false, Instant::now(), 0);
                }
            }
        }
        Ok(bytes)
    }

    fn silence(&self, waited: Duration) -> io::Error {
        self.socket.check_link().err().unwrap_or_else(|| {
            let (interface, waited) = (self.socket.interface(), humantime::format_duration(waited));
            let message = format!(
                "no bridge answered on {interface} within {waited}: check that this is the card's own \
                 interface, that its bundle was generated with --bridge, and that its MTU is 1500 or more"
            );
            io::Error::new(ErrorKind::TimedOut, message)
        })
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if self.claimed {
            _ = self.exchange(Operation::Leave, 0, 0, LAST_PATIENCE);
        }
    }
}

fn another_reader() -> io::Error {
    io::Error::other(
        "another reader holds the card, through another port or network namespace, and each epoch can go to \
         only one",
    )
}
