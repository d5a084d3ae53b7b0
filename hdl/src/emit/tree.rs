//! Reads a rust-hdl block into plain data.

use std::collections::HashMap;

use rust_hdl::prelude::*;

/// What a signal is to its block.
#[derive(Clone, PartialEq)]
pub enum Kind {
    Input,
    Output,
    Wire,
    Reg { clocks: usize, attribute: Option<String>, zeroed: bool, copy: bool },
    Constant(u128),
}

/// A signal.
pub struct Pin {
    /// As `#[hdl_gen]` spells it, with `$` between the parts.
    pub path: String,
    pub kind: Kind,
    /// The width of its Rust type.
    pub type_bits: usize,
    /// Its Verilog names and widths from the low bit: one, or one for each field of a struct.
    pub fields: Vec<(String, usize)>,
}

/// A block.
#[derive(Default)]
pub struct Node {
    pub instance: String,
    pub module: String,
    pub header: String,
    pub logic: Verilog,
    pub pins: Vec<Pin>,
    pub constants: HashMap<String, u128>,
    pub children: Vec<Node>,
}

impl Node {
    pub fn ports(&self) -> impl Iterator<Item = &Pin> {
        self.pins.iter().filter(|pin| matches!(pin.kind, Kind::Input | Kind::Output))
    }

    fn has_clock(&self) -> bool {
        self.pins.iter().any(|pin| pin.path == CLOCK)
    }
}

/// The port that clocks a block's registers, and its children unless it gives them another.
pub const CLOCK: &str = "clock";

pub fn read(top: &dyn Block) -> Node {
    let mut reader = Reader { open: vec![Node::default()], namespace: Vec::new() };
    top.accept("top", &mut reader);
    reader.open.remove(0).children.remove(0)
}

struct Reader {
    open: Vec<Node>,
    namespace: Vec<String>,
}

impl Probe for Reader {
    fn visit_start_scope(&mut self, name: &str, node: &dyn Block) {
        self.open.push(Node { instance: name.into(), logic: node.hdl(), ..Node::default() });
    }

    fn visit_end_scope(&mut self, _: &str, _: &dyn Block) {
        let mut node = self.open.pop().expect("a scope is open");
        // A block that declares a clock of any name has taken charge of them.
        let declared = node.pins.iter().any(|pin| pin.path.ends_with(CLOCK) || pin.path.ends_with("clk"));
        let has_regs = node.pins.iter().any(|pin| matches!(pin.kind, Kind::Reg { .. }));
        if !declared && (has_regs || node.children.iter().any(Node::has_clock)) {
            let clock =
                Pin { path: CLOCK.into(), kind: Kind::Input, type_bits: 1, fields: vec![(CLOCK.into(), 1)] };
            node.pins.insert(0, clock);
        }
        self.open.last_mut().expect("the root is open").children.push(node);
    }

    fn visit_start_namespace(&mut self, name: &str, _: &dyn Block) {
        self.namespace.push(format!("{name}$"));
    }

    fn visit_end_namespace(&mut self, _: &str, _: &dyn Block) {
        self.namespace.pop();
    }

    fn visit_atom(&mut self, name: &str, atom: &dyn Atom) {
        let node = self.open.last_mut().expect("a scope is open");
        let mut notes = HashMap::new();
        for pin in atom.constraints() {
            let Constraint::Custom(note) = pin.constraint else { continue };
            let (key, value) = note.split_once('=').expect("a note is key=value");
            if let ("constant", Some((name, value))) = (key, value.split_once('=')) {
                node.constants.insert(name.into(), value.parse().expect("a constant is a number"));
            }
            notes.insert(key.to_owned(), value.to_owned());
        }
        if let Some(module) = notes.remove("module") {
            (node.module, node.header) = (module, notes["header"].clone());
            return;
        }
        let number =
            |key: &str| notes.get(key).map(|text| text.parse::<usize>().expect("a size is a number"));
        let kind = match (atom.kind(), number("clocks")) {
            (AtomKind::InputParameter, _) => Kind::Input,
            (AtomKind::OutputParameter, _) => Kind::Output,
            (AtomKind::Constant, _) => Kind::Constant(literal(&atom.verilog())),
            (_, None | Some(0)) => Kind::Wire,
            (_, Some(clocks)) => Kind::Reg {
                clocks,
                attribute: notes.get("attribute").cloned(),
                zeroed: notes.contains_key("zeroed"),
                copy: notes.contains_key("copy"),
            },
        };
        let path = self.namespace.concat() + name;
        let mut fields = Vec::new();
        flatten(&path.replace('$', "_"), &atom.descriptor(), &mut fields, &mut node.constants);
        if let ([(_, width)], Some(bits)) = (&mut fields[..], number("bits")) {
            *width = bits;
        }
        node.pins.push(Pin { path, kind, type_bits: atom.bits(), fields });
    }
}

/// Lists a type's fields, and makes a constant of each variant of its enums.
fn flatten(
    name: &str,
    of: &TypeDescriptor,
    fields: &mut Vec<(String, usize)>,
    constants: &mut HashMap<String, u128>,
) {
    match &of.kind {
        TypeKind::Bits(bits) | TypeKind::Signed(bits) => fields.push((name.into(), *bits)),
        TypeKind::Enum(variants) => {
            constants.extend(variants.iter().map(|variant| variant.replace("::", "$")).zip(0..));
            fields.push((name.into(), clog2(variants.len())));
        }
        TypeKind::Composite(members) => {
            for member in members {
                flatten(&format!("{name}_{}", member.fieldname), &member.kind, fields, constants);
            }
        }
    }
}

/// The value of a literal, which rust-hdl shows only as text.
pub fn literal(literal: &VerilogLiteral) -> u128 {
    let text = format!("{literal:x}");
    let digits = text.split_once("'h").expect("a literal has a base").1;
    u128::from_str_radix(digits, 16).expect("a literal fits in 128 bits")
}
