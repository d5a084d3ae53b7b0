//! Naming a card, and opening its files.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use vhll_refmodel::cli::count;

use super::xdma::Xdma;
use super::{Driver, Error, Transport, mqnic, pci};

/// Each shell's name, BAR and offset.
const SHELLS: [(&str, u8, u32); 4] = [
    ("corundum", 2, 0),
    ("opennic", 2, 0x10_0000),
    ("opennic-250", 2, 0x10_0000),
    ("opennic-322", 2, 0x20_0000),
];

/// Where a card is, written as for `--device`.
///
/// | form | options, each after a comma |
/// |---|---|
/// | `xdma:/dev/xdma0` | `offset=N`, `dma=off` |
/// | `pci:0000:3b:00.0` | `corundum`, `opennic`, `opennic-322`, `bar=N`, `offset=N`, `sysfs=DIR` |
/// | `mqnic:/dev/mqnic0` | `offset=N` |
/// | `eth:enp59s0` | `discard` |
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Spec {
    text: String,
    route: Route,
    offset: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Route {
    Xdma { prefix: String, dma: bool },
    Pci { address: String, bar: u8, sysfs: PathBuf },
    Mqnic { path: PathBuf },
    Eth { interface: String, discard: bool },
}

impl Spec {
    /// Opens the card and checks its identity. It is locked against other readers until the driver
    /// is dropped.
    pub fn open(&self) -> Result<Driver<Box<dyn Transport + Send>>, Error> {
        Driver::new(match &self.route {
            Route::Xdma { prefix, dma } => Box::new(Xdma::open(prefix, self.offset, *dma)?) as Box<_>,
            Route::Pci { address, bar, sysfs } => {
                Box::new(pci::open(&sysfs.join("bus/pci/devices").join(address), *bar, self.offset)?)
                    as Box<_>
            }
            Route::Mqnic { path } => Box::new(mqnic::open(path, self.offset)?) as Box<_>,
            #[cfg(target_os = "linux")]
            Route::Eth { interface, discard } => {
                Box::new(super::eth::Eth::open(interface, *discard)?) as Box<_>
            }
            #[cfg(not(target_os = "linux"))]
            Route::Eth { .. } => return Err(Error::Open("eth: needs Linux".into())),
        })
    }

    fn parse(text: &str) -> Result<Self, String> {
        let mut parts = text.split(',');
        let route = match parts.next().and_then(|device| device.split_once(':')) {
            Some(("xdma", path)) if !path.is_empty() => {
                let prefix = ["_user", "_c2h_0"].iter().find_map(|node| path.strip_suffix(node));
                Route::Xdma { prefix: prefix.unwrap_or(path).into(), dma: true }
            }
            Some(("pci", address)) => {
                Route::Pci { address: pci_address(address)?, bar: 0, sysfs: "/sys".into() }
            }
            Some(("mqnic", path)) if !path.is_empty() => Route::Mqnic { path: path.into() },
            Some(("eth", name)) => Route::Eth { interface: interface_name(name)?, discard: false },
            _ => {
                return Err("write xdma:/dev/xdma0, eth:IFNAME, mqnic:/dev/mqnic0 or pci:0000:3b:00.0".into());
            }
        };
        let mut spec = Self { text: text.into(), route, offset: 0 };
        let mut offset = None;
        let mut chosen_bar = None;
        for option in parts {
            match (option.split_once('=').unwrap_or(("preset", option)), &mut spec.route) {
                (_, Route::Eth { discard, .. }) if option == "discard" => *discard = true,
                (_, Route::Eth { .. }) => {
                    return Err(format!("{option:?} is not an option of eth: the only one is discard"));
                }
                (("offset", value), _) => {
                    let aligned = count::<u32>(value).ok().filter(|offset| offset % 4 == 0);
                    offset = Some(aligned.ok_or("offset must be a multiple of 4, such as 0x100000")?);
                }
                (("dma", value @ ("on" | "off")), Route::Xdma { dma, .. }) => *dma = value == "on",
                (_, Route::Xdma { .. }) => {
                    return Err(format!("{option:?} is not an option of xdma: use offset=N or dma=off"));
                }
                (_, Route::Mqnic { .. }) => {
                    return Err(format!("{option:?} is not an option of mqnic: the only one is offset=N"));
                }
                (("bar", value), _) => {
                    chosen_bar = Some(value.parse().ok().filter(|&bar| bar < 6).ok_or("bar must be 0 to 5")?);
                }
                (("sysfs", path), Route::Pci { sysfs, .. }) => *sysfs = path.into(),
                ((key, name), Route::Pci { bar, .. }) => {
                    let shell = SHELLS.iter().find(|shell| key == "preset" && shell.0 == name);
                    (_, *bar, spec.offset) = *shell.ok_or_else(|| {
                        let shells = SHELLS.map(|shell| shell.0).join(", ");
                        format!(
                            "{option:?} is not an option of pci: use {shells}, bar=N, offset=N or sysfs=DIR"
                        )
                    })?;
                }
            }
        }
        // What is spelled out wins over a preset, in either order.
        spec.offset = offset.unwrap_or(spec.offset);
        if let (Some(chosen), Route::Pci { bar, .. }) = (chosen_bar, &mut spec.route) {
            *bar = chosen;
        }
        Ok(spec)
    }
}

impl FromStr for Spec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text).map_err(Error::Open)
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// Linux's own rule for the name of an interface.
fn interface_name(text: &str) -> Result<String, String> {
    let is_allowed = |symbol: char| !symbol.is_whitespace() && !symbol.is_control() && !"/:".contains(symbol);
    if (1..16).contains(&text.len()) && text.chars().all(is_allowed) {
        return Ok(text.into());
    }
    Err(format!("{text:?} is not the name of an interface, such as enp59s0; `ip link` lists them"))
}

/// An address as sysfs spells it. `lspci` leaves out domain 0, so that may be missing.
fn pci_address(text: &str) -> Result<String, String> {
    let numbers: Result<Vec<_>, _> =
        text.split([':', '.']).map(|part| u32::from_str_radix(part, 16)).collect();
    let (domain, bus, device, function) = match numbers.as_deref() {
        Ok(&[domain, bus @ ..256, device @ ..32, function @ ..8]) => (domain, bus, device, function),
        Ok(&[bus @ ..256, device @ ..32, function @ ..8]) => (0, bus, device, function),
        _ => {
            return Err(format!("{text:?} is not a PCI address such as 0000:3b:00.0; `lspci -D` lists them"));
        }
    };
    Ok(format!("{domain:04x}:{bus:02x}:{device:02x}.{function}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn presets_give_the_shells_bar_and_offset() {
        for (options, expected) in [
            ("", (0, 0)),
            (",corundum", (2, 0)),
            (",opennic", (2, 0x10_0000)),
            (",preset=opennic-322", (2, 0x20_0000)),
            (",bar=4,offset=64Ki", (4, 0x1_0000)),
            (",bar=1,offset=0x40,opennic", (1, 0x40)),
        ] {
            let spec = Spec::parse(&format!("pci:3B:00.1{options}")).unwrap();
            let route = Route::Pci { address: "0000:3b:00.1".into(), bar: expected.0, sysfs: "/sys".into() };
            assert_eq!((spec.route, spec.offset), (route, expected.1), "{options}");
        }
    }

    #[test]
    fn a_node_stands_for_its_card() {
        let route = Spec::parse("xdma:/dev/xdma1_user,dma=off").unwrap().route;
        assert_eq!(route, Route::Xdma { prefix: "/dev/xdma1".into(), dma: false });
    }

    #[test]
    fn bad_specs_name_the_cause() {
        for (text, cause) in [
            ("/dev/xdma0", "write xdma:"),
            ("xdma:", "write xdma:"),
            ("xdma:x,corundum", "not an option of xdma"),
            ("mqnic:", "mqnic:/dev/mqnic0"),
            ("mqnic:/dev/mqnic0,bar=2", "not an option of mqnic"),
            ("eth:", "not the name of an interface"),
            ("eth:sixteen-letters-", "not the name of an interface"),
            ("eth:eth0,offset=4", "the only one is discard"),
            ("pci:../../x", "not a PCI address"),
            ("pci:3b:00.8", "not a PCI address"),
            ("pci:3b:00.0,bar=6", "0 to 5"),
            ("pci:3b:00.0,offset=2", "multiple of 4"),
            ("pci:3b:00.0,shell=corundum", "use corundum, opennic"),
        ] {
            assert!(Spec::parse(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
