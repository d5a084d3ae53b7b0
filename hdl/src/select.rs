//! One word of 32, in two clocks.

use crate::parts::*;

#[derive(LogicBlock, Default)]
pub struct Select {
    about: About,
    pub words: Vec<Input<Word>>,
    pub index: Input<Bits<5>>,
    pub word: Output<Word>,
    groups: Vec<Vec<Wire<Word>>>,
    of_group: Vec<Reg<Word>>,
    group: Reg<Bits<2>>,
    chosen: Reg<Word>,
}

impl Select {
    pub const LATENCY: usize = 2;

    pub fn new() -> Self {
        let about = About::new("select", "One of 32 words, 2 clocks after its index.");
        Self {
            about,
            words: plain(32),
            groups: many(4, |_| plain(8)),
            of_group: plain(4),
            ..Default::default()
        }
    }
}

impl Logic for Select {
    #[hdl_gen]
    fn update(&mut self) {
        for i in 0..32 {
            self.groups[i / 8][i % 8].next = self.words[i].val();
        }
        for g in 0..4 {
            self.of_group[g].next = self.groups[g][self.index.val().index()].val();
        }
        self.group.next = self.index.val().get_bits::<2>(3);
        self.chosen.next = self.of_group[self.group.val().index()].val();
        self.word.next = self.chosen.val();
    }
}
