// A stand-in for OpenNIC's 250 MHz box with two ports: the names that a plugin finds in scope.

`timescale 1ns / 1ps

`define STREAM(name, forth, back) \
    forth [1:0] name``_tvalid, name``_tlast, back [1:0] name``_tready, \
    forth [1023:0] name``_tdata, forth [127:0] name``_tkeep, \
    forth [31:0] name``_tuser_size, name``_tuser_src, name``_tuser_dst

module box_250mhz (
    `STREAM(s_axis_qdma_h2c, input, output),
    `STREAM(m_axis_qdma_c2h, output, input),
    `STREAM(s_axis_adap_rx_250mhz, input, output),
    `STREAM(m_axis_adap_tx_250mhz, output, input),
    input s_axil_awvalid, s_axil_wvalid, s_axil_bready, s_axil_arvalid, s_axil_rready,
    output s_axil_awready, s_axil_wready, s_axil_bvalid, s_axil_arready, s_axil_rvalid,
    input [31:0] s_axil_awaddr, s_axil_wdata, s_axil_araddr,
    output [31:0] s_axil_rdata,
    output [1:0] s_axil_bresp, s_axil_rresp,
    input [15:0] mod_rstn,
    output [15:0] mod_rst_done,
    input box_rstn, axil_aclk, axis_aclk,
    output box_rst_done
);

    localparam USE_PHYS_FUNC = 1, NUM_QDMA = 1, NUM_PHYS_FUNC = 2, NUM_CMAC_PORT = 2;
    wire internal_box_rstn = box_rstn;
    assign box_rst_done = box_rstn;

    `include "box_250mhz_address_map_inst.vh"
    `include "user_plugin_250mhz_inst.vh"

endmodule
