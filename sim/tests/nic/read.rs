//! The unmodified `vhll` reads the RTL through the kernel's network stack.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use vhll::snapshot::Snapshot;
use vhll_refmodel::bridge::{ETHERTYPE, Reply};
use vhll_sim::{Nic, Side, TapDevice};

use crate::SMALL;
use crate::bench::config;
use crate::network::{Network, isolate};
use crate::relay::{self, Relay};
use crate::running::{events, packets, wait_for};

/// A NIC, a capture `in.pcap`, and what `vhll sketch` makes of that.
fn network(core: &str, settings: &str) -> (Network, Snapshot) {
    let network = Network::for_replays(&format!("{core} {settings}"));
    network.run("vhll traffic --flows 100 --scans 0 -o in.pcap");
    let shape = core.replace("--bus-width 64", "");
    let twin = network.snapshot(&format!("sketch in.pcap {shape} {settings}"));
    assert!(twin.sketch.counters.counted > 100);
    (network, twin)
}

#[track_caller]
fn assert_same(card: &Snapshot, twin: &Snapshot) {
    assert_eq!((card.digest(), card.sketch.counters), (twin.digest(), twin.sketch.counters));
}

#[test]
fn a_replayed_capture_gives_the_twins_digest() {
    isolate!();
    let (mut network, twin) = network("", "--flow dst --element src,dport --seed 5");
    let relay = Relay::new(0.0);
    network.replay("in.pcap");
    assert_same(&network.snapshot("read --device eth:relay"), &twin);
    // A loaded machine makes the reader ask twice, which is no cost of the protocol.
    let replies = relay.replies().seen.clone();
    let parts = replies.iter().filter(|frame| frame.len() > 100).map(|frame| Reply::parse(frame).unwrap());
    assert_eq!(parts.map(|part| part.address).collect::<BTreeSet<_>>().len(), 197);
    println!("one read took {} replies in all", replies.len());
    assert_eq!(network.packets("", "wire", "rx"), 0, "a request left on the wire");
    drop(relay);

    network.sim.stop();
    assert!(network.failure("vhll read --device eth:nic -o out.vhll", 1).contains("no interface nic"));
}

#[test]
fn lost_doubled_and_late_frames_cost_no_epoch() {
    isolate!();
    let (network, twin) = network(SMALL, "");
    let relay = Relay::new(0.1);
    for number in 1..=8 {
        network.replay("in.pcap");
        let card = network.snapshot("read --device eth:relay");
        assert_same(&card, &twin);
        assert_eq!(card.epoch.unwrap().number, number);
    }
    let mut watcher = network.start("vhll watch --device eth:relay --epoch 200ms --format json");
    for round in 0..3 {
        watcher.until("an epoch", |out, _| events(out, "epoch").len() > round);
        network.replay("in.pcap");
    }
    assert_eq!(packets(&watcher.stop().0), 3 * twin.sketch.counters.packets);
    assert!([relay.requests().faults, relay.replies().faults].as_flattened().iter().all(|&count| count > 20));
}

#[test]
fn a_reader_killed_at_any_step_loses_no_epoch() {
    isolate!();
    let (network, twin) = network(SMALL, "");
    let (relay, mut next) = (Relay::new(0.0), 1);
    for step in 1.. {
        network.replay("in.pcap");
        relay.requests().steps_left = Some(step);
        let mut reader = network.start(&format!("vhll read --device eth:relay -o {step}.vhll"));
        let is_cut_off = wait_for("the step", || {
            let has_ended = reader.child.try_wait().unwrap().is_some();
            (relay.requests().steps_left == Some(0)).then_some(true).or(has_ended.then_some(false))
        });
        if !is_cut_off {
            reader.finish(Some(0));
            assert!(step > 30, "a read has only {step} steps");
            break;
        }
        reader.signal(libc::SIGKILL);
        reader.child.wait().unwrap();
        relay.requests().steps_left = None;

        // An epoch that was saved but not released comes again, under the same number.
        let saved = Snapshot::load(&network.path(&format!("{step}.vhll"))).ok();
        let all = saved.into_iter().chain([network.snapshot("read --device eth:relay")]);
        let epochs: BTreeMap<_, _> = all.map(|epoch| (epoch.epoch.unwrap().number, epoch)).collect();
        assert!(epochs.keys().copied().eq((next..).take(epochs.len())), "step {step}");
        assert_same(&epochs[&next], &twin);
        assert!(epochs.values().skip(1).all(|epoch| epoch.sketch.counters.packets == 0), "step {step}");
        next += epochs.len() as u32;
    }
}

#[test]
fn the_readers_own_frames_from_the_wire_change_nothing() {
    isolate!();
    let (network, twin) = network(SMALL, "");
    let relay = Relay::new(0.0);
    network.snapshot("read --device eth:relay,discard");
    let mut watcher = network.start("vhll watch --device eth:relay --epoch 200ms --format json");
    watcher.until("an epoch", |out, _| !events(out, "epoch").is_empty());
    let requests = relay.requests().seen.clone();
    let forgeries = [requests, relay.replies().seen.clone()].concat();
    let wire = relay::socket(c"wire", ETHERTYPE);
    forgeries.iter().for_each(|frame| _ = wire.send(frame).unwrap());
    network.replay("in.pcap");
    watcher.says("posed as its requests or replies");
    assert_eq!(packets(&watcher.stop().0), twin.sketch.counters.packets);
    assert!((&wire).read(&mut [0; 64]).is_err(), "the wire got an answer");
}

#[test]
fn a_reply_that_slips_past_the_bridge_with_a_vlan_tag_is_ignored() {
    isolate!();
    let (network, twin) = network(SMALL, "");
    let relay = Relay::new(0.0);
    relay.replies().forges = true;
    network.replay("in.pcap");
    assert_same(&network.snapshot("read --device eth:relay"), &twin);
}

#[test]
fn a_reset_is_reported_and_the_watcher_claims_the_card_again() {
    isolate!();
    let (network, _) = network(SMALL, "");
    let devices = [TapDevice::create("card").unwrap()];
    devices[0].start().unwrap();
    let (mut nic, mut buffer) = (Nic::new(&config(SMALL), false).unwrap(), [0; 2048]);
    let mut watcher = network.start("vhll watch --device eth:card --epoch 200ms --format json");
    let mut serve = |nic: &mut Nic| {
        while let Some(frame) = devices[0].read(&mut buffer).unwrap() {
            nic.send(Side::Host, frame, false);
            nic.settle().unwrap();
            std::iter::from_fn(|| nic.receive(Side::Host)).for_each(|frame| devices[0].write(&frame));
        }
    };
    let (before, _) = watcher.until("an epoch", |out, _| {
        serve(&mut nic);
        !events(out, "epoch").is_empty()
    });
    nic.reset().unwrap();
    watcher.until("epochs after the reset", |out, err| {
        serve(&mut nic);
        err.contains("the card was reset") && events(out, "epoch").len() > events(&before, "epoch").len() + 2
    });
    watcher.signal(libc::SIGKILL);
}

#[test]
fn discard_spares_the_host_until_the_reader_dies() {
    isolate!();
    let (network, twin) = network(SMALL, "");
    let mut watcher = network.start("vhll watch --device eth:nic,discard --epoch 200ms --format json");
    let host = relay::socket(c"nic", libc::ETH_P_IP as u16);
    let has_arrived = || (&host).read(&mut [0; 64]).is_ok();
    watcher.until("an epoch", |out, _| !events(out, "epoch").is_empty());
    network.replay("in.pcap");
    watcher.until("the capture", |out, _| packets(out) == twin.sketch.counters.packets);
    assert!(!has_arrived());

    watcher.signal(libc::SIGKILL);
    watcher.finish(None);
    wait_for("the lease to lapse", || {
        std::thread::sleep(std::time::Duration::from_millis(300));
        network.run("tcpreplay --quiet --limit 1 --intf1 wire in.pcap");
        has_arrived().then_some(())
    });
}

#[test]
fn there_is_one_reader_at_a_time() {
    isolate!();
    let (network, _) = network(SMALL, "");
    let _relay = Relay::new(0.0);
    let mut watcher = network.start("vhll watch --device eth:nic --epoch 200ms --format json");
    watcher.until("an epoch", |out, _| !events(out, "epoch").is_empty());
    assert!(network.failure("vhll read --device eth:nic -o out.vhll", 1).contains("another reader"));
    // The lock does not reach another interface, but the lease does.
    assert!(network.failure("vhll read --device eth:relay -o out.vhll", 1).contains("another reader"));

    watcher.signal(libc::SIGSTOP);
    network.snapshot("read --device eth:relay");
    watcher.signal(libc::SIGCONT);
    watcher.says("another reader has taken the card over");
    watcher.says("the card answers again");
}

#[test]
fn a_link_that_fails_is_named_and_keeps_its_epoch() {
    isolate!();
    let (network, twin) = network(SMALL, "");
    network.replay("in.pcap");
    for (fault, cure, cause) in
        [("down", "up", "nic is down"), ("carrier off", "carrier on", "nic has no carrier")]
    {
        // Linux acts on a change of carrier up to a second later.
        let set = |change: &str, lost: bool| {
            network.run(&format!("ip link set nic {change}"));
            wait_for(change, || {
                (network.run("ip link show nic").contains("NO-CARRIER") == lost).then_some(())
            });
        };
        set(fault, fault == "carrier off");
        assert!(network.failure("vhll read --device eth:nic -o out.vhll", 1).contains(cause));
        set(cure, false);
    }
    assert_same(&network.snapshot("read --device eth:nic"), &twin);

    let mut watcher = network.start("vhll watch --device eth:nic --epoch 200ms --format json");
    watcher.until("an epoch", |out, _| !events(out, "epoch").is_empty());
    network.run("ip link set nic down");
    watcher.says("nic is down");
    network.replay("in.pcap");
    network.run("ip link set nic up");
    watcher.says("the card answers again");
    assert_eq!(packets(&watcher.stop().0), twin.sketch.counters.packets);
}

#[test]
fn a_wrong_interface_or_a_missing_right_is_named() {
    isolate!();
    let network = Network::new(SMALL);
    let read = |device: &str| format!("vhll read --device {device} -o out.vhll");
    for (line, status, cause) in [
        (read("eth:wire"), 1, "no bridge answered on wire"),
        (read("eth:lo"), 1, "lo is not an Ethernet interface"),
        (format!("setpriv --bounding-set -net_raw {}", read("eth:nic")), 1, "CAP_NET_RAW"),
        ("vhll-sim nic --wire wire --host other".into(), 1, "there is an interface wire already"),
        ("vhll-sim nic --wire same --host same".into(), 2, "a name each"),
        ("vhll-sim nic --wire a/b --host c".into(), 2, "slash"),
        ("setpriv --bounding-set -net_admin vhll-sim nic --wire a --host b".into(), 1, "CAP_NET_ADMIN"),
    ] {
        let message = network.failure(&line, status);
        assert!(message.contains(cause), "{line}: {message}");
    }
    network.run(&format!("setpriv --bounding-set -all,+net_raw {}", read("eth:nic")));
}
