//! The same connections, as each tool logs them and as packets.

use super::wire::{ETHERNET, carrying, ethernet, pcap};

/// Each starts one second after the one before, from 2026-01-01T00:00:00Z on.
pub const START: u64 = 1_767_225_600;

#[derive(Clone, Copy)]
pub struct Connection {
    pub second: u64,
    pub src: &'static str,
    pub dst: &'static str,
    pub proto: u8,
    /// For ICMP, the type.
    pub port: u16,
    pub answered: bool,
}

pub fn connections() -> impl Iterator<Item = Connection> {
    let all = [
        ("10.0.0.1", "10.0.1.1", 6, 80, true),
        ("10.0.0.1", "10.0.1.2", 6, 443, false),
        ("10.0.0.1", "10.0.2.3", 17, 53, true),
        ("10.0.0.2", "10.0.2.4", 17, 161, false),
        ("10.0.0.2", "10.0.1.1", 1, 8, false),
        ("10.0.0.3", "10.0.1.1", 1, 3, false),
        ("2001:db8::1", "2001:db8::a", 6, 22, true),
        ("2001:db8::1", "2001:db8::b", 17, 53, false),
        ("2001:db8::2", "2001:db8::b", 58, 128, false),
    ];
    (0..).zip(all).map(|(second, (src, dst, proto, port, answered))| Connection {
        second,
        src,
        dst,
        proto,
        port,
        answered,
    })
}

impl Connection {
    /// One of three words: for TCP, for UDP or for ICMP.
    fn by<T: Copy>(self, tcp: T, udp: T, icmp: T) -> T {
        [(6, tcp), (17, udp)]
            .into_iter()
            .find(|&(proto, _)| proto == self.proto)
            .map_or(icmp, |(_, word)| word)
    }

    fn either(self, answered: &'static str, not: &'static str) -> &'static str {
        if self.answered { answered } else { not }
    }

    fn is_ipv6(self) -> bool {
        self.src.contains(':')
    }

    fn packet(self, back: bool) -> Vec<u8> {
        let (mut hosts, mut ports) =
            ([self.src, self.dst], [40000u16.to_be_bytes(), self.port.to_be_bytes()]);
        if back {
            hosts.reverse();
            ports.reverse();
        }
        let start = self.by(ports, ports, [[self.port as u8, 0], [0, 0]]).concat();
        let rest = [0, 0, 0, 0, 0, 0, 0, 0, 0x50, if back { 0x12 } else { 2 }, 0, 0, 0, 0, 0, 0];
        ethernet(&carrying(hosts[0], hosts[1], self.proto, &[&start[..], &rest].concat()))
    }
}

/// The packets that opened the connections, or those that answered.
pub fn packets(answers: bool) -> Vec<u8> {
    let frames = connections().filter(|one| one.answered || !answers).map(|one| one.packet(answers));
    pcap(ETHERNET, &frames.collect::<Vec<_>>())
}

fn log(header: &str, line: impl Fn(Connection) -> String) -> String {
    connections().fold(header.to_owned(), |log, one| log + &line(one) + "\n")
}

fn zeek_values(one: Connection) -> [String; 9] {
    let Connection { second, src, dst, port, .. } = one;
    let (sport, dport) = one.by((40000, port), (40000, port), (port, 0));
    let state = one.by(one.either("SF", "REJ"), one.either("SF", "S0"), "OTH");
    let history = one.by(one.either("ShADadFf", "Sr"), one.either("Dd", "D"), "-");
    let all = format!(
        "{}.0 {src} {sport} {dst} {dport} {} {} {state} {history}",
        START + second,
        one.by("tcp", "udp", "icmp"),
        one.either("http", "-")
    );
    all.split(' ').map(str::to_owned).collect::<Vec<_>>().try_into().unwrap()
}

pub fn zeek() -> String {
    let header = "#separator \\x09\n#path\tconn\n#fields\tts\tid.orig_h\tid.orig_p\tid.resp_h\tid.resp_p\tproto\tservice\tconn_state\thistory\n";
    log(header, |one| zeek_values(one).join("\t")) + "#close\t2026-01-01-01-00-00\n"
}

pub fn zeek_json() -> String {
    log("", |one| {
        let [ts, src, sport, dst, dport, proto, _, state, history] = zeek_values(one);
        format!(
            r#"{{"ts":{ts},"id.orig_h":"{src}","id.orig_p":{sport},"id.resp_h":"{dst}","id.resp_p":{dport},"proto":"{proto}","conn_state":"{state}","history":"{history}"}}"#
        )
    })
}

pub fn suricata() -> String {
    log("", |one @ Connection { second, src, dst, port, .. }| {
        let ports = format!(r#""src_port":40000,"dest_port":{port}"#);
        let tcp = format!(
            r#"{ports},"tcp":{{"tcp_flags_ts":"{}","tcp_flags_tc":"{}"}}"#,
            one.either("1b", "02"),
            one.either("1b", "14")
        );
        let icmp = format!(r#""icmp_type":{port},"icmp_code":0"#);
        format!(
            r#"{{"timestamp":"2026-01-01T01:00:0{second}.000000+0100","event_type":"flow","src_ip":"{src}","dest_ip":"{dst}","proto":"{}",{},"flow":{{"pkts_toserver":1,"pkts_toclient":{},"state":"closed"}}}}"#,
            one.by("TCP", "UDP", if one.is_ipv6() { "IPv6-ICMP" } else { "ICMP" }),
            one.by(&tcp, &ports, &icmp),
            u8::from(one.answered || one.proto == 6),
        )
    })
}

pub fn netfilter() -> String {
    log("", |one @ Connection { second, src, dst, port, .. }| {
        let tcp = format!("TCP SPT=40000 DPT={port} WINDOW=1024 RES=0x00 CWR ECE SYN URGP=0");
        let udp = format!("UDP SPT=40000 DPT={port} LEN=8");
        let version = if one.is_ipv6() { "v6" } else { "" };
        let icmp =
            format!("ICMP{version} TYPE={port} CODE=0 [SRC=10.9.9.9 DST=10.8.8.8 PROTO=UDP SPT=1 DPT=2 ]");
        format!(
            "2026-01-01T00:00:0{second}+00:00 gw kernel: [7.5] [UFW BLOCK] IN=eth0 OUT= SRC={src} DST={dst} LEN=40 PROTO={} ",
            one.by(&tcp, &udp, &icmp)
        )
    })
}

fn filterlog() -> String {
    log("", |one @ Connection { second, src, dst, proto, port, .. }| {
        let name = one.by("tcp", "udp", "icmp");
        let ip = if one.is_ipv6() {
            format!("6,0x00,0x0,64,{name},{proto}")
        } else {
            format!("4,0x0,,64,1,0,DF,{proto},{name}")
        };
        let (tcp, udp) = (format!("40000,{port},0,SEC,1,,1024,,mss"), format!("40000,{port},8"));
        let rest = one.by(&*tcp, &udp, if port == 3 { "unreachport,1" } else { "request,1,1" });
        format!(
            "<134>1 2026-01-01T00:00:0{second}Z gw filterlog 7 - - 5,,,103,em0,match,block,in,{ip},40,{src},{dst},{rest}"
        )
    })
}

fn argus(printed: bool) -> String {
    let header = "StartTime,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,TotPkts,State\n";
    let header = if printed {
        "  StartTime  Flgs  Proto  SrcAddr  Sport  Dir  DstAddr  Dport  TotPkts  State\n"
    } else {
        header
    };
    log(header, |one @ Connection { second, src, dst, port, .. }| {
        let (number, kind) = (port.to_string(), format!("0x{port:04x}"));
        let (sport, dport) = one.by(("40000", &*number), ("40000", &number), (&kind, "0x0001"));
        let proto = one.by("tcp", "udp", if one.is_ipv6() { "ipv6-icmp" } else { "icmp" });
        let arrow = one.by(" ->", one.either("<->", " ->"), " ->");
        let (time, packets) = (format!("2026/01/01 00:00:0{second}.000000"), one.either("9", "2"));
        let state = |tcp| one.by(tcp, one.either("CON", "INT"), if port == 3 { "URP" } else { "ECO" });
        match printed {
            true => format!(
                " {time}  e s  {proto}  {src}.{sport}  {arrow}  {dst}.{dport}  {packets}  {}",
                state(one.either("FIN", "RST"))
            ),
            false => format!(
                "{time},{proto},{src},{sport},  {arrow},{dst},{dport},{packets},{}",
                state(one.either("FSPA_FSPA", "S_RA"))
            ),
        }
    })
}

pub fn nfdump_text() -> String {
    let header = "Date first seen  Duration Proto  Src IP Addr:Port  Dst IP Addr:Port  Flags Tos  Packets  Bytes Flows\n";
    log(header, |one @ Connection { second, src, dst, port, .. }| {
        let (sport, code, mark) =
            (one.by(40000, 40000, 0), one.by("", "", ".0"), if one.is_ipv6() { '.' } else { ':' });
        let proto = one.by("TCP", "UDP", if one.is_ipv6() { "ICMP6" } else { "ICMP" });
        format!(
            "2026-01-01 00:00:0{second}.000  00:00:00.000 {proto}  {src}{mark}{sport} ->  {dst}{mark}{port}{code} {}  0  1  1.2 M  1",
            one.by("......S.", "........", "........")
        )
    }) + "Summary: total flows: 9, total bytes: 100\nTime window: 2026-01-01 00:00:00 - 2026-01-01 00:00:08\n"
}

fn nfdump_csv(header: &str) -> String {
    log(header, |one @ Connection { second, src, dst, proto, port, .. }| {
        let (sport, dport) = one.by((40000, port), (40000, port), (0, port << 8));
        format!(
            "2026-01-01 00:00:0{second},{src},{dst},{sport},{dport},{proto},{}",
            one.by("...R.S", "......", "......")
        )
    }) + "Summary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n9,1,1,1,1,1\n"
}

fn nfdump_json() -> String {
    let objects = connections().map(|one @ Connection { second, src, dst, proto, port, .. }| {
        let (family, ports) = (if one.is_ipv6() { 6 } else { 4 }, format!("\"src_port\" : 40000,\n\t\"dst_port\" : {port}"));
        format!(
            "{{\n\t\"first\" : \"2026-01-01T00:00:0{second}.000\",\n\t\"proto\" : {proto},\n\t\"tcp_flags\" : \"......S.\",\n\t{},\n\t\
             \"src{family}_addr\" : \"{src}\",\n\t\"dst{family}_addr\" : \"{dst}\",\n\t\"label\" : \"\\\"}}\"\n}}",
            one.by(&ports, &ports, &format!("\"icmp_type\" : {port}"))
        )
    });
    format!("[\n{}]\n", objects.collect::<Vec<_>>().join(",\n"))
}

fn wireshark() -> String {
    log(
        "\"No.\",\"Time\",\"Source\",\"Destination\",\"Protocol\",\"Length\",\"Info\"\n",
        |one @ Connection { second, src, dst, port, .. }| {
            let (tcp, udp) = (
                format!("[TCP Retransmission] 40000  >  {port} [SYN, ECE] Seq=0"),
                format!("40000 → {port} Len=8"),
            );
            format!(
                r#""1","2026-01-01 00:00:0{second}.000000","{src}","{dst}","{}","60","{}""#,
                one.by("TCP", "UDP", if one.is_ipv6() { "ICMPv6" } else { "ICMP" }),
                one.by(
                    &*tcp,
                    &udp,
                    if port == 3 { "Destination unreachable" } else { "Echo (ping) request  id=1" }
                )
            )
        },
    ) + "\"2\",\"2026-01-01 00:00:08\",\"Cisco_00:53:01\",\"Broadcast\",\"ARP\",\"42\",\"Who has 10.0.0.1?\"\n"
}

/// With `flags`, in a custom format.
pub fn aws(flags: bool) -> String {
    let header = "start srcaddr dstaddr srcport dstport protocol tcp-flags interface-id\n";
    log(if flags { header } else { "" }, |one @ Connection { second, src, dst, proto, port, .. }| {
        let (start, (sport, dport)) = (START + second, one.by((40000, port), (40000, port), (0, 0)));
        match flags {
            true => format!(
                "{start} {src} {dst} {sport} {dport} {proto} {} eni-1",
                one.by(one.either("3", "2"), "0", "0")
            ),
            false => format!(
                "2 111122223333 eni-1 {src} {dst} {sport} {dport} {proto} 1 40 {start} {start} ACCEPT OK"
            ),
        }
    })
}

fn cic_flow_meter() -> String {
    let header = "Flow ID, Source IP, Source Port, Destination IP, Destination Port, Protocol, Timestamp, Flow Duration, \
                  Total Backward Packets, SYN Flag Count, RST Flag Count\n";
    log(header, |one @ Connection { second, src, dst, proto, port, .. }| {
        let counts = one.by(one.either("5,2,0", "1,1,1"), one.either("1,0,0", "0,0,0"), "0,0,0");
        format!("x,{src},40000,{dst},{port},{proto},01/01/2026 12:00:0{second} AM,3,{counts}")
    })
}

/// Each log, with whether it has the answers, and whether it has the types of ICMP.
pub fn logs() -> Vec<(String, bool, bool)> {
    vec![
        (zeek(), true, true),
        (zeek_json(), true, true),
        (suricata(), true, true),
        (argus(false), true, true),
        (argus(true), true, true),
        (cic_flow_meter(), true, false),
        (netfilter(), false, true),
        (filterlog(), false, true),
        (nfdump_text(), false, true),
        (nfdump_csv("ts,sa,da,sp,dp,pr,flg\n"), false, true),
        (nfdump_csv("firstSeen,srcAddr,dstAddr,srcPort,dstPort,proto,flags\n"), false, true),
        (nfdump_json(), false, true),
        (wireshark(), false, true),
        (aws(true), false, false),
    ]
}
