//! Evaluates a block's expressions with the widths and signs that Rust gives them.

use rust_hdl::prelude::ast::{VerilogExpression as Expression, VerilogOp, VerilogOpUnary};

use super::index::evaluate;
use super::lower::{Fallible, Machine};
use super::net::{Bit, Net, ONE, Value, ZERO, constant, is_constant, number, settled, slice, trim};
use super::tree::{Kind, literal};

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    /// A Rust integer, which takes the other operand's width.
    Number,
    Unsigned,
    Signed,
}

/// The value of an expression.
pub struct Typed {
    pub bits: Value,
    sort: Sort,
    /// The constant or the variant that it is.
    label: Option<String>,
}

impl Typed {
    fn new(bits: Value, sort: Sort) -> Self {
        Self { bits, sort, label: None }
    }

    fn number(value: u128) -> Self {
        Self::new(constant(value, 128), Sort::Number)
    }

    fn bit(bit: Bit) -> Self {
        Self::new(vec![bit], Sort::Unsigned)
    }

    pub fn is_variant(&self) -> bool {
        self.label.as_ref().is_some_and(|label| label.contains('$'))
    }

    fn widened(&self, bits: usize) -> Value {
        let sign = self.bits.last().filter(|_| self.sort == Sort::Signed).unwrap_or(&ZERO);
        self.bits.iter().chain(std::iter::repeat(sign)).take(bits).copied().collect()
    }
}

impl Machine<'_> {
    /// Turns `a[i+1]$b` into `a$3$b`, or splits it around the first innermost index that is a signal.
    pub fn resolve(&self, path: &str) -> Result<String, [String; 3]> {
        let mut path = path.replace(char::is_whitespace, "").replace("$val()", "").replace("$index()", "");
        let known = |name: &str| match self.pins.get(name).map(|(pin, _)| &pin.kind) {
            Some(Kind::Constant(value)) => number(value),
            _ => self.indices.get(name).or(self.node.constants.get(name)).copied(),
        };
        while let Some((head, (index, tail))) = path
            .split_once(']')
            .and_then(|(a, tail)| a.rsplit_once('[').map(|(head, index)| (head, (index, tail))))
        {
            match evaluate(index, &known) {
                Some(index) => path = format!("{head}${index}{tail}"),
                None => return Err([head, index, tail].map(String::from)),
            }
        }
        Ok(path)
    }

    fn read(&mut self, path: &str) -> Fallible<Typed> {
        let path = match self.resolve(path) {
            Ok(path) => path,
            Err([head, index, tail]) => return self.element(&head, &index, &tail),
        };
        if let Some(&index) = self.indices.get(&path) {
            return Ok(Typed::number(index));
        }
        if let Some(&value) = self.node.constants.get(&path) {
            return Ok(Typed { label: Some(path), ..Typed::number(value) });
        }
        if let Some((pin, _)) = path.strip_suffix("$mask").and_then(|owner| self.pins.get(owner)) {
            return Ok(Typed::new(slice(&vec![ONE; pin.fields[0].bits], 0, pin.type_bits), Sort::Unsigned));
        }
        let (pin, vars) = self.pin(&path)?;
        let sort =
            if matches!(&pin.fields[..], [only] if only.signed) { Sort::Signed } else { Sort::Unsigned };
        if let Kind::Constant(value) = &pin.kind {
            // A `Param` is a `u64` to Rust.
            return Ok(Typed::new(value.clone(), if pin.type_bits == 64 { Sort::Number } else { sort }));
        }
        let mut bits = Vec::new();
        for var in vars {
            let (nets, driver) = (&mut self.block.nets, &self.block.drivers[var]);
            bits.extend(match self.block.vars[var].source {
                Some(_) => driver.to_vec(),
                // A value that is built up over several statements is named only once it is whole.
                None if self.assigning.contains(&var) => nets.known_wire(var, driver),
                None => nets.wire(var, driver),
            });
        }
        Ok(Typed::new(slice(&bits, 0, pin.type_bits), sort))
    }

    /// `head[index]tail`, where the index is a signal.
    fn element(&mut self, head: &str, index: &str, tail: &str) -> Fallible<Typed> {
        let paths = (0..).map(|at| format!("{head}${at}{tail}"));
        let paths: Vec<_> = paths.take_while(|path| self.pins.contains_key(path)).collect();
        let sort = self.read(&format!("{head}$0{tail}"))?.sort;
        let choices = paths.iter().map(|path| Ok(self.read(path)?.bits)).collect::<Fallible<Vec<_>>>()?;
        let by = self.read(index)?.bits;
        let (has, room) = (trim(&by).len(), crate::parts::index_bits(choices.len()));
        if has > room {
            return Err(format!(
                "{head} has an index of {room} bits and is given {has}: mask off the others"
            ));
        }
        Ok(Typed::new(self.block.nets.choose(&choices, &by), sort))
    }

    /// The value that an arm of a `match` is for.
    pub fn pattern(&mut self, text: &str) -> Fallible<Typed> {
        let digits = text.replace('_', "");
        let (digits, radix) = [("0x", 16), ("0b", 2)]
            .into_iter()
            .find_map(|(prefix, radix)| Some((digits.strip_prefix(prefix)?, radix)))
            .unwrap_or((&digits, 10));
        match (u128::from_str_radix(digits, radix), text.parse()) {
            (Ok(value), _) => Ok(Typed::number(value)),
            (_, Ok(bit)) => Ok(Typed::bit(Bit::Fixed(bit))),
            _ => self.read(text),
        }
    }

    /// The low `bits` of a value, under its label if it has one.
    pub fn labelled(&mut self, value: &Typed, bits: usize) -> Value {
        match (&value.label, number(&value.bits)) {
            (Some(label), Some(number)) => self.block.nets.add(Net::Label(label.clone(), number), bits),
            _ => slice(&value.bits, 0, bits),
        }
    }

    pub fn value(&mut self, expression: &Expression) -> Fallible<Typed> {
        Ok(match expression {
            Expression::Signal(path) => self.read(path)?,
            Expression::Literal(value) if value.to_string().starts_with("1'") => {
                Typed::bit(literal(value, 1)[0])
            }
            Expression::Literal(value) => Typed::new(literal(value, 128), Sort::Number),
            Expression::Paren(inner) => self.value(inner)?,
            Expression::Signed(inner) => match self.value(inner)? {
                Typed { bits, sort: Sort::Unsigned, .. } => Typed::new(bits, Sort::Signed),
                _ => return Err("rust-hdl does not say how wide a signed_bit_cast is".into()),
            },
            Expression::Unsigned(inner) => Typed::new(self.value(inner)?.bits, Sort::Unsigned),
            Expression::Cast(inner, bits) => {
                Typed::new(slice(&self.value(inner)?.bits, 0, *bits), Sort::Unsigned)
            }
            Expression::Binary(a, op, b) => {
                let a = self.value(a)?;
                if let (VerilogOp::LogicalAnd, [ZERO]) | (VerilogOp::LogicalOr, [ONE]) = (op, &a.bits[..]) {
                    return Ok(a);
                }
                let b = self.value(b)?;
                self.binary(&a, op, &b)?
            }
            Expression::Unary(op, a) => {
                let Typed { bits: a, sort, .. } = self.value(a)?;
                let nets = &mut self.block.nets;
                match op {
                    VerilogOpUnary::Not => Typed::new(nets.not(&a), sort),
                    VerilogOpUnary::Neg => Typed::new(nets.arithmetic("-", &vec![ZERO; a.len()], &a), sort),
                    VerilogOpUnary::All => Typed::bit(nets.reduce("&", &a)),
                    VerilogOpUnary::Any => Typed::bit(nets.reduce("|", &a)),
                    VerilogOpUnary::Xor => Typed::bit(nets.reduce("^", &a)),
                }
            }
            Expression::Index(a, at) => Typed::bit(self.part(a, 1, at)?.bits[0]),
            Expression::Slice(a, bits, offset) => self.part(a, *bits, offset)?,
            Expression::IndexReplace(a, at, bit) => {
                let Typed { mut bits, sort, .. } = self.value(a)?;
                let at = number(&self.value(at)?.bits).and_then(|at| bits.get_mut(at as usize));
                *at.ok_or("a replaced bit's index varies, or is past the end")? = self.value(bit)?.bits[0];
                Typed::new(bits, sort)
            }
        })
    }

    fn part(&mut self, of: &Expression, bits: usize, offset: &Expression) -> Fallible<Typed> {
        let (of, offset) = (self.value(of)?, self.value(offset)?);
        let sort = if of.sort == Sort::Signed { Sort::Signed } else { Sort::Unsigned };
        Ok(Typed::new(slice(&self.block.nets.shift(">>", &of.bits, &offset.bits), 0, bits), sort))
    }

    fn binary(&mut self, a: &Typed, op: &VerilogOp, b: &Typed) -> Fallible<Typed> {
        let symbol = match op {
            VerilogOp::Add => "+",
            VerilogOp::Sub => "-",
            VerilogOp::Mul => "*",
            VerilogOp::BitAnd | VerilogOp::LogicalAnd => "&",
            VerilogOp::BitOr | VerilogOp::LogicalOr => "|",
            VerilogOp::BitXor => "^",
            VerilogOp::Shl => "<<",
            VerilogOp::Shr => ">>",
            VerilogOp::Eq => "==",
            VerilogOp::Ne => "!=",
            VerilogOp::Lt => "<",
            VerilogOp::Le => "<=",
            VerilogOp::Gt => ">",
            VerilogOp::Ge => ">=",
        };
        let typed = if a.sort == Sort::Number { b } else { a };
        let bits = match (symbol, typed.sort) {
            // Its type is rust-hdl's `Bits<64>` or any integer's, and the syntax tree does not say which.
            ("<<", _) if a.sort == Sort::Number && !is_constant(&b.bits) => {
                return Err("a number that a signal shifts has no width: put it in a wire first".into());
            }
            ("<<" | ">>", _) => {
                let a_bits = if a.sort == Sort::Number { a.widened(128) } else { a.bits.clone() };
                return Ok(Typed::new(self.block.nets.shift(symbol, &a_bits, &b.bits), a.sort));
            }
            ("==" | "!=" | "<" | "<=" | ">" | ">=", _) => return Ok(Typed::bit(self.compare(symbol, a, b))),
            (_, Sort::Number) => 128,
            ("*", _) => 2 * typed.bits.len(),
            _ => typed.bits.len(),
        };
        if let Some(wide) = [a, b].into_iter().find(|operand| trim(&operand.bits).len() > bits) {
            return Err(format!("{} does not fit in {bits} bits", number(&wide.bits).unwrap_or(u128::MAX)));
        }
        let (nets, x, y) = (&mut self.block.nets, a.widened(bits), b.widened(bits));
        let is_logic = matches!(symbol, "&" | "|" | "^");
        Ok(Typed::new(
            if is_logic { nets.logic(symbol, &x, &y) } else { nets.arithmetic(symbol, &x, &y) },
            typed.sort,
        ))
    }

    /// A number that is too wide for the other side still compares as itself.
    pub fn compare(&mut self, symbol: &'static str, a: &Typed, b: &Typed) -> Bit {
        let bits = a.bits.len().max(b.bits.len());
        let [mut x, mut y] = [a, b].map(|operand| operand.widened(bits));
        if a.sort == Sort::Signed && !matches!(symbol, "==" | "!=") {
            // With its sign inverted, a number in two's complement sorts as an unsigned one.
            for operand in [&mut x, &mut y] {
                operand[bits - 1] = self.block.nets.not(&operand[bits - 1..])[0];
            }
        } else if settled(symbol, &x, &y).is_none() && is_constant(&y) {
            let bits = trim(&x).len().max(trim(&y).len());
            (x, y) = (slice(&x, 0, bits), self.labelled(b, bits));
        }
        self.block.nets.compare(symbol, &x, &y)
    }
}
