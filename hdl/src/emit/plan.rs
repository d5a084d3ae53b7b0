//! Finds what of a lowered block its outputs depend on, and which of that needs a name.

use std::collections::{HashMap, HashSet};

use super::lower::{Fallible, Lowered, Var};
use super::net::{Bit, Net, Op, Value, slice, trim};
use super::step::{Step, only};
use super::tree::{Kind, Node};

/// The words of Verilog and SystemVerilog that could be a field's name in Rust.
const RESERVED: &str = "alias always and assert assign assume automatic before begin bind bins bit buf byte case \
    cell checker class constraint context cover cross default design dist edge end event expect export force fork \
    function generate global import include initial inside instance int integer interface join large library \
    local logic longint medium modport nand new nor not null or package packed parameter primitive priority \
    process program property protected pure rand real reg release repeat restrict scalared sequence signed small \
    soft solve specify string strong table tagged task this throughout time tran tri union unique unsigned until \
    unused var void wait weak wildcard with within xnor xor";

/// An expression of up to this many operators is written again, rather than named, where it is used again.
const SHORT: usize = 3;

/// Splits a value into constants and into ascending ranges of one net, the lowest first.
pub fn runs(value: &[Bit]) -> impl Iterator<Item = &[Bit]> {
    value.chunk_by(|a, b| match (a, b) {
        (Bit::Of(x, i), Bit::Of(y, j)) => x == y && i + 1 == *j,
        _ => matches!((a, b), (Bit::Fixed(_), Bit::Fixed(_))),
    })
}

pub struct Plan<'a> {
    pub node: &'a Node,
    pub block: &'a Lowered,
    /// For each variable, whether it is written out.
    pub live: Vec<bool>,
    /// For each net, the bits that it is written with; 0 if it is not.
    pub widths: Vec<usize>,
    /// For each net, its name; a gate without one is written where it is used.
    pub names: Vec<Option<String>>,
    /// What the registers that matter do at a clock edge.
    pub steps: Vec<Step>,
    /// For each gate, the variable that it was first needed for.
    purposes: Vec<usize>,
}

impl<'a> Plan<'a> {
    pub fn new(node: &'a Node, block: &'a Lowered) -> Fallible<Self> {
        let nets = block.nets.all.len();
        let mut plan = Self {
            node,
            block,
            live: vec![false; block.vars.len()],
            widths: vec![0; nets],
            names: vec![None; nets],
            steps: Vec::new(),
            purposes: vec![0; nets],
        };
        for (index, var) in block.vars.iter().enumerate() {
            if var.is_own(Kind::Input) || var.is_own(Kind::Output) {
                plan.need_var(index)?;
            }
        }
        // Each pass may find more registers that matter.
        loop {
            let before = plan.live.clone();
            let steps = only(&block.steps, &|var| before[var]);
            for (value, purpose, _) in reads(&steps) {
                plan.need(&value, purpose)?;
            }
            if plan.live == before {
                plan.steps = steps;
                plan.name();
                return Ok(plan);
            }
        }
    }

    /// A variable's name here: a child's port has the child's name in front.
    pub fn name_of(&self, var: &Var) -> String {
        let owner = var.child.map(|child| self.node.children[child].instance.replace('$', "_") + "_");
        owner.unwrap_or_default() + &var.name()
    }

    fn need_var(&mut self, index: usize) -> Fallible<()> {
        let var = &self.block.vars[index];
        if std::mem::replace(&mut self.live[index], true) {
            return Ok(());
        }
        match var.source {
            Some(net) => self.widths[net] = var.bits,
            None => self.need(&self.block.drivers[index], index)?,
        }
        // One output that matters keeps the whole child.
        let siblings = self.block.vars.iter().enumerate().filter(|(_, port)| port.child == var.child);
        siblings.filter(|_| var.child.is_some()).try_for_each(|(port, _)| self.need_var(port))
    }

    fn need(&mut self, value: &[Bit], purpose: usize) -> Fallible<()> {
        for run in runs(value) {
            let (id, top) = match run[run.len() - 1] {
                Bit::Of(id, top) if top >= self.widths[id] => (id, top),
                Bit::Open => {
                    let name = self.name_of(&self.block.vars[purpose]);
                    return Err(format!("{name} needs a value that is not assigned on every path"));
                }
                _ => continue,
            };
            if self.widths[id] == 0 {
                self.purposes[id] = purpose;
            }
            self.widths[id] = top + 1;
            match &self.block.nets.all[id] {
                Net::Source(var) => self.need_var(*var)?,
                Net::Gate(Op::Shift(">>"), operands) => self.widths[id] = operands[0].len(),
                Net::Gate(Op::Wire(var), _) => self.purposes[id] = *var,
                _ => {}
            }
            self.operands(id).iter().try_for_each(|operand| self.need(operand, self.purposes[id]))?;
        }
        Ok(())
    }

    /// A gate's operands, without the high bits that nothing needs.
    pub fn operands(&self, id: usize) -> Vec<Value> {
        let Net::Gate(op, operands) = &self.block.nets.all[id] else { return Vec::new() };
        let cut = |(at, operand): (usize, &Value)| match (op, at) {
            (Op::Compare(_) | Op::Reduce(_), _) | (Op::Mux | Op::Choose, 0) | (Op::Shift(_), 1) => {
                operand.clone()
            }
            _ => slice(operand, 0, self.widths[id]),
        };
        operands.iter().enumerate().map(cut).collect()
    }

    pub fn op(&self, id: usize) -> Option<Op> {
        if let Net::Gate(op, _) = self.block.nets.all[id] { Some(op) } else { None }
    }

    /// The choice that a value is, apart from leading zeros. Assigning it takes an `if` or a `case`.
    pub fn choice(&self, value: &[Bit]) -> Option<usize> {
        let value = trim(value);
        let &Bit::Of(id, 0) = value.first()? else { return None };
        let is_whole = runs(value).count() == 1 && value.len() == self.widths[id];
        (is_whole && matches!(self.op(id), Some(Op::Mux | Op::Choose))).then_some(id)
    }

    /// Whether each net needs a name: as a wire of the source, or because of how it is used.
    fn named(&self) -> Vec<bool> {
        let live = (0..self.widths.len()).filter(|&id| self.widths[id] > 0);
        let operands = live.clone().flat_map(|id| {
            let op = self.op(id);
            let is_assigned =
                move |at| matches!((op, at), (Some(Op::Wire(_)), _) | (Some(Op::Mux | Op::Choose), 1..));
            self.operands(id).into_iter().enumerate().map(move |(at, value)| (value, is_assigned(at)))
        });
        let clocked = reads(&self.steps).into_iter().map(|(value, _, is_assigned)| (value, is_assigned));
        let ports = self.block.vars.iter().zip(&self.block.drivers).zip(&self.live);
        let ports = ports.filter(|((var, _), live)| **live && var.child.is_some() && var.source.is_none());

        let (mut uses, mut named) = (vec![0; self.widths.len()], vec![false; self.widths.len()]);
        for (value, is_assigned) in
            operands.chain(clocked).chain(ports.map(|((_, to), _)| (to.to_vec(), false)))
        {
            for run in runs(&value) {
                let Bit::Of(id, _) = run[0] else { continue };
                uses[id] += 1;
                // Verilog selects bits of a name alone, and has no `if` within an expression.
                named[id] |= run.len() < self.widths[id]
                    || (self.choice(run).is_some() && !(is_assigned && self.choice(&value) == Some(id)));
            }
        }
        let mut sizes = vec![0; self.widths.len()];
        for id in live {
            let within = |run: &[Bit]| if let Bit::Of(id, _) = run[0] { sizes[id] } else { 0 };
            let size = 1 + self.operands(id).iter().flat_map(|value| runs(value)).map(within).sum::<usize>();
            named[id] |= match self.op(id) {
                None | Some(Op::Wire(_)) => true,
                Some(Op::Mux | Op::Choose | Op::Shift(_) | Op::Infix("+" | "-" | "*")) => uses[id] > 1,
                Some(_) => uses[id] > 1 && size > SHORT,
            };
            sizes[id] = if named[id] { 0 } else { size };
        }
        named
    }

    fn name(&mut self) {
        let mut taken: HashSet<String> = RESERVED.split_whitespace().map(String::from).collect();
        let mut wanted = Vec::new();
        for (id, _) in self.named().into_iter().enumerate().filter(|&(_, named)| named) {
            let purpose = || self.name_of(&self.block.vars[self.purposes[id]]);
            let (name, is_port) = match &self.block.nets.all[id] {
                Net::Source(var) => {
                    (self.name_of(&self.block.vars[*var]), self.block.vars[*var].is_own(Kind::Input))
                }
                Net::Label(label, _) => (shout(label), false),
                Net::Gate(Op::Wire(_), _) => (purpose(), self.output(id).is_some()),
                Net::Gate(op, _) => (format!("{}_{}", purpose(), noun(*op)), false),
            };
            if is_port {
                taken.insert(name.clone());
                self.names[id] = Some(name);
            } else {
                wanted.push((id, name));
            }
        }
        // The values that one variable takes in turn are numbered.
        let mut counts: HashMap<&str, (usize, usize)> = HashMap::new();
        wanted.iter().for_each(|(_, name)| counts.entry(name).or_default().1 += 1);
        for (id, name) in &wanted {
            let (next, count) = counts.get_mut(&name[..]).expect("each name was counted");
            let mut unique = if *count > 1 { format!("{name}_{next}") } else { name.clone() };
            *next += 1;
            while !taken.insert(unique.clone()) {
                unique += "_value";
            }
            self.names[*id] = Some(unique);
        }
    }

    /// The output port that a net is.
    pub fn output(&self, id: usize) -> Option<usize> {
        let Some(Op::Wire(var)) = self.op(id) else { return None };
        (self.block.vars[var].is_own(Kind::Output) && self.block.drivers[var][0] == Bit::Of(id, 0))
            .then_some(var)
    }
}

/// Each value that the steps read, with a variable that it decides, and whether it is assigned to that.
fn reads(steps: &[Step]) -> Vec<(Value, usize, bool)> {
    let mut found = Vec::new();
    for (step, target) in steps.iter().filter_map(|step| Some((step, step.target()?))) {
        match step {
            Step::Assign(_, value) => found.push((value.clone(), target, true)),
            Step::If(condition, then, otherwise) => {
                found.extend(
                    [vec![(vec![*condition], target, false)], reads(then), reads(otherwise)].concat(),
                );
            }
            Step::Case(subject, arms) => {
                let values = arms[..arms.len() - 1].iter().filter_map(|(value, _)| value.as_ref());
                found.extend(values.chain([subject]).map(|value| (value.clone(), target, false)));
                found.extend(arms.iter().flat_map(|(_, steps)| reads(steps)));
            }
            Step::Comment(_) => {}
        }
    }
    found
}

/// What a gate's result is.
fn noun(op: Op) -> &'static str {
    match op {
        Op::Infix("+") => "sum",
        Op::Infix("-") => "difference",
        Op::Infix("*") => "product",
        Op::Infix("&") => "masked",
        Op::Infix("|") => "merged",
        Op::Infix(_) => "xor",
        Op::Compare(_) | Op::Reduce(_) => "condition",
        Op::Not => "inverted",
        Op::Shift(_) => "shifted",
        Op::Mux | Op::Choose | Op::Wire(_) => "choice",
    }
}

/// `State$WaitReply` as `STATE_WAIT_REPLY`.
pub fn shout(label: &str) -> String {
    let mut name = String::new();
    for (before, letter) in ['_'].into_iter().chain(label.chars()).zip(label.chars()) {
        if before.is_ascii_lowercase() && letter.is_ascii_uppercase() {
            name.push('_');
        }
        name.push(if letter == '$' { '_' } else { letter.to_ascii_uppercase() });
    }
    name
}
