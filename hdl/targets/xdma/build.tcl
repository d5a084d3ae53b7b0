# Makes a project in ./vivado, and synthesises the block design alone:
#   vivado -mode batch -source build.tcl -tclargs PART

if {[llength $argv] != 1} {
    error "name the part, as in: vivado -mode batch -source build.tcl -tclargs xcu250-figd2104-2L-e"
}
create_project vhll vivado -part [lindex $argv 0]
source [file join [file dirname [info script]] block_design.tcl]
set_property TOP vhll_pcie_wrapper [current_fileset]

launch_runs synth_1
wait_on_run synth_1
open_run synth_1
report_utilization -hierarchical -file vivado/utilization.txt
