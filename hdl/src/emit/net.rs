//! Values as lists of bits, and the operators between them. Constants fold as each is built.

use std::collections::HashMap;

/// Where one bit comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bit {
    Fixed(bool),
    /// A net, and a bit of it.
    Of(usize, usize),
    /// Nothing has been assigned, on at least one path.
    Open,
}

pub const ZERO: Bit = Bit::Fixed(false);
const ONE: Bit = Bit::Fixed(true);

/// Bits, the lowest first.
pub type Value = Vec<Bit>;

/// An operator, with its Verilog symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// Two operands as wide as the result, whose low bits depend on their low bits alone.
    Infix(&'static str),
    /// Two operands of one width, and one bit of result.
    Compare(&'static str),
    /// One operand, and one bit of result.
    Reduce(&'static str),
    Not,
    /// A condition, the value if it holds, and the value if not.
    Mux,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Net {
    /// The output of a variable that logic does not drive directly: a port or a register.
    Source(usize),
    Gate(Op, Vec<Value>),
}

pub fn constant(value: u128, bits: usize) -> Value {
    (0..bits).map(|bit| Bit::Fixed(bit < 128 && value >> bit & 1 != 0)).collect()
}

/// The number that a value always is, if there is one.
pub fn number(value: &[Bit]) -> Option<u128> {
    let value = &value[..significant(value)];
    value.iter().rev().try_fold(0u128, |sum, bit| match bit {
        Bit::Fixed(bit) => Some(sum.checked_mul(2)? | u128::from(*bit)),
        _ => None,
    })
}

/// `bits` bits from `offset`, with zeros past the end.
pub fn slice(value: &[Bit], offset: usize, bits: usize) -> Value {
    (offset..offset + bits).map(|at| value.get(at).copied().unwrap_or(ZERO)).collect()
}

fn significant(value: &[Bit]) -> usize {
    value.iter().rposition(|&bit| bit != ZERO).map_or(0, |top| top + 1)
}

/// The nets of one module. Equal gates are built once.
#[derive(Default)]
pub struct Nets {
    pub all: Vec<Net>,
    known: HashMap<Net, usize>,
}

impl Nets {
    pub fn add(&mut self, net: Net, bits: usize) -> Value {
        let id = *self.known.entry(net).or_insert_with_key(|net| {
            self.all.push(net.clone());
            self.all.len() - 1
        });
        (0..bits).map(|bit| Bit::Of(id, bit)).collect()
    }

    /// Applies `op` to the bit positions that `fold` cannot settle. `lead` operands come first, whole.
    fn bitwise(
        &mut self,
        op: Op,
        lead: &[Value],
        of: &[&[Bit]],
        fold: impl Fn(usize) -> Option<Bit>,
    ) -> Value {
        let folded: Vec<_> = (0..of[0].len()).map(fold).collect();
        let rest = |value: &&[Bit]| {
            value.iter().zip(&folded).filter(|(_, f)| f.is_none()).map(|(&b, _)| b).collect()
        };
        let operands = lead.iter().cloned().chain(of.iter().map(rest)).collect();
        let mut gate = self.add(Net::Gate(op, operands), folded.len()).into_iter();
        folded.iter().map(|bit| bit.or_else(|| gate.next()).expect("the gate has enough bits")).collect()
    }

    pub fn not(&mut self, a: &[Bit]) -> Value {
        self.bitwise(Op::Not, &[], &[a], |at| {
            if let Bit::Fixed(bit) = a[at] { Some(Bit::Fixed(!bit)) } else { None }
        })
    }

    /// `&`, `|` or `^`.
    pub fn logic(&mut self, symbol: &'static str, a: &[Bit], b: &[Bit]) -> Value {
        self.bitwise(Op::Infix(symbol), &[], &[a, b], |at| match (symbol, a[at], b[at]) {
            ("&", ZERO, _) | ("&", _, ZERO) | ("^", ONE, ONE) => Some(ZERO),
            ("|", ONE, _) | ("|", _, ONE) => Some(ONE),
            ("&", ONE, other) | ("&", other, ONE) | ("|" | "^", ZERO, other) | ("|" | "^", other, ZERO) => {
                Some(other)
            }
            _ => None,
        })
    }

    pub fn mux(&mut self, condition: Bit, yes: &[Bit], no: &[Bit]) -> Value {
        self.bitwise(Op::Mux, &[vec![condition]], &[yes, no], |at| match (condition, yes[at], no[at]) {
            (ONE, bit, _) | (ZERO, _, bit) => Some(bit),
            (_, Bit::Open, _) | (_, _, Bit::Open) => Some(Bit::Open),
            (_, ONE, ZERO) if yes.len() == 1 => Some(condition),
            (_, a, b) => (a == b).then_some(a),
        })
    }

    /// `+`, `-` or `*`, wrapping at the operands' width.
    pub fn arithmetic(&mut self, symbol: &'static str, a: &[Bit], b: &[Bit]) -> Value {
        let (a_bits, b_bits) = (significant(a), significant(b));
        let bits = match (symbol, number(a), number(b)) {
            ("+", Some(x), Some(y)) => return constant(x + y, a.len()),
            ("-", Some(x), Some(y)) => return constant(x.wrapping_sub(y), a.len()),
            ("*", Some(x), Some(y)) => return constant(x * y, a.len()),
            ("+" | "-", _, Some(0)) => return a.to_vec(),
            ("+", Some(0), _) => return b.to_vec(),
            ("+", ..) => a_bits.max(b_bits) + 1,
            ("*", ..) => a_bits + b_bits,
            _ => a.len(),
        };
        let bits = bits.min(a.len());
        let gate = Net::Gate(Op::Infix(symbol), vec![a[..bits].to_vec(), b[..bits].to_vec()]);
        slice(&self.add(gate, bits), 0, a.len())
    }

    /// `&`, `|` or `^` of all the bits.
    pub fn reduce(&mut self, symbol: &'static str, a: &[Bit]) -> Bit {
        let neutral = Bit::Fixed(symbol == "&");
        let rest: Value = a.iter().copied().filter(|&bit| bit != neutral).collect();
        match (rest.iter().find(|bit| matches!(bit, Bit::Fixed(_))), &rest[..]) {
            (_, []) => neutral,
            (_, &[bit]) => bit,
            (Some(&decisive), _) if symbol != "^" => decisive,
            _ => self.add(Net::Gate(Op::Reduce(symbol), vec![rest]), 1)[0],
        }
    }

    pub fn equal(&mut self, a: &[Bit], b: &[Bit]) -> Bit {
        let (a, b): (Value, Value) = a.iter().zip(b).filter(|(x, y)| x != y).unzip();
        if a.iter().zip(&b).any(|pair| matches!(pair, (Bit::Fixed(_), Bit::Fixed(_)))) {
            return ZERO;
        }
        if a.is_empty() { ONE } else { self.add(Net::Gate(Op::Compare("=="), vec![a, b]), 1)[0] }
    }

    pub fn less(&mut self, a: &[Bit], b: &[Bit]) -> Bit {
        let bits = significant(a).max(significant(b));
        let (a, b) = (&a[..bits], &b[..bits]);
        // The least or the most that a value can be, high bit first.
        let bound = |value: &[Bit], most| -> Vec<bool> {
            value.iter().rev().map(|&bit| if let Bit::Fixed(bit) = bit { bit } else { most }).collect()
        };
        if bound(a, true) < bound(b, false) {
            ONE
        } else if bound(a, false) >= bound(b, true) {
            ZERO
        } else {
            self.add(Net::Gate(Op::Compare("<"), vec![a.to_vec(), b.to_vec()]), 1)[0]
        }
    }

    /// Shifts in zeros, with one row of multiplexers for each bit of `by` that varies.
    pub fn shift(&mut self, left: bool, a: &[Bit], by: &[Bit]) -> Value {
        by[..significant(by)].iter().enumerate().rev().fold(a.to_vec(), |value, (power, &bit)| {
            let step = (1 << power).min(value.len());
            let moved = if left { [&vec![ZERO; step], &value[..]].concat() } else { value[step..].to_vec() };
            self.mux(bit, &slice(&moved, 0, value.len()), &value)
        })
    }

    /// `choices[by]`. Past the end it is one of the choices.
    pub fn choose(&mut self, choices: &[Value], by: &[Bit]) -> Value {
        if let [only] = choices {
            return only.clone();
        }
        let top = (choices.len() - 1).ilog2() as usize;
        let (low, high) = choices.split_at(1 << top);
        let (low, high) = (self.choose(low, by), self.choose(high, by));
        self.mux(slice(by, top, 1)[0], &high, &low)
    }
}
