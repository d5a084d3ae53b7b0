# Adds the block design vhll_pcie and its wrapper to the open project, for an UltraScale or
# UltraScale+ part. Set vhll_xdma_config first to add or override properties of the XDMA IP:
#   set vhll_xdma_config {CONFIG.pl_link_cap_max_link_width X16 CONFIG.pcie_blk_locn X0Y1}

source [file join [file dirname [info script]] sources.tcl]

apply {{overrides} {
    create_bd_design vhll_pcie
    create_bd_cell -type module -reference vhll_xdma vhll
    set_property -dict [dict merge {
        CONFIG.functional_mode DMA
        CONFIG.mode_selection Advanced
        CONFIG.pl_link_cap_max_link_width X4
        CONFIG.pl_link_cap_max_link_speed 8.0_GT/s
        CONFIG.xdma_axi_intf_mm AXI_Memory_Mapped
        CONFIG.xdma_rnum_chnl 1
        CONFIG.xdma_wnum_chnl 1
        CONFIG.axilite_master_en true
        CONFIG.axilite_master_scale @BAR_SCALE@
        CONFIG.axilite_master_size @BAR_SIZE@
        CONFIG.pciebar2axibar_axil_master 0x00000000
        CONFIG.cfg_mgmt_if false
    } $overrides] [create_bd_cell -type ip -vlnv xilinx.com:ip:xdma xdma]
    foreach {name ip config} {
        refclk  util_ds_buf  {CONFIG.C_BUF_TYPE IBUFDSGTE}
        narrow  smartconnect {CONFIG.NUM_SI 1 CONFIG.NUM_MI 1}
    } {
        set_property -dict $config [create_bd_cell -type ip -vlnv xilinx.com:ip:$ip $name]
    }

    foreach {from to} {
        xdma/M_AXI_LITE vhll/s_axil
        xdma/M_AXI      narrow/S00_AXI
        narrow/M00_AXI  vhll/s_axi
    } {
        connect_bd_intf_net [get_bd_intf_pins $from] [get_bd_intf_pins $to]
    }
    foreach {from to} {
        refclk/IBUF_DS_ODIV2 xdma/sys_clk
        refclk/IBUF_OUT      xdma/sys_clk_gt
        vhll/no_irq          xdma/usr_irq_req
        xdma/axi_aclk        {narrow/aclk vhll/aclk}
        xdma/axi_aresetn     {narrow/aresetn vhll/aresetn}
    } {
        connect_bd_net [get_bd_pins $from] [get_bd_pins $to]
    }

    make_bd_intf_pins_external -name pcie [get_bd_intf_pins xdma/pcie_mgt]
    make_bd_intf_pins_external -name pcie_refclk [get_bd_intf_pins refclk/CLK_IN_D]
    make_bd_pins_external -name pcie_perst_n [get_bd_pins xdma/sys_rst_n]
    foreach signal {clk rst valid ready data keep last bad} {
        make_bd_pins_external -name tap_$signal [get_bd_pins vhll/tap_$signal]
    }

    # Both start at 0.
    foreach {space port bits} {M_AXI_LITE s_axil @ADDRESS_BITS@ M_AXI s_axi @IMAGE_ADDRESS_BITS@} {
        assign_bd_address -offset 0x0 -range [format 0x%x [expr {1 << $bits}]] \
            -target_address_space [get_bd_addr_spaces xdma/$space] [get_bd_addr_segs vhll/$port/reg0]
    }
    validate_bd_design
    save_bd_design

    # Synthesised apart, the core would be renamed, and its constraints would miss it.
    set design [get_files vhll_pcie.bd]
    set_property SYNTH_CHECKPOINT_MODE None $design
    make_wrapper -top -import -files $design
}} [expr {[info exists vhll_xdma_config] ? $vhll_xdma_config : {}}]
