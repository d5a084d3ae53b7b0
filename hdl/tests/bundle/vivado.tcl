# Stand-ins for the Vivado commands that the bundles use. Each prints its call as a line, and checks what
# can be checked without Vivado. Any other command is an error.
#   tclsh vivado.tcl SCRIPT [ARG...]

foreach command {
    create_project current_fileset launch_runs wait_on_run open_run report_utilization set_property
    create_bd_design connect_bd_net connect_bd_intf_net make_bd_pins_external make_bd_intf_pins_external
    assign_bd_address validate_bd_design save_bd_design make_wrapper get_files set_max_delay
} {
    proc $command args {puts [join [info level 0]]}
}

proc read_verilog {paths} {
    foreach path $paths {
        close [open $path]
        puts "read_verilog [file tail $path]"
    }
}

proc read_xdc {option module paths} {
    if {$option ne "-ref" || ![file exists rtl/$module.v]} {error "the constraints must be scoped to a module"}
    puts "read_xdc $module"
    foreach path $paths {uplevel #0 [list source $path]}
}

# A clock is named after its port.
proc get_ports {names} {return $names}
proc get_clocks {option ports} {return $ports}
proc get_cells {pattern} {return $pattern}
proc get_property {args} {return [join [concat {*}$args] :]}

proc create_bd_cell {args} {
    set ::cells([lindex $args end]) 1
    return [lindex $args end]
}

foreach command {get_bd_pins get_bd_intf_pins get_bd_addr_spaces get_bd_addr_segs} {
    proc $command {pins} {
        foreach pin $pins {
            if {![info exists ::cells([lindex [split $pin /] 0])]} {error "$pin is of no cell"}
        }
        return $pins
    }
}

set argv [lassign $argv script]
source $script
