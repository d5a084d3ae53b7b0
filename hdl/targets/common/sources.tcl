# Adds the Verilog of files.f and the core's constraints to the open Vivado project.

apply {{here} {
    set list [open [file join $here files.f]]
    foreach name [split [string trim [read $list]] \n] {
        read_verilog [list [file join $here $name]]
    }
    close $list

    # The constraints apply to every vhll_core, and need the design's clocks to be defined first.
    set xdc [list [file join $here vhll_core.xdc]]
    read_xdc -ref vhll_core $xdc
    set_property -dict {USED_IN_SYNTHESIS false PROCESSING_ORDER LATE} [get_files $xdc]
}} [file dirname [file normalize [info script]]]
