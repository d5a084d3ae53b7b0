// The parser gives no frame once `ignore` has been high for 32 clocks, from any state.
module bench (input clock);
    wire reset, ignore, headers_valid;
    vhll_parser dut (.clock, .reset, .ignore, .headers_valid);
`ifdef SEARCH
    // A random trace would seldom leave `ignore` as it is for long.
    wire [3:0] luck;
    reg level = 1;
    always @(posedge clock) if (&luck) level <= !level;
    assign {reset, ignore} = {1'b0, level};
`endif

    wire [32:0] ignoring;
    history #(32) h (clock, ignore, ignoring);

    always @* if (&ignoring) falls_silent: assert (!headers_valid);

    wire speaks_again = &ignoring[32:24] && headers_valid;
    covers reach (clock, 1'b1, speaks_again);
endmodule
