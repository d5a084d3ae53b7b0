//! The dual-clock memory leaf that holds one burst.

use std::collections::HashMap;

use crate::parts::*;

/// A word, below a bit that marks it as an error.
pub type Beat = Bits<33>;

#[derive(LogicBlock, Default)]
pub struct Buffer {
    about: About,
    pub write_clock: Input<Clock>,
    pub write: Input<Bit>,
    pub write_at: Input<Bits<8>>,
    pub write_beat: Input<Beat>,
    pub read_clock: Input<Clock>,
    pub read: Input<Bit>,
    pub read_at: Input<Bits<8>>,
    pub read_beat: Output<Beat>,
    /// For rust-hdl's simulator.
    _beats: HashMap<usize, Beat>,
}

impl Buffer {
    pub fn new() -> Self {
        Self {
            about: About::new("fetch_buffer", "One burst, written on one clock and read on the other in 1."),
            ..Default::default()
        }
    }
}

impl Logic for Buffer {
    fn update(&mut self) {
        if at_edge() && self.read.val() {
            self.read_beat.next = self._beats.get(&self.read_at.val().index()).copied().unwrap_or_default();
        }
        if at_edge() && self.write.val() {
            self._beats.insert(self.write_at.val().index(), self.write_beat.val());
        }
    }

    fn hdl(&self) -> Verilog {
        let body = r#"
    (* ram_style = "block" *) reg [32:0] beats [0:255];
    reg [32:0] fetched;

    always @(posedge write_clock) if (write) beats[write_at] <= write_beat;
    always @(posedge read_clock) if (read) fetched <= beats[read_at];
    assign read_beat = fetched;

"#;
        Verilog::Custom(body.into())
    }
}
