//! Mapping the application's BAR through Corundum's driver, whose interface is `mqnic_ioctl.h`.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::Path;

use super::Error;
use super::bar::Bar;
use super::mapping::Mapping;
use super::node::Node;

/// `_IO(0x88, 0xc2)`. Some architectures mark a request that declares no data with a bit of its own.
const GET_REGION_INFO: u32 =
    if cfg!(any(target_arch = "powerpc64", target_arch = "mips64", target_arch = "sparc64")) {
        0x2000_88c2
    } else {
        0x88c2
    };
const APP_CTRL: u32 = 0x1002;
/// The driver has three regions, and ends the list with EINVAL.
const MOST_REGIONS: u32 = 64;

#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Region {
    /// The size of this record.
    bytes: u32,
    flags: u32,
    index: u32,
    kind: u32,
    next: u32,
    child: u32,
    size: u64,
    offset: u64,
    name: [u8; 32],
}

fn region(file: &File, index: u32) -> io::Result<Region> {
    let mut region = Region { bytes: size_of::<Region>() as u32, index, ..Region::default() };
    // SAFETY: FFI. The request reads and writes one `Region`.
    match unsafe { libc::ioctl(file.as_raw_fd(), GET_REGION_INFO as _, &mut region) } {
        0 => Ok(region),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Maps the application's BAR of the card at `path`; the core is `base` bytes into it.
pub(super) fn open(path: &Path, base: u32) -> Result<Bar, Error> {
    let node =
        Node::open(path, "load Corundum's driver (`insmod mqnic.ko`); `dmesg` names each card's file")?;
    map(node, base, region)
}

fn map(node: Node, base: u32, region: impl Fn(&File, u32) -> io::Result<Region>) -> Result<Bar, Error> {
    let path = node.path.display();
    region(&node.file, 0).map_err(|error| {
        Error::Open(format!("{path} is not a file of Corundum's driver, as /dev/mqnic0 is: {error}"))
    })?;
    let mut regions = (0..MOST_REGIONS).map_while(|index| region(&node.file, index).ok());
    let Some(Region { size, offset, .. }) = regions.find(|it| it.kind == APP_CTRL && it.size > 0) else {
        return Err(Error::Open(
            "the card's bitstream has no application: build it with the bundle and APP_ENABLE set to 1, and \
             reboot after loading it"
                .into(),
        ));
    };
    if u64::from(base) >= size {
        return Err(Error::Open(format!(
            "offset {base:#x} is outside the application's BAR, which has {size:#x} bytes"
        )));
    }
    let mapping = Mapping::new(&node.file, offset, size as usize)
        .map_err(|error| Error::Open(format!("cannot map the application's BAR through {path}: {error}")))?;
    Ok(Bar { node, mapping, base: base as usize, warning: None })
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::FileExt;

    use super::*;
    use crate::device::Transport;

    /// A file stands for the card, with regions of these kinds and sizes, 64 KiB apart.
    fn card(regions: &[(u32, u64)], base: u32) -> Result<Bar, Error> {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().write_all_at(&7u32.to_le_bytes(), 0x2_0040).unwrap();
        map(Node::open(file.path(), "")?, base, |_, index| {
            let &(kind, size) = regions.get(index as usize).ok_or(io::ErrorKind::InvalidInput)?;
            Ok(Region { kind, size, offset: u64::from(index) << 16, ..Region::default() })
        })
    }

    #[test]
    fn the_application_is_found_by_its_kind() {
        assert_eq!(size_of::<Region>(), 72);
        let mut bar = card(&[(0x1001, 4096), (0x2000, 0), (APP_CTRL, 4096)], 0x40).unwrap();
        assert_eq!(bar.read(0).unwrap(), 7);
        assert!(bar.read(4096 - 0x40).is_err());
    }

    #[test]
    fn each_refusal_names_its_cause() {
        let plain = tempfile::NamedTempFile::new().unwrap();
        for (outcome, cause) in [
            (card(&[(0x1001, 4096), (APP_CTRL, 0)], 0), "has no application"),
            (card(&[(0x1001, 4096)], 0), "has no application"),
            (card(&[(APP_CTRL, 4096)], 4096), "outside the application's BAR"),
            (open(plain.path(), 0), "not a file of Corundum's driver"),
            (open(&plain.path().with_extension("gone"), 0), "insmod mqnic.ko"),
        ] {
            let error = outcome.err().expect(cause).to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
