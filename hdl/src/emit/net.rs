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
pub const ONE: Bit = Bit::Fixed(true);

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
    /// A value as wide as the result, and the distance.
    Shift(&'static str),
    /// A condition, the value if it holds, and the value if not.
    Mux,
    /// An index, and the value for each. The last is also the value for any larger index.
    Choose,
    /// The one operand, under the name of this variable.
    Wire(usize),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Net {
    /// The output of a variable that logic does not drive directly: a port or a register.
    Source(usize),
    /// A constant that keeps its name, as a `localparam`.
    Label(String, u128),
    Gate(Op, Vec<Value>),
}

pub fn constant(value: u128, bits: usize) -> Value {
    (0..bits).map(|bit| Bit::Fixed(bit < 128 && value >> bit & 1 != 0)).collect()
}

/// The number that a value always is, if there is one.
pub fn number(value: &[Bit]) -> Option<u128> {
    trim(value).iter().rev().try_fold(0u128, |sum, bit| match bit {
        Bit::Fixed(bit) => Some(sum.checked_mul(2)? | u128::from(*bit)),
        _ => None,
    })
}

pub fn is_constant(value: &[Bit]) -> bool {
    value.iter().all(|bit| matches!(bit, Bit::Fixed(_)))
}

/// `bits` bits from `offset`, with zeros past the end.
pub fn slice(value: &[Bit], offset: usize, bits: usize) -> Value {
    (0..bits).map(|at| value.get(offset.saturating_add(at)).copied().unwrap_or(ZERO)).collect()
}

/// Without its leading zeros.
pub fn trim(value: &[Bit]) -> &[Bit] {
    &value[..value.iter().rposition(|&bit| bit != ZERO).map_or(0, |top| top + 1)]
}

/// The least or the most that a value can be.
fn bound(value: &[Bit], most: bool) -> Value {
    value.iter().map(|&bit| if let Bit::Fixed(_) = bit { bit } else { Bit::Fixed(most) }).collect()
}

/// What a comparison of two values of one width always gives, if that is so.
pub fn settled(symbol: &str, a: &[Bit], b: &[Bit]) -> Option<bool> {
    match symbol {
        "==" if a == b && !a.contains(&Bit::Open) => Some(true),
        "==" => a.iter().zip(b).any(|pair| matches!(pair, (&ZERO, &ONE) | (&ONE, &ZERO))).then_some(false),
        "<" => {
            let digits = |of, most| bound(of, most).into_iter().rev().map(|bit| bit == ONE);
            let (always, ever) = (digits(a, true).lt(digits(b, false)), digits(a, false).lt(digits(b, true)));
            (always == ever).then_some(always)
        }
        ">" => settled("<", b, a),
        "!=" => settled("==", a, b).map(|holds| !holds),
        ">=" => settled("<", a, b).map(|holds| !holds),
        _ => settled("<", b, a).map(|holds| !holds),
    }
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

    /// The value under a variable's name, unless it is constant.
    pub fn wire(&mut self, var: usize, value: &[Bit]) -> Value {
        if is_constant(value) || self.is_wire(var, value) {
            return value.to_vec();
        }
        let kept = trim(value);
        slice(&self.add(Net::Gate(Op::Wire(var), vec![kept.to_vec()]), kept.len()), 0, value.len())
    }

    /// As [`Nets::wire`] if the value has had that name before, and otherwise the value itself.
    pub fn known_wire(&mut self, var: usize, value: &[Bit]) -> Value {
        let is_known = self.known.contains_key(&Net::Gate(Op::Wire(var), vec![trim(value).to_vec()]));
        if is_known { self.wire(var, value) } else { value.to_vec() }
    }

    fn is_wire(&self, var: usize, value: &[Bit]) -> bool {
        let Some(&Bit::Of(id, _)) = value.first() else { return false };
        let whole = |bits: usize| trim(value).iter().copied().eq((0..bits).map(|bit| Bit::Of(id, bit)));
        matches!(&self.all[id], Net::Gate(Op::Wire(of), operands) if *of == var && whole(operands[0].len()))
    }

    /// Applies `op` to the bit positions that `fold` cannot settle.
    fn bitwise(&mut self, op: Op, of: &[&[Bit]], fold: impl Fn(usize) -> Option<Bit>) -> Value {
        let folded: Vec<_> = (0..of[0].len()).map(fold).collect();
        let rest = |value: &&[Bit]| {
            value.iter().zip(&folded).filter(|(_, f)| f.is_none()).map(|(&b, _)| b).collect()
        };
        let mut gate = self.add(Net::Gate(op, of.iter().map(rest).collect()), folded.len()).into_iter();
        folded.iter().map(|bit| bit.or_else(|| gate.next()).expect("the gate has enough bits")).collect()
    }

    pub fn not(&mut self, a: &[Bit]) -> Value {
        self.bitwise(
            Op::Not,
            &[a],
            |at| if let Bit::Fixed(bit) = a[at] { Some(Bit::Fixed(!bit)) } else { None },
        )
    }

    /// `&`, `|` or `^`.
    pub fn logic(&mut self, symbol: &'static str, a: &[Bit], b: &[Bit]) -> Value {
        self.bitwise(Op::Infix(symbol), &[a, b], |at| match (symbol, a[at], b[at]) {
            ("&", ZERO, _) | ("&", _, ZERO) | ("^", ONE, ONE) => Some(ZERO),
            ("|", ONE, _) | ("|", _, ONE) => Some(ONE),
            ("&", ONE, other) | ("&", other, ONE) | ("|" | "^", ZERO, other) | ("|" | "^", other, ZERO) => {
                Some(other)
            }
            _ => None,
        })
    }

    pub fn mux(&mut self, condition: Bit, yes: &[Bit], no: &[Bit]) -> Value {
        match (condition, yes, no) {
            (ONE, value, _) | (ZERO, _, value) => value.to_vec(),
            (_, [ONE], [ZERO]) => vec![condition],
            _ => self.select(Op::Mux, &[condition], &[yes, no]),
        }
    }

    /// `choices[by]`. Past the end it is one of the choices.
    pub fn choose(&mut self, choices: &[Value], by: &[Bit]) -> Value {
        let Some(top) = (choices.len() - 1).checked_ilog2().map(|top| top as usize) else {
            return choices[0].clone();
        };
        let by = slice(by, 0, top + 1);
        if choices.len() > 4 && !is_constant(&by) {
            return self.select(Op::Choose, &by, &choices.iter().map(Vec::as_slice).collect::<Vec<_>>());
        }
        // Yosys gives a `case` a decoder, which a few choices are faster without.
        let (low, high) = choices.split_at(1 << top);
        let (low, high) = (self.choose(low, &by), self.choose(high, &by));
        self.mux(by[top], &high, &low)
    }

    fn select(&mut self, op: Op, by: &[Bit], choices: &[&[Bit]]) -> Value {
        if choices.iter().all(|choice| *choice == choices[0]) {
            return choices[0].to_vec();
        }
        let bits = choices.iter().map(|choice| trim(choice).len()).max().unwrap_or(0);
        let operands = [by].into_iter().chain(choices.iter().map(|choice| &choice[..bits]));
        slice(&self.add(Net::Gate(op, operands.map(Vec::from).collect()), bits), 0, choices[0].len())
    }

    /// `+`, `-` or `*`, wrapping at the operands' width.
    pub fn arithmetic(&mut self, symbol: &'static str, a: &[Bit], b: &[Bit]) -> Value {
        let (a_bits, b_bits) = (trim(a).len(), trim(b).len());
        let folded = number(a).zip(number(b)).and_then(|(x, y)| match symbol {
            "+" => x.checked_add(y),
            "*" => x.checked_mul(y),
            _ if a.len() <= 128 => Some(x.wrapping_sub(y)),
            _ => x.checked_sub(y),
        });
        let bits = match (symbol, folded, a_bits, b_bits) {
            (_, Some(result), ..) => return constant(result, a.len()),
            ("+" | "-", _, _, 0) | ("*", _, 0, _) => return a.to_vec(),
            ("+", _, 0, _) | ("*", _, _, 0) => return b.to_vec(),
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
            _ if is_constant(&rest) => Bit::Fixed(rest.len() % 2 == 1),
            _ => self.add(Net::Gate(Op::Reduce(symbol), vec![rest]), 1)[0],
        }
    }

    /// An unsigned comparison of two values of one width.
    pub fn compare(&mut self, symbol: &'static str, a: &[Bit], b: &[Bit]) -> Bit {
        let bits = trim(a).len().max(trim(b).len());
        match (settled(symbol, a, b), symbol, &a[..bits], &b[..bits]) {
            (Some(holds), ..) => Bit::Fixed(holds),
            (_, "==", &[bit], [ONE]) | (_, "!=", &[bit], [ZERO]) => bit,
            (_, "==", &[bit], [ZERO]) | (_, "!=", &[bit], [ONE]) => self.not(&[bit])[0],
            (_, _, a, b) => self.add(Net::Gate(Op::Compare(symbol), vec![a.to_vec(), b.to_vec()]), 1)[0],
        }
    }

    /// `<<` or `>>`, which shift in zeros.
    pub fn shift(&mut self, symbol: &'static str, a: &[Bit], by: &[Bit]) -> Value {
        let farthest = number(&bound(by, true)).map_or(a.len(), |by| by.min(a.len() as u128) as usize);
        let bits = match (symbol, is_constant(by), trim(a).len()) {
            (_, _, 0) => return a.to_vec(),
            ("<<", true, _) => return slice(&[&vec![ZERO; farthest], a].concat(), 0, a.len()),
            (_, true, _) => return slice(a, farthest, a.len()),
            ("<<", _, bits) => (bits + farthest).min(a.len()),
            (_, _, bits) => bits,
        };
        let gate = Net::Gate(Op::Shift(symbol), vec![a[..bits].to_vec(), trim(by).to_vec()]);
        slice(&self.add(gate, bits), 0, a.len())
    }
}
