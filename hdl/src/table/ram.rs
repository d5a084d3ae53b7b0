//! The memory leaf, in the Verilog from which synthesis infers block RAM or UltraRAM.

use super::Layout;
use crate::parts::*;

/// A read takes three clocks and a write two. Reading a cell as it is written may give anything.
#[derive(LogicBlock)]
pub struct Ram {
    about: About,
    clock: Input<Clock>,
    pub read_row: Input<Word>,
    pub read_value: Output<Wide>,
    pub write: Input<Bit>,
    pub write_row: Input<Word>,
    pub write_value: Input<Wide>,
    _rows: usize,
    _layout: Layout,
}

impl Ram {
    pub const READ_LATENCY: usize = 3;
    /// A word of UltraRAM holds several rows, and there must be two words.
    pub const FEWEST_ROWS: usize = 16;

    pub fn new(layout: Layout, rows: usize) -> Self {
        let header = "One read and one write a clock. A read takes 3 clocks. Define VHLL_SCRAMBLE_COLLISIONS to \
                      simulate a RAM that reads wrongly the cell that it is writing.";
        Self {
            about: About::new(&format!("{}_ram_{rows}_rows", layout.name), header),
            clock: Input::default(),
            read_row: narrow(index_bits(rows)),
            read_value: narrow(layout.bits),
            write: Input::default(),
            write_row: narrow(index_bits(rows)),
            write_value: narrow(layout.bits),
            _rows: rows,
            _layout: layout,
        }
    }
}

impl Logic for Ram {
    fn update(&mut self) {}

    fn hdl(&self) -> Verilog {
        let (bits, rows) = (self._layout.bits, self._rows);
        let (top, row_top) = (bits - 1, index_bits(rows) - 1);
        let cells = if self._layout.ultra {
            let (last, pad) = (rows.div_ceil(8) - 1, 8 - bits);
            format!(
                r#"    // Eight cells share a word, a byte each.
    (* ram_style = "ultra", no_rw_check *) reg [63:0] cells [0:{last}];
    reg [63:0] fetched;
    reg [2:0] place;
    integer i;

    always @(posedge clock) begin
        for (i = 0; i < 8; i = i + 1)
            if (writing && write_at[2:0] == i[2:0]) cells[write_at[{row_top}:3]][8*i +: 8] <= {{{pad}'d0, written}};
        fetched <= cells[read_at[{row_top}:3]];
        place <= read_at[2:0];
        held <= fetched[{{place, 3'd0}} +: {bits}];
"#
            )
        } else {
            let last = rows - 1;
            format!(
                r#"    (* ram_style = "block", no_rw_check *) reg [{top}:0] cells [0:{last}];
    reg [{top}:0] fetched;

    always @(posedge clock) begin
        if (writing) cells[write_at] <= written;
        fetched <= cells[read_at];
        held <= fetched;
"#
            )
        };
        Verilog::Custom(format!(
            r#"
    // Each memory has its own copies of its inputs beside it. Yosys reads `keep` on the block, and
    // Vivado on each register.
    (* keep = "true" *) reg [{row_top}:0] read_at;
    (* keep = "true" *) reg [{row_top}:0] write_at;
    (* keep = "true" *) reg [{top}:0] written;
    (* keep = "true" *) reg writing;
    reg [{top}:0] held;

    (* keep *) always @(posedge clock) begin
        read_at <= read_row;
        write_at <= write_row;
        written <= write_value;
        writing <= write;
    end

{cells}    end

`ifdef VHLL_SCRAMBLE_COLLISIONS
    reg [1:0] collided;
    always @(posedge clock) collided <= {{collided[0], writing && write_at == read_at}};
    assign read_value = collided[1] ? ~held : held;
`else
    assign read_value = held;
`endif

"#
        ))
    }
}
