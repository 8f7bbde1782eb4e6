//! Holds pairs of samples against the slopes, and against bounds that vary by place.

use nalgebra::DVector;

use super::constants::raise;
use super::evidence::BENEFIT_OF_DOUBT;
use super::local::Local;
use super::{Region, SafeSet};
use crate::point::Point;
use crate::{Constants, Safety};

/// Each sample is compared with so many before it.
const PARTNERS: usize = 64;

/// Contradicted bounds are widened by this multiple of what they were shown to lack.
const CAUTION: f64 = 3.0;

/// Two samples between which `row` certainly `rose` by more than is `allowed`.
struct Breach<'p> {
    row: usize,
    from: &'p Point,
    to: &'p Point,
    rose: f64,
    allowed: f64,
}

impl SafeSet<'_> {
    /// Looks at the samples that are new since the last call. It `widens` what they contradict.
    pub(super) fn compare_pairs(&mut self, widens: bool) {
        let Some(local) = self.local.clone().filter(|_| self.sampler.ground != Safety::None) else {
            return;
        };
        let is_local = |&row: &usize| {
            !local.row(row).slopes.is_empty() || local.row(row).lipschitz.bounds[0].varies()
        };
        let rows =
            Vec::from_iter((1..self.outputs()).filter(is_local).filter(|&row| !self.is_known(row)));
        if rows.is_empty() {
            return;
        }
        let points = Vec::from_iter(self.credible());
        let new = points.partition_point(|it| it.last_sample() <= self.compared);
        let skipped = new.saturating_sub(PARTNERS);
        let points =
            Vec::from_iter(points[skipped..].iter().map(|&it| (it, self.errors_when_read(it))));
        let (mut wider, mut clearest) = (self.constants.clone(), None::<(f64, Breach<'_>)>);
        for (k, (later, of_later)) in points.iter().enumerate().skip(new - skipped) {
            for (earlier, of_earlier) in &points[k.saturating_sub(PARTNERS)..k] {
                let step = self.space.displacement(&earlier.x, &later.x);
                let (back, shares) = (-&step, step.component_div(&self.space.size));
                for &row in rows.iter().filter(|_| step.norm() > 0.0 || self.has_conditions()) {
                    let doubt = BENEFIT_OF_DOUBT * (of_later[row] + of_earlier[row])
                        + self.moved_between(row, earlier, later);
                    let gradients = local.gradients(row, &earlier.x, &later.x);
                    for (from, to, step) in [(*earlier, *later, &step), (later, earlier, &back)] {
                        let rose = to.values[row] - from.values[row] - doubt;
                        let allowed = gradients.rise(step);
                        if rose > allowed {
                            let lack = CAUTION * (rose - allowed) / step.norm();
                            raise(&mut wider.lipschitz[row], self.constants.lipschitz[row] + lack);
                            // A pair that differs in one variable alone says which is at fault.
                            let clarity = (shares.amax() / shares.abs().sum()).min(2.0);
                            if clearest.as_ref().is_none_or(|(best, _)| clarity > *best) {
                                clearest = Some((clarity, Breach { row, from, to, rose, allowed }));
                            }
                        }
                    }
                }
            }
        }
        let text = clearest.map(|(_, breach)| self.account(&local, &breach));
        self.compared = self.sampler.ledger().last_number;
        if let Some(text) = text {
            self.heed(text, Some(&wider).filter(|it| widens && **it != self.constants));
        }
    }

    /// Holds a sample against an M that varies by place or by variable, in the `region` it was from.
    pub(super) fn weigh_bend(&mut self, anchor: &Point, region: &Region, point: &Point) {
        let Some(testimony) = &region.testimony else { return };
        let step = self.space.displacement(&anchor.x, &point.x);
        let rows =
            (1..self.outputs()).filter(|&row| testimony.local.row(row).has_local_constants());
        for row in rows.filter(|_| step.norm() > 0.0) {
            let error = |it: &Point| it.errors[row].max(self.lasting_error(row, self.extent(it)));
            let doubt = BENEFIT_OF_DOUBT * (error(anchor) + error(point))
                + self.moved_between(row, anchor, point);
            let bend = testimony.local.bend(row, &anchor.x, &point.x, &step);
            let lack = [1.0, -1.0].map(|side| {
                let slope = testimony.slope(region, row, &(&step * side));
                side * (point.values[row] - anchor.values[row]) - doubt - slope * step.norm() - bend
            });
            let lack = lack[0].max(lack[1]);
            if lack > 0.0 {
                let mut wider = self.constants.clone();
                wider.smoothness[row] += CAUTION * 2.0 * lack / step.norm_squared();
                let text = format!(
                    "Samples {} and {} contradict constants.smoothness: between them, mostly along {}, \
                     {} bends by at least {lack:.3e} more than that allows.",
                    anchor.sample,
                    point.sample,
                    self.variable_name(self.mostly_along(&step)),
                    self.problem().mention(row - 1),
                );
                self.heed(text, Some(&wider));
            }
        }
    }

    fn heed(&mut self, text: String, wider: Option<&Constants>) {
        if !self.sampler.ledger().contradicted {
            self.contradict(text);
        }
        let reason = "A sample contradicted the constants, so they were enlarged.";
        wider.into_iter().for_each(|wider| self.enlarge(wider, Some(reason.to_owned())));
    }

    fn mostly_along(&self, step: &DVector<f64>) -> usize {
        step.component_div(&self.space.size).iamax()
    }

    /// "`a`", or "`a` (with `c` following)".
    pub(super) fn variable_name(&self, k: usize) -> String {
        let name = |j: usize| format!("`{}`", self.problem().variable_names[j]);
        let followers = self.space.followers().filter(|(_, gradient)| gradient[k] != 0.0);
        match Vec::from_iter(followers.map(|(j, _)| name(j))).join(" and ") {
            none if none.is_empty() => name(self.space.free()[k]),
            others => format!("{} (with {others} following)", name(self.space.free()[k])),
        }
    }

    fn account(
        &self,
        local: &Local,
        &Breach { row, from, to, rose, allowed }: &Breach<'_>,
    ) -> String {
        let step = self.space.displacement(&from.x, &to.x);
        let (gradients, k) = (local.gradients(row, &from.x, &to.x), self.mostly_along(&step));
        let (first, second) = (from.sample.min(to.sample), from.sample.max(to.sample));
        let or = if self.sampler.errors().drifts() { ", or drift.rate" } else { "" };
        let (name, (subject, sign)) = (self.variable_name(k), &local.row(row).subject);
        let others = self.conditions_at(from).zip(self.conditions_at(to));
        let changed =
            others.iter().flat_map(|(a, b)| a.iter().zip(b)).zip(self.problem().conditions());
        let changed = Vec::from_iter(
            changed.filter(|((a, b), _)| a != b).map(|(_, name)| format!("`{name}`")),
        );
        if step.norm() == 0.0 {
            return format!(
                "Samples {first} and {second} contradict constants.slopes{or}: at the same settings, \
                 `{subject}` changes by {rose:.3e} more than its errors and its slopes in {} allow.",
                if changed.is_empty() {
                    "the conditions".to_owned()
                } else {
                    changed.join(" and ")
                }
            );
        }
        let is_by_slopes = gradients.rise_by_slopes(&step) <= gradients.lipschitz * step.norm();
        let end = gradients.ends.get(k).map(|ends| ends[usize::from(step[k] > 0.0)]);
        let Some(end) = end.filter(|end| end.is_finite() && is_by_slopes) else {
            return format!(
                "Samples {first} and {second} contradict constants.lipschitz{or}: between them, mostly \
                 along {name}, {} changes by at least {rose:.3e}, where {allowed:.3e} is allowed.",
                self.problem().mention(row - 1)
            );
        };
        let [needed, end] =
            [end + (rose - allowed) / step[k], end].map(|it| sign * it / self.space.unit[k] + 0.0);
        let side = if needed > end { "at least" } else { "at most" };
        let is_alone = step.iter().filter(|it| **it != 0.0).count() == 1;
        let unless = match (is_alone, changed.is_empty()) {
            (true, true) => String::new(),
            (false, true) => ", unless another variable is at fault".to_owned(),
            (_, false) => {
                format!(", unless another variable or {} is at fault", changed.join(" or "))
            }
        };
        format!(
            "Samples {first} and {second} contradict constants.slopes{or}: the slope of `{subject}` in \
             {name} is {side} {needed:.3e} somewhere between them, beyond the declared {end:.3e}{unless}."
        )
    }

    /// For a method that buys gradients, whose steps rest on one L and one M.
    pub(super) fn mention_unused_bounds(&mut self) {
        let Some(local) = &self.local else { return };
        let says_more = |row: usize| {
            let bounds = local.row(row);
            let is_spare = !bounds.slopes.is_empty() && bounds.lipschitz.largest.is_finite();
            bounds.has_local_constants()
                || is_spare
                || bounds.slopes.as_flattened().iter().any(|it| it.varies())
        };
        if (1..self.outputs()).filter(|&row| !self.is_known(row)).any(says_more) {
            self.sampler.notice(
                "Steps that rest on measured gradients use only the largest L and M that the constants come \
                 to within the bounds. safe-regression follows them by place and by variable.".to_owned(),
            );
        }
    }
}
