//! Applies an epoch's settings to a packet: its two keys, or the reason to skip it.

use vhll_refmodel::regmap;
use vhll_refmodel::{Counters, Field, Skip};

use crate::filter::Filter;
use crate::key::Key;
use crate::parse::{Headers, Reason};
use crate::parts::*;

constants! {
    SPORT: usize = Field::Sport;
    PROTO: usize = Field::Proto;
    FILTERED: u64 = Skip::Filtered;
    KEY_TOO_WIDE: u64 = Skip::KeyTooWide;
}

/// The words of [`vhll_refmodel::Settings::to_words`].
pub type Settings = Bits<128>;
/// The same on their way to the packet clock. The constraints find a crossing by its fields' names.
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
pub struct NextSettings {
    /// `SEED`, `FIELDS`, `FLOW_PREFIXES` and `ELEMENT_PREFIXES`, from the low end.
    pub words: Settings,
}

/// A bit for each of the [`Counters`] that a frame adds to.
pub type Outcome = Bits<{ Counters::LEN }>;

/// The settings after a reset, as a constant.
pub struct Defaults {
    atom: Constant<Settings>,
}

atom!(for Defaults);

impl Default for Defaults {
    fn default() -> Self {
        let words = vhll_refmodel::Settings::default().to_words();
        Self {
            atom: Constant::new(
                words.iter().rev().fold(0u128, |all, &word| all << 32 | u128::from(word)).to_bits(),
            ),
        }
    }
}

impl Defaults {
    pub fn val(&self) -> Settings {
        self.atom.val()
    }
}

/// The bit of [`Settings`] at which the field `mask` of a register, such as `NEXT_FIELDS`, starts.
fn position(register: &str, mask: u32) -> Param {
    let found = regmap::registers().into_iter().find(|found| found.name == register);
    let offset = found.expect("the map has each register of the settings").offset - regmap::NEXT_SETTINGS;
    ((8 * offset + mask.trailing_zeros()) as usize).into()
}

/// The twin's [`vhll_refmodel::Settings::keys`].
#[derive(LogicBlock, Default)]
pub struct Pair {
    about: About,
    /// A parsed frame, on any clock.
    pub headers: Input<Headers>,
    /// The four registers of the settings, the first lowest.
    pub settings: Input<Settings>,
    /// A bit for each counter that the frame adds to. Bit 1 says that the pair counts.
    pub outcome: Output<Outcome>,
    pub flow: Output<Wide>,
    pub element: Output<Wide>,
    pub seed: Output<Word>,
    pub floor: Output<Bits<5>>,
    seed_at: Param,
    flow_at: Param,
    element_at: Param,
    syn_only_at: Param,
    filter_at: Param,
    floor_at: Param,
    flow_prefixes_at: Param,
    element_prefixes_at: Param,
    flow_key: Key,
    element_key: Key,
    filter: Filter,
    /// The fields of either key.
    needed: Wire<Bits<5>>,
    frame_reason: Reg<Reason>,
    ports_reason: Reg<Reason>,
    proto_reason: Reg<Reason>,
    reason_before_keys: Reg<Reason>,
    reason_of_keys: Reg<Reason>,
    first_reason: Reg<Reason>,
    valid: Reg<Bit>,
    counts: Wire<Outcome>,
    counts_late: Reg<Outcome>,
    seed_late: Reg<Word>,
    floor_late: Reg<Bits<5>>,
}

impl Pair {
    pub const LATENCY: usize = Key::LATENCY;

    pub fn new(key_bits: usize) -> Self {
        let widest = vhll_refmodel::Key::BITS as usize;
        Self {
            about: About::new(
                "pair",
                "The flow and the element of a packet, or why it is skipped, in 4 clocks.",
            )
            .with(CONSTANTS),
            flow: narrow(key_bits),
            element: narrow(widest),
            seed_at: position("NEXT_SEED", u32::MAX),
            flow_at: position("NEXT_FIELDS", regmap::FLOW),
            element_at: position("NEXT_FIELDS", regmap::ELEMENT),
            syn_only_at: position("NEXT_FIELDS", regmap::SYN_ONLY),
            filter_at: position("NEXT_FIELDS", regmap::FILTER),
            floor_at: position("NEXT_FIELDS", regmap::FLOOR),
            filter: Filter::new(),
            flow_prefixes_at: position("NEXT_FLOW_PREFIXES", u32::MAX),
            element_prefixes_at: position("NEXT_ELEMENT_PREFIXES", u32::MAX),
            flow_key: Key::new("flow_key", key_bits),
            element_key: Key::new("element_key", widest),
            valid: Reg::delay(3),
            floor_late: Reg::delay(Self::LATENCY),
            seed_late: Reg::delay(Self::LATENCY),
            ..Default::default()
        }
    }
}

impl Logic for Pair {
    #[hdl_gen]
    fn update(&mut self) {
        self.seed_late.next = self.settings.val().get_bits::<32>(self.seed_at.index());
        self.flow_key.fields.next = self.settings.val().get_bits::<5>(self.flow_at.index());
        self.element_key.fields.next = self.settings.val().get_bits::<5>(self.element_at.index());
        self.floor_late.next = self.settings.val().get_bits::<5>(self.floor_at.index());
        self.filter.syn_only.next = self.settings.val().get_bit(self.syn_only_at.index());
        self.filter.code.next = self.settings.val().get_bits::<3>(self.filter_at.index());
        self.filter.headers.next = self.headers.val();
        self.flow_key.prefixes.next = self.settings.val().get_bits::<32>(self.flow_prefixes_at.index());
        self.element_key.prefixes.next = self.settings.val().get_bits::<32>(self.element_prefixes_at.index());
        self.flow_key.headers.next = self.headers.val();
        self.element_key.headers.next = self.headers.val();

        comment!("Clock 1: a field that neither key needs gives no reason to skip.");
        self.needed.next = self.flow_key.fields.val() | self.element_key.fields.val();
        self.frame_reason.next = self.headers.val().skip;
        if self.needed.val().get_bits::<2>(SPORT).any() {
            self.ports_reason.next = self.headers.val().ports_skip;
        } else {
            self.ports_reason.next = 0.into();
        }
        if self.needed.val().get_bit(PROTO) {
            self.proto_reason.next = self.headers.val().proto_skip;
        } else {
            self.proto_reason.next = 0.into();
        }

        comment!("Clocks 2 and 3: the first reason that applies.");
        if self.frame_reason.val() != 0 {
            self.reason_before_keys.next = self.frame_reason.val();
        } else if self.filter.skip.val() != 0 {
            self.reason_before_keys.next = self.filter.skip.val();
        } else if !self.filter.passes.val() {
            self.reason_before_keys.next = FILTERED.into();
        } else {
            self.reason_before_keys.next = 0.into();
        }
        if self.ports_reason.val() != 0 {
            self.reason_of_keys.next = self.ports_reason.val();
        } else if self.proto_reason.val() != 0 {
            self.reason_of_keys.next = self.proto_reason.val();
        } else if self.flow_key.too_wide.val() {
            self.reason_of_keys.next = KEY_TOO_WIDE.into();
        } else {
            self.reason_of_keys.next = 0.into();
        }
        if self.reason_before_keys.val() != 0 {
            self.first_reason.next = self.reason_before_keys.val();
        } else {
            self.first_reason.next = self.reason_of_keys.val();
        }

        comment!("Clock 4: every frame is a packet; then it is counted, as reason 0, or skipped.");
        self.valid.next = self.headers.val().valid;
        self.counts.next = 0.into();
        if self.valid.val() {
            self.counts.next = 1.into();
            for i in 1..Counters::LEN {
                self.counts.next = self.counts.val().replace_bit(i, self.first_reason.val() == i.val() - 1);
            }
        }
        self.counts_late.next = self.counts.val();

        self.outcome.next = self.counts_late.val();
        self.flow.next = self.flow_key.key.val();
        self.element.next = self.element_key.key.val();
        self.seed.next = self.seed_late.val();
        self.floor.next = self.floor_late.val();
    }
}
