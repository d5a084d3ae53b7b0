//! The tables depend on the set of pairs alone, and survive the readout image.

use proptest::collection::vec;
use proptest::prelude::*;
use vhll_refmodel::readout::{Epoch, pack, unpack};
use vhll_refmodel::{Key, Settings, Shape, Sketch, Skip};

fn empty() -> impl Strategy<Value = Sketch> {
    (256..3000u32, 4..8u32, 16..70u32, 4..=37u32, any::<[u32; 4]>()).prop_map(|(m, k, s, bytes, settings)| {
        Sketch::new(Shape::new(m, 1 << k, s, 8 * bytes).unwrap(), Settings::from_words(settings))
    })
}

fn pairs() -> impl Strategy<Value = Vec<(u32, u32)>> {
    vec((prop_oneof![0..4u32, any::<u32>()], 0..500u32), 0..400)
}

fn filled(empty: &Sketch, pairs: &[(u32, u32)]) -> Sketch {
    let mut sketch = empty.clone();
    for &(flow, element) in pairs {
        sketch.add_pair(&Key::from(u128::from(flow)), &Key::from(u128::from(element)));
    }
    sketch
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn order_does_not_matter(empty in empty(), (pairs, shuffled) in pairs().prop_flat_map(|p| (Just(p.clone()), Just(p).prop_shuffle()))) {
        prop_assert!(filled(&empty, &pairs) == filled(&empty, &shuffled));
    }

    #[test]
    fn repeats_change_only_the_counters(empty in empty(), pairs in pairs()) {
        let (once, thrice) = (filled(&empty, &pairs), filled(&empty, &pairs.repeat(3)));
        prop_assert!(once.pool == thrice.pool && once.sample == thrice.sample);
        prop_assert_eq!(thrice.counters.counted, 3 * pairs.len() as u64);
    }

    #[test]
    fn a_merge_is_the_sketch_of_both(empty in empty(), a in pairs(), b in pairs()) {
        let mut merged = filled(&empty, &a);
        merged.merge(&filled(&empty, &b)).unwrap();
        prop_assert!(merged == filled(&empty, &[b, a].concat()));
    }

    #[test]
    fn an_image_unpacks_whole_or_not_at_all(empty in empty(), pairs in pairs(), stamps: (u32, u64, u64), at: prop::sample::Index) {
        let (sketch, epoch) = (filled(&empty, &pairs), Epoch { number: stamps.0, opened: stamps.1, closed: stamps.2 });
        let mut image = pack(&sketch, epoch);
        prop_assert!(unpack(sketch.shape(), &image) == Ok((sketch, epoch)));
        let bit = at.index(8 * image.len());
        prop_assert!(unpack(empty.shape(), &image[..bit / 8]).is_err());
        image[bit / 8] ^= 1 << (bit % 8);
        prop_assert!(unpack(empty.shape(), &image).is_err());
    }

    #[test]
    fn every_frame_is_counted_or_skipped(mut sketch in empty(), frames in vec(vec(any::<u8>(), 0..150), 20)) {
        frames.iter().for_each(|frame| sketch.add_frame(frame, false));
        let skipped: u64 = Skip::ALL.iter().map(|&reason| sketch.counters.skipped(reason)).sum();
        prop_assert_eq!((sketch.counters.packets, sketch.counters.counted + skipped), (20, 20));
    }
}

#[test]
fn a_merge_names_each_difference_and_changes_nothing() {
    let ours = filled(&Sketch::new(Shape::default(), Settings::default()), &[(1, 2)]);
    let mut settings = Settings::default();
    settings.seed = 9;
    let mut merged = ours.clone();
    let error = merged.merge(&Sketch::new(Shape::new(200_000, 512, 64, 144).unwrap(), settings)).unwrap_err();
    assert_eq!(
        error.to_string(),
        "slots is 8192 in one and 64 in the other; seed is 0 in one and 9 in the other"
    );
    assert!(merged == ours);
}
