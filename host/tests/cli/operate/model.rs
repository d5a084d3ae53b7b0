//! A card made of the twin, as a transport and as a BAR in a sysfs of our own.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use vhll::device::Transport;
use vhll::refmodel::readout::{self, Epoch};
use vhll::refmodel::regmap::*;
use vhll::refmodel::{Settings, Shape, Sketch};

use super::scans::Packets;
use crate::common::Scratch;

pub const SHAPE: &str = "--registers 4096 --per-flow 64 --slots 512 --key-bits 32";

pub struct Model {
    pub registers: BTreeMap<u32, u32>,
    pub live: Sketch,
    pub frozen: Vec<u8>,
    epoch: Epoch,
    /// The sum of the driver's pauses.
    pub paused: Duration,
}

impl Model {
    /// A card just after its reset.
    pub fn new(window: u32) -> Self {
        let shape = Shape::new(4096, 64, 512, 32).unwrap();
        let registers = BTreeMap::from([
            (ID, ID_VALUE),
            (VERSION, VERSION_VALUE),
            (REGISTERS, shape.registers()),
            (PER_FLOW, shape.per_flow()),
            (SLOTS, shape.slots()),
            (KEY_BITS, shape.key_bits()),
            (IMAGE_BYTES, readout::image_bytes(shape)),
            (WINDOW, window),
            (STATUS, COUNTING | READY | FRESH),
        ]);
        let live = Sketch::new(shape, Settings::default());
        Self { registers, live, frozen: Vec::new(), epoch: Epoch::default(), paused: Duration::ZERO }
    }

    pub fn feed(&mut self, packets: &Packets) {
        packets.0.iter().for_each(|(_, frame)| self.live.add_frame(frame, false));
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.get(WINDOW));
    }

    pub fn get(&self, offset: u32) -> u32 {
        self.registers.get(&offset).copied().unwrap_or(0)
    }

    fn command(&mut self, command: u32) {
        if command == SWAP && self.get(STATUS) & READY != 0 {
            let words = [0, 4, 8, 12].map(|word| self.get(NEXT_SETTINGS + word));
            let closed = u64::from(self.get(STAMP + 4)) << 32 | u64::from(self.get(STAMP));
            self.frozen = readout::pack(&self.live, Epoch { closed, ..self.epoch });
            self.live = Sketch::new(self.live.shape(), Settings::from_words(words));
            self.epoch = Epoch { number: self.epoch.number + 1, opened: closed, closed: 0 };
            self.registers
                .extend((LIVE_SETTINGS..).step_by(4).zip(words).chain([(STATUS, COUNTING | FROZEN)]));
        } else if command == RELEASE && self.get(STATUS) & FROZEN != 0 {
            self.frozen.clear();
            self.registers.insert(STATUS, COUNTING | READY);
        }
    }
}

impl Transport for Model {
    fn read(&mut self, offset: u32) -> io::Result<u32> {
        let window = self.get(WINDOW);
        let Some(within) = offset.checked_sub(window) else { return Ok(self.get(offset)) };
        assert!(within < window, "{offset:#x} is past the window");
        let word = self.frozen.as_chunks().0.get((self.get(PAGE) * window + within) as usize / 4);
        Ok(word.map_or(0, |&word| u32::from_le_bytes(word)))
    }

    fn write(&mut self, offset: u32, value: u32) -> io::Result<()> {
        match offset {
            CONTROL => self.command(value),
            _ => drop(self.registers.insert(offset, value)),
        }
        Ok(())
    }

    fn pause(&mut self, duration: Duration) {
        self.paused += duration;
    }
}

/// A model behind `sys/bus/pci/devices/0000:3b:00.0/resourceN`: a thread mirrors it in that file.
pub struct BarCard(Arc<Mutex<Model>>);

pub const DEVICE: &str = "--device pci:3b:00.0,sysfs=sys";
pub const FOLDER: &str = "sys/bus/pci/devices/0000:3b:00.0";

impl BarCard {
    pub fn new(scratch: &Scratch, bar: u8, base: u32) -> Self {
        // Memory cannot turn a page as fast as a core does, so this window holds the whole image.
        const SIZE: u32 = 8192;
        fs::create_dir_all(scratch.path(FOLDER)).unwrap();
        let file = File::create_new(scratch.path(&format!("{FOLDER}/resource{bar}"))).unwrap();
        file.set_len((base + 2 * SIZE).into()).unwrap();
        let map = memmap2::MmapRaw::map_raw(&file).unwrap();
        let serve = move |model: &mut Model| {
            // SAFETY: each offset is aligned and inside the mapping, which this thread only uses atomically.
            let word = |offset: u32| unsafe {
                AtomicU32::from_ptr(map.as_mut_ptr().add((base + offset) as usize).cast())
            };
            let command = word(CONTROL).swap(0, SeqCst);
            let written = NEXT_SETTINGS..STAMP + 8;
            model.registers.extend(written.step_by(4).map(|offset| (offset, word(offset).load(SeqCst))));
            model.command(command);
            // STATUS goes last, since it announces the rest.
            let image = if command == SWAP { SIZE..2 * SIZE } else { 0..0 };
            let shown = (ID..STATUS).chain(LIVE_SETTINGS..LIVE_SETTINGS + 16).chain(image).step_by(4);
            shown.chain([STATUS]).for_each(|offset| word(offset).store(model.read(offset).unwrap(), SeqCst));
        };
        let card = Self(Arc::new(Mutex::new(Model::new(SIZE))));
        serve(&mut card.model());
        let model = Arc::downgrade(&card.0);
        std::thread::spawn(move || {
            while let Some(model) = model.upgrade() {
                serve(&mut model.lock().unwrap());
                std::thread::sleep(Duration::from_millis(1));
            }
        });
        card
    }

    pub fn model(&self) -> MutexGuard<'_, Model> {
        self.0.lock().unwrap()
    }
}
