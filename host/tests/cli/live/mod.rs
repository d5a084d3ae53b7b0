//! `watch -i` and `watch --listen`, with real senders. Each test has network namespaces of its own, whose
//! hosts own every address that is probed or replayed.

mod lab;

use vhll::snapshot::Snapshot;

use crate::common::Scratch;
use crate::files::wire::{ETHERNET, TUPLES, carrying, ethernet, ip, packets, pcap};
use lab::Host;

const OWN_ALL: &str =
    "for net in 10.0.0.0/16 192.0.2.0/24 2001:db8::/64; do ip route add local $net dev lo; done";
const SCANNER: &str = "vertical-scan 192.0.2.66";

/// 192.0.2.66 is refused by 300 ports, and 192.0.2.7 is accepted by as many.
fn scan() -> Vec<u8> {
    let segment = |src, dst, ports: [u16; 2], flags| {
        let tcp =
            [ports.map(u16::to_be_bytes).as_flattened(), &[0; 8], &[0x50, flags, 1, 0, 0, 0, 0, 0]].concat();
        ethernet(&carrying(src, dst, 6, &tcp))
    };
    let each_port = (1..=300).flat_map(|port| {
        let (out, back, server) = ([40000, port], [port, 40000], "192.0.2.1");
        [
            segment("192.0.2.66", server, out, 0x02),
            segment(server, "192.0.2.66", back, 0x14),
            segment("192.0.2.7", server, out, 0x02),
            segment(server, "192.0.2.7", back, 0x12),
            segment("192.0.2.7", server, out, 0x10),
        ]
    });
    pcap(ETHERNET, &each_port.collect::<Vec<_>>())
}

#[test]
fn a_replayed_capture_gives_the_digest_of_its_file() {
    let scratch = Scratch::new();
    let tagged = |tags: usize, port| {
        let frame = ethernet(&ip("10.0.0.9", "10.0.1.9", 6, port));
        [
            &frame[..12],
            &[0x88, 0xa8, 0, 5].repeat(tags.min(1)),
            &[0x81, 0, 0, 7].repeat(tags.max(1) - 1),
            &frame[12..],
        ]
        .concat()
    };
    let mut frames = packets(ethernet);
    // The parser takes three tags, so the fourth shows that the one which the kernel strips is put back.
    frames.extend((0..5).map(|tags| tagged(tags, 8000 + tags as u16)));
    frames.extend(
        (0..3000).map(|port| [ethernet(&ip("10.0.0.3", "10.0.3.3", 17, port)), vec![0; 200]].concat()),
    );
    scratch.write("in.pcap", pcap(ETHERNET, &frames));
    scratch.run("sketch in.pcap --element dst,dport --seed 7 -o file.vhll", 0);
    let file = Snapshot::load(&scratch.path("file.vhll")).unwrap();

    let near = Host::new(&scratch);
    let far = near.neighbour();
    near.run(OWN_ALL);
    let mut watcher = near.watch("-i near --element dst,dport --seed 7 --store epochs");
    assert!(!near.run("ip -d link show near").contains("promiscuity 0"));
    far.run("tcpreplay -q -i far --pps 20000 in.pcap");
    watcher.until(|watcher| watcher.total("/packets") >= frames.len() as u64);
    watcher.stop();
    let live = scratch.stored("epochs");
    assert_eq!((live.digest(), live.sketch.counters), (file.digest(), file.sketch.counters));
    assert_eq!(file.sketch.counters.counted + 1, frames.len() as u64);
}

#[test]
fn an_nmap_scan_alerts() {
    let scratch = Scratch::new();
    let near = Host::new(&scratch);
    let far = near.neighbour();
    near.run("ip address add 192.0.2.1/24 dev near");
    far.run("ip address add 192.0.2.66/24 dev far");
    let mut watcher = near.watch("-i near --preset all");
    far.run("nmap -n -Pn -sS -p 1-300 192.0.2.1");
    watcher.until(|watcher| !watcher.alerts().is_empty());
    assert_eq!(watcher.alerts(), [SCANNER]);
}

#[test]
fn an_interface_that_goes_down_or_away_is_captured_again() {
    let scratch = Scratch::new();
    scratch.write("in.pcap", pcap(ETHERNET, &packets(ethernet)));
    let near = Host::new(&scratch);
    let far = near.neighbour();
    near.run(&format!("{OWN_ALL}; ip link set near down"));
    let mut watcher = near.watch("-i near");
    for round in 1..=3 {
        watcher.until(|watcher| watcher.said.matches("down or gone").count() == round);
        match round {
            3 => near.join(&far),
            _ => drop(near.run("ip link set near up")),
        }
        far.run("until ip link show far | grep -q 'state UP'; do sleep 0.05; done");
        watcher.until(|watcher| watcher.said.matches("captured again").count() == round);
        far.run("tcpreplay -q -i far --topspeed in.pcap");
        watcher.until(|watcher| watcher.total("/packets") == (round * TUPLES.len()) as u64);
        near.run(if round == 1 { "ip link set near down" } else { "ip link delete near" });
    }
    watcher.stop();
}

#[test]
fn every_packet_is_counted_or_reported_as_dropped() {
    let scratch = Scratch::new();
    let frame = [ethernet(&ip("10.0.0.1", "10.0.1.1", 6, 80)), vec![0; 100]].concat();
    scratch.write("in.pcap", pcap(ETHERNET, &vec![frame; 1000]));
    let near = Host::new(&scratch);
    let far = near.neighbour();
    near.run(OWN_ALL);
    let mut watcher = near.watch("-i near --metrics 127.0.0.1:9464 --lateness 5m");
    // More than the rings hold arrives while nothing reads them.
    watcher.signal(libc::SIGSTOP);
    far.run("tcpreplay -q -K -i far --topspeed --loop 250 in.pcap");
    watcher.signal(libc::SIGCONT);
    let drops = |watcher: &lab::Watcher| watcher.total("/source/kernel_drops");
    watcher.until(|watcher| watcher.total("/packets") + drops(watcher) == 250_000);
    watcher.until(|watcher| watcher.said.contains("the kernel dropped"));
    assert!(drops(&watcher) > 0);
    near.run(&format!(
        "until (exec 3<>/dev/tcp/127.0.0.1/9464; printf 'GET /metrics HTTP/1.0\\r\\n\\r\\n' >&3; cat <&3) \
         | grep -x 'vhll_kernel_drops_total {}'; do sleep 0.1; done",
        drops(&watcher)
    ));
}

#[test]
fn what_keeps_a_source_from_opening_is_named() {
    let scratch = Scratch::new();
    let host = Host::new(&scratch);
    for (call, words) in [
        ("setpriv --bounding-set -net_raw $VHLL watch -i lo", "needs CAP_NET_RAW"),
        ("$VHLL watch -i nothing0", "no interface \"nothing0\""),
        ("$VHLL watch --listen 192.0.2.1:2055", "cannot listen on 192.0.2.1:2055"),
        ("$VHLL watch -i lo --exporter 192.0.2.1", "--exporter needs --listen"),
        ("$VHLL watch --listen 127.0.0.1:2055 --exporter router", "give an address"),
        ("$VHLL watch --listen 127.0.0.1:2055 -i lo", "cannot be used with"),
    ] {
        let said = host.run(&format!("! {call} --count 1"));
        assert!(said.contains(words), "{call}: {said}");
    }
    host.run("setpriv --bounding-set -all,+net_raw $VHLL watch -i lo --epoch 100ms --count 1");
}

#[test]
fn the_seed_is_random_unless_it_is_given_or_stored() {
    let scratch = Scratch::new();
    let host = Host::new(&scratch);
    let seed = |options: &str, folder: &str| {
        host.run(&format!("$VHLL watch {options} --epoch 100ms --count 1 --store {folder}"));
        scratch.stored(folder).sketch.settings().seed
    };
    let (first, second) = (seed("-i lo", "a"), seed("--listen 127.0.0.1:2055", "b"));
    assert!(first != second && first != 0 && second != 0);
    assert_eq!((seed("-i lo", "a"), seed("-i lo --seed 5", "c")), (first, 5));
}

#[test]
fn each_real_exporter_leads_to_the_same_alert() {
    let scratch = Scratch::new();
    scratch.write("scan.pcap", scan());
    scratch.write(
        "sflow.conf",
        "pcap_savefile: scan.pcap\nplugins: sfprobe\nsampling_rate: 1\nsfprobe_receiver: 127.0.0.1:2055\n\
         sfprobe_agentip: 192.0.2.254\n",
    );
    let softflowd = |options| format!("softflowd -d -r scan.pcap -c none -p pid {options}");
    let host = Host::new(&scratch);
    for (exporter, address) in [
        (softflowd("-v 5 -n 127.0.0.1:2055"), "127.0.0.1"),
        (softflowd("-v 9 -n 127.0.0.1:2055"), "127.0.0.1"),
        (softflowd("-v 10 -n [::1]:2055"), "::1"),
        (softflowd("-v 10 -b -n 127.0.0.1:2055"), "127.0.0.1"),
        ("pmacctd -f sflow.conf".into(), "127.0.0.1"),
    ] {
        let mut watcher = host.watch("--listen [::]:2055 --preset all");
        host.run(&exporter);
        watcher.until(|watcher| !watcher.alerts().is_empty() && watcher.total("/packets") >= 1200);
        assert_eq!(watcher.alerts(), [SCANNER], "{exporter}");
        let count = |name| watcher.total(&format!("/source/export_{name}/{address}"));
        assert_eq!((count("bad_datagrams"), count("gaps"), &*watcher.said), (0, 0, ""), "{exporter}");
        watcher.stop();
    }
}

#[test]
fn bad_datagrams_strangers_and_overruns_are_counted_and_stop_nothing() {
    let scratch = Scratch::new();
    // NetFlow 5 with one record, sampled at 1 in 9 and numbered in turn.
    let send = |from: u32, to: u32| {
        format!(
            "python3 -c \"import socket; s = socket.socket(socket.AF_INET, socket.SOCK_DGRAM); s.bind(('127.0.0.1', 5000))
for n in range({from}, {to}): s.sendto(bytes([0, 5, 0, 1] + 12 * [0]) + n.to_bytes(4, 'big') + bytes([0, 0, 0, 9] + 48 * [6]), ('127.0.0.1', 2055))\""
        )
    };
    let host = Host::new(&scratch);
    scratch.write("listen.toml", "listen = '[::]:2055'");
    let mut watcher = host.watch("--config listen.toml --exporter 127.0.0.0/8");
    host.run("echo hello >/dev/udp/127.0.0.1/2055; echo hello >/dev/udp/::1/2055");
    watcher.signal(libc::SIGSTOP);
    host.run(&send(0, 100_000));
    watcher.signal(libc::SIGCONT);
    watcher.until(|watcher| watcher.total("/packets") + watcher.total("/source/socket_drops") == 100_000);
    host.run(&send(100_000, 100_001));
    for name in ["bad_datagrams/127.0.0.1", "gaps/127.0.0.1", "overruns/127.0.0.1", "refused/not_allowed"] {
        watcher.until(|watcher| watcher.total(&format!("/source/export_{name}")) == 1);
    }
    for words in ["1 packet in 9", "damaged", "gaps", "rmem_max", "--exporter"] {
        watcher.until(|watcher| watcher.said.contains(words));
    }
    watcher.stop();
}
