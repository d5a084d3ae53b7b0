//! The table of docs/speed.md. Arguments name the groups of rows to measure; without any, all are.

mod capture;
mod command;
mod estimate;
mod site;
mod sources;
mod updates;
mod watch;

/// Runs of each contender. They alternate, and the best of each counts.
const ROUNDS: usize = 5;

/// Prints one row of the table.
fn row(work: &str, measured: &str, against: &str, target: &str) {
    println!("| {work} | {measured} | {against} | {target} |");
}

/// The least of the seconds that each contender reports.
fn race<const N: usize>(mut contenders: [&mut dyn FnMut() -> f64; N]) -> [f64; N] {
    let mut best = [f64::INFINITY; N];
    for _ in 0..ROUNDS {
        for (best, contender) in best.iter_mut().zip(&mut contenders) {
            *best = best.min(contender());
        }
    }
    best
}

/// The processor time of this thread during `work`, which other work on the machine hardly changes.
fn seconds(work: impl FnOnce()) -> f64 {
    let now = || {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: the call only writes to `time`.
        assert_eq!(unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) }, 0);
        time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9
    };
    let start = now();
    work();
    now() - start
}

fn main() {
    let asked: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    // A child's peak memory starts from its parent's, so commands run while this process is small.
    let groups: &[(&str, fn())] = &[
        ("capture", capture::run),
        ("watch", watch::against_top),
        ("release", watch::against_release),
        ("logs", sources::logs),
        ("live", sources::live),
        ("site", site::run),
        ("updates", updates::run),
        ("estimate", estimate::run),
    ];
    let unknown = asked.iter().find(|asked| groups.iter().all(|(name, _)| name != asked));
    assert!(unknown.is_none(), "no group of rows is called {unknown:?}");
    let processor = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let processor = processor.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    println!("{}, {cores} cores\n", processor.map_or(std::env::consts::ARCH, |(_, name)| name));
    println!("| work | measured | against | target |\n|---|---|---|---|");
    for (_, run) in
        groups.iter().filter(|(name, _)| asked.is_empty() || asked.iter().any(|asked| asked == name))
    {
        run();
    }
}
