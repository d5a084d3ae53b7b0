//! Runs a block's `#[hdl_gen]` logic symbolically, to find what drives each variable.
//!
//! A fault here is a fault in a block, whatever the user asked for, so it panics.

use std::collections::HashMap;
use std::rc::Rc;

use rust_hdl::prelude::ast::{
    Verilog, VerilogBlockOrConditional as Otherwise, VerilogExpression as Expression, VerilogLink, VerilogOp,
    VerilogOpUnary, VerilogStatement as Statement,
};

use super::index::evaluate;
use super::net::{Bit, Net, Nets, Value, constant, number, slice};
use super::tree::{CLOCK, Kind, Node, Pin, literal};

/// One Verilog signal: a pin, or a field of one, of the block or of a child.
pub struct Var {
    pub name: String,
    pub bits: usize,
    pub kind: Kind,
    /// The child whose port it is.
    pub child: Option<usize>,
    /// What reading it gives, unless that is whatever drives it.
    pub source: Option<Value>,
}

/// A block as variables, each with its driver.
pub struct Lowered {
    pub nets: Nets,
    pub vars: Vec<Var>,
    pub drivers: Vec<Rc<Value>>,
}

/// A value, and whether it has a width of its own: a plain number takes the other operand's.
struct Typed(Value, bool);

struct Machine<'a> {
    node: &'a Node,
    block: Lowered,
    /// Each pin, with its variables.
    pins: HashMap<String, (&'a Pin, std::ops::Range<usize>)>,
    numbers: HashMap<String, u128>,
}

pub fn lower(node: &Node) -> Lowered {
    let block = Lowered { nets: Nets::default(), vars: Vec::new(), drivers: Vec::new() };
    let mut machine = Machine { node, block, pins: HashMap::new(), numbers: node.constants.clone() };
    for pin in &node.pins {
        machine.declare(pin.path.clone(), pin, None);
    }
    for (index, child) in node.children.iter().enumerate() {
        for pin in child.ports() {
            let path = format!("{}${}", child.instance, pin.path);
            machine.declare(path.clone(), pin, Some(index));
            if pin.path == CLOCK && machine.pins.contains_key(CLOCK) {
                machine.copy(&path, CLOCK);
            }
        }
    }
    if let Verilog::Combinatorial(statements) = &node.logic {
        machine.run(statements);
    }
    machine.block
}

impl<'a> Machine<'a> {
    fn declare(&mut self, path: String, pin: &'a Pin, child: Option<usize>) {
        if let Kind::Constant(value) = pin.kind {
            self.numbers.insert(path, value);
            return;
        }
        let Lowered { nets, vars, drivers } = &mut self.block;
        self.pins.insert(path, (pin, vars.len()..vars.len() + pin.fields.len()));
        for &(ref name, bits) in &pin.fields {
            let net = Net::Source(vars.len());
            let source = match (&pin.kind, child) {
                (Kind::Reg { clocks, .. }, _) => {
                    Some(nets.add(net, clocks * bits).split_off((clocks - 1) * bits))
                }
                (Kind::Input, None) | (Kind::Output, Some(_)) => Some(nets.add(net, bits)),
                _ => None,
            };
            drivers.push(Rc::new(source.clone().unwrap_or(vec![Bit::Open; bits])));
            vars.push(Var { name: name.clone(), bits, kind: pin.kind.clone(), child, source });
        }
    }

    fn run(&mut self, statements: &[Statement]) {
        for statement in statements {
            match statement {
                Statement::Assignment(Expression::Signal(target), value) => {
                    let value = self.value(value).0;
                    self.assign(target, 0..usize::MAX, &value);
                }
                Statement::SliceAssignment {
                    base: Expression::Signal(target),
                    width,
                    offset,
                    replacement,
                } => {
                    let offset = number(&self.value(offset).0).expect("a field's offset is fixed") as usize;
                    let value = self.value(replacement).0;
                    self.assign(target, offset..offset + width, &value);
                }
                Statement::If(branch) => {
                    let condition = self.value(&branch.test).0[0];
                    self.branch(condition, &branch.then, |machine| match &branch.otherwise {
                        Otherwise::Block(block) => machine.run(block),
                        Otherwise::Conditional(next) => machine.run(std::slice::from_ref(next)),
                        Otherwise::None => {}
                    });
                }
                Statement::Match(choice) => {
                    let subject = self.value(&choice.test).0;
                    self.arms(&subject, &choice.cases);
                }
                Statement::Loop(repeat) => {
                    // The syntax tree has lost the `self.` that tells an index from a field.
                    let taken =
                        self.pins.contains_key(&repeat.index) || self.numbers.contains_key(&repeat.index);
                    assert!(!taken, "{}: the index {} hides a field", self.node.module, repeat.index);
                    for index in literal(&repeat.from)..literal(&repeat.to) {
                        self.numbers.insert(repeat.index.clone(), index);
                        self.run(&repeat.block);
                    }
                    self.numbers.remove(&repeat.index);
                }
                Statement::Link(links) => {
                    for link in links {
                        let (VerilogLink::Forward(ends)
                        | VerilogLink::Backward(ends)
                        | VerilogLink::Bidirectional(ends)) = link;
                        let [owner, other] = [&ends.owner_name, &ends.other_name]
                            .map(|end| end.clone() + &ends.my_name.replace('.', "$"));
                        if matches!(link, VerilogLink::Forward(_)) {
                            self.copy(&other, &owner)
                        } else {
                            self.copy(&owner, &other)
                        }
                    }
                }
                other => panic!("{}: cannot translate {other:?}", self.node.module),
            }
        }
    }

    /// Rust has checked that the arms are exhaustive, so the last takes whatever is left.
    fn arms(&mut self, subject: &[Bit], arms: &[rust_hdl::prelude::ast::VerilogCase]) {
        let (arm, rest) = arms.split_first().expect("a match has an arm");
        if rest.is_empty() {
            return self.run(&arm.block);
        }
        let pattern = slice(&self.read(&arm.condition).0, 0, subject.len());
        let condition = self.block.nets.equal(subject, &pattern);
        self.branch(condition, &arm.block, |machine| machine.arms(subject, rest));
    }

    fn branch(&mut self, condition: Bit, then: &[Statement], otherwise: impl FnOnce(&mut Self)) {
        match condition {
            Bit::Fixed(true) => self.run(then),
            Bit::Fixed(false) => otherwise(self),
            _ => {
                let before = self.block.drivers.clone();
                self.run(then);
                let taken = std::mem::replace(&mut self.block.drivers, before);
                otherwise(self);
                for (driver, taken) in self.block.drivers.iter_mut().zip(taken) {
                    if !Rc::ptr_eq(driver, &taken) {
                        *driver = Rc::new(self.block.nets.mux(condition, &taken, driver));
                    }
                }
            }
        }
    }

    fn copy(&mut self, to: &str, from: &str) {
        let value = self.read(from).0;
        self.assign(to, 0..usize::MAX, &value);
    }

    /// Gives `value` to the fields of `target` that start within `bits`.
    fn assign(&mut self, target: &str, bits: std::ops::Range<usize>, value: &[Bit]) {
        let path = self.resolve(target).unwrap_or_else(|_| panic!("{target} has an index that varies"));
        let mut offset = 0;
        for var in self.pin(path.strip_suffix("$next").unwrap_or(&path)).1 {
            let width = self.block.vars[var].bits;
            if bits.contains(&offset) {
                self.block.drivers[var] = Rc::new(slice(value, offset - bits.start, width));
            }
            offset += width;
        }
    }

    fn pin(&self, path: &str) -> (&'a Pin, std::ops::Range<usize>) {
        self.pins.get(path).unwrap_or_else(|| panic!("{}: no signal {path}", self.node.module)).clone()
    }

    /// Turns `a[i+1]$b` into `a$3$b`, or splits it around the first index that is a signal.
    fn resolve(&self, path: &str) -> Result<String, [String; 3]> {
        let mut path = path.replace(char::is_whitespace, "").replace("$val()", "").replace("$index()", "");
        while let Some((head, (index, tail))) =
            path.split_once('[').and_then(|(a, b)| Some((a, b.split_once(']')?)))
        {
            match evaluate(index, &|name| self.numbers.get(name).copied()) {
                Some(index) => path = format!("{head}${index}{tail}"),
                None => return Err([head, index, tail].map(String::from)),
            }
        }
        Ok(path)
    }

    fn read(&mut self, path: &str) -> Typed {
        let path = match self.resolve(path) {
            Ok(path) => path,
            Err([head, index, tail]) => {
                let paths = (0..).map(|at| format!("{head}${at}{tail}"));
                let paths: Vec<_> = paths.take_while(|path| self.pins.contains_key(path)).collect();
                let choices: Vec<_> = paths.iter().map(|path| self.read(path).0).collect();
                let by = self.read(&index).0;
                return Typed(self.block.nets.choose(&choices, &by), true);
            }
        };
        if let Some(&value) = self.numbers.get(&path) {
            return Typed(constant(value, 128), false);
        }
        let (pin, vars) = self.pin(&path);
        let field =
            |var: usize| self.block.vars[var].source.as_ref().unwrap_or(&self.block.drivers[var]).clone();
        Typed(slice(&vars.flat_map(field).collect::<Value>(), 0, pin.type_bits), true)
    }

    fn value(&mut self, expression: &Expression) -> Typed {
        match expression {
            Expression::Signal(path) => self.read(path),
            Expression::Literal(value) => {
                let is_bool = format!("{value}").starts_with("1'");
                Typed(constant(literal(value), if is_bool { 1 } else { 128 }), is_bool)
            }
            Expression::Paren(inner) => self.value(inner),
            Expression::Binary(a, op, b) => {
                let a = self.value(a);
                if let (VerilogOp::LogicalAnd, Some(0)) | (VerilogOp::LogicalOr, Some(1)) = (op, number(&a.0))
                {
                    return a;
                }
                let b = self.value(b);
                self.binary(a, op, b)
            }
            Expression::Unary(op, a) => {
                let Typed(a, sized) = self.value(a);
                let symbol = match op {
                    VerilogOpUnary::Not => return Typed(self.block.nets.not(&a), sized),
                    VerilogOpUnary::All => "&",
                    VerilogOpUnary::Any => "|",
                    VerilogOpUnary::Xor => "^",
                    VerilogOpUnary::Neg => panic!("{}: nothing is signed", self.node.module),
                };
                Typed(vec![self.block.nets.reduce(symbol, &a)], true)
            }
            Expression::Index(a, at) => self.part(a, 1, at),
            Expression::Slice(a, bits, offset) => self.part(a, *bits, offset),
            Expression::IndexReplace(a, at, bit) => {
                let mut a = self.value(a);
                let at = number(&self.value(at).0).expect("a replaced bit's index is fixed");
                a.0[at as usize] = self.value(bit).0[0];
                a
            }
            other => panic!("{}: cannot translate {other:?}", self.node.module),
        }
    }

    fn part(&mut self, of: &Expression, bits: usize, offset: &Expression) -> Typed {
        let (of, offset) = (self.value(of).0, self.value(offset).0);
        let value = match number(&offset) {
            Some(offset) => slice(&of, offset as usize, bits),
            None => slice(&self.block.nets.shift(false, &of, &offset), 0, bits),
        };
        Typed(value, true)
    }

    fn binary(&mut self, Typed(a, a_sized): Typed, op: &VerilogOp, Typed(b, b_sized): Typed) -> Typed {
        let nets = &mut self.block.nets;
        let sized = a_sized || b_sized;
        if let VerilogOp::Shl | VerilogOp::Shr = op {
            return Typed(nets.shift(matches!(op, VerilogOp::Shl), &a, &b), a_sized);
        }
        let bits = match op {
            VerilogOp::Mul if sized => 2 * a.len(),
            // A number that is too wide for the other side still compares as itself.
            VerilogOp::Eq | VerilogOp::Ne | VerilogOp::Lt | VerilogOp::Le | VerilogOp::Gt | VerilogOp::Ge => {
                a.len().max(b.len())
            }
            _ if a_sized => a.len(),
            _ => b.len(),
        };
        let (a, b) = (slice(&a, 0, bits), slice(&b, 0, bits));
        let (bit, negated) = match op {
            VerilogOp::Add => return Typed(nets.arithmetic("+", &a, &b), sized),
            VerilogOp::Sub => return Typed(nets.arithmetic("-", &a, &b), sized),
            VerilogOp::Mul => return Typed(nets.arithmetic("*", &a, &b), sized),
            VerilogOp::BitAnd | VerilogOp::LogicalAnd => return Typed(nets.logic("&", &a, &b), sized),
            VerilogOp::BitOr | VerilogOp::LogicalOr => return Typed(nets.logic("|", &a, &b), sized),
            VerilogOp::BitXor => return Typed(nets.logic("^", &a, &b), sized),
            VerilogOp::Eq | VerilogOp::Ne => (nets.equal(&a, &b), matches!(op, VerilogOp::Ne)),
            VerilogOp::Lt | VerilogOp::Ge => (nets.less(&a, &b), matches!(op, VerilogOp::Ge)),
            _ => (nets.less(&b, &a), matches!(op, VerilogOp::Le)),
        };
        Typed(if negated { nets.not(&[bit]) } else { vec![bit] }, true)
    }
}
