//! `vhll read`, and the card's files.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;

use vhll::refmodel::regmap;
use vhll::snapshot::Snapshot;

use super::scans::{Packets, host};
use super::{Bench, DEVICE, assert_same, start_card};

fn traffic() -> Packets {
    let packets = Packets::default().background(0..2).scan("192.0.2.1", 0..2, 300);
    packets.add(0..2, 100, 0x10, |n| (host("192.0.2.2", 0), host("198.51.100.1", 0), n as u16))
}

#[test]
fn a_read_gives_the_twins_digest_wherever_the_settings_are_given() {
    let options = "--element dport --filter syn --seed 5";
    for (of_card, of_read, of_twin) in
        [("", "", ""), (options, "", options), (options, options, options), ("", options, options)]
    {
        let bench = Bench::new(&traffic(), of_card);
        let read = format!("read {DEVICE} --count-for 1ms");
        assert_same(&bench.snapshot(&format!("{read} {of_read}")), &bench.twin(of_twin), of_read);
        assert_eq!(bench.snapshot(&read).sketch.counters.packets, 0);
        assert_same(
            &bench.snapshot(&format!("{read} --flow dst --seed 9")),
            &bench.twin("--flow dst --seed 9"),
            "anew",
        );
    }
}

#[test]
fn the_window_gives_what_dma_gives() {
    let bench = Bench::new(&traffic(), "--fault eio/1");
    assert_same(&bench.snapshot(&format!("read {DEVICE},dma=off")), &bench.twin(""), "");
    assert_eq!(bench.state()["struck"]["eio"], 0);
}

#[test]
fn passing_faults_change_nothing() {
    let bench = Bench::new(&traffic(), "");
    let twin = bench.twin("");
    for faults in [
        "short/1",
        "corrupt=3",
        "eio=3",
        "timeout=3",
        "eintr/2",
        "lost/7",
        "short/2 eio/3 corrupt=2 eintr/5 lost=2",
    ] {
        let before = bench.state();
        bench.control(&format!("clear rewind {faults}"));
        assert_same(&bench.snapshot(&format!("read {DEVICE}")), &twin, faults);
        for fault in faults.split(' ').map(|fault| fault.split(['=', '/']).next().unwrap()) {
            assert_ne!(bench.state()["struck"][fault], before["struck"][fault], "{fault} never struck");
        }
    }
}

#[test]
fn lasting_faults_are_named_and_lose_nothing() {
    let bench = Bench::new(&traffic(), "");
    let twin = bench.twin("");
    for (fault, cause) in [
        ("corrupt/1", "checksum"),
        ("eio/1", "Input/output error"),
        ("timeout/1", "timed out"),
        ("eintr/1", "Interrupted"),
        ("lost/1", "does not keep"),
        ("ones", "all ones"),
        ("vanish", "modprobe xdma"),
    ] {
        bench.control(&format!("rewind {fault}"));
        let (_, err) = bench.start(&format!("read {DEVICE} -o never.vhll")).finish(Some(1));
        assert!(err.contains(cause) && !bench.path("never.vhll").exists(), "{fault}: {err}");
        bench.control("clear");
        assert_same(&bench.snapshot(&format!("read {DEVICE}")), &twin, fault);
    }
}

#[test]
fn a_reader_killed_at_any_access_loses_nothing() {
    let bench = Bench::new(&traffic(), "");
    let (twin, mut outcomes) = (bench.twin(""), Vec::new());
    for access in 1.. {
        bench.control("rewind");
        let name = format!("killed-{access}.vhll");
        let (killed, _) = bench.kill_at(access, &format!("read {DEVICE} -o {name}"));
        let saved =
            fs::exists(bench.path(&name)).unwrap().then(|| Snapshot::load(&bench.path(&name)).unwrap());
        let next =
            Some(bench.snapshot(&format!("read {DEVICE}"))).filter(|next| next.sketch.counters.packets > 0);
        saved.iter().chain(&next).for_each(|epoch| assert_same(epoch, &twin, &name));
        outcomes.push((saved.is_some(), next.is_some()));
        if !killed {
            break;
        }
    }
    // The epoch is on the card, then in both places, then in the file; and never in neither.
    assert!(outcomes.len() > 30, "{outcomes:?}");
    outcomes.dedup();
    assert_eq!(outcomes, [(false, true), (true, true), (true, false)]);
}

#[test]
fn a_reset_in_mid_read_is_reported_and_a_second_reader_refused() {
    let bench = Bench::new(&traffic(), "--fault hang=20");
    let mut reader = bench.start(&format!("read {DEVICE} -o never.vhll"));
    super::wait_for("the access", || (bench.state()["hanging"] == true).then_some(()));
    assert!(
        bench.start(&format!("read {DEVICE} -o never.vhll")).finish(Some(1)).1.contains("another reader")
    );
    bench.control("reset clear");
    assert!(reader.finish(Some(1)).1.contains("was reset"));
    assert!(!bench.path("never.vhll").exists());
}

#[test]
fn the_files_behave_as_xdmas_do() {
    let bench = Bench::new(&traffic(), "");
    let open = |name: &str| File::options().read(true).write(true).open(bench.path(name)).unwrap();
    let (user, c2h, mut bytes) = (open("card/xdma0_user"), open("card/xdma0_c2h_0"), [0; 64]);
    let errno = |outcome: std::io::Result<usize>| outcome.unwrap_err().raw_os_error().unwrap();
    assert_eq!(user.read_at(&mut bytes, 0).unwrap(), 4);
    assert_eq!(bytes[..4], regmap::ID_VALUE.to_le_bytes());
    assert_eq!(user.write_at(&bytes, regmap::SCRATCH.into()).unwrap(), 4);
    assert_eq!(errno(user.read_at(&mut bytes, 2)), libc::EPROTO);
    assert_eq!(errno(user.write_at(&bytes, 2)), libc::EPROTO);
    assert_eq!(errno(user.read_at(&mut bytes, 1 << 20)), libc::EFAULT);
    assert_eq!(errno(c2h.read_at(&mut bytes, 0)), libc::EIO, "nothing is frozen");
    assert_eq!(errno(c2h.read_at(&mut bytes, 2)), libc::EINVAL);
    assert_eq!(errno(c2h.write_at(&bytes, 0)), libc::EINVAL);
    assert_eq!(errno(open("card/control").write_at(b"nonsense", 0)), libc::EINVAL);

    bench.start(&format!("read {DEVICE} -o /dev/full")).finish(Some(1));
    let size = vhll::refmodel::readout::image_bytes(bench.twin("").sketch.shape());
    assert_eq!(c2h.read_at(&mut bytes, (size - 8).into()).unwrap(), 8);

    bench.control("vanish clear");
    assert_eq!(errno(user.read_at(&mut bytes, 0)), libc::EFAULT, "the file is of the card that was removed");
    assert_eq!(open("card/xdma0_user").read_at(&mut bytes, 0).unwrap(), 4);
    assert_eq!(bench.state()["strays"], 2);
}

#[test]
fn a_reader_stays_inside_the_bar_and_off_the_files_of_a_removed_card() {
    let bench = Bench::new(&traffic(), "");
    let twin = bench.twin("");
    for offset in ["1Mi", "0xfffffffc"] {
        let (_, err) = bench.start(&format!("read {DEVICE},offset={offset} -o never.vhll")).finish(Some(1));
        assert!(err.contains("outside the BAR"), "{err}");
    }
    // The first removal comes among the registers, and the second between the transfers of a bank.
    for faults in ["hang=5", "short/1 hang=45"] {
        bench.control(&format!("rewind {faults}"));
        let mut reader = bench.start(&format!("read {DEVICE} -o never.vhll"));
        super::wait_for("the access", || (bench.state()["hanging"] == true).then_some(()));
        bench.control("vanish clear");
        assert!(reader.finish(Some(1)).1.contains("the device was removed"));
        assert_same(&bench.snapshot(&format!("read {DEVICE}")), &twin, faults);
    }
    assert_eq!(bench.state()["strays"], 0);
}

#[test]
fn a_card_leaves_no_mount_behind_and_clears_away_a_killed_ones() {
    let mut bench = Bench::new(&traffic(), "");
    bench.card.signal(libc::SIGKILL);
    bench.card.finish(None);
    let (_, err) = bench.start(&format!("read {DEVICE} -o never.vhll")).finish(Some(1));
    bench.card = start_card(&bench.folder, bench.shape, "");
    assert!(err.contains("start `vhll-sim card` again"), "{err}");
    let _busy = File::open(bench.path("card/xdma0_user")).unwrap();
    bench.card.stop();
    assert_eq!(fs::read_dir(bench.path("card")).unwrap().count(), 0);
}
