// A frozen bank stays frozen until `hold` falls or a reset comes, and meanwhile nothing in its header
// changes: checksum, number, settings, stamps or counters. The epochs bench shows the same of its cells.
module bench (input clock);
    `TOP dut ();
    assign dut.clock = clock;
    wire reset, over;
    resets power (clock, reset, over);
    assign dut.reset = reset;
`ifdef SEARCH
    assign dut.request_wipe = 0;
`endif

    localparam BITS = $bits({dut.u_header.checksum, dut.u_header.epoch_*, dut.u_header.counters_*});
    wire [BITS-1:0] header = {dut.u_header.checksum, dut.u_header.epoch_*, dut.u_header.counters_*};
    wire [BITS-1:0] last_header;
    delay #(BITS) d (clock, header, last_header);

    wire [3:0] frozen, down, holding, resetting, outcomes;
    history #(3)
        h0 (clock, over && dut.report_frozen, frozen),
        h1 (clock, !over || dut.report_down, down),
        h2 (clock, dut.request_hold, holding),
        h3 (clock, reset || dut.request_wipe, resetting),
        h4 (clock, dut.u_counters.outcomes_0 != 0, outcomes);

    always @* begin
        if (&frozen[1:0]) header_rests: assert (header == last_header);
        if (frozen[1] && &holding && resetting == 0) stays_until_released: assert (frozen[0]);
        if (!down[1] && resetting == 0) down_needs_a_reset: assert (!down[0]);

        frozen_under_traffic: cover (&frozen && &outcomes && dut.u_header.counters_0 != 0);
        released: cover (frozen[1:0] == 2'b10);
    end
endmodule
