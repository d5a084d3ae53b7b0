// Any cell of either bank holds the maximum of all that was sent to it since it was cleared, and the
// scan port shows it. Every input is free on every clock, and the table starts in any state.
module bench (input clock);
    `TOP dut ();
    assign dut.clock = clock;

    localparam BITS = $bits(dut.value), ADDRESS_BITS = $bits(dut.address), TILE_BITS = $bits(dut.clear_row);
    localparam TILES = (`CELLS / `SPREAD - 1 >> TILE_BITS) + 1;
    // Clocks from `scan_row` to the memory's read port, and to `row`.
    localparam READ = 2, SCAN = 6;

    (* anyconst *) reg bank;
    (* anyconst *) reg [ADDRESS_BITS-1:0] address;
    (* anyconst *) reg [BITS-1:0] threshold;
    wire [31:0] row = address >> $clog2(`SPREAD), place = address & `SPREAD - 1;

    // Addresses stay within the table.
    wire [ADDRESS_BITS-1:0] any_address;
    wire elsewhere;
    assign dut.address = elsewhere && any_address < `CELLS ? any_address : address;
`ifdef SEARCH
    // A random trace would seldom name the cell's row, and would clear the cell too often.
    wire [4:0] luck;
    assign {dut.scan_row, dut.clear} = {row[$bits(dut.scan_row)-1:0], {2{&luck}}};
    assign dut.clear_row = row;
`endif

    assign {dut.u_banks_*.u_rams_*.watched} = {2 * `SPREAD * TILES{row}};
    wire [2*`SPREAD*TILES*BITS-1:0] memories = {dut.u_banks_*.u_rams_*.kept};
    reg [BITS-1:0] stored, shown;
    integer i;
    always @* begin
        {stored, shown} = 0;
        for (i = 0; i < 2 * `SPREAD * TILES; i = i + 1)
            if (bank == i / TILES / `SPREAD && place == i / TILES % `SPREAD && row >> TILE_BITS == i % TILES)
                stored = memories[i*BITS +: BITS];
        for (i = 0; i < `SPREAD; i = i + 1)
            if (place == i) shown = dut.row[i*BITS +: BITS];
    end

    wire known, above, resting;
    wire sent = dut.valid && dut.bank == bank && dut.address == address;
    cell_model model (
        clock, sent, dut.value > threshold, dut.clear[bank], dut.clear_row == row[TILE_BITS-1:0],
        known, above, resting
    );

    wire [SCAN+1:0] spare, scanned, sound;
    history #(SCAN + 1)
        h0 (clock, dut.bank != bank, spare),
        h1 (clock, dut.scan_row == row, scanned),
        h2 (clock, known && resting, sound);
    wire [BITS-1:0] was_stored;
    delay #(BITS, SCAN - READ) d (clock, stored, was_stored);
    wire read = spare[SCAN+1] && scanned[SCAN] && sound[SCAN-READ];

    wire [7:0] sents;
    history #(7) h3 (clock, sent && known, sents);

    always @* if (address < `CELLS) begin
        if (known) holds_the_maximum: assert ((stored > threshold) == above);
        if (read) reads_back: assert (shown == was_stored);

        eight_in_a_row: cover (known && &sents);
        raised_and_read: cover (read && shown > threshold);
    end
endmodule
