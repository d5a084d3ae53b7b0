//! Random expressions: each as `#[hdl_gen]` would give it, and as plain Rust computes it.

use std::collections::HashMap;
use std::rc::Rc;

use num_bigint::{BigInt, BigUint};
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;
use rust_hdl::prelude::ast::{VerilogExpression as Syntax, VerilogOp as Op, VerilogOpUnary as Unary};

/// What each signal holds, as an unsigned number.
pub type Values = HashMap<String, BigInt>;

/// `Bits<N>` or `Signed<N>`.
#[derive(Clone, Copy, PartialEq)]
pub struct Type {
    pub bits: usize,
    pub signed: bool,
}

pub const BIT: Type = unsigned(1);

pub const fn unsigned(bits: usize) -> Type {
    Type { bits, signed: false }
}

impl Type {
    /// The bits that a number leaves in this type.
    pub fn wrap(self, number: BigInt) -> BigInt {
        number & ((BigInt::from(1) << self.bits) - 1)
    }

    /// The number that these bits stand for.
    fn number(self, bits: BigInt) -> BigInt {
        let is_negative = self.signed && bits.bit(self.bits as u64 - 1);
        if is_negative { bits - (BigInt::from(1) << self.bits) } else { bits }
    }

    /// Often at an end of the signed or the unsigned range.
    pub fn draw(self, random: &mut Pcg64Mcg) -> BigInt {
        let near = BigInt::from(random.random_range(-2..3));
        self.wrap(match random.random_range(0..5) {
            0 => near,
            1 => near + (BigInt::from(1) << (self.bits - 1)),
            _ => BigUint::new((0..self.bits.div_ceil(32)).map(|_| random.random()).collect()).into(),
        })
    }
}

#[derive(Clone)]
pub struct Expression {
    pub syntax: Syntax,
    pub of: Type,
    compute: Rc<dyn Fn(&Values) -> BigInt>,
}

impl Expression {
    fn new(syntax: Syntax, of: Type, compute: impl Fn(&Values) -> BigInt + 'static) -> Self {
        Self { syntax, of, compute: Rc::new(compute) }
    }

    pub fn signal(name: &str, of: Type) -> Self {
        let name = name.to_owned();
        Self::new(Syntax::Signal(name.clone()), of, move |values| values[&name].clone())
    }

    pub fn literal(number: u64, of: Type) -> Self {
        Self::new(Syntax::Literal(number.into()), of, move |_| number.into())
    }

    /// The `mask` of a signal that has so many bits of its type.
    pub fn mask(name: &str, of: Type, bits: usize) -> Self {
        Self::new(Syntax::Signal(format!("{name}$mask")), of, move |_| unsigned(bits).wrap((-1).into()))
    }

    pub fn bits(&self, values: &Values) -> BigInt {
        self.of.wrap((self.compute)(values))
    }

    fn number(&self, values: &Values) -> BigInt {
        self.of.number(self.bits(values))
    }

    pub fn index(&self, values: &Values) -> usize {
        self.bits(values).try_into().unwrap()
    }

    fn boxed(&self) -> Box<Syntax> {
        Box::new(self.syntax.clone())
    }

    pub fn binary(self, op: Op, other: Self, of: Type) -> Self {
        Self::new(Syntax::Binary(self.boxed(), op.clone(), other.boxed()), of, move |values| {
            let (a, b) = (self.number(values), other.number(values));
            match op {
                Op::Add => a + b,
                Op::Sub => a - b,
                Op::Mul => a * b,
                Op::BitAnd | Op::LogicalAnd => a & b,
                Op::BitOr | Op::LogicalOr => a | b,
                Op::BitXor => a ^ b,
                Op::Shl => a << other.index(values),
                Op::Shr => a >> other.index(values),
                Op::Eq => (a == b).into(),
                Op::Ne => (a != b).into(),
                Op::Lt => (a < b).into(),
                Op::Le => (a <= b).into(),
                Op::Gt => (a > b).into(),
                Op::Ge => (a >= b).into(),
            }
        })
    }

    fn unary(self, op: Unary, of: Type) -> Self {
        Self::new(Syntax::Unary(op.clone(), self.boxed()), of, move |values| {
            let bits = self.bits(values);
            let ones = bits.magnitude().count_ones() as usize;
            match op {
                Unary::Not => !bits,
                Unary::Neg => -bits,
                Unary::All => (ones == self.of.bits).into(),
                Unary::Any => (ones > 0).into(),
                Unary::Xor => (ones % 2).into(),
            }
        })
    }

    /// The same bits in another type: cut, or with zeros above.
    fn cast(self, of: Type) -> Self {
        let plain = if self.of.signed { Box::new(Syntax::Unsigned(self.boxed())) } else { self.boxed() };
        let sized = if self.of.bits == of.bits { *plain } else { Syntax::Cast(plain, of.bits) };
        let syntax = if of.signed { Syntax::Signed(Box::new(sized)) } else { sized };
        Self::new(syntax, of, move |values| self.bits(values))
    }
}

/// Whatever rust-hdl lets `update` do with a value.
#[derive(Clone)]
pub enum Operator {
    Arithmetic(Op),
    Multiply,
    Shift(Op),
    Compare(Op),
    Logical(Op),
    Invert(Unary),
    Reduce(Unary),
    GetBit,
    GetBits,
    ReplaceBit,
    Cast,
    /// `table[index]`, where the index is a signal.
    Element,
}

/// The operators that rust-hdl has for `Signed<N>`, or for `Bits<N>`.
pub fn operators(signed: bool) -> Vec<Operator> {
    use Operator::*;
    let mut all = vec![Arithmetic(Op::Add), Arithmetic(Op::Sub), Multiply, GetBit, GetBits, Cast];
    all.extend([Op::Eq, Op::Ne, Op::Lt, Op::Le, Op::Gt, Op::Ge].map(Compare));
    if signed {
        all.push(Invert(Unary::Neg));
    } else {
        all.extend([Op::BitAnd, Op::BitOr, Op::BitXor].map(Arithmetic));
        all.extend([Unary::All, Unary::Any, Unary::Xor].map(Reduce));
        all.extend([Shift(Op::Shl), Shift(Op::Shr), Logical(Op::LogicalAnd), Logical(Op::LogicalOr)]);
        all.extend([Invert(Unary::Not), ReplaceBit, Element]);
    }
    all
}

/// Draws expressions over the signals that have a value so far.
pub struct Source {
    pub random: Pcg64Mcg,
    pub signals: Vec<Expression>,
    /// The type of the inputs `table[..]`. The input `place` is an index of them.
    pub table: Type,
}

impl Source {
    /// An expression of this type, about so many operators deep.
    pub fn any(&mut self, of: Type, depth: usize) -> Expression {
        let drawn = if depth == 0 {
            let matching: Vec<_> = self.signals.iter().filter(|signal| signal.of == of).cloned().collect();
            let is_other = matching.is_empty() || self.random.random_ratio(1, 4);
            (if is_other { &self.signals } else { &matching }).choose(&mut self.random).unwrap().clone()
        } else {
            // Most operators that give one bit would leave a wide value all but constant.
            let is_test = |operator: &Operator| {
                matches!(operator, Operator::Compare(_) | Operator::Reduce(_) | Operator::Logical(_))
            };
            let operand = if of == BIT { self.signals.choose(&mut self.random).unwrap().of } else { of };
            let mut choices = operators(operand.signed);
            choices.retain(|operator| of == BIT || !is_test(operator));
            let operator = choices.choose(&mut self.random).unwrap().clone();
            self.apply(operator, operand, depth - 1)
        };
        if drawn.of == of { drawn } else { drawn.cast(of) }
    }

    /// A Rust integer that fits.
    pub fn literal(&mut self, of: Type) -> Expression {
        let number = unsigned(of.bits.min(64)).draw(&mut self.random);
        Expression::literal(number.try_into().unwrap(), of)
    }

    /// A distance or an offset: a number or a signal, that may pass the end of so many bits.
    fn distance(&mut self, bits: usize) -> Expression {
        if self.random.random() {
            return Expression::literal(self.random.random_range(0..=bits as u64), unsigned(64));
        }
        self.any(unsigned(bits.ilog2() as usize + 1), 0)
    }

    /// Two operands, one of which may be an integer where rust-hdl allows that.
    fn pair(&mut self, of: Type, depth: usize) -> [Expression; 2] {
        let is_literal = !of.signed && self.random.random_ratio(1, 3);
        let mut pair = [self.any(of, depth), if is_literal { self.literal(of) } else { self.any(of, depth) }];
        pair.rotate_left(self.random.random_range(0..2));
        pair
    }

    /// An operator on operands of this type, which are so many operators deep.
    pub fn apply(&mut self, operator: Operator, of: Type, depth: usize) -> Expression {
        let a = self.any(of, depth);
        match operator {
            Operator::Arithmetic(op) => {
                let [a, b] = self.pair(of, depth);
                a.binary(op, b, of)
            }
            Operator::Compare(op) => {
                let [a, b] = self.pair(of, depth);
                a.binary(op, b, BIT)
            }
            // Verilator multiplies no more than 512 bits.
            Operator::Multiply => {
                let of = Type { bits: of.bits.min(256), ..of };
                self.any(of, depth).binary(Op::Mul, self.any(of, depth), Type { bits: 2 * of.bits, ..of })
            }
            Operator::Shift(op) => a.binary(op, self.distance(of.bits), of),
            Operator::Logical(op) => self.any(BIT, depth).binary(op, self.any(BIT, depth), BIT),
            Operator::Invert(op) => a.unary(op, of),
            Operator::Reduce(op) => a.unary(op, BIT),
            Operator::GetBit => {
                let at = self.distance(of.bits);
                let syntax = Syntax::Index(a.boxed(), at.boxed());
                Expression::new(syntax, BIT, move |values| a.bits(values) >> at.index(values))
            }
            Operator::GetBits => {
                let (at, bits) = (self.distance(of.bits), self.random.random_range(1..of.bits + 8));
                let syntax = Syntax::Slice(a.boxed(), bits, at.boxed());
                Expression::new(syntax, Type { bits, ..of }, move |values| a.bits(values) >> at.index(values))
            }
            Operator::ReplaceBit => {
                let (at, bit) = (self.random.random_range(0..of.bits as u64), self.any(BIT, depth));
                let syntax =
                    Syntax::IndexReplace(a.boxed(), Box::new(Syntax::Literal(at.into())), bit.boxed());
                Expression::new(syntax, of, move |values| {
                    let mut bits = a.bits(values);
                    bits.set_bit(at, bit.index(values) == 1);
                    bits
                })
            }
            Operator::Cast => {
                a.cast(Type { bits: self.random.random_range(1..of.bits + 8), signed: self.random.random() })
            }
            Operator::Element => {
                let element = |values: &Values| values[&format!("table${}", values["place"])].clone();
                Expression::new(Syntax::Signal("table[place]".into()), self.table, element)
            }
        }
    }
}
