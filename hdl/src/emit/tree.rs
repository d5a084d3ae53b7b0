//! Reads a rust-hdl block into plain data.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use rust_hdl::prelude::*;

use super::docs::{Comment, Struct};
use super::net::{self, Value};

/// What a signal is to its block.
#[derive(Clone, PartialEq, Hash)]
pub enum Kind {
    Input,
    Output,
    Wire,
    Reg { clocks: usize, attribute: Option<String>, zeroed: bool, copy: bool },
    Constant(Value),
}

/// A signal.
#[derive(Hash)]
pub struct Pin {
    /// As `#[hdl_gen]` spells it, with `$` between the parts.
    pub path: String,
    pub kind: Kind,
    /// The width of its Rust type.
    pub type_bits: usize,
    /// From the low bit: one, or one for each field of a struct.
    pub fields: Vec<Field>,
}

/// The part of a signal that is one vector in Verilog.
#[derive(Hash)]
pub struct Field {
    pub path: String,
    pub bits: usize,
    pub signed: bool,
}

/// A block.
#[derive(Default)]
pub struct Node {
    pub instance: String,
    /// Without the prefix.
    pub module: String,
    pub header: String,
    pub source: Option<&'static Struct>,
    pub logic: Verilog,
    pub pins: Vec<Pin>,
    /// Named numbers, and the variants of enums as `State$Idle`.
    pub constants: BTreeMap<String, u128>,
    pub children: Vec<Node>,
    /// Equal for blocks that give the same Verilog.
    pub fingerprint: u64,
}

impl Node {
    pub fn ports(&self) -> impl Iterator<Item = &Pin> {
        self.pins.iter().filter(|pin| matches!(pin.kind, Kind::Input | Kind::Output))
    }

    /// The doc comments along a path of fields.
    pub fn comments(&self, path: &str) -> Vec<Comment> {
        self.source.map_or(Vec::new(), |source| source.comments(path))
    }

    fn has_clock(&self) -> bool {
        self.pins.iter().any(|pin| pin.path == CLOCK)
    }
}

/// The port that clocks a block's registers, and its children unless it gives them another.
pub const CLOCK: &str = "clock";

pub fn read(top: &dyn Block) -> Node {
    let mut reader = Reader { open: vec![Default::default()], namespace: Vec::new() };
    top.accept("top", &mut reader);
    reader.open.remove(0).0.children.remove(0)
}

struct Reader {
    /// The blocks being read, each with its source file.
    open: Vec<(Node, String)>,
    namespace: Vec<String>,
}

impl Probe for Reader {
    fn visit_start_scope(&mut self, name: &str, node: &dyn Block) {
        self.open.push((Node { instance: name.into(), logic: node.hdl(), ..Node::default() }, String::new()));
    }

    fn visit_end_scope(&mut self, _: &str, _: &dyn Block) {
        let (mut node, file) = self.open.pop().expect("a scope is open");
        let paths = node.pins.iter().map(|pin| &pin.path).chain(node.children.iter().map(|c| &c.instance));
        let mut fields: Vec<_> = paths.filter_map(|path| path.split('$').next()).map(String::from).collect();
        fields.dedup();
        node.source = Struct::find(&file, &fields);

        // A block that declares a clock of any name has taken charge of them.
        let declared = node.pins.iter().any(|pin| pin.path.ends_with(CLOCK) || pin.path.ends_with("clk"));
        let has_regs = node.pins.iter().any(|pin| matches!(pin.kind, Kind::Reg { .. }));
        if !declared && (has_regs || node.children.iter().any(Node::has_clock)) {
            let fields = vec![Field { path: CLOCK.into(), bits: 1, signed: false }];
            node.pins.insert(0, Pin { path: CLOCK.into(), kind: Kind::Input, type_bits: 1, fields });
        }

        let mut hasher = DefaultHasher::new();
        (&node.module, &node.header, &node.pins, &node.constants).hash(&mut hasher);
        format!("{:?}", node.logic).hash(&mut hasher);
        node.children.iter().for_each(|child| (&child.instance, child.fingerprint).hash(&mut hasher));
        node.fingerprint = hasher.finish();
        self.open.last_mut().expect("the root is open").0.children.push(node);
    }

    fn visit_start_namespace(&mut self, name: &str, _: &dyn Block) {
        self.namespace.push(format!("{name}$"));
    }

    fn visit_end_namespace(&mut self, _: &str, _: &dyn Block) {
        self.namespace.pop();
    }

    fn visit_atom(&mut self, name: &str, atom: &dyn Atom) {
        let (node, file) = self.open.last_mut().expect("a scope is open");
        let mut notes = BTreeMap::new();
        for pin in atom.constraints() {
            let Constraint::Custom(note) = pin.constraint else { continue };
            let (key, value) = note.split_once('=').expect("a note is key=value");
            if let ("constant", Some((name, value))) = (key, value.split_once('=')) {
                node.constants.insert(name.into(), value.parse().expect("a constant is a number"));
            }
            notes.insert(key.to_owned(), value.to_owned());
        }
        if let Some(module) = notes.remove("module") {
            (node.module, node.header, *file) = (module, notes["header"].clone(), notes["file"].clone());
            return;
        }
        let number =
            |key: &str| notes.get(key).map(|text| text.parse::<usize>().expect("a size is a number"));
        let kind = match (atom.kind(), number("clocks")) {
            (AtomKind::InputParameter, _) => Kind::Input,
            (AtomKind::OutputParameter, _) => Kind::Output,
            (AtomKind::Constant, _) => Kind::Constant(literal(&atom.verilog(), atom.bits())),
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
        flatten(&path, &atom.descriptor(), &mut fields, &mut node.constants);
        if let ([field], Some(bits)) = (&mut fields[..], number("bits")) {
            field.bits = bits;
        }
        node.pins.push(Pin { path, kind, type_bits: atom.bits(), fields });
    }
}

/// Lists a type's fields, and makes a constant of each variant of its enums.
fn flatten(path: &str, of: &TypeDescriptor, fields: &mut Vec<Field>, constants: &mut BTreeMap<String, u128>) {
    let mut field = |bits, signed| fields.push(Field { path: path.into(), bits, signed });
    match &of.kind {
        TypeKind::Bits(bits) => field(*bits, false),
        TypeKind::Signed(bits) => field(*bits, true),
        TypeKind::Enum(variants) => {
            constants.extend(variants.iter().map(|variant| variant.replace("::", "$")).zip(0..));
            field(clog2(variants.len()), false);
        }
        TypeKind::Composite(members) => {
            for member in members {
                flatten(&format!("{path}${}", member.fieldname), &member.kind, fields, constants);
            }
        }
    }
}

/// The low `bits` of a literal, which rust-hdl shows only as text.
pub fn literal(literal: &VerilogLiteral, bits: usize) -> Value {
    let text = format!("{literal:x}");
    let digits = text.split_once("'h").expect("a literal has a base").1;
    let digit = |digit: char| net::constant(digit.to_digit(16).expect("a literal is not negative").into(), 4);
    net::slice(&digits.chars().rev().flat_map(digit).collect::<Value>(), 0, bits)
}
