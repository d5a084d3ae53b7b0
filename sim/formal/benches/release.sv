// The bus side lets go of a frozen bank only when the host writes RELEASE, or for a reset.
module bench (input clock);
    `TOP dut ();
    assign dut.bus_clk = clock;
    wire reset, over;
    resets power (clock, reset, over);
    assign dut.bus_rst = reset;
`ifdef SEARCH
    assign {dut.u_engine.report_down, dut.s_axil_awaddr} = {!started[4], 20'h28};
`endif

    // The last address and the last data that the port took.
    reg to_control, is_release;
    always @(posedge clock) begin
        if (dut.s_axil_awvalid && dut.s_axil_awready) to_control <= dut.s_axil_awaddr >> 2 == 'h28 >> 2;
        if (dut.s_axil_wvalid && dut.s_axil_wready) is_release <= dut.s_axil_wstrb[0] && dut.s_axil_wdata[1:0] == 2;
    end
    wire releasing = !dut.s_axil_awready && !dut.s_axil_wready && to_control && is_release;

    wire [6:0] started, excused, hold, wipe, resetting;
    history #(6)
        h0 (clock, over, started),
        h1 (clock, releasing || reset || dut.u_engine.report_down || wipe[0], excused),
        h2 (clock, dut.u_request.far_hold, hold),
        h3 (clock, dut.u_request.far_wipe, wipe),
        h4 (clock, reset, resetting);

    always @* if (started[1]) begin
        if (hold[1] && excused == 0) holds_until_told: assert (hold[0]);
        if (!wipe[1] && resetting == 0) wipe_needs_a_reset: assert (!wipe[0]);

        released: cover (&started && hold[1:0] == 2'b10 && is_release);
    end
endmodule
