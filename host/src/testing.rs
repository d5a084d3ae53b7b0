//! What the unit tests share.

use vhll_refmodel::{Key, Settings, Shape, Sketch};

use crate::snapshot::{Snapshot, Span};
use crate::time::SECOND;

/// The epoch that starts at `second`, in which one flow touches `pairs` new elements.
pub(crate) fn epoch(second: u64, pairs: u64) -> Snapshot {
    let mut sketch = Sketch::new(Shape::new(256, 16, 16, 32).unwrap(), Settings::default());
    for element in 0..pairs {
        sketch.add_pair(&Key::from(1), &Key::from(u128::from(second << 32 | element)));
    }
    let span = Span { start: second * SECOND, end: (second + 1) * SECOND };
    Snapshot { span: Some(span), ..Snapshot::new(sketch) }
}
