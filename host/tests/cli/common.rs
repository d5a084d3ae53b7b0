//! Running the command in a scratch folder.

use std::io::{Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;
use vhll::snapshot::Snapshot;

/// The bytes of a file in `fixtures/scans`, which holds it compressed.
pub fn case(name: &str) -> Vec<u8> {
    let file = std::fs::File::open(format!("{}/tests/fixtures/scans/{name}.gz", env!("CARGO_MANIFEST_DIR")));
    let mut bytes = Vec::new();
    std::io::copy(&mut flate2::read::GzDecoder::new(file.unwrap()), &mut bytes).unwrap();
    bytes
}

/// The folder of captures from other projects.
pub fn public_captures() -> PathBuf {
    std::fs::canonicalize(std::env::var_os("VHLL_CAPTURES").expect("VHLL_CAPTURES is set")).unwrap()
}

/// A scratch folder in which `vhll` runs.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    /// `vhll` with the words of `line` as its arguments.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_vhll"));
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// Standard output and standard error of a call that exits with `code`.
    pub fn run(&self, line: &str, code: i32) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        let [out, err] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(status.code(), Some(code), "vhll {line}\n{out}{err}");
        (out, err)
    }

    /// The merged epochs of a store.
    pub fn stored(&self, folder: &str) -> Snapshot {
        self.run(&format!("merge {folder} -o merged.vhll"), 0);
        Snapshot::load(&self.path("merged.vhll")).unwrap()
    }

    /// The result of a call that succeeds, under `--format json`.
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --format json"), 0).0).unwrap()
    }
}

/// The body of a page that a server of the test's own gives.
pub fn get(address: impl ToSocketAddrs, path: &str) -> String {
    let (mut stream, mut response) = (TcpStream::connect(address).unwrap(), String::new());
    stream.write_all(format!("GET {path} HTTP/1.0\r\nHost: vhll\r\n\r\n").as_bytes()).unwrap();
    stream.read_to_string(&mut response).unwrap();
    assert_eq!(response.split(' ').nth(1), Some("200"), "{response}");
    response.split_once("\r\n\r\n").unwrap().1.into()
}
