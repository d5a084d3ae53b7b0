# Adds the Verilog of files.f and its constraints to the open Vivado project.

apply {{here} {
    set list [open [file join $here files.f]]
    foreach name [split [string trim [read $list]] \n] {
        read_verilog [list [file join $here $name]]
    }
    close $list
    source [file join $here constraints.tcl]
}} [file dirname [file normalize [info script]]]
