// What the benches share.

`include "latencies.sv"

// Declares signals inside the design by their paths. Yosys joins them up when it flattens the bench.
`define INNER (* hierconn *) wire
// The same for one signal, with a short name.
`define NAMED(bits, name, path) `INNER [bits-1:0] path ; wire [bits-1:0] name = path ;

// Finds one trace on which each of `cases` happens: in a cover task, `covered` must fail. SymbiYosys's own
// cover mode needs an SMT solver, and some of these traces are a thousand clocks long.
module covers #(parameter CASES = 1) (input clock, input enable, input [CASES-1:0] cases);
`ifdef SEARCH
    reg [CASES-1:0] seen = 0;
    always @(posedge clock) if (enable) seen <= seen | cases;
    always @* covered: assert (!(&seen));
`endif
endmodule

// `was[n]` is `now` as it was n clocks ago, or START before that.
module history #(parameter CLOCKS = 1, START = 0) (input clock, input now, output [CLOCKS:0] was);
    reg [CLOCKS:1] older = {CLOCKS{START[0]}};
    assign was = {older, now};
    always @(posedge clock) older <= was[CLOCKS-1:0];
endmodule

// `was` is `now` as it was so many clocks ago, or anything before that.
module delay #(parameter BITS = 1, CLOCKS = 1) (input clock, input [BITS-1:0] now, output [BITS-1:0] was);
    reg [BITS*CLOCKS-1:0] line;
    assign was = line[BITS*CLOCKS-1 -: BITS];
    always @(posedge clock) line <= {line, now};
endmodule

// High for the first CLOCKS clocks, and then whenever it likes. A search for a trace does without the
// later resets, which would keep a random one from getting far. `over` follows the first reset.
module resets #(parameter CLOCKS = 4) (input clock, output reset, output over);
    wire [CLOCKS:0] powered;
    history #(CLOCKS) power (clock, 1'b1, powered);
    assign over = powered[CLOCKS];
`ifdef SEARCH
    assign reset = !over;
`else
    wire again;
    assign reset = !over || again;
`endif
endmodule

// What a table owes one cell of one bank, told by its ports. The table bench proves that the tables do
// this, and the epochs bench relies on it.
//
// A cell equals the largest value sent if, for every threshold, it is above the threshold exactly when
// some value was. So the model keeps one bit, for a threshold that the bench leaves open.
module cell_model (
    input clock,
    // An update for this cell, and whether its value is above the threshold.
    input sent, big,
    // The bank is being cleared, and at this cell's row.
    input clear, at_row,
    // The model speaks for the cell; it is above the threshold; nothing is being written to it.
    output reg known = 0, output reg above, output resting
);
    localparam UPDATE = `UPDATE, CLEAR = `CLEAR;

    // At power-up the pipeline may be full of updates for this cell.
    wire [UPDATE:0] sents, bigs, clears, at_rows;
    history #(UPDATE, 1) h0 (clock, sent, sents);
    history #(UPDATE) h1 (clock, big, bigs), h2 (clock, clear, clears), h3 (clock, at_row, at_rows);
    assign resting = !sents[UPDATE] && !clears[CLEAR];

    always @(posedge clock)
        if (clears[CLEAR]) begin
            // Clearing drops updates, and zeroes the cell no later than when it names its row.
            known <= at_rows[CLEAR] || (known && !above);
            above <= 0;
        end else if (sents[UPDATE]) begin
            // Nothing is promised for an update that was under way when clearing ended.
            known <= known && clears[UPDATE:CLEAR] == 0;
            above <= above || bigs[UPDATE];
        end
endmodule

// A slave's response channel. `owed` is high while a request has been taken and not answered in full.
module response #(parameter BITS = 1, PATIENCE = 1) (
    input clock, reset, owed, valid, ready,
    input [BITS-1:0] payload,
    // It waited for `ready` on the last clock; it then kept its word; it is overdue.
    output reg stalled = 0, output steady, late
);
    reg [BITS-1:0] offered;
    wire [PATIENCE:0] waiting;
    history #(PATIENCE) h (clock, owed && !valid && !reset, waiting);
    assign steady = !stalled || (valid && payload == offered);
    assign late = &waiting;
    always @(posedge clock) begin
        stalled <= valid && !ready && !reset;
        offered <= payload;
    end
endmodule

// Two unrelated clocks, for steps/two_clocks.ys. On each step of the proof either may tick, or both, or
// neither. `ticked` rises once they have taken turns ROUNDS times.
module turns #(parameter ROUNDS = 8) (input clock, one, other, output ticked);
    reg [2*ROUNDS-1:0] done = 0;
    reg others_turn = 0;
    assign ticked = done[2*ROUNDS-1];
    always @(posedge clock) if (others_turn ? other : one) {others_turn, done} <= {!others_turn, done[2*ROUNDS-2:0], 1'b1};
endmodule
