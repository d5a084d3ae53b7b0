// Any cell of either bank holds the maximum of all that was sent to it since it was cleared, and the
// scan port shows it. Every input is free on every clock, and the table starts in any state.
module bench (input clock);
    localparam BITS = `BITS, SPREAD = `SPREAD, TILE_BITS = `ROW_BITS, ADDRESS_BITS = $clog2(`CELLS);
    localparam SCAN_BITS = ADDRESS_BITS - $clog2(SPREAD), TILES = (`CELLS / SPREAD - 1 >> TILE_BITS) + 1;
    localparam RAMS = 2 * SPREAD * TILES;
    localparam READ = `READ, SCAN = `SCAN;

    wire valid, live_bank;
    wire [1:0] clear;
    wire [ADDRESS_BITS-1:0] sent_address;
    wire [BITS-1:0] value;
    wire [SCAN_BITS-1:0] scan_row;
    wire [TILE_BITS-1:0] clear_row;
    wire [SPREAD*BITS-1:0] cells;
    `TOP dut (.bank(live_bank), .address(sent_address), .row(cells), .*);

    (* anyconst *) reg bank;
    (* anyconst *) reg [ADDRESS_BITS-1:0] address;
    (* anyconst *) reg [BITS-1:0] threshold;
    wire [31:0] row = address >> $clog2(SPREAD), place = address & SPREAD - 1;

    // Addresses stay within the table.
    wire [ADDRESS_BITS-1:0] any_address;
    wire elsewhere;
    assign sent_address = elsewhere && any_address < `CELLS ? any_address : address;
    wire [18:0] powered;
    history #(18) power (clock, 1'b1, powered);
`ifdef SEARCH
    // A random trace would seldom name the cell and its row, and would clear the cell too often.
    wire [3:0] luck;
    assign {clear, valid, elsewhere} = {{2{!powered[14]}}, powered[18] && luck != 0, &luck[2:0]};
    assign {scan_row, clear_row} = {row[SCAN_BITS-1:0], row[TILE_BITS-1:0]};
`endif

    // Each memory is a `ram_model` of the cell's row. They are numbered by bank, column and tile.
    wire [BITS:0] contents [0:RAMS-1];
`define RAM(bank, column, tile, its_row, its_contents) \
    `INNER [31:0] its_row ; \
    `INNER [BITS:0] its_contents ; \
    assign its_row = row; \
    assign contents[(bank * SPREAD + column) * TILES + tile] = its_contents ;
    `RAM(0, 0, 0, \dut.u_banks_0.u_rams_0_0.watched , \dut.u_banks_0.u_rams_0_0.contents )
    `RAM(1, 0, 0, \dut.u_banks_1.u_rams_0_0.watched , \dut.u_banks_1.u_rams_0_0.contents )
`ifdef POOL
    `RAM(0, 1, 0, \dut.u_banks_0.u_rams_1_0.watched , \dut.u_banks_0.u_rams_1_0.contents )
    `RAM(0, 2, 0, \dut.u_banks_0.u_rams_2_0.watched , \dut.u_banks_0.u_rams_2_0.contents )
    `RAM(0, 3, 0, \dut.u_banks_0.u_rams_3_0.watched , \dut.u_banks_0.u_rams_3_0.contents )
    `RAM(1, 1, 0, \dut.u_banks_1.u_rams_1_0.watched , \dut.u_banks_1.u_rams_1_0.contents )
    `RAM(1, 2, 0, \dut.u_banks_1.u_rams_2_0.watched , \dut.u_banks_1.u_rams_2_0.contents )
    `RAM(1, 3, 0, \dut.u_banks_1.u_rams_3_0.watched , \dut.u_banks_1.u_rams_3_0.contents )
`endif
`ifdef TILED
    `RAM(0, 0, 1, \dut.u_banks_0.u_rams_0_1.watched , \dut.u_banks_0.u_rams_0_1.contents )
    `RAM(0, 1, 1, \dut.u_banks_0.u_rams_1_1.watched , \dut.u_banks_0.u_rams_1_1.contents )
    `RAM(0, 2, 1, \dut.u_banks_0.u_rams_2_1.watched , \dut.u_banks_0.u_rams_2_1.contents )
    `RAM(0, 3, 1, \dut.u_banks_0.u_rams_3_1.watched , \dut.u_banks_0.u_rams_3_1.contents )
    `RAM(1, 0, 1, \dut.u_banks_1.u_rams_0_1.watched , \dut.u_banks_1.u_rams_0_1.contents )
    `RAM(1, 1, 1, \dut.u_banks_1.u_rams_1_1.watched , \dut.u_banks_1.u_rams_1_1.contents )
    `RAM(1, 2, 1, \dut.u_banks_1.u_rams_2_1.watched , \dut.u_banks_1.u_rams_2_1.contents )
    `RAM(1, 3, 1, \dut.u_banks_1.u_rams_3_1.watched , \dut.u_banks_1.u_rams_3_1.contents )
`endif

    reg is_written;
    reg [BITS-1:0] stored, shown;
    integer i;
    always @* begin
        {is_written, stored, shown} = 0;
        for (i = 0; i < RAMS; i = i + 1)
            if (bank == i / TILES / SPREAD && place == i / TILES % SPREAD && row >> TILE_BITS == i % TILES)
                {is_written, stored} = contents[i];
        for (i = 0; i < SPREAD; i = i + 1)
            if (place == i) shown = cells[i*BITS +: BITS];
    end

    wire known, above, resting;
    wire sent = valid && live_bank == bank && sent_address == address;
    cell_model model (
        clock, sent, value > threshold, clear[bank], clear_row == row[TILE_BITS-1:0], known, above, resting
    );

    wire [SCAN+1:0] spare, scanned, sound;
    history #(SCAN + 1)
        h0 (clock, live_bank != bank, spare),
        h1 (clock, scan_row == row, scanned),
        h2 (clock, known && resting, sound);
    wire [BITS-1:0] was_stored;
    delay #(BITS, SCAN - READ) d (clock, stored, was_stored);
    wire read = spare[SCAN+1] && scanned[SCAN] && sound[SCAN-READ];

    always @* if (address < `CELLS) begin
        if (known) holds_the_maximum: assert (is_written && (stored > threshold) == above);
        if (read) reads_back: assert (shown == was_stored);
    end

    // A lemma, which makes the others quick to prove. Beside the nine updates before it, one that is the
    // first above the threshold goes on to the memory, and one that is below it after one above does not.
    // It looks back 18 clocks and the table starts in any state, so checking the 19th checks them all.
    `INNER \dut.eligible ;
    wire [18:0] is_sent, is_big;
    history #(18) h4 (clock, sent, is_sent), h5 (clock, value > threshold, is_big);
    wire follows_a_big_one = |(is_sent[18:10] & is_big[18:10]);
    always @* if (powered[18] && is_sent[9] && is_big[9] != follows_a_big_one)
`ifdef FORWARDED
        assume (dut.eligible == is_big[9]);
`else
        forwarded: assert (dut.eligible == is_big[9]);
`endif

    wire [9:0] sents;
    history #(9) h3 (clock, sent && known, sents);
    wire ten_in_a_row = known && &sents, raised_and_read = read && shown > threshold;
    covers #(2) reach (clock, address < `CELLS, {ten_in_a_row, raised_and_read});
endmodule
