// A burst crosses the clocks intact: a beat that is not an error holds the word of that place in that
// burst, and never a stale one. Either clock may stop at any time, and so make a read time out.

// Stands for the burst buffer. It keeps one beat. Others read as anything, and so does that one just as
// it is written.
module vhll_fetch_buffer (
    input write_clock, write, read_clock, read,
    input [7:0] write_at, read_at,
    input [32:0] write_beat,
    output reg [32:0] read_beat
);
    wire [7:0] watched;
    wire [32:0] anything;
    reg [32:0] kept;
    wire writing = write && write_at == watched;
    always @(posedge write_clock) if (writing) kept <= write_beat;
    always @(posedge read_clock) if (read) read_beat <= read_at == watched && !writing ? kept : anything;
endmodule

module bench (input clock, packet_clock, bus_clock);
    wire running;
    turns power (clock, packet_clock, bus_clock, running);

    wire command_start, command_refuse, ready, bus_frozen, frozen, read_request, read_grant, stream_valid;
    wire response_valid, response_last, response_error, stream_beyond;
    wire [26:0] command_address, address;
    wire [7:0] command_length;
    wire [31:0] response_word, stream_word;
    vhll_fetch dut (.clock(packet_clock), .bus_reset(!running), .*);

    (* anyconst *) reg [`LENGTH_BITS-1:0] watched;
    `INNER [7:0] \dut.u_buffer.watched ;
    assign dut.u_buffer.watched = watched;

    // The bus asks for one burst at a time, as the lite and burst benches show.
    wire wants;
    wire [`LENGTH_BITS-1:0] length;
    reg busy = 0;
    reg [`LENGTH_BITS-1:0] beats;
    reg asked;
    wire beat = running && response_valid && ready;
    assign {command_start, command_length} = {running && wants && !busy, 8'd0 + length};
    always @(posedge bus_clock) begin
        if (beat) {busy, beats} <= {!response_last, beats + 1'b1};
        if (command_start) {busy, beats, asked} <= {1'b1, `LENGTH_BITS'd0, command_address[0]};
    end

    // The readout, as the image bench shows it. The watched word holds a bit of the address that the readout
    // saw on every clock of the request. Every other word is anything, and so is this one if that bit moved.
    // One bit of the address and of the word stands for all, which take the same path side by side.
    reg [`LENGTH_BITS:0] sent;
    reg seen;
    reg was_requested = 0, moved;
    wire [31:0] anything;
    always @(posedge packet_clock) begin
        was_requested <= read_request;
        sent <= read_request ? sent + (read_grant && stream_valid) : 0;
        moved <= was_requested && read_request && (moved || address[0] != seen);
        seen <= address[0];
    end
    assign stream_word = sent == watched && !(was_requested && moved) ? {32{address[0]}} : anything;

    wire shown = running && response_valid && !response_error;
    always @* if (shown && beats == watched) arrives_intact: assert (response_word[0] == asked);

    // These make that inductive. The request and its acknowledgement go round a ring, with one edge in it.
    `INNER \dut.u_drainer.pending_request , \dut.u_burst.crossing_request , \dut.u_burst.settled_request ,
        \dut.u_filler.requested , \dut.u_filler.reported_acknowledge , \dut.u_progress.crossing_acknowledge ,
        \dut.u_progress.settled_acknowledge ;
    wire [6:0] ring = {
        dut.u_progress.settled_acknowledge, dut.u_progress.crossing_acknowledge, dut.u_filler.reported_acknowledge,
        dut.u_filler.requested, dut.u_burst.settled_request, dut.u_burst.crossing_request, dut.u_drainer.pending_request
    };
    `NAMED(9, count, \dut.u_filler.count )
    `NAMED(9, reported, \dut.u_filler.reported_gray )
    `NAMED(9, crossing, \dut.u_progress.crossing_gray )
    `NAMED(9, settled, \dut.u_progress.settled_gray )
    `NAMED(9, filled, \dut.u_drainer.filled )
    `NAMED(9, taken, \dut.u_drainer.taken )
    `NAMED(1, issuing, \dut.u_drainer.issuing )
    `NAMED(1, failed, \dut.u_drainer.failed )
    `NAMED(1, read_valid, \dut.u_drainer.read_valid )
    function automatic [8:0] binary(input [8:0] gray);
        integer place;
        for (place = 0; place < 9; place = place + 1) binary[place] = ^(gray >> place);
    endfunction
    wire [6:0] phase = ring[0] ? ring : ~ring;
    always @* if (running) begin
        assert ((phase & phase + 7'd1) == 0);
        // A burst that has been given up on may count to anything.
        if (issuing && !failed) begin
            assert (taken <= filled && (&ring || filled == 0));
            if (&ring) assert (filled <= binary(settled) && binary(settled) <= binary(crossing));
            if (&ring[5:0]) assert (binary(crossing) <= binary(reported));
            if (&ring[4:0]) assert (binary(reported) <= count);
            if (&ring[3:0]) assert (count <= 1 << `LENGTH_BITS);
        end
        if (busy) assert (taken == beats + read_valid + response_valid);
        else assert (!issuing && !read_valid && !response_valid);
    end

    reg has_failed = 0;
    always @(posedge bus_clock) if (beat && response_error) has_failed <= 1;
    covers reach (clock, shown, has_failed && beats == watched && watched == 2);
endmodule
