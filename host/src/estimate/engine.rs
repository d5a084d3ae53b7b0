//! Runs a job over flows: one at a time, or in batches on the widest vectors that the processor has.

use std::array::from_fn;

use rayon::prelude::*;
use vhll_refmodel::Key;
use vhll_refmodel::hash::flow_digest;

use super::gather::{self, LANES};
use super::histogram::Histogram;
use super::narrow::Registers;
use super::sampled::Held;
use super::shrink::{Candidate, Evidence};
use super::solve::{Counts, Solver, joint};
use super::{Estimate, Estimates, Estimator, Likelihood};
use crate::batch::Kernel;

pub(super) struct Engine {
    /// Always one that the processor has.
    pub(super) kernel: Kernel,
    /// Whether the caller chose it.
    chosen: bool,
    /// For registers of two levels: by how many are empty, the roots of a flow that holds no slot.
    unsampled: std::sync::OnceLock<Vec<[f32; 3]>>,
    /// The pool, laid out for the kernel when it is first needed.
    #[cfg(target_arch = "x86_64")]
    permutes: std::sync::OnceLock<Option<gather::Permutes>>,
    #[cfg(target_arch = "x86_64")]
    shuffles: std::sync::OnceLock<Option<gather::Shuffles>>,
}

impl Default for Engine {
    fn default() -> Self {
        Self {
            kernel: Kernel::best(),
            chosen: false,
            unsampled: Default::default(),
            #[cfg(target_arch = "x86_64")]
            permutes: Default::default(),
            #[cfg(target_arch = "x86_64")]
            shuffles: Default::default(),
        }
    }
}

/// What to work out from each flow's histogram and the slots that it holds. `run` is `#[inline(always)]`,
/// so that it is compiled once for each kernel.
pub(super) trait Job: Sync {
    type Out: Copy + Send;
    fn run<const L: usize>(&self, of: &Estimates, counts: &Counts<L>, held: &[Held; L]) -> [Self::Out; L];
}

pub(super) struct Values;
pub(super) struct Intervals;
pub(super) struct Candidates;
struct Histograms;

impl Job for Histograms {
    type Out = Histogram;

    #[inline(always)]
    fn run<const L: usize>(&self, _: &Estimates, counts: &Counts<L>, _: &[Held; L]) -> [Histogram; L] {
        from_fn(|lane| Histogram(from_fn(|rank| counts[rank][lane].into())))
    }
}

impl Job for Candidates {
    type Out = Candidate;

    #[inline(always)]
    fn run<const L: usize>(&self, of: &Estimates, counts: &Counts<L>, held: &[Held; L]) -> [Candidate; L] {
        let (pools, roots) = if of.sketch.shape().is_narrow() {
            let levels = from_fn(|lane| Evidence::Levels(from_fn(|level| counts[level][lane])));
            (levels, of.narrow(counts, held, 3))
        } else {
            let solver = of.solver(counts);
            let fits = solver.fits(&solver.mle());
            (fits.map(Evidence::Ranks), joint(&fits, held, of.k()))
        };
        let plain = rounded(&roots, held);
        from_fn(|lane| Candidate { pool: pools[lane], held: held[lane], plain: plain[lane] })
    }
}

#[inline(always)]
fn rounded<const L: usize>(roots: &[[f32; L]; 3], held: &[Held; L]) -> [Estimate; L] {
    let mut estimates = [Estimate::default(); L];
    for (lane, estimate) in estimates.iter_mut().enumerate() {
        *estimate = Estimate::new([0, 1, 2].map(|root| roots[root][lane].into()), held[lane].slots.into());
    }
    estimates
}

impl Job for Values {
    type Out = f64;

    #[inline(always)]
    fn run<const L: usize>(&self, of: &Estimates, counts: &Counts<L>, held: &[Held; L]) -> [f64; L] {
        let mut values = match of.estimator {
            _ if of.sketch.shape().is_narrow() => of.narrow(counts, held, 1)[0].map(f64::from),
            Estimator::Auto => Candidates.run(of, counts, held).map(|candidate| candidate.plain.estimate),
            Estimator::Mle => of.solver(counts).mle().map(f64::from),
            _ => of.thesis(counts, held),
        };
        for (value, &held) in values.iter_mut().zip(held) {
            *value = Estimate::new([*value; 3], held.slots.into()).estimate;
        }
        values
    }
}

impl Job for Intervals {
    type Out = Estimate;

    #[inline(always)]
    fn run<const L: usize>(&self, of: &Estimates, counts: &Counts<L>, held: &[Held; L]) -> [Estimate; L] {
        if of.sketch.shape().is_narrow() {
            return rounded(&of.narrow(counts, held, 3), held);
        }
        if of.estimator == Estimator::Auto {
            return Candidates.run(of, counts, held).map(|candidate| candidate.plain);
        }
        // Only the likelihood knows how far the pool can be trusted, so it gives every interval.
        let solver = of.solver(counts);
        let mle = solver.mle();
        let values =
            if of.estimator == Estimator::Mle { mle.map(f64::from) } else { of.thesis(counts, held) };
        let mut estimates = [Estimate::default(); L];
        for (lane, fit) in solver.fits(&mle).iter().enumerate() {
            let [low, high] = fit.interval(of.k());
            estimates[lane] = Estimate::new([values[lane], low.into(), high.into()], held[lane].slots.into());
        }
        estimates
    }
}

impl Estimates<'_> {
    /// Runs batches with this kernel rather than the best, or with the portable one if the processor
    /// lacks it.
    pub fn with_kernel(mut self, kernel: Kernel) -> Self {
        self.engine.kernel = if kernel.is_available() { kernel } else { Kernel::Portable };
        self.engine.chosen = true;
        self
    }

    /// [`Histogram::of_flow`] for each.
    pub(crate) fn histograms(&self, flows: &[Key]) -> Vec<Histogram> {
        self.many(&Histograms, flows)
    }

    #[inline(always)]
    fn k(&self) -> f32 {
        self.sketch.shape().per_flow() as f32
    }

    #[inline(always)]
    fn solver<'c, const L: usize>(&self, counts: &'c Counts<L>) -> Solver<'c, L> {
        Solver::new(counts, &self.pool, self.sketch.shape().per_flow())
    }

    /// The first `wanted` of the estimate and the ends of its interval, for narrow registers.
    #[inline(always)]
    fn narrow<const L: usize>(&self, counts: &Counts<L>, held: &[Held; L], wanted: usize) -> [[f32; L]; 3] {
        let sampled = held.iter().filter(|held| held.slots > 0.0).count();
        let Some(table) = self.engine.unsampled.get().filter(|_| sampled <= L / 16) else {
            return self.solve_narrow(counts, held, wanted);
        };
        let lanes: [_; L] = from_fn(|lane| match held[lane].slots > 0.0 {
            true => self.solve_alone(counts[0][lane], held[lane], wanted),
            false => table[usize::from(counts[0][lane])],
        });
        from_fn(|root| lanes.map(|roots| roots[root]))
    }

    /// With two levels, all that sets unsampled flows apart is one count. So if they are many, each
    /// count is solved once.
    pub(super) fn expect_flows(&self, flows: usize) {
        let k = self.sketch.shape().per_flow() as u16;
        if self.scale.top == 1 && flows > 32 * usize::from(k) {
            let solve = |empty| self.solve_alone(empty, Held::new(0, self.rate), 3);
            self.engine.unsampled.get_or_init(|| (0..=k).map(solve).collect());
        }
    }

    /// A flow with so many empty registers, of two levels.
    #[inline(never)]
    fn solve_alone(&self, empty: u16, held: Held, wanted: usize) -> [f32; 3] {
        let mut counts: Counts<1> = Default::default();
        (counts[0], counts[1]) = ([empty], [self.sketch.shape().per_flow() as u16 - empty]);
        self.solve_narrow(&counts, &[held], wanted).map(|[root]| root)
    }

    #[inline(always)]
    fn solve_narrow<const L: usize>(
        &self,
        counts: &Counts<L>,
        held: &[Held; L],
        wanted: usize,
    ) -> [[f32; L]; 3] {
        let registers = Registers::new(counts, &self.pool, self.scale, self.sketch.shape().per_flow());
        let held = if self.estimator == Estimator::Auto { *held } else { registers.if_saturated(held) };
        registers.joint(&held, wanted)
    }

    /// The estimators that are a formula of the thesis.
    #[inline(always)]
    fn thesis<const L: usize>(&self, counts: &Counts<L>, held: &[Held; L]) -> [f64; L] {
        let Some((mean, line)) = &self.line else {
            return Histograms.run(self, counts, held).map(|flow| match self.estimator {
                Estimator::Bisect if f64::from(flow.0[0]) < flow.len() => {
                    Likelihood::new(&flow, &self.pool).bisect(1 << 32) as f64
                }
                _ => flow.mle(),
            });
        };
        let mut sums = [0.0; L];
        for (counts, weight) in counts.iter().zip(mean.weights) {
            for (sum, &count) in sums.iter_mut().zip(counts) {
                *sum += f64::from(count) * weight;
            }
        }
        for (sum, &empty) in sums.iter_mut().zip(&counts[0]) {
            *sum = line.apply(mean.rough(*sum, empty.into(), self.k().into()));
        }
        sums
    }

    pub(super) fn one<J: Job>(&self, job: &J, flow: &Key) -> J::Out {
        let counts = Histogram::of_flow(self.sketch, flow).0.map(|count| [count as u16]);
        job.run(self, &counts, &[self.held(flow)])[0]
    }

    pub(super) fn many<J: Job>(&self, job: &J, flows: &[Key]) -> Vec<J::Out> {
        if flows.len() < LANES / 4 {
            return flows.iter().map(|flow| self.one(job, flow)).collect();
        }
        // Laying the pool out for the vector kernels pays only if each register is then read a few times.
        let lay_out = self.engine.chosen || flows.len() >= 2 * self.sketch.shape().columns() as usize;
        let batches = flows.par_chunks(LANES).with_min_len(16).map(|flows| self.batch(job, flows, lay_out));
        let mut results = batches.collect::<Vec<_>>().into_flattened();
        results.truncate(flows.len());
        results
    }

    fn batch<J: Job>(&self, job: &J, flows: &[Key], lay_out: bool) -> [J::Out; LANES] {
        let (mut digests, mut held) = ([0; LANES], [Held::new(0, self.rate); LANES]);
        for (lane, flow) in flows.iter().enumerate() {
            digests[lane] = flow_digest(self.sketch.shape(), self.sketch.settings().seed, flow);
            held[lane] = self.held(flow);
        }
        match self.engine.kernel {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the engine holds only kernels whose instructions the processor has.
            Kernel::Avx512 => unsafe { self.batch_avx512(job, &digests, &held, lay_out) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: as above.
            Kernel::Avx2 => unsafe { self.batch_avx2(job, &digests, &held, lay_out) },
            _ => job.run(self, &gather::by_loads(self.sketch, &digests), &held),
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn batch_avx2<J: Job>(
        &self,
        job: &J,
        digests: &[u32; LANES],
        held: &[Held; LANES],
        lay_out: bool,
    ) -> [J::Out; LANES] {
        job.run(self, &self.counts_avx2(digests, lay_out), held)
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn counts_avx2(&self, digests: &[u32; LANES], lay_out: bool) -> Counts<LANES> {
        let new = || gather::Shuffles::new(self.sketch, &self.summary.pool);
        match lay_out.then(|| self.engine.shuffles.get_or_init(new).as_ref()).flatten() {
            Some(shuffles) => shuffles.counts(self.sketch, digests),
            None => gather::by_loads(self.sketch, digests),
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl")]
    fn batch_avx512<J: Job>(
        &self,
        job: &J,
        digests: &[u32; LANES],
        held: &[Held; LANES],
        lay_out: bool,
    ) -> [J::Out; LANES] {
        let new = || gather::Permutes::new(self.sketch);
        let counts = match lay_out.then(|| self.engine.permutes.get_or_init(new).as_ref()).flatten() {
            // SAFETY: there are permutes only if the processor has them.
            Some(permutes) => unsafe { permutes.counts(digests) },
            None => self.counts_avx2(digests, lay_out),
        };
        job.run(self, &counts, held)
    }
}
