//! Empirical Bayes for `top`.
//!
//! Small flows far outnumber large ones, so a high estimate is more often a small flow that was lucky
//! than a large one that was not. The sampled flows show how many there are of each size; with that as
//! the prior, the posterior mean and interval hold whichever flows are picked.

use std::array::from_fn;

use super::narrow::{self, Registers};
use super::sampled::Held;
use super::solve::{Fit, MOST};
use super::{Estimate, Estimates};

/// The prior is a density over `ln(n + OFFSET)`, known at `KNOTS` points that are `STEP` apart.
const OFFSET: f64 = 4.0;
const STEP: f64 = 0.2;
const KNOTS: usize = 106;
/// Spreads at which one flow's likelihood is taken, and as many as will do to fit the prior to it.
const NODES: u32 = 40;
const FEW_NODES: u32 = 15;
/// Flows at a knot that it takes to pull the prior half way from the power law.
const INERTIA: f64 = 3.0;
/// Flows at each knot whatever the power law says, so that a lone large flow is left as it is.
const FLOOR: f64 = 0.05;

/// What is known of a flow's registers.
#[derive(Clone, Copy)]
pub(super) enum Evidence {
    Unread,
    Ranks(Fit),
    /// How many narrow registers hold each level.
    Levels([u16; narrow::LEVELS]),
}

/// A flow of the sample.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub(super) pool: Evidence,
    pub(super) held: Held,
    /// What `auto` says of it when it is not picked for its size.
    pub(super) plain: Estimate,
}

/// The whole numbers between two edges, and their likelihood.
struct Node {
    edges: [f64; 2],
    knot: usize,
    /// The likelihood, shared between that knot and the next.
    weights: [f64; 2],
}

impl Node {
    fn posterior(&self, density: &[f64; KNOTS]) -> f64 {
        self.weights[0] * density[self.knot] + self.weights[1] * density[self.knot + 1]
    }
}

/// `ln x! + x` less a constant, by Stirling's series.
fn ln_factorial(x: f64) -> f64 {
    (x + 0.5) * (x + 1.0).ln() + 1.0 / (12.0 * (x + 1.0))
}

impl Evidence {
    /// The log-likelihood of each of some rising spreads, up to a constant.
    fn ln(&self, of: &Estimates, spreads: &[f64]) -> Vec<f64> {
        match *self {
            Self::Unread => vec![0.0; spreads.len()],
            Self::Ranks(fit) => {
                let [centre, base, slope] = [fit.centre, fit.base, fit.slope].map(f64::from);
                // On this scale the pool's estimate has a standard deviation of 1 at every spread.
                let steady = |n: f64| {
                    let line = base + slope * n;
                    (if line > 0.5 { (2.0 * line).ln() } else { 2.0 * line - 1.0 }) / slope
                };
                let seen = steady(centre) + slope / 2.0;
                spreads.iter().map(|&n| -0.5 * (seen - steady(n)).powi(2)).collect()
            }
            // The integral of the score that gives the plain interval, so that the two agree.
            Self::Levels(counts) => {
                const LANES: usize = 16;
                let counts = counts.map(|count| [count; LANES]);
                let registers = Registers::new(&counts, &of.pool, of.scale, of.sketch.shape().per_flow());
                let lanes = |some: &[f64]| from_fn(|lane| some[lane.min(some.len() - 1)] as f32);
                let scores = spreads.chunks(LANES).flat_map(|some| registers.score(&lanes(some))[0]);
                let (mut sum, mut last) = (0.0, (spreads[0], 0.0));
                let integrate = |(&n, score): (&f64, f64)| {
                    sum += (n - last.0) * (score + last.1) / 2.0;
                    last = (n, score);
                    sum
                };
                spreads.iter().zip(scores.map(f64::from)).map(integrate).collect()
            }
        }
    }
}

impl Candidate {
    /// A flow of which only the slots are known.
    pub(super) fn of_slots(held: Held) -> Self {
        let [slots, hit, miss] = [held.slots, held.hit, held.miss].map(f64::from);
        let deviation = (slots * miss).sqrt();
        let ends = [slots, slots - 2.0 * deviation, slots + 2.0 * deviation + 2.0 * miss];
        Self { pool: Evidence::Unread, held, plain: Estimate::new(ends.map(|slots| slots / hit), slots) }
    }

    /// The most that its posterior can give.
    pub(super) fn reach(&self) -> f64 {
        (2.0 * self.plain.high - self.plain.estimate + 2.0).min(MOST.into())
    }

    /// The likelihood of about `count` plausible spreads, given that the flow is in the sample at all.
    fn nodes(&self, of: &Estimates, count: u32) -> Vec<Node> {
        let (Estimate { estimate, low, .. }, held) = (self.plain, f64::from(self.held.slots));
        let first = (estimate - 3.0 * (estimate - low) - 1.0).max(low / 8.0).max(held).floor();
        let last = self.reach().max(first);
        let ratio = ((last + 1.0 + OFFSET) / (first + OFFSET)).powf(1.0 / f64::from(count));
        let mut edges = Vec::with_capacity(count as usize + 2);
        edges.push(first);
        while let Some(&from) = edges.last().filter(|&&from| from <= last) {
            edges.push(((from + OFFSET) * ratio - OFFSET).ceil().max(from + 1.0));
        }
        let spreads: Vec<_> = edges.windows(2).map(|ends| (ends[0] + ends[1] - 1.0) / 2.0).collect();
        let (mut lns, ln_miss) = (self.pool.ln(of, &spreads), self.held.ln_miss());
        for (ln, &n) in lns.iter_mut().zip(&spreads) {
            *ln += ln_factorial(n) - ln_factorial(n - held) + (n - held) * ln_miss;
        }
        let (peak, ln_unsampled) =
            (lns.iter().copied().fold(f64::MIN, f64::max), (-of.rate).ln_1p().max(-30.0));
        let node = |((ends, n), ln): ((&[f64], f64), f64)| {
            let sampled = if n * ln_unsampled < -20.0 { 1.0 } else { -(n * ln_unsampled).exp_m1() };
            let weight = (ln - peak).exp() * (ends[1] - ends[0]) / ((n + OFFSET) * sampled);
            let place = (((n + OFFSET) / (1.0 + OFFSET)).ln() / STEP).min(KNOTS as f64 - 1.001);
            let (knot, past) = (place as usize, place - (place as usize) as f64);
            Node {
                edges: [ends[0] - 0.5, ends[1] - 0.5],
                knot,
                weights: [weight * (1.0 - past), weight * past],
            }
        };
        edges.windows(2).zip(spreads).zip(lns).map(node).collect()
    }
}

/// The likelihood of `flows` alike, at the knots from `first` on.
struct Class {
    flows: f64,
    first: usize,
    weights: Vec<f64>,
}

impl Class {
    fn new(nodes: &[Node], flows: f64) -> Self {
        let first = nodes[0].knot;
        let mut weights = vec![0.0; nodes[nodes.len() - 1].knot + 2 - first];
        for node in nodes {
            weights[node.knot - first] += node.weights[0];
            weights[node.knot - first + 1] += node.weights[1];
        }
        Self { flows, first, weights }
    }

    fn posterior(&self, density: &[f64; KNOTS]) -> impl Iterator<Item = f64> {
        self.weights.iter().zip(&density[self.first..]).map(|(weight, density)| weight * density)
    }
}

/// How many of the sampled flows there are of each size.
pub(super) struct Prior {
    density: [f64; KNOTS],
}

impl Prior {
    /// Fits a power law, then lets it bend where enough flows disagree. Each candidate comes with the
    /// number of flows that it stands for.
    pub(super) fn fit(of: &Estimates, candidates: &[(Candidate, f64)]) -> Self {
        let class = |(candidate, flows): &(Candidate, f64)| {
            let count = if matches!(candidate.pool, Evidence::Unread) { NODES } else { FEW_NODES };
            Class::new(&candidate.nodes(of, count), *flows)
        };
        let classes: Vec<_> = candidates.iter().map(class).collect();
        let fit =
            |law: &_| classes.iter().map(|class| class.flows * class.posterior(law).sum::<f64>().ln()).sum();
        let (_, law) = power_laws(of.rate, classes.iter().map(|class| class.flows).sum())
            .map(|law| (fit(&law), law))
            .fold((f64::MIN, [1.0; KNOTS]), |best, next| if next.0 > best.0 { next } else { best });
        let (mut density, expected) = (law, smooth(&law));
        for _ in 0..16 {
            let mut found = [0.0; KNOTS];
            for class in &classes {
                let scale = class.flows / class.posterior(&density).sum::<f64>();
                for (found, mass) in found[class.first..].iter_mut().zip(class.posterior(&density)) {
                    *found += scale * mass;
                }
            }
            let found = smooth(&found);
            density = from_fn(|at| law[at] * (found[at] + INERTIA) / (expected[at] + INERTIA));
            // Where the law expects almost nothing, a ratio cannot raise it to a cluster of flows.
            density = from_fn(|at| density[at].max(found[at] - INERTIA - expected[at]));
        }
        Self { density }
    }

    /// The posterior mean, and the middle 95% of the posterior.
    pub(super) fn posterior(&self, of: &Estimates, candidate: &Candidate) -> [f64; 3] {
        let nodes = candidate.nodes(of, NODES);
        let masses = || nodes.iter().map(|node| (node.edges, node.posterior(&self.density)));
        let total: f64 = masses().map(|(_, mass)| mass).sum();
        let mean = masses().map(|([from, to], mass)| (from + to) / 2.0 * mass).sum::<f64>() / total;
        let quantile = |share: f64| {
            let mut left = share * total;
            let found = masses().find_map(|([from, to], mass)| {
                left -= mass;
                (left < 0.0).then(|| to + (to - from) * left / mass)
            });
            found.unwrap_or(mean)
        };
        [mean, quantile(0.025), quantile(0.975)]
    }
}

/// The sampled flows at each knot if the number of flows of `n` goes as `n^−x`, for `x` = 1, 1.25, ... 4.75.
fn power_laws(rate: f64, flows: f64) -> impl Iterator<Item = [f64; KNOTS]> {
    let spreads: [f64; KNOTS] = from_fn(|knot| (1.0 + OFFSET) * (STEP * knot as f64).exp() - OFFSET);
    let (steeper, ln_miss) = (spreads.map(|n| n.sqrt().sqrt().recip()), (-rate).ln_1p());
    let first = spreads.map(|n| (n + OFFSET) / n * -(n * ln_miss).exp_m1());
    let shapes = std::iter::successors(Some(first), move |last| Some(from_fn(|at| last[at] * steeper[at])));
    shapes.take(16).map(move |shape| {
        let scale = flows / shape.iter().sum::<f64>();
        shape.map(|share| share * scale + FLOOR)
    })
}

fn smooth(values: &[f64; KNOTS]) -> [f64; KNOTS] {
    from_fn(|at| (values[at.saturating_sub(1)] + 2.0 * values[at] + values[(at + 1).min(KNOTS - 1)]) / 4.0)
}
