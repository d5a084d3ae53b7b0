//! The cache of Verilated models, as `vhll-sim run` meets it.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::command::traffic;

const BUILDING: &str = "building the model";

#[test]
fn a_cache_serves_when_read_only_and_a_cut_model_is_built_again() {
    let folder = tempfile::tempdir().unwrap();
    let [cache, scratch] = ["the cache", "with space"].map(|name| folder.path().join(name));
    fs::create_dir(&scratch).unwrap();
    let capture = traffic(folder.path(), 10, 0);
    // In a user namespace of its own, even root is bound by a folder's mode.
    let run = |mode: u32, code: i32| {
        fs::create_dir_all(&cache).unwrap();
        let set_modes = |mode| {
            let files = fs::read_dir(&cache).unwrap().map(|entry| entry.unwrap().path());
            for path in files.chain([cache.clone()]) {
                fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
            }
        };
        set_modes(mode);
        let output = Command::new("unshare")
            .args(["--map-user=1", "--map-group=1", env!("CARGO_BIN_EXE_vhll-sim"), "run"])
            .arg(&capture)
            .args("--registers 256 --per-flow 16 --slots 16 --key-bits 32 --bus-width 64".split(' '))
            .envs([("VHLL_CACHE", &cache), ("TMPDIR", &scratch)])
            .output()
            .unwrap();
        set_modes(0o755);
        let errors = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(code), "{errors}");
        errors
    };

    assert!(run(0o755, 0).contains(BUILDING));
    assert!(!run(0o555, 0).contains(BUILDING));

    let mut files = fs::read_dir(&cache).unwrap().map(|entry| entry.unwrap().path());
    let model = files.find(|path| path.extension().is_some_and(|extension| extension == "so")).unwrap();
    fs::File::options().write(true).open(model).unwrap().set_len(8192).unwrap();
    let refusal = run(0o555, 1);
    assert!(refusal.contains("cannot be written: set VHLL_CACHE"), "{refusal}");
    assert!(run(0o755, 0).contains(BUILDING));
}
