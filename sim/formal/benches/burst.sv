// The AXI4 read port obeys AXI's handshake rules, and always answers, for every length of burst. Nothing
// is assumed of the master, nor of anything that the packet clock drives.
module bench (input clock);
    wire reset, over;
    resets #(1) power (clock, reset, over);
    wire arvalid, arready, rvalid, rready, rlast;
    wire [7:0] arid, arlen, rid;
    wire [1:0] rresp;
    wire [31:0] rdata;
    vhll_core dut (
        .bus_clk(clock), .bus_rst(reset), .s_axi_arvalid(arvalid), .s_axi_arready(arready), .s_axi_arid(arid),
        .s_axi_arlen(arlen), .s_axi_rvalid(rvalid), .s_axi_rready(rready), .s_axi_rid(rid), .s_axi_rlast(rlast),
        .s_axi_rresp(rresp), .s_axi_rdata(rdata)
    );
    `INNER \dut.u_fetches_1.command_start , \dut.u_fetches_1.u_drainer.issuing ,
        \dut.u_fetches_1.u_drainer.read_valid , \dut.u_fetches_1.u_drainer.read_last ;
    `INNER [7:0] \dut.u_fetches_1.u_drainer.burst_length ;
    `INNER [8:0] \dut.u_fetches_1.u_drainer.taken ;

    wire ar = arvalid && arready, r = rvalid && rready;
    reg owed = 0, was_reset = 0;
    reg [7:0] id, length, beats;
    always @(posedge clock) begin
        owed <= !reset && (ar || (owed && !(r && beats == length)));
        if (r) beats <= beats + 1;
        if (ar) {id, length, beats} <= {arid, arlen, 8'd0};
        was_reset <= reset;
    end

    wire stalled, kept, late;
    response #(43, 20) reads (clock, reset, owed, rvalid, rready, {rid, rlast, rresp, rdata}, stalled, kept, late);
    reg was_sound = 0;
    always @(posedge clock) was_sound <= !ar && (was_sound || (r && rresp == 0));

    wire starting = dut.u_fetches_1.command_start, under_way = owed && !starting;
    wire issuing = dut.u_fetches_1.u_drainer.issuing, fetched = dut.u_fetches_1.u_drainer.read_valid;
    wire [8:0] taken = dut.u_fetches_1.u_drainer.taken;

    always @* if (over) begin
        if (was_reset) quiet_in_reset: assert (!rvalid);
        ready_when_free: assert (arready == !owed);
        if (rvalid) r_is_right: assert (
            owed && rid == id && rlast == (beats == length) && !rresp[0]
        );
        r_steady: assert (kept);
        r_comes: assert (!late);

        // These make the others inductive.
        if (!under_way) drainer_rests: assert (!issuing && !fetched && !rvalid);
        if (owed) id_is_kept: assert (rid == id);
        if (under_way) beats_add_up: assert (
            dut.u_fetches_1.u_drainer.burst_length == length && beats <= length
            && taken == {1'b0, beats} + fetched + rvalid
            && (issuing ? taken <= length : taken == length + 9'd1)
            && (!fetched || dut.u_fetches_1.u_drainer.read_last == !issuing)
        );
    end

    wire longest_burst = r && stalled && beats == 255, fails_midway = r && was_sound && rlast && rresp == 2;
`ifdef LONGEST
    covers reach (clock, over, longest_burst);
`else
    covers reach (clock, over, fails_midway);
`endif
endmodule
