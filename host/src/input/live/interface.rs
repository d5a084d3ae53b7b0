//! Capturing on a network interface, through one ring for each core.

use std::ffi::CString;
use std::io;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use super::ring::{self, Ring};
use super::{PATIENCE, socket};
use crate::input::capture::{Layer, Wrappers, decap};
use crate::input::drain::Source;
use crate::input::{Error, refuse};
use crate::record::{Batch, Statistic};

/// The most rings, and the memory of all together.
const MAX_RINGS: usize = 8;
const MEMORY: usize = 32 << 20;
/// The least time between two warnings of drops.
const WARN_EVERY: Duration = Duration::from_secs(60);
/// The packets from which a hint about wrappers is drawn.
const HINT_AFTER: u64 = 200;

pub(super) struct Interface {
    name: String,
    decap: bool,
    /// None while the interface is away.
    rings: Vec<Ring>,
    /// Whether the user has been told that it is down or away.
    down: bool,
    checked: Option<Instant>,
    /// Drops that no warning has named yet, and when the last warning was.
    unsaid_drops: u64,
    warned: Option<Instant>,
    /// Until the hint has been given, or is not wanted.
    wrappers: Option<Wrappers>,
}

/// A copy of one block of a ring, so that the kernel has the block back at once.
#[derive(Default)]
pub(super) struct Block {
    bytes: Vec<u8>,
    decap: bool,
    statistics: Vec<Statistic>,
    warnings: Vec<String>,
}

/// The index of an interface; 0 for `any`.
fn index_of(name: &str) -> Option<u32> {
    let text = CString::new(name).ok()?;
    // SAFETY: the string ends in a zero, and outlives the call.
    let index = unsafe { libc::if_nametoindex(text.as_ptr()) };
    (index != 0 || name == "any").then_some(index)
}

/// Rings that share an interface's frames. They fail with `NetworkDown` while it is down.
fn rings(index: u32, decap: bool) -> io::Result<Vec<Ring>> {
    let count = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_RINGS);
    let (mut rings, mut group) = (Vec::new(), None);
    for _ in 0..count {
        let ring = Ring::new(index, MEMORY / count / ring::BLOCK)?;
        if ring.take_error() {
            return Err(io::ErrorKind::NetworkDown.into());
        }
        group = Some(ring.join(group)?);
        rings.push(ring);
    }
    // Only now, since a ring outside the group would get a copy of every frame.
    rings.iter().try_for_each(|ring| ring.start(decap)).map(|()| rings)
}

/// Whether an interface is up, which is cheaper to ask than to find out by making rings.
fn is_up(name: &str) -> bool {
    let Ok(any_socket) = std::os::unix::net::UnixDatagram::unbound() else { return true };
    // SAFETY: zeros are a valid request.
    let mut request: libc::ifreq = unsafe { std::mem::zeroed() };
    for (to, from) in request.ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(name.bytes()) {
        *to = from as libc::c_char;
    }
    // SAFETY: the kernel writes only the flags of the request, which is the member that is then read.
    unsafe {
        libc::ioctl(std::os::fd::AsRawFd::as_raw_fd(&any_socket), libc::SIOCGIFFLAGS as _, &mut request) != 0
            || i32::from(request.ifr_ifru.ifru_flags) & libc::IFF_UP != 0
    }
}

impl Interface {
    pub(super) fn open(name: &str, decap: bool) -> Result<Self, Error> {
        let Some(index) = index_of(name) else {
            return refuse(format!("there is no interface {name:?}; `ip link` lists them"));
        };
        let rings = match rings(index, decap) {
            Ok(rings) => rings,
            Err(error) if error.kind() == io::ErrorKind::NetworkDown => Vec::new(),
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                return refuse(format!(
                    "capturing on {name} needs CAP_NET_RAW: run as root, or once `sudo setcap cap_net_raw+ep $(which vhll)`"
                ));
            }
            Err(error) => return refuse(format!("cannot capture on {name}: {error}")),
        };
        let wrappers = (!decap).then(|| Wrappers::new(false));
        Ok(Self {
            name: name.into(),
            decap,
            rings,
            down: false,
            checked: None,
            unsaid_drops: 0,
            warned: None,
            wrappers,
        })
    }

    /// Copies the oldest block that any ring has.
    fn take(&mut self, block: &mut Block) -> bool {
        let ready = self.rings.iter_mut().filter_map(|ring| Some((ring::opened(ring.peek()?), ring)));
        let Some((_, ring)) = ready.min_by_key(|&(opened, _)| opened) else { return false };
        block.bytes.extend_from_slice(ring.peek().unwrap_or_default());
        ring.release();
        true
    }

    fn count_drops(&mut self, block: &mut Block) {
        let value = self.rings.iter().map(Ring::take_drops).sum();
        let (name, help) =
            ("kernel_drops_total", "Packets that the kernel dropped because the rings were full.");
        block.statistics.push(Statistic { name, help, label: None, value });
        self.unsaid_drops += value;
        if self.unsaid_drops > 0 && self.warned.is_none_or(|warned| warned.elapsed() >= WARN_EVERY) {
            block.warnings.extend(self.drop_warning());
            (self.unsaid_drops, self.warned) = (0, Some(Instant::now()));
        }
    }

    fn drop_warning(&self) -> Option<String> {
        let drops = self.unsaid_drops;
        (drops > 0).then(|| {
            format!("the kernel dropped {drops} packets that were not read in time, so counts may be low")
        })
    }

    /// Rings outlive an interface that only goes down. One that goes away needs new rings.
    fn check_link(&mut self, block: &mut Block) {
        let index = index_of(&self.name);
        let went_down = self.rings.iter().filter(|ring| ring.take_error()).count() > 0;
        let gone = self.rings.first().is_some_and(|ring| index.is_none() || ring.index() != index);
        if (went_down || gone || self.rings.is_empty()) && !std::mem::replace(&mut self.down, true) {
            block.warnings.push("the interface is down or gone; waiting for it".into());
        }
        // The kernel hands over the last frames of a lost interface as their block retires.
        if gone && !went_down && self.rings.iter().all(|ring| ring.peek().is_none()) {
            self.rings.clear();
        } else if self.down
            && !gone
            && let Some(index) = index
            && is_up(&self.name)
        {
            if self.rings.is_empty() {
                self.rings = rings(index, self.decap).unwrap_or_default();
            }
            self.down = self.rings.is_empty();
            block.warnings.extend((!self.down).then(|| "the interface is up, and is captured again".into()));
        }
    }

    /// Looks at the first frames of a block.
    fn hint(&mut self, block: &mut Block) {
        let Some(wrappers) = &mut self.wrappers else { return };
        let mut left = 64;
        ring::for_each(&block.bytes, |_, layer| {
            if left > 0 {
                left -= 1;
                wrappers.sample(1, |_| layer);
            }
        });
        if let Some(hint) = wrappers.hint().filter(|_| wrappers.packets() >= HINT_AFTER) {
            block.warnings.push(hint);
            self.wrappers = None;
        }
    }
}

impl Source for Interface {
    type Block = Block;

    fn fill(&mut self, block: &mut Block) -> Result<bool, Error> {
        block.bytes.clear();
        block.decap = self.decap;
        let mut taken = self.take(block);
        if !taken {
            socket::wait(self.rings.iter().map(AsFd::as_fd), PATIENCE);
            taken = self.take(block);
        }
        let due = self.checked.is_none_or(|checked| checked.elapsed() >= PATIENCE);
        if due || !taken {
            self.checked = Some(Instant::now());
            self.count_drops(block);
            self.check_link(block);
        }
        if due && taken {
            self.hint(block);
        }
        Ok(true)
    }

    fn parse(block: &mut Block, batch: &mut Batch) -> Result<(), Error> {
        batch.statistics.append(&mut block.statistics);
        batch.warnings.append(&mut block.warnings);
        if !block.bytes.is_empty() {
            let mut scratch = Vec::new();
            ring::for_each(&block.bytes, |time, outer: Layer| {
                let layer = if block.decap { decap::strip(outer) } else { outer };
                batch.push_frame(time, layer.frame(&mut scratch));
            });
        }
        Ok(())
    }

    fn warnings(&self, _: &[Block]) -> Vec<String> {
        Vec::from_iter(self.drop_warning())
    }
}
