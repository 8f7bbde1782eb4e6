//! The derivative of a Gaussian process fitted to the samples nearby, old ones included.
//!
//! The process only chooses the weights. The estimate is linear in the values, so its error is
//! bounded from M like any other, whether or not the function is a draw from the prior. That bound
//! is known before measuring, so only as many axes are probed as it needs.

mod memory;
mod regression;
mod slopes;

use nalgebra::{DMatrix, DVector};
use serde::Deserialize;

use super::linear::{bias, summation_errors, with_bias};
use super::sensitivity::{Sensitivity, Sources};
use super::{Estimator, EstimatorSettings, Gradients, Site, forward_difference};
use crate::{Error, Stop, describe, limits};
use memory::Memory;
use regression::Prior;
use slopes::Slopes;

/// Two steps in a row are steady if the shorter is at least this share of the longer.
const STEADY: f64 = 0.7;

/// Samples are forgotten at this many times the distance at which they could still be of use.
const REACH: f64 = 3.0;

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    memory: Option<usize>,
    reuse: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { memory: None, reuse: 2.0 }
    }
}

describe! {
    Estimator "gaussian-process": "A regression over nearby samples, old ones included, with probes only where it is unsure",
    "memory" = "2d + 30": "The most old samples in a fit",
    "reuse" = "2.0": "While the steps are steady, a gradient may be as wrong as one from this many steps back; not under safe-sqp",
}

#[typetag::deserialize(name = "gaussian-process")]
impl EstimatorSettings for Settings {
    fn build(&self, dimension: usize) -> Result<Box<dyn Estimator>, Error> {
        Error::unless_at_least("estimator.reuse", self.reuse, 0.0)?;
        let capacity = self.memory.unwrap_or(2 * dimension + 30);
        if capacity > limits::REMEMBERED_SAMPLES {
            let reason = format!("must be at most {}, not {capacity}", limits::REMEMBERED_SAMPLES);
            return Err(Error::setting("estimator.memory", reason));
        }
        let (memory, reuse) = (Memory::default(), self.reuse);
        Ok(Box::new(GaussianProcess {
            memory,
            capacity,
            reuse,
            stride: 0.0,
            backwards: vec![false; dimension],
            lax: false,
        }))
    }
}

struct GaussianProcess {
    memory: Memory,
    capacity: usize,
    reuse: f64,
    /// The length of the last step.
    stride: f64,
    /// The side on which each axis is probed next. Taking turns makes differences central.
    backwards: Vec<bool>,
    /// Whether the last estimate was let off with more error than forward differences have.
    lax: bool,
}

impl Estimator for GaussianProcess {
    fn estimate(&mut self, site: &mut Site<'_>) -> Result<Gradients, Stop> {
        let stride = self.memory.arrive(site);
        let before = std::mem::replace(&mut self.stride, stride);
        // Steps that change quickly belong to a method that is making good use of each gradient.
        let steady = stride.min(before) > STEADY * stride.max(before);
        let staleness = if steady && !site.around.wants_fresh { self.reuse * stride } else { 0.0 };
        self.memory.trim(self.capacity, REACH * site.length().max(staleness));

        let prior = Prior { sources: typical_output(site), length: site.length() };
        let (axes, steps) = self.plan(site, &prior, staleness, stride == 0.0);
        let probes = site.measure(&steps)?;
        axes.iter().zip(&steps).for_each(|(&j, step)| self.backwards[j] = step[j] > 0.0);
        self.memory.remember(probes, site.around.repeats);

        let tree = Slopes::new(&self.memory, &[], site);
        let Some((weights, sensitivity)) = self.fit(&tree, &prior, site) else {
            return Err(Stop::precision_limit(
                "The Gaussian process cannot be fitted to the samples here; resume with estimator.memory = 0.",
            ));
        };
        tree.nodes.iter().for_each(|node| site.prober.recall(node.values));
        let observed = tree.observed();
        let vectors = &weights * &observed;
        let errors =
            site.error_bounds(&vectors, &sensitivity) + summation_errors(&weights, &observed);
        Ok(with_bias(Gradients::new(vectors, errors), bias(&(weights * tree.directions()))))
    }

    fn advice(&self) -> Option<String> {
        self.lax.then(|| "the gradients lean on old samples, so lower estimator.reuse".to_owned())
    }
}

impl GaussianProcess {
    /// The fewest axes to probe, with their probes, that make the estimate as good as forward
    /// differences, or as one made `staleness` away. A method that `stayed` wants something new.
    fn plan(
        &mut self,
        site: &Site<'_>,
        prior: &Prior,
        staleness: f64,
        stayed: bool,
    ) -> (Vec<usize>, Vec<DVector<f64>>) {
        let mut axes = prior.axes_by_doubt(&Slopes::new(&self.memory, &[], site));
        let side = |j: usize| if self.backwards[j] { -1.0 } else { 1.0 };
        let mut steps: Vec<_> =
            axes.iter().map(|&j| site.roomier_side(site.along_axis(j) * side(j))).collect();
        let lengths = DVector::from_iterator(steps.len(), steps.iter().map(|step| step.norm()));
        let fresh = prior.sources.bound(&forward_difference::sensitivity(&lengths, site));
        let allowed = prior.sources.smoothness * staleness;
        let goal = fresh.max(allowed);

        let (mut fewest, mut enough) = (usize::from(stayed), steps.len());
        while fewest < enough {
            let count = fewest.midpoint(enough);
            let fit = self.fit(&Slopes::new(&self.memory, &steps[..count], site), prior, site);
            if fit.is_some_and(|(_, to)| {
                prior.sources.bound(&to) <= goal && (allowed <= fresh || to.truncation <= staleness)
            }) {
                enough = count;
            } else {
                fewest = count + 1;
            }
        }
        self.lax = allowed > fresh && enough < steps.len();
        axes.truncate(enough);
        steps.truncate(enough);
        (axes, steps)
    }

    fn fit(
        &self,
        tree: &Slopes<'_>,
        prior: &Prior,
        site: &Site<'_>,
    ) -> Option<(DMatrix<f64>, Sensitivity)> {
        let weights = prior.weights(tree)?;
        // An estimate's chance is shared among all runs of probes that begin with one of its own.
        let runs = site.dimension() * (self.capacity + site.dimension());
        let chance =
            (site.around.std.max() > 0.0).then(|| site.around.chance_of_error / runs as f64);
        let sensitivity = tree.sensitivity(&weights, chance);
        Some((weights, sensitivity))
    }
}

/// All outputs share one set of weights. It is made for the curved output whose errors, against
/// its curvature, are the median.
fn typical_output(site: &Site<'_>) -> Sources {
    let all = site.sources(&DMatrix::zeros(site.dimension(), site.values().len()));
    let mut curved: Vec<&Sources> = all.iter().filter(|sources| sources.smoothness > 0.0).collect();
    let ratio = |sources: &Sources| (sources.accuracy + sources.std) / sources.smoothness;
    curved.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
    curved.get(curved.len() / 2).map_or(all[0], |sources| **sources)
}
