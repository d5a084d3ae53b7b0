//! A queue of beats.

use super::stream::{Data, Format, Keep, Sink, Source, User};
use crate::parts::*;

/// The memory leaf. Synthesis chooses between distributed and block RAM.
#[derive(LogicBlock, Default)]
struct Beats {
    about: About,
    clock: Input<Clock>,
    write: Input<Bit>,
    write_at: Input<Word>,
    write_data: Input<Data>,
    write_keep: Input<Keep>,
    write_last: Input<Bit>,
    write_user: Input<User>,
    read: Input<Bit>,
    read_at: Input<Word>,
    read_data: Output<Data>,
    read_keep: Output<Keep>,
    read_last: Output<Bit>,
    read_user: Output<User>,
    _bits: usize,
    _depth: usize,
}

impl Beats {
    fn new(name: &str, format: Format) -> Self {
        let (Format { data_bits, user_bits, .. }, depth) = (format, format.depth());
        Self {
            about: About::new(&format!("bridge_{name}_ram"), "The beats of a FIFO. A read takes 1 clock."),
            write_at: narrow(index_bits(depth)),
            write_data: narrow(data_bits),
            write_keep: narrow(data_bits / 8),
            write_user: narrow(user_bits),
            read_at: narrow(index_bits(depth)),
            read_data: narrow(data_bits),
            read_keep: narrow(data_bits / 8),
            read_user: narrow(user_bits),
            _bits: data_bits + data_bits / 8 + 1 + user_bits,
            _depth: depth,
            ..Default::default()
        }
    }
}

impl Logic for Beats {
    fn update(&mut self) {}

    fn hdl(&self) -> Verilog {
        let (top, last) = (self._bits - 1, self._depth - 1);
        Verilog::Custom(format!(
            "
    (* no_rw_check *) reg [{top}:0] beats [0:{last}];
    reg [{top}:0] fetched;

    always @(posedge clock) begin
        if (write) beats[write_at] <= {{write_user, write_last, write_keep, write_data}};
        if (read) fetched <= beats[read_at];
    end
    assign {{read_user, read_last, read_keep, read_data}} = fetched;

"
        ))
    }
}

#[derive(LogicBlock, Default)]
pub struct Fifo {
    about: About,
    pub reset: Input<Bit>,
    pub s: Sink,
    pub m: Source,
    /// At most an eighth of the memory is in use.
    pub nearly_empty: Output<Bit>,
    beats: Beats,
    depth: Param,
    eighth: Param,
    index_mask: Param,
    level_mask: Param,
    push: Wire<Bit>,
    pop: Wire<Bit>,
    write_at: Reg<Word>,
    read_at: Reg<Word>,
    /// The beats in the memory, without the one that `m` shows.
    level: Reg<Word>,
    valid: Reg<Bit>,
}

impl Fifo {
    pub fn new(name: &str, format: Format) -> Self {
        let (depth, bits) = (format.depth(), index_bits(format.depth()));
        Self {
            about: About::new(&format!("bridge_{name}_fifo"), &format!("A FIFO of {depth} beats.")),
            s: Sink::new(format),
            m: Source::new(format),
            beats: Beats::new(name, format),
            depth: depth.into(),
            eighth: (depth / 8).into(),
            index_mask: (depth - 1).into(),
            level_mask: (2 * depth - 1).into(),
            write_at: Reg::narrow(bits),
            read_at: Reg::narrow(bits),
            level: Reg::narrow(bits + 1),
            ..Default::default()
        }
    }
}

impl Logic for Fifo {
    #[hdl_gen]
    fn update(&mut self) {
        self.s.tready.next = self.level.val() & self.depth.val() == 0;
        self.push.next = self.s.tvalid.val() && self.s.tready.val();
        self.pop.next = self.level.val().any() && (!self.valid.val() || self.m.tready.val());
        if self.push.val() {
            self.write_at.next = (self.write_at.val() + 1) & self.index_mask.val();
        }
        if self.pop.val() {
            self.read_at.next = (self.read_at.val() + 1) & self.index_mask.val();
        }
        if self.push.val() && !self.pop.val() {
            self.level.next = (self.level.val() + 1) & self.level_mask.val();
        } else if self.pop.val() && !self.push.val() {
            self.level.next = (self.level.val() - 1) & self.level_mask.val();
        }
        self.valid.next = self.pop.val() || (self.valid.val() && !self.m.tready.val());
        if self.reset.val() {
            self.write_at.next = 0.into();
            self.read_at.next = 0.into();
            self.level.next = 0.into();
            self.valid.next = false;
        }

        self.beats.write.next = self.push.val();
        self.beats.write_at.next = self.write_at.val();
        self.beats.write_data.next = self.s.tdata.val();
        self.beats.write_keep.next = self.s.tkeep.val();
        self.beats.write_last.next = self.s.tlast.val();
        self.beats.write_user.next = self.s.tuser.val();
        self.beats.read.next = self.pop.val();
        self.beats.read_at.next = self.read_at.val();
        self.m.tvalid.next = self.valid.val();
        self.m.tdata.next = self.beats.read_data.val();
        self.m.tkeep.next = self.beats.read_keep.val();
        self.m.tlast.next = self.beats.read_last.val();
        self.m.tuser.next = self.beats.read_user.val();
        self.nearly_empty.next = self.level.val() <= self.eighth.val();
    }
}
