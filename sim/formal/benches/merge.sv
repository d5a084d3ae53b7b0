// Each cell of a merged row is the largest of that cell in four lanes.
module bench (input clock);
    localparam LANES = 4, BITS = `BITS, SPREAD = `SPREAD, ROW = SPREAD * BITS, CLOCKS = 2 * `MATCH;
    wire [ROW-1:0] rows_0, rows_1, rows_2, rows_3, row;
    `TOP dut (.*);

    wire [LANES*ROW-1:0] given;
    wire [CLOCKS:0] started;
    delay #(LANES * ROW, CLOCKS) d (clock, {rows_3, rows_2, rows_1, rows_0}, given);
    history #(CLOCKS) h (clock, 1'b1, started);

    function [BITS-1:0] larger(input [BITS-1:0] a, b);
        larger = a > b ? a : b;
    endfunction
    reg [ROW-1:0] expected;
    integer at;
    always @* for (at = 0; at < ROW; at = at + BITS)
        expected[at +: BITS] = larger(
            larger(given[at +: BITS], given[ROW+at +: BITS]),
            larger(given[2*ROW+at +: BITS], given[3*ROW+at +: BITS])
        );

    always @* if (&started) is_the_maximum: assert (row == expected);

    reg [LANES-1:0] wins;
    integer lane;
    always @* for (lane = 0; lane < LANES; lane = lane + 1) wins[lane] = row[BITS-1:0] == given[lane*ROW +: BITS];
    covers #(LANES) reach (clock, &started && (wins & wins - 1) == 0, wins);
endmodule
