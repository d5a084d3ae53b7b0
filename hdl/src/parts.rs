//! What the blocks are made of, beside rust-hdl's own signals: registers, run-time sizes and names.
//!
//! Only the emitted Verilog runs. The Rust of an `update` is type-checked and translated, never called.

pub use rust_hdl::prelude::*;

/// An input port.
pub type Input<T> = Signal<In, T>;
/// An output port.
pub type Output<T> = Signal<Out, T>;
/// A name for a combinational value.
pub type Wire<T> = Signal<Local, T>;
/// One 32-bit word. Narrowed, it is also every index and count whose width depends on the shape.
pub type Word = Bits<32>;
/// A key or a slot, narrowed to the shape.
pub type Wide = Bits<320>;

/// The bits needed to index `count` things; at least one.
pub fn index_bits(count: usize) -> usize {
    clog2(count).max(1)
}

/// Leaves a `key=value` note on a signal for [`crate::emit`].
fn note<D: Direction, T: Synth>(signal: &mut Signal<D, T>, key: &str, value: impl std::fmt::Display) {
    signal
        .add_constraint(PinConstraint { index: 0, constraint: Constraint::Custom(format!("{key}={value}")) });
}

/// A signal that keeps only the low `bits` of its type; the rest read as zero.
pub fn narrow<D: Direction, T: Synth>(bits: usize) -> Signal<D, T> {
    assert!((1..=T::BITS).contains(&bits), "{bits} bits do not fit in {}", T::descriptor().name);
    let mut signal = Signal::default();
    note(&mut signal, "bits", bits);
    signal
}

/// `count` things, each made from its index.
pub fn many<T>(count: usize, make: impl FnMut(usize) -> T) -> Vec<T> {
    (0..count).map(make).collect()
}

/// `count` things that need no sizes.
pub fn plain<T: Default>(count: usize) -> Vec<T> {
    many(count, |_| T::default())
}

/// Implements `Block` for a wrapper that shows as its `atom`.
macro_rules! atom {
    ($(<$generic:ident>)? for $wrapper:ty) => {
        impl$(<$generic: Synth>)? Logic for $wrapper {
            fn update(&mut self) {}
        }

        impl$(<$generic: Synth>)? Block for $wrapper {
            fn connect_all(&mut self) {}
            fn update_all(&mut self) {}
            fn has_changed(&self) -> bool {
                false
            }
            fn accept(&self, name: &str, probe: &mut dyn Probe) {
                self.atom.accept(name, probe);
            }
        }
    };
}

/// `count` registers that all take the same value, each for a part of its fan-out.
pub fn copies<T: Synth>(count: usize) -> Vec<Reg<T>> {
    many(count, |_| Reg::default().copy())
}

/// A register, or a delay line of several, on its block's `clock`. It holds its value unless `next`
/// is assigned, and has no reset and no initial value.
pub struct Reg<T: Synth> {
    /// What goes in at the next clock edge.
    pub next: T,
    atom: Wire<T>,
}

atom!(<T> for Reg<T>);

impl<T: Synth> Default for Reg<T> {
    fn default() -> Self {
        Self::narrow(T::BITS)
    }
}

impl<T: Synth> Reg<T> {
    /// A register of the low `bits` of its type.
    pub fn narrow(bits: usize) -> Self {
        Self { next: T::default(), atom: narrow(bits) }.noted("clocks", 1)
    }

    /// A delay line. With 0 clocks it is a wire.
    pub fn delay(clocks: usize) -> Self {
        Self::default().delayed(clocks)
    }

    /// The same width, as a delay line.
    pub fn delayed(self, clocks: usize) -> Self {
        self.noted("clocks", clocks)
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
        self.atom.val()
    }

    fn noted(mut self, key: &str, value: impl std::fmt::Display) -> Self {
        note(&mut self.atom, key, value);
        self
    }
}

/// A number chosen at generation. Conditions on it fold away, and so does the logic that they shut off.
pub struct Param {
    atom: Constant<Bits<64>>,
}

atom!(for Param);

impl Default for Param {
    fn default() -> Self {
        0.into()
    }
}

impl From<usize> for Param {
    fn from(value: usize) -> Self {
        Self { atom: Constant::new(value.to_bits()) }
    }
}

impl Param {
    /// As an index or an offset.
    pub fn index(&self) -> usize {
        self.val() as usize
    }

    /// As an operand.
    pub fn val(&self) -> u64 {
        self.atom.val().to_u64()
    }
}

/// Lets a loop's index be an operand.
pub trait Operand {
    /// The same number, in the type that `Bits` mixes with.
    fn val(self) -> u64;
}

impl Operand for usize {
    fn val(self) -> u64 {
        self as u64
    }
}

/// A block's Verilog name and header, and the constants that its logic names.
#[derive(Default)]
pub struct About {
    atom: Wire<Bit>,
}

atom!(for About);

impl About {
    /// The module will be `vhll_{name}`.
    pub fn new(name: &str, header: &str) -> Self {
        let mut about = Self::default();
        note(&mut about.atom, "module", format!("vhll_{name}"));
        note(&mut about.atom, "header", header);
        about
    }

    /// Adds the `CONSTANTS` of a [`constants!`].
    pub fn with(mut self, constants: &[(&str, u64)]) -> Self {
        for (name, value) in constants {
            note(&mut self.atom, "constant", format!("{name}={value}"));
        }
        self
    }
}

/// Defines constants, and `CONSTANTS` to list them: `#[hdl_gen]` passes on a constant's name alone.
macro_rules! constants {
    ($($name:ident: $kind:ty = $value:expr;)*) => {
        $(const $name: $kind = $value as $kind;)*
        const CONSTANTS: &[(&str, u64)] = &[$((stringify!($name), $name as u64)),*];
    };
}

pub(crate) use {atom, constants};
