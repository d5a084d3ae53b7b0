//! Reading epochs from a card: a [`Driver`] speaks the core's protocol over any [`Transport`].
//!
//! ```no_run
//! use vhll::device::Spec;
//! use vhll::refmodel::Settings;
//!
//! let mut card = "xdma:/dev/xdma0".parse::<Spec>()?.open()?;
//! let (sketch, epoch) = match card.frozen()? {
//!     Some(left_behind) => left_behind,
//!     None => card.swap(&Settings::default(), 0)?,
//! };
//! println!("epoch {} had {} packets", epoch.number, sketch.counters.packets);
//! card.release()?;
//! # Ok::<(), vhll::device::Error>(())
//! ```
//!
//! Opening `pci:` or `mqnic:` installs a handler for SIGBUS, so that a card's removal is an error. It passes
//! every other SIGBUS on to the handler that it found.

mod bar;
mod driver;
#[cfg(target_os = "linux")]
mod eth;
mod mapping;
mod mqnic;
mod node;
mod pci;
mod spec;
mod xdma;

use std::io;
use std::time::Duration;

pub use driver::Driver;
pub use spec::Spec;

/// A way to reach the core. The [`Driver`] retries what fails, so a transport tries each access once.
pub trait Transport {
    /// Reads the 32-bit register at a byte offset from the core's base.
    fn read(&mut self, offset: u32) -> io::Result<u32>;

    /// Writes the 32-bit register at a byte offset from the core's base.
    fn write(&mut self, offset: u32, value: u32) -> io::Result<()>;

    /// Reads the frozen image from a byte offset by DMA, and says how many bytes came; they may be
    /// fewer than asked for. The offset and the length are multiples of 4.
    ///
    /// The default gives [`io::ErrorKind::Unsupported`], upon which the driver reads the image
    /// through the register window.
    fn dma(&mut self, offset: u32, buffer: &mut [u8]) -> io::Result<usize> {
        let _ = (offset, buffer);
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Lets the card's time pass. The driver has no other clock, so a simulator runs its core here.
    fn pause(&mut self, duration: Duration) {
        std::thread::sleep(duration);
    }

    /// Something that an operator should hear of, although no access failed. Each is given once.
    fn warning(&mut self) -> Option<String> {
        None
    }
}

macro_rules! forward_transport {
    ($($pointer:ty),*) => {$(
        impl<T: Transport + ?Sized> Transport for $pointer {
            fn read(&mut self, offset: u32) -> io::Result<u32> {
                (**self).read(offset)
            }

            fn write(&mut self, offset: u32, value: u32) -> io::Result<()> {
                (**self).write(offset, value)
            }

            fn dma(&mut self, offset: u32, buffer: &mut [u8]) -> io::Result<usize> {
                (**self).dma(offset, buffer)
            }

            fn pause(&mut self, duration: Duration) {
                (**self).pause(duration);
            }

            fn warning(&mut self) -> Option<String> {
                (**self).warning()
            }
        }
    )*};
}

forward_transport!(&mut T, Box<T>);

/// Why a card could not be read. No error releases a bank, so a later attempt finds it again.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The device is misnamed or could not be opened; the message says what to do.
    #[error("{0}")]
    Open(String),
    /// What answers is not a core that this driver knows.
    #[error("{0}")]
    Foreign(String),
    /// The card reads as all ones, as one does that is disabled or removed.
    #[error(
        "the card reads as all ones: it is disabled, removed or being reprogrammed; check `lspci -v`, \
         and rescan the bus after loading a bitstream"
    )]
    Gone,
    /// The card was reset since the last call. The next call finds it as it is after a reset.
    #[error("the card was reset, which wiped what it had counted")]
    Reset,
    /// An access failed on every attempt.
    #[error("{0}")]
    Access(String),
    /// The card did not reach a state within the time-out.
    #[error("{0}")]
    Timeout(String),
    /// The frozen bank's image was damaged on every attempt.
    #[error("{0}")]
    Damaged(String),
    /// A swap was asked for while a bank is frozen.
    #[error("a bank is still frozen: read it and release it before the next swap")]
    Unreleased,
    /// The card's shape has no room for the settings.
    #[error(transparent)]
    Settings(vhll_refmodel::Error),
}
