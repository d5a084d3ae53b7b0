//! A loaded model: the Rust face of `shim.cpp`, and the only `unsafe` that cosimulation needs.

use std::ffi::{CString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use libloading::Library;

/// What the resets and the two bus ports are driven with. A value must fit its port.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct Inputs {
    pub rst: u32,
    pub bus_rst: u32,
    pub lite_awaddr: u32,
    pub lite_awvalid: u32,
    pub lite_wdata: u32,
    pub lite_wstrb: u32,
    pub lite_wvalid: u32,
    pub lite_bready: u32,
    pub lite_araddr: u32,
    pub lite_arvalid: u32,
    pub lite_rready: u32,
    pub arid: u32,
    pub araddr: u32,
    pub arlen: u32,
    pub arsize: u32,
    pub arburst: u32,
    pub arvalid: u32,
    pub rready: u32,
}

/// What the two bus ports show. All come from registers, so they hold until the next bus edge.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct Outputs {
    pub lite_awready: u32,
    pub lite_wready: u32,
    pub lite_bresp: u32,
    pub lite_bvalid: u32,
    pub lite_arready: u32,
    pub lite_rdata: u32,
    pub lite_rresp: u32,
    pub lite_rvalid: u32,
    pub arready: u32,
    pub rid: u32,
    pub rdata: u32,
    pub rresp: u32,
    pub rlast: u32,
    pub rvalid: u32,
}

/// One clock of one tap.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Beat {
    pub data: [u8; 128],
    pub keep: [u8; 16],
    pub valid: bool,
    pub last: bool,
    pub user: bool,
}

/// A rising edge of either clock, or of both.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Edge {
    pub picoseconds: u64,
    pub packet: bool,
    pub bus: bool,
}

type Open = unsafe extern "C" fn(c_int, usize, *const c_char) -> *mut c_void;
type Close = unsafe extern "C" fn(*mut c_void);
type Step =
    unsafe extern "C" fn(*mut c_void, *const Edge, usize, *const Beat, usize, usize, &Inputs, &mut Outputs);

pub struct Model {
    handle: *mut c_void,
    step: Step,
    close: Close,
    lanes: usize,
    beat_bytes: usize,
}

impl Model {
    /// Loads a library that [`crate::verilate::library`] built for taps of this size.
    pub fn open(
        library: &Path,
        lanes: usize,
        beat_bytes: usize,
        seed: u32,
        wave: Option<&Path>,
    ) -> Result<Self> {
        let wave = CString::new(wave.map_or(&[][..], |path| path.as_os_str().as_bytes()))?;
        // SAFETY: FFI. The library was built from our shim, whose functions have these signatures. It is
        // never unloaded, since Verilator leaves thread-local destructors in it.
        unsafe {
            let loaded = Library::new(library)
                .with_context(|| format!("cannot load {}: delete it", library.display()))?;
            let loaded = Box::leak(Box::new(loaded));
            let (step, close) = (*loaded.get::<Step>(b"vhll_step")?, *loaded.get::<Close>(b"vhll_close")?);
            let handle = loaded.get::<Open>(b"vhll_open")?(
                (seed % c_int::MAX as u32 + 1) as c_int,
                lanes * beat_bytes,
                wave.as_ptr(),
            );
            ensure!(
                !handle.is_null(),
                "the Verilog's taps are not {lanes} x {} bits: give its --lanes and --bus-width",
                8 * beat_bytes
            );
            Ok(Self { handle, step, close, lanes, beat_bytes })
        }
    }

    /// Runs the edges. `beats` has one for each lane of each packet edge.
    pub fn step(&mut self, edges: &[Edge], beats: &[Beat], inputs: &Inputs, outputs: &mut Outputs) {
        assert_eq!(beats.len(), self.lanes * edges.iter().filter(|edge| edge.packet).count());
        // SAFETY: FFI. The handle is live, and the shim reads as many beats as were just counted.
        unsafe {
            (self.step)(
                self.handle,
                edges.as_ptr(),
                edges.len(),
                beats.as_ptr(),
                self.lanes,
                self.beat_bytes,
                inputs,
                outputs,
            );
        }
    }
}

impl Drop for Model {
    fn drop(&mut self) {
        // SAFETY: FFI. The handle came from `vhll_open`, and is not used again.
        unsafe { (self.close)(self.handle) }
    }
}
