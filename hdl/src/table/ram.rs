//! The memory leaf, in the Verilog from which synthesis infers block RAM or UltraRAM.

use std::collections::HashMap;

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
    _model: Model,
}

/// The same registers and cells, for rust-hdl's simulator.
#[derive(Default)]
struct Model {
    cells: HashMap<usize, Wide>,
    read_at: usize,
    writing: Option<(usize, Wide)>,
    fetched: Wide,
    held: Wide,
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
            _model: Model::default(),
        }
    }
}

impl Logic for Ram {
    fn update(&mut self) {
        let model = &mut self._model;
        if at_edge() {
            model.held = model.fetched;
            model.fetched = model.cells.get(&model.read_at).copied().unwrap_or_default();
            model.cells.extend(model.writing);
            model.read_at = self.read_row.val().index();
            model.writing = self.write.val().then(|| (self.write_row.val().index(), self.write_value.val()));
        }
        self.read_value.next = model.held;
    }

    fn hdl(&self) -> Verilog {
        let (bits, rows) = (self._layout.bits, self._rows);
        let (top, row_top) = (bits - 1, index_bits(rows) - 1);
        let (cells, held) = if self._layout.ultra {
            let (last, pad) = (rows.div_ceil(8) - 1, 8 - bits);
            let cells = format!(
                r#"    // Eight cells share a word, a byte each. No logic stands between `fetched` and `held_word`, so that
    // the latter can be the UltraRAM's own output register.
    (* ram_style = "ultra", no_rw_check *) reg [63:0] cells [0:{last}];
    reg [63:0] fetched, held_word;
    reg [2:0] place, held_place;
    wire [{top}:0] held = held_word[{{held_place, 3'd0}} +: {bits}];
    integer i;

    always @(posedge clock) begin
        for (i = 0; i < 8; i = i + 1)
            if (writing && write_at[2:0] == i[2:0]) cells[write_at[{row_top}:3]][8*i +: 8] <= {{{pad}'d0, written}};
        fetched <= cells[read_at[{row_top}:3]];
        place <= read_at[2:0];
        held_word <= fetched;
        held_place <= place;
"#
            );
            (cells, String::new())
        } else {
            let last = rows - 1;
            let cells = format!(
                r#"    (* ram_style = "block", no_rw_check *) reg [{top}:0] cells [0:{last}];
    reg [{top}:0] fetched;

    always @(posedge clock) begin
        if (writing) cells[write_at] <= written;
        fetched <= cells[read_at];
        held <= fetched;
"#
            );
            (cells, format!("    reg [{top}:0] held;\n"))
        };
        Verilog::Custom(format!(
            r#"
    // Each memory has its own copies of its inputs beside it. Yosys reads `keep` on the block, and
    // Vivado on each register.
    (* keep = "true" *) reg [{row_top}:0] read_at;
    (* keep = "true" *) reg [{row_top}:0] write_at;
    (* keep = "true" *) reg [{top}:0] written;
    (* keep = "true" *) reg writing;
{held}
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
    assign read_value = held ^ {{{bits}{{collided[1]}}}};
`else
    assign read_value = held;
`endif

"#
        ))
    }
}
