// The settings and the stamp cross the clocks intact: whenever the bus side shows FROZEN, the packet side
// has taken those of the last SWAP, in every bit. Commands and the registers' contents are free.
module bench (input clock, packet_clock, bus_clock);
    wire running;
    turns power (clock, packet_clock, bus_clock, running);
    vhll_core dut (.clk(packet_clock), .rst(1'b0), .bus_clk(bus_clock), .bus_rst(!running));
    `INNER \dut.u_registers.frozen ;
    `INNER [63:0] \dut.u_registers.request_stamp , \dut.u_engine.u_epoch.closed_closed ;
    `INNER [127:0] \dut.u_registers.live_settings_0 , \dut.u_engine.u_epoch.live_settings_0 ;
    wire [191:0] sent = {dut.u_registers.request_stamp, dut.u_registers.live_settings_0};
    wire [191:0] taken = {dut.u_engine.u_epoch.closed_closed, dut.u_engine.u_epoch.live_settings_0};
    wire frozen = running && dut.u_registers.frozen;

    localparam [191:0] WATCHED = `WATCHED;
    always @* if (frozen) arrives_intact: assert (((sent ^ taken) & WATCHED) == 0);

    covers #(4) reach (clock, frozen, {taken[128], !taken[128], taken[0], !taken[0]});
endmodule
