// Drives vhll_core from the task calls in script.vh, and prints each word that is read. Whatever AXI
// leaves undefined is X.

`timescale 1ns / 1ps

module bench;
    parameter WIDTH = 512, CLK_START = 0, BUS_START = 0;

    // Each reset lasts for the first four edges of its own clock.
    reg clk = 0, bus_clk = 0, rst = 1, bus_rst = 1;
    initial #CLK_START forever #2 clk = !clk;
    initial #BUS_START forever #3 bus_clk = !bus_clk;
    initial begin repeat (4) @(posedge clk); rst <= 0; end
    initial begin repeat (4) @(posedge bus_clk); bus_rst <= 0; end

    reg tvalid = 0, tlast, tuser;
    reg [WIDTH-1:0] tdata;
    reg [WIDTH/8-1:0] tkeep;
    reg awvalid = 0, arvalid = 0, dma_arvalid = 0;
    reg [11:0] address;
    reg [31:0] wdata, dma_araddr;
    reg [7:0] dma_arlen;
    wire awready, bvalid, arready, rvalid, dma_arready, dma_rvalid, dma_rlast;
    wire [31:0] rdata, dma_rdata;

    vhll_core core (
        .clk(clk), .rst(rst), .bus_clk(bus_clk), .bus_rst(bus_rst),
        .s_axis_tvalid(tvalid), .s_axis_tdata(tdata), .s_axis_tkeep(tkeep), .s_axis_tlast(tlast),
        .s_axis_tuser(tuser),
        .s_axil_awaddr(address), .s_axil_awvalid(awvalid), .s_axil_awready(awready),
        .s_axil_wdata(wdata), .s_axil_wstrb(4'hf), .s_axil_wvalid(awvalid),
        .s_axil_bvalid(bvalid), .s_axil_bready(1'b1),
        .s_axil_araddr(address), .s_axil_arvalid(arvalid), .s_axil_arready(arready),
        .s_axil_rdata(rdata), .s_axil_rvalid(rvalid), .s_axil_rready(1'b1),
        .s_axi_arid(8'd0), .s_axi_araddr(dma_araddr), .s_axi_arlen(dma_arlen), .s_axi_arsize(3'd2),
        .s_axi_arburst(2'd1), .s_axi_arvalid(dma_arvalid), .s_axi_arready(dma_arready),
        .s_axi_rdata(dma_rdata), .s_axi_rlast(dma_rlast), .s_axi_rvalid(dma_rvalid), .s_axi_rready(1'b1)
    );

    task beat(input [WIDTH-1:0] data, input [WIDTH/8-1:0] keep, input last);
        @(posedge clk) {tvalid, tdata, tkeep, tlast, tuser} <= {1'b1, data, keep, last, 1'b0};
    endtask

    task idle(input integer clocks);
        repeat (clocks) @(posedge clk) {tvalid, tdata, tkeep, tlast, tuser} <= {1'b0, {WIDTH*9/8+2{1'bx}}};
    endtask

    task write(input [11:0] offset, input [31:0] word);
        begin
            @(posedge bus_clk) {awvalid, address, wdata} <= {1'b1, offset, word};
            do @(posedge bus_clk); while (awready !== 1);
            {awvalid, address, wdata} <= {1'b0, 44'bx};
            do @(posedge bus_clk); while (bvalid !== 1);
        end
    endtask

    task read(input [11:0] offset);
        begin
            @(posedge bus_clk) {arvalid, address} <= {1'b1, offset};
            do @(posedge bus_clk); while (arready !== 1);
            {arvalid, address} <= {1'b0, 12'bx};
            do @(posedge bus_clk); while (rvalid !== 1);
        end
    endtask

    task poll(input [11:0] offset, input [31:0] flag);
        do read(offset); while ((rdata & flag) !== flag);
    endtask

    task print_burst(input [31:0] from, input [7:0] length);
        begin
            @(posedge bus_clk) {dma_arvalid, dma_araddr, dma_arlen} <= {1'b1, from, length};
            do @(posedge bus_clk); while (dma_arready !== 1);
            {dma_arvalid, dma_araddr, dma_arlen} <= {1'b0, 40'bx};
            do @(posedge bus_clk) if (dma_rvalid !== 0) $display("%h", dma_rdata); while (dma_rlast !== 1);
        end
    endtask

    initial #200_000 $fatal(1, "the core does not answer");
    initial begin
        wait (!rst && !bus_rst);
        `include "script.vh"
        $finish(0);
    end
endmodule
