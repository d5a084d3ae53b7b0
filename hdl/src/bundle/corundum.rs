//! The ports of Corundum's `mqnic_app_block`, and the wiring of those that the core does not use.
//!
//! A signal is written `name` or `name:WIDTH`. It runs from its group's master to the slave, or the
//! other way after a `<`.

/// What becomes of a group of ports.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// A slave that `mqnic_app_block.v` wires by hand.
    Wired,
    /// A slave `s_axis_*` and a master `m_axis_*`, with the bridge between them.
    Bridged,
    /// A slave `s_axis_*`, joined to a master `m_axis_*`.
    Stream,
    IdleMaster,
    IdleSlave,
}

/// A role, a prefix, a factor of every width, and the signals.
type Group = (Role, String, String, String);

const LITE: &str = "awaddr:#_ADDR_WIDTH awprot:3 awvalid <awready wdata:#_DATA_WIDTH wstrb:#_STRB_WIDTH wvalid \
    <wready <bresp:2 <bvalid bready araddr:#_ADDR_WIDTH arprot:3 arvalid <arready <rdata:#_DATA_WIDTH <rresp:2 \
    <rvalid rready";
const DESCRIPTOR: &str = "dma_addr:DMA_ADDR_WIDTH ram_sel:RAM_SEL_WIDTH ram_addr:RAM_ADDR_WIDTH \
    len:DMA_LEN_WIDTH tag:DMA_TAG_WIDTH valid <ready";
const RAM: &str = "wr_cmd_sel:RAM_SEL_WIDTH wr_cmd_be:RAM_SEG_BE_WIDTH wr_cmd_addr:RAM_SEG_ADDR_WIDTH \
    wr_cmd_data:RAM_SEG_DATA_WIDTH wr_cmd_valid <wr_cmd_ready <wr_done rd_cmd_sel:RAM_SEL_WIDTH \
    rd_cmd_addr:RAM_SEG_ADDR_WIDTH rd_cmd_valid <rd_cmd_ready <rd_resp_data:RAM_SEG_DATA_WIDTH <rd_resp_valid \
    rd_resp_ready";
const PTP: &str = "clk rst sample_clk td_sd pps pps_str sync_locked sync_ts_rel:PTP_TS_WIDTH sync_ts_rel_step \
    sync_ts_tod:PTP_TS_WIDTH sync_ts_tod_step sync_pps sync_pps_str";
const MEMORY_ADDRESS: &str =
    "id:#_ID_WIDTH addr:#_ADDR_WIDTH len:8 size:3 burst:2 lock cache:4 prot:3 qos:4 valid <ready";
const MEMORY: &str = "awuser:#_AWUSER_WIDTH aruser:#_ARUSER_WIDTH wdata:#_DATA_WIDTH wstrb:#_STRB_WIDTH wlast \
    wuser:#_WUSER_WIDTH wvalid <wready <bid:#_ID_WIDTH <bresp:2 <buser:#_BUSER_WIDTH <bvalid bready \
    <rid:#_ID_WIDTH <rdata:#_DATA_WIDTH <rresp:2 <rlast <ruser:#_RUSER_WIDTH <rvalid rready";

fn groups(bridge: bool) -> Vec<Group> {
    use Role::*;
    let mut groups = Vec::new();
    let mut add = |role, prefix: &str, factor: &str, signals: &str| {
        groups.push((role, prefix.into(), factor.into(), signals.into()));
    };
    add(Wired, "", "", "clk rst jtag_tdi <jtag_tdo");
    add(Wired, "s_axil_app_ctrl_", "", &LITE.replace('#', "AXIL_APP_CTRL"));
    for (place, count, widths) in
        [("direct", "PORT_COUNT", "AXIS"), ("sync", "PORT_COUNT", "AXIS_SYNC"), ("if", "IF_COUNT", "AXIS_IF")]
    {
        let role = if bridge && place == "sync" { Bridged } else { Stream };
        for way in ["tx", "rx"] {
            let own = format!("{widths}_{}", way.to_uppercase());
            let mut signals =
                format!("tdata:{widths}_DATA_WIDTH tkeep:{widths}_KEEP_WIDTH tvalid <tready tlast");
            signals += &format!(" tuser:{own}_USER_WIDTH");
            if place == "if" {
                signals += &format!(" tid:{own}_ID_WIDTH tdest:{own}_DEST_WIDTH");
            }
            add(role, &format!("{place}_{way}_"), count, &signals);
        }
        add(role, &format!("{place}_tx_cpl_"), count, "ts:PTP_TS_WIDTH tag:TX_TAG_WIDTH valid <ready");
    }
    add(IdleSlave, "direct_", "PORT_COUNT", "tx_clk tx_rst rx_clk rx_rst");
    add(IdleMaster, "m_axil_ctrl_", "", &LITE.replace('#', "AXIL_CTRL"));
    for engine in ["ctrl", "data"] {
        for (way, more) in [("read", ""), ("write", " imm:DMA_IMM_WIDTH imm_en")] {
            let name = format!("axis_{engine}_dma_{way}_desc");
            add(IdleMaster, &format!("m_{name}_"), "", &format!("{DESCRIPTOR}{more}"));
            add(IdleSlave, &format!("s_{name}_status_"), "", "tag:DMA_TAG_WIDTH error:4 valid");
        }
        add(IdleSlave, &format!("{engine}_dma_ram_"), "RAM_SEG_COUNT", RAM);
    }
    add(IdleSlave, "ptp_", "", PTP);
    add(IdleSlave, "ptp_perout_", "PTP_PEROUT_COUNT", "locked error pulse");
    for memory in ["ddr", "hbm"] {
        let upper = memory.to_uppercase();
        let (channels, widths) = (format!("{upper}_CH"), format!("AXI_{upper}"));
        add(IdleSlave, &format!("{memory}_"), &channels, "clk rst status");
        for (channel, signals) in [("aw", MEMORY_ADDRESS), ("ar", MEMORY_ADDRESS), ("", MEMORY)] {
            add(IdleMaster, &format!("m_axi_{memory}_{channel}"), &channels, &signals.replace('#', &widths));
        }
    }
    add(IdleMaster, "m_axis_stat_", "", "tdata:STAT_INC_WIDTH tid:STAT_ID_WIDTH tvalid <tready");
    add(IdleSlave, "", "", "gpio_in:APP_GPIO_IN_WIDTH <gpio_out:APP_GPIO_OUT_WIDTH jtag_tms jtag_tck");
    groups
}

/// The declarations of the ports, and the statements that forward or tie off all but the wired ones.
pub fn block(bridge: bool) -> (String, String) {
    let (mut ports, mut forwarded, mut tied) = (Vec::new(), Vec::new(), Vec::new());
    let mut unused =
        ["awaddr", "awprot", "araddr", "arprot"].map(|name| format!("s_axil_app_ctrl_{name}")).to_vec();
    for (role, prefix, factor, signals) in groups(bridge) {
        for signal in signals.split_whitespace() {
            let (name, width) = signal.split_once(':').unwrap_or((signal, ""));
            let (back, name) = (name.starts_with('<'), format!("{prefix}{}", name.trim_start_matches('<')));
            let bits = format!("{factor}*{width}");
            let range =
                if bits == "*" { String::new() } else { format!("[{}-1:0] ", bits.trim_matches('*')) };
            let mut declare = |output: bool, name: &str| {
                ports.push(format!("    {} wire {range}{name}", if output { "output" } else { "input " }));
            };
            if matches!(role, Role::Stream | Role::Bridged) {
                let [from, to] =
                    if back { ["m", "s"] } else { ["s", "m"] }.map(|end| format!("{end}_axis_{name}"));
                declare(false, &from);
                declare(true, &to);
                if role == Role::Stream {
                    forwarded.push(format!("    assign {to} = {from};\n"));
                }
                continue;
            }
            let output = back != (role == Role::IdleMaster);
            declare(output, &name);
            match role {
                Role::Wired => {}
                _ if output => tied.push(format!("    assign {name} = 0;\n")),
                _ => unused.push(name),
            }
        }
    }
    let unused: Vec<_> = unused.chunks(3).map(|names| format!("        {}", names.join(", "))).collect();
    let body = format!(
        "{}\n    // No request is ever made, so none is answered.\n{}\n    wire unused = &{{1'b0,\n{}}};",
        forwarded.concat(),
        tied.concat(),
        unused.join(",\n")
    );
    (ports.join(",\n"), body)
}
