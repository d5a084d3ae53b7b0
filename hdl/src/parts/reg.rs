//! Registers and delay lines, and how rust-hdl's simulator clocks them.

use std::cell::Cell;
use std::collections::VecDeque;

use super::*;

/// A register, or a delay line of several, on its block's `clock`. It holds its value unless `next`
/// is assigned, and has no reset and no initial value.
pub struct Reg<T: Synth> {
    /// What goes in at the next clock edge.
    pub next: T,
    /// The bits that a narrow register has. A value that may not fit must be masked with it.
    pub mask: T,
    /// In rust-hdl's simulator: what each stage holds, the newest first.
    stages: VecDeque<T>,
    atom: Wire<T>,
}

/// `count` registers that all take the same value, each for a part of its fan-out.
pub fn copies<T: Synth>(count: usize) -> Vec<Reg<T>> {
    many(count, |_| Reg::default().copy())
}

impl<T: Synth> Default for Reg<T> {
    fn default() -> Self {
        Self::delay(1)
    }
}

impl<const N: usize> Reg<Bits<N>> {
    /// A register of the low `bits` of its type.
    pub fn narrow(bits: usize) -> Self {
        Self { mask: low_ones(bits), atom: narrow(bits), ..Self::default() }.delayed(1)
    }
}

impl<T: Synth> Reg<T> {
    /// A delay line. With 0 clocks it is a wire.
    pub fn delay(clocks: usize) -> Self {
        Self { next: T::default(), mask: T::default(), stages: VecDeque::new(), atom: Wire::default() }
            .delayed(clocks)
    }

    /// The same width, as a delay line.
    pub fn delayed(self, clocks: usize) -> Self {
        Self { stages: vec![T::default(); clocks].into(), ..self }.noted("clocks", clocks)
    }

    /// Adds a Verilog attribute.
    pub fn attribute(self, text: &str) -> Self {
        self.noted("attribute", text)
    }

    /// Synthesis may not merge it with an equal one.
    pub fn copy(self) -> Self {
        self.noted("copy", true)
    }

    /// Starts at zero, for the sake of four-state simulators alone.
    pub fn zeroed(self) -> Self {
        self.noted("zeroed", true)
    }

    /// What comes out.
    pub fn val(&self) -> T {
        self.stages.back().copied().unwrap_or(self.next)
    }

    fn noted(mut self, key: &str, value: impl std::fmt::Display) -> Self {
        note(&mut self.atom, key, value);
        self
    }
}

impl<T: Synth> Logic for Reg<T> {
    fn update(&mut self) {}
}

impl<T: Synth> Block for Reg<T> {
    fn connect_all(&mut self) {}

    /// rust-hdl calls this after the `update` of the block that owns the register.
    fn update_all(&mut self) {
        if at_edge() && self.stages.pop_back().is_some() {
            self.stages.push_front(self.next);
        }
        self.next = self.stages.front().copied().unwrap_or(self.next);
    }

    fn has_changed(&self) -> bool {
        false
    }

    fn accept(&self, name: &str, probe: &mut dyn Probe) {
        self.atom.accept(name, probe);
    }
}

thread_local! {
    static AT_EDGE: Cell<bool> = const { Cell::new(false) };
}

/// Whether this pass of rust-hdl's simulator is a clock edge.
pub fn at_edge() -> bool {
    AT_EDGE.get()
}

/// Runs a block in rust-hdl's simulator for one clock, which all of its registers share.
#[cfg(test)]
pub fn tick(block: &mut impl Block) {
    assert!(simulate(block, 100), "the logic does not settle");
    AT_EDGE.set(true);
    block.update_all();
    AT_EDGE.set(false);
    assert!(simulate(block, 100), "the logic does not settle");
}
