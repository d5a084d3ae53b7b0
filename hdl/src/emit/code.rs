//! Writes expressions and statements. Every operand has an exact width, so Verilog widens nothing.

use super::net::{Bit, Net, ONE, Op, constant, is_constant, slice};
use super::plan::{Plan, runs, shout};
use super::step::Step;

pub const INDENT: &str = "    ";

/// `[7:0] `, or nothing for one bit.
pub fn range(bits: usize) -> String {
    if bits == 1 { String::new() } else { format!("[{}:0] ", bits - 1) }
}

pub fn indented(lines: Vec<String>) -> impl Iterator<Item = String> {
    lines.into_iter().map(|line| if line.is_empty() { line } else { format!("{INDENT}{line}") })
}

/// A sized number: decimal if it is small, and otherwise hexadecimal.
pub fn number(value: &[Bit]) -> String {
    let digit = |bits: &[Bit]| bits.iter().rev().fold(0, |sum, &bit| 2 * sum + u8::from(bit == ONE));
    let hex: String = value.chunks(4).rev().map(|bits| format!("{:x}", digit(bits))).collect();
    match (value.len(), u128::from_str_radix(&hex, 16)) {
        (1, _) => format!("1'b{hex}"),
        (bits, Ok(small @ 0..256)) => format!("{bits}'d{small}"),
        (bits, _) => format!("{bits}'h{hex}"),
    }
}

/// How a step's assignments are written: the left side for a variable, with its `=` or `<=`.
pub type Target<'a> = &'a dyn Fn(usize) -> String;

pub struct Code<'a> {
    pub plan: &'a Plan<'a>,
    /// For each net, the bits that have been written as operands.
    pub used: Vec<Vec<bool>>,
}

impl<'a> Code<'a> {
    pub fn new(plan: &'a Plan<'a>) -> Self {
        Self { plan, used: plan.widths.iter().map(|&bits| vec![false; bits]).collect() }
    }

    /// The choice that a value is, if that has no name and so is written where it is assigned.
    pub fn inline_choice(&self, value: &[Bit]) -> Option<usize> {
        self.plan.choice(value).filter(|&id| self.plan.names[id].is_none())
    }

    /// The `if` or `case` that assigns a choice, widened to `bits`.
    pub fn choose(&self, id: usize, var: usize, bits: usize) -> Step {
        let mut operands = self.plan.operands(id);
        let by = operands.remove(0);
        let mut arms = operands.iter().map(|value| vec![Step::Assign(var, slice(value, 0, bits))]);
        if self.plan.op(id) == Some(Op::Mux) {
            return Step::If(by[0], arms.next().unwrap_or_default(), arms.next().unwrap_or_default());
        }
        let arms = (0..).map(|at| Some(constant(at, by.len()))).zip(arms).collect();
        Step::Case(by, arms)
    }

    pub fn steps(&mut self, steps: &[Step], target: Target) -> Vec<String> {
        let mut lines = Vec::new();
        for step in steps {
            if matches!(step, Step::Comment(_)) && !lines.is_empty() {
                lines.push(String::new());
            }
            lines.extend(self.step(step, target));
        }
        lines
    }

    fn step(&mut self, step: &Step, target: Target) -> Vec<String> {
        match step {
            Step::Assign(var, value) => match self.inline_choice(value) {
                Some(id) => {
                    let step = self.choose(id, *var, value.len());
                    self.step(&step, target)
                }
                None => vec![format!("{} {};", target(*var), self.value(value))],
            },
            Step::If(condition, then, otherwise) if then.is_empty() => {
                let head = format!("if (!{})", self.operand(&[*condition], Op::Not));
                block(&head, self.steps(otherwise, target), false)
            }
            Step::If(condition, then, otherwise) => {
                let head = format!("if ({})", self.value(&[*condition]));
                let is_one = |steps: &[Step]| matches!(steps, [Step::Assign(..) | Step::If(..)]);
                let (yes, mut no) = (self.steps(then, target), self.steps(otherwise, target));
                if is_one(otherwise) && no[0].starts_with("if (") {
                    no[0].insert_str(0, "else ");
                } else if !no.is_empty() {
                    no = block("else", no, false);
                }
                // If one side has `begin` and `end`, so does the other.
                let mut lines = block(&head, yes, no.first().is_some_and(|line| line.ends_with("begin")));
                if let (Some(end), false) = (lines.last_mut().filter(|line| *line == "end"), no.is_empty()) {
                    *end = format!("end {}", no.remove(0));
                }
                [lines, no].concat()
            }
            Step::Case(subject, arms) => {
                let mut lines = vec![format!("case ({})", self.value(subject))];
                for (at, (value, steps)) in arms.iter().enumerate() {
                    let head = match (value, at + 1 == arms.len()) {
                        (Some(value), false) => format!("{}:", self.value(value)),
                        (Some(value), true) => format!("default: /* {} */", self.mention(value)),
                        (None, _) => "default:".into(),
                    };
                    lines.extend(indented(block(&head, self.steps(steps, target), false)));
                }
                [lines, vec!["endcase".into()]].concat()
            }
            Step::Comment(text) => vec![format!("// {text}")],
        }
    }

    /// A constant as a comment has it.
    fn mention(&self, value: &[Bit]) -> String {
        match value[0] {
            Bit::Of(id, _) => match &self.plan.block.nets.all[id] {
                Net::Label(label, _) => shout(label),
                _ => unreachable!("an arm is for a constant"),
            },
            _ => number(value),
        }
    }

    /// A gate's expression.
    pub fn gate(&mut self, id: usize) -> String {
        let op = self.plan.op(id).expect("anything but a gate has a name");
        let text: Vec<_> = self.plan.operands(id).iter().map(|operand| self.operand(operand, op)).collect();
        match (op, self.plan.widths[id]) {
            (Op::Infix(symbol @ ("&" | "|")), 1) => format!("{} {symbol}{symbol} {}", text[0], text[1]),
            (Op::Infix(symbol) | Op::Compare(symbol) | Op::Shift(symbol), _) => {
                format!("{} {symbol} {}", text[0], text[1])
            }
            (Op::Reduce(symbol), _) => format!("{symbol}{}", text[0]),
            (Op::Not, 1) => format!("!{}", text[0]),
            (Op::Not, _) => format!("~{}", text[0]),
            (Op::Wire(_), _) => text[0].clone(),
            (Op::Mux | Op::Choose, _) => unreachable!("a choice is written as a statement"),
        }
    }

    /// A value, in parentheses unless a reader needs none within `outer`.
    fn operand(&mut self, value: &[Bit], outer: Op) -> String {
        let inner = match value[0] {
            Bit::Of(id, _) if self.plan.names[id].is_none() && runs(value).count() == 1 => self.plan.op(id),
            _ => None,
        };
        let is_bare = match (inner, outer) {
            (None, _) | (_, Op::Wire(_)) => true,
            (Some(Op::Not), Op::Infix(_) | Op::Compare(_)) => true,
            (Some(Op::Compare(_)), Op::Infix("&" | "|")) => true,
            (Some(inner), Op::Infix("&" | "|" | "^" | "+")) => inner == outer,
            _ => false,
        };
        let text = self.value(value);
        if is_bare { text } else { format!("({text})") }
    }

    pub fn value(&mut self, value: &[Bit]) -> String {
        let mut parts: Vec<_> = runs(value).map(|run| self.run(run)).collect();
        parts.reverse();
        let repeated = |same: &[String]| match same {
            [part, _, _, ..] => vec![format!("{{{}{{{part}}}}}", same.len())],
            _ => same.to_vec(),
        };
        let mut parts: Vec<_> = parts.chunk_by(|a, b| a == b).flat_map(repeated).collect();
        if parts.len() == 1 { parts.remove(0) } else { format!("{{{}}}", parts.join(", ")) }
    }

    fn run(&mut self, run: &[Bit]) -> String {
        let Bit::Of(id, low) = run[0] else {
            debug_assert!(is_constant(run), "the plan has refused open bits");
            return number(run);
        };
        self.used[id][low..low + run.len()].fill(true);
        match self.plan.names[id].clone() {
            None => self.gate(id),
            Some(name) if run.len() == self.plan.widths[id] => name,
            Some(name) if run.len() == 1 => format!("{name}[{low}]"),
            Some(name) => format!("{name}[{}:{low}]", low + run.len() - 1),
        }
    }
}

/// A head and its statements: on one line if that is one assignment, unless `enclosed` is set.
pub fn block(head: &str, body: Vec<String>, enclosed: bool) -> Vec<String> {
    match &body[..] {
        [] => vec![format!("{head} ;")],
        [line] if !enclosed && !line.starts_with("if (") && head.len() + line.len() < 90 => {
            vec![format!("{head} {line}")]
        }
        _ => [format!("{head} begin")].into_iter().chain(indented(body)).chain(["end".into()]).collect(),
    }
}
