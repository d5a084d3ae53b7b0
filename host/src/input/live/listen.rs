//! Receiving flow exports on a UDP port.

use std::collections::VecDeque;
use std::io;
use std::mem::{offset_of, zeroed};
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd};
use std::time::{Duration, Instant};

use ipnet::IpNet;
use libc::{SOL_SOCKET, cmsghdr, sockaddr_in6};

use super::{PATIENCE, socket};
use crate::input::drain::Source;
use crate::input::export::{Arrival, Collector, Reporter};
use crate::input::{Error, refuse};
use crate::record::{Batch, Statistic};
use crate::time;

/// The datagrams that one call receives, and the room for each, which is the most that UDP carries.
const DATAGRAMS: usize = 64;
const LONGEST: usize = 1 << 16;
/// What is asked for the socket's buffer.
const BUFFER: i32 = 32 << 20;
/// The records and datagrams after which a batch is handed on, though more are waiting.
const BATCH: usize = 8192;
/// The wait after a small batch, in which datagrams gather. Waking for each costs more than decoding it.
const GATHER: Duration = Duration::from_micros(500);

pub(super) struct Listener {
    socket: UdpSocket,
    room: Vec<u8>,
    /// The datagrams in `room` that are still to be decoded, each with its place there.
    received: VecDeque<(Arrival, Range<usize>)>,
    collector: Collector,
    reporter: Reporter,
    reported: Option<Instant>,
    /// The socket's count of drops, as last reported.
    drops: u32,
    warned: bool,
}

/// The control message that gives the socket's count of drops.
#[repr(C)]
#[derive(Clone, Copy)]
struct Overruns {
    header: cmsghdr,
    count: u32,
}

/// The room for an IPv6 address holds one of IPv4 too, where the flow label would be.
fn sender(address: &sockaddr_in6) -> SocketAddr {
    const _: () = assert!(offset_of!(libc::sockaddr_in, sin_addr) == offset_of!(sockaddr_in6, sin6_flowinfo));
    let port = u16::from_be(address.sin6_port);
    match i32::from(address.sin6_family) {
        libc::AF_INET => (Ipv4Addr::from(address.sin6_flowinfo.to_ne_bytes()), port).into(),
        _ => (address.sin6_addr.s6_addr, port).into(),
    }
}

impl Listener {
    pub(super) fn bind(address: SocketAddr, allowed: Vec<IpNet>, decap: bool) -> Result<Self, Error> {
        let socket = UdpSocket::bind(address)
            .or_else(|error| refuse(format!("cannot listen on {address}: {error}")))?;
        // Only a privileged process may pass net.core.rmem_max.
        socket::set(socket.as_fd(), SOL_SOCKET, libc::SO_RCVBUFFORCE, &BUFFER)
            .or_else(|_| socket::set(socket.as_fd(), SOL_SOCKET, libc::SO_RCVBUF, &BUFFER))?;
        socket::set(socket.as_fd(), SOL_SOCKET, libc::SO_RXQ_OVFL, &1)?;
        let (room, collector) = (vec![0; DATAGRAMS * LONGEST], Collector::new(allowed, decap));
        Ok(Self {
            socket,
            room,
            received: VecDeque::new(),
            collector,
            reporter: Reporter::default(),
            reported: None,
            drops: 0,
            warned: false,
        })
    }

    pub(super) fn address(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    /// Takes up to [`DATAGRAMS`] from the socket, without waiting.
    fn receive(&mut self) {
        // SAFETY: these are C structures of numbers and pointers, for which zeros are valid.
        let (mut messages, mut parts, mut senders, mut controls) = unsafe {
            zeroed::<(
                [libc::mmsghdr; DATAGRAMS],
                [libc::iovec; DATAGRAMS],
                [sockaddr_in6; DATAGRAMS],
                [Overruns; DATAGRAMS],
            )>()
        };
        let rooms = self.room.chunks_mut(LONGEST).zip(&mut parts).zip(senders.iter_mut().zip(&mut controls));
        for (libc::mmsghdr { msg_hdr: message, .. }, ((room, part), (sender, control))) in
            messages.iter_mut().zip(rooms)
        {
            *part = libc::iovec { iov_base: room.as_mut_ptr().cast(), iov_len: LONGEST };
            (message.msg_iov, message.msg_iovlen) = (part, 1);
            (message.msg_name, message.msg_namelen) =
                (std::ptr::from_mut(sender).cast(), size_of::<sockaddr_in6>() as _);
            (message.msg_control, message.msg_controllen) =
                (std::ptr::from_mut(control).cast(), size_of::<Overruns>() as _);
        }
        let (socket, no_timeout) = (self.socket.as_raw_fd(), std::ptr::null_mut());
        // SAFETY: each message points to buffers of the lengths that it gives, and they outlive the call.
        let count = unsafe {
            libc::recvmmsg(
                socket,
                messages.as_mut_ptr(),
                DATAGRAMS as u32,
                libc::MSG_DONTWAIT as _,
                no_timeout,
            )
        };
        // No failure to receive is lasting: the socket is not connected, and stays bound.
        let (count, time) = (usize::try_from(count).unwrap_or(0), time::now());
        self.received.extend((0..count).map(|at| {
            let arrival = Arrival { sender: sender(&senders[at]), time, overruns: controls[at].count };
            (arrival, at * LONGEST..at * LONGEST + messages[at].msg_len as usize)
        }));
    }

    fn report(&mut self, batch: &mut Batch) {
        self.reported = Some(Instant::now());
        self.reporter.report(&self.collector, batch);
        // The ninth figure of the socket's memory is its count of drops.
        let drops = socket::get::<9>(self.socket.as_fd(), SOL_SOCKET, libc::SO_MEMINFO)
            .map_or(self.drops, |all| all[8]);
        let value = drops.wrapping_sub(std::mem::replace(&mut self.drops, drops)).into();
        let (name, help) =
            ("socket_drops_total", "Datagrams that the kernel dropped because the socket's buffer was full.");
        batch.statistics.push(Statistic { name, help, label: None, value });
        if value > 0 && !std::mem::replace(&mut self.warned, true) {
            batch.warnings.push(format!(
                "the socket's buffer overran and {value} datagrams were lost, so counts may be low; \
                 `sysctl net.core.rmem_max={BUFFER}` allows a larger one"
            ));
        }
    }
}

/// Templates make each datagram depend on those before it, so `fill` decodes, and the workers only count.
impl Source for Listener {
    type Block = Batch;

    fn fill(&mut self, block: &mut Batch) -> Result<bool, Error> {
        if self.received.is_empty() {
            socket::wait([self.socket.as_fd()], PATIENCE);
            std::thread::sleep(GATHER);
            self.receive();
        }
        let mut datagrams = 0;
        while datagrams + block.rows().len() < BATCH
            && let Some((arrival, place)) = self.received.pop_front()
        {
            datagrams += 1;
            self.collector.receive(arrival, &self.room[place.clone()], block);
            // More may be waiting if the last call filled the room.
            if place.start == (DATAGRAMS - 1) * LONGEST {
                self.receive();
            }
        }
        if self.reported.is_none_or(|reported| reported.elapsed() >= PATIENCE) {
            self.report(block);
        }
        Ok(true)
    }

    fn parse(block: &mut Batch, batch: &mut Batch) -> Result<(), Error> {
        *batch = std::mem::take(block);
        Ok(())
    }
}
