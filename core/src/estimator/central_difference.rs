//! Two probes along each axis, for a slope of second order.

use nalgebra::{DMatrix, DVector};
use serde::Deserialize;

use super::sensitivity::{Sensitivity, Sources};
use super::{Estimator, EstimatorSettings, Gradients, Site};
use crate::{Error, Stop, describe};

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct CentralDifference {}

describe! { Estimator "central-difference": "A probe each way along each axis, or two on the side that has room" }

#[typetag::deserialize(name = "central-difference")]
impl EstimatorSettings for CentralDifference {
    fn build(&self, _dimension: usize) -> Result<Box<dyn Estimator>, Error> {
        Ok(Box::new(self.clone()))
    }
}

impl Estimator for CentralDifference {
    fn estimate(&mut self, site: &mut Site<'_>) -> Result<Gradients, Stop> {
        let (d, centre) = (site.dimension(), site.values().clone());
        let expected = site.sources(&DMatrix::zeros(d, centre.len()));
        let (mut wanted, mut pairs) = (Vec::new(), Vec::new());
        for j in 0..d {
            let far = site.roomier_side(site.along_axis(j));
            // On one side, the second order makes the errors of the values count four times over.
            let halfway = Rule::parabola(far[j], 0.5 * far[j]);
            let pays = |sources| halfway.beats(&Rule::chord(far[j], 0.0), sources, site);
            let near =
                site.opposite(&far).or_else(|| expected.iter().any(pays).then(|| &far * 0.5));
            pairs.push((wanted.len(), wanted.len() + usize::from(near.is_some())));
            wanted.extend([Some(far), near].into_iter().flatten());
        }
        let probes = site.measure(&wanted)?;

        let rules = |j: usize| {
            let (a, b) = (probes[pairs[j].0].displacement[j], probes[pairs[j].1].displacement[j]);
            (Rule::parabola(a, b), Rule::chord(a, if a * b < 0.0 { b } else { 0.0 }))
        };
        // A curved output and a noisy one may be best served by different rules.
        let rule = |j: usize, output: usize| {
            let (parabola, chord) = rules(j);
            if parabola.beats(&chord, &expected[output], site) { parabola } else { chord }
        };
        let vectors = DMatrix::from_fn(d, centre.len(), |j, output| {
            let change = |k: usize| probes[k].values[output] - centre[output];
            let rule = rule(j, output);
            rule.far * change(pairs[j].0) + rule.near * change(pairs[j].1)
        });
        let sources = site.sources(&vectors);
        let errors = DVector::from_fn(centre.len(), |output, _| {
            let rules: Vec<Rule> = (0..d).map(|j| rule(j, output)).collect();
            sources[output].bound(&sensitivity(&rules, site))
        });
        Ok(Gradients::new(vectors, errors))
    }
}

/// A slope along one axis, as weights on the changes at a far probe a and a near probe b.
#[derive(Debug, Clone, Copy)]
struct Rule {
    far: f64,
    near: f64,
    /// The integral of its Peano kernel's magnitude, which is the error for each unit of M.
    truncation: f64,
}

impl Rule {
    /// The slope at 0 of the parabola through 0, `a` and `b`. It is not finite if `a` is `b`.
    fn parabola(a: f64, b: f64) -> Self {
        Self {
            far: -b / a / (a - b),
            near: a / b / (a - b),
            truncation: (a * b).abs() / (a.abs() + b.abs()),
        }
    }

    /// The slope of the line through `a` and `b`, which is 0 or on the other side of it.
    fn chord(a: f64, b: f64) -> Self {
        let far = 1.0 / (a - b);
        let near = if b == 0.0 { 0.0 } else { -far };
        Self { far, near, truncation: 0.5 * (a * a + b * b) * far.abs() }
    }

    fn beats(&self, other: &Self, sources: &Sources, site: &Site<'_>) -> bool {
        let bound = |rule: &Self| sources.bound(&sensitivity(&[*rule], site));
        bound(self) < bound(other)
    }
}

/// That of a gradient with one of `rules` for each axis.
fn sensitivity(rules: &[Rule], site: &Site<'_>) -> Sensitivity {
    let norm =
        |entry: fn(&Rule) -> f64| rules.iter().map(|rule| entry(rule).powi(2)).sum::<f64>().sqrt();
    let gain = |rule: &Rule| rule.far.hypot(rule.near);
    Sensitivity {
        truncation: norm(|rule| rule.truncation),
        rounding: norm(|rule| rule.far.abs() + rule.near.abs() + (rule.far + rule.near).abs()),
        centre: norm(|rule| rule.far + rule.near),
        noise: site.noise_gain(norm(gain), || rules.iter().map(gain).fold(0.0, f64::max)),
    }
}
