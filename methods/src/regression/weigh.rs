//! Fits each output under the hypotheses that may still count, and weighs them by the samples.

use std::collections::{BTreeMap, BTreeSet};

use super::factor::{Factor, dot};
use super::hypothesis::{Earlier, Hypothesis};
use super::prior::Evidence;
use super::{ALIKE, Belief, Regression};

/// In the logarithm of the posterior below the likeliest: the hypotheses whose neighbours are tried,
/// and those that can no longer decide a bound.
const PROMISING: f64 = 3.0;
const RULED_OUT: f64 = 7.0;

/// The plant is expected to change as much as its model does, give or take this share.
const TREND_SPREAD: f64 = 0.5;

#[derive(Default)]
pub(super) struct Fitted {
    pub factor: Factor,
    /// For the outputs that have needed them.
    pub whitened: BTreeMap<usize, Whitened>,
}

/// L⁻¹ times an output's values and trend, and times what the best multiple of the trend leaves.
#[derive(Default)]
pub(super) struct Whitened {
    values: Vec<f64>,
    pub trend: Vec<f64>,
    residuals: Vec<f64>,
}

impl Whitened {
    pub(super) fn residuals(&self) -> &[f64] {
        if self.trend.is_empty() { &self.values } else { &self.residuals }
    }
}

impl Regression<'_> {
    /// Weighs the hypotheses anew. Others are looked for now and then, and for the outputs that
    /// have been `surprising`. An output that is not watched keeps only its likeliest.
    pub(crate) fn refit(&mut self, surprising: impl Fn(usize) -> bool) {
        self.fits_made += 1;
        for output in 0..self.outputs() {
            let is_watched = self.is_watched(output);
            let interval = 1 + self.len() / if is_watched { 8 } else { 2 };
            let searches = surprising(output)
                || (self.fits_made + output).is_multiple_of(interval.next_power_of_two());
            self.beliefs[output] = self.weigh(output, searches);
            if !is_watched {
                self.beliefs[output].truncate(1);
            }
        }
    }

    /// The hypotheses that still count for `output`. If it `searches`, that includes all nearby.
    pub(super) fn weigh(&mut self, output: usize, searches: bool) -> Vec<Belief> {
        let (mut open, mut beliefs) = (self.beliefs[output].clone(), Vec::new());
        let has_earlier = self.has_earlier();
        open.iter_mut()
            .filter(|_| !has_earlier)
            .for_each(|it| it.hypothesis.earlier = Earlier::default());
        let top = open[0].hypothesis;
        if top.pace.is_some() {
            // Every pace with every shape would be thousands. So the paces are weighed with the
            // likeliest shape, and then the shapes with the likeliest pace.
            let paced =
                open.iter().map(|&it| it.with(Hypothesis { pace: it.hypothesis.pace, ..top }));
            beliefs = self.climb(paced.collect(), output, |it| {
                if searches { it.other_paces().collect() } else { Vec::new() }
            });
            let best = beliefs
                .iter()
                .max_by(|a, b| a.weight.total_cmp(&b.weight))
                .map_or(top, |it| it.hypothesis);
            open.retain(|it| it.hypothesis.pace == top.pace);
            open.iter_mut().for_each(|it| it.hypothesis.pace = best.pace);
            open.push(open[0].with(best));
            beliefs.retain(|it| it.hypothesis.pace != best.pace);
        }
        beliefs.extend(self.climb(open, output, |it| {
            if searches { it.neighbours(has_earlier).collect() } else { Vec::new() }
        }));
        let best = beliefs.iter().fold(f64::NEG_INFINITY, |best, it| best.max(it.weight));
        beliefs.iter_mut().for_each(|belief| belief.weight -= best);
        beliefs.retain(|belief| -belief.weight < if output == 0 { PROMISING } else { RULED_OUT });
        beliefs.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        if beliefs.is_empty() { self.beliefs[output].clone() } else { beliefs }
    }

    /// Fits `output` under the `open` hypotheses, and the `neighbours` of those that are promising.
    fn climb(
        &mut self,
        mut open: Vec<Belief>,
        output: usize,
        neighbours: impl Fn(Hypothesis) -> Vec<Hypothesis>,
    ) -> Vec<Belief> {
        let mut known = BTreeSet::new();
        let (mut beliefs, mut best) = (Vec::<Belief>::new(), f64::NEG_INFINITY);
        let reach = if !self.is_watched(output) || output == 0 { 1.0 } else { PROMISING };
        while !open.is_empty() {
            let first = beliefs.len();
            for earlier in open.drain(..).filter(|it| known.insert(it.hypothesis)) {
                let belief =
                    Belief { watched_until: earlier.watched_until, ..self.fit(earlier, output) };
                best = best.max(belief.weight);
                beliefs.push(belief);
            }
            for belief in beliefs[first..].iter().filter(|it| it.weight >= best - reach) {
                let allowed = neighbours(belief.hypothesis)
                    .into_iter()
                    .filter(|&it| self.priors[output].allows(it));
                open.extend(allowed.map(|it| Belief::new(it, belief.noise)));
            }
        }
        beliefs
    }

    /// Brings the fit of `output` up to date, under the hypothesis of an earlier belief.
    fn fit(&mut self, Belief { hypothesis, noise, .. }: Belief, output: usize) -> Belief {
        self.extend_factor(hypothesis);
        let has_trend = self.trend.as_ref().is_some_and(|trend| trend.has(output));
        let (points, prior) = (&self.points, &self.priors[output]);
        let Fitted { factor, whitened } = self.fits.entry(hypothesis).or_default();
        let Whitened { values, trend, residuals } = whitened.entry(output).or_default();
        let (done, lists) =
            (values.len(), [(&mut *values, &points.values), (&mut *trend, &points.trends)]);
        for (whitened, plain) in lists.into_iter().take(1 + usize::from(has_trend)) {
            whitened.extend(&plain[output][done..]);
            factor.whiten(whitened, done);
        }
        let judge = |squares: f64, log_determinant: f64| {
            let evidence = Evidence {
                squares: squares + self.merged_squares[output],
                readings: points.len() as f64 + self.merged_freedom - 1.0,
                log_determinant: factor.log_determinant + log_determinant,
            };
            let (weight, noise) = prior.judge(hypothesis, evidence);
            Belief { weight, ..Belief::new(hypothesis, noise) }
        };
        if !has_trend {
            return judge(dot(values, values), 0.0);
        }
        // The prior of the multiple counts in the noise, which in turn follows from the fit.
        let (shared, own) = (dot(values, trend), dot(trend, trend));
        let mut at_noise = |noise: f64| {
            let pull = (noise / TREND_SPREAD).powi(2).max(f64::MIN_POSITIVE);
            let multiple = (pull + shared) / (pull + own);
            residuals.clear();
            residuals.extend(values.iter().zip(&*trend).map(|(y, m)| y - multiple * m));
            let squares = dot(residuals, residuals) + pull * (multiple - 1.0).powi(2);
            let multiple_std = TREND_SPREAD * (pull / (pull + own)).sqrt();
            Belief { multiple, multiple_std, ..judge(squares, 0.5 * (own / pull).ln_1p()) }
        };
        let first = at_noise(noise);
        if (0.8..1.25).contains(&(first.noise / noise)) { first } else { at_noise(first.noise) }
    }

    fn extend_factor(&mut self, hypothesis: Hypothesis) {
        let (points, factor) = (&self.points, &mut self.fits.entry(hypothesis).or_default().factor);
        for k in factor.size()..points.len() {
            let mut row = vec![0.0; k + 1];
            for (term, gain) in hypothesis.terms() {
                let gram = self.grams.entry(term).or_default();
                for k in gram.len()..=k {
                    gram.push(points.column(term, &points.place(k), points.times[k], k + 1));
                }
                row.iter_mut().zip(&gram[k]).for_each(|(entry, part)| *entry += gain * part);
            }
            let mut own = points.readings[k].recip();
            if points.changes[k] > 0.0 {
                // Each change has added a function of its own to all readings before it.
                let lasting = self.grams[&hypothesis.lasting()][k].iter().zip(&points.changes);
                for (entry, (part, changes)) in row.iter_mut().zip(lasting) {
                    *entry += changes.min(points.changes[k]) * hypothesis.of_change(*part);
                }
                own *= hypothesis.earlier.noise_variance();
            }
            if let Some(grain) = hypothesis.grain() {
                // The exponential kernel is that of a function made of small jumps.
                for (entry, square) in
                    row.iter_mut().zip(points.squared_distances(&points.place(k)))
                {
                    *entry += ALIKE * (-square.sqrt() / grain).exp();
                }
                own *= 1.0 - ALIKE;
            }
            factor.push(row, own);
        }
    }
}
