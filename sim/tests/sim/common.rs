//! The cores under test, and a bench for them. Each core costs a Verilator build, so the tests share them.

use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::test_runner::{RngAlgorithm, TestRng, TestRunner};
use vhll::device::Driver;
use vhll_hdl::Config;
use vhll_refmodel::readout::image_bytes;
use vhll_refmodel::regmap::{CONTROL, FROZEN, NEXT_SETTINGS, STATUS, SWAP};
use vhll_refmodel::{Settings, Shape, Sketch};
use vhll_sim::{Core, Design, first_difference};

/// A core with 4 KiB of address space, so that most images are paged.
pub fn config([registers, per_flow, slots, key_bits]: [u32; 4], bus_width: u32, lanes: u32) -> Config {
    let mut config = Config::default();
    config.shape = Shape::new(registers, per_flow, slots, key_bits).unwrap();
    (config.bus_width, config.lanes, config.address_bits) = (bus_width, lanes, 12);
    config
}

/// The same core with registers of `bits` bits, and perhaps a cap.
pub fn packed(mut config: Config, bits: u32, step: u32, cap: Option<u32>) -> Config {
    config.shape = config.shape.with_register_bits(bits, step).unwrap().with_cap(cap).unwrap();
    config
}

/// A frame a clock, and sizes that are not round. With `VHLL_MUTANT` set, the Verilog of that folder.
pub static WIDE: LazyLock<Design> = LazyLock::new(|| {
    let mutant = std::env::var_os("VHLL_MUTANT").map(Into::into);
    Design::with(&config([1040, 16, 37, 144], 512, 1), mutant, None).unwrap()
});

/// The narrowest bus and the smallest shape, on two lanes, with registers of one bit.
pub static NARROW: LazyLock<Design> =
    LazyLock::new(|| Design::new(&packed(config([256, 16, 16, 32], 64, 2), 1, 1, None)).unwrap());

/// The widest bus, and three sketches of two-bit registers, with a cap.
pub static TRIPLE: LazyLock<Design> = LazyLock::new(|| {
    let mut config = packed(config([1040, 16, 48, 144], 1024, 1), 2, 2, Some(16));
    config.sketches = 3;
    Design::new(&config).unwrap()
});

/// Four lanes, the widest key and the most registers a flow, of three bits, in UltraRAM.
pub static QUAD: LazyLock<Design> = LazyLock::new(|| {
    let mut config = packed(config([8192, 4096, 64, 296], 256, 4), 3, 3, Some(32));
    config.ultra_ram = true;
    Design::new(&config).unwrap()
});

/// Checks a property on `cases` inputs, the same ones on every run.
pub fn property<S: Strategy>(cases: u32, inputs: S, check: impl Fn(S::Value)) {
    let config =
        ProptestConfig { cases, failure_persistence: None, max_shrink_iters: 16, ..Default::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let outcome = runner.run(&inputs, |input| {
        check(input);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

/// The conditions that a core runs under, none of which may change its results.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    pub power_up: u32,
    pub bus_period: u64,
    pub stalls: f64,
}

impl Conditions {
    pub const PLAIN: Self = Self { power_up: 0, bus_period: 4000, stalls: 0.0 };

    pub fn any() -> impl Strategy<Value = Self> {
        let periods = prop_oneof![Just(4000), 1500..9000u64, Just(700), Just(23_000)];
        (any::<u32>(), periods, prop_oneof![Just(0.0), 0.1..0.7])
            .prop_map(|(power_up, bus_period, stalls)| Self { power_up, bus_period, stalls })
    }
}

/// A core behind the host's driver, and the twin of its live epoch.
pub struct Bench {
    pub driver: Driver<Core>,
    pub twin: Sketch,
}

impl Bench {
    pub fn new(design: &Design, conditions: Conditions) -> Self {
        let mut core = design.power_up(conditions.power_up).unwrap();
        core.set_clocks(Some(4000), conditions.bus_period);
        core.stalls = conditions.stalls;
        let driver = Driver::new(core).unwrap();
        Self { twin: Sketch::new(driver.shape(), Settings::default()), driver }
    }

    pub fn core(&mut self) -> &mut Core {
        self.driver.transport()
    }

    /// Queues a good frame on lane 0, and gives it to the twin.
    pub fn send(&mut self, frame: &[u8]) {
        self.core().taps[0].frame(frame, false);
        self.twin.add_frame(frame, false);
    }

    pub fn read(&mut self, register: u32) -> u32 {
        self.core().read_register(register).unwrap().expect("the register is readable")
    }

    pub fn write(&mut self, register: u32, value: u32) {
        assert!(self.core().write_register(register, value, 15).unwrap(), "{register:#x} is not writable");
    }

    /// Swaps now, whatever is in flight, with any bits at all as the next settings. Gives the frozen
    /// bank, and the twin that was live.
    pub fn swap(&mut self, next: [u32; 4]) -> (Sketch, Sketch) {
        self.core().wait_until_ready().unwrap();
        (NEXT_SETTINGS..).step_by(4).zip(next).for_each(|(register, word)| self.write(register, word));
        self.write(CONTROL, SWAP);
        self.wait_until_frozen();
        let (rtl, _) = self.driver.frozen().unwrap().expect("a bank is frozen");
        let fresh = Sketch::new(rtl.shape(), Settings::from_words(next));
        (rtl, std::mem::replace(&mut self.twin, fresh))
    }

    pub fn wait_until_frozen(&mut self) {
        // A checksum takes a clock for each word, or for each four registers.
        let (shape, sketches) = (self.twin.shape(), self.driver.sketches() as u32);
        for _ in 0..sketches * ((image_bytes(shape) + shape.registers() / 4) / 32 + 20) {
            if self.read(STATUS) & FROZEN != 0 {
                return;
            }
            self.core().run(32);
        }
        panic!("no bank freezes");
    }

    /// Ends the epoch once all is sent, and gives how it differs from the twin's.
    pub fn difference(&mut self, next: [u32; 4]) -> Option<String> {
        self.core().drain();
        let (rtl, twin) = self.swap(next);
        self.driver.release().unwrap();
        first_difference(&rtl, &twin)
    }

    /// Ends the epoch, which must equal the twin's, and keeps its settings.
    pub fn check(&mut self) {
        assert_eq!(self.difference(self.twin.settings().to_words()), None);
    }
}
