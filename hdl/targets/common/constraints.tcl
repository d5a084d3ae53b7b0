# Adds the constraints of the clock crossings to the open Vivado project. Each file applies to every
# instance of its module, and needs the design's clocks to be defined first.

apply {{here} {
@IF direct@
    foreach module {vhll_core vhll_widener} {
@ELSE@
    foreach module {vhll_core} {
@END@
        set xdc [list [file join $here $module.xdc]]
        read_xdc -ref $module $xdc
        set_property -dict {USED_IN_SYNTHESIS false PROCESSING_ORDER LATE} [get_files $xdc]
    }
}} [file dirname [file normalize [info script]]]
