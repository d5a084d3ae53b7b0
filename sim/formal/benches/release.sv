// The bus side lets go of a frozen bank only when the host writes RELEASE, or for a reset.
module bench (input clock);
    wire reset, over;
    resets power (clock, reset, over);
    wire awvalid, awready, wvalid, wready;
    wire [19:0] awaddr;
    wire [31:0] wdata;
    wire [3:0] wstrb;
    vhll_core dut (
        .bus_clk(clock), .bus_rst(reset), .s_axil_awvalid(awvalid), .s_axil_awready(awready),
        .s_axil_awaddr(awaddr), .s_axil_wvalid(wvalid), .s_axil_wready(wready), .s_axil_wdata(wdata),
        .s_axil_wstrb(wstrb)
    );
    `INNER \dut.u_engine.report_wiping , \dut.u_request.far_hold , \dut.u_request.far_wipe ;
    wire [6:0] started, excused, hold, wipe, resetting;
`ifdef SEARCH
    assign {dut.u_engine.report_wiping, awaddr} = {!started[4], 20'h28};
`endif

    // The last address and the last data that the port took.
    reg to_control, is_release;
    always @(posedge clock) begin
        if (awvalid && awready) to_control <= awaddr >> 2 == 'h28 >> 2;
        if (wvalid && wready) is_release <= wstrb[0] && wdata[1:0] == 2;
    end
    wire releasing = !awready && !wready && to_control && is_release;

    history #(6)
        h0 (clock, over, started),
        h1 (clock, releasing || reset || dut.u_engine.report_wiping || wipe[0], excused),
        h2 (clock, dut.u_request.far_hold, hold),
        h3 (clock, dut.u_request.far_wipe, wipe),
        h4 (clock, reset, resetting);

    always @* if (started[1]) begin
        if (hold[1] && excused == 0) holds_until_told: assert (hold[0]);
        if (!wipe[1] && resetting == 0) wipe_needs_a_reset: assert (!wipe[0]);
    end

    wire released = hold[1:0] == 2'b10 && is_release;
    covers reach (clock, &started, released);
endmodule
