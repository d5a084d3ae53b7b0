//! A capture as a source: its frames, and under `--decap` the flow exports among them.

use super::{Block, Blocks, Layer, Wrappers, decap};
use crate::input::Error;
use crate::input::drain::Source;
use crate::input::export::{self, Arrival, Collector};
use crate::input::source::Reader;
use crate::record::Batch;

/// A capture in a pipe may never end, so its hint is given once there have been this many packets.
const HINT_AFTER: u64 = 10_000;

pub(in crate::input) struct Packets {
    blocks: Blocks,
    /// Until the hint has been given, or is not wanted.
    wrappers: Option<Wrappers>,
    collector: Collector,
}

#[derive(Default)]
pub(in crate::input) struct Work {
    block: Block,
    /// The records of a block that holds exports, whose templates make it depend on the blocks before.
    decoded: Option<Batch>,
    hint: Option<String>,
}

fn export_in(layer: Layer<'_>) -> Option<decap::Datagram<'_>> {
    decap::datagram(layer).filter(|datagram| export::recognise(datagram.ports.1, datagram.payload).is_some())
}

impl Packets {
    pub(in crate::input) fn new(reader: Reader, decap: bool) -> Self {
        let wrappers = (!decap).then(|| Wrappers::new(true));
        Self { blocks: Blocks::new(reader, decap), wrappers, collector: Collector::new(Vec::new(), true) }
    }

    fn decode(&mut self, block: &Block) -> Option<Batch> {
        let layers = || {
            block.records.iter().map(|record| (record.time, decap::strip(record.layer(block.buffer.bytes()))))
        };
        layers().find_map(|(_, layer)| export_in(layer))?;
        let (mut batch, mut scratch) = (Batch::default(), Vec::new());
        for (time, layer) in layers() {
            match export_in(layer) {
                Some(datagram) => {
                    let arrival =
                        Arrival { sender: (datagram.sender, datagram.ports.0).into(), time, overruns: 0 };
                    self.collector.receive(arrival, datagram.payload, &mut batch);
                }
                None => batch.push_frame(time, layer.frame(&mut scratch)),
            }
        }
        Some(batch)
    }
}

impl Source for Packets {
    type Block = Work;

    fn fill(&mut self, work: &mut Work) -> Result<bool, Error> {
        let more = self.blocks.fill(&mut work.block)?;
        let Block { buffer, records, decap, .. } = &work.block;
        if let Some(wrappers) = &mut self.wrappers {
            wrappers.sample(records.len(), |at| records[at].layer(buffer.bytes()));
            work.hint = wrappers.hint().filter(|_| more && wrappers.packets() >= HINT_AFTER);
            self.wrappers.take_if(|_| work.hint.is_some());
        } else if *decap {
            work.decoded = self.decode(&work.block);
        }
        Ok(more)
    }

    fn parse(Work { block, decoded, hint }: &mut Work, batch: &mut Batch) -> Result<(), Error> {
        if let Some(decoded) = decoded.take() {
            *batch = decoded;
            return Ok(());
        }
        let (bytes, mut scratch) = (block.buffer.bytes(), Vec::new());
        if block.is_ethernet && !block.decap {
            batch.push_frames(&block.records, |record| (record.time, record.packet(bytes)));
        } else {
            for record in &block.records {
                batch.push_frame(record.time, record.frame(bytes, block.decap, &mut scratch));
            }
        }
        batch.warnings.extend(hint.take());
        Ok(())
    }

    fn warnings(&self, _: &[Work]) -> Vec<String> {
        let hint = self.wrappers.as_ref().and_then(Wrappers::hint);
        [self.blocks.warnings(), Vec::from_iter(hint), self.collector.warnings()].concat()
    }
}
