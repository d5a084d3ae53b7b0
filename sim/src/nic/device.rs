//! TAP devices: interfaces whose frames a process reads and writes.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use socket2::{Socket, Type};

/// The frames that the kernel holds for a device.
pub const QUEUE_FRAMES: usize = 1 << 16;

/// The interface goes away when this is dropped, or the process ends.
pub struct TapDevice {
    file: File,
    name: String,
}

/// A name that Linux takes as it is.
pub fn interface_name(text: &str) -> Result<String, &'static str> {
    let is_allowed = |symbol: char| symbol.is_ascii_graphic() && !"/:%,".contains(symbol);
    let is_name = (1..libc::IFNAMSIZ).contains(&text.len()) && text.chars().all(is_allowed);
    (is_name && ![".", ".."].contains(&text))
        .then(|| text.into())
        .ok_or("write 1 to 15 ASCII characters, with no space, comma, slash, colon or percent sign")
}

/// Has the file stand for a new TAP device.
fn attach(file: &File, name: &str) -> io::Result<()> {
    // SAFETY: FFI. All zeros are a valid `ifreq`.
    let mut record: libc::ifreq = unsafe { std::mem::zeroed() };
    let field = &mut record.ifr_name[..libc::IFNAMSIZ - 1];
    field.iter_mut().zip(name.bytes()).for_each(|(to, from)| *to = from as libc::c_char);
    record.ifr_ifru.ifru_flags = (libc::IFF_TAP | libc::IFF_NO_PI | libc::IFF_TUN_EXCL) as libc::c_short;
    // SAFETY: FFI. The request reads and writes one `ifreq`.
    match unsafe { libc::ioctl(file.as_raw_fd(), libc::TUNSETIFF, &mut record) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Does what `ip link set NAME up txqueuelen N` does. The older ioctl for the queue is closed to a user
/// namespace.
fn set_link(name: &str) -> io::Result<()> {
    let attribute = |kind: u16, value: &[u8]| {
        [&(4 + value.len() as u16).to_ne_bytes(), &kind.to_ne_bytes(), value].concat()
    };
    let mut padded = [0; libc::IFNAMSIZ];
    padded[..name.len()].copy_from_slice(name.as_bytes());
    let body = [
        // An `ifinfomsg`: no family and no index, then the flags, and which of them to change.
        [0, 0, libc::IFF_UP, libc::IFF_UP].map(i32::to_ne_bytes).concat(),
        attribute(libc::IFLA_IFNAME, &padded),
        attribute(libc::IFLA_TXQLEN, &(QUEUE_FRAMES as u32).to_ne_bytes()),
    ]
    .concat();
    let (header, flags) = (size_of::<libc::nlmsghdr>(), (libc::NLM_F_REQUEST | libc::NLM_F_ACK) as u16);
    let length = ((header + body.len()) as u32).to_ne_bytes();
    let mut socket = Socket::new(libc::AF_NETLINK.into(), Type::RAW, Some(libc::NETLINK_ROUTE.into()))?;
    socket.send(
        &[&length[..], &libc::RTM_SETLINK.to_ne_bytes(), &flags.to_ne_bytes(), &[0; 8], &body].concat(),
    )?;
    // After the answer's header comes 0, or an errno with a minus.
    let mut answer = vec![0; header + 4];
    socket.read_exact(&mut answer)?;
    match i32::from_ne_bytes(answer.as_chunks().0[header / 4]) {
        0 => Ok(()),
        code => Err(io::Error::from_raw_os_error(-code)),
    }
}

impl TapDevice {
    /// Creates the interface, which is down.
    pub fn create(name: &str) -> Result<Self> {
        let mut options = File::options();
        let file = options.read(true).write(true).custom_flags(libc::O_NONBLOCK).open("/dev/net/tun");
        let file = file.context("cannot open /dev/net/tun, which takes the kernel's tun module")?;
        attach(&file, name).map_err(|error| match error.raw_os_error() {
            Some(libc::EBUSY) => anyhow!("there is an interface {name} already: choose another name"),
            Some(libc::EPERM) => anyhow!(
                "creating {name} takes CAP_NET_ADMIN: run as root, or in a network namespace of your \
                     own, which `unshare -Urn` gives"
            ),
            _ => anyhow!("cannot create {name}: {error}"),
        })?;
        Ok(Self { file, name: name.into() })
    }

    /// Brings the interface up, such that the kernel sends nothing on it unasked.
    pub fn start(&self) -> Result<()> {
        let name = &self.name;
        // Without a link-local address there are no router solicitations. A kernel may have no IPv6.
        _ = std::fs::write(format!("/proc/sys/net/ipv6/conf/{name}/addr_gen_mode"), "1");
        set_link(name).with_context(|| format!("cannot bring {name} up"))
    }

    /// The next frame that the kernel has transmitted, if there is one.
    pub fn read<'a>(&self, buffer: &'a mut [u8]) -> Result<Option<&'a [u8]>> {
        match (&self.file).read(buffer) {
            Ok(length) => Ok(Some(&buffer[..length])),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => Ok(None),
            Err(error) if error.raw_os_error() == Some(libc::EBADFD) => {
                Err(anyhow!("{} was deleted, or its network namespace was", self.name))
            }
            Err(error) => Err(error).with_context(|| format!("cannot read from {}", self.name)),
        }
    }

    /// Has the kernel receive a frame. As on a real link, it is lost if the interface is down.
    pub fn write(&self, frame: &[u8]) {
        _ = (&self.file).write(frame);
    }

    /// Returns once a device has a frame or a fault, or the time is up.
    pub fn wait(devices: &[Self], time: Duration) {
        let entry =
            |device: &Self| libc::pollfd { fd: device.file.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        let mut entries: Vec<_> = devices.iter().map(entry).collect();
        // SAFETY: FFI. The call reads and writes as many entries as there are.
        unsafe { libc::poll(entries.as_mut_ptr(), entries.len() as _, time.as_millis() as _) };
    }
}
