# The clock crossings of vhll_core. Names are relative to it, so read this with `read_xdc -ref vhll_core`,
# after the clocks are defined, as sources.tcl does.
#
# A value crosses either in Gray code or a clock ahead of its flag, so each path must be shorter than
# the shorter period. A set_clock_groups or set_false_path between the two clocks would override these
# limits. The only other crossing is inside a dual-clock block RAM, which has no timing path.

set vhll_packet_clock [get_clocks -of_objects [get_ports clk]]
set vhll_bus_clock [get_clocks -of_objects [get_ports bus_clk]]
set vhll_period [get_property -min PERIOD [get_clocks -of_objects [get_ports {clk bus_clk}]]]

# Commands and the stamp, each sketch's settings, and then the banks' state.
set_max_delay -datapath_only -from $vhll_bus_clock -to [get_cells u_request/crossing_*_reg*] $vhll_period
set_max_delay -datapath_only -from $vhll_bus_clock -to [get_cells u_settings_*/crossing_*_reg*] $vhll_period
set_max_delay -datapath_only -from $vhll_packet_clock -to [get_cells u_report/crossing_*_reg*] $vhll_period

# For each read port, the address and length of a burst; then the count of its words that are ready.
set_max_delay -datapath_only -from $vhll_bus_clock -to [get_cells u_fetches_*/u_burst/crossing_*_reg*] $vhll_period
set_max_delay -datapath_only -from $vhll_packet_clock -to [get_cells u_fetches_*/u_progress/crossing_*_reg*] $vhll_period
