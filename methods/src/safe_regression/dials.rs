//! Variables that move in steps. The search goes on as if they did not, and each point that it
//! picks is then replaced by a setting nearby that is allowed as it is.

use nalgebra::DVector;

use super::allowed::{Allowed, Limit};
use crate::regression::Query;

/// The best setting is looked for among so many around a point, and an allowed one among so many.
const SETTINGS_SEARCHED: usize = 2_000;
const SETTINGS_TRIED: usize = 60;

/// So many settings that the slopes speak for are held against the fit itself.
const SETTINGS_CHECKED: usize = 24;

/// The variables that change, each with its number of steps.
type Move = Vec<(usize, i32)>;

pub(super) struct Dials {
    /// Each variable's step, or 0, and a place where all are set. Both are in widths.
    pub steps: DVector<f64>,
    zero: DVector<f64>,
    /// From the fewest steps in all to the most, beginning with none.
    moves: Vec<Move>,
}

impl Dials {
    pub(super) fn new(steps: DVector<f64>, zero: DVector<f64>) -> Self {
        let (mut moves, mut done) = (vec![Move::new()], 0);
        // Each move comes from one other: by a further step of its last variable, or of a later one.
        while moves.len() < SETTINGS_SEARCHED.max(2 * steps.len() + 1) && done < moves.len() {
            let shorter = moves[done].clone();
            if let Some((&(j, count), rest)) = shorter.split_last() {
                moves.push([rest, &[(j, count + count.signum())]].concat());
            }
            let later = shorter.last().map_or(0, |&(j, _)| j + 1)..steps.len();
            for j in later.filter(|&j| steps[j] > 0.0) {
                moves.extend([1, -1].map(|count| [&shorter[..], &[(j, count)]].concat()));
            }
            done += 1;
        }
        Self { steps, zero, moves }
    }

    pub(super) fn are_all(&self) -> bool {
        self.steps.min() > 0.0
    }

    pub(super) fn nearest(&self, place: &DVector<f64>) -> DVector<f64> {
        DVector::from_fn(place.len(), |j, _| {
            let count = ((place[j] - self.zero[j]) / self.steps[j]).round();
            if count.is_finite() { self.zero[j] + count * self.steps[j] } else { place[j] }
        })
    }

    /// The settings around `place` within the walls of `allowed`, from the nearest outwards.
    pub(super) fn around<'a>(
        &'a self,
        allowed: &'a Allowed<'_>,
        place: &DVector<f64>,
    ) -> impl Iterator<Item = DVector<f64>> + use<'a> {
        let nearest = self.nearest(place);
        let moved = move |steps: &Move| {
            let mut setting = nearest.clone();
            steps.iter().for_each(|&(j, count)| setting[j] += f64::from(count) * self.steps[j]);
            // A setting on a bound may miss it by its rounding.
            let held = setting.sup(&allowed.lower).inf(&allowed.upper);
            let is_within =
                (&held - setting).iter().zip(&self.steps).all(|(by, step)| by.abs() <= 1e-6 * step);
            (is_within && allowed.is_within_walls(&held)).then_some(held)
        };
        self.moves.iter().filter_map(moved)
    }

    /// Whether `setting` is in the ball of `allowed`, but for a step of one variable.
    fn is_near(&self, allowed: &Allowed<'_>, setting: &DVector<f64>) -> bool {
        let offset = (setting - &allowed.centre).abs();
        let spared =
            |(offset, step): (&f64, &f64)| offset * offset - (offset - step).max(0.0).powi(2);
        let most_spared = offset.iter().zip(&self.steps).map(spared).fold(0.0, f64::max);
        offset.norm_squared() - most_spared <= (1.0 + 1e-6) * allowed.radius * allowed.radius
    }

    /// An allowed setting near `wish`, which `is_wanted`.
    pub(super) fn settle<'r>(
        &self,
        allowed: &Allowed<'r>,
        wish: &Query<'r>,
        is_wanted: impl Fn(&DVector<f64>) -> bool,
    ) -> Option<Query<'r>> {
        // Rounding many variables may leave the ball by more than the few moves here can make up for.
        [0.0, 0.2, 0.5].into_iter().find_map(|share| {
            let wish = wish.x.lerp(&allowed.centre, share);
            let near = self.around(allowed, &wish).filter(|it| self.is_near(allowed, it));
            let mut settings = Vec::from_iter(near.take(SETTINGS_TRIED.max(2 * wish.len() + 1)));
            settings.sort_by(|a, b| (a - &wish).norm().total_cmp(&(b - &wish).norm()));
            let wanted = settings.into_iter().filter(&is_wanted).take(SETTINGS_CHECKED);
            wanted.filter_map(|setting| self.allowed_at(allowed, setting)).next()
        })
    }

    /// The allowed setting near `target` that the fit takes for the best.
    pub(super) fn best<'r>(
        &self,
        allowed: &Allowed<'r>,
        target: &mut Query<'r>,
        limits: &[(usize, f64)],
    ) -> Option<Query<'r>> {
        let (cost, bends) = (target.gradient(0, 0.0), target.hessian([(0, 1.0)].into_iter()));
        let planes = limits.iter().map(|&(row, multiplier)| {
            (
                allowed.excess(Limit::Fitted(row), target),
                target.gradient(row, allowed.deviations),
                multiplier,
            )
        });
        let planes = Vec::from_iter(planes);
        let has_free = !self.are_all();
        // Free variables can make up for a broken limit, at about the price of its multiplier.
        let merit = |setting: DVector<f64>| {
            let step = &setting - &target.x;
            let mut merit = cost.dot(&step) + 0.5 * step.dot(&(&bends * &step));
            for (excess, normal, multiplier) in &planes {
                let excess = excess + normal.dot(&step);
                if has_free {
                    merit += multiplier * (2.0 * excess).max(excess);
                } else if excess > 0.0 || excess.is_nan() {
                    return None;
                }
            }
            Some((merit, setting))
        };
        let near = self.around(allowed, &target.x).filter(|it| self.is_near(allowed, it));
        let mut ranked = Vec::from_iter(near.filter_map(merit));
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let each = ranked
            .into_iter()
            .take(SETTINGS_CHECKED)
            .filter_map(|(_, it)| self.allowed_at(allowed, it));
        let valued = each.take(3).map(|mut at| (at.value(0).0, at));
        valued.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, at)| at)
    }

    /// `allowed` with each dial held as in `setting`.
    pub(super) fn held<'r>(&self, allowed: &Allowed<'r>, setting: &DVector<f64>) -> Allowed<'r> {
        let mut held = allowed.clone();
        for j in (0..setting.len()).filter(|&j| self.steps[j] > 0.0) {
            (held.lower[j], held.upper[j]) = (setting[j], setting[j]);
        }
        let dials =
            (setting - &allowed.centre).zip_map(&self.steps, |by, step| by * f64::from(step > 0.0));
        held.radius = allowed.radius.hypot(dials.norm());
        held
    }

    /// `setting` if it is allowed, or else with its free variables moved until it is.
    fn allowed_at<'r>(&self, allowed: &Allowed<'r>, setting: DVector<f64>) -> Option<Query<'r>> {
        if !self.are_all() {
            return self.held(allowed, &setting).near(setting);
        }
        let mut at = allowed.regression.at(setting);
        allowed.broken(&mut at).is_empty().then_some(at)
    }
}
