//! Runs Verilator at run time, on any shape, and keeps each model under the hash of what made it.

use std::ffi::OsString;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use tempfile::TempDir;
use xxhash_rust::xxh3::xxh3_64;

use crate::cache::Cache;

const SHIM: &str = include_str!("shim.cpp");
/// One file compiles fastest. Its functions are split, or a netlist would take the compiler many minutes.
const VERILATOR_FLAGS: &str = "--cc --exe --prefix Vcore -O3 --x-assign fast \
    --x-initial unique --noassert --output-split 0 --output-split-cfuncs 1000 \
    -Wno-fatal -Wno-lint -Wno-style -DVHLL_SCRAMBLE_COLLISIONS \
    -CFLAGS -fPIC -CFLAGS -fvisibility-inlines-hidden -LDFLAGS -shared -LDFLAGS -Wl,-Bsymbolic -o model.so";
/// Verilator's makefile names the compiler that built Verilator, which conda-forge's build does not bring.
const MAKE_FLAGS: &str =
    "-s -f Vcore.mk OPT_FAST=-O1 OPT_GLOBAL=-O1 VM_PARALLEL_BUILDS=0 CXX=g++ LINK=g++ AR=ar";

/// The objects of Verilator's own library; a model uses some of them.
const RUNTIME: [&str; 4] = ["verilated.o", "verilated_threads.o", "verilated_vcd_c.o", "verilated_dpi.o"];

/// A Verilog file's name and text.
pub type Source = (String, String);

/// The Verilog of a folder: its `.v` files, or those of its `rtl` folder.
pub fn sources_in(folder: &Path) -> Result<Vec<Source>> {
    let rtl = Some(folder.join("rtl")).filter(|rtl| rtl.is_dir());
    let folder = rtl.as_deref().unwrap_or(folder);
    let mut sources = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "v") {
            let text =
                fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
            sources.push((path.file_name().unwrap_or_default().to_string_lossy().into_owned(), text));
        }
    }
    ensure!(!sources.is_empty(), "{} holds no .v file", folder.display());
    sources.sort();
    Ok(sources)
}

fn run(
    program: &str,
    arguments: impl IntoIterator<Item = impl Into<OsString>>,
    folder: &Path,
) -> Result<String> {
    // Under `make test`, the outer make's flags and job server are not this one's.
    let mut command = Command::new(program);
    command.args(arguments.into_iter().map(Into::into)).current_dir(folder).env_remove("MAKEFLAGS");
    // Nor do the compiler's own files go where the build could not.
    command.env("TMPDIR", folder);
    let output = match command.output() {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            bail!("{program} is not installed: on Debian, run `apt-get install verilator g++ make`")
        }
        output => output.with_context(|| format!("cannot run {program}"))?,
    };
    ensure!(
        output.status.success(),
        "{program} failed:\n{}",
        String::from_utf8_lossy(&output.stderr).trim_end()
    );
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The shared library of the core's model, built unless it is in the cache.
pub fn library(sources: &[Source], trace: bool) -> Result<PathBuf> {
    library_with("vhll_core", SHIM, sources, trace)
}

/// As [`library`], for any top module and any shim around its class `Vcore`.
pub fn library_with(top: &str, shim: &str, sources: &[Source], trace: bool) -> Result<PathBuf> {
    let (cache, anywhere) = (Cache::find()?, Path::new("/"));
    let tools = (run("verilator", ["--version"], anywhere)?, run("g++", ["--version"], anywhere)?);
    let recipe = format!("{:?}", (tools, VERILATOR_FLAGS, MAKE_FLAGS, trace));
    let name = format!("{:016x}.so", xxh3_64(format!("{recipe}{top}{shim}{sources:?}").as_bytes()));
    if let Some(library) = cache.get(&name) {
        return Ok(library);
    }
    let _lock = cache.lock(&name)?;
    if let Some(library) = cache.get(&name) {
        return Ok(library);
    }

    vhll::tool::tell("building the model with Verilator; later runs of this shape reuse it");
    let scratch = scratch(&cache)?;
    let (work, objects) = (scratch.path(), scratch.path().join("obj_dir"));
    for (name, text) in sources.iter().chain([&("shim.cpp".into(), shim.into())]) {
        fs::write(work.join(name), text).with_context(|| format!("cannot write in {}", work.display()))?;
    }
    let files = sources.iter().map(|(name, _)| name.as_str()).chain(["shim.cpp", "--top-module", top]);
    run(
        "verilator",
        VERILATOR_FLAGS.split_whitespace().chain(trace.then_some("--trace")).chain(files),
        work,
    )?;

    // Verilator's own library is the same for every model, and a good part of the time.
    let shared = |object| format!("{:016x}-{object}", xxh3_64(recipe.as_bytes()));
    let mut missing = Vec::new();
    for object in RUNTIME {
        match cache.get(&shared(object)) {
            Some(built) => drop(fs::copy(built, objects.join(object))?),
            None => missing.push(object),
        }
    }
    run("make", MAKE_FLAGS.split_whitespace().chain(["-j2"]), &objects)?;
    for object in missing.into_iter().filter(|object| objects.join(object).exists()) {
        cache.put(&shared(object), &objects.join(object))?;
    }
    cache.put(&name, &objects.join("model.so"))
}

/// A folder to build in. Verilator's makefile cannot work in one whose real path has a space.
fn scratch(cache: &Cache) -> Result<TempDir> {
    let places = [std::env::temp_dir(), cache.folder().into(), "/tmp".into(), "/var/tmp".into()];
    let real = places.iter().filter_map(|place| place.canonicalize().ok());
    let mut plain = real.filter(|place| !place.to_string_lossy().contains(char::is_whitespace));
    plain.find_map(|place| tempfile::tempdir_in(place).ok()).context(
        "Verilator needs a folder that can be written and has no space in its path: set TMPDIR to one",
    )
}
