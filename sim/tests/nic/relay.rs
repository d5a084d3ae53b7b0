//! A bad path between the reader and the NIC: the interface `relay` leads to `nic`, and loses, doubles and
//! delays frames on the way.

use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use socket2::{Domain, SockAddr, SockAddrStorage, Socket, Type};
use vhll_refmodel::bridge::{ETHERTYPE, HEADER_WORDS, Operation, is_control};
use vhll_sim::TapDevice;

const POLL: Duration = Duration::from_millis(50);

/// What happens to the frames of one direction.
#[derive(Default)]
pub struct Path {
    /// The chance of each fault: a frame is lost, doubled, or held back behind up to 40 others.
    pub chance: f64,
    /// How often each has struck.
    pub faults: [u32; 3],
    /// This many more steps of the protocol pass, and then nothing does.
    pub steps_left: Option<u32>,
    /// A forgery with a VLAN tag, and wrong data, goes ahead of each frame.
    pub forges: bool,
    /// Every frame that has entered.
    pub seen: Vec<Vec<u8>>,
    /// Each with the number of frames that are still to overtake it.
    late: Vec<(u32, Vec<u8>)>,
}

impl Path {
    fn carry(&mut self, frame: &[u8], random: &mut Pcg64Mcg) -> Vec<Vec<u8>> {
        // A repeat differs in its sequence number alone. Renewals come at any time.
        let is_renewal = |frame: &[u8]| frame[15] == Operation::Renew as u8;
        let last = self.seen.iter().rfind(|frame| !is_renewal(frame));
        let is_repeat = last.is_some_and(|last| last[..24] == frame[..24] && last[28..] == frame[28..]);
        match &mut self.steps_left {
            Some(0) => return Vec::new(),
            Some(left) if !is_repeat && !is_renewal(frame) => *left -= 1,
            _ => {}
        }
        self.seen.push(frame.into());
        let fault = (self.chance > 0.0).then(|| (random.random::<f64>() / self.chance) as usize);
        fault.and_then(|fault| self.faults.get_mut(fault)).into_iter().for_each(|count| *count += 1);
        let mut leaving = match fault {
            Some(0) => vec![],
            Some(1) => vec![frame.into(); 2],
            Some(2) => {
                self.late.push((random.random_range(2..=40), frame.into()));
                vec![]
            }
            _ => vec![frame.into()],
        };
        if self.forges {
            let mut forgery = [&frame[..12], &[0x81, 0, 0, 0], &frame[12..]].concat();
            forgery[4 + 4 * HEADER_WORDS] ^= 0xff;
            leaving.insert(0, forgery);
        }
        self.late.iter_mut().for_each(|(behind, _)| *behind -= 1);
        leaving.extend(self.late.extract_if(.., |(behind, _)| *behind == 0).map(|(_, frame)| frame));
        leaving
    }
}

/// A packet socket for one EtherType on one interface.
pub fn socket(interface: &std::ffi::CStr, ethertype: u16) -> Socket {
    let socket = Socket::new(Domain::PACKET, Type::RAW, None).unwrap();
    let mut storage = SockAddrStorage::zeroed();
    // SAFETY: FFI. The name is a C string, and the storage holds a `sockaddr_ll` of the length given.
    let address = unsafe {
        let link = storage.view_as::<libc::sockaddr_ll>();
        (link.sll_family, link.sll_protocol) = (libc::AF_PACKET as u16, ethertype.to_be());
        link.sll_ifindex = libc::if_nametoindex(interface.as_ptr()) as i32;
        SockAddr::new(storage, size_of::<libc::sockaddr_ll>() as libc::socklen_t)
    };
    socket.bind(&address).unwrap();
    socket.set_read_timeout(Some(POLL)).unwrap();
    socket
}

struct Shared {
    near: TapDevice,
    far: Socket,
    paths: [Mutex<Path>; 2],
    stop: AtomicBool,
}

pub struct Relay {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

impl Shared {
    fn carry_requests(&self) {
        let (mut buffer, mut random) = ([0; 2048], Pcg64Mcg::seed_from_u64(1));
        while !self.stop.load(Ordering::Relaxed) {
            TapDevice::wait(std::slice::from_ref(&self.near), POLL);
            if let Some(frame) = self.near.read(&mut buffer).unwrap().filter(|frame| is_control(frame)) {
                let mut path = self.paths[0].lock().unwrap();
                path.carry(frame, &mut random).iter().for_each(|frame| _ = self.far.send(frame).unwrap());
            }
        }
    }

    fn carry_replies(&self) {
        let (mut buffer, mut random) = ([0; 2048], Pcg64Mcg::seed_from_u64(2));
        while !self.stop.load(Ordering::Relaxed) {
            let Ok(length) = (&self.far).read(&mut buffer) else { continue };
            // The reader never hears of its last step.
            if self.paths[0].lock().unwrap().steps_left != Some(0) {
                let frames = self.paths[1].lock().unwrap().carry(&buffer[..length], &mut random);
                frames.iter().for_each(|frame| self.near.write(frame));
            }
        }
    }
}

impl Relay {
    pub fn new(chance: f64) -> Self {
        let near = TapDevice::create("relay").unwrap();
        near.start().unwrap();
        let paths = [(); 2].map(|()| Mutex::new(Path { chance, ..Path::default() }));
        let shared = Arc::new(Shared { near, far: socket(c"nic", ETHERTYPE), paths, stop: false.into() });
        let threads = [Shared::carry_requests, Shared::carry_replies].map(|carry| {
            let shared = shared.clone();
            thread::spawn(move || carry(&shared))
        });
        Self { shared, threads: threads.into() }
    }

    pub fn requests(&self) -> MutexGuard<'_, Path> {
        self.shared.paths[0].lock().unwrap()
    }

    pub fn replies(&self) -> MutexGuard<'_, Path> {
        self.shared.paths[1].lock().unwrap()
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.shared.stop.store(true, Ordering::Relaxed);
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}
