//! The cores under test. Each costs a Verilator build, so the tests share them.

use vhll_hdl::Config;
use vhll_refmodel::Shape;

/// A core with 4 KiB of address space, so that most images are paged.
pub fn config([registers, per_flow, slots, key_bits]: [u32; 4], bus_width: u32, lanes: u32) -> Config {
    let mut config = Config::default();
    config.shape = Shape::new(registers, per_flow, slots, key_bits).unwrap();
    (config.bus_width, config.lanes, config.address_bits) = (bus_width, lanes, 12);
    config
}
