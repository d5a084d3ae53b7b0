// A table's memory, with its whole array, gives what `ram_model` promises. Every input is free.
module bench (input clock, write, input [`ROW_BITS-1:0] read_row, write_row, input [`BITS-1:0] write_value);
    wire [`BITS-1:0] read_value, expected;
    `TOP dut (.*);
    ram_model model (.read_value(expected), .*);

    `INNER [31:0] \model.watched ;
    `INNER \model.is_promised , \model.writing , \model.reading ;
    (* anyconst *) reg [`ROW_BITS-1:0] row;
    assign model.watched = row;

    // The model's input registers start at any value, as the memory's do, but not at the same.
    wire [1:0] started;
    wire [2:0] promised;
    history h0 (clock, 1'b1, started);
    history #(2) h1 (clock, model.is_promised, promised);
    always @* if (!started[1]) assume (!model.writing);

    always @* if (promised[2]) reads_what_was_written: assert (read_value == expected);

    wire [3:0] neighbour_written;
    history #(3) h2 (clock, write && write_row == (row ^ 1'b1), neighbour_written);
    wire read_beside_a_write = promised[2] && neighbour_written[3] && &read_value;
    covers reach (clock, 1'b1, read_beside_a_write);
endmodule
