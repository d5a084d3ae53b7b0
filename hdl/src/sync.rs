//! The one way in which a register on one clock is read on the other.

use crate::parts::*;

/// Two flip-flops a bit. Bits may arrive a clock apart, so a value of several must be Gray-coded, or be
/// steady from before the flag that announces it. Its input must come straight from a register.
#[derive(LogicBlock, Default)]
pub struct Synchronizer<T: Synth> {
    about: About,
    pub clock: Input<Clock>,
    pub far: Input<T>,
    pub near: Output<T>,
    /// The constraints find every crossing by this name.
    crossing: Reg<T>,
    settled: Reg<T>,
}

impl<T: Synth> Synchronizer<T> {
    pub fn new() -> Self {
        let stage = || Reg::default().attribute(r#"ASYNC_REG = "TRUE", shreg_extract = "no""#);
        let about = About::new(
            &format!("sync_{}", snake_case(&T::descriptor().name)),
            "Brings a value onto this clock, through 2 flip-flops.",
        );
        Self { about, crossing: stage(), settled: stage(), ..Default::default() }
    }
}

impl<T: Synth> Logic for Synchronizer<T> {
    #[hdl_gen]
    fn update(&mut self) {
        self.crossing.next = self.far.val();
        self.settled.next = self.crossing.val();
        self.near.next = self.settled.val();
    }
}

/// `BurstRequest` as `burst_request`, and `Bits::<4>` as `bits_4`.
fn snake_case(name: &str) -> String {
    let words = name.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.map(crate::emit::shout).collect::<Vec<_>>().join("_").to_ascii_lowercase()
}
