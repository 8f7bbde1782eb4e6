//! What the samples prove about L and M, and whether that contradicts them.

use nalgebra::{DMatrix, DVector};

use super::constants::raise;
use super::{Linearization, SafeSet};
use crate::journal::Event;
use crate::point::Point;
use crate::problem::constants::PerConstraint;
use crate::{Error, Safety, Stop};

/// Errors count this many times over, so that an oracle a little less accurate than assumed is
/// not taken for a contradiction.
pub(super) const BENEFIT_OF_DOUBT: f64 = 2.0;

/// The share of the values' range that rounding may leave in the residuals of a fit.
const ROUNDING_IN_FIT: f64 = 1e-10;

impl SafeSet<'_> {
    /// Records that the method has seen something declared to be untrue, which `text` tells the user.
    pub fn contradict(&mut self, text: String) {
        self.sampler.record(Event::Contradiction { text });
    }

    /// Tells the user `why` the guarantee does not cover this run. From then on its `safety` is at
    /// best `estimated`, also after a resume.
    pub fn withdraw_guarantee(&mut self, why: String) {
        self.sampler.withdraw_guarantee(why);
    }

    /// Compares the values at `point` with what the constants and gradients allow.
    pub(super) fn weigh_step(&mut self, point: &Point) -> Result<(), Stop> {
        let Some(model) = self.model.take() else { return Ok(()) };
        self.weigh(&model.at, &model.gradients, &self.gradient_errors(&model, &model.at), point);
        let checked = self.check_stated_objective(&model.at, point);
        self.model = Some(model);
        checked
    }

    /// The same for the step `from` a point whose `gradients` are known up to `errors`.
    pub(super) fn weigh(
        &mut self,
        from: &Point,
        gradients: &DMatrix<f64>,
        errors: &DVector<f64>,
        to: &Point,
    ) {
        let step = self.space.displacement(&from.x, &to.x);
        let distance = step.component_mul(&self.policy.unit_for_constants(&self.space)).norm();
        let (length, slopes) = (step.norm(), gradients.tr_mul(&step));
        for row in 0..self.seen.lipschitz.len() {
            let change = to.values[row] - from.values[row];
            let doubt = BENEFIT_OF_DOUBT * (to.errors[row] + from.errors[row])
                + self.moved_between(row, from, to);
            let unexplained =
                (change - slopes[row]).abs() - BENEFIT_OF_DOUBT * errors[row] * length - doubt;
            raise(&mut self.seen.lipschitz[row], (change.abs() - doubt) / distance);
            raise(&mut self.seen.smoothness[row], 2.0 * unexplained / (distance * distance));
        }
        self.look_for_contradiction();
    }

    fn check_stated_objective(&self, from: &Point, to: &Point) -> Result<(), Stop> {
        let Some(gradient) = &self.problem().linear_objective else { return Ok(()) };
        let stated = self.space.gradient(gradient).dot(&self.space.displacement(&from.x, &to.x));
        let change = self.problem().sense() * (to.values[0] - from.values[0]);
        let doubt = BENEFIT_OF_DOUBT * (to.errors[0] + from.errors[0]);
        if (change - stated).abs() > 50.0 * doubt + 1e-6 * stated.abs() {
            let reason =
                format!("predicts a change of {stated:e}, but the objective changed by {change:e}");
            return Err(Error::setting("problem.linear_objective", reason).into());
        }
        Ok(())
    }

    /// Compares `new` gradients with the constants and the gradients before, and takes them over.
    pub(crate) fn adopt(&mut self, new: Linearization) {
        let unit = &self.policy.unit_for_constants(&self.space);
        let earlier = self.model.as_ref().map(|old| {
            let distance = self.space.displacement(&old.at.x, &new.at.x).component_mul(unit).norm();
            (old, self.gradient_errors(old, &old.at), distance)
        });
        let (seen, doubt) = (&mut self.seen, BENEFIT_OF_DOUBT / unit.min());
        for row in 0..seen.lipschitz.len() {
            let gradient = new.gradients.column(row);
            let length = |entry: &dyn Fn(usize) -> f64| {
                (0..unit.len()).map(|k| (entry(k) / unit[k]).powi(2)).sum::<f64>().sqrt()
            };
            raise(&mut seen.lipschitz[row], length(&|k| gradient[k]) - doubt * new.errors[row]);
            if let Some((old, errors, distance)) = &earlier {
                let change = length(&|k| gradient[k] - old.gradients[(k, row)]);
                raise(
                    &mut seen.smoothness[row],
                    (change - doubt * (new.errors[row] + errors[row])) / distance,
                );
            }
        }
        self.model = Some(new);
        self.audit();
        self.compare_pairs(false);
        self.mention_unused_bounds();
        self.look_for_contradiction();
    }

    fn look_for_contradiction(&mut self) {
        self.overlook_known_limits();
        if self.sampler.ledger().contradicted {
            return;
        }
        let (seen, declared) = (&self.seen, &self.terms.declared);
        let exceeded = |name: &str,
                        power,
                        seen: &DVector<f64>,
                        declared: &Option<PerConstraint>| {
            let declared = declared.as_ref()?;
            let limit = |row: usize| declared.of(row - 1);
            let stretch = self.stretch.powi(power);
            let is_over = |&row: &usize| seen[row] > stretch * limit(row) * (1.0 + 1e-6);
            let row = (1..seen.len()).filter(|&row| !self.is_known(row)).find(is_over)?;
            let (constraint, seen, limit) =
                (self.problem().mention(row - 1), seen[row] / stretch, limit(row));
            let or = if self.sampler.errors().drifts() { ", or drift.rate" } else { "" };
            Some(format!(
                "The samples contradict constants.{name} = {limit:?}{or}: that of {constraint} is at least {seen:.3e}."
            ))
        };
        let found = exceeded("lipschitz", 1, &seen.lipschitz, &declared.lipschitz)
            .or_else(|| exceeded("smoothness", 2, &seen.smoothness, &declared.smoothness));
        if let Some(text) = found {
            self.sampler.record(Event::Contradiction { text });
        }
    }

    /// What the run can claim of its samples, once the constants have been held against them all.
    pub(crate) fn safety(&mut self) -> Safety {
        self.audit();
        self.compare_pairs(false);
        self.mention_uncovered_conditions();
        let (ledger, planned) = (self.sampler.ledger(), self.terms.planned);
        // Where the proof does not apply, an unsafe sample says nothing against the constants.
        let broken = planned == Safety::Estimated
            && ledger.progress.unsafe_samples > 0
            && ledger.withdrawals.is_empty();
        match planned.weaker(ledger.ground) {
            _ if planned == Safety::None => Safety::None,
            _ if (ledger.contradicted || broken) && self.is_proven() => Safety::Contradicted,
            Safety::Declared
                if ledger.errors.noise_detected() || ledger.errors.rate_has_grown() =>
            {
                Safety::Estimated
            }
            ground => ground,
        }
    }

    /// Holds the constants against the store, which may have samples from before they were
    /// declared. It waits for the first gradients or the end, when the errors are known.
    pub(super) fn audit(&mut self) {
        let applies = self.is_proven() && self.sampler.ground != Safety::None;
        if !(std::mem::take(&mut self.unaudited) && applies && !self.seen.lipschitz.is_empty()) {
            return;
        }
        let unit = self.policy.unit_for_constants(&self.space);
        let points: Vec<Point> = self.sampler.stored().collect();
        let mut places = DMatrix::repeat(points.len(), 1 + self.dimension(), 1.0);
        for (mut place, point) in places.row_iter_mut().zip(&points) {
            let offset = self.space.displacement(&self.centre.x, &point.x).component_mul(&unit);
            place.columns_mut(1, unit.len()).tr_copy_from(&offset);
        }
        let gaps: Vec<f64> =
            (1..points.len()).map(|k| (places.row(k) - places.row(k - 1)).norm()).collect();
        let squares: Vec<f64> =
            places.row_iter().map(|place| place.columns(1, unit.len()).norm_squared()).collect();
        let planes = (points.len() > places.ncols()).then(|| places.qr().q());
        let extent = self.space.lengths(|j| self.centre.x[j]).component_mul(&unit).norm();
        for row in 0..self.outputs() {
            let values = DVector::from_fn(points.len(), |k, _| points[k].values[row]);
            let rounding = self
                .sampler
                .errors()
                .arithmetic_with(row, extent * self.constants.lipschitz[row].min(f64::MAX.sqrt()));
            let doubt = |k: usize| BENEFIT_OF_DOUBT * points[k].errors[row].max(rounding);
            for (k, gap) in gaps.iter().enumerate() {
                let change = (values[k + 1] - values[k]).abs()
                    - doubt(k)
                    - doubt(k + 1)
                    - self.moved_between(row, &points[k], &points[k + 1]);
                raise(&mut self.seen.lipschitz[row], change / gap);
            }
            // The residuals r of the best plane are orthogonal to every plane, so ‖r‖² is what
            // curvature and errors contribute: at most Σ|rₖ|(½M‖xₖ − x‖² + εₖ).
            let Some(planes) = &planes else { continue };
            let changes = values.add_scalar(-self.centre.values[row]);
            let residuals = (&changes - planes * planes.tr_mul(&changes)).abs();
            let of_fit = ROUNDING_IN_FIT * changes.amax();
            let drift = |k: usize| self.moved_between(row, &points[k], &points[points.len() - 1]);
            let unexplained =
                residuals.iter().zip(0..).map(|(r, k)| r * (r - doubt(k) - drift(k) - of_fit));
            let reach: f64 =
                residuals.iter().zip(&squares).map(|(r, square)| (r + of_fit) * square).sum();
            let least = 2.0 * unexplained.sum::<f64>() / reach;
            raise(&mut self.seen.smoothness[row], least);
        }
        self.look_for_contradiction();
    }
}
