//! A mapping of device memory that survives the device's removal.
//!
//! The kernel takes a removed device's mapping away, and the next access raises SIGBUS. A handler puts
//! blank memory in its place, so that the access completes and can be reported as failed. Any other
//! SIGBUS goes to whoever handled it before.

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicUsize, compiler_fence};
use std::{io, mem, ptr};

use memmap2::{MmapOptions, MmapRaw};

/// The mapping that a thread is touching. The handler takes `start` away if it had to replace it.
struct Touched {
    start: AtomicPtr<u8>,
    length: AtomicUsize,
}

thread_local! {
    static TOUCHED: Touched =
        const { Touched { start: AtomicPtr::new(ptr::null_mut()), length: AtomicUsize::new(0) } };
}

static EARLIER: OnceLock<libc::sigaction> = OnceLock::new();

type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

extern "C" fn on_bus_error(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let (start, length) = TOUCHED.with(|it| (it.start.load(Relaxed), it.length.load(Relaxed)));
    // SAFETY: FFI. The kernel gives a valid `info`. The range is a whole mapping, which its owner is
    // touching and so keeps alive. An earlier handler has the signature that its flags declare.
    unsafe {
        let is_fault = (*info).si_code > 0;
        if is_fault && !start.is_null() && (*info).si_addr().addr().wrapping_sub(start.addr()) < length {
            let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
            let access = libc::PROT_READ | libc::PROT_WRITE;
            if libc::mmap(start.cast(), length, access, flags, -1, 0) != libc::MAP_FAILED {
                return TOUCHED.with(|it| it.start.store(ptr::null_mut(), Relaxed));
            }
        }
        match EARLIER.get().map(|earlier| (earlier.sa_sigaction, earlier.sa_flags & libc::SA_SIGINFO)) {
            Some((libc::SIG_IGN, _)) if !is_fault => {}
            None | Some((libc::SIG_DFL | libc::SIG_IGN, _)) => {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
            Some((handler, 0)) => mem::transmute::<usize, extern "C" fn(c_int)>(handler)(signal),
            Some((handler, _)) => mem::transmute::<usize, Handler>(handler)(signal, info, context),
        }
    }
}

fn install_handler() -> libc::sigaction {
    // SAFETY: FFI. All zeros are a valid `sigaction`, and the handler makes only system calls.
    unsafe {
        let [mut ours, mut earlier]: [libc::sigaction; 2] = mem::zeroed();
        ours.sa_sigaction = on_bus_error as Handler as usize;
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGBUS, &ours, &mut earlier);
        earlier
    }
}

/// One volatile 32-bit access a call: some bridges abort longer ones.
pub(super) struct Mapping {
    map: MmapRaw,
    is_lost: bool,
}

impl Mapping {
    /// Maps `length` bytes from `offset`, which must start a page.
    pub fn new(file: &File, offset: u64, length: usize) -> io::Result<Self> {
        let map = MmapOptions::new().offset(offset).len(length).map_raw(file)?;
        EARLIER.get_or_init(install_handler);
        Ok(Self { map, is_lost: false })
    }

    pub fn len(&self) -> usize {
        self.map.len()
    }

    pub fn read(&mut self, at: usize) -> io::Result<u32> {
        // SAFETY: the word is aligned and inside the mapping, to which no reference exists.
        self.touch(at, |word| u32::from_le(unsafe { word.read_volatile() }))
    }

    pub fn write(&mut self, at: usize, value: u32) -> io::Result<()> {
        // SAFETY: as for `read`, and the mapping is writable.
        self.touch(at, |word| unsafe { word.write_volatile(value.to_le()) })
    }

    fn touch<T>(&mut self, at: usize, access: impl FnOnce(*mut u32) -> T) -> io::Result<T> {
        if !at.is_multiple_of(4) || at + 4 > self.len() {
            return Err(io::Error::other(format!("{at:#x} is not a word of the BAR")));
        }
        let start = self.map.as_mut_ptr();
        let result = TOUCHED.with(|touched| {
            touched.length.store(self.map.len(), Relaxed);
            touched.start.store(start, Relaxed);
            compiler_fence(SeqCst);
            let result = access(start.wrapping_add(at).cast());
            compiler_fence(SeqCst);
            self.is_lost |= touched.start.swap(ptr::null_mut(), Relaxed).is_null();
            result
        });
        if self.is_lost {
            Err(io::Error::other("the device was removed while it was in use"))
        } else {
            Ok(result)
        }
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    use super::*;

    /// A file that is cut short raises SIGBUS as a removed device does.
    fn mapped() -> (File, Mapping) {
        let file = tempfile::tempfile().unwrap();
        file.set_len(1 << 17).unwrap();
        let mapping = Mapping::new(&file, 0, 1 << 17).unwrap();
        (file, mapping)
    }

    #[test]
    fn a_removal_fails_every_later_access_of_that_mapping_alone() {
        let (_, mut other) = mapped();
        other.write(8, 5).unwrap();
        for writes_first in [false, true] {
            let (file, mut mapping) = mapped();
            mapping.write(0x1_0000, 7).unwrap();
            assert_eq!(mapping.read(0x1_0000).unwrap(), 7);
            file.set_len(0).unwrap();
            let first =
                if writes_first { mapping.write(0x1_0000, 7) } else { mapping.read(0x1_0000).map(drop) };
            assert!(first.unwrap_err().to_string().contains("removed"));
            assert!(mapping.read(0).is_err() && mapping.write(0, 1).is_err());
        }
        assert_eq!(other.read(8).unwrap(), 5);
    }

    #[test]
    fn any_other_bus_error_is_still_fatal() {
        const CHILD: &str = "VHLL_TEST_BUS_ERROR";
        if std::env::var_os(CHILD).is_some() {
            let (file, mapping) = mapped();
            file.set_len(0).unwrap();
            // SAFETY: the byte is inside the mapping; the fault is the purpose.
            unsafe { mapping.map.as_ptr().read_volatile() };
            return;
        }
        let mut child = Command::new("sh");
        child.args(["-c", "ulimit -c 0; exec \"$0\" any_other_bus_error_is_still_fatal"]);
        let output = child.arg(std::env::current_exe().unwrap()).env(CHILD, "1").output().unwrap();
        assert_eq!(output.status.signal(), Some(libc::SIGBUS));
    }
}
