// Starts vhll_nic with `rst` tied low and one clock late, as OpenNIC may, and prints STATUS in the end.

`timescale 1ns / 1ps

module bench;
    parameter CLK_START = 0, BUS_START = 0;

    reg clk = 0, bus_clk = 0;
    initial #CLK_START forever #2 clk = !clk;
    initial #BUS_START forever #4 bus_clk = !bus_clk;

    wire valid;
    wire [31:0] data;
    vhll_nic nic (
        .clk(clk), .rst(1'b0), .bus_clk(bus_clk), .bus_rst(1'b0),
        .tap_valid(1'b0), .tap_ready(1'b0), .tap_data(64'd0), .tap_keep(8'd0), .tap_last(1'b0), .tap_bad(1'b0),
        .s_axil_awaddr(20'd0), .s_axil_awvalid(1'b0), .s_axil_wdata(32'd0), .s_axil_wstrb(4'd0),
        .s_axil_wvalid(1'b0), .s_axil_bready(1'b1), .s_axil_araddr(20'h24), .s_axil_arvalid(1'b1),
        .s_axil_rdata(data), .s_axil_rvalid(valid), .s_axil_rready(1'b1)
    );

    reg [31:0] status;
    always @(posedge bus_clk) if (valid) status <= data;
    initial begin
        #4000 $display("%0d", status);
        $finish;
    end
endmodule
