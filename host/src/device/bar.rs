//! A core in a mapped BAR.

use std::io;

use vhll_refmodel::regmap::STATUS;

use super::Transport;
use super::mapping::Mapping;
use super::node::Node;

pub(super) struct Bar {
    pub node: Node,
    pub mapping: Mapping,
    /// Where the core starts in the mapping.
    pub base: usize,
    pub warning: Option<String>,
}

impl Transport for Bar {
    fn read(&mut self, offset: u32) -> io::Result<u32> {
        // A driver's mapping may outlive its device. Each step of the protocol starts at STATUS.
        if offset == STATUS {
            self.node.check_present()?;
        }
        self.mapping.read(self.base + offset as usize)
    }

    fn write(&mut self, offset: u32, value: u32) -> io::Result<()> {
        self.mapping.write(self.base + offset as usize, value)
    }

    fn warning(&mut self) -> Option<String> {
        self.warning.take()
    }
}
