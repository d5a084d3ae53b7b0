//! Holds what the RTL gave against the twin.

use vhll_refmodel::{Entry, Sketch};

/// The first way in which the RTL's sketch differs from the twin's, in words.
pub fn first_difference(rtl: &Sketch, twin: &Sketch) -> Option<String> {
    fn differ<T: PartialEq>(
        what: impl FnOnce() -> String,
        rtl: T,
        twin: T,
        show: impl Fn(T) -> String,
    ) -> Option<String> {
        (rtl != twin)
            .then(|| format!("{} is {} in the RTL and {} in the twin", what(), show(rtl), show(twin)))
    }
    let (shape, settings) = (twin.shape(), twin.settings());
    let entry = |entry: Entry| match entry.priority {
        0 => "empty".to_owned(),
        priority => {
            format!("{} at priority {priority:#06x}", settings.flow.format_key(&entry.flow, shape.key_bits()))
        }
    };
    let mut counters = rtl.counters.named().zip(twin.counters.named());
    let mut registers = rtl.pool.registers().iter().zip(twin.pool.registers()).enumerate();
    differ(|| "the shape".into(), rtl.shape(), shape, |shape| format!("{shape:?}"))
        .or_else(|| {
            differ(|| "the setting".into(), rtl.settings(), settings, |settings| format!("{settings:?}"))
        })
        .or_else(|| {
            counters
                .find_map(|((name, a), (_, b))| differ(|| format!("counter {name}"), a, b, |n| n.to_string()))
        })
        .or_else(|| {
            registers.find_map(|(at, (a, b))| differ(|| format!("register {at}"), a, b, u8::to_string))
        })
        .or_else(|| {
            (0..shape.slots()).find_map(|at| {
                differ(|| format!("slot {at}"), rtl.sample.get(at), twin.sample.get(at), entry)
            })
        })
}

#[test]
fn names_the_first_difference_of_each_kind() {
    use vhll_refmodel::{Key, Settings, Shape};

    let twin = Sketch::new(Shape::new(256, 16, 16, 32).unwrap(), Settings::default());
    let mut rtl = twin.clone();
    assert_eq!(first_difference(&rtl, &twin), None);
    rtl.sample.raise(15, 0x0800, &Key::from(0x0a00_0001));
    assert_eq!(
        first_difference(&rtl, &twin).unwrap(),
        "slot 15 is 10.0.0.1 at priority 0x0800 in the RTL and empty in the twin"
    );
    rtl.pool.raise(255, 1);
    rtl.pool.raise(7, 3);
    assert_eq!(first_difference(&rtl, &twin).unwrap(), "register 7 is 3 in the RTL and 0 in the twin");
    rtl.counters.record(Ok(()), 2);
    assert_eq!(first_difference(&rtl, &twin).unwrap(), "counter packets is 2 in the RTL and 0 in the twin");
}
