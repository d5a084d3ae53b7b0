//! Empirical Bayes for `top`.
//!
//! Small flows far outnumber large ones, so a high estimate is more often a small flow that was lucky
//! than a large one that was not. The sampled flows show how many there are of each size; with that as
//! the prior, the posterior mean and interval hold whichever flows are picked.

use std::array::from_fn;

use rayon::prelude::*;

use super::Estimate;
use super::solve::{Fit, MOST};

/// The prior is a density over `ln(n + OFFSET)`, known at `KNOTS` points that are `STEP` apart.
const OFFSET: f64 = 4.0;
const STEP: f64 = 0.2;
const KNOTS: usize = 106;
/// Spreads at which one flow's likelihood is taken.
const NODES: u32 = 40;
/// The prior is fitted to this many of the flows with most slots, and as many drawn from the rest.
const FITTED: usize = 2048;
/// Flows at a knot that it takes to pull the prior half way from the power law.
const INERTIA: f64 = 3.0;
/// Flows at each knot whatever the power law says, so that a lone large flow is left as it is.
const FLOOR: f64 = 0.05;
/// The fewest flows that are worth another core.
pub(crate) const SHARE: usize = 256;

/// A flow of the sample.
#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    pub(crate) fit: Fit,
    pub(crate) held: f64,
    /// What `auto` says of it when it is not picked for its size.
    pub(crate) plain: Estimate,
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

impl Candidate {
    /// The likelihood of each plausible spread, given that the flow is in the sample at all.
    fn nodes(&self, rate: f64) -> Vec<Node> {
        let Estimate { estimate, low, high } = self.plain;
        let first = (estimate - 3.0 * (estimate - low) - 1.0).max(low / 8.0).max(self.held).floor();
        let last = (estimate + 2.0 * (high - estimate) + 2.0).min(MOST.into()).max(first).ceil();
        let ratio = ((last + 1.0 + OFFSET) / (first + OFFSET)).powf(1.0 / f64::from(NODES));
        let ln_miss = (-rate).ln_1p().max(-30.0);
        let [centre, base, slope] = [self.fit.centre, self.fit.base, self.fit.slope].map(f64::from);
        // On this scale the pool's estimate has a standard deviation of 1 at every spread.
        let steady = |n: f64| {
            let line = base + slope * n;
            (if line > 0.5 { (2.0 * line).ln() } else { 2.0 * line - 1.0 }) / slope
        };
        let seen = steady(centre) + slope / 2.0;
        let (mut cells, mut from) = (Vec::with_capacity(NODES as usize), first);
        while from <= last {
            let to = ((from + OFFSET) * ratio - OFFSET).ceil().max(from + 1.0);
            let n = (from + to - 1.0) / 2.0;
            let slots = ln_factorial(n) - ln_factorial(n - self.held) + (n - self.held) * ln_miss;
            let pool = -0.5 * (seen - steady(n)).powi(2);
            cells.push(([from - 0.5, to - 0.5], n, slots + pool));
            from = to;
        }
        let peak = cells.iter().fold(f64::MIN, |peak, cell| peak.max(cell.2));
        let node = |(edges, n, ln): ([f64; 2], f64, f64)| {
            let weight = (ln - peak).exp() * (edges[1] - edges[0]) / (n + OFFSET) / -(n * ln_miss).exp_m1();
            let place = (((n + OFFSET) / (1.0 + OFFSET)).ln() / STEP).min(KNOTS as f64 - 1.001);
            Node {
                edges,
                knot: place as usize,
                weights: [weight * (1.0 - place.fract()), weight * place.fract()],
            }
        };
        cells.into_iter().map(node).collect()
    }
}

/// How many of the sampled flows there are of each size.
pub(crate) struct Prior {
    density: [f64; KNOTS],
    rate: f64,
}

impl Prior {
    /// Fits a power law, then lets it bend where enough flows disagree. `candidates` come with the most
    /// slots first.
    pub(crate) fn fit(candidates: &[Candidate], rate: f64) -> Self {
        let (most, rest) = candidates.split_at(FITTED.min(candidates.len()));
        let stride = rest.len().div_ceil(FITTED).max(1);
        let flows: Vec<_> = (most.par_iter().map(|flow| (flow, 1.0)))
            .chain(rest.par_iter().step_by(stride).map(|flow| (flow, stride as f64)))
            .with_min_len(SHARE)
            .map(|(flow, stands_for)| (flow.nodes(rate), stands_for))
            .collect();
        let evidence =
            |nodes: &[Node], density: &_| nodes.iter().map(|node| node.posterior(density)).sum::<f64>();
        let (_, law) = (0..16)
            .map(|step| power_law(1.0 + 0.25 * f64::from(step), rate, candidates.len() as f64))
            .map(|law| {
                (flows.iter().map(|(nodes, count)| count * evidence(nodes, &law).ln()).sum::<f64>(), law)
            })
            .fold((f64::MIN, [1.0; KNOTS]), |best, next| if next.0 > best.0 { next } else { best });
        let (mut density, expected) = (law, smooth(&law));
        for _ in 0..16 {
            let mut found = [0.0; KNOTS];
            for (nodes, count) in &flows {
                let scale = count / evidence(nodes, &density);
                for Node { knot, weights, .. } in nodes {
                    found[*knot] += scale * weights[0] * density[*knot];
                    found[knot + 1] += scale * weights[1] * density[knot + 1];
                }
            }
            let found = smooth(&found);
            density = from_fn(|at| law[at] * (found[at] + INERTIA) / (expected[at] + INERTIA));
            // Where the law expects almost nothing, a ratio cannot raise it to a cluster of flows.
            density = from_fn(|at| density[at].max(found[at] - INERTIA - expected[at]));
        }
        Self { density, rate }
    }

    /// The posterior mean, and the middle 95% of the posterior.
    pub(crate) fn posterior(&self, candidate: &Candidate) -> [f64; 3] {
        let nodes = candidate.nodes(self.rate);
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

/// The sampled flows at each knot, if the number of flows of `n` goes as `n^−exponent`.
fn power_law(exponent: f64, rate: f64, flows: f64) -> [f64; KNOTS] {
    let shape: [f64; KNOTS] = from_fn(|knot| {
        let n = (1.0 + OFFSET) * (STEP * knot as f64).exp() - OFFSET;
        n.powf(-exponent) * (n + OFFSET) * (1.0 - (1.0 - rate).powf(n))
    });
    let scale = flows / shape.iter().sum::<f64>();
    shape.map(|share| share * scale + FLOOR)
}

fn smooth(values: &[f64; KNOTS]) -> [f64; KNOTS] {
    from_fn(|at| (values[at.saturating_sub(1)] + 2.0 * values[at] + values[(at + 1).min(KNOTS - 1)]) / 4.0)
}
