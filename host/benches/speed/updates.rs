//! Updates from pairs in memory, on one core.

use std::hint::black_box;

use foldhash::{HashMap, HashSet};
use rand::{Rng, SeedableRng};
use vhll::batch::Kernel;
use vhll::refmodel::{Key, Settings, Shape, Sketch};
use vhll::study::Plan;

use crate::{race, row, seconds};

const PAIRS: usize = 10_000_000;
const DISTINCT: usize = 2_500_000;
const FLOWS: usize = 1_000_000;

/// Empty sketches of equal memory: `plan`'s narrow design, five bits with the same `k` and slots and no
/// cap, and `plan`'s five-bit design.
pub fn designs() -> impl Iterator<Item = (String, [Sketch; 3])> {
    [(170, 1..=5), (170, 2..=2), (1024, 1..=5)].into_iter().map(|(kib, bits)| {
        let plan = Plan::search(kib << 13, 32, 3_000_000, 1000, bits).unwrap();
        let (shape, mut settings) = (plan.shape, Settings::default());
        let registers = shape.registers() * shape.register_bits() / 5;
        let five = Shape::new(registers, shape.per_flow(), shape.slots(), 32).unwrap();
        let planned = Plan::new(kib << 13, 32, 3_000_000, 1000).unwrap().shape;
        settings.floor = plan.floor;
        let name = format!("{}-bit registers in {kib} KiB", shape.register_bits());
        (name, [shape, five, planned].map(|shape| Sketch::new(shape, settings)))
    })
}

pub fn run() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let flows: Vec<u32> = (0..FLOWS).map(|_| random.random()).collect();
    let distinct: Vec<(u32, u32)> = (0..DISTINCT).map(|i| (flows[i % FLOWS], random.random())).collect();
    let pairs: Vec<_> = (0..PAIRS).map(|_| distinct[random.random_range(0..DISTINCT)]).collect();
    let empty = Sketch::new(Shape::new(200_000, 512, 8192, 32).unwrap(), Settings::default());

    let scalar = |sketch: &mut Sketch| {
        for &(flow, element) in &pairs {
            sketch.add_pair(&Key::from(u128::from(flow)), &Key::from(u128::from(element)));
        }
    };
    let mut twin = empty.clone();
    scalar(&mut twin);
    let timed = |fill: &dyn Fn(&mut Sketch)| {
        let mut sketch = empty.clone();
        let time = seconds(|| fill(black_box(&mut sketch)));
        assert!(sketch == twin, "a kernel differs from the twin");
        time
    };
    let mut exact = || {
        // The tables are given their final size, so the count pays for no growth.
        let mut seen = HashSet::with_capacity_and_hasher(DISTINCT, Default::default());
        let mut spreads: HashMap<u32, u32> = HashMap::with_capacity_and_hasher(FLOWS, Default::default());
        seconds(|| {
            for &(flow, element) in &pairs {
                if seen.insert(u64::from(flow) << 32 | u64::from(element)) {
                    *spreads.entry(flow).or_default() += 1;
                }
            }
            black_box(&spreads);
        })
    };
    let kernels = [Kernel::Avx512, Kernel::Avx2, Kernel::Portable];
    let (timed, pairs) = (&timed, &pairs);
    let [mut a, mut b, mut c] =
        kernels.map(|kernel| move || timed(&|sketch| kernel.add_pairs(sketch, pairs)));
    let [scalar, exact, times @ ..] = race([&mut || timed(&scalar), &mut exact, &mut a, &mut b, &mut c]);

    let rate = |seconds: f64| format!("{:.0} M/s", PAIRS as f64 / seconds / 1e6);
    for (kernel, time) in kernels.into_iter().zip(times) {
        let work = format!("Updates from pairs, one core, {kernel:?}");
        let target = if kernel == Kernel::best() { "150 M/s; 3×; 10×" } else { "" };
        let against = format!(
            "{:.1}× scalar ({}); {:.1}× hash set ({})",
            scalar / time,
            rate(scalar),
            exact / time,
            rate(exact)
        );
        match kernel.is_available() {
            true => row(&work, &rate(time), &against, target),
            false => row(&work, "not on this processor", "", ""),
        }
    }
    for (name, [narrow, _, five]) in designs() {
        let timed = |mut sketch: Sketch| seconds(|| Kernel::best().add_pairs(black_box(&mut sketch), pairs));
        let [narrow, five] = race([&mut || timed(narrow.clone()), &mut || timed(five.clone())]);
        let against = format!("{:.2}× as fast as the plan for five bits", five / narrow);
        row(&format!("Updates from pairs, {name}"), &rate(narrow), &against, "0.8×");
    }
}
