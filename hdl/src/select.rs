//! One word of 32. The index is decoded first, so that no net drives more than one word's gates.

use crate::parts::*;

#[derive(LogicBlock, Default)]
pub struct Select {
    about: About,
    pub words: Vec<Input<Word>>,
    pub index: Input<Bits<5>>,
    pub word: Output<Word>,
    chosen: Vec<Reg<Bit>>,
    gated: Wire<Word>,
    gathered: Wire<Word>,
    groups: Vec<Reg<Word>>,
    result: Reg<Word>,
}

impl Select {
    pub const LATENCY: usize = 3;

    pub fn new() -> Self {
        let about = About::new("word_select", "One of 32 words, 3 clocks after its index.");
        Self { about, words: plain(32), chosen: plain(32), groups: plain(4), ..Default::default() }
    }
}

impl Logic for Select {
    #[hdl_gen]
    fn update(&mut self) {
        for group in 0..4 {
            self.gathered.next = 0.into();
            for i in 0..8 {
                self.chosen[8 * group + i].next = self.index.val() == (8 * group + i).val();
                self.gated.next = 0.into();
                if self.chosen[8 * group + i].val() {
                    self.gated.next = self.words[8 * group + i].val();
                }
                self.gathered.next = self.gathered.val() | self.gated.val();
            }
            self.groups[group].next = self.gathered.val();
        }
        self.result.next =
            self.groups[0].val() | self.groups[1].val() | self.groups[2].val() | self.groups[3].val();
        self.word.next = self.result.val();
    }
}
