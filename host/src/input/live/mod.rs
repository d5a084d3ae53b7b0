//! Sources that never end: a network interface, and a port to which routers export flows.

mod interface;
mod listen;
mod ring;
mod socket;

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use ipnet::IpNet;

use super::{AnySource, Error};

/// The longest that a live source waits for input, so that its watcher can stop or close an epoch.
const PATIENCE: Duration = Duration::from_millis(100);

/// A source, and its name in messages.
type Named = (String, Box<dyn AnySource>);

/// Where live traffic comes from.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Live sources")]
pub(crate) struct LiveArgs {
    /// Capture on this network interface, or on `any`; needs CAP_NET_RAW
    #[arg(short, long, value_name = "IFNAME")]
    interface: Option<String>,
    /// Receive NetFlow 5 and 9, IPFIX and sFlow 5 on this UDP port, as in 0.0.0.0:2055 or [::]:2055
    #[arg(long, value_name = "ADDRESS:PORT", conflicts_with = "interface")]
    listen: Option<SocketAddr>,
    /// Hear only these exporters: a comma list of addresses or prefixes [default: any sender]
    #[arg(long, value_name = "PREFIX", value_delimiter = ',', value_parser = prefix)]
    exporter: Vec<IpNet>,
}

fn prefix(text: &str) -> Result<IpNet, String> {
    let host = || text.parse::<IpAddr>().map(|address| address.to_canonical().into());
    text.parse().or_else(|_| host()).map_err(|_| "give an address, or a prefix such as 192.0.2.0/24".into())
}

impl LiveArgs {
    pub(crate) fn is_live(&self) -> bool {
        self.interface.is_some() || self.listen.is_some()
    }

    /// The source that was asked for, if any.
    pub(crate) fn open(&self, decap: bool) -> Result<Option<Named>, Error> {
        Ok(match (&self.interface, self.listen) {
            (Some(name), _) => Some((name.clone(), Box::new(interface::Interface::open(name, decap)?))),
            (_, Some(address)) => {
                let listener = listen::Listener::bind(address, self.exporter.clone(), decap)?;
                Some((listener.address()?.to_string(), Box::new(listener)))
            }
            (None, None) => None,
        })
    }
}
