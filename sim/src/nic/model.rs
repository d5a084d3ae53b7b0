//! The Rust face of `shim.cpp`.

use std::ffi::c_void;

use anyhow::{Context, Result};
use libloading::Library;

use crate::verilate::{self, Source};

/// One clock of a stream, with room for the widest bus.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Beat {
    pub data: [u8; 128],
    pub keep: [u8; 16],
    pub valid: bool,
    pub last: bool,
    pub bad: bool,
}

impl Default for Beat {
    fn default() -> Self {
        Self { data: [0; 128], keep: [0; 16], valid: false, last: false, bad: false }
    }
}

/// Each pair is the wire's side, then the host's. A value must fit its port.
#[repr(C)]
#[derive(Default)]
pub struct Inputs {
    pub rst: u32,
    pub tick: u32,
    pub ready: [u32; 2],
    pub completion_ready: u32,
    pub awaddr: u32,
    pub awvalid: u32,
    pub wdata: u32,
    pub wvalid: u32,
    pub araddr: u32,
    pub arvalid: u32,
    pub beats: [Beat; 2],
}

/// What the last rising edge saw.
#[repr(C)]
#[derive(Default)]
pub struct Outputs {
    pub busy: u32,
    pub ready: [u32; 2],
    pub completion_valid: u32,
    pub awready: u32,
    pub wready: u32,
    pub bvalid: u32,
    pub arready: u32,
    pub rdata: u32,
    pub rvalid: u32,
    pub beats: [Beat; 2],
}

type Open = unsafe extern "C" fn() -> *mut c_void;
type Close = unsafe extern "C" fn(*mut c_void);
type Clock = unsafe extern "C" fn(*mut c_void, &Inputs, &mut Outputs);

pub struct Model {
    handle: *mut c_void,
    clock: Clock,
    close: Close,
    pub inputs: Inputs,
    pub outputs: Outputs,
}

impl Model {
    /// Builds the model unless it is in the cache, and loads it.
    pub fn open(sources: &[Source]) -> Result<Self> {
        let library = verilate::library_with("vhll_bridged", include_str!("shim.cpp"), sources, false)?;
        // SAFETY: FFI. The library was built from our shim, whose functions have these signatures. It is
        // never unloaded, since Verilator leaves thread-local destructors in it.
        unsafe {
            let loaded = Library::new(&library)
                .with_context(|| format!("cannot load {}: delete it", library.display()))?;
            let loaded = Box::leak(Box::new(loaded));
            let (clock, close) = (*loaded.get::<Clock>(b"vhll_clock")?, *loaded.get::<Close>(b"vhll_close")?);
            let handle = loaded.get::<Open>(b"vhll_open")?();
            Ok(Self { handle, clock, close, inputs: Inputs::default(), outputs: Outputs::default() })
        }
    }

    pub fn clock(&mut self) {
        // SAFETY: FFI. The handle is live, and the shim's structs are laid out as these are.
        unsafe { (self.clock)(self.handle, &self.inputs, &mut self.outputs) }
    }
}

impl Drop for Model {
    fn drop(&mut self) {
        // SAFETY: FFI. The handle came from `vhll_open`, and is not used again.
        unsafe { (self.close)(self.handle) }
    }
}
