//! A tap on a MAC's own clock, for a core that is twice as wide and has a slower one.
//!
//! ```text
//! tap_clock:  512-bit beats -> Pairer -> Pairs (memory) -> Reader -> 1,024-bit beats  :clock
//! ```
//!
//! The core takes a beat on every clock, so the memory drains by itself and its pointers need no reset.

use crate::parts::*;
use crate::sync::Synchronizer;

/// A count of beats in Gray code. It has one bit more than an address of the memory.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
struct Pointer {
    gray: Bits<6>,
}

/// From the low bit: the data, a bit for each byte that counts, the end of the frame, and the bad flag.
type Pair = Bits<1154>;

constants! {
    HALF_BIT: usize = 512;
    KEEP_BIT: usize = 1024;
    HALF_KEEP_BIT: usize = 1024 + 64;
    LAST_BIT: usize = 1024 + 128;
    BAD_BIT: usize = 1024 + 129;
    // The level is known a few clocks late, and one more beat must fit, to end a frame that is cut.
    FULL_LEVEL: u64 = 28;
}

/// The dual-clock memory leaf.
#[derive(LogicBlock, Default)]
struct Pairs {
    about: About,
    write_clock: Input<Clock>,
    write: Input<Bit>,
    write_at: Input<Bits<5>>,
    write_pair: Input<Pair>,
    read_clock: Input<Clock>,
    read_at: Input<Bits<5>>,
    read_pair: Output<Pair>,
}

impl Logic for Pairs {
    fn update(&mut self) {}

    fn hdl(&self) -> Verilog {
        let body = r#"
    (* ram_style = "distributed" *) reg [1153:0] pairs [0:31];
    reg [1153:0] fetched;

    always @(posedge write_clock) if (write) pairs[write_at] <= write_pair;
    always @(posedge read_clock) fetched <= pairs[read_at];
    assign read_pair = fetched;

"#;
        Verilog::Custom(body.into())
    }
}

#[derive(LogicBlock, Default)]
struct Pairer {
    about: About,
    clock: Input<Clock>,
    reset: Input<Bit>,
    valid: Input<Bit>,
    data: Input<Bits<512>>,
    keep: Input<Bits<64>>,
    last: Input<Bit>,
    bad: Input<Bit>,
    write: Output<Bit>,
    write_at: Output<Bits<5>>,
    write_pair: Output<Pair>,
    written: Output<Pointer>,
    read: Input<Pointer>,
    /// The next beat is the upper half of a pair.
    is_upper: Reg<Bit>,
    low_data: Reg<Bits<512>>,
    low_keep: Reg<Bits<64>>,
    high_data: Reg<Bits<512>>,
    high_keep: Reg<Bits<64>>,
    pair_valid: Reg<Bit>,
    pair_last: Reg<Bit>,
    pair_bad: Reg<Bit>,
    /// The memory has the start of a frame, and not its end.
    in_frame: Reg<Bit>,
    /// The rest of this frame is left out, as there was no room.
    skipping: Reg<Bit>,
    /// The frame ends here, as a bad one.
    cut: Wire<Bit>,
    count: Reg<Bits<6>>,
    gray: Reg<Bits<6>>,
    decoded: Wire<Bits<6>>,
    read_count: Reg<Bits<6>>,
    full: Reg<Bit>,
}

impl Logic for Pairer {
    #[hdl_gen]
    fn update(&mut self) {
        if self.valid.val() {
            self.is_upper.next = !self.is_upper.val() && !self.last.val();
            self.high_data.next = self.data.val();
            if self.is_upper.val() {
                self.high_keep.next = self.keep.val();
            } else {
                self.low_data.next = self.data.val();
                self.low_keep.next = self.keep.val();
                self.high_keep.next = 0.into();
            }
        }
        self.pair_valid.next = self.valid.val() && (self.is_upper.val() || self.last.val());
        self.pair_last.next = self.last.val();
        self.pair_bad.next = self.bad.val();

        self.decoded.next = 0.into();
        for bit in 0..6 {
            self.decoded.next =
                self.decoded.val().replace_bit(bit, (self.read.val().gray >> bit.val()).xor());
        }
        self.read_count.next = self.decoded.val();
        self.full.next = self.count.val() - self.read_count.val() >= FULL_LEVEL;

        self.cut.next = self.in_frame.val()
            && (self.reset.val() || (self.pair_valid.val() && self.full.val() && !self.pair_last.val()));
        self.write.next = self.cut.val()
            || (self.pair_valid.val()
                && !self.reset.val()
                && !self.skipping.val()
                && (self.in_frame.val() || !self.full.val()));
        if self.write.val() {
            self.count.next = self.count.val() + 1;
            self.in_frame.next = !self.cut.val() && !self.pair_last.val();
        }
        if self.pair_valid.val() {
            self.skipping.next = !self.pair_last.val() && (self.skipping.val() || self.full.val());
        }
        if self.reset.val() {
            self.is_upper.next = false;
            self.pair_valid.next = false;
            self.skipping.next = false;
        }
        self.gray.next = self.count.val() ^ self.count.val() >> 1;

        self.write_at.next = self.count.val().get_bits::<5>(0);
        self.write_pair.next = (self.low_data.val().get_bits::<1154>(0)
            | self.high_data.val().get_bits::<1154>(0) << HALF_BIT.val()
            | self.low_keep.val().get_bits::<1154>(0) << KEEP_BIT.val()
            | self.high_keep.val().get_bits::<1154>(0) << HALF_KEEP_BIT.val())
        .replace_bit(LAST_BIT, self.cut.val() || self.pair_last.val())
        .replace_bit(BAD_BIT, self.cut.val() || self.pair_bad.val());
        self.written.next.gray = self.gray.val();
    }
}

#[derive(LogicBlock, Default)]
pub struct Widener {
    about: About,
    /// The MAC's clock, which the ports up to `tap_bad` are on.
    tap_clock: Input<Clock>,
    /// Ends a frame in progress, as a bad one.
    tap_reset: Input<Bit>,
    tap_valid: Input<Bit>,
    tap_data: Input<Bits<512>>,
    tap_keep: Input<Bits<64>>,
    tap_last: Input<Bit>,
    tap_bad: Input<Bit>,
    /// The core's clock, which the other ports are on.
    clock: Input<Clock>,
    valid: Output<Bit>,
    data: Output<Bits<1024>>,
    keep: Output<Bits<128>>,
    last: Output<Bit>,
    bad: Output<Bit>,
    pairer: Pairer,
    pairs: Pairs,
    written: Synchronizer<Pointer>,
    read: Synchronizer<Pointer>,
    count: Reg<Bits<6>>,
    gray: Reg<Bits<6>>,
    next_count: Wire<Bits<6>>,
    is_empty: Wire<Bit>,
    is_valid: Reg<Bit>,
}

impl Widener {
    pub fn new() -> Self {
        let pairer =
            "Pairs the beats of each frame. If the memory is full, a frame is left out or cut short.";
        let header = "Widens a 512-bit tap to 1,024 bits, and brings it to another clock. At 100 GbE no frame \
                      is lost if that clock has 163.4 MHz or more.";
        Self {
            about: About::new("widener", header).with(CONSTANTS),
            pairer: Pairer {
                about: About::new("widener_pairer", pairer).with(CONSTANTS),
                in_frame: Reg::default().zeroed(),
                count: Reg::default().zeroed(),
                gray: Reg::default().zeroed(),
                ..Default::default()
            },
            pairs: Pairs {
                about: About::new(
                    "widener_ram",
                    "32 beats, written on one clock and read on the other in 1.",
                ),
                ..Default::default()
            },
            written: Synchronizer::new(),
            read: Synchronizer::new(),
            count: Reg::default().zeroed(),
            gray: Reg::default().zeroed(),
            ..Default::default()
        }
    }
}

impl Logic for Widener {
    #[hdl_gen]
    fn update(&mut self) {
        self.pairer.clock.next = self.tap_clock.val();
        self.pairer.reset.next = self.tap_reset.val();
        self.pairer.valid.next = self.tap_valid.val();
        self.pairer.data.next = self.tap_data.val();
        self.pairer.keep.next = self.tap_keep.val();
        self.pairer.last.next = self.tap_last.val();
        self.pairer.bad.next = self.tap_bad.val();
        self.pairs.write_clock.next = self.tap_clock.val();
        self.pairs.write.next = self.pairer.write.val();
        self.pairs.write_at.next = self.pairer.write_at.val();
        self.pairs.write_pair.next = self.pairer.write_pair.val();
        self.written.far.next = self.pairer.written.val();
        self.read.clock.next = self.tap_clock.val();
        self.read.far.next.gray = self.gray.val();
        self.pairer.read.next = self.read.near.val();

        self.is_empty.next = self.gray.val() == self.written.near.val().gray;
        self.next_count.next = self.count.val() + 1;
        self.is_valid.next = !self.is_empty.val();
        if !self.is_empty.val() {
            self.count.next = self.next_count.val();
            self.gray.next = self.next_count.val() ^ self.next_count.val() >> 1;
        }
        self.pairs.read_clock.next = self.clock.val();
        self.pairs.read_at.next = self.count.val().get_bits::<5>(0);

        self.valid.next = self.is_valid.val();
        self.data.next = self.pairs.read_pair.val().get_bits::<1024>(0);
        self.keep.next = self.pairs.read_pair.val().get_bits::<128>(KEEP_BIT);
        self.last.next = self.pairs.read_pair.val().get_bit(LAST_BIT);
        self.bad.next = self.pairs.read_pair.val().get_bit(BAD_BIT);
    }
}
