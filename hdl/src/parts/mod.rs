//! What the blocks are made of, beside rust-hdl's own signals: registers, run-time sizes and names.
//!
//! `docs/stages.md` says how to write a block with them.

mod reg;

pub use reg::*;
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

/// A signal that keeps only the low `bits` of its type. To assign it more is an error at generation.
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
    ($(<const $generic:ident>)? for $wrapper:ty) => {
        impl$(<const $generic: usize>)? Logic for $wrapper {
            fn update(&mut self) {}
        }

        impl$(<const $generic: usize>)? Block for $wrapper {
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

/// The low `bits` of a type, as a mask.
fn low_ones<const N: usize>(bits: usize) -> Bits<N> {
    assert!((1..=N).contains(&bits), "{bits} bits do not fit in {N}");
    Bits::<N>::mask() >> (N - bits) as u64
}

/// A mask chosen at generation, by which a value gives up the bits that a narrow signal has no room for.
pub struct Ones<const N: usize> {
    atom: Constant<Bits<N>>,
}

atom!(<const N> for Ones<N>);

impl<const N: usize> Default for Ones<N> {
    fn default() -> Self {
        Self::low(N)
    }
}

impl<const N: usize> Ones<N> {
    /// Ones in the low `bits`.
    pub fn low(bits: usize) -> Self {
        Self { atom: Constant::new(low_ones(bits)) }
    }

    /// As an operand.
    pub fn val(&self) -> Bits<N> {
        self.atom.val()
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
    /// The module will be `vhll_{name}`, or `name` after another prefix. Call it in the file of the
    /// block's struct, where the doc comments are looked for.
    #[track_caller]
    pub fn new(name: &str, header: &str) -> Self {
        let mut about = Self::default();
        note(&mut about.atom, "module", name);
        note(&mut about.atom, "file", std::panic::Location::caller().file());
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

/// Among the statements of an `update`: a comment for the Verilog, on the registers' assignments after it.
macro_rules! comment {
    ($text:literal) => {};
}

pub(crate) use {atom, comment, constants};
