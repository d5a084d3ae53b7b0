// The first register of a synchronizer. Each bit that has just changed may be taken as old or as new,
// which stands for both the skew between bits and a metastable register's choice.
(* techmap_celltype = "$dff" *)
module skewed #(parameter WIDTH = 1, CLK_POLARITY = 1) (input CLK, input [WIDTH-1:0] D, output [WIDTH-1:0] Q);
    wire [WIDTH-1:0] old, late;
    \$anyseq #(.WIDTH(WIDTH)) luck (.Y(late));
    \$ff #(.WIDTH(WIDTH)) earlier (.D(D), .Q(old));
    \$ff #(.WIDTH(WIDTH)) _TECHMAP_REPLACE_ (.D(CLK ? old & late | D & ~late : Q), .Q(Q));
endmodule
