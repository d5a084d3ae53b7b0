//! `vhll read` through a mapped BAR.

use std::fs::{self, File};

use vhll::snapshot::Snapshot;

use super::model::{BarCard, DEVICE, FOLDER, SHAPE};
use super::scans::Packets;
use crate::common::Scratch;

/// A card that has counted `in.pcap` since its reset, and the digest of that.
fn counted(scratch: &Scratch, bar: u8, base: u32) -> (BarCard, String) {
    let (card, packets) = (BarCard::new(scratch, bar, base), Packets::default().scan("192.0.2.1", 0..1, 700));
    card.model().feed(&packets);
    scratch.write("in.pcap", packets.pcap());
    scratch.run(&format!("sketch in.pcap {SHAPE} -o twin.vhll"), 0);
    (card, load(scratch, "twin.vhll").digest())
}

fn load(scratch: &Scratch, name: &str) -> Snapshot {
    Snapshot::load(&scratch.path(name)).unwrap()
}

#[test]
fn each_preset_finds_the_core_and_gives_the_twins_digest() {
    for (options, bar, base) in [
        ("", 0, 0),
        (",corundum", 2, 0),
        (",opennic", 2, 0x10_0000),
        (",opennic-322", 2, 0x20_0000),
        (",bar=4,offset=0x8040", 4, 0x8040),
    ] {
        let scratch = Scratch::new();
        let (card, digest) = counted(&scratch, bar, base);
        scratch.run(&format!("read {DEVICE}{options} -o card.vhll"), 0);
        assert_eq!(load(&scratch, "card.vhll").digest(), digest, "{options}");
        assert!(card.model().frozen.is_empty());
    }
}

#[test]
fn a_card_gets_a_random_seed_and_keeps_it() {
    let seeds = [(); 2].map(|()| {
        let scratch = Scratch::new();
        let _card = counted(&scratch, 0, 0);
        ["", "", "--element dport --count-for 1ms"].map(|options| {
            scratch.run(&format!("read {DEVICE} {options} -o card.vhll"), 0);
            load(&scratch, "card.vhll").sketch.settings().seed
        })
    });
    for [first, second, third] in seeds {
        assert!(first == 0 && second != 0 && third == second, "{seeds:?}");
    }
    assert_ne!(seeds[0], seeds[1]);
}

#[test]
fn an_epoch_under_other_settings_is_set_aside_under_its_own_label() {
    let scratch = Scratch::new();
    let (_card, digest) = counted(&scratch, 0, 0);
    let (_, err) =
        scratch.run(&format!("read {DEVICE} --element dport --seed 5 --count-for 1ms -o x.vhll"), 0);
    let aside = err.lines().find_map(|line| line.split_once("they are in ")).expect(&err).1;
    assert_eq!(load(&scratch, aside).digest(), digest);
    let asked = load(&scratch, "x.vhll");
    assert_eq!((asked.sketch.settings().seed, asked.sketch.counters.packets), (5, 0));
    assert!(asked.span.is_some_and(|span| span.start < span.end));
}

#[test]
fn an_epoch_that_cannot_be_saved_waits_for_the_next_reader() {
    let scratch = Scratch::new();
    let (_card, digest) = counted(&scratch, 0, 0);
    assert!(scratch.run(&format!("read {DEVICE} -o /dev/full"), 1).1.contains("stays on the card"));
    assert!(scratch.run(&format!("read {DEVICE} -o card.vhll"), 0).1.contains("left frozen"));
    assert_eq!(load(&scratch, "card.vhll").digest(), digest);
}

#[test]
fn each_refusal_says_what_to_do_and_leaves_the_card_alone() {
    let scratch = Scratch::new();
    let (card, _) = counted(&scratch, 0, 0);
    scratch.write(&format!("{FOLDER}/resource1"), [0xff; 4096]);
    scratch.write("half_user", "");
    for (options, code, advice) in [
        ("--device xdma:nowhere/xdma0".into(), 1, "modprobe xdma"),
        ("--device xdma:half".into(), 1, "dma=off"),
        ("--device pci:3c:00.0,sysfs=sys".into(), 1, "no such device"),
        ("--device eth0".into(), 2, "write xdma:"),
        (format!("{DEVICE},corundum"), 1, "no such BAR"),
        (format!("{DEVICE},bar=1"), 1, "all ones"),
        (format!("{DEVICE},offset=0x1000"), 1, "check the bitstream"),
        (format!("{DEVICE},offset=1Mi"), 1, "outside BAR 0"),
        (format!("{DEVICE} --slots 64"), 2, "--slots 512"),
        (format!("{DEVICE} --flow src,dst"), 2, "key-bits 64"),
    ] {
        let (_, err) = scratch.run(&format!("read {options} -o x.vhll"), code);
        assert!(err.contains(advice), "{options}: {err}");
    }
    scratch.run(&format!("read {DEVICE} -o nowhere/x.vhll"), 1);
    let other = File::open(scratch.path(&format!("{FOLDER}/resource0"))).unwrap();
    other.lock().unwrap();
    assert!(scratch.run(&format!("read {DEVICE} -o x.vhll"), 1).1.contains("another reader"));
    assert!(!fs::exists(scratch.path("x.vhll")).unwrap());
    assert_eq!(card.model().live.counters.packets, 700);
}
