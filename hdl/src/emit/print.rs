//! Writes the part of a lowered block that its outputs depend on. Every operand has an exact width.

use rust_hdl::prelude::Verilog;

use super::lower::{Lowered, Var};
use super::net::{Bit, Net, Op, Value};
use super::tree::{CLOCK, Kind, Node};

/// A module from after its name to before `endmodule`. `name_of` gives a child's module.
pub fn module(node: &Node, block: &Lowered, name_of: &mut dyn FnMut(&Node) -> String) -> String {
    let own = |kind: Kind| move |(_, var): &(usize, &Var)| var.child.is_none() && var.kind == kind;
    let vars = || block.vars.iter().enumerate();
    let port = |(_, var): (usize, &Var)| match (&var.kind, var.child) {
        (Kind::Input, None) => Some(format!("    input  wire {}{}", range(var.bits), var.name)),
        (Kind::Output, None) => Some(format!("    output wire {}{}", range(var.bits), var.name)),
        _ => None,
    };
    let ports = format!("(\n{}\n);\n", vars().filter_map(port).collect::<Vec<_>>().join(",\n"));
    if let Verilog::Custom(body) = &node.logic {
        return ports + body;
    }

    let mut printer = Printer::new(node, block);
    for (index, _) in vars().filter(own(Kind::Output)) {
        printer.need_driver(index);
    }
    printer.name_gates();

    let [mut declarations, mut logic, mut clocked, mut copies, mut children] = [const { Vec::new() }; 5];
    for (id, net) in block.nets.all.iter().enumerate() {
        if let (Net::Gate(..), Some(name)) = (net, printer.names[id].clone()) {
            logic.push(format!("wire {}{name} = {};", range(printer.widths[id]), printer.gate(id)));
        }
    }
    for (index, var) in vars().filter(own(Kind::Output)) {
        logic.push(format!("assign {} = {};", var.name, printer.value(&block.drivers[index], false)));
    }
    for (index, var) in vars() {
        let (Kind::Reg { clocks, attribute, zeroed, copy }, true) = (&var.kind, printer.live[index]) else {
            continue;
        };
        let attribute = attribute.as_ref().map_or(String::new(), |text| format!("(* {text} *) "));
        let start = if *zeroed { format!(" = {}'d0", clocks * var.bits) } else { String::new() };
        declarations.push(format!("{attribute}reg {}{}{start};", range(clocks * var.bits), var.name));
        let earlier = (0..(clocks - 1) * var.bits).map(|bit| Bit::Of(net_of(var), bit));
        let next: Value = block.drivers[index].iter().copied().chain(earlier).collect();
        let section = if *copy { &mut copies } else { &mut clocked };
        section.push(format!("    {} <= {};", var.name, printer.value(&next, false)));
    }
    for (section, attribute) in [(&mut clocked, ""), (&mut copies, "(* keep *) ")] {
        if !section.is_empty() {
            let clock = block.vars.iter().find(|var| var.name == CLOCK).expect("registers have a clock");
            let clock = printer.value(&[Bit::Of(net_of(clock), 0)], false);
            section.insert(0, format!("{attribute}always @(posedge {clock}) begin"));
            section.push("end".into());
        }
    }
    for (at, child) in node.children.iter().enumerate() {
        let ports: Vec<_> =
            vars().filter(|&(index, var)| var.child == Some(at) && printer.live[index]).collect();
        let mut connections = Vec::new();
        for &(index, var) in &ports {
            let signal = if var.kind == Kind::Output {
                let name = printer.names[net_of(var)].clone().expect("a source has a name");
                declarations.push(format!("wire {}{name};", range(var.bits)));
                name
            } else {
                printer.value(&block.drivers[index], false)
            };
            connections.push(format!("    .{}({signal})", var.name));
        }
        if !ports.is_empty() {
            children.push(format!(
                "{} {} (\n{}\n);",
                name_of(child),
                instance(child),
                connections.join(",\n")
            ));
        }
    }

    let sections = [declarations, logic, clocked, copies, children, printer.unused()];
    let lines = |section: &Vec<String>| -> String {
        section
            .iter()
            .flat_map(|text| text.lines())
            .map(|line| wrap(&format!("    {line}"), 110, "            ") + "\n")
            .collect()
    };
    sections
        .iter()
        .filter(|section| !section.is_empty())
        .fold(ports, |text, section| text + "\n" + &lines(section))
        + "\n"
}

/// Breaks a line at spaces, starting each new one with `indent`.
pub fn wrap(line: &str, columns: usize, indent: &str) -> String {
    let (mut text, mut column) = (String::new(), 0);
    for (at, word) in line.split(' ').enumerate() {
        if column > indent.len() && column + word.len() >= columns {
            (text, column) = (text + "\n" + indent, indent.len());
        } else if at > 0 {
            (text, column) = (text + " ", column + 1);
        }
        (text, column) = (text + word, column + word.len());
    }
    text
}

fn range(bits: usize) -> String {
    if bits == 1 { String::new() } else { format!("[{}:0] ", bits - 1) }
}

fn instance(child: &Node) -> String {
    format!("u_{}", child.instance.replace('$', "_"))
}

fn net_of(var: &Var) -> usize {
    match var.source.as_deref() {
        Some(&[Bit::Of(net, _), ..]) => net,
        _ => unreachable!("{} is a port or a register", var.name),
    }
}

/// Splits a value into constants and into ascending ranges of one net, the lowest first.
fn runs(value: &[Bit]) -> impl Iterator<Item = &[Bit]> {
    value.chunk_by(|a, b| match (a, b) {
        (Bit::Of(x, i), Bit::Of(y, j)) => x == y && i + 1 == *j,
        _ => matches!((a, b), (Bit::Fixed(_), Bit::Fixed(_))),
    })
}

struct Printer<'a> {
    node: &'a Node,
    block: &'a Lowered,
    /// For each variable, whether it is written out.
    live: Vec<bool>,
    /// For each net, the bits that it is written with; 0 if it is not.
    widths: Vec<usize>,
    /// For each net, its name; a gate without one is written where it is used.
    names: Vec<Option<String>>,
    /// For each net, the bits that have been written as operands.
    used: Vec<Vec<bool>>,
}

impl<'a> Printer<'a> {
    fn new(node: &'a Node, block: &'a Lowered) -> Self {
        let nets = block.nets.all.len();
        let live = vec![false; block.vars.len()];
        let mut printer = Self {
            node,
            block,
            live,
            widths: vec![0; nets],
            names: vec![None; nets],
            used: vec![Vec::new(); nets],
        };
        for (index, var) in block.vars.iter().enumerate().filter(|(_, var)| var.source.is_some()) {
            let owner = var
                .child
                .map_or(String::new(), |child| node.children[child].instance.replace('$', "_") + "_");
            printer.names[net_of(var)] = Some(owner + &var.name);
            if var.kind == Kind::Input {
                printer.need_source(index);
            }
        }
        printer
    }

    fn need_driver(&mut self, index: usize) {
        self.live[index] = true;
        self.need(&self.block.drivers[index], &self.block.vars[index].name);
    }

    fn need_source(&mut self, index: usize) {
        let var = &self.block.vars[index];
        if std::mem::replace(&mut self.live[index], true) {
            return;
        }
        self.widths[net_of(var)] = var.bits;
        if let Kind::Reg { clocks, .. } = var.kind {
            self.widths[net_of(var)] *= clocks;
            self.need_driver(index);
        }
        // One output that matters keeps the whole child.
        for (other, port) in self.block.vars.iter().enumerate() {
            if var.child.is_some() && port.child == var.child && !self.live[other] {
                if port.kind == Kind::Output { self.need_source(other) } else { self.need_driver(other) }
            }
        }
    }

    fn need(&mut self, value: &[Bit], by: &str) {
        for run in runs(value) {
            match run[run.len() - 1] {
                Bit::Open => {
                    panic!("{}: {by} needs a value that is not assigned on every path", self.node.module)
                }
                Bit::Fixed(_) => {}
                Bit::Of(id, top) => match self.block.nets.all[id] {
                    Net::Source(var) => self.need_source(var),
                    Net::Gate(..) if top >= self.widths[id] => {
                        self.widths[id] = top + 1;
                        self.operands(id).into_iter().for_each(|operand| self.need(operand, by));
                    }
                    Net::Gate(..) => {}
                },
            }
        }
    }

    /// A gate's operands, without the high bits that nothing needs.
    fn operands(&self, id: usize) -> Vec<&'a [Bit]> {
        let Net::Gate(op, operands) = &self.block.nets.all[id] else { return Vec::new() };
        let bits = if matches!(op, Op::Compare(_) | Op::Reduce(_)) { usize::MAX } else { self.widths[id] };
        operands.iter().map(|operand| &operand[..bits.min(operand.len())]).collect()
    }

    /// Names each gate that is a wire in the Rust, is used twice, or is used in part.
    fn name_gates(&mut self) {
        let mut uses = vec![0; self.widths.len()];
        let driven = |&(index, var): &(usize, &Var)| {
            self.live[index] && (var.source.is_none() || matches!(var.kind, Kind::Reg { .. }))
        };
        let drivers = self
            .block
            .vars
            .iter()
            .enumerate()
            .filter(driven)
            .map(|(index, _)| &self.block.drivers[index][..]);
        let operands = (0..uses.len()).filter(|&id| self.widths[id] > 0).flat_map(|id| self.operands(id));
        for run in drivers.chain(operands).flat_map(runs) {
            if let Bit::Of(id, _) = run[0] {
                uses[id] += if run.len() == self.widths[id] { 1 } else { 2 };
            }
        }
        for (var, driver) in self.block.vars.iter().zip(&self.block.drivers) {
            if let (Kind::Wire, Bit::Of(id, 0)) = (&var.kind, driver[0])
                && runs(driver).skip(1).all(|run| matches!(run[0], Bit::Fixed(_)))
                && uses[id] > 0
            {
                self.names[id].get_or_insert(var.name.clone());
            }
        }
        let shared = self.names.iter_mut().zip(uses).filter(|(name, uses)| name.is_none() && *uses > 1);
        for (number, (name, _)) in shared.enumerate() {
            *name = Some(format!("t{number}"));
        }
    }

    fn gate(&mut self, id: usize) -> String {
        let Net::Gate(op, _) = self.block.nets.all[id] else { unreachable!("a source has a name") };
        let text: Vec<_> = self.operands(id).into_iter().map(|operand| self.value(operand, true)).collect();
        match op {
            Op::Infix(symbol) | Op::Compare(symbol) => format!("{} {symbol} {}", text[0], text[1]),
            Op::Reduce(symbol) => format!("{symbol}{}", text[0]),
            Op::Not => format!("~{}", text[0]),
            Op::Mux => format!("{} ? {} : {}", text[0], text[1], text[2]),
        }
    }

    fn value(&mut self, value: &[Bit], is_operand: bool) -> String {
        let mut parts: Vec<_> =
            runs(value).map(|run| self.run(run, is_operand && run.len() == value.len())).collect();
        parts.reverse();
        if parts.len() == 1 { parts.remove(0) } else { format!("{{{}}}", parts.join(", ")) }
    }

    fn run(&mut self, run: &[Bit], is_operand: bool) -> String {
        let Bit::Of(id, low) = run[0] else {
            let digit = |bits: &[Bit]| {
                bits.iter().rev().fold(0, |sum, &bit| 2 * sum + u8::from(bit == Bit::Fixed(true)))
            };
            let hex: String = run.chunks(4).rev().map(|bits| format!("{:x}", digit(bits))).collect();
            return match u128::from_str_radix(&hex, 16) {
                Ok(small @ 0..256) => format!("{}'d{small}", run.len()),
                _ => format!("{}'h{hex}", run.len()),
            };
        };
        self.used[id].resize(self.widths[id], false);
        self.used[id][low..low + run.len()].fill(true);
        match self.names[id].clone() {
            None if is_operand => format!("({})", self.gate(id)),
            None => self.gate(id),
            Some(name) if run.len() == self.widths[id] => name,
            Some(name) if run.len() == 1 => format!("{name}[{low}]"),
            Some(name) => format!("{name}[{}:{low}]", low + run.len() - 1),
        }
    }

    /// Lists the bits that nothing reads, in the wire by which lint tools are told so.
    fn unused(&mut self) -> Vec<String> {
        let all = |id: usize| (0..self.widths[id]).map(move |bit| (id, bit));
        let bits =
            (0..self.widths.len()).flat_map(all).filter(|&(id, bit)| self.used[id].get(bit) != Some(&true));
        let mut bits: Value = bits.map(|(id, bit)| Bit::Of(id, bit)).collect();
        if bits.is_empty() {
            return Vec::new();
        }
        bits.push(Bit::Fixed(false));
        vec![format!("wire unused = &{};", self.value(&bits, true))]
    }
}
