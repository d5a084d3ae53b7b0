//! Formats, and outputs that are not plain files or that fail.

use std::fs::{self, File, OpenOptions};
use std::process::Command;

use super::wire::{SPREADS, capture};
use super::{flows, holding};

#[test]
fn each_format_has_the_same_flows() {
    let scratch = holding(capture());
    assert_eq!(flows(&scratch.json("top in")), SPREADS);
    assert_eq!(flows(&scratch.json("top in -n 1")), "10.0.0.1=3");
    assert_eq!(flows(&scratch.json("top in --threshold 2")), "10.0.0.1=3 2001:db8::1=2");
    assert_eq!(
        scratch.run("top in --exact -n 1 --format csv", 0).0,
        "flow,estimate,low,high\n10.0.0.1,3,3,3\n"
    );
    assert_eq!(
        scratch.run("top in --exact --threshold 2", 0).0,
        "src          distinct dst\n10.0.0.1                3\n2001:db8::1             2\n\n\
         7 packets: 7 counted; 6 distinct pairs\n"
    );
    let many = holding(String::from_iter((1..=50).map(|flow| format!("{flow} 1\n"))));
    let listed = |options| many.json(&format!("top in {options}"))["flows"].as_array().unwrap().len();
    assert_eq!(
        ["", "--threshold 1", "--threshold 1 -n 30", "--exact --threshold 1"].map(listed),
        [20, 50, 30, 50]
    );
}

#[test]
fn names_stay_text() {
    let scratch =
        holding("\x1b[1mkeyword,user\n=cmd();@x,1\n=cmd();@x,2\n\x1b[2J\u{9b}\u{202e}x,1\nodd\x07\n");
    for format in ["table", "csv", "json"] {
        let (out, err) = scratch.run(&format!("top in --format {format}"), 0);
        assert!(!(out + &err).contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']), "{format}");
    }
    assert!(scratch.run("top in --format csv", 0).0.contains("\n'=cmd();'@x,2,"));
    assert_eq!(flows(&scratch.json("top in")), "=cmd();@x=2 \x1b[2J\u{9b}\u{202e}x=1");
}

#[test]
fn a_snapshot_goes_to_standard_output_and_never_over_its_capture() {
    let scratch = holding(capture());
    scratch.digest("in");
    let snapshot = fs::read(scratch.path("out.vhll")).unwrap();
    for output in ["-", "/dev/stdout"] {
        assert_eq!(scratch.command(&format!("sketch in -o {output}")).output().unwrap().stdout, snapshot);
        scratch.write("log", "kept");
        let log = OpenOptions::new().append(true).open(scratch.path("log")).unwrap();
        assert!(scratch.command(&format!("sketch in -o {output}")).stdout(log).status().unwrap().success());
        assert_eq!(fs::read(scratch.path("log")).unwrap(), [b"kept", &snapshot[..]].concat());
    }
    std::os::unix::fs::symlink("in", scratch.path("link")).unwrap();
    scratch.says("sketch in -o ./link", 2, &["is an input"]);
    assert_eq!(fs::read(scratch.path("in")).unwrap(), capture());
    scratch.says("sketch in -o nowhere/out.vhll", 1, &["folder does not exist"]);
}

#[test]
fn a_write_that_fails_leaves_the_old_file_and_no_other() {
    let scratch = holding(capture());
    scratch.write("out.vhll", "old");
    let mut limited = Command::new("sh");
    limited.args(["-c", "ulimit -f 8; exec \"$0\" sketch in -o out.vhll", env!("CARGO_BIN_EXE_vhll")]);
    let output = limited.current_dir(scratch.path("")).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write out.vhll"));
    assert_eq!(fs::read(scratch.path("out.vhll")).unwrap(), b"old");
    assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 2);
}

#[test]
fn a_closed_pipe_is_quiet_and_a_full_disk_is_not() {
    let scratch = holding(capture());
    scratch.digest("in");
    for line in ["top in", "top in --format json", "top in --format csv", "info out.vhll", "completions zsh"]
    {
        let (_, closed) = std::io::pipe().unwrap();
        let output = scratch.command(line).stdout(closed).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]), "{line}");
        let full = File::options().write(true).open("/dev/full").unwrap();
        let output = scratch.command(line).stdout(full).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{line}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("No space left"), "{line}");
    }
    let (_, closed) = std::io::pipe().unwrap();
    assert_eq!(scratch.command("sketch in -o -").stdout(closed).output().unwrap().status.code(), Some(1));
}

#[test]
fn every_help_has_an_example_and_completions_know_the_options() {
    let scratch = holding("");
    let overview = scratch.run("--help", 0).0;
    let listed =
        overview.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()).collect();
    assert!(commands.contains(&"top"));
    for command in commands.into_iter().filter(|command| !["help", ""].contains(command)) {
        let help = scratch.run(&format!("{command} --help"), 0).0;
        assert!(
            help.split_once("Example").is_some_and(|(_, rest)| rest.contains(&format!("vhll {command}"))),
            "{help}"
        );
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(scratch.run(&format!("completions {shell}"), 0).0.contains("per-flow"), "{shell}");
    }
}
