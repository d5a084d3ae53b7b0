//! Keeps built files between runs. A file is used only if it is whole, and a cache that can only be read
//! still serves what it holds.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use xxhash_rust::xxh3::xxh3_64;

pub struct Cache(PathBuf);

impl Cache {
    /// `$VHLL_CACHE`, or else the user's cache. It need not exist yet.
    pub fn find() -> Result<Self> {
        let set = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let folder = set("VHLL_CACHE")
            .or_else(|| {
                Some(set("XDG_CACHE_HOME").or_else(|| Some(set("HOME")?.join(".cache")))?.join("vhll"))
            })
            .context("there is no folder to keep the model in: set VHLL_CACHE")?;
        Ok(Self(std::path::absolute(folder)?))
    }

    pub fn folder(&self) -> &Path {
        &self.0
    }

    /// The file of this name, if it is as it was stored. Loading a cut library would kill the process.
    pub fn get(&self, name: &str) -> Option<PathBuf> {
        let path = self.0.join(name);
        (fs::read_to_string(self.0.join(format!("{name}.sum"))).ok()? == sum(&path).ok()?).then_some(path)
    }

    /// Waits until no other process is building `name`, and keeps them waiting while the result lives.
    pub fn lock(&self, name: &str) -> Result<File> {
        let create =
            || fs::create_dir_all(&self.0).and_then(|()| File::create(self.0.join(format!("{name}.lock"))));
        let lock = create().with_context(|| {
            let folder = self.0.display();
            format!("{folder} has no intact model of this core, and cannot be written: set VHLL_CACHE to another folder")
        })?;
        lock.lock()?;
        Ok(lock)
    }

    /// Stores a copy of a file, so that another process sees all of it or none.
    pub fn put(&self, name: &str, from: &Path) -> Result<PathBuf> {
        let path = self.0.join(name);
        let store = || -> Result<()> {
            let [copy, note] = [(); 2].map(|()| tempfile::NamedTempFile::new_in(&self.0));
            let (copy, note) = (copy?, note?);
            fs::copy(from, &copy)?;
            fs::write(&note, sum(from)?)?;
            fs::set_permissions(&note, fs::metadata(from)?.permissions())?;
            copy.persist(&path)?;
            note.persist(self.0.join(format!("{name}.sum")))?;
            Ok(())
        };
        store().with_context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }
}

fn sum(path: &Path) -> std::io::Result<String> {
    Ok(format!("{:016x}\n", xxh3_64(&fs::read(path)?)))
}
