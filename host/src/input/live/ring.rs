//! A packet socket with a ring of blocks that it shares with the kernel: `TPACKET_V3` in packet(7).

use std::io;
use std::mem::offset_of;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::sync::atomic::{AtomicU32, Ordering};

use libc::{SOL_PACKET, sockaddr_ll, tpacket_block_desc, tpacket_hdr_v1, tpacket3_hdr};
use memmap2::{MmapOptions, MmapRaw};
use vhll_refmodel::parse::WINDOW;

use super::socket::{self, checked};
use crate::input::capture::Layer;
use crate::time::SECOND;

/// The bytes of a block: over a thousand frames.
pub(super) const BLOCK: usize = 256 << 10;
/// The kernel hands over a block that is not full after this many milliseconds.
const RETIRE_MS: u32 = 50;
/// The most bytes of a frame.
const LONGEST: usize = 2 * WINDOW;
/// Where a block's header is.
const HEADER: usize = offset_of!(tpacket_block_desc, hdr);

pub(super) struct Ring {
    socket: OwnedFd,
    map: MmapRaw,
    /// The offset of the block that the kernel hands over next.
    next: usize,
}

impl AsFd for Ring {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

fn link_address(index: u32) -> sockaddr_ll {
    sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: (libc::ETH_P_ALL as u16).to_be(),
        sll_ifindex: index as i32,
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    }
}

impl Ring {
    /// A ring on the interface with this index, or on all for 0. It gets nothing before [`Ring::start`].
    pub(super) fn new(index: u32, blocks: usize) -> io::Result<Self> {
        // SAFETY: the call takes no pointer, and the descriptor that it returns has no other owner.
        let socket = unsafe {
            OwnedFd::from_raw_fd(checked(libc::socket(
                libc::AF_PACKET,
                libc::SOCK_RAW | libc::SOCK_CLOEXEC,
                0,
            ))?)
        };
        let request = libc::tpacket_req3 {
            tp_block_size: BLOCK as u32,
            tp_block_nr: blocks as u32,
            // Frames have no fixed size in this version, but the kernel checks that these agree.
            tp_frame_size: BLOCK as u32,
            tp_frame_nr: blocks as u32,
            tp_retire_blk_tov: RETIRE_MS,
            tp_sizeof_priv: 0,
            tp_feature_req_word: 0,
        };
        let version = libc::tpacket_versions::TPACKET_V3 as i32;
        socket::set(socket.as_fd(), SOL_PACKET, libc::PACKET_VERSION, &version)?;
        socket::set(socket.as_fd(), SOL_PACKET, libc::PACKET_RX_RING, &request)?;
        let map = MmapOptions::new().len(blocks * BLOCK).map_raw(&socket)?;
        let ring = Self { socket, map, next: 0 };
        ring.keep(0)?;
        let (address, length) = (link_address(index), size_of::<sockaddr_ll>() as libc::socklen_t);
        // SAFETY: the kernel only reads `length` bytes of the address.
        checked(unsafe { libc::bind(ring.socket.as_raw_fd(), (&raw const address).cast(), length) })?;
        if index != 0 {
            let mr_type = libc::PACKET_MR_PROMISC as u16;
            let all = libc::packet_mreq { mr_ifindex: index as i32, mr_type, mr_alen: 0, mr_address: [0; 8] };
            socket::set(ring.as_fd(), SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, &all)?;
        }
        Ok(ring)
    }

    /// Sets a filter of one instruction, which keeps this many bytes of each frame.
    fn keep(&self, bytes: u32) -> io::Result<()> {
        let mut code =
            libc::sock_filter { code: (libc::BPF_RET | libc::BPF_K) as u16, jt: 0, jf: 0, k: bytes };
        let program = libc::sock_fprog { len: 1, filter: &mut code };
        socket::set(self.as_fd(), libc::SOL_SOCKET, libc::SO_ATTACH_FILTER, &program)
    }

    /// Joins a group of rings, or founds one, and gives its number. A frame goes to the ring of the
    /// core that received it, or to another if that one is full.
    pub(super) fn join(&self, group: Option<u16>) -> io::Result<u16> {
        let fresh = if group.is_none() { libc::PACKET_FANOUT_FLAG_UNIQUEID } else { 0 };
        let mode = libc::PACKET_FANOUT_CPU | libc::PACKET_FANOUT_FLAG_ROLLOVER | fresh;
        socket::set(
            self.as_fd(),
            SOL_PACKET,
            libc::PACKET_FANOUT,
            &(mode << 16 | u32::from(group.unwrap_or(0))),
        )?;
        socket::get(self.as_fd(), SOL_PACKET, libc::PACKET_FANOUT).map(|[word]| word as u16)
    }

    /// Lets frames in: as much of each as the parser sees, and with `decap` room for tunnels too.
    pub(super) fn start(&self, decap: bool) -> io::Result<()> {
        self.keep(if decap { LONGEST } else { WINDOW } as u32)
    }

    /// The index of its interface, unless that has gone away.
    pub(super) fn index(&self) -> Option<u32> {
        let (mut address, mut length) = (link_address(0), size_of::<sockaddr_ll>() as libc::socklen_t);
        // SAFETY: the kernel writes at most `length` bytes, and any bytes are a valid address.
        checked(unsafe {
            libc::getsockname(self.socket.as_raw_fd(), (&raw mut address).cast(), &mut length)
        })
        .ok()?;
        address.sll_ifindex.try_into().ok()
    }

    /// The frames that found the ring full since the last call.
    pub(super) fn take_drops(&self) -> u64 {
        socket::get(self.as_fd(), SOL_PACKET, libc::PACKET_STATISTICS).map_or(0, |[_, drops, _]| drops.into())
    }

    /// Whether the interface went down since the last call.
    pub(super) fn take_error(&self) -> bool {
        socket::get(self.as_fd(), libc::SOL_SOCKET, libc::SO_ERROR).is_ok_and(|[error]| error != 0)
    }

    fn status(&self) -> &AtomicU32 {
        let at = self.next + HEADER + offset_of!(tpacket_hdr_v1, block_status);
        // SAFETY: the word is aligned and inside the map, which lives as long as `self`.
        unsafe { AtomicU32::from_ptr(self.map.as_mut_ptr().add(at).cast()) }
    }

    /// The next block, if the kernel has handed it over.
    pub(super) fn peek(&self) -> Option<&[u8]> {
        if self.status().load(Ordering::Acquire) & libc::TP_STATUS_USER == 0 {
            return None;
        }
        // SAFETY: the block is inside the map, and the kernel leaves it alone until `release`, which
        // cannot be called while this borrow lasts.
        let block = unsafe { std::slice::from_raw_parts(self.map.as_ptr().add(self.next), BLOCK) };
        block.get(..word(block, HEADER + offset_of!(tpacket_hdr_v1, blk_len)) as usize).or(Some(block))
    }

    /// Gives the block of [`Ring::peek`] back.
    pub(super) fn release(&mut self) {
        self.status().store(libc::TP_STATUS_KERNEL, Ordering::Release);
        self.next = (self.next + BLOCK) % self.map.len();
    }
}

#[inline]
fn word(bytes: &[u8], at: usize) -> u32 {
    u32::from_ne_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
}

#[inline]
fn half(bytes: &[u8], at: usize) -> u16 {
    u16::from_ne_bytes([bytes[at], bytes[at + 1]])
}

/// When the kernel began to fill a block.
pub(super) fn opened(block: &[u8]) -> (u32, u32) {
    let at = HEADER + offset_of!(tpacket_hdr_v1, ts_first_pkt);
    (word(block, at), word(block, at + 4))
}

/// Shows the frames of a block as they were on the wire, each with its time.
#[inline]
pub(super) fn for_each(block: &[u8], mut visit: impl FnMut(u64, Layer)) {
    const ADDRESS: usize = size_of::<tpacket3_hdr>().next_multiple_of(16);
    const TAG: usize = offset_of!(tpacket3_hdr, hv1) + offset_of!(libc::tpacket_hdr_variant1, tp_vlan_tci);
    let mut at = word(block, HEADER + offset_of!(tpacket_hdr_v1, offset_to_first_pkt)) as usize;
    let mut tagged = [0; 4 + LONGEST];
    for _ in 0..word(block, HEADER + offset_of!(tpacket_hdr_v1, num_pkts)) {
        let header = &block[at..];
        let field = |at| word(header, at);
        at += field(offset_of!(tpacket3_hdr, tp_next_offset)) as usize;
        let time = u64::from(field(offset_of!(tpacket3_hdr, tp_sec))) * SECOND
            + u64::from(field(offset_of!(tpacket3_hdr, tp_nsec)));
        let [start, network] = [offset_of!(tpacket3_hdr, tp_mac), offset_of!(tpacket3_hdr, tp_net)]
            .map(|at| usize::from(half(header, at)));
        let end = start + (field(offset_of!(tpacket3_hdr, tp_snaplen)) as usize).min(LONGEST);
        let frame = &header[start..end];
        let outgoing = header[ADDRESS + offset_of!(sockaddr_ll, sll_pkttype)] == libc::PACKET_OUTGOING;
        let status = field(offset_of!(tpacket3_hdr, tp_status));
        let layer = match half(header, ADDRESS + offset_of!(sockaddr_ll, sll_hatype)) {
            // Loopback shows each packet twice: as it leaves, and as it arrives.
            libc::ARPHRD_LOOPBACK if outgoing => continue,
            // The kernel took the outer tag off, and left it in the header.
            libc::ARPHRD_ETHER if status & libc::TP_STATUS_VLAN_VALID != 0 && frame.len() >= 12 => {
                let kind = if status & libc::TP_STATUS_VLAN_TPID_VALID == 0 {
                    0x8100
                } else {
                    half(header, TAG + 4)
                };
                tagged[12..14].copy_from_slice(&kind.to_be_bytes());
                tagged[14..16].copy_from_slice(&(field(TAG) as u16).to_be_bytes());
                tagged[16..4 + frame.len()].copy_from_slice(&frame[12..]);
                Layer::Ethernet(&tagged[..4 + frame.len()])
            }
            libc::ARPHRD_ETHER | libc::ARPHRD_LOOPBACK => Layer::Ethernet(frame),
            // A tunnel, PPP or the like: the kernel says what the packet is, and where it starts.
            _ => {
                let kind = u16::from_be(half(header, ADDRESS + offset_of!(sockaddr_ll, sll_protocol)));
                Layer::Typed(kind, header.get(network..end).unwrap_or_default())
            }
        };
        visit(time, layer);
    }
}
