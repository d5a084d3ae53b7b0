//! The core under Icarus, which has four states, and which starts a new shape far sooner than Verilator.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use vhll_hdl::Config;
use vhll_refmodel::readout::{Epoch, image_bytes, pack};
use vhll_refmodel::regmap::*;
use vhll_refmodel::{Settings, Sketch};

use crate::common::{config, packed};
use crate::frames::{awkward, udp};

/// Task calls for `icarus.v`, and the words that they must print.
struct Script {
    config: Config,
    calls: String,
    expected: Vec<u32>,
    twin: Sketch,
    epoch: u32,
}

impl Script {
    /// Starts by reading `STATUS`, which must be as after any reset.
    fn new(config: Config) -> Self {
        let calls = format!("idle(1); poll({STATUS}, {READY}); $display(\"%h\", rdata);\n");
        let twin = Sketch::new(config.shape, Settings::default());
        Self { config, calls, expected: vec![READY | COUNTING | FRESH], twin, epoch: 0 }
    }

    /// Sends a frame on the next clock, with X in the bytes that `tkeep` leaves out.
    fn send(&mut self, frame: &[u8]) {
        self.twin.add_frame(frame, false);
        let width = self.config.bus_width as usize;
        let beats = frame.len().div_ceil(width / 8).max(1);
        for beat in 0..beats {
            let bytes = &frame[beat * width / 8..frame.len().min((beat + 1) * width / 8)];
            let data: String = bytes.iter().rev().map(|byte| format!("{byte:02x}")).collect();
            let data = "xx".repeat(width / 8 - bytes.len()) + &data;
            let (keep, last) = (!u128::MAX.unbounded_shl(bytes.len() as u32), u8::from(beat + 1 == beats));
            _ = writeln!(self.calls, "beat({width}'h{data}, {}'h{keep:x}, {last});", width / 8);
        }
    }

    /// Ends the epoch, whose image must be the twin's.
    fn swap(&mut self, next: Settings) {
        self.calls += &format!("idle(32); poll({STATUS}, {READY});\n");
        for (register, word) in (NEXT_SETTINGS..).step_by(4).zip(next.to_words()) {
            _ = writeln!(self.calls, "write({register}, 32'h{word:x});");
        }
        _ = writeln!(self.calls, "write({CONTROL}, {SWAP}); poll({STATUS}, {FROZEN});");
        let words = image_bytes(self.config.shape) / 4;
        for from in (0..words).step_by(256) {
            _ = writeln!(self.calls, "print_burst({}, {});", 4 * from, (words - from).min(256) - 1);
        }
        _ = writeln!(self.calls, "write({CONTROL}, {RELEASE});");
        let image = pack(&self.twin, Epoch { number: self.epoch, opened: 0, closed: 0 });
        self.expected.extend(image.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes)));
        (self.twin, self.epoch) = (Sketch::new(self.config.shape, next), self.epoch + 1);
    }

    fn check(&self, parameters: &str) {
        let folder = tempfile::tempdir().unwrap();
        let core: String =
            vhll_hdl::verilog(&self.config).unwrap().into_iter().map(|file| file.text).collect();
        for (name, text) in
            [("core.v", &*core), ("bench.v", include_str!("icarus.v")), ("script.vh", &self.calls)]
        {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        let options =
            format!("-DVHLL_SCRAMBLE_COLLISIONS -Pbench.WIDTH={} {parameters}", self.config.bus_width);
        run(folder.path(), &format!("iverilog -g2012 -s bench -o bench {options} core.v bench.v"));
        let (printed, name) = (run(folder.path(), "vvp -n bench"), self.config.options());
        for (at, (found, expected)) in printed.lines().zip(&self.expected).enumerate() {
            assert_eq!(found, format!("{expected:08x}"), "word {at} of {name} {parameters}");
        }
        assert_eq!(printed.lines().count(), self.expected.len(), "{name} {parameters}");
    }
}

fn run(folder: &Path, line: &str) -> String {
    let mut words = line.split_whitespace();
    let output = Command::new(words.next().unwrap()).args(words).current_dir(folder).output();
    let output = output.unwrap_or_else(|error| panic!("{line}: {error}"));
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{line}:\n{out}{err}");
    out
}

#[test]
fn either_clock_may_start_long_after_the_others_reset_has_ended() {
    let mut script = Script::new(config([256, 16, 16, 32], 512, 1));
    (0..20).for_each(|index| script.send(&udp(index % 3, index, 0)));
    script.swap(Settings::default());
    for start in ["", "-Pbench.CLK_START=1024", "-Pbench.BUS_START=1016"] {
        script.check(start);
    }
}

/// Each frame is cut at every byte, shortest first, so that no earlier frame's bytes hide an X.
#[test]
fn x_in_the_bytes_that_tkeep_leaves_out_changes_nothing() {
    let tagged = |tags: &[u8]| [&[0; 12], tags, &udp(1, 2, 3)[12..42]].concat();
    let plain = [tagged(&[]), tagged(&[0x81, 0, 0, 7]), tagged(&[0x88, 0xa8, 0, 7, 0x81, 0, 0, 7])];
    for bus_width in [64, 1024] {
        let mut script = Script::new(config([256, 16, 16, 144], bus_width, 1));
        let mut seeds = 0..;
        // By ports, by protocol, and under the filters that read TCP's flags and ICMP's type.
        for fields in [0x0_0e01, 0x0_1201, 0x2_0201, 0x8_0201] {
            script.swap(Settings::from_words([0, fields, !0, !0]));
            let deep = seeds.by_ref().take(if bus_width == 64 { 0 } else { 6 }).map(awkward);
            for frame in plain.iter().filter(|_| fields == 0x0e01).cloned().chain(deep) {
                (0..=frame.len().min(128)).for_each(|end| script.send(&frame[..end]));
            }
            if bus_width == 64 {
                break;
            }
        }
        script.swap(Settings::default());
        script.check("");
    }
}

/// `VHLL_ROUNDS` asks for another number of shapes of each width.
#[test]
fn random_widths_floors_and_caps_give_the_twins_bits_with_a_frame_on_every_clock() {
    let rounds = std::env::var("VHLL_ROUNDS").map_or(2, |text| text.parse().unwrap());
    let random = &mut Pcg64Mcg::seed_from_u64(0);
    for (round, bits) in (0..rounds).flat_map(|round| (1..=5).map(move |bits| (round, bits))) {
        let per_flow = 16 << random.random_range(0..3);
        let cap = ((round + bits) % 2 == 0).then(|| 16 << random.random_range(0..2));
        let sizes =
            [random.random_range(256..900), per_flow, cap.unwrap_or(8) * 2 + random.random_range(0..40), 32];
        let step = if bits < 5 { random.random_range(1..=4) } else { 1 };
        let mut config = packed(config(sizes, 512, 1), bits, step, cap);
        config.ultra_ram = random.random_bool(0.3);
        let mut script = Script::new(config);
        for _ in 0..2 {
            let mut settings = Settings::default();
            (settings.seed, settings.floor) =
                (random.random(), if bits < 5 { random.random_range(0..5) } else { 0 });
            script.swap(settings);
            // Few flows, so that updates of one cell often meet in the pipeline.
            (0..250).for_each(|_| script.send(&udp(random.random_range(0..4), random.random(), 0)));
            assert!(script.twin.pool.registers().iter().any(|&level| level > 0));
        }
        script.swap(Settings::default());
        script.check("");
    }
}
