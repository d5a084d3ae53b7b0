//! XXH32 of a fixed number of words, unrolled: a new input on every clock.

use vhll_refmodel::hash::{PRIMES, STRIPE_ROTATIONS, STRIPE_STARTS};

use super::multiply::Multiply;
use crate::parts::*;

/// `(state + word * primes[0]).rotate_left(rotation) * primes[1]`.
#[derive(LogicBlock, Default)]
struct Round {
    about: About,
    /// Due [`Multiply::ADDEND`] clocks before the state.
    word: Input<Word>,
    state: Input<Word>,
    result: Output<Word>,
    primes: [Param; 2],
    rotation: Param,
    before_rotation: Multiply,
    after_rotation: Multiply,
}

impl Round {
    /// Clocks from the state to the result.
    const LATENCY: usize = 2 * Multiply::LATENCY - Multiply::ADDEND;

    fn new(word_bits: usize, in_stripe: bool) -> Self {
        let (kind, primes, rotation) = if in_stripe { ("stripe", [1, 0], 13) } else { ("tail", [2, 3], 17) };
        Self {
            about: About::new(
                &format!("xxh32_{kind}_round_{word_bits}bit"),
                "One word into an XXH32 state, 8 clocks after the word and 6 after the state.",
            ),
            word: narrow(word_bits),
            primes: primes.map(|at| (PRIMES[at] as usize).into()),
            rotation: rotation.into(),
            before_rotation: Multiply::new(word_bits),
            after_rotation: Multiply::new(32),
            ..Default::default()
        }
    }
}

impl Logic for Round {
    #[hdl_gen]
    fn update(&mut self) {
        self.before_rotation.x.next = self.word.val();
        self.before_rotation.factor.next = self.primes[0].val().into();
        self.before_rotation.addend.next = self.state.val();
        self.after_rotation.x.next = self.before_rotation.result.val() << self.rotation.val()
            | self.before_rotation.result.val() >> (32 - self.rotation.val());
        self.after_rotation.factor.next = self.primes[1].val().into();
        self.after_rotation.addend.next = 0.into();
        self.result.next = self.after_rotation.result.val();
    }
}

constants! {
    PRIME_2: u64 = PRIMES[1];
    PRIME_3: u64 = PRIMES[2];
    PRIME_5: u64 = PRIMES[4];
}

/// The twin's [`vhll_refmodel::hash::mix`].
#[derive(LogicBlock, Default)]
pub struct Mix {
    about: About,
    pub x: Input<Word>,
    pub hash: Output<Word>,
    first: Multiply,
    second: Multiply,
    result: Reg<Word>,
}

impl Mix {
    pub const LATENCY: usize = 2 * Multiply::LATENCY + 1;

    pub fn new() -> Self {
        let about = About::new("xxh32_avalanche", "XXH32's avalanche, in 9 clocks.").with(CONSTANTS);
        Self { about, first: Multiply::new(32), second: Multiply::new(32), ..Default::default() }
    }
}

impl Logic for Mix {
    #[hdl_gen]
    fn update(&mut self) {
        self.first.x.next = self.x.val() ^ self.x.val() >> 15;
        self.first.factor.next = PRIME_2.into();
        self.first.addend.next = 0.into();
        self.second.x.next = self.first.result.val() ^ self.first.result.val() >> 13;
        self.second.factor.next = PRIME_3.into();
        self.second.addend.next = 0.into();
        self.result.next = self.second.result.val() ^ self.second.result.val() >> 16;
        self.hash.next = self.result.val();
    }
}

/// The twin's [`vhll_refmodel::hash::xxh32`].
#[derive(LogicBlock, Default)]
pub struct Xxh32 {
    about: About,
    pub key: Input<Wide>,
    pub seed: Input<Word>,
    pub hash: Output<Word>,
    striped: Param,
    bytes: Param,
    offsets: [Param; 4],
    rotations: [Param; 4],
    words: Vec<Reg<Word>>,
    rounds: Vec<Round>,
    starts: Vec<Reg<Word>>,
    /// The four accumulators.
    sums: Vec<Wire<Word>>,
    halves: Vec<Reg<Word>>,
    whole: Reg<Word>,
    with_length: Reg<Word>,
    unstriped: Reg<Word>,
    state: Wire<Word>,
    avalanche: Mix,
}

impl Xxh32 {
    /// The clock at which the state is due at a word's round; past the last word, at the avalanche.
    const fn due(key_bits: usize, word: usize) -> usize {
        let stripes = key_bits.div_ceil(32) / 4;
        let (rounds, joining) = match word.checked_sub(4 * stripes) {
            None => (word / 4, 0),
            Some(tail) => (stripes + tail, if stripes > 0 { 3 } else { 0 }),
        };
        Multiply::ADDEND + rounds * Round::LATENCY + joining
    }

    pub const fn latency(key_bits: usize) -> usize {
        Self::due(key_bits, key_bits.div_ceil(32)) + Mix::LATENCY
    }

    pub fn new(key_bits: usize) -> Self {
        let words = key_bits.div_ceil(32);
        let (striped, bits) = (words / 4 * 4, |word: usize| (key_bits - 32 * word).min(32));
        let header = format!("XXH32 of {} bytes, in {} clocks.", 4 * words, Self::latency(key_bits));
        Self {
            about: About::new(&format!("xxh32_{key_bits}bit"), &header).with(CONSTANTS),
            key: narrow(key_bits),
            striped: striped.into(),
            bytes: (4 * words).into(),
            offsets: STRIPE_STARTS.map(|offset| (offset as usize).into()),
            rotations: STRIPE_ROTATIONS.map(|bits| (bits as usize).into()),
            words: many(words, |word| {
                Reg::narrow(bits(word)).delayed(Self::due(key_bits, word) - Multiply::ADDEND)
            }),
            rounds: many(words, |word| Round::new(bits(word), word < striped)),
            starts: many(4, |_| Reg::delay(Multiply::ADDEND)),
            sums: plain(4),
            halves: plain(2),
            unstriped: Reg::delay(Multiply::ADDEND),
            avalanche: Mix::new(),
            ..Default::default()
        }
    }
}

impl Logic for Xxh32 {
    #[hdl_gen]
    fn update(&mut self) {
        for i in 0..self.words.len() {
            self.words[i].next = self.key.val().get_bits::<32>(32 * i);
            self.rounds[i].word.next = self.words[i].val();
        }

        for lane in 0..4 {
            self.starts[lane].next = self.seed.val() + self.offsets[lane].val();
            self.sums[lane].next = self.starts[lane].val();
        }
        for i in 0..self.striped.index() {
            self.rounds[i].state.next = self.sums[i % 4].val();
            self.sums[i % 4].next = self.rounds[i].result.val();
        }
        for lane in 0..4 {
            self.sums[lane].next = self.sums[lane].val() << self.rotations[lane].val()
                | self.sums[lane].val() >> (32 - self.rotations[lane].val());
        }
        self.halves[0].next = self.sums[0].val() + self.sums[1].val();
        self.halves[1].next = self.sums[2].val() + self.sums[3].val();
        self.whole.next = self.halves[0].val() + self.halves[1].val();
        self.with_length.next = self.whole.val() + self.bytes.val();
        self.unstriped.next = self.seed.val() + (PRIME_5 + self.bytes.val());

        self.state.next = self.with_length.val();
        if self.striped.val() == 0 {
            self.state.next = self.unstriped.val();
        }
        for i in self.striped.index()..self.words.len() {
            self.rounds[i].state.next = self.state.val();
            self.state.next = self.rounds[i].result.val();
        }
        self.avalanche.x.next = self.state.val();
        self.hash.next = self.avalanche.hash.val();
    }
}
