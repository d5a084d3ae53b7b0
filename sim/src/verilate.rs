//! Runs Verilator at run time, on any shape, and keeps each model under the hash of what made it.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use xxhash_rust::xxh3::xxh3_64;

const SHIM: &str = include_str!("shim.cpp");
/// One file compiles fastest. Its functions are split, or a netlist would take the compiler many minutes.
const VERILATOR_FLAGS: &str = "--cc --exe --prefix Vcore --top-module vhll_core -O3 --x-assign fast \
    --x-initial unique --noassert --output-split 0 --output-split-cfuncs 1000 \
    -Wno-fatal -Wno-lint -Wno-style -DVHLL_SCRAMBLE_COLLISIONS \
    -CFLAGS -fPIC -CFLAGS -fvisibility-inlines-hidden -LDFLAGS -shared -LDFLAGS -Wl,-Bsymbolic -o model.so";
const MAKE_FLAGS: &str = "-s -f Vcore.mk OPT_FAST=-O1 OPT_GLOBAL=-O1 VM_PARALLEL_BUILDS=0";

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

fn cache() -> Result<PathBuf> {
    let set = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let folder = set("VHLL_CACHE")
        .or_else(|| Some(set("XDG_CACHE_HOME").or_else(|| Some(set("HOME")?.join(".cache")))?.join("vhll")))
        .context("there is no folder to keep the model in: set VHLL_CACHE")?;
    fs::create_dir_all(&folder)
        .with_context(|| format!("cannot make {}: set VHLL_CACHE", folder.display()))?;
    Ok(std::path::absolute(folder)?)
}

fn run(
    program: &str,
    arguments: impl IntoIterator<Item = impl Into<OsString>>,
    folder: &Path,
) -> Result<String> {
    // Under `make test`, the outer make's flags and job server are not this one's.
    let mut command = Command::new(program);
    command.args(arguments.into_iter().map(Into::into)).current_dir(folder).env_remove("MAKEFLAGS");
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

/// The shared library of a model, built unless it is in the cache.
pub fn library(sources: &[Source], trace: bool) -> Result<PathBuf> {
    let cache = cache()?;
    let tools = (run("verilator", ["--version"], &cache)?, run("g++", ["--version"], &cache)?);
    let recipe = format!("{:?}", (tools, VERILATOR_FLAGS, MAKE_FLAGS, trace));
    let stem = cache.join(format!("{:016x}", xxh3_64(format!("{recipe}{SHIM}{sources:?}").as_bytes())));
    let library = stem.with_extension("so");
    let lock = File::create(stem.with_extension("lock"))
        .with_context(|| format!("cannot write in {}", cache.display()))?;
    lock.lock()?;
    if library.exists() {
        return Ok(library);
    }

    vhll::cli::tell("building the model with Verilator; later runs of this shape reuse it");
    // Verilator's makefile cannot work in a folder with a space in its name, as the cache's may have.
    let scratch = tempfile::tempdir()?;
    let (work, objects) = (scratch.path(), scratch.path().join("obj_dir"));
    for (name, text) in sources.iter().chain([&("shim.cpp".into(), SHIM.into())]) {
        fs::write(work.join(name), text)?;
    }
    let files = sources.iter().map(|(name, _)| name.as_str()).chain(["shim.cpp"]);
    run(
        "verilator",
        VERILATOR_FLAGS.split_whitespace().chain(trace.then_some("--trace")).chain(files),
        work,
    )?;

    // Verilator's own library is the same for every model, and a good part of the time.
    let runtime = cache.join(format!("runtime-{:016x}", xxh3_64(recipe.as_bytes())));
    fs::create_dir_all(&runtime)?;
    copy_runtime(&runtime, &objects)?;
    run("make", MAKE_FLAGS.split_whitespace().chain(["-j2"]), &objects)?;
    copy_runtime(&objects, &runtime)?;
    publish(&objects.join("model.so"), &library)?;
    Ok(library)
}

fn copy_runtime(from: &Path, to: &Path) -> Result<()> {
    for entry in fs::read_dir(from)? {
        let name = entry?.file_name();
        if name.to_str().is_some_and(|name| name.starts_with("verilated") && name.ends_with(".o")) {
            publish(&from.join(&name), &to.join(&name))?;
        }
    }
    Ok(())
}

/// Copies a file so that another process sees all of it or none.
fn publish(from: &Path, to: &Path) -> Result<()> {
    let copy = || -> Result<()> {
        let partial = tempfile::NamedTempFile::new_in(to.parent().unwrap_or(to))?;
        fs::copy(from, &partial)?;
        partial.persist(to)?;
        Ok(())
    };
    copy().with_context(|| format!("cannot write {}", to.display()))
}
