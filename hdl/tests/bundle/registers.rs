//! The register map's three forms.

use std::path::Path;

use serde_json::Value;
use vhll_refmodel::regmap;

use crate::common::*;

#[test]
fn the_header_compiles_and_agrees_with_the_json_and_the_map() {
    let folder = bundle(SMALL);
    let json: Value = serde_json::from_str(&read(folder.path(), "registers.json")).unwrap();
    assert_eq!(json["core"]["image_bytes"], 4 * (32 + 40 + 16 * 2));
    let listed = json["map"].as_array().unwrap();
    assert_eq!(listed.len(), regmap::registers().len());

    let mut facts = vec!["VHLL_ID_VALUE == 0x76484c4c".to_owned(), "VHLL_BUILD_LANES_SHIFT == 16".to_owned()];
    for (register, entry) in regmap::registers().iter().zip(listed) {
        assert!(entry["name"] == register.name && entry["offset"] == register.offset, "{entry}");
        facts.push(format!("VHLL_{} == {}", register.name, register.offset));
        for (index, field) in register.fields.iter().enumerate() {
            let (name, entry) = (format!("VHLL_{}_{}", register.name, field.name), &entry["fields"][index]);
            assert_eq!(entry["mask"], field.mask);
            facts.push(format!("{name}_MASK == {}", field.mask));
            facts.push(format!("{name}_MASK >> {name}_SHIFT == (1 << {}) - 1", entry["bits"]));
        }
    }
    let checks: String = facts.iter().map(|fact| format!("static_assert({fact}, \"\");\n")).collect();
    write(folder.path(), "check.c", &format!("#include \"vhll_registers.h\"\n#include <assert.h>\n{checks}"));
    for compiler in ["cc -std=c11", "g++ -x c++"] {
        run(folder.path(), &format!("{compiler} -Wall -Wextra -pedantic -fsyntax-only check.c"));
    }
}

#[test]
fn the_page_in_the_docs_is_current() {
    let page = read(Path::new(env!("CARGO_MANIFEST_DIR")), "../docs/registers.md");
    assert!(
        page == read(bundle(SMALL).path(), "registers.md"),
        "docs/registers.md is stale: run `make registers`"
    );
}
