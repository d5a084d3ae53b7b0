//! A random block, and what plain Rust says that its outputs are on each clock.

use std::collections::{HashMap, VecDeque};

use num_bigint::BigInt;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rust_hdl::prelude::ast::{
    Verilog, VerilogBlockOrConditional as Otherwise, VerilogCase, VerilogConditional,
    VerilogExpression as Syntax, VerilogMatch, VerilogOp, VerilogStatement,
};

use super::expressions::{BIT, Expression, Source, Type, Values, operators, unsigned};
use crate::emit::tree::{CLOCK, Field, Kind, Node, Pin};
use crate::parts::index_bits;

pub enum Statement {
    Assign(String, Expression),
    If(Expression, Vec<Statement>, Vec<Statement>),
    /// The last arm has no number, and takes whatever is left.
    Match(Expression, Vec<(Option<usize>, Vec<Statement>)>),
}

fn syntax(statements: &[Statement]) -> Vec<VerilogStatement> {
    let one = |statement: &Statement| match statement {
        Statement::Assign(name, value) => {
            VerilogStatement::Assignment(Syntax::Signal(format!("{name}$next")), value.syntax.clone())
        }
        Statement::If(test, then, otherwise) => VerilogStatement::If(VerilogConditional {
            test: test.syntax.clone(),
            then: syntax(then),
            otherwise: Otherwise::Block(syntax(otherwise)),
        }),
        Statement::Match(subject, arms) => {
            let case = |(number, arm): &(Option<usize>, Vec<Statement>)| VerilogCase {
                condition: number.map_or("default".into(), |number| number.to_string()),
                block: syntax(arm),
            };
            let cases = arms.iter().map(case).collect();
            VerilogStatement::Match(VerilogMatch { test: subject.syntax.clone(), cases })
        }
    };
    statements.iter().map(one).collect()
}

/// A wire takes its value at once. A register's goes into `next`.
fn execute(statements: &[Statement], values: &mut Values, next: &mut Values) {
    for statement in statements {
        match statement {
            Statement::Assign(name, value) => {
                let bits = value.bits(values);
                (if next.contains_key(name) { &mut *next } else { &mut *values }).insert(name.clone(), bits);
            }
            Statement::If(test, then, otherwise) => {
                execute(if test.index(values) == 1 { then } else { otherwise }, values, next);
            }
            Statement::Match(subject, arms) => {
                let subject = subject.index(values);
                let arm = arms.iter().find(|(number, _)| number.is_none_or(|number| number == subject));
                execute(&arm.unwrap().1, values, next);
            }
        }
    }
}

#[derive(Default)]
pub struct Design {
    pub node: Node,
    pub statements: Vec<Statement>,
    /// The entries of the input `table`.
    entries: usize,
}

impl Design {
    /// Adds a signal that has `bits` of its type.
    pub fn declare(&mut self, name: &str, kind: Kind, of: Type, bits: usize) -> Expression {
        let fields = vec![Field { path: name.into(), bits, signed: of.signed }];
        self.node.pins.push(Pin { path: name.into(), kind, type_bits: of.bits, fields });
        Expression::signal(name, of)
    }

    fn output(&mut self, value: Expression) {
        let name = format!("out_{}", self.node.pins.len());
        self.declare(&name, Kind::Output, value.of, value.of.bits);
        self.statements.push(Statement::Assign(name, value));
    }

    /// Gives the block its name and its logic.
    pub fn finish(mut self, name: &str) -> Self {
        (self.node.module, self.node.logic) = (name.into(), Verilog::Combinatorial(syntax(&self.statements)));
        self
    }

    /// Has each operator on this width, signed and unsigned, alone and within others; then wires and
    /// registers that nested `if` and `match` assign.
    pub fn random(seed: u64, bits: usize) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let mut design = Self { entries: random.random_range(2..8), ..Self::default() };
        let (plain, signed, small) = (unsigned(bits), Type { bits, signed: true }, unsigned(3));
        design.declare(CLOCK, Kind::Input, BIT, 1);
        let place_bits = index_bits(design.entries);
        design.declare("place", Kind::Input, unsigned(32), place_bits);
        (0..design.entries)
            .for_each(|at| drop(design.declare(&format!("table${at}"), Kind::Input, plain, bits)));
        let mut signals = vec![design.declare("narrowed", Kind::Input, plain, random.random_range(1..=bits))];
        for (at, of) in [plain, plain, signed, signed, small, unsigned(9), BIT].into_iter().enumerate() {
            signals.push(design.declare(&format!("in_{at}"), Kind::Input, of, of.bits));
        }
        let mut source = Source { random, signals, table: plain };
        for (of, depth) in [(plain, 0), (signed, 0), (plain, 2), (signed, 2)] {
            for operator in operators(of.signed) {
                design.output(source.apply(operator, of, depth));
            }
        }

        let mut targets = Vec::new();
        for (at, of) in [plain, signed, small, BIT, plain, plain, signed, small].into_iter().enumerate() {
            let (name, is_wire) = (format!("held_{at}"), at < 4);
            let kept = if of.signed { of.bits } else { source.random.random_range(1..=of.bits) };
            let clocks = source.random.random_range(1..4);
            let reg = Kind::Reg { clocks, attribute: None, zeroed: true, copy: at == 5 };
            let signal = design.declare(&name, if is_wire { Kind::Wire } else { reg }, of, kept);
            let target = Target { name, of, kept };
            design.statements.extend(is_wire.then(|| target.assign(&mut source)));
            source.signals.push(signal);
            targets.push(target);
        }
        design.statements.extend((0..4).flat_map(|_| statements(&mut source, &targets, 2)));
        for target in targets {
            // So that each register is assigned somewhere.
            let test = source.any(BIT, 1);
            design.statements.push(Statement::If(test, vec![target.assign(&mut source)], Vec::new()));
            design.output(Expression::signal(&target.name, target.of));
        }
        design.finish(&format!("random_{seed}"))
    }

    /// The name and width of each port of this kind, less the clock.
    pub fn ports(&self, kind: Kind) -> Vec<(&str, usize)> {
        let pins = self.node.pins.iter().filter(|pin| pin.kind == kind && pin.path != CLOCK);
        pins.map(|pin| (&pin.path[..], pin.fields[0].bits)).collect()
    }

    /// For each clock: random inputs, and the outputs before that clock's edge.
    pub fn run(&self, clocks: usize, random: &mut Pcg64Mcg) -> Vec<[Vec<BigInt>; 2]> {
        let mut stages: HashMap<String, VecDeque<BigInt>> = HashMap::new();
        for pin in &self.node.pins {
            if let Kind::Reg { clocks, .. } = pin.kind {
                stages.insert(pin.path.clone(), vec![BigInt::ZERO; clocks].into());
            }
        }
        let clock = |_| {
            let (mut values, mut next) = (Values::new(), Values::new());
            for (name, bits) in self.ports(Kind::Input) {
                values.insert(name.into(), unsigned(bits).draw(random));
            }
            values.insert("place".into(), random.random_range(0..self.entries).into());
            for (name, line) in &mut stages {
                next.insert(name.clone(), line[0].clone());
                values.insert(name.clone(), line.pop_back().unwrap());
            }
            execute(&self.statements, &mut values, &mut next);
            stages.iter_mut().for_each(|(name, line)| line.push_front(next[name].clone()));
            [Kind::Input, Kind::Output]
                .map(|kind| self.ports(kind).iter().map(|&(name, _)| values[name].clone()).collect())
        };
        (0..clocks).map(clock).collect()
    }
}

/// A wire or a register that has the low `kept` bits of its type.
struct Target {
    name: String,
    of: Type,
    kept: usize,
}

impl Target {
    fn assign(&self, source: &mut Source) -> Statement {
        let mut value = match source.random.random_range(0..4) {
            3 if !self.of.signed => source.literal(unsigned(self.kept)),
            depth => source.any(self.of, depth.min(2)),
        };
        if value.of.bits > self.kept {
            value =
                value.binary(VerilogOp::BitAnd, Expression::mask(&self.name, self.of, self.kept), self.of);
        }
        Statement::Assign(self.name.clone(), value)
    }
}

fn statements(source: &mut Source, targets: &[Target], depth: usize) -> Vec<Statement> {
    let count = source.random.random_range(0..4);
    let one = |_| match source.random.random_range(0..4) {
        0 if depth > 0 => {
            let [then, otherwise] = [(); 2].map(|()| statements(source, targets, depth - 1));
            Statement::If(source.any(BIT, depth), then, otherwise)
        }
        1 if depth > 0 => {
            let numbers: Vec<_> = (0..8).filter(|_| source.random.random_ratio(1, 3)).map(Some).collect();
            let arms =
                numbers.into_iter().chain([None]).map(|at| (at, statements(source, targets, depth - 1)));
            let arms = arms.collect();
            Statement::Match(source.any(unsigned(3), 1), arms)
        }
        _ => targets.choose(&mut source.random).unwrap().assign(source),
    };
    (0..count).map(one).collect()
}
