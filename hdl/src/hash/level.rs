//! Narrows a rank to what a register stores.

use vhll_refmodel::Shape;

use crate::parts::*;

/// The twin's [`vhll_refmodel::Shape::level`]: the steps by which a rank passes the floor, rounded up,
/// to the most that the register holds.
#[derive(LogicBlock, Default)]
pub struct Level {
    about: About,
    pub rank: Input<Bits<5>>,
    pub floor: Input<Bits<5>>,
    pub level: Output<Bits<5>>,
    step: Param,
    max_level: Param,
    /// The top bit is set if the rank is below the floor.
    excess: Reg<Bits<6>>,
    result: Reg<Bits<5>>,
}

impl Level {
    pub const LATENCY: usize = 2;

    pub fn new(shape: Shape) -> Self {
        let (bits, step) = (shape.register_bits() as usize, shape.step() as usize);
        Self {
            about: About::new(
                "level",
                &format!("A rank in {bits} bits of {step} ranks a level, in 2 clocks."),
            ),
            level: narrow(bits),
            step: step.into(),
            max_level: usize::from(shape.max_level()).into(),
            result: Reg::narrow(bits),
            ..Default::default()
        }
    }
}

impl Logic for Level {
    #[hdl_gen]
    fn update(&mut self) {
        self.excess.next = self.rank.val().get_bits::<6>(0) - self.floor.val().get_bits::<6>(0);
        self.result.next = 0.into();
        if !self.excess.val().get_bit(5) {
            for below in 0..self.max_level.index() {
                if self.excess.val().get_bits::<5>(0).get_bits::<8>(0) > below.val() * self.step.val() {
                    self.result.next = (below + 1).to_bits();
                }
            }
        }
        self.level.next = self.result.val();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rank_and_floor_gives_the_twins_level() {
        for (bits, step) in (1..5).flat_map(|bits| (1..=4).map(move |step| (bits, step))) {
            let shape = Shape::default().with_register_bits(bits, step).unwrap();
            let mut block = Level::new(shape);
            for (rank, floor) in (1..32u8).flat_map(|rank| (0..32u8).map(move |floor| (rank, floor))) {
                (block.rank.next, block.floor.next) = (rank.to_bits(), floor.to_bits());
                (0..Level::LATENCY).for_each(|_| tick(&mut block));
                assert_eq!(block.level.val().to_u8(), shape.level(rank, floor), "{shape:?} {rank} {floor}");
            }
        }
    }
}
