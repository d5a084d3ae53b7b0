// The parser gives no frame once `ignore` has been high for 32 clocks, from any state.
module bench (input clock);
    `TOP dut ();
    assign dut.clock = clock;
`ifdef SEARCH
    assign dut.reset = 0;
`endif

    wire [32:0] ignoring;
    history #(32) h (clock, dut.ignore, ignoring);

    always @* begin
        if (&ignoring) falls_silent: assert (!dut.headers_valid);

        speaks_again: cover (&ignoring[32:24] && dut.headers_valid);
    end
endmodule
