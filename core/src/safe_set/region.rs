//! The displacements from a point that are known to break no constraint.
//!
//! Every probe and every step is checked here. docs/safety.md has the proof.

use std::cell::OnceCell;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::witness::Testimony;

/// The end of a ray is looked for in so many halvings of its logarithm, from this share of it on.
const HALVINGS: usize = 12;
const LEAST_SHARE: f64 = 1e-6;

/// The s within a box for which each row i ≥ 1 satisfies one of
///
/// - Lᵢ‖s‖ ≤ slackᵢ, by Lipschitz continuity, or
/// - gᵢᵀs + eᵢ‖s‖ + ½Mᵢ‖s‖² ≤ slackᵢ, by the descent lemma.
///
/// Both hold along the whole ray up to s, so a step can always be pulled back into the set. A region
/// from [`region_around`](super::SafeSet::region_around) also has the steps that declared slopes,
/// bounds that vary by place, and single samples prove, which no field shows.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Region {
    /// What each row may certainly rise by. Row 0, the objective, is ignored.
    pub slack: DVector<f64>,
    /// L.
    pub lipschitz: DVector<f64>,
    /// g, one column a row.
    pub gradients: DMatrix<f64>,
    /// e, which is +∞ for a row whose gradient is unknown.
    pub errors: DVector<f64>,
    /// M.
    pub smoothness: DVector<f64>,
    /// The lower corner of the box.
    pub lower: DVector<f64>,
    /// The upper corner of the box.
    pub upper: DVector<f64>,
    /// A cap on ‖s‖ after failed or unsafe samples.
    pub longest: f64,
    /// What the box is for the variables that follow the others by an equality.
    pub(super) slabs: Vec<Slab>,
    pub(super) testimony: Option<Arc<Testimony>>,
}

/// The steps whose product with `normal` lies between `ends`, which have 0 between them.
#[derive(Debug, Clone)]
pub(super) struct Slab {
    pub normal: DVector<f64>,
    pub ends: [f64; 2],
}

impl Region {
    /// The largest t ≤ 1 for which t·`step` is in the set. It is 0 for a step that is not finite.
    pub fn fraction(&self, step: &DVector<f64>) -> f64 {
        let length = step.norm();
        if !length.is_finite() {
            return 0.0;
        } else if length == 0.0 {
            return 1.0;
        }
        let most = self.fraction_in_box(step).min(self.longest / length);
        let least = self.fraction_by_fields(step, most);
        let Some(testimony) = self.testimony.as_ref().filter(|_| least < most) else {
            return least;
        };
        // A slope is the same all along the ray, and is what takes time.
        let slopes = vec![OnceCell::new(); self.slack.len()];
        let holds = |share: f64| {
            let part = step * share;
            (1..self.slack.len()).all(|row| {
                let slope = || *slopes[row].get_or_init(|| testimony.slope(self, row, step));
                self.excess_given(row, &part, slope) <= 0.0
            })
        };
        if holds(most) {
            return most;
        }
        let (mut low, mut high) = (least, most);
        for _ in 0..HALVINGS {
            let middle = low.max(LEAST_SHARE * most).sqrt() * high.sqrt();
            *(if holds(middle) { &mut low } else { &mut high }) = middle;
        }
        low
    }

    /// A bound on how far `row` is beyond what is safe after `step`, the box aside. The step is
    /// proven if that is at most 0, and then no better bound is looked for.
    ///
    /// # Panics
    ///
    /// If there is no such row, or the step has the wrong size.
    pub fn excess(&self, row: usize, step: &DVector<f64>) -> f64 {
        let slope =
            || self.testimony.as_ref().map_or(f64::INFINITY, |it| it.slope(self, row, step));
        self.excess_given(row, step, slope)
    }

    /// A gradient of that bound at `step`, for planning. It leaves out what grows alike in all
    /// directions, and panics like [`excess`](Self::excess).
    pub fn gradient(&self, row: usize, step: &DVector<f64>) -> DVector<f64> {
        let mut gradient = self.gradients.column(row).into_owned();
        let Some(testimony) = self.testimony_on(row) else { return gradient };
        let declared = testimony.local.gradients(row, &testimony.anchor, &testimony.anchor);
        for (k, &[least, largest]) in declared.ends.iter().enumerate() {
            if declared.doubt(k) < self.errors[row] {
                let side = if step[k] == 0.0 { 0.0 } else { step[k].signum() };
                gradient[k] = least.midpoint(largest) + side * declared.doubt(k);
            }
        }
        gradient
    }

    /// The known linear constraints have none.
    fn testimony_on(&self, row: usize) -> Option<&Testimony> {
        self.testimony.as_deref().filter(|it| (1..it.kept.len()).contains(&row))
    }

    fn excess_given(&self, row: usize, step: &DVector<f64>, slope: impl Fn() -> f64) -> f64 {
        let (length, slack) = (step.norm(), self.slack[row]);
        let descent = self.gradients.column(row).dot(step)
            + (self.errors[row] + 0.5 * self.smoothness[row] * length) * length;
        let mut excess = descent.min(self.lipschitz[row] * length) - slack;
        let Some(testimony) = self.testimony_on(row) else { return excess };
        let slack = slack - testimony.rounding[row];
        let further: [&dyn Fn() -> f64; 3] = [
            &|| testimony.rise(row, step, f64::INFINITY) - slack,
            &|| testimony.rise(row, step, slope()) - slack,
            &|| testimony.by_cones(row, step, &testimony.nearest(step)),
        ];
        for bound in further {
            excess = if excess > 0.0 { excess.min(bound()) } else { excess };
        }
        excess
    }

    /// The largest share of `step`, up to `fraction`, that L, g, e and M prove.
    fn fraction_by_fields(&self, step: &DVector<f64>, mut fraction: f64) -> f64 {
        let length = step.norm();
        for row in 1..self.slack.len() {
            if self.slack[row] < 0.0 {
                return 0.0;
            } else if self.lipschitz[row] * length * fraction > self.slack[row] {
                let slope = self.gradients.column(row).dot(step) / length;
                let rise =
                    (slope + self.errors[row] + 0.5 * self.smoothness[row] * length) * length;
                // Most rows have room to spare, and need no root.
                let roomy = rise.max(0.0) < 0.5 * self.slack[row] && rise.is_finite();
                if !roomy {
                    fraction = fraction.min(self.reach(row, slope) / length);
                }
            }
        }
        fraction
    }

    /// Lets the first `outputs` rows, the measured ones, rise without limit, for a step that the
    /// method has other grounds to think safe. The known limits stay, and so does a proven set.
    pub fn waive_measured_limits(&mut self, outputs: usize) {
        self.slack.iter_mut().take(outputs).for_each(|slack| *slack = f64::INFINITY);
    }

    /// Whether it has the shape for `variables` and `rows`.
    pub(super) fn fits(&self, variables: usize, rows: usize) -> bool {
        let by_row = [&self.slack, &self.lipschitz, &self.errors, &self.smoothness];
        self.gradients.shape() == (variables, rows)
            && by_row.iter().all(|entries| entries.len() == rows)
            && [self.lower.len(), self.upper.len()] == [variables; 2]
    }

    /// The radius of the largest ball in the set, the box aside.
    pub(crate) fn radius(&self) -> f64 {
        let steepest = |row| self.reach(row, self.gradients.column(row).norm());
        (1..self.slack.len()).map(steepest).fold(self.longest, f64::min)
    }

    fn fraction_in_box(&self, step: &DVector<f64>) -> f64 {
        let limit = |j: usize| if step[j] > 0.0 { self.upper[j] } else { self.lower[j] };
        let across = |Slab { normal, ends }: &Slab| {
            let change = normal.dot(step);
            (change != 0.0).then(|| ends[usize::from(change > 0.0)] / change)
        };
        (0..step.len())
            .filter(|&j| step[j] != 0.0)
            .map(|j| limit(j) / step[j])
            .chain(self.slabs.iter().filter_map(across))
            .fold(1.0, f64::min)
            .abs()
    }

    /// How far `row` allows going in a direction along which its estimated slope is `slope`.
    fn reach(&self, row: usize, slope: f64) -> f64 {
        let slack = self.slack[row];
        let by_descent = first_crossing(slack, slope + self.errors[row], self.smoothness[row]);
        by_descent.max(slack / self.lipschitz[row])
    }
}

/// The largest t ≥ 0 with slope·t + ½·curvature·t² ≤ slack, for slack ≥ 0 and curvature ≥ 0.
fn first_crossing(slack: f64, slope: f64, curvature: f64) -> f64 {
    let root = slope.hypot((2.0 * curvature).sqrt() * slack.sqrt());
    // Each branch is the form of the root that has no cancellation.
    let crossing = if slope > 0.0 {
        2.0 * slack / (slope + root)
    } else if curvature > 0.0 {
        (root - slope) / curvature
    } else if slope <= 0.0 {
        f64::INFINITY
    } else {
        0.0
    };
    if crossing.is_nan() { 0.0 } else { crossing }
}

#[cfg(test)]
mod tests {
    use super::first_crossing;

    #[test]
    fn the_crossing_solves_the_quadratic_and_is_zero_in_doubt() {
        assert!((first_crossing(4.0, 1.0, 1.0) - 2.0).abs() < 1e-15);
        assert!((first_crossing(0.0, -1.0, 4.0) - 0.5).abs() < 1e-15);
        assert!((first_crossing(1e-20, 1.0, 1.0) / 1e-20 - 1.0).abs() < 1e-15);
        assert_eq!(first_crossing(1.0, 0.0, 0.0), f64::INFINITY);
        for (slope, curvature) in
            [(f64::NAN, 0.0), (f64::NAN, 1.0), (f64::INFINITY, 1.0), (-1.0, f64::INFINITY)]
        {
            assert_eq!(first_crossing(1.0, slope, curvature), 0.0);
        }
    }
}
