//! Tests of the Ethernet bridge: on a bench, and as a virtual NIC between the kernel's network stacks.

mod bench;
mod bridge;
mod network;
mod read;
mod relay;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../../../host/tests/cli/operate/running.rs"]
mod running;
mod scans;

/// The narrowest bus, on which the bridge needs two beats to know a frame. Each shape costs a Verilator
/// build, so the tests share them.
const SMALL: &str = "--registers 4096 --per-flow 64 --slots 128 --key-bits 32 --bus-width 64";
