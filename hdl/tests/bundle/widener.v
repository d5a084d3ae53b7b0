// Sends frames of each size from 64 to 256 bytes at 100 Gb/s into the widener, on a MAC's 322 MHz, and
// checks every byte that comes out. It prints how many frames were sent, came whole, and came cut and bad.

`timescale 1ps / 1ps

module bench;
    parameter HALF_PERIOD = 3060, SHORTEST = 64, RUN = 100;

    reg tap_clock = 0, clock = 0, tap_reset = 1, tap_valid = 0, tap_last = 0;
    reg [511:0] tap_data = 0;
    reg [63:0] tap_keep = 0;
    always #1551 tap_clock = !tap_clock;
    always #HALF_PERIOD clock = !clock;

    wire valid, last, bad;
    wire [1023:0] data;
    wire [127:0] keep;
    vhll_widener widener (
        .tap_clock(tap_clock), .tap_reset(tap_reset), .tap_valid(tap_valid), .tap_data(tap_data),
        .tap_keep(tap_keep), .tap_last(tap_last), .tap_bad(1'b0),
        .clock(clock), .valid(valid), .data(data), .keep(keep), .last(last), .bad(bad)
    );

    // The MAC strips the checksum.
    function integer length(input integer frame);
        length = SHORTEST + frame / RUN - 4;
    endfunction
    function [511:0] content(input integer frame, input integer offset);
        content = {16{offset[7:0], frame[23:0]}};
    endfunction
    function [127:0] bytes(input integer count);
        bytes = ~(~128'd0 << count);
    endfunction

    integer sent, offset, whole = 0, cut = 0;
    time due;
    initial begin
        repeat (8) @(posedge tap_clock);
        tap_reset <= 0;
        due = $time;
        for (sent = 0; sent < 193 * RUN; sent = sent + 1) begin
            while ($time < due) @(posedge tap_clock);
            if ($time > due + 3102) $fatal(1, "the source fell behind the line");
            // A byte takes 80 ps, and the checksum, the preamble and the gap are 24 more.
            due = due + 80 * (length(sent) + 24);
            for (offset = 0; offset < length(sent); offset = offset + 64) begin
                {tap_valid, tap_last} <= {1'b1, offset + 64 >= length(sent)};
                tap_data <= content(sent, offset);
                tap_keep <= bytes(length(sent) - offset);
                @(posedge tap_clock);
            end
            tap_valid <= 0;
        end
        repeat (64) @(posedge clock);
        $display("%0d %0d %0d", sent, whole, cut);
        $finish;
    end

    integer frame = -1, at = 0;
    always @(posedge clock) if (valid === 1'b1) begin
        if (at == 0 && $signed({1'b0, data[23:0]}) <= frame) $fatal(1, "a frame came twice, or out of order");
        if (at == 0) frame = data[23:0];
        if (data[511:0] !== content(frame, at) || keep !== bytes(length(frame) - at)
            || (keep[64] && data[1023:512] !== content(frame, at + 64))
            || (!bad && last !== (at + 128 >= length(frame))))
            $fatal(1, "frame %0d is wrong from byte %0d on", frame, at);
        at = last ? 0 : at + 128;
        whole = whole + (last && !bad);
        cut = cut + (last && bad);
    end
endmodule
