//! The register map as SystemRDL 2.0.

use vhll_refmodel::regmap::{self, Access, Register};

use crate::Config;

/// The body of the address map: each register, and the window.
pub fn registers(config: &Config) -> String {
    let window = 1u32 << (config.address_bits - 1);
    let mut blocks: Vec<_> = regmap::registers_of(config.sketches).iter().map(register).collect();
    blocks.push(format!(
        "    external mem {{\n        \
             desc = \"The frozen bank's image, from byte `PAGE * WINDOW`.\";\n        \
             mementries = {}; memwidth = 32; sw = r;\n    \
         }} IMAGE @ {window:#x};",
        window / 4
    ));
    blocks.join("\n\n")
}

fn register(register: &Register) -> String {
    let (access, note) = match register.access {
        Access::ReadWrite => ("sw = rw; hw = r;", ""),
        Access::Write => ("sw = w; hw = r;", ""),
        Access::Frozen => ("sw = r; hw = w;", " Readable only while `STATUS` has `FROZEN`."),
        _ => ("sw = r; hw = w;", ""),
    };
    let quote = |text: &str| format!("\"{}\"", text.replace('"', "\\\""));
    let mut lines = vec![format!("desc = {};", quote(&format!("{}{note}", register.doc)))];
    for field in register.fields {
        let (high, low) = (field.mask.ilog2(), field.mask.trailing_zeros());
        lines.push(format!(
            "field {{ {access} desc = {}; }} {}[{high}:{low}];",
            quote(field.doc),
            field.name
        ));
    }
    if register.fields.is_empty() {
        lines.push(format!("field {{ {access} }} VALUE[31:0];"));
    }
    format!(
        "    reg {{\n        {}\n    }} {} @ {:#05x};",
        lines.join("\n        "),
        register.name,
        register.offset
    )
}
