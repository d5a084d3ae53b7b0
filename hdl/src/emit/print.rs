//! Lays out a module: ports, constants, registers, logic, what happens at a clock edge, and children.

use std::collections::HashSet;

use rust_hdl::prelude::Verilog;

use super::code::{Code, INDENT, block, indented, number, range};
use super::lower::{Fallible, Lowered, Var};
use super::net::{Bit, Net, Op, Value, ZERO, constant};
use super::plan::Plan;
use super::step::only;
use super::tree::{CLOCK, Kind, Node};

const COLUMNS: usize = 110;

/// A module from after its name to before `endmodule`. `modules` gives a child's module.
pub fn module(
    node: &Node,
    block: &Lowered,
    modules: &mut dyn FnMut(&Node) -> Fallible<String>,
) -> Fallible<String> {
    let mut comments = Comments { node, written: HashSet::new() };
    if let Verilog::Custom(body) = &node.logic {
        return Ok(ports(block, &HashSet::new(), &mut comments) + body);
    }
    let plan = Plan::new(node, block).map_err(|fault| format!("{}: {fault}", node.module))?;
    let mut printer = Printer { plan: &plan, code: Code::new(&plan), comments };
    let chosen = (0..plan.widths.len()).filter(|&id| printer.choice(id).is_some());
    let ports = ports(block, &chosen.filter_map(|id| plan.output(id)).collect(), &mut printer.comments);
    let sections = [
        printer.constants(),
        printer.registers(),
        printer.child_outputs(),
        printer.logic(),
        printer.clocked(false),
        printer.clocked(true),
        printer.children(modules)?,
        printer.unused(),
    ];
    let sections = sections.into_iter().filter(|section| !section.is_empty());
    Ok(sections.fold(ports, |all, section| all + "\n" + &text(section)) + "\n")
}

/// Lines of a module's body, indented and wrapped.
fn text(lines: Vec<String>) -> String {
    let line = |line: String| {
        let margin = &line[..line.len() - line.trim_start().len()];
        let mark = if line.trim_start().starts_with("//") { "// " } else { INDENT };
        wrap(&line, COLUMNS, &format!("{margin}{mark}")) + "\n"
    };
    indented(lines).map(line).collect()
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

/// The doc comments of a block's fields. Each is written once.
struct Comments<'a> {
    node: &'a Node,
    written: HashSet<String>,
}

impl Comments<'_> {
    fn take(&mut self, path: &str) -> Vec<String> {
        let fresh = self.node.comments(path).into_iter().filter(|(key, _)| self.written.insert(key.clone()));
        fresh.map(|(_, text)| format!("// {text}")).collect()
    }
}

/// `assigned` has the outputs that an `always` block drives.
fn ports(block: &Lowered, assigned: &HashSet<usize>, comments: &mut Comments) -> String {
    let mut lines: Vec<String> = Vec::new();
    let mut group = "";
    for (index, var) in block.vars.iter().enumerate().filter(|(_, var)| var.child.is_none()) {
        let kind = match var.kind {
            Kind::Input => "input  wire",
            Kind::Output if assigned.contains(&index) => "output reg ",
            Kind::Output => "output wire",
            _ => continue,
        };
        // A struct, an interface or an array stands apart.
        let before = std::mem::replace(&mut group, var.path.split_once('$').map_or("", |(head, _)| head));
        if let Some(last) = lines.last_mut() {
            last.push(',');
            lines.extend((before != group).then(String::new));
        }
        lines.extend(comments.take(&var.path));
        lines.push(format!("{kind} {}{}", range(var.bits), var.name()));
    }
    format!("(\n{});\n", text(lines))
}

struct Printer<'a> {
    plan: &'a Plan<'a>,
    code: Code<'a>,
    comments: Comments<'a>,
}

impl<'a> Printer<'a> {
    fn vars(&self) -> impl Iterator<Item = (usize, &'a Var)> + use<'a> {
        let plan = self.plan;
        plan.block.vars.iter().enumerate().filter(|&(index, _)| plan.live[index])
    }

    /// The nets that have names.
    fn nets(&self) -> impl Iterator<Item = (usize, &'a Net, &'a String)> + use<'a> {
        let nets = self.plan.block.nets.all.iter().zip(&self.plan.names).enumerate();
        nets.filter_map(|(id, (net, name))| Some((id, net, name.as_ref()?)))
    }

    /// The name of a port or a register.
    fn name(&self, var: &Var) -> &'a str {
        var.source.and_then(|net| self.plan.names[net].as_deref()).expect("a live source has a name")
    }

    fn constants(&mut self) -> Vec<String> {
        let label = |(id, net, name): (usize, &'a Net, &'a String)| {
            let Net::Label(label, value) = net else { return None };
            Some((label.split_once('$').map(|(of, _)| of), *value, self.plan.widths[id], name))
        };
        let mut labels: Vec<_> = self.nets().filter_map(label).collect();
        labels.sort();
        let line = |(_, value, bits, name)| {
            format!("localparam [{}:0] {name} = {};", bits - 1, number(&constant(value, bits)))
        };
        labels.into_iter().map(line).collect()
    }

    fn registers(&mut self) -> Vec<String> {
        let (mut lines, mut initial) = (Vec::new(), Vec::new());
        for (_, var) in self.vars() {
            let Kind::Reg { clocks, attribute, zeroed, copy } = &var.kind else { continue };
            let attributes: Vec<_> = attribute.as_deref().into_iter().chain(copy.then_some(KEEP)).collect();
            let attributes = if attributes.is_empty() {
                String::new()
            } else {
                format!("(* {} *) ", attributes.join(", "))
            };
            lines.extend(self.comments.take(&var.path));
            let name = self.name(var);
            for (name, bits) in [(format!("{name}_delay"), (clocks - 1) * var.bits), (name.into(), var.bits)]
            {
                if bits > 0 {
                    lines.push(format!("{attributes}reg {}{name};", range(bits)));
                    initial.extend(zeroed.then(|| format!("{name} = {bits}'d0;")));
                }
            }
        }
        if !initial.is_empty() {
            lines.extend([
                String::new(),
                "// For four-state simulators alone: any initial value would do.".into(),
            ]);
            lines.extend(block("initial", initial, false));
        }
        lines
    }

    fn child_outputs(&mut self) -> Vec<String> {
        let outputs = self.vars().filter(|(_, var)| var.child.is_some() && var.source.is_some());
        outputs.map(|(_, var)| format!("wire {}{};", range(var.bits), self.name(var))).collect()
    }

    /// The choice that a named gate is assigned, in an `always` block.
    fn choice(&self, id: usize) -> Option<usize> {
        match self.plan.names[id].as_ref().and(self.plan.op(id))? {
            Op::Mux | Op::Choose => Some(id),
            Op::Wire(_) => self.code.inline_choice(&self.plan.operands(id)[0]),
            _ => None,
        }
    }

    fn logic(&mut self) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        for (id, net, name) in self.nets() {
            let Net::Gate(op, _) = net else { continue };
            let (bits, is_port, choice) =
                (self.plan.widths[id], self.plan.output(id).is_some(), self.choice(id));
            if choice.is_some() && lines.last().is_some_and(|line| !line.is_empty()) {
                lines.push(String::new());
            }
            if let (Op::Wire(var), false) = (op, is_port)
                && self.plan.block.vars[*var].child.is_none()
            {
                lines.extend(self.comments.take(&self.plan.block.vars[*var].path));
            }
            match choice {
                Some(choice) => {
                    lines.extend((!is_port).then(|| format!("reg {}{name};", range(bits))));
                    let step = self.code.choose(choice, 0, bits);
                    lines.extend(block(
                        "always @*",
                        self.code.steps(&[step], &|_| format!("{name} =")),
                        true,
                    ));
                    lines.push(String::new());
                }
                None if is_port => lines.push(format!("assign {name} = {};", self.code.gate(id))),
                None => lines.push(format!("wire {}{name} = {};", range(bits), self.code.gate(id))),
            }
        }
        lines.pop_if(|line| line.is_empty());
        lines
    }

    /// The `always` block of the registers that are copies, or of the others.
    fn clocked(&mut self, copies: bool) -> Vec<String> {
        let vars = &self.plan.block.vars;
        let clocks = |var: &Var| match var.kind {
            Kind::Reg { clocks, copy, .. } if copy == copies => clocks,
            _ => 0,
        };
        let names: Vec<_> =
            vars.iter().map(|var| var.source.and_then(|net| self.plan.names[net].clone())).collect();
        let target = |index: usize| {
            let (var, name) = (&vars[index], names[index].as_deref().unwrap_or_default());
            match clocks(var) {
                1 => format!("{name} <="),
                2 => format!("{name}_delay <="),
                _ => format!("{name}_delay[{}:0] <=", var.bits - 1),
            }
        };
        let mut lines = self.code.steps(&only(&self.plan.steps, &|var| clocks(&vars[var]) > 0), &target);
        let mut delays = Vec::new();
        for (_, var) in self.vars().filter(|(_, var)| clocks(var) > 1) {
            let (name, top) = (self.name(var), (clocks(var) - 1) * var.bits - 1);
            delays.push(match clocks(var) {
                2 => format!("{name} <= {name}_delay;"),
                count => {
                    format!("{{{name}, {name}_delay[{top}:{}]}} <= {name}_delay; // {count} clocks", var.bits)
                }
            });
        }
        if !delays.is_empty() {
            lines.extend([String::new(), "// The delay lines move on.".into()].into_iter().chain(delays));
        }
        let Some(clock) = vars.iter().position(|var| var.path == CLOCK).filter(|_| !lines.is_empty()) else {
            return Vec::new();
        };
        let head = format!("always @(posedge {})", self.code.value(&self.plan.block.drivers[clock]));
        match copies {
            true => [vec![COPIES.into()], block(&format!("(* keep *) {head}"), lines, true)].concat(),
            false => block(&head, lines, true),
        }
    }

    fn children(&mut self, modules: &mut dyn FnMut(&Node) -> Fallible<String>) -> Fallible<Vec<String>> {
        let mut lines = Vec::new();
        for (at, child) in self.plan.node.children.iter().enumerate() {
            let mut connections = Vec::new();
            for (index, var) in self.vars().filter(|(_, var)| var.child == Some(at)) {
                let signal = match var.source {
                    Some(_) => self.name(var).into(),
                    None => self.code.value(&self.plan.block.drivers[index]),
                };
                connections.push(format!(".{}({signal}),", var.name()));
            }
            let Some(last) = connections.last_mut() else { continue };
            last.pop();
            lines.extend(self.comments.take(&child.instance));
            lines.push(format!("{} u_{} (", modules(child)?, child.instance.replace('$', "_")));
            lines.extend(indented(connections).chain([");".into(), String::new()]));
        }
        lines.pop();
        Ok(lines)
    }

    /// Lists the bits that nothing reads, in the wire by which lint tools are told so.
    fn unused(&mut self) -> Vec<String> {
        let signals = self
            .nets()
            .filter(|&(id, net, _)| !matches!(net, Net::Label(..)) && self.plan.output(id).is_none());
        let bits = signals.flat_map(|(id, ..)| (0..self.plan.widths[id]).map(move |bit| (id, bit)));
        let bits: Value =
            bits.filter(|&(id, bit)| !self.code.used[id][bit]).map(|(id, bit)| Bit::Of(id, bit)).collect();
        if bits.is_empty() {
            return Vec::new();
        }
        let all = self.code.value(&[bits, vec![ZERO]].concat());
        vec![
            "// Bits that this shape does not need, named for lint tools.".into(),
            format!("wire unused = &{all};"),
        ]
    }
}

const KEEP: &str = r#"keep = "true""#;
const COPIES: &str =
    "// Copies that share out a fan-out. Yosys reads `keep` on the block, and Vivado on each register.";
