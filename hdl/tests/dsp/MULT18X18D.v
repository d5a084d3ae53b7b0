// A model of the ECP5's 18 x 18 multiplier, with the registers on its operands, in its pipeline and on its
// product. It has only clock 0 and the ports that do not chain to other DSPs, so a wrapper that used
// any other would not elaborate.

`timescale 1ns / 1ps

module optional_register #(parameter CLOCK = "NONE", BITS = 36) (
    input wire clock, enable, reset,
    input wire [BITS-1:0] d,
    output wire [BITS-1:0] q
);
    reg [BITS-1:0] held;
    always @(posedge clock) held <= reset ? 0 : enable ? d : held;
    assign q = CLOCK == "NONE" ? d : CLOCK == "CLK0" ? held : {BITS{1'bx}};
endmodule

module MULT18X18D #(
    parameter REG_INPUTA_CLK = "NONE", REG_INPUTB_CLK = "NONE", REG_PIPELINE_CLK = "NONE",
    parameter REG_OUTPUT_CLK = "NONE", GSR = "ENABLED"
) (
    input wire CLK0, CE0, RST0, SIGNEDA, SIGNEDB, SOURCEA, SOURCEB,
    input wire A0, A1, A2, A3, A4, A5, A6, A7, A8, A9, A10, A11, A12, A13, A14, A15, A16, A17,
    input wire B0, B1, B2, B3, B4, B5, B6, B7, B8, B9, B10, B11, B12, B13, B14, B15, B16, B17,
    output wire P0, P1, P2, P3, P4, P5, P6, P7, P8, P9, P10, P11, P12, P13, P14, P15, P16, P17, P18, P19, P20,
        P21, P22, P23, P24, P25, P26, P27, P28, P29, P30, P31, P32, P33, P34, P35
);
    // SOURCEA and SOURCEB choose the chain from the next DSP, which is not there.
    wire [17:0] a_in = SOURCEA ? 18'bx :
        {A17, A16, A15, A14, A13, A12, A11, A10, A9, A8, A7, A6, A5, A4, A3, A2, A1, A0};
    wire [17:0] b_in = SOURCEB ? 18'bx :
        {B17, B16, B15, B14, B13, B12, B11, B10, B9, B8, B7, B6, B5, B4, B3, B2, B1, B0};
    wire [35:0] a, b, product, p;

    optional_register #(REG_INPUTA_CLK) input_a (CLK0, CE0, RST0, {{18{SIGNEDA & A17}}, a_in}, a);
    optional_register #(REG_INPUTB_CLK) input_b (CLK0, CE0, RST0, {{18{SIGNEDB & B17}}, b_in}, b);
    optional_register #(REG_PIPELINE_CLK) pipeline (CLK0, CE0, RST0, a * b, product);
    optional_register #(REG_OUTPUT_CLK) result (CLK0, CE0, RST0, product, p);

    assign {P35, P34, P33, P32, P31, P30, P29, P28, P27, P26, P25, P24, P23, P22, P21, P20, P19, P18, P17, P16,
        P15, P14, P13, P12, P11, P10, P9, P8, P7, P6, P5, P4, P3, P2, P1, P0} = p;
endmodule
