// One port of the bridge, with every input free: it forwards frames whole, and takes requests from the host
// alone. Named assertions are the claims; the others are what the induction needs.

// Stands for the receive FIFO's memory. It keeps one cell, which the solver chooses, and the others read as
// anything at all.
module vhll_bridge_receive_ram (
    input wire clock, write, read, write_last, write_user,
    input wire [$clog2(16384 / `WIDTH)-1:0] write_at, read_at,
    input wire [`WIDTH-1:0] write_data,
    input wire [`WIDTH/8-1:0] write_keep,
    output reg [`WIDTH-1:0] read_data,
    output reg [`WIDTH/8-1:0] read_keep,
    output reg read_last, read_user
);
    (* anyconst *) wire [$clog2(16384 / `WIDTH)-1:0] chosen;
    (* anyseq *) wire [`WIDTH+`WIDTH/8+1:0] anything;
    reg [`WIDTH+`WIDTH/8+1:0] kept;
    always @(posedge clock) begin
        if (write && write_at == chosen) kept <= {write_user, write_last, write_keep, write_data};
        if (read) {read_user, read_last, read_keep, read_data} <= read_at == chosen ? kept : anything;
    end
endmodule

module bench #(
    parameter WIDTH = `WIDTH, BYTES = WIDTH / 8
) (
    input wire clock,
    input wire s_wire_tvalid, s_wire_tlast, s_wire_tuser, s_host_tvalid, s_host_tlast, s_host_tuser,
    input wire [WIDTH-1:0] s_wire_tdata, s_host_tdata,
    input wire [BYTES-1:0] s_wire_tkeep, s_host_tkeep,
    input wire m_wire_tready, m_host_tready, completion_ready, discard, take, reply_valid, reply_last,
    input wire [31:0] reply_word
);
    localparam BEAT = WIDTH + BYTES + 2, DEPTH = 16384 / WIDTH, INDEX = $clog2(DEPTH);

    reg running = 0;
    always @(posedge clock) running <= 1;

    wire s_wire_tready, s_host_tready, completion_valid, pending, reply_busy, tap_valid, tap_last, tap_bad;
    wire m_wire_tvalid, m_wire_tlast, m_wire_tuser, m_host_tvalid, m_host_tlast, m_host_tuser;
    wire [WIDTH-1:0] m_wire_tdata, m_host_tdata, tap_data;
    wire [BYTES-1:0] m_wire_tkeep, m_host_tkeep, tap_keep;
    wire [191:0] request;
    wire [31:0] forged, discarded, malformed;
    vhll_bridge_port dut (.reset(!running), .*);
    wire [BEAT-1:0] to_wire = {m_wire_tuser, m_wire_tlast, m_wire_tkeep, m_wire_tdata};
    wire [BEAT-1:0] to_host = {m_host_tuser, m_host_tlast, m_host_tkeep, m_host_tdata};

    // From the host to the wire.
    `NAMED(1, tx_valid, \dut.u_transmitted.m_tvalid )
    `NAMED(1, tx_ready, \dut.u_transmitted.m_tready )
    `NAMED(1, tx_control, \dut.u_transmitted.control )
    `NAMED(1, tx_held, \dut.u_transmitted.valid )
    `NAMED(1, tx_in_frame, \dut.u_transmitted.in_frame )
    `NAMED(1, tx_undecided, \dut.u_transmitted.undecided )
    `NAMED(4, request_beat, \dut.u_egress.beat )
    classified #(WIDTH) transmitted (
        clock, running, s_host_tvalid, s_host_tready, {s_host_tuser, s_host_tlast, s_host_tkeep, s_host_tdata},
        tx_valid, tx_ready, tx_control, to_wire, tx_held, tx_in_frame, tx_undecided
    );

    // The words of the last frame of the protocol that the host transmitted, and whether it is a request.
    wire tx_moves = tx_valid && tx_ready;
    reg [3:0] beats;
    reg [191:0] words;
    reg [5:0] has_word;
    reg is_request;
    wire [BYTES+64:0] kept_bytes = m_wire_tkeep;
    wire ends_well = m_wire_tlast && !m_wire_tuser && beats == 59 / BYTES && kept_bytes[59 % BYTES]
        && !kept_bytes[64 - 59 / BYTES * BYTES];
    integer word;
    always @(posedge clock) begin
        if (take) is_request <= 0;
        if (tx_moves && tx_control) begin
            beats <= m_wire_tlast ? 0 : beats + !(&beats);
            is_request <= ends_well;
            for (word = 0; word < 6; word = word + 1)
                if (beats == (12 + 4 * word) / BYTES) begin
                    words[32 * word +: 32] <= m_wire_tdata[8 * ((12 + 4 * word) % BYTES) +: 32];
                    has_word[word] <= 1;
                end
        end
        if (!running) {beats, has_word, is_request} <= 0;
    end

    integer each;
    always @* if (running) begin
        only_requests_stay: assert (m_wire_tvalid == (tx_valid && !tx_control));
        sent_when_taken: assert (!m_wire_tvalid || tx_ready == m_wire_tready);
        one_completion: assert ((completion_valid && completion_ready) == (tx_moves && tx_control && m_wire_tlast));
        only_the_host_asks: assert (pending == is_request && (!pending || request == words));

        assert (request_beat == beats && (!is_request || &has_word));
        for (each = 0; each < 6; each = each + 1) begin
            assert (has_word[each] || beats <= (12 + 4 * each) / BYTES);
            assert (!has_word[each] || request[32 * each +: 32] == words[32 * each +: 32]);
        end
    end

    // From the wire to the host.
    `NAMED(1, rx_valid, \dut.u_received.m_tvalid )
    `NAMED(1, rx_ready, \dut.u_received.m_tready )
    `NAMED(1, rx_control, \dut.u_received.control )
    `NAMED(1, rx_held, \dut.u_received.valid )
    `NAMED(1, rx_in_frame, \dut.u_received.in_frame )
    `NAMED(1, rx_undecided, \dut.u_received.undecided )
    `NAMED(1, in_frame, \dut.u_ingress.in_frame )
    `NAMED(1, discarding, \dut.u_ingress.discarding )
    `NAMED(1, forwarding, \dut.u_ingress.forwarding )
    `NAMED(1, replying, \dut.u_ingress.replying )
    `NAMED(1, shown, \dut.u_ingress.u_fifo.valid )
    `NAMED(INDEX, write_at, \dut.u_ingress.u_fifo.write_at )
    `NAMED(INDEX, read_at, \dut.u_ingress.u_fifo.read_at )
    `NAMED(INDEX+1, level, \dut.u_ingress.u_fifo.level )
    `NAMED(INDEX, chosen, \dut.u_ingress.u_fifo.u_beats.chosen )
    `NAMED(BEAT, kept, \dut.u_ingress.u_fifo.u_beats.kept )
    `NAMED(WIDTH, shown_data, \dut.u_ingress.u_fifo.m_tdata )
    `NAMED(BYTES, shown_keep, \dut.u_ingress.u_fifo.m_tkeep )
    `NAMED(1, shown_last, \dut.u_ingress.u_fifo.m_tlast )
    `NAMED(1, shown_bad, \dut.u_ingress.u_fifo.m_tuser )
    wire [BEAT-1:0] received_beat = {tap_bad, tap_last, tap_keep, tap_data};
    classified #(WIDTH) received (
        clock, running, s_wire_tvalid, s_wire_tready, {s_wire_tuser, s_wire_tlast, s_wire_tkeep, s_wire_tdata},
        rx_valid, rx_ready, rx_control, received_beat, rx_held, rx_in_frame, rx_undecided
    );

    // A frame is due at the host unless it is a forgery, or `discard` was high on the clock before it.
    wire rx_moves = rx_valid && rx_ready;
    reg mid_frame, unwanted;
    wire is_due = rx_moves && !rx_control && !unwanted;
    // The beats that are due, and those that arrive outside a reply, are numbered. One number is watched.
    wire arrives = m_host_tvalid && m_host_tready;
    (* anyconst *) wire [INDEX+1:0] watched;
    reg [INDEX+1:0] due, arrived;
    reg [BEAT-1:0] watched_beat;
    wire [INDEX+1:0] owed = due - arrived, ahead = watched - arrived, fetched = arrived + shown;
    // Whether the host is amid a frame, and whether that is a reply.
    reg host_amid, host_in_reply, host_waits;
    always @(posedge clock) begin
        if (rx_moves) mid_frame <= !tap_last;
        if (rx_moves ? tap_last : !mid_frame) unwanted <= discard;
        if (is_due && due == watched) watched_beat <= received_beat;
        due <= due + is_due;
        arrived <= arrived + (arrives && !replying);
        if (arrives) host_amid <= !m_host_tlast;
        if (m_host_tvalid) host_in_reply <= replying;
        host_waits <= m_host_tvalid && !m_host_tready;
        if (!running) {mid_frame, unwanted, due, arrived, host_amid, host_waits} <= 0;
    end

    always @* begin
        assume (chosen == watched[INDEX-1:0]);
        if (running) begin
            all_but_forgeries_counted: assert (tap_valid == (rx_moves && !rx_control));
            nothing_else_arrives: assert (!m_host_tvalid || replying || owed != 0);
            arrives_unchanged: assert (!m_host_tvalid || replying || ahead != 0 || to_host == watched_beat);
            nothing_lost: assert (owed == level + shown && level <= DEPTH);
            frames_not_mixed: assert (!(host_amid || host_waits) || replying == host_in_reply);

            assert (in_frame == mid_frame && discarding == unwanted);
            assert (write_at == due[INDEX-1:0] && read_at == fetched[INDEX-1:0]);
            if (ahead < owed) begin
                if (ahead == 0 && shown) assert ({shown_bad, shown_last, shown_keep, shown_data} == watched_beat);
                else assert (kept == watched_beat);
            end
            assert (forwarding == (host_amid && !replying));
            assert (!host_waits || replying || shown);
        end
    end

    wire request_taken = pending && take;
    wire passes_a_forgery = arrives && !replying && ahead == 0 && m_host_tlast && watched == 3 && forged == 1;
    wire reply_overtakes = arrives && replying && m_host_tlast && owed != 0 && discarded == 1;
    covers #(3) reach (clock, running, {request_taken, passes_a_forgery, reply_overtakes});
endmodule
