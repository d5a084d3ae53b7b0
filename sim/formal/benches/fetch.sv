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
    reg [26:0] asked;
    wire beat = running && response_valid && ready;
    assign {command_start, command_length} = {running && wants && !busy, 8'd0 + length};
    always @(posedge bus_clock) begin
        if (beat) {busy, beats} <= {!response_last, beats + 1'b1};
        if (command_start) {busy, beats, asked} <= {1'b1, `LENGTH_BITS'd0, command_address};
    end

    // The readout, as the image bench shows it. The watched word spells the address that the readout saw
    // on every clock of the request. Every other word is anything, and so is this one if the address moved.
    reg [`LENGTH_BITS:0] sent;
    reg [26:0] seen;
    reg was_requested = 0, moved;
    wire [31:0] anything;
    always @(posedge packet_clock) begin
        was_requested <= read_request;
        sent <= read_request ? sent + (read_grant && stream_valid) : 0;
        moved <= was_requested && read_request && (moved || address != seen);
        seen <= address;
    end
    assign stream_word = sent == watched && !(was_requested && moved) ? {address[4:0], address} : anything;

    wire shown = running && response_valid && !response_error;
    always @* if (shown && beats == watched) arrives_intact: assert (response_word == {asked[4:0], asked});

    reg has_failed = 0;
    always @(posedge bus_clock) if (beat && response_error) has_failed <= 1;
    covers reach (clock, shown, has_failed && beats == watched && watched == 2);
endmodule
