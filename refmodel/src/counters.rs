//! What became of each frame.

/// Why a frame was not counted. The discriminant is the core's code for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "`Skip::meaning` describes each")]
pub enum Skip {
    BadFrame = 1,
    NotIp,
    Truncated,
    Malformed,
    TooDeep,
    NoPorts,
    Filtered,
    KeyTooWide,
}

impl Skip {
    /// Every reason, in the order of the core's counters.
    pub const ALL: &[Self] = &[
        Self::BadFrame,
        Self::NotIp,
        Self::Truncated,
        Self::Malformed,
        Self::TooDeep,
        Self::NoPorts,
        Self::Filtered,
        Self::KeyTooWide,
    ];

    /// The name in JSON, metrics and registers.
    pub const fn name(self) -> &'static str {
        self.text().0
    }

    /// What the reason means, as a phrase.
    pub const fn meaning(self) -> &'static str {
        self.text().1
    }

    const fn text(self) -> (&'static str, &'static str) {
        match self {
            Self::BadFrame => ("bad_frame", "the MAC flagged the frame as bad"),
            Self::NotIp => ("not_ip", "the frame carries neither IPv4 nor IPv6"),
            Self::Truncated => ("truncated", "the frame ends before a header that is needed"),
            Self::Malformed => ("malformed", "an IP version or length contradicts the frame"),
            Self::TooDeep => {
                ("too_deep", "too many tags or labels, or a needed header lies past the header window")
            }
            Self::NoPorts => ("no_ports", "a key needs ports and the packet has none"),
            Self::Filtered => ("filtered", "the filter rejects the packet"),
            Self::KeyTooWide => ("key_too_wide", "the flow key does not fit in key-bits"),
        }
    }
}

/// The counters of one epoch. `packets` is `counted` plus every skip.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// Frames seen.
    pub packets: u64,
    /// Frames whose pair went into the tables.
    pub counted: u64,
    skipped: [u64; Skip::ALL.len()],
}

impl Counters {
    /// How many counters there are.
    pub const LEN: usize = 2 + Skip::ALL.len();

    /// Records `frames` frames with the same outcome.
    #[inline]
    pub fn record(&mut self, outcome: Result<(), Skip>, frames: u64) {
        self.packets += frames;
        match outcome {
            Ok(()) => self.counted += frames,
            Err(reason) => self.skipped[reason as usize - 1] += frames,
        }
    }

    /// Frames skipped for one reason.
    pub fn skipped(&self, reason: Skip) -> u64 {
        self.skipped[reason as usize - 1]
    }

    /// Every counter with its name, in the core's order.
    pub fn named(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let skips = Skip::ALL.iter().map(|skip| skip.name()).zip(self.skipped);
        [("packets", self.packets), ("counted", self.counted)].into_iter().chain(skips)
    }

    /// The sum of two sets of counters, or `None` if one would pass 64 bits.
    pub fn checked_add(&self, other: &Self) -> Option<Self> {
        let mut sums = [0; Self::LEN];
        for (sum, (a, b)) in sums.iter_mut().zip(self.named().zip(other.named())) {
            *sum = a.1.checked_add(b.1)?;
        }
        Some(Self::from_values(sums))
    }

    pub(crate) fn from_values([packets, counted, skipped @ ..]: [u64; Self::LEN]) -> Self {
        Self { packets, counted, skipped }
    }
}
