//! Captures, files of pairs and snapshots.

mod captures;
mod cases;
mod lists;
mod logs;
mod outputs;
mod pairs;
mod public;
mod snapshots;
mod tools;
pub mod wire;
mod wrappers;

use serde_json::Value;

use crate::common::Scratch;

/// A scratch folder that holds one file, `in`.
fn holding(bytes: impl AsRef<[u8]>) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("in", bytes);
    scratch
}

/// The flows of a report, as in `10.0.0.1=2 10.0.0.2=1`.
fn flows(report: &Value) -> String {
    let flows = report["flows"].as_array().unwrap().iter();
    flows
        .map(|flow| format!("{}={}", flow["flow"].as_str().unwrap(), flow["estimate"]))
        .collect::<Vec<_>>()
        .join(" ")
}

impl Scratch {
    /// The digest of what `vhll sketch` makes of these arguments, which it leaves in `out.vhll`.
    fn digest(&self, arguments: &str) -> String {
        self.run(&format!("sketch {arguments} -o out.vhll"), 0);
        vhll::snapshot::Snapshot::load(&self.path("out.vhll")).unwrap().digest()
    }

    fn exact(&self, arguments: &str) -> String {
        flows(&self.json(&format!("top {arguments} --exact")))
    }

    /// Checks that a call exits with `code` and says all of `words` on standard error.
    fn says(&self, line: &str, code: i32, words: &[&str]) {
        let (_, err) = self.run(line, code);
        assert!(
            words.iter().all(|word| err.contains(word)),
            "vhll {line} should say {words:?}, and says:\n{err}"
        );
    }
}
