// The AXI4-Lite port obeys AXI's handshake rules, and always answers. Nothing is assumed of the master,
// nor of anything that the packet clock drives.
module bench (input clock);
    `TOP dut ();
    assign dut.bus_clk = clock;
    wire reset, over;
    resets #(1) power (clock, reset, over);
    assign dut.bus_rst = reset;

    wire aw = dut.s_axil_awvalid && dut.s_axil_awready, w = dut.s_axil_wvalid && dut.s_axil_wready;
    wire ar = dut.s_axil_arvalid && dut.s_axil_arready;
    wire b = dut.s_axil_bvalid && dut.s_axil_bready, r = dut.s_axil_rvalid && dut.s_axil_rready;
    reg has_aw = 0, has_w = 0, has_ar = 0, was_reset = 0;
    always @(posedge clock) begin
        has_aw <= !reset && (aw || (has_aw && !b));
        has_w <= !reset && (w || (has_w && !b));
        has_ar <= !reset && (ar || (has_ar && !r));
        was_reset <= reset;
    end

    wire b_stalled, b_kept, b_late, r_stalled, r_kept, r_late;
    response #(2, 8) writes (
        clock, reset, has_aw && has_w, dut.s_axil_bvalid, dut.s_axil_bready, dut.s_axil_bresp,
        b_stalled, b_kept, b_late
    );
    response #(34, 24) reads (
        clock, reset, has_ar, dut.s_axil_rvalid, dut.s_axil_rready, {dut.s_axil_rresp, dut.s_axil_rdata},
        r_stalled, r_kept, r_late
    );
    wire [12:0] waiting;
    history #(12) h (clock, has_ar && !dut.s_axil_rvalid, waiting);

    always @* if (over) begin
        if (was_reset) quiet_in_reset: assert (!dut.s_axil_bvalid && !dut.s_axil_rvalid);
        ready_when_free: assert (
            {dut.s_axil_awready, dut.s_axil_wready, dut.s_axil_arready} == ~{has_aw, has_w, has_ar}
        );
        if (dut.s_axil_bvalid) b_is_owed: assert (has_aw && has_w && !dut.s_axil_bresp[0]);
        if (dut.s_axil_rvalid) r_is_owed: assert (has_ar && !dut.s_axil_rresp[0]);
        b_steady: assert (b_kept);
        r_steady: assert (r_kept);
        b_comes: assert (!b_late);
        r_comes: assert (!r_late);

        both_after_a_stall: cover (b && r && b_stalled && r_stalled && dut.s_axil_bresp == 0);
        timed_out: cover (&waiting[12:1] && r && dut.s_axil_rresp == 2);
        slow_but_sound: cover (&waiting[12:1] && r && dut.s_axil_rresp == 0);
    end
endmodule
