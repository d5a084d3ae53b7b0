//! One word of many. The index is decoded first, so that no net drives more than one word's gates.

use crate::parts::*;

#[derive(LogicBlock, Default)]
pub struct Select {
    about: About,
    pub words: Vec<Input<Word>>,
    pub index: Input<Bits<8>>,
    /// Zero for an index past the last word.
    pub word: Output<Word>,
    chosen: Vec<Reg<Bit>>,
    /// Each word if it is chosen, and otherwise zero.
    gated: Vec<Wire<Word>>,
    gathered: Wire<Word>,
    /// The chosen word or zero, for each eight.
    groups: Vec<Reg<Word>>,
    result: Reg<Word>,
}

impl Select {
    pub const LATENCY: usize = 3;

    /// `words` is a multiple of 8.
    pub fn new(words: usize) -> Self {
        let header = format!("One of {words} words, 3 clocks after its index.");
        Self {
            about: About::new(&format!("select_of_{words}"), &header),
            words: plain(words),
            index: narrow(index_bits(words)),
            chosen: plain(words),
            gated: plain(words),
            groups: plain(words / 8),
            ..Default::default()
        }
    }
}

impl Logic for Select {
    #[hdl_gen]
    fn update(&mut self) {
        for i in 0..self.words.len() {
            self.chosen[i].next = self.index.val() == i.val();
            self.gated[i].next = 0.into();
            if self.chosen[i].val() {
                self.gated[i].next = self.words[i].val();
            }
        }
        for group in 0..self.groups.len() {
            self.groups[group].next = self.gated[8 * group].val()
                | self.gated[8 * group + 1].val()
                | self.gated[8 * group + 2].val()
                | self.gated[8 * group + 3].val()
                | self.gated[8 * group + 4].val()
                | self.gated[8 * group + 5].val()
                | self.gated[8 * group + 6].val()
                | self.gated[8 * group + 7].val();
        }
        self.gathered.next = 0.into();
        for group in 0..self.groups.len() {
            self.gathered.next = self.gathered.val() | self.groups[group].val();
        }
        self.result.next = self.gathered.val();
        self.word.next = self.result.val();
    }
}
