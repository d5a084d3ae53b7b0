//! A host that speaks the bridge's protocol to the model directly, one request at a time.

use clap::Parser;
use vhll_hdl::{Config, CoreArgs};
use vhll_refmodel::bridge::{MAX_IMAGE_WORDS, Operation, Reply, Request, State, Status, is_control};
use vhll_refmodel::readout::{self, Epoch};
use vhll_refmodel::regmap::{CONTROL, FROZEN, STATUS, SWAP};
use vhll_refmodel::{Shape, Sketch};
use vhll_sim::{Nic, Side};

pub const SOURCE: [u8; 6] = [2, 0, 0, 0, 0, 1];

#[derive(Parser)]
struct Options {
    #[command(flatten)]
    core: CoreArgs,
}

pub fn config(options: &str) -> Config {
    Options::parse_from(["bench"].into_iter().chain(options.split_whitespace())).core.config().unwrap()
}

pub struct Bench {
    pub nic: Nic,
    pub shape: Shape,
    pub reader: u64,
    pub sequence: u32,
    /// Every request that was made.
    pub requests: Vec<Vec<u8>>,
    /// Every reply that came, and the other frames that reached the host.
    pub replies: Vec<Vec<u8>>,
    pub received: Vec<Vec<u8>>,
}

impl Bench {
    /// A NIC that this host has claimed. The sequence numbers are about to wrap around.
    pub fn new(options: &str) -> Self {
        let config = config(options);
        let (nic, shape) = (Nic::new(&config, false).unwrap(), config.shape);
        let (requests, replies, received) = Default::default();
        let mut bench = Self { nic, shape, reader: 7 << 32 | 1, sequence: !2, requests, replies, received };
        assert_eq!(bench.ask(Operation::Claim, 0, 0).0, Status::Done);
        bench
    }

    /// The next request, not yet sent.
    pub fn request(&mut self, operation: Operation, address: u32, value: u32) -> Vec<u8> {
        self.sequence = self.sequence.wrapping_add(1);
        let request = Request { operation, reader: self.reader, sequence: self.sequence, address, value };
        self.requests.push(request.frame(SOURCE).into());
        request.frame(SOURCE).into()
    }

    fn collect(&mut self) {
        while let Some(frame) = self.nic.receive(Side::Host) {
            if is_control(&frame) { &mut self.replies } else { &mut self.received }.push(frame);
        }
    }

    /// Transmits a frame, and gives all the replies that come before the NIC is at rest.
    pub fn transmit(&mut self, frame: &[u8], bad: bool) -> Vec<Vec<u8>> {
        let before = self.replies.len();
        self.nic.send(Side::Host, frame, bad);
        self.settle();
        self.replies[before..].into()
    }

    pub fn settle(&mut self) {
        self.nic.settle().unwrap();
        self.collect();
    }

    /// Transmits a frame, and runs until its next `count` replies have come.
    fn exchange(&mut self, frame: &[u8], count: usize) -> &[Vec<u8>] {
        let (before, start) = (self.replies.len(), self.nic.clocks);
        self.nic.send(Side::Host, frame, false);
        while self.replies.len() < before + count {
            assert!(self.nic.clocks < start + 1_000_000, "the bridge does not answer");
            self.nic.clock();
            self.collect();
        }
        &self.replies[before..]
    }

    /// What the bridge answers to a frame that asks for no image.
    pub fn answer(&mut self, frame: &[u8]) -> (Status, State) {
        let reply = Reply::parse(&self.exchange(frame, 1)[0]).unwrap();
        (reply.status, State::parse(reply.data).unwrap())
    }

    pub fn ask(&mut self, operation: Operation, address: u32, value: u32) -> (Status, State) {
        let request = self.request(operation, address, value);
        self.answer(&request)
    }

    pub fn state(&mut self) -> State {
        self.ask(Operation::Query, 0, 0).1
    }

    pub fn read(&mut self, register: u32) -> u32 {
        let (status, state) = self.ask(Operation::Read, register, 0);
        assert_eq!(status, Status::Done, "{register:#x}");
        state.value
    }

    pub fn write(&mut self, register: u32, value: u32) {
        assert_eq!(self.ask(Operation::Write, register, value).0, Status::Done, "{register:#x}");
    }

    /// Swaps, and looks at `STATUS` after pauses that double.
    pub fn swap(&mut self) {
        self.write(CONTROL, SWAP);
        for pause in 8.. {
            if self.read(STATUS) & FROZEN != 0 {
                return;
            }
            assert!(pause < 20, "no bank freezes");
            (0..1 << pause).for_each(|_| self.nic.clock());
        }
    }

    pub fn frozen(&mut self) -> (Sketch, Epoch) {
        let (bytes, mut image) = (readout::image_bytes(self.shape) as usize, Vec::new());
        while image.len() < bytes {
            let words = MAX_IMAGE_WORDS.min((bytes - image.len()) / 4);
            let request = self.request(Operation::Image, image.len() as u32, words as u32);
            for frame in self.exchange(&request, words.div_ceil(vhll_refmodel::bridge::FRAME_WORDS)) {
                let reply = Reply::parse(frame).unwrap();
                assert_eq!((reply.status, reply.address as usize), (Status::Done, image.len()));
                image.extend(reply.data);
            }
        }
        readout::unpack(self.shape, &image).unwrap()
    }

    /// The frames that have left on the wire.
    pub fn sent(&mut self) -> Vec<Vec<u8>> {
        std::iter::from_fn(|| self.nic.receive(Side::Wire)).collect()
    }
}
