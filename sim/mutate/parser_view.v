// The parser's results, without those that it marks as meaningless: the fields of a frame that is not
// valid or is skipped, and a field that has a reason to skip in its place.
module parser_view (
    input [15:0] fault,
    input clock, reset, ignore, tap_tvalid, tap_tlast, tap_tuser,
    input [511:0] tap_tdata,
    input [63:0] tap_tkeep,
    output [326:0] meant
);
    wire headers_valid, headers_ipv6, headers_syn, headers_udp, headers_tcp_probe, headers_syn_ack, headers_ping;
    wire [3:0] headers_skip, headers_proto_skip, headers_ports_skip, headers_syn_skip, headers_probe_skip, headers_ping_skip;
    wire [127:0] headers_src, headers_dst;
    wire [7:0] headers_proto;
    wire [31:0] headers_ports;
    vhll_parser parser (.*);

    wire [321:0] fields = {
        headers_ipv6, headers_src, headers_dst,
        headers_proto_skip, headers_proto_skip ? 8'd0 : headers_proto,
        headers_ports_skip, headers_ports_skip ? 32'd0 : headers_ports,
        headers_syn_skip, headers_syn_skip ? 1'd0 : headers_syn,
        headers_probe_skip, headers_probe_skip ? 3'd0 : {headers_udp, headers_tcp_probe, headers_syn_ack},
        headers_ping_skip, headers_ping_skip ? 1'd0 : headers_ping
    };
    assign meant = headers_valid ? {1'd1, headers_skip, headers_skip ? 322'd0 : fields} : 327'd0;
endmodule
