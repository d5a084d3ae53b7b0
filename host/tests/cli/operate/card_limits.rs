//! What `vhll watch` says of a card that cannot answer, or sees nothing.

use vhll::refmodel::regmap::{FRESH, STATUS, VERSION};

use super::model::{BarCard, DEVICE, FOLDER};
use super::running::{Running, events, flows, wait_for};
use super::scans::Packets;
use crate::common::Scratch;

#[test]
fn a_card_with_one_sketch_says_what_it_can_answer() {
    let scratch = Scratch::new();
    let card = BarCard::new(&scratch, 0, 0);
    let (_, err) = scratch.run(&format!("watch {DEVICE} --preset vertical-scan,ddos"), 2);
    for words in [
        "has 1 sketch, and the questions need 3",
        "fit: ddos (1 sketch);",
        "--sketches 3`, with --count-transmit",
    ] {
        assert!(err.contains(words), "{err}");
    }
    assert_ne!(card.model().get(STATUS) & FRESH, 0, "the card was swapped");
}

#[test]
fn a_core_of_version_1_0_refuses_the_later_filters_and_answers_with_its_own() {
    let scratch = Scratch::new();
    let card = BarCard::new(&scratch, 0, 0);
    card.model().registers.insert(VERSION, 0x0001_0000);
    wait_for("the version", || {
        let bar = std::fs::read(scratch.path(&format!("{FOLDER}/resource0"))).unwrap();
        (u32::from_le_bytes(bar.as_chunks().0[VERSION as usize / 4]) == 0x0001_0000).then_some(())
    });
    for (line, code, words) in [
        ("watch --preset ping-sweep", 2, "It can answer none of them; address-scan and port-scan take one"),
        ("watch --preset ping-sweep,ddos", 2, "as many of these as fit: ddos (1 sketch);"),
        ("read --filter probe -o x.vhll", 1, "but not probe: generate it again"),
    ] {
        let (_, err) = scratch.run(&format!("{line} {DEVICE}"), code);
        assert!(err.contains("version 1.0") && err.contains(words), "{err}");
    }

    let mut watcher =
        Running::start(scratch.command(&format!("watch {DEVICE} --preset address-scan --epoch 20ms")));
    watcher.until("an epoch", |out, _| !events(out, "epoch").is_empty());
    card.model().feed(&Packets::default().scan("192.0.2.1", 0..1, 900));
    assert_eq!(flows(&watcher.stop().0, "alert"), ["192.0.2.1"]);
}

#[test]
fn a_card_that_counts_no_frame_is_reported_once_and_again_when_it_does() {
    let scratch = Scratch::new();
    let card = BarCard::new(&scratch, 0, 0);
    let watch = format!("watch {DEVICE} --preset address-scan --epoch 20ms");
    assert!(!scratch.run(&format!("{watch} --count 4"), 0).1.contains("no frame"));

    let mut watcher = Running::start(scratch.command(&watch));
    watcher.says("has counted no frame for 5 epochs");
    let (_, err) = watcher.until("more epochs", |out, _| events(out, "epoch").len() > 12);
    assert!(err.matches("no frame").count() == 1 && err.contains("its interface is up"), "{err}");
    card.model().feed(&Packets::default().background(0..1));
    watcher.says("counts frames again");
}
