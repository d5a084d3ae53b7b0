use std::net::Ipv4Addr;

use vhll_refmodel::{Filter, Settings, Shape};

use super::*;
use crate::record::Statistics;

const ROUTER: &str = "192.0.2.1:5000";
/// Source, destination, ports, protocol and flags.
const PLAIN: [u16; 12] = [8, 4, 12, 4, 7, 2, 11, 2, 4, 1, 6, 1];

fn halves(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

fn set(id: u16, body: &[u8]) -> Vec<u8> {
    [&halves(&[id, 4 + body.len() as u16]), body].concat()
}

fn template(set_id: u16, id: u16, count: u16, fields: &[u16]) -> Vec<u8> {
    set(set_id, &[halves(&[id, count]), halves(fields)].concat())
}

/// A record of [`PLAIN`], from 10.0.0.`src` to 10.0.0.`dst`.
fn record(src: u8, dst: u8, flags: u8) -> Vec<u8> {
    vec![10, 0, 0, src, 10, 0, 0, dst, 0x9c, 0x40, 0, 80, 6, flags]
}

fn ipfix(sequence: u32, domain: u32, sets: &[Vec<u8>]) -> Vec<u8> {
    let body = sets.concat();
    [halves(&[10, 16 + body.len() as u16]), words(&[7, sequence, domain]), body].concat()
}

fn netflow9(sequence: u32, uptime: u32, sets: &[Vec<u8>]) -> Vec<u8> {
    [halves(&[9, 1]), words(&[uptime, 7, sequence, 0]), sets.concat()].concat()
}

fn netflow5(sequence: u32, sampling: u16, flags: &[u8]) -> Vec<u8> {
    let one =
        |&flags| [&record(1, flags, 0)[..8], &[0; 24], &[0x9c, 0x40, 0, 80, 0, flags, 6], &[0; 9]].concat();
    let records: Vec<_> = flags.iter().flat_map(one).collect();
    [halves(&[5, flags.len() as u16]), words(&[1, 2, 3, sequence]), halves(&[0, sampling]), records].concat()
}

fn sflow(sequence: u32, samples: &[Vec<u8>]) -> Vec<u8> {
    [words(&[5, 1, 9, 0, sequence, 1, samples.len() as u32]), samples.concat()].concat()
}

fn tagged(kind: u32, body: &[u8]) -> Vec<u8> {
    [&words(&[kind, body.len() as u32]), body].concat()
}

/// A SYN from 10.0.0.`src` to 10.0.0.`dst`.
fn ip_packet(src: u8, dst: u8) -> Vec<u8> {
    [&[0x45, 0, 0, 40, 0, 0, 0, 0, 64, 6, 0, 0], &record(src, dst, 0)[..12], &[0; 8], &[0x50, 2], &[0; 6]]
        .concat()
}

#[derive(Default)]
struct Bench {
    collector: Collector,
    batch: Batch,
    time: u64,
    overruns: u32,
}

impl Bench {
    /// The pairs that a datagram gives, by the last bytes of their addresses.
    fn from(&mut self, sender: &str, datagram: &[u8]) -> String {
        self.batch.clear();
        let arrival = Arrival { sender: sender.parse().unwrap(), time: self.time, overruns: self.overruns };
        self.collector.receive(arrival, datagram, &mut self.batch);
        assert!(self.batch.rows().iter().all(|row| row.time == self.time));
        self.pairs(Filter::All)
    }

    fn send(&mut self, datagram: &[u8]) -> String {
        self.from(ROUTER, datagram)
    }

    fn pairs(&self, filter: Filter) -> String {
        let (mut settings, shape) = (Settings::default(), Shape::default());
        settings.filter = filter;
        let keys = self.batch.rows().iter().filter_map(|row| self.batch.keys(row, &settings, shape).ok());
        let last = |key| {
            settings.flow.format_key(&key, shape.key_bits()).rsplit(['.', ':']).next().unwrap().to_owned()
        };
        keys.map(|(flow, element)| format!("{}>{}", last(flow), last(element))).collect::<Vec<_>>().join(" ")
    }

    fn counts(&self) -> Counts {
        self.collector.exporters[&IpAddr::from([192, 0, 2, 1])].counts
    }
}

#[test]
fn a_flows_flags_are_those_of_all_its_packets() {
    let mut bench = Bench::default();
    // NULL, SYN, a half-open scan, a refusal, and a whole connection.
    assert_eq!(bench.send(&netflow5(0, 0x4000 | 100, &[0, 2, 6, 20, 27])), "1>0 1>2 1>6 1>20 1>27");
    assert_eq!(bench.pairs(Filter::Probe), "1>0 1>2 1>6");
    assert_eq!(bench.pairs(Filter::Answer), "1>27");
    assert_eq!(bench.send(&[netflow5(5, 100, &[2]), vec![0; 100]].concat()), "1>2");
    assert_eq!(bench.counts().bad_datagrams, 0);
    assert!(bench.collector.warnings()[0].contains("1 packet in 100; the counts are of what was sampled"));
}

#[test]
fn templates_belong_to_an_exporter_and_a_domain_and_may_change() {
    let (mut bench, data) = (Bench::default(), set(256, &record(1, 2, 2)));
    let swapped = template(2, 256, 3, &[12, 4, 8, 4, 210, 6]);
    assert_eq!(bench.send(&ipfix(0, 1, &[template(2, 256, 6, &PLAIN), data.clone()])), "1>2");
    assert_eq!(bench.send(&ipfix(0, 2, &[swapped.clone(), data.clone()])), "2>1");
    assert_eq!(bench.from("192.0.2.1:5001", &ipfix(0, 1, &[swapped.clone(), data.clone()])), "2>1");
    assert_eq!(bench.from("192.0.2.9:5000", &ipfix(0, 1, std::slice::from_ref(&data))), "");
    assert_eq!(bench.send(&netflow9(0, 0, std::slice::from_ref(&data))), "");
    assert_eq!(bench.from("192.0.2.1:5002", &ipfix(0, 2, std::slice::from_ref(&data))), "2>1");
    // A withdrawal is ignored, and a new definition holds from where it stands.
    let sets = [template(2, 256, 0, &[]), data.clone(), swapped, data.clone()];
    assert_eq!(bench.from("[::ffff:192.0.2.1]:5000", &ipfix(1, 1, &sets)), "1>2 2>1");
    assert_eq!((bench.counts().bad_datagrams, bench.counts().gaps), (0, 0));
    assert_eq!(bench.send(&ipfix(3, 2, &[template(2, 256, 9, &PLAIN), data])), "");
    assert_eq!(bench.counts().bad_datagrams, 1);
}

#[test]
fn data_waits_for_its_template_but_not_for_ever() {
    let mut bench = Bench::default();
    assert_eq!(bench.send(&netflow9(1, 0, &[set(256, &record(1, 2, 2))])), "");
    bench.time += 1000 * SECOND;
    assert_eq!(bench.send(&netflow9(2, 0, &[set(256, &record(1, 3, 2)), set(257, &record(1, 4, 2))])), "");
    bench.time += 1000 * SECOND;
    assert_eq!(bench.send(&netflow9(3, 0, &[template(0, 256, 6, &PLAIN)])), "1>3");
    assert_eq!(bench.counts().no_template, 1);
    assert!(bench.collector.warnings()[0].contains("without their template, which are not counted: 2"));
}

#[test]
fn a_restart_forgets_the_templates() {
    let (mut bench, data) = (Bench::default(), [set(256, &record(1, 2, 2))]);
    bench.send(&netflow9(900, 5_000_000, &[template(0, 256, 6, &PLAIN)]));
    assert_eq!(bench.send(&netflow9(899, 4_999_000, &data)), "1>2");
    assert_eq!(bench.send(&netflow9(2, 3000, &data)), "");
    assert_eq!(bench.send(&netflow9(3, 4000, &[template(0, 256, 3, &[12, 4, 8, 4, 210, 6])])), "2>1");
    bench.send(&ipfix(90_000, 0, &[template(2, 256, 6, &PLAIN)]));
    assert_eq!(bench.send(&ipfix(30, 0, &data)), "");
    // A first datagram that comes late, and numbers that wrap around or never move, are no restart.
    bench.send(&ipfix(40, 4, &[template(2, 256, 6, &PLAIN)]));
    let mut older = ipfix(0, 4, &data);
    older[7] -= 1;
    assert_eq!(bench.send(&older), "1>2");
    bench.send(&ipfix(u32::MAX, 5, &[template(2, 256, 6, &PLAIN), data[0].clone()]));
    assert_eq!([0, 0].map(|sequence| bench.send(&ipfix(sequence, 5, &data))), ["1>2", "1>2"]);
    assert_eq!((bench.counts().restarts, bench.counts().gaps), (2, 0));
}

#[test]
fn gaps_are_counted_in_each_formats_own_units() {
    let mut bench = Bench::default();
    let two = [template(2, 256, 6, &PLAIN), set(256, &record(1, 2, 2).repeat(2))];
    for datagram in [netflow5(7, 0, &[2, 2]), netflow5(9, 0, &[2]), netflow9(4, 0, &[]), netflow9(5, 0, &[])]
    {
        bench.send(&datagram);
    }
    for datagram in [ipfix(10, 0, &two), ipfix(12, 0, &two), sflow(1, &[]), sflow(2, &[])] {
        bench.send(&datagram);
    }
    assert_eq!(bench.counts().gaps, 0);
    bench.send(&netflow5(40, 0, &[2]));
    bench.send(&netflow9(8, 0, &[]));
    bench.send(&ipfix(19, 0, &two));
    bench.overruns = 1;
    bench.send(&sflow(4, &[]));
    let Counts { gaps, missing, overruns, .. } = bench.counts();
    assert_eq!((gaps, missing, overruns), (4, 30 + 2 + 5 + 1, 1));
    bench.send(&netflow9(7, 0, &[]));
    bench.send(&netflow9(9, 0, &[]));
    assert_eq!((bench.counts().gaps, bench.counts().missing), (4, 37));
}

#[test]
fn enterprise_variable_and_reverse_fields_are_read_past_or_used() {
    let mut bench = Bench::default();
    // An enterprise's own field 8, a name, IPv6 addresses, a short protocol, and flags both ways.
    let fields = [0x8008, 4, 0, 9, 82, 0xffff, 27, 16, 28, 16, 4, 1, 6, 2, 0x8006, 2, 0, 29305];
    let address = |last: u128| (0x2001_0db8 << 96 | last).to_be_bytes();
    let one =
        |name: &[u8], dst, back| [&[9; 4], name, &address(1), &address(dst), &[6, 0, 2, 0, back]].concat();
    let long = [&[255, 1, 4][..], &[b'x'; 260]].concat();
    let data = [one(&[0], 2, 0), one(&long, 3, 0x12), one(b"\x02ab", 4, 0x14), vec![0; 3]].concat();
    assert_eq!(
        bench.send(&ipfix(0, 0, &[template(2, 300, 7, &fields), set(300, &data)])),
        "1>2 1>3 3>1 1>4 4>1"
    );
    assert_eq!(
        (bench.pairs(Filter::Probe), bench.pairs(Filter::Answer)),
        ("1>2 1>3 1>4".into(), "3>1".into())
    );

    let frame = [&[54][..], &[2; 12], &[8, 0], &ip_packet(5, 6)].concat();
    assert_eq!(bench.send(&ipfix(3, 0, &[template(2, 301, 1, &[315, 0xffff]), set(301, &frame)])), "5>6");
    assert_eq!(bench.counts().bad_datagrams, 0);
}

#[test]
fn options_give_the_sampling_rate_and_no_traffic() {
    let mut bench = Bench::default();
    // In NetFlow 9 the scope's field 4 is a cache, not a protocol.
    let options = set(1, &halves(&[256, 4, 12, 4, 4, 8, 4, 12, 4, 34, 4, 0]));
    assert_eq!(bench.send(&netflow9(0, 0, &[options, set(256, &words(&[1, 2, 3, 1000]))])), "");
    assert_eq!((bench.counts().sampling, bench.counts().records), (1000, 0));
    let options = set(3, &halves(&[256, 3, 1, 149, 4, 305, 4, 306, 4]));
    bench.send(&ipfix(0, 0, &[options, set(256, &words(&[1, 2, 126]))]));
    assert_eq!((bench.counts().sampling, bench.counts().bad_datagrams), (64, 0));
}

fn samples() -> [Vec<u8>; 4] {
    let raw = |protocol, header: &[u8]| {
        tagged(1, &[&words(&[protocol, 64, 4, header.len() as u32]), header, &[0; 2]].concat())
    };
    let described = tagged(3, &words(&[40, 6, 0x0a00_0007, 0x0a00_0008, 1, 80, 2, 0]));
    let ethernet = raw(1, &[&[2; 12][..], &[8, 0], &ip_packet(1, 2)].concat());
    [
        tagged(
            1,
            &[words(&[1, 1, 512, 0, 0, 1, 2, 3]), tagged(1001, &[0; 16]), described.clone(), ethernet]
                .concat(),
        ),
        tagged(2, &[0; 12]),
        tagged(3, &[words(&[1, 0, 1, 256, 0, 0, 0, 1, 0, 2, 1]), raw(11, &ip_packet(3, 4))].concat()),
        tagged(1, &[words(&[1, 1, 256, 0, 0, 1, 2, 1]), described].concat()),
    ]
}

#[test]
fn sflow_gives_one_packet_for_each_flow_sample() {
    let mut bench = Bench::default();
    assert_eq!(bench.send(&sflow(1, &samples())), "1>2 3>4 7>8");
    assert_eq!((bench.pairs(Filter::Syn), bench.counts().sampling), ("1>2 3>4 7>8".into(), 256));
}

#[test]
fn a_datagram_that_is_cut_anywhere_is_bad_and_gives_nothing_new() {
    let sets = |id| [template(id, 256, 6, &PLAIN), set(256, &[record(1, 2, 2), record(1, 3, 2)].concat())];
    for whole in
        [netflow5(0, 0, &[2, 3]), netflow9(0, 0, &sets(0)), ipfix(0, 0, &sets(2)), sflow(1, &samples())]
    {
        let all = Bench::default().send(&whole);
        assert!(recognise(1, &whole).is_some() && recognise(1, &whole[..whole.len() - 1]).is_none());
        for length in 0..whole.len() {
            let mut bench = Bench::default();
            assert!(all.starts_with(&bench.send(&whole[..length])));
            // NetFlow 9 has no length, so a cut between its sets does not show.
            let unseen = whole[1] == 9 && [20, 21, 22, 23, 52].contains(&length);
            assert_eq!(bench.counts().bad_datagrams, u64::from(!unseen), "{length} of {whole:?}");
        }
    }
}

#[test]
fn memory_stays_within_its_limits_and_a_sound_exporter_is_still_heard() {
    let (mut bench, data) = (Bench::default(), [set(256, &record(1, 2, 2))]);
    bench.send(&netflow9(0, 0, &[template(0, 256, 6, &PLAIN)]));
    let mut flood: Vec<_> = (300..1500).map(|id| template(0, id, 1, &[8, 4])).collect();
    flood.push(set(9999, &[1; 40_000]));
    let sender = |number: u32| format!("{}:1", Ipv4Addr::from(0xc612_0000 + number));
    for number in 0..1100 {
        bench.from(&sender(number), &netflow9(0, 0, &flood[if number < 40 { 0 } else { 1200 }..]));
    }
    let held =
        |kind: usize| bench.collector.exporters.values().map(|one| one.holdings()[kind]).sum::<usize>();
    assert_eq!([held(0), held(1)], bench.collector.holdings);
    assert!((0..2).all(|kind| (MAX_HOLDINGS[kind] / 2..=MAX_HOLDINGS[kind]).contains(&held(kind))));
    assert_eq!((bench.collector.exporters.len(), bench.collector.no_room), (MAX_EXPORTERS, 77));
    assert_eq!(bench.send(&netflow9(1, 0, &data)), "1>2");
    bench.send(&netflow9(2, 0, &[template(0, 257, 1, &[4, 1]), set(257, &[6; 60_000])]));
    assert!(bench.batch.rows().is_empty());
    bench.time += SILENCE;
    assert_eq!(bench.from(&sender(5000), &netflow5(0, 0, &[2])), "1>2");
}

#[test]
fn each_thing_is_reported_once_and_strangers_are_not_heard() {
    let collector = Collector::new(vec!["192.0.2.0/30".parse().unwrap()], false);
    let (mut bench, mut reporter) = (Bench { collector, ..Bench::default() }, Reporter::default());
    let (mut warnings, mut totals) = (Vec::new(), Statistics::default());
    for round in 0..3 {
        assert_eq!(bench.from("192.0.2.4:1", &netflow5(0, 0, &[2])), "");
        bench.send(b"hello");
        bench.send(&netflow5(30 * round, 8, &[0; 20]));
        reporter.report(&bench.collector, &mut bench.batch);
        warnings.append(&mut bench.batch.warnings);
        totals.extend(bench.batch.statistics.drain(..));
    }
    let topics = ["1 packet in 8", "damaged", "no TCP flags", "--exporter", "gaps"];
    assert!(
        warnings.len() == 5 && warnings.iter().zip(topics).all(|(said, topic)| said.contains(topic)),
        "{warnings:?}"
    );
    let total = |name| totals.iter().find(|statistic| statistic.name == name).unwrap().value;
    let names = ["export_records_total", "export_gaps_total", "export_refused_total", "export_sampling_rate"];
    assert_eq!(names.map(total), [60, 2, 3, 8]);
}
