//! Which declared bound has held the run back most, so that the user knows which one to sharpen.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};

use super::{Region, SafeSet};
use crate::point::Point;
use crate::problem::allowance::short;

/// A step was held back if one so many times as long could not have been proven, and doubt took
/// this share of the slack.
const LONGER: f64 = 1.5;
const OF_SLACK: f64 = 0.25;

/// The steps that each bound on each row has held back.
pub(super) type Hindrances = BTreeMap<(usize, Hindrance), usize>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Hindrance {
    /// In this free variable.
    Slope(usize),
    Lipschitz,
    Smoothness,
}

impl SafeSet<'_> {
    pub(super) fn note_hindrance(&mut self, region: &Region, step: &DVector<f64>) {
        let Some(local) = self.local.as_ref().filter(|_| step.norm() > 0.0) else { return };
        let (step, length) = (step * LONGER, LONGER * step.norm());
        let shares = (1..self.outputs())
            .filter(|&row| !self.is_known(row))
            .map(|row| (row, region.excess(row, &step) / region.slack[row].abs()));
        let Some((row, _)) = shares.filter(|it| it.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            return;
        };
        let by_length = region.lipschitz[row] * length;
        let (doubt, hindrance) = match &region.testimony {
            None => match (region.errors[row] + 0.5 * region.smoothness[row] * length) * length {
                by_descent if by_descent < by_length => (by_descent, Hindrance::Smoothness),
                _ => (by_length, Hindrance::Lipschitz),
            },
            Some(it) => {
                let [rise, fall] =
                    [&step, &-&step].map(|step| it.rise(row, step, it.slope(region, row, step)));
                let gradients = local.gradients(row, &it.anchor, &local.moved(&it.anchor, &step));
                let doubts = step.map_with_location(|k, _, entry| {
                    gradients.doubt(k).min(f64::MAX) * entry.abs()
                });
                let is_by_slopes = gradients.rise_by_slopes(&step) < gradients.lipschitz * length;
                let hindrance = match doubts.imax() {
                    _ if rise < gradients.rise(&step) => Hindrance::Smoothness,
                    k if is_by_slopes && gradients.doubt(k).is_finite() => Hindrance::Slope(k),
                    _ => Hindrance::Lipschitz,
                };
                (rise.midpoint(fall), hindrance)
            }
        };
        // Else it is the limit itself that is in the way.
        if doubt > OF_SLACK * region.slack[row] {
            *self.hindrances.entry((row, hindrance)).or_default() += 1;
        }
    }

    /// The bound that has cut the most steps short, and what the samples show of it.
    pub(crate) fn tightest_bound(&self) -> Option<String> {
        let (&(row, hindrance), &steps) = self.hindrances.iter().max_by_key(|it| it.1)?;
        let local = self.local.as_ref()?;
        let (bounds, limit) = (local.row(row), self.problem().mention(row - 1));
        let of_constant = |key: &str, largest: f64, varies: bool, seen: f64| {
            let power = if key == "smoothness" { 2 } else { 1 };
            let [largest, seen] = [largest, seen].map(|it| self.as_declared(it, power));
            let up_to = if varies { "up to " } else { "" };
            let shown = match seen {
                0.0 => "The samples show none of it beyond their errors".to_owned(),
                _ => format!("The samples show {} of it", short(seen)),
            };
            (format!("constants.{key} of {limit}, {up_to}{},", short(largest)), shown)
        };
        let (bound, shown) = match hindrance {
            Hindrance::Lipschitz => {
                let (it, seen) = (&bounds.lipschitz, self.seen.lipschitz[row]);
                match local.declared.lipschitz[row] {
                    of_slopes if of_slopes < it.largest => {
                        of_constant("slopes", of_slopes, true, seen)
                    }
                    _ => of_constant("lipschitz", it.largest, it.bounds[0].varies(), seen),
                }
            }
            Hindrance::Smoothness => {
                let it = &bounds.smoothness;
                let varies = it.is_by_variable || it.bounds[0].varies();
                of_constant("smoothness", it.largest, varies, self.seen.smoothness[row])
            }
            Hindrance::Slope(k) => {
                let ((subject, sign), name) = (&bounds.subject, self.variable_name(k));
                let [fall, rise] =
                    bounds.slopes[self.space.free()[k]].each_ref().map(|it| it.largest);
                let [least, largest] =
                    if *sign > 0.0 { [-fall, rise] } else { [-rise, fall] }.map(short);
                let shown = match self.mean_slope(row, k) {
                    Some(slope) => format!(
                        "A plane through the samples has a slope of {} there",
                        short(sign * slope)
                    ),
                    None => "The samples do not show that slope".to_owned(),
                };
                (format!("constants.slopes of `{subject}` in {name}, [{least}, {largest}],"), shown)
            }
        };
        let plural = if steps == 1 { "" } else { "s" };
        Some(format!("{bound} cut {steps} step{plural} short. {shown}."))
    }

    /// The slope in variable `k` of the best plane through the samples of `row`, in the user's units.
    fn mean_slope(&self, row: usize, k: usize) -> Option<f64> {
        let points: Vec<&Point> = self.credible().collect();
        let mut features = DMatrix::repeat(self.dimension() + 1, points.len(), 1.0);
        for (mut column, point) in features.column_iter_mut().zip(&points) {
            let offset = self.space.displacement(&self.centre.x, &point.x);
            column.rows_mut(1, offset.len()).copy_from(&offset);
        }
        let values = DVector::from_iterator(points.len(), points.iter().map(|it| it.values[row]));
        let factor = (&features * features.transpose())
            .cholesky()
            .filter(|_| points.len() > self.dimension())?;
        Some(factor.solve(&(features * values))[k + 1] / self.space.unit[k])
            .filter(|it| it.is_finite())
    }
}
