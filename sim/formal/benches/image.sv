// A client that is granted the readout gets the image from the word that it asked for, in order, with
// each bit of the header, the pool and the sample where docs/registers.md puts it, and then `beyond`.
//
// The readout starts in any state in which nobody is granted, as it is before each grant. An image ends,
// so a bounded check that reaches the end of the longest read covers every read.
module bench (input clock);
    localparam BITS = `BITS, ROW = 4 * BITS, ROWS = (`REGISTERS + 31) / 32 * 8, SLOTS = 16, SLOT = 48;
    localparam POOL_AT = 32, SAMPLE_AT = POOL_AT + ROWS * ROW / 32, WORDS = SAMPLE_AT + 2 * SLOTS;
    localparam ADDRESS_BITS = $clog2(WORDS + 1), ROW_BITS = $clog2(ROWS);

    wire read_request_0, read_request_1, read_request_2, read_grant_0, read_grant_1, read_grant_2;
    wire [ADDRESS_BITS-1:0] addresses_0, addresses_1, addresses_2;
    wire stream_valid, stream_beyond;
    wire [31:0] stream_word, header_words_0;
    wire [4:0] header_at;
    wire [ROW_BITS-1:0] pool_at;
    wire [ROW-1:0] pool_rows_0;
    wire [3:0] sample_at;
    wire [SLOT-1:0] sample_rows_0;
    vhll_readout dut (.sketch(), .*);

    // Any client is granted on the second clock, and keeps asking. The others do as they like.
    (* anyconst *) reg [1:0] client;
    (* anyconst *) reg [ADDRESS_BITS-1:0] first;
    wire [2:0] requests = {read_request_2, read_request_1, read_request_0};
    wire [2:0] grants = {read_grant_2, read_grant_1, read_grant_0};
    wire [ADDRESS_BITS-1:0] address = client == 0 ? addresses_0 : client == 1 ? addresses_1 : addresses_2;
    wire [2:0] started, ours = 3'd1 << client;
    history #(2) h0 (clock, 1'b1, started);
    always @* begin
        assume ((requests & ours) != 0 && address == first);
        if (!started[1]) assume (grants == 0);
        if (started[1] && !started[2]) assume ((grants & ours) != 0);
    end

    // Any one bit of the image is watched. Every other bit of the tables is free on every clock.
    (* anyconst *) reg [ADDRESS_BITS-1:0] word;
    (* anyconst *) reg [4:0] place;
    (* anyconst *) reg value;
    wire [ADDRESS_BITS+4:0] pool_bit = {word, place} - 32 * POOL_AT, sample_bit = {word, place} - 32 * SAMPLE_AT;
    wire in_header = word < POOL_AT, in_sample = word >= SAMPLE_AT, in_pool = !in_header && !in_sample;
    wire is_padding = in_sample && sample_bit[5:0] >= SLOT;
    wire [`HEADER:0] header_read;
    wire [`SCAN:0] row_read, slot_read;
    history #(`HEADER) h1 (clock, in_header && header_at == word, header_read);
    history #(`SCAN)
        h2 (clock, in_pool && pool_at == pool_bit / ROW, row_read),
        h3 (clock, in_sample && sample_at == sample_bit >> 6, slot_read);
    wire [31:0] in_word = header_read[`HEADER] << place, any_word;
    wire [ROW-1:0] in_row = row_read[`SCAN] << pool_bit % ROW, any_row;
    wire [SLOT-1:0] in_slot = slot_read[`SCAN] << sample_bit[5:0], any_slot;
    assign header_words_0 = value ? any_word | in_word : any_word & ~in_word;
    assign pool_rows_0 = value ? any_row | in_row : any_row & ~in_row;
    assign sample_rows_0 = value ? any_slot | in_slot : any_slot & ~in_slot;

    reg [ADDRESS_BITS-1:0] next;
    reg ended = 0;
    wire arrives = started[1] && stream_valid && !ended;
    always @(posedge clock) begin
        next <= started[1] ? next + arrives : first;
        if (arrives && stream_beyond) ended <= 1;
    end
    wire [`CLOCKS:0] elapsed;
    history #(`CLOCKS) h4 (clock, 1'b1, elapsed);

    always @* begin
        if (started[1]) keeps_the_grant: assert (grants == ours);
        if (arrives) ends_with_the_image: assert (stream_beyond == (next >= WORDS));
        if (arrives && next == word && word < WORDS) is_packed: assert (stream_word[place] == (value && !is_padding));
        if (elapsed[`CLOCKS]) comes_to_an_end: assert (ended);
    end

    covers reach (clock, arrives, in_pool && next == word && word != first && stream_word[place]);
endmodule
