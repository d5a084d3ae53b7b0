//! The calls on sockets that the standard library lacks.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::time::Duration;

use libc::c_int;

/// The result of a call that returns -1 when it fails.
pub(super) fn checked(result: c_int) -> io::Result<c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

pub(super) fn set<T>(socket: BorrowedFd, level: c_int, option: c_int, value: &T) -> io::Result<()> {
    let (value, length) = (std::ptr::from_ref(value).cast(), size_of::<T>() as libc::socklen_t);
    // SAFETY: the kernel only reads `length` bytes of `value`.
    checked(unsafe { libc::setsockopt(socket.as_raw_fd(), level, option, value, length) }).map(drop)
}

/// An option that is some 32-bit words.
pub(super) fn get<const N: usize>(socket: BorrowedFd, level: c_int, option: c_int) -> io::Result<[u32; N]> {
    let (mut words, mut length) = ([0u32; N], 4 * N as libc::socklen_t);
    // SAFETY: the kernel writes at most `length` bytes, and any bytes are valid words.
    checked(unsafe {
        libc::getsockopt(socket.as_raw_fd(), level, option, words.as_mut_ptr().cast(), &mut length)
    })?;
    Ok(words)
}

/// Waits until a socket can be read or has an error, a signal comes, or `timeout` has passed.
pub(super) fn wait<'a>(sockets: impl IntoIterator<Item = BorrowedFd<'a>>, timeout: Duration) {
    let entry =
        |socket: BorrowedFd| libc::pollfd { fd: socket.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    let mut entries: Vec<_> = sockets.into_iter().map(entry).collect();
    // SAFETY: the pointer and the length are those of a live vector. A failure only ends the wait early.
    unsafe { libc::poll(entries.as_mut_ptr(), entries.len() as libc::nfds_t, timeout.as_millis() as c_int) };
}
