// The step of an induction over `CLOCKS clocks, as a bounded check: each assertion is assumed for that many
// clocks, and must then hold on the next.
(* techmap_celltype = "$assert" *)
module step (input A, EN);
    reg [`CLOCKS-1:0] elapsed = 0;
    always @($global_clock) elapsed <= {elapsed, 1'b1};
    \$assume hypothesis (.A(A), .EN(EN && !elapsed[`CLOCKS-1]));
    \$assert _TECHMAP_REPLACE_ (.A(A), .EN(EN && elapsed[`CLOCKS-1]));
endmodule
