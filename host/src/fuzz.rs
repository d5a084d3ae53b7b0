//! What `make fuzz` checks of each parser. Not part of the stable API.
//!
//! Each function takes any bytes, and panics only if it finds a fault.

use std::io::Cursor;

use vhll_refmodel::cli::ShapeArgs;
use vhll_refmodel::{Filter, Settings, Shape, Sketch, readout};

use crate::batch::Kernel;
use crate::count::{Counter, Exact};
use crate::input::ReadOptions;
use crate::input::export::{Arrival, Collector};
use crate::input::text::list;
use crate::load::Loader;
use crate::question::SettingsArgs;
use crate::record::{Batch, NO_TIME};
use crate::snapshot::Snapshot;
use crate::snapshot::names::MAX_NAME;

const KEYS: [Option<&str>; 8] = [
    None,
    None,
    Some("src"),
    Some("dst/24/64"),
    Some("dport"),
    Some("src,dport,proto"),
    Some("2,1"),
    Some("3"),
];

/// A small sketch, with keys and options that one byte picks.
fn loader(choice: u8) -> Loader {
    let key = |bits: u8| KEYS[usize::from(bits & 7)].map(str::to_owned);
    let key_bits = Some(if choice & 64 == 0 { 296 } else { 32 });
    let shape = ShapeArgs {
        registers: Some(256),
        per_flow: Some(16),
        slots: Some(16),
        key_bits,
        ..ShapeArgs::default()
    };
    Loader {
        shape,
        settings: SettingsArgs { flow: key(choice), element: key(choice >> 3), ..SettingsArgs::default() },
        read: ReadOptions { decap: choice & 128 != 0, ..ReadOptions::default() },
        exact: Some(Exact::default()),
        ..Loader::default()
    }
}

fn sketch(mut loader: Loader, bytes: &[u8]) -> Option<Snapshot> {
    let input = loader.open(Box::new(Cursor::new(bytes.to_vec()))).ok()?;
    let snapshot = loader.sketch(input, &|_| ()).ok()?;
    assert!(loader.exact.unwrap().distinct_pairs() <= snapshot.sketch.counters.counted);
    assert_eq!(Snapshot::read(&snapshot.to_bytes()[..]).unwrap(), snapshot);
    Some(snapshot)
}

/// A frame, after 16 bytes of settings: the batch path must agree with the twin.
pub fn frame(bytes: &[u8]) {
    let Some((words, frame)) = bytes.split_first_chunk::<16>() else { return };
    let settings = Settings::from_words(std::array::from_fn(|i| u32::from_le_bytes(words.as_chunks().0[i])));
    let mut twin = Sketch::new(Shape::new(256, 16, 16, 32 + 8 * u32::from(words[0] % 34)).unwrap(), settings);
    let (mut counter, mut batch) = (Counter::new(twin.shape(), settings, Kernel::best()), Batch::default());
    twin.add_frame(frame, false);
    batch.push_frame(NO_TIME, frame);
    counter.add(&batch, 0..1);
    assert_eq!(counter.finish().0.sketch, twin);
}

/// A capture, after a byte of options and one that picks a sound start for it, or none.
pub fn capture(bytes: &[u8]) {
    let [choice, start, rest @ ..] = bytes else { return };
    let link = [1, 113, 276, 101, 0, 239, 9, 204, 51, 104, 117][usize::from(start / 3 % 11)];
    let (section, length) = (0x0a0d_0d0a, rest.len() as u32);
    let header: &[u32] = match start % 3 {
        0 => &[],
        1 => &[0xa1b2_c3d4, 0x4_0002, 0, 0, 0, link, 0, 0, length, length],
        _ => &[section, 28, 0x1a2b_3c4d, 1, 0, 0, 28, 1, 20, link, 0, 20],
    };
    let header: Vec<_> = header.iter().flat_map(|word| word.to_le_bytes()).collect();
    sketch(loader(*choice), &[&header, rest].concat());
}

/// A snapshot, as it is and with its checksums made right: what opens must write itself back.
pub fn snapshot(bytes: &[u8]) {
    const IMAGE: usize = 48;
    let mut mended = bytes.to_vec();
    if let Some(header) = bytes.first_chunk::<IMAGE>() {
        let word = |at: usize| u32::from_le_bytes(header.as_chunks().0[at]);
        let shape = Shape::new(word(3), word(4), word(5), word(6)).unwrap_or_default();
        if let Some(image) = mended[IMAGE..].get_mut(..readout::image_bytes(shape) as usize) {
            let checksum = readout::checksum(image);
            image[..4].copy_from_slice(&checksum.to_le_bytes());
        }
        let (body, checksum) = mended.split_last_chunk_mut().unwrap();
        *checksum = crc32fast::hash(body).to_le_bytes();
    }
    for mut snapshot in [bytes, &mended].into_iter().flat_map(Snapshot::read) {
        assert_eq!(Snapshot::read(&snapshot.to_bytes()[..]).unwrap().sketch, snapshot.sketch);
        for entry in snapshot.sketch.sample.entries() {
            let _ = snapshot.flow_key(&snapshot.flow_name(&entry.flow));
        }
        let _ = snapshot.merge(&snapshot.clone());
    }
}

/// A file of pairs, after a byte of options: each flow must answer to its name. The same text is then
/// read as a list of flows.
pub fn pairs(bytes: &[u8]) {
    let [choice, text @ ..] = bytes else { return };
    let Some(snapshot) = sketch(loader(*choice), text) else { return };
    for entry in snapshot.sketch.sample.entries() {
        let name = snapshot.flow_name(&entry.flow);
        if name.len() < MAX_NAME - 4 {
            assert_eq!(snapshot.flow_key(&name), Ok(entry.flow), "{name:?}");
        }
    }
    let _ = list::read(Box::new(Cursor::new(text.to_vec())), None, &snapshot);
}

/// A log, whose length picks the options, so that real logs serve as seeds. If it can be read once, then
/// it must give the same sketch when it arrives a few bytes at a time, as through a pipe.
pub fn log(bytes: &[u8]) {
    struct Trickle(Cursor<Vec<u8>>);
    impl std::io::Read for Trickle {
        fn read(&mut self, room: &mut [u8]) -> std::io::Result<usize> {
            let length = room.len().min(61);
            self.0.read(&mut room[..length])
        }
    }
    let loader = || {
        let mut loader = loader(bytes.len() as u8 & 0x39);
        loader.settings.filter = Filter::ALL.get(bytes.len() % 11).copied();
        loader
    };
    // A lone carriage return ends lines only if no line feed has come by then.
    let Some(whole) = sketch(loader(), bytes).filter(|_| bytes.is_ascii() && !bytes.contains(&b'\r')) else {
        return;
    };
    let mut loader = loader();
    let input = loader.open(Box::new(Trickle(Cursor::new(bytes.to_vec())))).unwrap();
    assert_eq!(loader.sketch(input, &|_| ()).unwrap().sketch, whole.sketch);
}

/// Datagrams of flow exports, each after a byte that picks its sender and a byte of length. They may
/// not give more records than they have bytes.
pub fn export(mut bytes: &[u8]) {
    let (mut collector, mut batch, all) = (Collector::new(Vec::new(), true), Batch::default(), bytes.len());
    while let [choice, length, rest @ ..] = bytes {
        let datagram;
        (datagram, bytes) = rest.split_at(rest.len().min(usize::from(*length)));
        let sender = ([192, 0, 2, choice & 1], u16::from(choice & 2)).into();
        let arrival = Arrival { sender, time: u64::from(*choice) << 34, overruns: u32::from(choice & 4) };
        collector.receive(arrival, datagram, &mut batch);
        let _ = crate::input::export::recognise(1, datagram);
    }
    assert!(batch.rows().len() <= all);
}
