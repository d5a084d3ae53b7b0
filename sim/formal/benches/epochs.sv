// Each update lands in exactly one epoch: the one whose settings made it. When an epoch is summed or
// frozen, any cell of either table holds the maximum of that epoch's updates, all of them and no other,
// and rests. The tables are their proved model; frames, hashes and requests are free.
module bench (input clock);
    wire reset, over;
    resets power (clock, reset, over);
    wire request_wipe, report_idle, report_frozen;
    vhll_engine dut (.clock, .reset, .request_wipe, .report_idle, .report_frozen);
    `INNER \dut.u_lanes_0.u_parser.ignore , \dut.u_lanes_0.u_parser.headers_valid , \dut.u_counters_0.bank ,
        \dut.u_epoch.mode_wiping , \dut.u_epoch.mode_bank , \dut.u_epoch.sum ;
    `INNER [1:0] \dut.u_epoch.mode_clear ;
    `INNER [2:0] \dut.u_epoch.state ;
    `INNER [23:0] \dut.u_epoch.mode_clear_row ;
    `INNER [127:0] \dut.u_epoch.live_settings_0 ;
`define SKETCH dut.u_lanes_0.u_sketches_0
    `INNER \dut.u_lanes_0.u_sketches_0.u_pool.valid , \dut.u_lanes_0.u_sketches_0.u_pool.bank ,
        \dut.u_lanes_0.u_sketches_0.u_sample.valid , \dut.u_lanes_0.u_sketches_0.u_sample.bank ;
    `INNER [1:0] \dut.u_lanes_0.u_sketches_0.u_pool.clear , \dut.u_lanes_0.u_sketches_0.u_sample.clear ;
    `INNER [7:0] \dut.u_lanes_0.u_sketches_0.u_pool.clear_row ;
    `INNER [3:0] \dut.u_lanes_0.u_sketches_0.u_sample.clear_row ;
    `INNER [9:0] \dut.u_lanes_0.u_sketches_0.u_pair.outcome ;
    `INNER [127:0] \dut.u_lanes_0.u_sketches_0.u_pair.settings ;
`ifdef SEARCH
    assign request_wipe = 0;
`endif

    // The ignore bench proves this of the parser.
    wire offered;
    wire [32:0] ignoring;
    history #(32) h0 (clock, dut.u_lanes_0.u_parser.ignore, ignoring);
    assign dut.u_lanes_0.u_parser.headers_valid = offered && !(&ignoring);

    // An epoch is a run of clocks with one live bank. Any epoch in `bank` is watched, in either table.
    (* anyconst *) reg bank, in_pool;
    (* anyconst *) reg [7:0] pool_row;
    (* anyconst *) reg [3:0] sample_row;
    wire [23:0] row = in_pool ? pool_row : sample_row;
    wire down = dut.u_epoch.mode_wiping, live = dut.u_epoch.mode_bank;
    wire closed = (dut.u_epoch.sum || report_frozen) && live != bank;

    // The hashes are free, so it is a free choice whether an update is for the cell, and is large.
    wire for_cell, big;
    wire valid, side, clear, at_row, known, above, resting;
    assign {valid, side, clear, at_row} = in_pool
        ? {`SKETCH.u_pool.valid, `SKETCH.u_pool.bank, `SKETCH.u_pool.clear[bank],
           `SKETCH.u_pool.clear_row == pool_row}
        : {`SKETCH.u_sample.valid, `SKETCH.u_sample.bank, `SKETCH.u_sample.clear[bank],
           `SKETCH.u_sample.clear_row == sample_row};
    cell_model model (clock, valid && side == bank && for_cell, big, clear, at_row, known, above, resting);

    // Clocks from the mode to the pair that they make, from there to the table, and on to its memory.
    localparam PAIRED = `PAIRED, STORED = `UPDATE, HASHED = `HASHED + STORED;
    wire [PAIRED+HASHED:0] ours, lives;
    wire [HASHED:0] counted;
    wire [STORED:0] raising;
    history #(PAIRED + HASHED) h1 (clock, !down && live == bank, ours), h2 (clock, live, lives);
    history #(HASHED) h3 (clock, `SKETCH.u_pair.outcome[1], counted);
    history #(STORED) h4 (clock, for_cell && big, raising);
    reg expected;
    always @(posedge clock)
        if (ours[0] && !ours[1]) expected <= 0;
        else if (ours[PAIRED+HASHED] && counted[HASHED] && raising[STORED]) expected <= 1;

    // The mode of as many clocks ago as clearing takes to show in a cell.
    wire was_clear, was_waiting, was_past;
    delay #(3, `CLEAR + 2) d0 (
        clock,
        {dut.u_epoch.mode_clear[bank], report_idle && live != bank, dut.u_epoch.mode_clear_row >= row},
        {was_clear, was_waiting, was_past}
    );
    wire [PAIRED+1:0] started;
    history #(PAIRED + 1) h5 (clock, over, started);

    // One bit of the settings, to see that they change with the bank alone.
    (* anyconst *) reg [6:0] any_bit;
    wire [1:0] setting, used;
    history h6 (clock, dut.u_epoch.live_settings_0[any_bit], setting);
    assign used = {`SKETCH.u_pair.settings[any_bit], setting[1]};

    reg was_raised = 0;
    always @(posedge clock) if (&started && closed && above) was_raised <= 1;

    always @* if (&started) begin
        if (closed) lands_in_its_epoch: assert (known && above == expected);
        if (closed) frozen_cells_rest: assert (resting && ours == 0 && side != bank);
        counted_in_its_epoch: assert (dut.u_counters_0.bank == lives[PAIRED]);
        one_setting_an_epoch: assert (^used == 0 && (!(&ours[1:0]) || ^setting == 0));

        // These make the others inductive.
        state_is_named: assert (dut.u_epoch.state < 6);
        if (was_clear ? was_past : was_waiting) spare_is_clean: assert (known && !above);
        if (!was_clear && !was_waiting) follows_its_epoch: assert (known && above == expected);
    end

    wire raised_and_frozen = above, gone_two_epochs_later = !above && was_raised;
    covers #(2) reach (clock, &started && report_frozen && closed, {raised_and_frozen, gone_two_epochs_later});
endmodule
