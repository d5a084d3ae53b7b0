// Each word of the image's header holds what docs/registers.md says, and the words after them are zero.
module bench (input clock);
    (* anyconst *) reg [32*30-1:0] layout;
    wire [31:0] checksum, epoch_number, word;
    wire [127:0] settings;
    wire [63:0] epoch_opened, epoch_closed, counters_0, counters_1, counters_2, counters_3, counters_4, counters_5,
        counters_6, counters_7, counters_8, counters_9;
    assign {
        counters_9, counters_8, counters_7, counters_6, counters_5, counters_4, counters_3, counters_2, counters_1,
        counters_0, epoch_closed, epoch_opened, settings, epoch_number, checksum
    } = layout;
    wire [4:0] index, asked;
    vhll_image_header dut (.*);

    wire [`HEADER:0] started;
    history #(`HEADER) h (clock, 1'b1, started);
    delay #(5, `HEADER) d (clock, index, asked);
    wire [32*32-1:0] words = layout;

    always @* if (&started) is_laid_out: assert (word == words[32*asked +: 32]);

    covers reach (clock, &started, asked == 29 && word[31]);
endmodule
