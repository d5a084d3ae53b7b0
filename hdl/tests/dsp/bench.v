// Holds the ECP5's vhll_product against the portable one, and prints the clocks compared and those that differ.

`timescale 1ns / 1ps

module bench;
    reg clock = 0;
    reg [15:0] a, b;
    wire [31:0] expected, found;
    integer seed = 1, factor, step, compared = 0, wrong = 0;

    portable_product portable (.clock(clock), .a(a), .b(b), .p(expected));
    vhll_product wrapper (.clock(clock), .a(a), .b(b), .p(found));

    // Each single bit, all ones, zero, and then anything.
    function [15:0] operand(input integer index);
        operand = index < 16 ? 1 << index : index == 16 ? 16'hffff : index == 17 ? 0 : $random(seed);
    endfunction

    initial begin
        for (factor = 0; factor < 50; factor = factor + 1) begin
            // In the core b is a constant, so it gets two clocks to pass the DSP's registers.
            b = operand(factor);
            for (step = -2; step < 100; step = step + 1) begin
                a = operand(step < 0 ? 18 : step);
                #1 clock = 1;
                #1 clock = 0;
                compared = compared + (step >= 0);
                wrong = wrong + (step >= 0 && (found == expected) !== 1);
            end
        end
        $display("%0d %0d", compared, wrong);
    end
endmodule
