//! Runs a block's `#[hdl_gen]` statements symbolically, with its loops unrolled and its constants folded.
//!
//! Assignments to registers stay statements, in the `if` and `match` that the source has them in. Anything
//! else is read back as soon as it is assigned, so each value that it takes becomes a net.

use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use rust_hdl::prelude::ast::{
    Verilog, VerilogBlockOrConditional as Otherwise, VerilogCase, VerilogExpression as Expression,
    VerilogLink, VerilogStatement as Statement,
};

use super::net::{Bit, Net, Nets, Op, Value, is_constant, number, slice, trim};
use super::operators::Typed;
use super::step::Step;
use super::tree::{CLOCK, Kind, Node, Pin, literal};

/// One Verilog signal: a pin, or a field of one, of the block or of a child.
pub struct Var {
    /// Within its block.
    pub path: String,
    pub bits: usize,
    pub kind: Kind,
    /// The child whose port it is.
    pub child: Option<usize>,
    /// The net that reading it gives, unless that is whatever drives it.
    pub source: Option<usize>,
}

impl Var {
    pub fn name(&self) -> String {
        self.path.replace('$', "_")
    }

    pub fn is_reg(&self) -> bool {
        matches!(self.kind, Kind::Reg { .. })
    }

    /// Whether it is a port of the block itself, of this kind.
    pub fn is_own(&self, kind: Kind) -> bool {
        self.child.is_none() && self.kind == kind
    }
}

/// A block as variables, and what decides them.
#[derive(Default)]
pub struct Lowered {
    pub nets: Nets,
    pub vars: Vec<Var>,
    /// For each variable without a source, its value. An output's is a net of its own name.
    pub drivers: Vec<Rc<Value>>,
    /// What happens at a clock edge.
    pub steps: Vec<Step>,
}

/// What is wrong with a block.
pub type Fallible<T> = Result<T, String>;

pub struct Machine<'a> {
    pub node: &'a Node,
    pub block: Lowered,
    /// Each pin, with its variables.
    pub pins: HashMap<String, (&'a Pin, Range<usize>)>,
    /// The indices of the loops that are running.
    pub indices: HashMap<String, u128>,
    /// The variables that the running statement assigns.
    pub assigning: Range<usize>,
}

pub fn lower(node: &Node) -> Fallible<Lowered> {
    let mut machine = Machine {
        node,
        block: Lowered::default(),
        pins: HashMap::new(),
        indices: HashMap::new(),
        assigning: 0..0,
    };
    for pin in &node.pins {
        machine.declare(pin.path.clone(), pin, None);
    }
    for (index, child) in node.children.iter().enumerate() {
        for pin in child.ports() {
            let path = format!("{}${}", child.instance, pin.path);
            machine.declare(path.clone(), pin, Some(index));
            if pin.path == CLOCK && machine.pins.contains_key(CLOCK) {
                machine.copy(&path, CLOCK)?;
            }
        }
    }
    if let Verilog::Combinatorial(statements) = &node.logic {
        machine.run(statements)?;
    }

    let Lowered { nets, vars, drivers, .. } = &mut machine.block;
    for (index, (var, driver)) in vars.iter().zip(drivers).enumerate() {
        let is_choice = |nets: &Nets| matches!(driver[0], Bit::Of(id, _) if matches!(nets.all[id], Net::Gate(Op::Mux | Op::Choose, _)));
        if var.is_own(Kind::Output) {
            *driver = Rc::new(nets.add(Net::Gate(Op::Wire(index), vec![trim(driver).to_vec()]), var.bits));
        } else if var.child.is_some() && is_choice(nets) {
            *driver = Rc::new(nets.wire(index, driver));
        } else if var.child.is_some() {
            *driver = Rc::new(nets.known_wire(index, driver));
        }
    }
    Ok(machine.block)
}

impl<'a> Machine<'a> {
    fn declare(&mut self, path: String, pin: &'a Pin, child: Option<usize>) {
        let Lowered { nets, vars, drivers, .. } = &mut self.block;
        let fields = if let Kind::Constant(_) = pin.kind { &[][..] } else { &pin.fields };
        self.pins.insert(path, (pin, vars.len()..vars.len() + fields.len()));
        for field in fields {
            let is_source = matches!(
                (&pin.kind, child),
                (Kind::Reg { .. }, _) | (Kind::Input, None) | (Kind::Output, Some(_))
            );
            let source = is_source.then_some(nets.all.len());
            let open = || vec![Bit::Open; field.bits];
            drivers
                .push(Rc::new(source.map_or_else(open, |_| nets.add(Net::Source(vars.len()), field.bits))));
            vars.push(Var {
                path: field.path.clone(),
                bits: field.bits,
                kind: pin.kind.clone(),
                child,
                source,
            });
        }
    }

    fn run(&mut self, statements: &[Statement]) -> Fallible<()> {
        statements.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Statement) -> Fallible<()> {
        match statement {
            Statement::Assignment(Expression::Signal(target), value) => self.assign(target, None, value),
            Statement::SliceAssignment { base: Expression::Signal(target), width, offset, replacement } => {
                let offset = number(&self.value(offset)?.bits).ok_or("a field's offset varies")? as usize;
                self.assign(target, Some(offset..offset + width), replacement)
            }
            Statement::If(branch) => {
                let condition = self.value(&branch.test)?.bits[0];
                let [then, otherwise] =
                    self.branch(condition, &branch.then, |machine| match &branch.otherwise {
                        Otherwise::Block(block) => machine.run(block),
                        Otherwise::Conditional(next) => machine.statement(next),
                        Otherwise::None => Ok(()),
                    })?;
                match condition {
                    Bit::Fixed(_) => self.block.steps.extend(then.into_iter().chain(otherwise)),
                    _ => self.block.steps.push(Step::If(condition, then, otherwise)),
                }
                Ok(())
            }
            Statement::Match(choice) => {
                let subject = self.value(&choice.test)?;
                let mut arms = Vec::new();
                self.arms(&subject, &choice.cases, &mut arms)?;
                arms.reverse();
                match <[_; 1]>::try_from(arms) {
                    Ok([(_, only)]) => self.block.steps.extend(only),
                    Err(arms) => self.block.steps.push(Step::Case(subject.bits, arms)),
                }
                Ok(())
            }
            Statement::Loop(repeat) => {
                // The syntax tree has lost the `self.` that tells an index from a field.
                let index = &repeat.index;
                if self.pins.contains_key(index) || self.indices.contains_key(index) {
                    return Err(format!("the index {index} hides a field or another index"));
                }
                let [from, to] =
                    [&repeat.from, &repeat.to].map(|end| number(&literal(end, 128)).unwrap_or(0));
                for value in from..to {
                    self.indices.insert(index.clone(), value);
                    self.run(&repeat.block)?;
                }
                self.indices.remove(index);
                Ok(())
            }
            Statement::Link(links) => links.iter().try_for_each(|link| {
                let (VerilogLink::Forward(ends)
                | VerilogLink::Backward(ends)
                | VerilogLink::Bidirectional(ends)) = link;
                let [owner, other] = [&ends.owner_name, &ends.other_name]
                    .map(|end| end.clone() + &ends.my_name.replace('.', "$"));
                match link {
                    VerilogLink::Forward(_) => self.copy(&other, &owner),
                    _ => self.copy(&owner, &other),
                }
            }),
            Statement::Comment(text) => {
                // rust-hdl strips the macro's name and quotes only if the compiler spaces them as it once did.
                let quoted = text.strip_prefix("comment").and_then(|rest| rest.split_once('"'));
                let text = quoted.map_or(&text[..], |(_, rest)| rest.trim_end_matches([')', '"', ' ', '\n']));
                self.block.steps.push(Step::Comment(text.into()));
                Ok(())
            }
            other => Err(format!("cannot translate {other:?}")),
        }
    }

    /// Lists the arms that can run, the last first. Rust has checked that the last takes whatever is left.
    fn arms(
        &mut self,
        subject: &Typed,
        cases: &[VerilogCase],
        arms: &mut Vec<(Option<Value>, Vec<Step>)>,
    ) -> Fallible<()> {
        let (case, rest) = cases.split_first().ok_or("a match has no arm")?;
        let (mut condition, mut value) = (Bit::Fixed(true), None);
        if case.condition != "default" {
            let pattern = self.pattern(&case.condition)?;
            value = Some(self.labelled(&pattern, subject.bits.len()));
            if !rest.is_empty() {
                condition = self.compare("==", subject, &pattern);
            }
        }
        let [then, _] = self.branch(condition, &case.block, |machine| machine.arms(subject, rest, arms))?;
        if condition != Bit::Fixed(false) {
            arms.push((value, then));
        }
        Ok(())
    }

    /// Runs each side that can run, joins what they did to the wires, and gives what they do to the registers.
    fn branch(
        &mut self,
        condition: Bit,
        then: &[Statement],
        otherwise: impl FnOnce(&mut Self) -> Fallible<()>,
    ) -> Fallible<[Vec<Step>; 2]> {
        let outer = std::mem::take(&mut self.block.steps);
        let mut other = matches!(condition, Bit::Of(..) | Bit::Open).then(|| self.block.drivers.clone());
        if condition != Bit::Fixed(false) {
            self.run(then)?;
        }
        let then = std::mem::take(&mut self.block.steps);
        if let Some(before) = &mut other {
            std::mem::swap(before, &mut self.block.drivers);
        }
        if condition != Bit::Fixed(true) {
            otherwise(self)?;
        }
        let Lowered { nets, drivers, steps, .. } = &mut self.block;
        for (var, (driver, taken)) in drivers.iter_mut().zip(other.unwrap_or_default()).enumerate() {
            if *driver != taken {
                let (yes, no) = (nets.known_wire(var, &taken), nets.known_wire(var, driver));
                *driver = Rc::new(nets.mux(condition, &yes, &no));
            }
        }
        Ok([then, std::mem::replace(steps, outer)])
    }

    fn copy(&mut self, to: &str, from: &str) -> Fallible<()> {
        self.assign(to, None, &Expression::Signal(from.into()))
    }

    /// Assigns to `target`, or to those of its fields that start within `part`.
    fn assign(&mut self, target: &str, part: Option<Range<usize>>, value: &Expression) -> Fallible<()> {
        let path = self.resolve(target).map_err(|_| format!("{target} has an index that varies"))?;
        let path = path.strip_suffix("$next").unwrap_or(&path);
        let (pin, vars) = self.pin(path)?;
        self.assigning = vars.clone();
        let value = self.value(value)?;
        self.assigning = 0..0;

        let part = part.unwrap_or(0..pin.fields.iter().map(|field| field.bits).sum());
        let (has, room) = (trim(&value.bits).len(), part.len());
        if has > room {
            let name = path.replace('$', ".");
            return Err(format!(
                "{name} has {room} bits and is given {has}: mask off those that it may lose"
            ));
        }
        let mut offset = 0;
        for var in vars {
            let Var { bits, source, .. } = self.block.vars[var];
            if part.contains(&offset) {
                // A wire's constant must stay one, for the logic that reads it to fold.
                let keeps_name = bits == room && (pin.kind != Kind::Wire || value.is_variant());
                let value = match keeps_name && is_constant(&value.bits) {
                    true => self.labelled(&value, bits),
                    false => slice(&value.bits, offset - part.start, bits),
                };
                match source {
                    None => self.block.drivers[var] = Rc::new(value),
                    Some(_) if self.block.vars[var].is_reg() => {
                        self.block.steps.push(Step::Assign(var, value))
                    }
                    Some(_) => return Err(format!("{path} is driven from elsewhere")),
                }
            }
            offset += bits;
        }
        Ok(())
    }

    pub fn pin(&self, path: &str) -> Fallible<(&'a Pin, Range<usize>)> {
        self.pins.get(path).cloned().ok_or_else(|| format!("there is no signal or constant {path}"))
    }
}
