# OpenNIC's build.tcl runs this, to add the plugin's sources.
source [file join [file dirname [info script]] sources.tcl]
