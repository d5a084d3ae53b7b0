//! What a bundle is made from, and which choices go together.

use super::Target;
use crate::bridge::Format;
use crate::{Config, Error, PREFIX};

/// What goes around the core.
#[derive(Clone, Debug, clap::Args)]
pub struct Extras {
    /// Let the host read the core through the NIC's own queues, with --device eth:IFNAME; for generic,
    /// corundum and opennic
    #[arg(long)]
    pub bridge: bool,
    /// Count what the host transmits as well as what it receives; each port then takes two lanes
    #[arg(long)]
    pub count_transmit: bool,
    /// Start the name of every module with this, so that one design can hold several shapes
    #[arg(long, value_name = "NAME", default_value = PREFIX)]
    pub prefix: String,
}

pub struct Recipe {
    pub target: Target,
    pub extras: Extras,
    /// The core, with all its lanes.
    pub config: Config,
    /// The ports that are counted.
    pub ports: u32,
    /// The bridge's slow clock is an input, since a simulation does not keep time.
    pub external_tick: bool,
}

impl Recipe {
    /// `config` has a lane for each port.
    pub fn new(target: Target, extras: Extras, mut config: Config) -> Result<Self, Error> {
        config.check()?;
        let ports = config.lanes;
        let refuse = |why: &str| Err(Error(why.into()));
        match target {
            Target::Opennic322 if extras.bridge => {
                return refuse("the bridge needs the host's streams on one clock: use --target opennic");
            }
            Target::Xdma | Target::Ecp5 if extras.bridge || extras.count_transmit => {
                return Err(Error(format!(
                    "--bridge and --count-transmit are for a NIC, which {target} is not: use --target \
                     generic, corundum or opennic"
                )));
            }
            Target::Generic if extras.count_transmit && !extras.bridge => {
                return refuse(
                    "the core alone does not see what is transmitted: add --bridge, or give that stream \
                     a lane of its own with --lanes 2",
                );
            }
            _ if extras.count_transmit && ports > 2 => {
                return refuse(
                    "with --count-transmit each port takes two of the core's four lanes, so lanes cannot \
                     be 4; the nearest is 2",
                );
            }
            _ => config.lanes <<= u32::from(extras.count_transmit),
        }
        Ok(Self { target, extras, config, ports, external_tick: false })
    }

    /// Whether the core taps the MACs on their own clocks, through wideners.
    pub fn is_direct(&self) -> bool {
        self.target == Target::Corundum && self.config.bus_width == 1024
    }

    /// Bits in a beat of the shell's streams.
    pub fn stream_width(&self) -> u32 {
        if self.is_direct() { 512 } else { self.config.bus_width }
    }

    /// The streams as the bridge sees them.
    pub fn format(&self) -> Format {
        let user_bits = match self.target {
            // The bad flag, and a timestamp or a tag.
            Target::Corundum => 97,
            // The bad flag, and the length.
            Target::Opennic => 17,
            _ => 1,
        };
        let (data_bits, length_in_user) = (self.stream_width() as usize, self.target == Target::Opennic);
        Format { data_bits, user_bits, length_in_user }
    }

    /// The options with which `vhll-gen` makes this bundle, but for the prefix.
    pub fn options(&self) -> String {
        let flags = [(self.extras.bridge, " --bridge"), (self.extras.count_transmit, " --count-transmit")];
        let flags: String = flags.into_iter().filter_map(|(is_set, flag)| is_set.then_some(flag)).collect();
        format!("--target {}{flags} {}", self.target, Config { lanes: self.ports, ..self.config }.options())
    }

    /// The hand-written modules around the core, innermost first.
    pub fn shell(&self) -> Vec<&'static str> {
        let nic: &[_] = if self.extras.bridge { &["vhll_nic.v", "vhll_bridged.v"] } else { &["vhll_nic.v"] };
        match self.target {
            Target::Generic if !self.extras.bridge => vec![],
            Target::Generic | Target::Opennic | Target::Opennic322 => nic.into(),
            Target::Corundum => [nic, &["mqnic_app_block.v"]].concat(),
            Target::Xdma => vec!["vhll_xdma.v"],
            Target::Ecp5 => vec!["vhll_harness.v"],
        }
    }
}
