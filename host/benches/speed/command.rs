//! The time and the memory of a whole command.

use std::io::Read;
use std::process::{Child, Command, Stdio};
use std::time::Instant;

pub const VHLL: &str = env!("CARGO_BIN_EXE_vhll");

#[derive(Clone, Copy)]
pub struct Usage {
    pub elapsed: f64,
    pub processor: f64,
    /// The peak resident memory, which holds the heap.
    pub mebibytes: f64,
}

/// Runs a command to its end, while `feed` has the child. Gives its standard output too.
pub fn measure(command: &mut Command, feed: impl FnOnce(&mut Child)) -> (Usage, String) {
    let start = Instant::now();
    let mut child =
        command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().expect("the command is installed");
    feed(&mut child);
    let (mut out, mut status) = (String::new(), 0);
    child.stdout.take().unwrap().read_to_string(&mut out).unwrap();
    // SAFETY: `rusage` is plain integers, and the call only writes to it and to `status`.
    let usage = unsafe {
        let mut usage = std::mem::zeroed::<libc::rusage>();
        assert!(libc::wait4(child.id() as i32, &mut status, 0, &mut usage) > 0);
        usage
    };
    assert_eq!(status, 0, "{command:?} failed");
    let processor =
        [usage.ru_utime, usage.ru_stime].map(|time| time.tv_sec as f64 + time.tv_usec as f64 * 1e-6);
    let (elapsed, mebibytes) = (start.elapsed().as_secs_f64(), usage.ru_maxrss as f64 / 1024.0);
    (Usage { elapsed, processor: processor.iter().sum(), mebibytes }, out)
}
