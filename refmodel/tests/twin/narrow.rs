//! Narrow registers and the cap on a flow's slots.

use vhll_refmodel::readout::{Epoch, image_bytes, pack, unpack};
use vhll_refmodel::{Delta, Filter, Key, Settings, Shape, Sketch};

fn tables() -> Shape {
    Shape::new(1040, 16, 100, 32).unwrap()
}

fn sketch(shape: Shape, floor: u8, flows: u128, elements: u128) -> Sketch {
    let mut settings = Settings::default();
    settings.floor = floor;
    let mut sketch = Sketch::new(shape, settings);
    for flow in 0..flows {
        for element in 0..elements {
            sketch.add_pair(&Key::from(flow), &Key::from(element));
        }
    }
    sketch
}

#[test]
fn a_level_is_the_steps_above_the_floor() {
    let shape = tables().with_register_bits(2, 2).unwrap();
    assert_eq!((1..=9).map(|rank| shape.level(rank, 1)).collect::<Vec<_>>(), [0, 1, 1, 2, 2, 3, 3, 3, 3]);
    assert_eq!(tables().level(9, 4), 9);
}

#[test]
fn every_width_holds_the_levels_of_the_five_bit_pool_and_survives_its_image() {
    let wide = sketch(tables(), 0, 100, 50);
    for (bits, step, floor) in [(1, 1, 3), (2, 2, 1), (3, 1, 0), (4, 3, 2), (5, 1, 0)] {
        let shape = tables().with_register_bits(bits, step).unwrap();
        let narrow = sketch(shape, floor, 100, 50);
        let levels = wide.pool.registers().iter().map(|&rank| shape.level(rank, floor));
        assert!(levels.eq(narrow.pool.registers().iter().copied()));
        assert_eq!(narrow.sample, wide.sample);

        let image = pack(&narrow, Epoch::default());
        assert_eq!(image_bytes(shape), 4 * (32 + 33 * bits + 200));
        for (i, &level) in narrow.pool.registers().iter().enumerate() {
            let bit = |at: usize| image[128 + at / 8] >> (at % 8) & 1;
            assert_eq!((0..bits as usize).map(|b| bit(i * bits as usize + b) << b).sum::<u8>(), level);
        }
        assert_eq!(unpack(shape, &image).unwrap().0, narrow);
        assert_eq!(Delta::of(&narrow).to_sketch(), narrow);
    }
}

#[test]
fn a_flow_holds_one_slot_in_each_row_of_a_capped_sample() {
    let shape = tables().with_cap(Some(16)).unwrap();
    assert_eq!(shape.slots(), 96);
    let rows = Delta::of(&sketch(shape, 0, 1, 5000)).slots.into_iter().map(|(slot, _)| slot % 16);
    let mut rows: Vec<_> = rows.collect();
    rows.sort();
    assert_eq!(rows, Vec::from_iter(0..16));
}

#[test]
fn the_settings_words_hold_every_filter_and_floor() {
    let mut settings = Settings::default();
    for (&filter, fields) in Filter::ALL.iter().zip([0x00, 0x01, 0x02, 0x04, 0x06, 0x08]) {
        (settings.filter, settings.floor) = (filter, 19);
        assert_eq!(settings.to_words()[1], 19 << 24 | fields << 16 | 0x0201);
        assert_eq!(Settings::from_words(settings.to_words()), settings);
    }
}

#[test]
fn what_cannot_be_is_refused_by_name() {
    let narrow = tables().with_register_bits(2, 2).unwrap();
    let error = sketch(narrow, 1, 1, 1).merge(&sketch(narrow, 3, 1, 1)).unwrap_err();
    assert_eq!(error.to_string(), "floor is 1 in one and 3 in the other");
    for (shape, word) in [
        (tables().with_register_bits(6, 1), "register-bits must be"),
        (tables().with_register_bits(5, 2), "step must be 1"),
        (tables().with_cap(Some(24)), "cap must be a power of two"),
        (tables().with_cap(Some(64)), "slots must be (with cap 64)"),
    ] {
        assert!(shape.unwrap_err().to_string().starts_with(word), "{word}");
    }
}
