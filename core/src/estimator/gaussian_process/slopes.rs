//! The samples as slopes between pairs of them, and the error bound of any weights on those.
//!
//! A probe may be 10⁻⁸ of the way to the next site. Values that close have covariances that differ
//! only beyond the digits of an `f64`, and slopes do not.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::memory::Memory;
use crate::estimator::Site;
use crate::estimator::sensitivity::{Sensitivity, spectral_norm, worst_case};

/// A measured point.
pub(super) struct Node<'a> {
    /// From the present site.
    pub offset: DVector<f64>,
    pub values: &'a DVector<f64>,
    pub noise: Noise,
}

/// The noise at a node, in standard deviations of one reading.
#[derive(Clone, Copy)]
pub(super) enum Noise {
    /// A site was chosen for its values, so all that holds there is a bound.
    Within(f64),
    /// A probe has independent noise of this standard deviation.
    Random(f64),
}

/// The slope from a site to one of its probes, or to the site before it.
pub(super) struct Slope {
    pub from: usize,
    pub to: usize,
    pub direction: DVector<f64>,
    pub length: f64,
}

/// A tree of slopes that joins all the samples to the present site.
#[derive(Default)]
pub(super) struct Slopes<'a> {
    pub nodes: Vec<Node<'a>>,
    pub slopes: Vec<Slope>,
    /// For each visit, its site's node and the slopes from there.
    visits: Vec<(usize, Range<usize>)>,
}

impl<'a> Slopes<'a> {
    /// The samples in `memory`, with probes at `planned` whose values are still to come.
    pub(super) fn new(memory: &'a Memory, planned: &[DVector<f64>], site: &Site<'_>) -> Self {
        let mut tree = Self::default();
        for (age, visit) in memory.visits.iter().enumerate() {
            let (from, first) = (tree.nodes.len(), tree.slopes.len());
            let (offset, values) = (&visit.position - site.position(), &visit.values);
            tree.nodes.push(Node { offset, values, noise: Noise::Within(visit.margin) });
            let planned = planned.iter().filter(|_| age == 0);
            let planned = planned.map(|step| (step, values, site.around.repeats));
            let measured =
                visit.probes.iter().map(|(probe, n)| (&probe.displacement, &probe.values, *n));
            for (step, values, repeats) in planned.chain(measured) {
                tree.join(from, step);
                let noise = Noise::Random((repeats as f64).sqrt().recip());
                tree.nodes.push(Node { offset: &tree.nodes[from].offset + step, values, noise });
            }
            if let Some(earlier) = memory.visits.get(age + 1) {
                tree.join(from, &(&earlier.position - &visit.position));
            }
            tree.visits.push((from, first..tree.slopes.len()));
        }
        tree
    }

    /// Adds the slope from node `from` to the next node that is pushed, `step` away.
    fn join(&mut self, from: usize, step: &DVector<f64>) {
        let (to, length) = (self.nodes.len(), step.norm());
        self.slopes.push(Slope { from, to, direction: step / length, length });
    }

    /// A row for each slope.
    pub(super) fn directions(&self) -> DMatrix<f64> {
        let d = self.nodes[0].offset.len();
        DMatrix::from_fn(self.slopes.len(), d, |k, j| self.slopes[k].direction[j])
    }

    /// A row for each slope, and a column for each output.
    pub(super) fn observed(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.slopes.len(), self.nodes[0].values.len(), |k, output| {
            let Slope { from, to, length, .. } = self.slopes[k];
            (self.nodes[to].values[output] - self.nodes[from].values[output]) / length
        })
    }

    /// That of the estimate with `weights` on the slopes. The bound on the noise may be wrong with
    /// the given `chance`.
    pub(super) fn sensitivity(&self, weights: &DMatrix<f64>, chance: Option<f64>) -> Sensitivity {
        let mut on_nodes = DMatrix::zeros(weights.nrows(), self.nodes.len());
        for (slope, weight) in self.slopes.iter().zip(weights.column_iter()) {
            on_nodes.column_mut(slope.to).axpy(1.0 / slope.length, &weight, 1.0);
            on_nodes.column_mut(slope.from).axpy(-1.0 / slope.length, &weight, 1.0);
        }
        let by_values = worst_case(&on_nodes, |k| 0.5 * self.nodes[k].offset.norm_squared());
        Sensitivity {
            truncation: by_values.min(self.truncation_by_slopes(weights)),
            // Positions in the method's units are rounded too, by up to an eighth of the accuracy.
            rounding: 1.125 * worst_case(&on_nodes, |_| 1.0),
            centre: 0.0,
            noise: chance.map_or(0.0, |chance| self.noise_gain(on_nodes, chance)),
        }
    }

    /// A slope of length h from the site y is within Mh/2 of the derivative there, and the slopes
    /// from y share one further error: ∇f(y) − ∇f(x).
    fn truncation_by_slopes(&self, weights: &DMatrix<f64>) -> f64 {
        let directions = self.directions();
        let drift = self
            .visits
            .iter()
            .filter(|(node, slopes)| *node > 0 && !slopes.is_empty())
            .map(|(node, slopes)| {
                let (weights, directions) =
                    (weights.columns_range(slopes.clone()), directions.rows_range(slopes.clone()));
                // With Uᵀ = QR, WU has the norm of WRᵀ, which is narrow for a visit of few probes.
                let narrow = weights * directions.transpose().qr().r().transpose();
                spectral_norm(&narrow) * self.nodes[*node].offset.norm()
            });
        drift.sum::<f64>() + worst_case(weights, |k| 0.5 * self.slopes[k].length)
    }

    /// Old noise has steered the run, so the weights depend on it and it need not average out.
    /// What holds for any weights is ‖Wξ‖ ≤ ‖W‖₂‖ξ‖, with ‖ξ‖ ≤ √N + t for N probes in a row.
    fn noise_gain(&self, mut on_nodes: DMatrix<f64>, chance: f64) -> f64 {
        let at_sites = worst_case(&on_nodes, |k| match self.nodes[k].noise {
            Noise::Within(margin) => margin,
            Noise::Random(_) => 0.0,
        });
        for (node, mut column) in self.nodes.iter().zip(on_nodes.column_iter_mut()) {
            column *= if let Noise::Random(std) = node.noise { std } else { 0.0 };
        }
        let probes = (self.nodes.len() - self.visits.len()) as f64;
        at_sites + spectral_norm(&on_nodes) * (probes.sqrt() + (-2.0 * chance.ln()).sqrt())
    }
}
