//! Lists the doc comments of this crate's structs for `src/emit/docs.rs`: rust-hdl's macros drop them.

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

use syn::{Attribute, Expr, GenericArgument, Item, Lit, PathArguments, Type};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=src");
    let mut list = String::new();
    collect(Path::new("src"), &mut list)?;
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("docs.rs"), format!("&[{list}]"))?)
}

fn collect(path: &Path, list: &mut String) -> Result<(), Box<dyn Error>> {
    if path.is_dir() {
        let mut entries: Vec<_> = fs::read_dir(path)?.flatten().map(|entry| entry.path()).collect();
        entries.sort();
        return entries.iter().try_for_each(|entry| collect(entry, list));
    }
    if path.extension().is_none_or(|extension| extension != "rs") {
        return Ok(());
    }
    // The compiler has the better message for a file that does not parse.
    let Ok(source) = syn::parse_file(&fs::read_to_string(path)?) else { return Ok(()) };
    let file = path.to_string_lossy().replace('\\', "/");
    for item in source.items {
        let Item::Struct(item) = item else { continue };
        let (name, about) = (item.ident.to_string(), doc(&item.attrs));
        write!(list, "Struct {{ file: {file:?}, name: {name:?}, doc: {about:?}, members: &[")?;
        for field in &item.fields {
            let Some(name) = field.ident.as_ref().map(ToString::to_string) else { continue };
            let (holds, about) = (innermost(&field.ty), doc(&field.attrs));
            write!(list, "Member {{ name: {name:?}, holds: {holds:?}, doc: {about:?} }},")?;
        }
        writeln!(list, "] }},")?;
    }
    Ok(())
}

fn doc(attributes: &[Attribute]) -> String {
    let line = |attribute: &Attribute| {
        let pair = attribute.meta.require_name_value().ok().filter(|pair| pair.path.is_ident("doc"))?;
        let Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. }) = &pair.value else { return None };
        Some(text.value().trim().to_owned())
    };
    attributes.iter().filter_map(line).collect::<Vec<_>>().join(" ")
}

/// `Walk`, for `Vec<Input<Walk>>`.
fn innermost(of: &Type) -> String {
    let last = match of {
        Type::Array(array) => return innermost(&array.elem),
        Type::Path(path) => path.path.segments.last(),
        _ => None,
    };
    let Some(last) = last else { return String::new() };
    match &last.arguments {
        PathArguments::AngleBracketed(list) => match list.args.last() {
            Some(GenericArgument::Type(inner)) => innermost(inner),
            _ => last.ident.to_string(),
        },
        _ => last.ident.to_string(),
    }
}
