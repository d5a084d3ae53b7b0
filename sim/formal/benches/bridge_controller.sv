// The bridge's controller, with every input free and no BAR: it touches the core, and discards, only for a
// request that a port gave it, from the owner, and in sequence.

module bench (
    input wire clock, tick, pending, reply_busy,
    input wire [191:0] request,
    input wire [31:0] forged, discarded, malformed,
    input wire m_axil_awready, m_axil_wready, m_axil_bvalid, m_axil_arready, m_axil_rvalid,
    input wire [1:0] m_axil_bresp, m_axil_rresp, m_axi_rresp,
    input wire [31:0] m_axil_rdata, m_axi_rdata,
    input wire m_axi_arready, m_axi_rlast, m_axi_rvalid
);
    localparam CLAIM = 1, RENEW = 2, LEAVE = 3, READ = 4, WRITE = 5, IMAGE = 6;
    localparam POLL = 0, REGISTER = 4, REPLY = 5, LAST_STEP = 5, NOBODY = 0, BRIDGE = 1, IDLE = 0;

    reg running = 0;
    always @(posedge clock) running <= 1;

    wire take, discard, m_axil_awvalid, m_axil_wvalid, m_axil_arvalid, m_axi_arvalid;
    wire [19:0] m_axil_awaddr, m_axil_araddr;
    wire [31:0] m_axil_wdata;
    vhll_bridge_controller dut (
        .reset(!running), .port(), .reply_valid(), .reply_word(), .reply_last(), .discard_port(),
        .m_axil_wstrb(), .m_axil_bready(), .m_axil_rready(), .m_axi_araddr(), .m_axi_arlen(),
        .s_axil_awaddr(20'd0), .s_axil_awvalid(1'b0), .s_axil_awready(), .s_axil_wdata(32'd0),
        .s_axil_wstrb(4'd0), .s_axil_wvalid(1'b0), .s_axil_wready(), .s_axil_bresp(), .s_axil_bvalid(),
        .s_axil_bready(1'b0), .s_axil_araddr(20'd0), .s_axil_arvalid(1'b0), .s_axil_arready(), .s_axil_rdata(),
        .s_axil_rresp(), .s_axil_rvalid(), .s_axil_rready(1'b0), .*
    );

    // The rules of docs/bridge.md, applied to each request as it is taken.
    wire [7:0] version = request[23:16], operation = request[31:24];
    wire [63:0] reader = request[95:32];
    wire [31:0] number = request[127:96], address = request[159:128], value = request[191:160];
    reg owned, may_discard, may_write, may_read, may_fetch;
    reg [63:0] owner;
    reg [31:0] last_number, claims, allowed_address, allowed_value;
    wire [31:0] behind = last_number - number;
    wire is_valid = operation == IMAGE ? address % 4 == 0 && value >= 1 && value <= 32 * 368
        : operation < READ || (address % 4 == 0 && address < 1 << 20);
    wire is_claim = version == 1 && operation == CLAIM && value == claims;
    wire is_obeyed = version == 1 && operation >= RENEW && operation <= IMAGE && owned && reader == owner
        && behind[31] && is_valid;
    always @(posedge clock) begin
        if (m_axil_awvalid && m_axil_awready) may_write <= 0;
        if (take) begin
            may_write <= is_obeyed && operation == WRITE;
            may_read <= is_obeyed && operation == READ;
            may_fetch <= is_obeyed && operation == IMAGE;
            {allowed_address, allowed_value} <= {address, value};
            if (is_claim) {owned, owner, claims} <= {1'b1, reader, claims + 32'd1};
            if (is_claim || is_obeyed) last_number <= number;
            if (is_obeyed && operation == LEAVE) owned <= 0;
            if (is_obeyed && operation == RENEW && value[0]) may_discard <= 1;
        end
        if (!running) {owned, owner, last_number, claims, may_discard, may_write, may_read, may_fetch} <= 0;
    end

    `NAMED(3, step, \dut.u_server.step )
    `NAMED(8, held_operation, \dut.u_server.operation )
    `NAMED(32, held_address, \dut.u_server.address )
    `NAMED(32, held_value, \dut.u_server.value )
    `NAMED(1, wants_image, \dut.u_server.wants_image )
    `NAMED(1, is_owned, \dut.u_server.u_lease.owned )
    `NAMED(64, owner_name, \dut.u_server.u_lease.owner_name )
    `NAMED(32, obeyed_sequence, \dut.u_server.u_lease.obeyed_sequence )
    `NAMED(32, claim_count, \dut.u_server.u_lease.claim_count )
    `NAMED(2, grant, \dut.u_arbiter.grant )
    `NAMED(3, part, \dut.u_writer.part )

    always @* if (running) begin
        // AXI: the core answers an access only once it has taken it.
        if (m_axil_awvalid || m_axil_wvalid || m_axil_arvalid) assume (!m_axil_bvalid && !m_axil_rvalid);

        only_what_a_port_has: assert (!take || pending);
        writes_once_as_asked: assert (!m_axil_awvalid || (may_write && m_axil_awaddr == allowed_address));
        writes_the_value: assert (!m_axil_wvalid || m_axil_wdata == allowed_value);
        reads_as_asked: assert (!m_axil_arvalid || (may_read && m_axil_araddr == allowed_address));
        fetches_as_asked: assert (!m_axi_arvalid || may_fetch);
        discards_as_asked: assert (!discard || may_discard);

        assert (step <= LAST_STEP);
        if (step == POLL || step >= REGISTER)
            assert ({is_owned, owner_name, obeyed_sequence, claim_count} == {owned, owner, last_number, claims});
        if (step == REGISTER) begin
            assert ({held_address, held_value} == {allowed_address, allowed_value} && held_address < 1 << 20);
            assert (held_operation == WRITE ? may_write || grant == BRIDGE : may_read);
        end
        if (step >= REGISTER) assert (wants_image == may_fetch);
        assert (grant == NOBODY || (grant == BRIDGE && step == REGISTER));
        assert (grant == BRIDGE || !(m_axil_awvalid || m_axil_wvalid || m_axil_arvalid));
        assert (part == IDLE || step == REPLY);
        assert (may_fetch || part < 3 || part > 5);
    end

    covers #(2) reach (clock, running, {m_axil_awvalid, discard});
endmodule
