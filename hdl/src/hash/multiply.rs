//! Multiplication by a constant, from 16-bit products so that each is one DSP on any FPGA.

use crate::parts::*;

/// A product with registers on both sides, for synthesis to take into the DSP.
#[derive(LogicBlock, Default)]
struct Product {
    about: About,
    a: Input<Bits<16>>,
    b: Input<Bits<16>>,
    p: Output<Word>,
    operand: Reg<Bits<16>>,
    result: Reg<Word>,
}

impl Product {
    fn new(_: usize) -> Self {
        Self { about: About::new("product", "a times the constant b, after 2 clocks."), ..Default::default() }
    }
}

impl Logic for Product {
    #[hdl_gen]
    fn update(&mut self) {
        self.operand.next = self.a.val();
        self.result.next = self.operand.val() * self.b.val();
        self.p.next = self.result.val();
    }
}

/// `x * factor + addend`, wrapping. The addend is due [`Multiply::ADDEND`] clocks after `x`.
#[derive(LogicBlock, Default)]
pub struct Multiply {
    about: About,
    pub x: Input<Word>,
    pub factor: Input<Word>,
    pub addend: Input<Word>,
    pub result: Output<Word>,
    x_bits: Param,
    products: Vec<Product>,
    straight: Reg<Word>,
    crossed: Reg<Bits<16>>,
    low: Reg<Bits<16>>,
    high: Reg<Bits<16>>,
}

impl Multiply {
    pub const ADDEND: usize = 2;
    pub const LATENCY: usize = 4;

    /// An `x` of 16 bits or fewer saves a product.
    pub fn new(x_bits: usize) -> Self {
        Self {
            about: About::new(
                &format!("multiply_{x_bits}x32"),
                "x times a constant factor, plus an addend that is 2 clocks late, in 4 clocks.",
            ),
            x: narrow(x_bits),
            x_bits: x_bits.into(),
            products: many(3, Product::new),
            ..Default::default()
        }
    }
}

impl Logic for Multiply {
    #[hdl_gen]
    fn update(&mut self) {
        for i in 0..3 {
            self.products[i].a.next = self.x.val().get_bits::<16>(16 * (i >> 1));
            self.products[i].b.next = self.factor.val().get_bits::<16>(16 * (i & 1));
        }
        self.straight.next = self.products[0].p.val() + self.addend.val();
        self.crossed.next = self.products[1].p.val().get_bits::<16>(0);
        if self.x_bits.val() > 16 {
            self.crossed.next = (self.products[1].p.val() + self.products[2].p.val()).get_bits::<16>(0);
        }
        self.low.next = self.straight.val().get_bits::<16>(0);
        self.high.next = self.straight.val().get_bits::<16>(16) + self.crossed.val();
        self.result.next = self.high.val().get_bits::<32>(0) << 16 | self.low.val().get_bits::<32>(0);
    }
}

/// The twin's [`vhll_refmodel::hash::reduce`].
#[derive(LogicBlock, Default)]
pub struct Reduce {
    about: About,
    pub hash: Input<Word>,
    pub index: Output<Word>,
    range: Param,
    index_bits: Param,
    products: Vec<Product>,
    by_low: Reg<Word>,
    by_high: Reg<Bits<48>>,
    scaled: Reg<Word>,
    shifted: Reg<Word>,
}

impl Reduce {
    pub const LATENCY: usize = 4;

    pub fn new(range: usize) -> Self {
        let bits = index_bits(range);
        Self {
            about: About::new(
                &format!("reduce_to_{range}"),
                &format!("Maps a hash evenly onto 0..{range}, in 4 clocks."),
            ),
            index: narrow(bits),
            range: range.into(),
            index_bits: bits.into(),
            products: many(4, Product::new),
            by_high: Reg::narrow(16 + bits),
            scaled: Reg::narrow(bits),
            shifted: Reg::narrow(bits).delayed(Self::LATENCY),
            ..Default::default()
        }
    }
}

impl Logic for Reduce {
    #[hdl_gen]
    fn update(&mut self) {
        for i in 0..4 {
            self.products[i].a.next = self.hash.val().get_bits::<16>(16 * (i & 1));
            self.products[i].b.next = self.range.val().to_bits::<32>().get_bits::<16>(16 * (i >> 1));
        }
        self.by_low.next = self.products[1].p.val() + (self.products[0].p.val() >> 16);
        self.by_high.next = ((self.products[3].p.val().get_bits::<48>(0) << 16)
            + self.products[2].p.val().get_bits::<48>(0))
            & self.by_high.mask;
        self.scaled.next = self.by_low.val() >> 16 & self.scaled.mask;
        if self.range.val() > 0xffff {
            self.scaled.next = (self.by_high.val() + self.by_low.val().get_bits::<48>(0)).get_bits::<32>(16)
                & self.scaled.mask;
        }

        self.shifted.next = self.hash.val() >> (32 - self.index_bits.val());
        self.index.next = self.scaled.val();
        if self.range.val() == 1 << self.index_bits.val() {
            self.index.next = self.shifted.val();
        }
    }
}
