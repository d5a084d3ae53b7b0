//! A core behind the Ethernet bridge, reached through its NIC's own queues.

mod session;
mod socket;

use std::io;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use vhll_refmodel::bridge::Operation;

use super::{Error, Transport};
use session::Session;

/// The lease outlasts a dozen of these.
const RENEWAL: Duration = Duration::from_millis(250);

pub(super) struct Eth {
    session: Arc<Mutex<Session>>,
    /// The thread that renews the lease, which ends when the sender is dropped.
    renewer: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
    /// The forgeries that the card had counted at the last warning, or when it was opened.
    forged: u32,
}

fn lock(session: &Mutex<Session>) -> MutexGuard<'_, Session> {
    session.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Eth {
    /// Becomes the card's one reader. With `discard`, the port keeps what it receives from the host.
    pub fn open(interface: &str, discard: bool) -> Result<Self, Error> {
        let open = || -> io::Result<Self> {
            let session = Session::open(interface, discard)?;
            let forged = session.forged();
            let session = Arc::new(Mutex::new(session));
            let ((stop, stopped), shared) = (mpsc::channel(), session.clone());
            let renewer = thread::Builder::new().name("lease".into()).spawn(move || {
                while stopped.recv_timeout(RENEWAL) == Err(RecvTimeoutError::Timeout) {
                    // The driver's next access meets the same failure, and reports it.
                    _ = lock(&shared).renew(RENEWAL);
                }
            })?;
            Ok(Self { session, renewer: Some((stop, renewer)), forged })
        };
        open().map_err(|error| Error::Open(error.to_string()))
    }
}

impl Drop for Eth {
    fn drop(&mut self) {
        if let Some((stop, renewer)) = self.renewer.take() {
            drop(stop);
            _ = renewer.join();
        }
    }
}

impl Transport for Eth {
    fn read(&mut self, offset: u32) -> io::Result<u32> {
        lock(&self.session).access(Operation::Read, offset, 0)
    }

    fn write(&mut self, offset: u32, value: u32) -> io::Result<()> {
        lock(&self.session).access(Operation::Write, offset, value).map(drop)
    }

    fn dma(&mut self, offset: u32, buffer: &mut [u8]) -> io::Result<usize> {
        lock(&self.session).read_image(offset, buffer)
    }

    fn warning(&mut self) -> Option<String> {
        let forged = lock(&self.session).forged();
        // A count that fell was reset.
        let new = forged.saturating_sub(std::mem::replace(&mut self.forged, forged));
        (new > 0).then(|| {
            format!(
                "the card dropped {new} frames from the wire that posed as its requests or replies; they \
                 had no effect, but a neighbour on the link sent them"
            )
        })
    }
}
