//! Sketching many pairs at once, with the widest vectors that the processor has.
//!
//! ```
//! use vhll::refmodel::{Key, Settings, Shape, Sketch};
//!
//! let mut fast = Sketch::new(Shape::default(), Settings::default());
//! let mut slow = fast.clone();
//! vhll::batch::add_pairs(&mut fast, &[(7, 1), (7, 2)]);
//! slow.add_pair(&Key::from(7), &Key::from(1));
//! slow.add_pair(&Key::from(7), &Key::from(2));
//! assert_eq!(fast, slow);
//! ```

mod columns;
mod kernel;
mod packed;
mod tables;

use vhll_refmodel::{Key, Sketch};

pub(crate) use columns::Columns;
use kernel::{Column, PAIRS, Scratch, Word};
pub(crate) use tables::Tables;

/// Counts `(flow, element)` pairs as [`Sketch::add_pair`] does, with [`Kernel::best`].
pub fn add_pairs(sketch: &mut Sketch, pairs: &[(u32, u32)]) {
    Kernel::best().add_pairs(sketch, pairs);
}

/// An instruction set to hash with. All give the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kernel {
    /// What every processor of the target has.
    Portable,
    /// x86's 256-bit vectors.
    Avx2,
    /// x86's 512-bit vectors.
    Avx512,
}

impl Kernel {
    /// Every kernel, the slowest first.
    pub const ALL: &[Self] = &[Self::Portable, Self::Avx2, Self::Avx512];

    /// The fastest kernel that this processor can run.
    pub fn best() -> Self {
        Self::ALL.iter().copied().rfind(|kernel| kernel.is_available()).unwrap_or(Self::Portable)
    }

    /// Whether this processor can run the kernel.
    pub fn is_available(self) -> bool {
        match self {
            Self::Portable => true,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => is_x86_feature_detected!("avx2"),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => {
                is_x86_feature_detected!("avx512f")
                    && is_x86_feature_detected!("avx512cd")
                    && is_x86_feature_detected!("avx512bw")
                    && is_x86_feature_detected!("avx512dq")
                    && is_x86_feature_detected!("avx512vl")
            }
            #[cfg(not(target_arch = "x86_64"))]
            _ => false,
        }
    }

    /// As [`add_pairs`], with this kernel, or the portable one if this is not available.
    pub fn add_pairs(self, sketch: &mut Sketch, pairs: &[(u32, u32)]) {
        let (mut scratch, mut flows, mut elements) = (Scratch::new(), Column::ZERO, Column::ZERO);
        // Unpacking passes over the whole table.
        let long = pairs.len() > sketch.shape().registers() as usize / 16;
        let mut tables = Tables::new(sketch);
        if long {
            tables.pack();
        }
        for batch in pairs.chunks(PAIRS) {
            for (pair, (flow, element)) in batch.iter().zip(flows.0.iter_mut().zip(&mut elements.0)) {
                (*flow, *element) = *pair;
            }
            let keys = [&flows, &elements].map(|column| {
                let mut keys = [Word::Same(0); Key::WORDS];
                keys[0] = Word::Each(column);
                keys
            });
            scratch.hash(self, &tables, keys.each_ref());
            scratch.raise(&mut tables, &keys[0], batch.len());
        }
        tables.finish();
    }
}
