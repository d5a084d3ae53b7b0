//! AXI4-Stream as the bridge's blocks pass it on.

use crate::parts::*;

/// A beat's bytes, narrowed to the bus.
pub type Data = Bits<1024>;
/// A bit for each byte of a beat.
pub type Keep = Bits<128>;
/// The shell's sideband. Bit 0 of a frame's last beat marks it as bad.
pub type User = Bits<128>;

/// What each FIFO holds: a power of two, with room to spare for the longest reply.
const FIFO_BYTES: usize = 2048;

/// The streams of a shell.
#[derive(Clone, Copy)]
pub struct Format {
    /// Bits in a beat.
    pub data_bits: usize,
    /// Bits of `tuser`.
    pub user_bits: usize,
    /// The shell wants each frame's length in bytes, in `tuser` from bit 1 up.
    pub length_in_user: bool,
}

impl Format {
    /// The beats that a FIFO holds.
    pub fn depth(self) -> usize {
        8 * FIFO_BYTES / self.data_bits
    }
}

/// The receiving end of a stream of frames.
#[derive(LogicInterface, Default)]
#[join = "Source"]
pub struct Sink {
    pub tvalid: Input<Bit>,
    pub tready: Output<Bit>,
    pub tdata: Input<Data>,
    pub tkeep: Input<Keep>,
    pub tlast: Input<Bit>,
    pub tuser: Input<User>,
}

/// The sending end of a stream of frames.
#[derive(LogicInterface, Default)]
#[join = "Sink"]
pub struct Source {
    pub tvalid: Output<Bit>,
    pub tready: Input<Bit>,
    pub tdata: Output<Data>,
    pub tkeep: Output<Keep>,
    pub tlast: Output<Bit>,
    pub tuser: Output<User>,
}

impl Sink {
    pub fn new(Format { data_bits, user_bits, .. }: Format) -> Self {
        let (tdata, tkeep, tuser) = (narrow(data_bits), narrow(data_bits / 8), narrow(user_bits));
        Self { tdata, tkeep, tuser, ..Default::default() }
    }
}

impl Source {
    pub fn new(Format { data_bits, user_bits, .. }: Format) -> Self {
        let (tdata, tkeep, tuser) = (narrow(data_bits), narrow(data_bits / 8), narrow(user_bits));
        Self { tdata, tkeep, tuser, ..Default::default() }
    }
}
