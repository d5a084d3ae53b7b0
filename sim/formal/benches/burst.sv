// The AXI4 read port obeys AXI's handshake rules, and always answers, for every length of burst. Nothing
// is assumed of the master, nor of anything that the packet clock drives.
module bench (input clock);
    `TOP dut ();
    assign dut.bus_clk = clock;
    wire reset, over;
    resets #(1) power (clock, reset, over);
    assign dut.bus_rst = reset;

    wire ar = dut.s_axi_arvalid && dut.s_axi_arready, r = dut.s_axi_rvalid && dut.s_axi_rready;
    reg owed = 0, was_reset = 0;
    reg [7:0] id, length, beats;
    always @(posedge clock) begin
        owed <= !reset && (ar || (owed && !(r && beats == length)));
        if (r) beats <= beats + 1;
        if (ar) {id, length, beats} <= {dut.s_axi_arid, dut.s_axi_arlen, 8'd0};
        was_reset <= reset;
    end

    wire stalled, kept, late;
    response #(43, 20) reads (
        clock, reset, owed, dut.s_axi_rvalid, dut.s_axi_rready,
        {dut.s_axi_rid, dut.s_axi_rlast, dut.s_axi_rresp, dut.s_axi_rdata},
        stalled, kept, late
    );
    reg was_sound = 0;
    always @(posedge clock) was_sound <= !ar && (was_sound || (r && dut.s_axi_rresp == 0));

    wire starting = dut.u_fetches_1.command_start, under_way = owed && !starting;
    wire issuing = dut.u_fetches_1.u_drainer.issuing, fetched = dut.u_fetches_1.u_drainer.read_valid;
    wire [8:0] taken = dut.u_fetches_1.u_drainer.taken;

    always @* if (over) begin
        if (was_reset) quiet_in_reset: assert (!dut.s_axi_rvalid);
        ready_when_free: assert (dut.s_axi_arready == !owed);
        if (dut.s_axi_rvalid) r_is_right: assert (
            owed && dut.s_axi_rid == id && dut.s_axi_rlast == (beats == length) && !dut.s_axi_rresp[0]
        );
        r_steady: assert (kept);
        r_comes: assert (!late);

        // These make the others inductive.
        if (!under_way) drainer_rests: assert (!issuing && !fetched && !dut.s_axi_rvalid);
        if (owed) id_is_kept: assert (dut.s_axi_rid == id);
        if (under_way) beats_add_up: assert (
            dut.u_fetches_1.u_drainer.burst_length == length && beats <= length
            && taken == {1'b0, beats} + fetched + dut.s_axi_rvalid
            && (issuing ? taken <= length : taken == length + 9'd1)
            && (!fetched || dut.u_fetches_1.u_drainer.read_last == !issuing)
        );

        longest_burst: cover (r && stalled && beats == 255);
        fails_midway: cover (r && was_sound && dut.s_axi_rlast && dut.s_axi_rresp == 2);
    end
endmodule
