# The clock crossings of vhll_widener, by the rules of vhll_core.xdc. Read this with
# `read_xdc -ref vhll_widener`, after the clocks are defined, as constraints.tcl does.

set vhll_tap_clock [get_clocks -of_objects [get_ports tap_clock]]
set vhll_core_clock [get_clocks -of_objects [get_ports clock]]
set vhll_period [get_property -min PERIOD [get_clocks -of_objects [get_ports {tap_clock clock}]]]

# The two pointers, in Gray code.
set_max_delay -datapath_only -from $vhll_tap_clock -to [get_cells u_written/crossing_*_reg*] $vhll_period
set_max_delay -datapath_only -from $vhll_core_clock -to [get_cells u_read/crossing_*_reg*] $vhll_period

# The beats, out of distributed RAM. Each is written before the pointer that announces it.
set_max_delay -datapath_only -from $vhll_tap_clock -to [get_cells u_pairs/fetched_reg*] $vhll_period
