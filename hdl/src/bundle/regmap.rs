//! The register map as a C header, as JSON and as a page of the docs.

use serde_json::json;
use vhll_refmodel::readout::{HEADER_WORDS, image_bytes, image_stride};
use vhll_refmodel::regmap::{self, Access, BitField};

use crate::Config;

fn access(access: Access) -> &'static str {
    match access {
        Access::ReadWrite => "read-write",
        Access::Write => "write",
        Access::Frozen => "frozen",
        _ => "read",
    }
}

/// It holds no shape: a driver learns that from the card.
pub fn header(config: &Config) -> String {
    let mut lines = vec![
        format!("#define VHLL_ID_VALUE {:#010x}u", regmap::ID_VALUE),
        format!("#define VHLL_VERSION_VALUE {:#010x}u", regmap::version(config.shape)),
        format!("#define VHLL_HEADER_WORDS {HEADER_WORDS}u"),
    ];
    for register in regmap::registers_of(config.sketches) {
        lines.push(format!("\n/* ({}) {} */", access(register.access), register.doc));
        lines.push(format!("#define VHLL_{} {:#05x}u", register.name, register.offset));
        for field in register.fields {
            let name = format!("VHLL_{}_{}", register.name, field.name);
            lines.push(format!("#define {name}_MASK {:#010x}u /* {} */", field.mask, field.doc));
            lines.push(format!("#define {name}_SHIFT {}", field.mask.trailing_zeros()));
        }
    }
    lines.join("\n")
}

pub fn json(config: &Config) -> String {
    let field = |field: &BitField| {
        let (shift, bits) = (field.mask.trailing_zeros(), field.mask.count_ones());
        json!({ "name": field.name, "mask": field.mask, "shift": shift, "bits": bits, "doc": field.doc })
    };
    let registers = regmap::registers_of(config.sketches).into_iter().map(|register| {
        json!({
            "name": register.name,
            "offset": register.offset,
            "access": access(register.access),
            "doc": register.doc,
            "fields": register.fields.iter().map(field).collect::<Vec<_>>(),
        })
    });
    let map = json!({
        "id": regmap::ID_VALUE,
        "version": regmap::version(config.shape),
        "core": {
            "registers": config.shape.registers(),
            "per_flow": config.shape.per_flow(),
            "slots": config.shape.slots(),
            "key_bits": config.shape.key_bits(),
            "register_bits": config.shape.register_bits(),
            "step": config.shape.step(),
            "cap": config.shape.cap(),
            "sketches": config.sketches,
            "bus_width": config.bus_width,
            "lanes": config.lanes,
            "address_bits": config.address_bits,
            "image_bytes": image_bytes(config.shape),
            "image_stride": image_stride(config.shape),
        },
        "map": registers.collect::<Vec<_>>(),
    });
    format!("{map:#}\n")
}

/// A table of the registers, then one for each set of fields.
pub fn tables(config: &Config) -> String {
    let registers = regmap::registers_of(config.sketches);
    let mut lines = vec!["| offset | name | access | meaning |\n|---|---|---|---|".to_owned()];
    for register in &registers {
        let (offset, access) = (register.offset, access(register.access));
        lines.push(format!("| `{offset:#05x}` | `{}` | {access} | {} |", register.name, register.doc));
    }
    for register in registers.iter().filter(|register| !register.fields.is_empty()) {
        let alike = registers.iter().filter(|other| other.fields == register.fields);
        let names: Vec<_> = alike.map(|other| other.name.as_str()).collect();
        if names[0] != register.name {
            continue;
        }
        lines.push(format!("\n## `{}`\n\n| bits | field | meaning |\n|---|---|---|", names.join("`, `")));
        for field in register.fields {
            let (high, low) = (field.mask.ilog2(), field.mask.trailing_zeros());
            let bits = if high == low { low.to_string() } else { format!("{high}:{low}") };
            lines.push(format!("| {bits} | `{}` | {} |", field.name, field.doc));
        }
    }
    lines.join("\n")
}
