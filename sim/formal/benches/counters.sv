// Each counter adds up its outcomes over all lanes, in all of its 64 bits, and an epoch's sum is frozen
// when the bank changes. The count starts at any value, so a carry into the top bit is a clock away.
module bench (input clock);
    localparam LANES = 4, COUNTERS = 10, BITS = 64 * COUNTERS;
    wire wiping, bank;
    wire [COUNTERS-1:0] outcomes_0, outcomes_1, outcomes_2, outcomes_3;
    wire [63:0] frozen_0, frozen_1, frozen_2, frozen_3, frozen_4, frozen_5, frozen_6, frozen_7, frozen_8, frozen_9;
    vhll_counters dut (.*);
    `INNER [63:0] \dut.live_0 , \dut.live_1 , \dut.live_2 , \dut.live_3 , \dut.live_4 , \dut.live_5 ,
        \dut.live_6 , \dut.live_7 , \dut.live_8 , \dut.live_9 ;
    wire [BITS-1:0] live = {
        dut.live_9, dut.live_8, dut.live_7, dut.live_6, dut.live_5,
        dut.live_4, dut.live_3, dut.live_2, dut.live_1, dut.live_0
    };
    wire [BITS-1:0] frozen = {
        frozen_9, frozen_8, frozen_7, frozen_6, frozen_5, frozen_4, frozen_3, frozen_2, frozen_1, frozen_0
    };

    // What the ports showed as many clocks ago as it takes to count it.
    wire [1:0] banks;
    wire [`COUNTED+1:0] started;
    wire [LANES*COUNTERS-1:0] outcomes;
    wire opens;
    history h0 (clock, bank, banks);
    history #(`COUNTED + 1) h1 (clock, 1'b1, started);
    delay #(LANES * COUNTERS + 1, `COUNTED) d0 (
        clock, {wiping || ^banks, outcomes_3, outcomes_2, outcomes_1, outcomes_0}, {opens, outcomes}
    );
    wire [BITS-1:0] was_live, was_frozen;
    delay #(2 * BITS) d1 (clock, {live, frozen}, {was_live, was_frozen});

    reg [BITS-1:0] expected;
    reg [2:0] frames;
    integer counter, lane;
    always @* for (counter = 0; counter < COUNTERS; counter = counter + 1) begin
        frames = 0;
        for (lane = 0; lane < LANES; lane = lane + 1) frames = frames + outcomes[lane*COUNTERS+counter];
        expected[64*counter +: 64] = opens ? frames : was_live[64*counter +: 64] + frames;
    end

    always @* if (&started) begin
        adds_up: assert (live == expected);
        freezes_the_sum: assert (frozen == (opens ? was_live : was_frozen));
    end

    wire carries_into_the_top = !opens && !was_live[BITS-1] && live[BITS-1];
    wire freezes_the_top = opens && !was_frozen[BITS-1] && frozen[BITS-1];
    covers #(2) reach (clock, &started, {carries_into_the_top, freezes_the_top});
endmodule
