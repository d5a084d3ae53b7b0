//! Mapping a BAR through sysfs.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::Error;
use super::bar::Bar;
use super::mapping::Mapping;
use super::node::Node;

/// The command register in configuration space, and its bit that lets the BARs answer.
const COMMAND: u64 = 4;
const MEMORY_SPACE: u8 = 2;

/// Maps a BAR of the device whose sysfs folder is `device`; the core is `base` bytes into it.
pub(super) fn open(device: &Path, bar: u8, base: u32) -> Result<Bar, Error> {
    let if_missing = if device.exists() {
        "the device has no such BAR: `lspci -v` lists them; choose one with ,bar=N or a shell's preset"
    } else {
        "there is no such device: `lspci -D` lists them; after loading a bitstream, rescan the bus"
    };
    let node = Node::open(&device.join(format!("resource{bar}")), if_missing)?;
    let size = node.metadata.len();
    if u64::from(base) >= size {
        return Err(Error::Open(format!("offset {base:#x} is outside BAR {bar}, which has {size:#x} bytes")));
    }
    let mapping = Mapping::new(&node.file, 0, size as usize).map_err(|error| {
        Error::Open(format!(
            "cannot map {}: {error}; {}",
            node.path.display(),
            mapping_advice(device, &error)
        ))
    })?;
    Ok(Bar { node, mapping, base: base as usize, warning: enable(device)? })
}

fn driver(device: &Path) -> Option<String> {
    Some(device.join("driver").read_link().ok()?.file_name()?.to_string_lossy().into())
}

/// The first name that the device's driver has registered in a class, such as `net`.
fn registered(device: &Path, class: &str) -> Option<String> {
    let names = fs::read_dir(device.join(class)).ok()?.flatten();
    names.map(|entry| entry.file_name().to_string_lossy().into()).min()
}

/// A NIC receives only while its driver is bound, so unbinding is no way out.
fn mapping_advice(device: &Path, error: &io::Error) -> String {
    let driver = driver(device);
    let (cause, boot) = match (error.raw_os_error(), &driver) {
        (Some(libc::EPERM), _) => (
            "kernel lockdown forbids mapping a BAR (see /sys/kernel/security/lockdown)".into(),
            "boot without Secure Boot and lockdown",
        ),
        (Some(libc::EINVAL), Some(driver)) => {
            (format!("the driver {driver} has claimed this BAR"), "boot with iomem=relaxed")
        }
        _ => return "it must be a memory BAR: `lspci -v` lists them".into(),
    };
    let route = match (driver.as_deref(), registered(device, "net")) {
        (Some("mqnic"), _) => {
            format!("use --device mqnic:/dev/{}", registered(device, "misc").unwrap_or("mqnic0".into()))
        }
        (Some("xdma"), _) => "use --device xdma:/dev/xdma0".into(),
        (_, interface) => format!(
            "for a NIC, generate the bundle with --bridge and use --device eth:{}",
            interface.as_deref().unwrap_or("IFNAME")
        ),
    };
    format!("{cause}: {route}, or {boot}")
}

fn is_disabled(device: &Path) -> bool {
    let mut command = [0];
    let read = File::open(device.join("config")).and_then(|file| file.read_exact_at(&mut command, COMMAND));
    read.is_ok() && command[0] & MEMORY_SPACE == 0
}

/// Does for a device without a driver what a driver would, and gives a warning if that was needed.
fn enable(device: &Path) -> Result<Option<String>, Error> {
    if !is_disabled(device) {
        return Ok(None);
    }
    let path = device.join("enable");
    // The kernel counts the writes, and acts only on the first.
    if driver(device).is_none() && fs::read(&path).is_ok_and(|count| count.trim_ascii() == b"0") {
        fs::write(&path, "1").map_err(|error| {
            let path = path.display();
            Error::Open(format!(
                "the device is disabled, and cannot be enabled: {error}; as root, write 1 to {path}"
            ))
        })?;
        if !is_disabled(device) {
            return Ok(Some("the device was disabled and has no driver, so vhll has enabled it".into()));
        }
    }
    Err(Error::Open(format!(
        "the device is disabled, though the kernel had enabled it, as after loading a bitstream: write 1 to \
         {}, and then to /sys/bus/pci/rescan",
        device.join("remove").display()
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_mapping_names_the_route_for_its_driver() {
        for (errno, driver, class, advice) in [
            (
                libc::EINVAL,
                "mqnic",
                "misc/mqnic1",
                "mqnic has claimed this BAR: use --device mqnic:/dev/mqnic1,",
            ),
            (
                libc::EINVAL,
                "onic",
                "net/ens1",
                "--bridge and use --device eth:ens1, or boot with iomem=relaxed",
            ),
            (libc::EINVAL, "xdma", "", "use --device xdma:"),
            (libc::EPERM, "onic", "net/ens1", "eth:ens1, or boot without Secure Boot and lockdown"),
            (libc::ENODEV, "onic", "", "a memory BAR"),
        ] {
            let device = tempfile::tempdir().unwrap();
            std::os::unix::fs::symlink(format!("../drivers/{driver}"), device.path().join("driver")).unwrap();
            fs::create_dir_all(device.path().join(class)).unwrap();
            let found = mapping_advice(device.path(), &io::Error::from_raw_os_error(errno));
            assert!(found.contains(advice), "{found}");
        }
    }

    #[test]
    fn only_a_device_that_nobody_has_enabled_is_enabled() {
        for (command, count, after) in [(MEMORY_SPACE, "0\n", "0\n"), (0, "0\n", "1"), (0, "2\n", "2\n")] {
            let device = tempfile::tempdir().unwrap();
            fs::write(device.path().join("config"), [0, 0, 0, 0, command, 0]).unwrap();
            fs::write(device.path().join("enable"), count).unwrap();
            // These files do not act on each other, so a disabled device stays so.
            assert_eq!(enable(device.path()).is_err(), command == 0);
            assert_eq!(fs::read_to_string(device.path().join("enable")).unwrap(), after);
        }
    }
}
