// The AXI4-Lite port obeys AXI's handshake rules, and always answers. Nothing is assumed of the master,
// nor of anything that the packet clock drives.
module bench (input clock);
    wire reset, over;
    resets #(1) power (clock, reset, over);
    wire awvalid, awready, wvalid, wready, bvalid, bready, arvalid, arready, rvalid, rready;
    wire [1:0] bresp, rresp;
    wire [31:0] rdata;
    vhll_core dut (
        .bus_clk(clock), .bus_rst(reset), .s_axil_awvalid(awvalid), .s_axil_awready(awready),
        .s_axil_wvalid(wvalid), .s_axil_wready(wready), .s_axil_bvalid(bvalid), .s_axil_bready(bready),
        .s_axil_bresp(bresp), .s_axil_arvalid(arvalid), .s_axil_arready(arready), .s_axil_rvalid(rvalid),
        .s_axil_rready(rready), .s_axil_rresp(rresp), .s_axil_rdata(rdata)
    );

    wire aw = awvalid && awready, w = wvalid && wready;
    wire ar = arvalid && arready;
    wire b = bvalid && bready, r = rvalid && rready;
    reg has_aw = 0, has_w = 0, has_ar = 0, was_reset = 0;
    always @(posedge clock) begin
        has_aw <= !reset && (aw || (has_aw && !b));
        has_w <= !reset && (w || (has_w && !b));
        has_ar <= !reset && (ar || (has_ar && !r));
        was_reset <= reset;
    end

    wire b_stalled, b_kept, b_late, r_stalled, r_kept, r_late;
    response #(2, 8) writes (
        clock, reset, has_aw && has_w, bvalid, bready, bresp,
        b_stalled, b_kept, b_late
    );
    response #(34, 24) reads (
        clock, reset, has_ar, rvalid, rready, {rresp, rdata},
        r_stalled, r_kept, r_late
    );
    wire [12:0] waiting;
    history #(12) h (clock, has_ar && !rvalid, waiting);

    always @* if (over) begin
        if (was_reset) quiet_in_reset: assert (!bvalid && !rvalid);
        ready_when_free: assert (
            {awready, wready, arready} == ~{has_aw, has_w, has_ar}
        );
        if (bvalid) b_is_owed: assert (has_aw && has_w && !bresp[0]);
        if (rvalid) r_is_owed: assert (has_ar && !rresp[0]);
        b_steady: assert (b_kept);
        r_steady: assert (r_kept);
        b_comes: assert (!b_late);
        r_comes: assert (!r_late);
    end

    wire both_after_a_stall = b && r && b_stalled && r_stalled && bresp == 0;
    wire timed_out = &waiting[12:1] && r && rresp == 2, slow_but_sound = &waiting[12:1] && r && rresp == 0;
    covers #(3) reach (clock, over, {both_after_a_stall, timed_out, slow_but_sound});
endmodule
