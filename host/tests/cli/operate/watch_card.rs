//! `vhll watch` on a card behind a mapped BAR.

use std::fs;

use vhll::refmodel::regmap::{FRESH, STATUS};
use vhll::snapshot::Snapshot;

use super::model::{BarCard, DEVICE, FOLDER};
use super::running::{Running, events, flows, packets, wait_for};
use super::scans::Packets;
use super::watch::{digest, scrape};
use crate::common::Scratch;

fn scan() -> Packets {
    Packets::default().scan("192.0.2.1", 0..1, 900)
}

/// Starts a watcher, and waits until the card counts for it.
fn start(scratch: &Scratch, card: &BarCard, options: &str) -> Running {
    let line = format!("watch {DEVICE} --preset address-scan --metrics 127.0.0.1:0 {options}");
    let mut watcher = Running::start(scratch.command(&line));
    wait_for("the card", || scrape(&mut watcher).contains("vhll_card_up 1").then_some(()));
    assert_ne!(card.model().live.settings().seed, 0);
    watcher
}

#[test]
fn what_was_counted_before_is_kept_apart_and_sigterm_flushes_the_rest() {
    let scratch = Scratch::new();
    let card = BarCard::new(&scratch, 0, 0);
    card.model().feed(&Packets::default().background(0..1));
    let mut watcher = start(&scratch, &card, "--epoch 365days --store store");
    let (_, err) = scratch.run(&format!("read {DEVICE} -o x.vhll"), 1);
    assert!(err.contains("another reader"), "{err}");
    assert!(scratch.run("watch - --store store", 1).1.contains("its own folder"));
    card.model().feed(&scan());
    let (out, err) = watcher.stop();
    assert!(err.contains("100 packets under --flow src --element dst --filter all --seed 0"), "{err}");
    assert_eq!((flows(&out, "alert"), packets(&out)), (vec!["192.0.2.1".into()], 900));
    assert_eq!(digest(&scratch, "store")[1], 900);
    let files = fs::read_dir(scratch.path("store")).unwrap().map(|file| file.unwrap().path());
    let other = files.filter(|path| path.extension().is_some_and(|end| end == "other"));
    assert_eq!(
        Vec::from_iter(other.map(|path| Snapshot::load(&path).unwrap().sketch.counters.packets)),
        [100]
    );
}

#[test]
fn a_restart_keeps_the_seed_the_window_and_the_alerts() {
    let scratch = Scratch::new();
    let card = BarCard::new(&scratch, 0, 0);
    let options = "--epoch 20ms --window 1h --store store";
    let mut watcher = start(&scratch, &card, options);
    card.model().feed(&scan());
    watcher.until("the alert", |out, _| flows(out, "alert").len() == 1);
    watcher.stop();
    let seed = card.model().live.settings().seed;
    card.model().reset();
    // The BAR follows the model a moment later, and the reset must come before the restart.
    wait_for("the reset", || {
        let bar = fs::read(scratch.path(&format!("{FOLDER}/resource0"))).unwrap();
        (u32::from_le_bytes(bar.as_chunks().0[STATUS as usize / 4]) & FRESH != 0).then_some(())
    });

    let mut watcher = start(&scratch, &card, options);
    watcher.until("some epochs", |out, _| events(out, "epoch").len() > 3);
    let (out, _) = watcher.stop();
    assert_eq!(card.model().live.settings().seed, seed);
    assert_eq!([flows(&out, "alert").len(), flows(&out, "clear").len()], [0, 0], "{out}");
    assert!(
        events(&out, "epoch")
            .iter()
            .all(|epoch| epoch["alerts"] == 1 && epoch["flows"][0]["flow"] == "192.0.2.1")
    );

    // As if it had died between storing an epoch and announcing its alert.
    fs::remove_file(scratch.path("store/.vhll-watch-alerts")).unwrap();
    assert_eq!(flows(&start(&scratch, &card, options).stop().0, "alert"), ["192.0.2.1"]);
}

#[test]
fn a_bank_stays_frozen_while_the_store_fails() {
    let scratch = Scratch::new();
    let card = BarCard::new(&scratch, 0, 0);
    let mut watcher = start(&scratch, &card, "--epoch 20ms --store store");
    let obstacle = scratch.path("store/.vhll-watch-partial");
    wait_for("a gap between writes", || fs::create_dir(&obstacle).ok());
    watcher.says("cannot store");
    card.model().feed(&scan());
    let errors = |watcher: &mut Running| {
        scrape(watcher)
            .lines()
            .find_map(|line| line.strip_prefix("vhll_store_errors_total ")?.parse::<u32>().ok())
    };
    let before = errors(&mut watcher).unwrap();
    wait_for("more attempts", || errors(&mut watcher).filter(|&now| now > before + 3));
    assert!(!card.model().frozen.is_empty());
    assert_eq!(card.model().live.counters.packets, 900);
    fs::remove_dir(obstacle).unwrap();
    watcher.says("takes epochs again");
    assert_eq!(packets(&watcher.stop().0), 900);
    assert_eq!(digest(&scratch, "store")[1], 900);
}

#[test]
fn a_card_that_is_removed_and_replaced_is_set_up_again() {
    let scratch = Scratch::new();
    let old = BarCard::new(&scratch, 0, 0);
    let mut watcher = start(&scratch, &old, "--epoch 20ms");
    fs::remove_dir_all(scratch.path(FOLDER)).unwrap();
    watcher.says("no such device");
    let metrics = scrape(&mut watcher);
    assert!(
        metrics.contains("vhll_card_up 0\n") && !metrics.contains("vhll_read_errors_total 0\n"),
        "{metrics}"
    );
    let new = BarCard::new(&scratch, 0, 0);
    assert!(watcher.says("answers again").contains("was reset"));
    assert_eq!(new.model().live.settings(), old.model().live.settings());
    new.model().feed(&scan());
    assert!(scrape(&mut watcher).contains("vhll_card_resets_total 1\n"));
    assert_eq!(flows(&watcher.stop().0, "alert"), ["192.0.2.1"]);
}
