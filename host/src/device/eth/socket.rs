//! A packet socket on one interface, which receives only the replies to one reader.

use std::ffi::c_int;
use std::io::{self, ErrorKind, Read};
use std::os::fd::AsRawFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::{Duration, Instant};

use socket2::{Domain, SockAddr, SockAddrStorage, SockFilter, Type};
use vhll_refmodel::bridge::{DESTINATION, ETHERTYPE, Request, word};

/// Room for all the replies to several requests. The kernel grants up to `net.core.rmem_max`.
const BUFFER_BYTES: usize = 1 << 20;

pub struct Socket {
    socket: socket2::Socket,
    interface: String,
    address: [u8; 6],
    /// A name in the network namespace, which the kernel frees when the reader dies, however it dies.
    _lock: UnixDatagram,
}

/// Accepts a frame only if it has the reader's name, so that no flood can crowd the replies out. It must
/// have come without a VLAN tag: the bridge lets a tagged frame in from the wire, and Linux strips the tag.
fn filter(reader: u64) -> Vec<SockFilter> {
    use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_K, BPF_LD, BPF_RET, BPF_W};
    // The machine loads words as big-endian.
    let demands = [
        (libc::SKF_AD_OFF + libc::SKF_AD_PROTOCOL, ETHERTYPE.into()),
        (libc::SKF_AD_OFF + libc::SKF_AD_VLAN_TAG_PRESENT, 0),
        (4 * word::READER as c_int, (reader as u32).swap_bytes()),
        (4 * word::READER as c_int + 4, ((reader >> 32) as u32).swap_bytes()),
    ];
    let keep = |bytes| SockFilter::new((BPF_RET | BPF_K) as u16, 0, 0, bytes);
    let require = |(place, value): (c_int, u32)| {
        let load = SockFilter::new((BPF_LD | BPF_W | BPF_ABS) as u16, 0, 0, place as u32);
        [load, SockFilter::new((BPF_JMP | BPF_JEQ | BPF_K) as u16, 1, 0, value), keep(0)]
    };
    demands.into_iter().flat_map(require).chain([keep(!0)]).collect()
}

/// Asks the kernel about an interface. The answer is in the member of the union that `request` names.
fn inquire(socket: &socket2::Socket, interface: &str, request: libc::c_ulong) -> io::Result<libc::ifreq> {
    // SAFETY: FFI. All zeros are a valid `ifreq`.
    let mut record: libc::ifreq = unsafe { std::mem::zeroed() };
    let name = &mut record.ifr_name[..libc::IFNAMSIZ - 1];
    name.iter_mut().zip(interface.bytes()).for_each(|(to, from)| *to = from as libc::c_char);
    // SAFETY: FFI. The requests that this file makes read and write one `ifreq`.
    if unsafe { libc::ioctl(socket.as_raw_fd(), request as _, &mut record) } == 0 {
        return Ok(record);
    }
    let error = io::Error::last_os_error();
    Err(io::Error::other(match error.raw_os_error() {
        Some(libc::ENODEV) => format!(
            "there is no interface {interface}: `ip link` lists them; the NIC's driver must be loaded"
        ),
        _ => format!("cannot ask about {interface}: {error}"),
    }))
}

fn lock(interface: &str, index: c_int) -> io::Result<UnixDatagram> {
    let name = format!("vhll/eth/{index}");
    UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name)?).map_err(|error| {
        io::Error::other(match error.kind() {
            ErrorKind::AddrInUse => format!(
                "another reader has locked the card, and each epoch can go to only one; \
                 `ss -xap src @{name}` names it"
            ),
            _ => format!("cannot lock {interface}: {error}"),
        })
    })
}

impl Socket {
    pub fn open(interface: &str, reader: u64) -> io::Result<Self> {
        // With no protocol it receives nothing until it is bound.
        let socket = socket2::Socket::new(Domain::PACKET, Type::RAW, None).map_err(|error| {
            let advice = match error.kind() {
                ErrorKind::PermissionDenied => {
                    "it takes CAP_NET_RAW: run as root, or give a service AmbientCapabilities=CAP_NET_RAW"
                }
                _ => "the kernel, and any sandbox around vhll, must allow AF_PACKET",
            };
            io::Error::other(format!("cannot open a packet socket: {error}; {advice}"))
        })?;
        let index = inquire(&socket, interface, libc::SIOCGIFINDEX)?;
        let hardware = inquire(&socket, interface, libc::SIOCGIFHWADDR)?;
        // SAFETY: FFI. These are the members that the two requests fill.
        let (index, hardware) = unsafe { (index.ifr_ifru.ifru_ifindex, hardware.ifr_ifru.ifru_hwaddr) };
        if hardware.sa_family != libc::ARPHRD_ETHER {
            return Err(io::Error::other(format!("{interface} is not an Ethernet interface")));
        }
        let address = std::array::from_fn(|byte| hardware.sa_data[byte] as u8);
        let this = Self { socket, interface: interface.into(), address, _lock: lock(interface, index)? };
        this.check_link()?;
        this.bind(index, reader)
            .map_err(|error| io::Error::other(format!("cannot listen on {interface}: {error}")))?;
        Ok(this)
    }

    fn bind(&self, index: c_int, reader: u64) -> io::Result<()> {
        self.socket.attach_filter(&filter(reader))?;
        self.socket.set_recv_buffer_size(BUFFER_BYTES)?;
        // This spares the kernel a copy of each frame that the host transmits. Linux has it from 4.20 on.
        _ = self.set_option::<c_int>(libc::PACKET_IGNORE_OUTGOING, &1);
        // Only a socket for every protocol is told of a tag. It also sees a reply ahead of a software
        // switch that the interface belongs to.
        let mut storage = SockAddrStorage::zeroed();
        // SAFETY: FFI. The storage suits any address, and holds a `sockaddr_ll` of the length given.
        let address = unsafe {
            let link = storage.view_as::<libc::sockaddr_ll>();
            (link.sll_family, link.sll_protocol) = (libc::AF_PACKET as u16, (libc::ETH_P_ALL as u16).to_be());
            link.sll_ifindex = index;
            SockAddr::new(storage, size_of::<libc::sockaddr_ll>() as libc::socklen_t)
        };
        self.socket.bind(&address)?;

        // A NIC that filters multicast must let the replies through.
        let mut group = libc::packet_mreq {
            mr_ifindex: index,
            mr_type: libc::PACKET_MR_MULTICAST as u16,
            mr_alen: DESTINATION.len() as u16,
            mr_address: [0; 8],
        };
        group.mr_address[..DESTINATION.len()].copy_from_slice(&DESTINATION);
        self.set_option(libc::PACKET_ADD_MEMBERSHIP, &group)
    }

    /// Sets an option of packet sockets, which must take a value of this type.
    fn set_option<T>(&self, option: c_int, value: &T) -> io::Result<()> {
        let (value, length) = ((&raw const *value).cast(), size_of::<T>() as libc::socklen_t);
        // SAFETY: FFI. The kernel reads at most `length` bytes of the value, which outlives the call.
        match unsafe { libc::setsockopt(self.socket.as_raw_fd(), libc::SOL_PACKET, option, value, length) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }

    pub fn interface(&self) -> &str {
        &self.interface
    }

    /// Fails, with what to do about it, if Linux would send no request.
    pub fn check_link(&self) -> io::Result<()> {
        let interface = &self.interface;
        let record = inquire(&self.socket, interface, libc::SIOCGIFFLAGS)?;
        // SAFETY: FFI. This is the member that the request fills.
        let flags = c_int::from(unsafe { record.ifr_ifru.ifru_flags });
        let cause = if flags & libc::IFF_UP == 0 {
            format!("{interface} is down: run `ip link set {interface} up`")
        } else if flags & libc::IFF_RUNNING == 0 {
            format!(
                "{interface} has no carrier, so Linux sends it no request: check the cable, or load \
                 Corundum's mqnic with link_status_poll=0"
            )
        } else {
            return Ok(());
        };
        Err(io::Error::other(format!("{cause}; the card keeps its epoch meanwhile")))
    }

    /// A request that the kernel has no room for is lost like any other.
    pub fn send(&self, request: &Request) -> io::Result<()> {
        match self.socket.send_with_flags(&request.frame(self.address), libc::MSG_DONTWAIT) {
            Err(error) if !matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EINTR)) => {
                self.check_link()?;
                if matches!(error.raw_os_error(), Some(libc::ENOBUFS | libc::ENETDOWN)) {
                    return Ok(());
                }
                Err(io::Error::other(format!("cannot send on {}: {error}", self.interface)))
            }
            _ => Ok(()),
        }
    }

    /// The length of the next frame, unless none comes by `deadline`.
    pub fn receive(&self, frame: &mut [u8], deadline: Instant) -> io::Result<Option<usize>> {
        // Frames that are already here count a while longer, in case this thread was not running.
        let late = deadline + Duration::from_secs(1);
        while Instant::now() < late {
            let left = deadline.saturating_duration_since(Instant::now());
            self.socket.set_read_timeout(Some(left.max(Duration::from_micros(1))))?;
            match (&self.socket).read(frame) {
                Ok(length) => return Ok(Some(length)),
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                // The socket reports once that its interface went down, though it may be up again.
                Err(error) if error.kind() == ErrorKind::NetworkDown => self.check_link()?,
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }
}
