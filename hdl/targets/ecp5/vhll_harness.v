// Puts the core between registers, on a few pins, to measure its clock rate. Every input comes from a
// shift register, every output goes into a signature, and synthesis may not look across the core's
// boundary, so none of the core is optimised away.

`resetall
`timescale 1ns / 1ps
`default_nettype none

module vhll_harness #(
    parameter BUS_WIDTH = @BUS_WIDTH@,
    parameter LANES = @LANES@,
    parameter ADDRESS_BITS = @ADDRESS_BITS@
) (
    input  wire clk,
    input  wire packet_in,
    input  wire bus_clk,
    input  wire bus_in,
    output wire bus_out
);

    localparam PACKET_INPUTS = 1 + LANES * (BUS_WIDTH + BUS_WIDTH / 8 + 3);
    localparam BUS_INPUTS = 97 + 2 * ADDRESS_BITS;
    localparam OUTPUTS = 86;

    reg [PACKET_INPUTS-1:0] packet_inputs;
    reg [BUS_INPUTS-1:0] bus_inputs;
    reg [OUTPUTS-1:0] signature;

    wire rst, bus_rst, awvalid, wvalid, bready, arvalid, rready, dma_arvalid, dma_rready;
    wire [LANES-1:0] tvalid, tlast, tuser;
    wire [LANES*BUS_WIDTH-1:0] tdata;
    wire [LANES*BUS_WIDTH/8-1:0] tkeep;
    wire [ADDRESS_BITS-1:0] awaddr, araddr;
    wire [31:0] wdata, dma_araddr;
    wire [3:0] wstrb;
    wire [7:0] dma_arid, dma_arlen;
    wire [2:0] dma_arsize;
    wire [1:0] dma_arburst;
    wire [OUTPUTS-1:0] outputs;

    assign {rst, tvalid, tlast, tuser, tkeep, tdata} = packet_inputs;
    assign {bus_rst, awvalid, awaddr, wvalid, wdata, wstrb, bready, arvalid, araddr, rready,
            dma_arvalid, dma_arid, dma_araddr, dma_arlen, dma_arsize, dma_arburst, dma_rready} = bus_inputs;
    assign bus_out = signature[OUTPUTS-1];

    always @(posedge clk) packet_inputs <= {packet_inputs[PACKET_INPUTS-2:0], packet_in};

    always @(posedge bus_clk) begin
        bus_inputs <= {bus_inputs[BUS_INPUTS-2:0], bus_in};
        signature <= {signature[OUTPUTS-2:0], 1'b0} ^ outputs;
    end

    (* keep_hierarchy *)
    vhll_core core (
        .clk(clk), .rst(rst),
        .s_axis_tvalid(tvalid), .s_axis_tdata(tdata), .s_axis_tkeep(tkeep), .s_axis_tlast(tlast),
        .s_axis_tuser(tuser),
        .bus_clk(bus_clk), .bus_rst(bus_rst),
        .s_axil_awaddr(awaddr), .s_axil_awvalid(awvalid), .s_axil_awready(outputs[0]),
        .s_axil_wdata(wdata), .s_axil_wstrb(wstrb), .s_axil_wvalid(wvalid), .s_axil_wready(outputs[1]),
        .s_axil_bresp(outputs[3:2]), .s_axil_bvalid(outputs[4]), .s_axil_bready(bready),
        .s_axil_araddr(araddr), .s_axil_arvalid(arvalid), .s_axil_arready(outputs[5]),
        .s_axil_rdata(outputs[37:6]), .s_axil_rresp(outputs[39:38]), .s_axil_rvalid(outputs[40]),
        .s_axil_rready(rready),
        .s_axi_arid(dma_arid), .s_axi_araddr(dma_araddr), .s_axi_arlen(dma_arlen), .s_axi_arsize(dma_arsize),
        .s_axi_arburst(dma_arburst), .s_axi_arvalid(dma_arvalid), .s_axi_arready(outputs[41]),
        .s_axi_rid(outputs[49:42]), .s_axi_rdata(outputs[81:50]), .s_axi_rresp(outputs[83:82]),
        .s_axi_rlast(outputs[84]), .s_axi_rvalid(outputs[85]), .s_axi_rready(dma_rready)
    );

endmodule

`resetall
