// What a classifier owes: each beat that enters leaves once, unchanged and in order, and is marked exactly
// if its frame has the bridge's destination and EtherType.

module classified #(
    parameter WIDTH = 64,
    parameter BEAT = WIDTH + WIDTH / 8 + 2
) (
    input wire clock, running,
    input wire s_valid, s_ready,
    input wire [BEAT-1:0] s_beat,
    input wire m_valid, m_ready, m_control,
    input wire [BEAT-1:0] m_beat,
    // The classifier's registers, for the induction alone.
    input wire valid, in_frame, undecided
);
    localparam BYTES = WIDTH / 8;
    wire [WIDTH-1:0] data;
    wire [BYTES-1:0] keep;
    wire last, bad;
    assign {bad, last, keep, data} = s_beat;

    function [7:0] octet(input integer index);
        octet = data[8 * (index % BYTES) +: 8];
    endfunction
    wire addressed = {octet(0), octet(1), octet(2), octet(3), octet(4), octet(5)} == 48'h0180c200000e;
    wire typed = keep[13 % BYTES] && {octet(12), octet(13)} == 16'h88b5;

    // A narrow bus shows the EtherType only in the second beat, so the solver foretells it, and must be right.
    (* anyseq *) wire foretold;
    reg was_addressed, was_control;
    // The beats of the frame that have entered, up to 31.
    reg [4:0] position;
    wire control = position == 0 ? foretold : was_control;
    always @* if (s_valid) begin
        if (WIDTH > 64 && position == 0) assume (control == (addressed && typed));
        if (WIDTH == 64 && position == 0 && (last || !addressed)) assume (!control);
        if (WIDTH == 64 && position == 1 && was_addressed) assume (control == typed);
    end

    wire enters = s_valid && s_ready, leaves = m_valid && m_ready;
    reg full, stalled;
    reg [BEAT-1:0] held, offered;
    always @(posedge clock) begin
        if (leaves) full <= 0;
        if (enters) begin
            {full, held, was_control} <= {1'b1, s_beat, control};
            position <= last ? 0 : position + !(&position);
            if (position == 0) was_addressed <= addressed;
        end
        {stalled, offered} <= {s_valid && !s_ready, s_beat};
        if (!running) {full, position, stalled} <= 0;
    end

    always @* if (running) begin
        // AXI4-Stream: a beat that is offered stays.
        if (stalled) assume (s_valid && s_beat == offered);

        nothing_invented: assert (!m_valid || full);
        nothing_overwritten: assert (!(enters && full) || leaves);
        unchanged: assert (!full || m_beat == held);
        marked: assert (!m_valid || m_control == was_control);
        // Only the beat that settles the question is waited for.
        offered_at_once: assert (!full || m_valid || (WIDTH == 64 && position == 1 && was_addressed));

        assert (valid == full && in_frame == (position != 0));
        assert (!undecided || (full && position == 1 && was_addressed && !held[BEAT-2]));
        assert (!full || held[BEAT-2] == (position == 0));
        assert (position == 0 || undecided || m_control == was_control);
    end
endmodule
