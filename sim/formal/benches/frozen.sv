// A frozen bank stays frozen until `hold` falls or a reset comes, and meanwhile nothing in its header
// changes: checksum, number, settings, stamps or counters. The epochs bench shows the same of its cells.
module bench (input clock);
    wire reset, over;
    resets power (clock, reset, over);
    wire request_wipe, request_hold, report_wiping, report_frozen;
    vhll_engine dut (.clock, .reset, .request_wipe, .request_hold, .report_wiping, .report_frozen);
    `INNER [9:0] \dut.u_counters_0.outcomes_0 ;
    `INNER [31:0] \dut.u_headers_0.checksum , \dut.u_headers_0.epoch_number ;
    `INNER [63:0] \dut.u_headers_0.epoch_opened , \dut.u_headers_0.epoch_closed , \dut.u_headers_0.counters_0 ,
        \dut.u_headers_0.counters_1 , \dut.u_headers_0.counters_2 , \dut.u_headers_0.counters_3 ,
        \dut.u_headers_0.counters_4 , \dut.u_headers_0.counters_5 , \dut.u_headers_0.counters_6 ,
        \dut.u_headers_0.counters_7 , \dut.u_headers_0.counters_8 , \dut.u_headers_0.counters_9 ;
    `INNER [127:0] \dut.u_headers_0.settings ;
`ifdef SEARCH
    assign request_wipe = 0;
`endif

    localparam BITS = 2 * 32 + 12 * 64 + 128;
    wire [BITS-1:0] header = {
        dut.u_headers_0.checksum, dut.u_headers_0.epoch_number, dut.u_headers_0.settings,
        dut.u_headers_0.epoch_opened, dut.u_headers_0.epoch_closed, dut.u_headers_0.counters_0,
        dut.u_headers_0.counters_1, dut.u_headers_0.counters_2, dut.u_headers_0.counters_3,
        dut.u_headers_0.counters_4, dut.u_headers_0.counters_5, dut.u_headers_0.counters_6,
        dut.u_headers_0.counters_7, dut.u_headers_0.counters_8, dut.u_headers_0.counters_9
    };
    wire [BITS-1:0] last_header;
    delay #(BITS) d (clock, header, last_header);

    wire [3:0] frozen, down, holding, resetting, outcomes;
    history #(3)
        h0 (clock, over && report_frozen, frozen),
        h1 (clock, !over || report_wiping, down),
        h2 (clock, request_hold, holding),
        h3 (clock, reset || request_wipe, resetting),
        h4 (clock, dut.u_counters_0.outcomes_0 != 0, outcomes);

    always @* begin
        if (&frozen[1:0]) header_rests: assert (header == last_header);
        if (frozen[1] && &holding && resetting == 0) stays_until_released: assert (frozen[0]);
        if (!down[1] && resetting == 0) down_needs_a_reset: assert (!down[0]);
    end

    wire frozen_under_traffic = &frozen && &outcomes && dut.u_headers_0.counters_0 != 0;
    wire released = frozen[1:0] == 2'b10;
    covers #(2) reach (clock, 1'b1, {frozen_under_traffic, released});
endmodule
