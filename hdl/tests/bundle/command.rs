//! The command line, and what it does to a folder.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tempfile::tempdir;

use crate::common::*;

/// Every file with its text, and every folder.
fn tree(folder: &Path) -> BTreeMap<String, Option<String>> {
    let paths = run(folder, "find . -mindepth 1");
    paths.lines().map(|path| (path[2..].into(), fs::read_to_string(folder.join(path)).ok())).collect()
}

#[test]
fn a_wrong_call_exits_2_names_the_nearest_and_writes_nothing() {
    let folder = tempdir().unwrap();
    for (args, message) in [
        ("", "--output <DIR>"),
        ("-o out --target xmda", "xdma"),
        ("-o out --per-flow 500", "the nearest is 512"),
        ("-o out --registers 2^25", "the nearest is 16777216"),
        ("-o out --bus-width 100", "the nearest is 128"),
        ("-o out --target corundum --address-bits 25", "BAR2 has 16 MiB; the nearest is 24"),
        ("-o out --target opennic --address-bits 21", "the nearest is 20"),
        ("-o out --target opennic --bus-width 64", "the nearest is 512"),
        ("-o out --target opennic --lanes 4", "the nearest is 2"),
        ("-o out --target opennic-322 --lanes 2", "share no clock; the nearest is 1"),
        ("-o out --target ecp5 --ultra-ram", "no UltraRAM"),
        ("-o out --target xdma --bridge", "use --target generic, corundum or opennic"),
        ("-o out --target opennic-322 --bridge", "use --target opennic"),
        ("-o out --count-transmit", "add --bridge"),
        ("-o out --target corundum --count-transmit --lanes 4", "the nearest is 2"),
        ("-o out --prefix ../up", "prefix must be"),
    ] {
        let output = vhll_gen(folder.path(), args);
        assert_eq!(output.status.code(), Some(2), "{args}");
        assert!(errors(&output).contains(message), "{args}: {}", errors(&output));
    }
    assert!(tree(folder.path()).is_empty());
}

#[test]
fn a_folder_that_cannot_be_written_exits_1() {
    let folder = tempdir().unwrap();
    write(folder.path(), "file", "mine");
    let output = vhll_gen(folder.path(), &format!("{SMALL} -o file"));
    assert_eq!(output.status.code(), Some(1));
    assert!(errors(&output).contains("cannot write file/"), "{}", errors(&output));
    assert_eq!(read(folder.path(), "file"), "mine");
}

#[test]
fn the_helps_example_works_and_shells_complete() {
    let folder = tempdir().unwrap();
    let printed = |args| String::from_utf8(vhll_gen(folder.path(), args).stdout).unwrap();
    assert!(printed("completions bash").contains("--bus-width"));
    let help = printed("--help");
    let (_, example) = help.split_once("Example:\n  vhll-gen").unwrap();
    assert!(vhll_gen(folder.path(), example).status.success());
}

#[test]
fn every_bundle_is_filled_in_and_its_readme_gives_the_command_that_makes_it() {
    for target in [
        "generic --ultra-ram",
        "generic --bridge --count-transmit --prefix left",
        "xdma --sketches 2 --register-bits 2 --step 2",
        "corundum",
        "corundum --bridge --bus-width 1024",
        "opennic --bridge",
        "opennic-322",
        "ecp5",
    ] {
        let first = bundle(&format!("--target {target} {SMALL} --address-bits 14"));
        let files = tree(first.path());
        for (path, text) in &files {
            let whole = format!("{path} {}", text.as_deref().unwrap_or_default());
            let unfilled = whole.split('@').skip(1).any(|rest| rest.starts_with(char::is_uppercase));
            assert!(!unfilled, "{target}: {path}");
        }
        let readme = read(first.path(), "README.md").replace('\\', "");
        let options = readme.split("\nvhll-gen --target").nth(1).unwrap().split("-o DIR").next().unwrap();
        assert!(tree(bundle(&format!("--target {options}")).path()) == files, "{target}");
    }
}

#[test]
fn ecp5_has_its_own_default_shape_and_an_executable_script() {
    let folder = bundle("--target ecp5");
    let shape = "--registers 199680 --per-flow 512 --slots 4096 --key-bits 32";
    assert!(read(folder.path(), "README.md").contains(shape));
    assert_ne!(folder.path().join("build.sh").metadata().unwrap().permissions().mode() & 0o100, 0);
}

#[test]
fn regenerating_leaves_nothing_stale_and_keeps_the_users_files() {
    let (used, fresh) = (bundle("--target opennic --lanes 2"), bundle(SMALL));
    for folder in [used.path(), fresh.path()] {
        write(folder, "notes.txt", "mine");
        write(folder, "rtl/vhll_mine.v", &read(fresh.path(), "rtl/vhll_core.v"));
    }
    let modules = |folder: &Path| folder.join("rtl").read_dir().unwrap().count();
    assert!(modules(used.path()) > modules(fresh.path()), "some module must become stale");
    generate(used.path(), SMALL);
    assert!(tree(used.path()) == tree(fresh.path()));
}

#[test]
fn a_file_that_was_edited_or_is_not_ours_is_lost_only_by_force() {
    // Ours and still wanted, ours and stale, and the user's own where a new file belongs.
    for path in ["rtl/vhll_core.v", "vhll_xdma.v", "build.sh"] {
        let folder = bundle(&format!("{SMALL} --target xdma"));
        write(folder.path(), path, "mine");
        let before = tree(folder.path());
        let output = vhll_gen(folder.path(), &format!("{SMALL} --target ecp5 -o ."));
        assert_eq!(output.status.code(), Some(1));
        assert!(errors(&output).contains(&format!(": {path}; move")), "{}", errors(&output));
        assert!(tree(folder.path()) == before, "{path}");
        generate(folder.path(), &format!("{SMALL} --target ecp5 --force"));
        assert!(!tree(folder.path()).into_values().any(|text| text.as_deref() == Some("mine")), "{path}");
    }
}

#[test]
fn a_manifest_cannot_name_a_file_outside_its_folder() {
    let folder = tempdir().unwrap();
    fs::create_dir(folder.path().join("out")).unwrap();
    write(folder.path(), "mine", "");
    write(folder.path(), "out/.vhll-gen", "#\n00000000 ../mine\n");
    let output = vhll_gen(folder.path(), &format!("{SMALL} --force -o out"));
    assert!(errors(&output).contains("is damaged"), "{}", errors(&output));
    assert!(folder.path().join("mine").exists());
}
