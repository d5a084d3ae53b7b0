// What a table's memory owes one row, `watched`. The ram bench proves that block RAM and UltraRAM do this,
// and the table bench relies on it. Any other row reads as anything, and so does this one before it is
// first written and while it is being written.
module ram_model #(parameter ROW_BITS = `ROW_BITS, BITS = `BITS) (
    input clock, write,
    input [ROW_BITS-1:0] read_row, write_row,
    input [BITS-1:0] write_value,
    output reg [BITS-1:0] read_value
);
    // The bench drives `watched`, and reads `contents`: whether the row has been written, and its value.
    wire [31:0] watched;
    reg is_written = 0;
    reg [BITS-1:0] kept;
    wire [BITS:0] contents = {is_written, kept};

    reg reading, writing;
    reg [BITS-1:0] written, fetched;
    wire [BITS-1:0] anything;
    wire is_promised = reading && is_written && !writing;
    always @(posedge clock) begin
        reading <= read_row == watched[ROW_BITS-1:0];
        writing <= write && write_row == watched[ROW_BITS-1:0];
        written <= write_value;
        if (writing) {is_written, kept} <= {1'b1, written};
        fetched <= is_promised ? kept : anything;
        read_value <= fetched;
    end
endmodule
