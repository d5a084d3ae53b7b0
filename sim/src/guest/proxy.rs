//! The device's end of QEMU's `x-pci-proxy-dev`, whose messages `hw/remote` defines.
//!
//! A message is a 32-bit command, 4 bytes of padding, a 64-bit size and a body, all in the host's byte order.

use std::io::{ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;

use anyhow::{Context, Result, bail, ensure};

use super::function::Function;

const MEMORY_MAP: u32 = 0;
const REPLY: u32 = 1;
const CONFIG_WRITE: u32 = 2;
const CONFIG_READ: u32 = 3;
const BAR_WRITE: u32 = 4;
const BAR_READ: u32 = 5;
const INTERRUPTS: u32 = 6;
const RESET: u32 = 7;

/// The memory map has the longest body.
const BODY_BYTES: usize = 256;

fn word(bytes: &[u8], index: usize) -> u32 {
    u32::from_ne_bytes(bytes.as_chunks().0[index])
}

fn long(bytes: &[u8], index: usize) -> u64 {
    u64::from_ne_bytes(bytes.as_chunks().0[index])
}

/// Answers QEMU until it hangs up.
pub fn serve(mut socket: &UnixStream, function: &mut Function) -> Result<()> {
    loop {
        let (mut header, mut body) = ([0; 16], [0; BODY_BYTES]);
        match socket.read_exact(&mut header) {
            Err(error) if matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset) => {
                return Ok(());
            }
            outcome => outcome.context("cannot hear from QEMU")?,
        }
        let (command, size) = (word(&header, 0), long(&header, 1));
        ensure!(size <= BODY_BYTES as u64, "QEMU speaks another protocol: a message has {size} bytes");
        socket.read_exact(&mut body[..size as usize]).context("cannot hear from QEMU")?;
        let value = match command {
            // The core is no bus master, and raises no interrupt.
            MEMORY_MAP | INTERRUPTS => continue,
            CONFIG_WRITE => {
                function.write_config(word(&body, 0), word(&body, 1), word(&body, 2));
                0
            }
            CONFIG_READ => function.read_config(word(&body, 0), word(&body, 2)).into(),
            BAR_WRITE => function.write(long(&body, 0), long(&body, 1), word(&body, 4)).map(|()| 0)?,
            BAR_READ => function.read(long(&body, 0), word(&body, 4))?,
            RESET => {
                function.reset();
                0
            }
            _ => bail!("QEMU speaks another protocol: it sent command {command}"),
        };
        let reply = [&REPLY.to_ne_bytes()[..], &[0; 4], &8u64.to_ne_bytes(), &value.to_ne_bytes()].concat();
        match socket.write_all(&reply) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => return Ok(()),
            outcome => outcome.context("cannot answer QEMU")?,
        }
    }
}
