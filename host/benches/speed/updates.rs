//! Updates from pairs in memory, on one core.

use std::hint::black_box;

use foldhash::{HashMap, HashSet};
use rand::{Rng, SeedableRng};
use vhll::batch::Kernel;
use vhll::refmodel::{Key, Settings, Shape, Sketch};

use crate::{race, row, seconds};

const PAIRS: usize = 10_000_000;
const DISTINCT: usize = 2_500_000;
const FLOWS: usize = 1_000_000;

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
}
