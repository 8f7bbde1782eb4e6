//! From an allowed place to a setting of the dials that is allowed as it is. The search goes on as
//! if there were no dials, and each place that it picks comes through here.

use nalgebra::DVector;

use super::allowed::{Allowed, Limit};
use super::dials::Dials;

/// An allowed setting is looked for among so many, and so many of those are held against the fit.
const SETTINGS_TRIED: usize = 60;
const SETTINGS_CHECKED: usize = 24;

impl Allowed<'_> {
    /// `wish` as it can be set, if any setting near it is allowed. Where settings read the same each
    /// time, it is one that has not been read.
    pub(super) fn settle(&self, wish: DVector<f64>) -> Option<DVector<f64>> {
        let Some(dials) = self.dials else { return Some(wish) };
        // Rounding many variables may leave the ball by more than the few moves here can make up for.
        [0.0, 0.2, 0.5].into_iter().find_map(|share| {
            let wish = wish.lerp(&self.centre, share);
            let near = self.settings_around(dials, &wish).filter(|it| self.is_near(dials, it));
            let mut settings = Vec::from_iter(near.take(SETTINGS_TRIED.max(2 * wish.len() + 1)));
            settings.sort_by(|a, b| (a - &wish).norm().total_cmp(&(b - &wish).norm()));
            let wanted =
                settings.into_iter().filter(|it| self.spent.is_none_or(|all| all.is_new(it)));
            wanted.take(SETTINGS_CHECKED).find_map(|setting| self.allowed_at(dials, setting))
        })
    }

    /// The settings around `place` that keep the walls, from the nearest outwards.
    pub(super) fn settings_around<'a>(
        &'a self,
        dials: &'a Dials,
        place: &DVector<f64>,
    ) -> impl Iterator<Item = DVector<f64>> + use<'a> {
        let walls: &Allowed<'a> = self;
        dials.around(place).filter_map(move |setting| {
            // A setting on a bound may miss it by its rounding.
            let held = setting.sup(&walls.lower).inf(&walls.upper);
            let is_within = (&held - setting)
                .iter()
                .zip(&dials.steps)
                .all(|(by, step)| by.abs() <= 1e-6 * step);
            (is_within && walls.is_within_walls(&held)).then_some(held)
        })
    }

    /// Whether `setting` is in the ball, but for a step of one variable.
    fn is_near(&self, dials: &Dials, setting: &DVector<f64>) -> bool {
        let offset = (setting - &self.centre).abs();
        let spared =
            |(offset, step): (&f64, &f64)| offset * offset - (offset - step).max(0.0).powi(2);
        let most_spared = offset.iter().zip(&dials.steps).map(spared).fold(0.0, f64::max);
        offset.norm_squared() - most_spared <= (1.0 + 1e-6) * self.radius * self.radius
    }

    /// The allowed setting near `target` that the fit takes for the best. `limits` hold that back.
    pub(super) fn best_setting(
        &self,
        dials: &Dials,
        target: &DVector<f64>,
        limits: &[(usize, f64)],
    ) -> Option<DVector<f64>> {
        let posterior = self.posterior;
        let (cost, bends) =
            (posterior.gradient(0, target, 0.0), posterior.hessian(&[(0, 1.0)], target));
        let plane = |&(row, multiplier): &(usize, f64)| {
            let limit = Limit::Fitted(row);
            (self.excess(limit, target), self.gradient(limit, target), multiplier)
        };
        let (planes, has_free) = (Vec::from_iter(limits.iter().map(plane)), !dials.are_all());
        // Free variables can make up for a broken limit, at about the price of its multiplier.
        let merit = |setting: DVector<f64>| {
            let step = &setting - target;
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
        let near = self.settings_around(dials, target).filter(|it| self.is_near(dials, it));
        let mut ranked = Vec::from_iter(near.filter_map(merit));
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let each =
            ranked.into_iter().take(SETTINGS_CHECKED).filter_map(|it| self.allowed_at(dials, it.1));
        let valued = each.take(3).map(|setting| (posterior.mean(0, &setting), setting));
        valued.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, setting)| setting)
    }

    /// The same set with each dial held as in `setting`.
    pub(super) fn held(&self, dials: &Dials, setting: &DVector<f64>) -> Self {
        let mut held = self.clone();
        for j in (0..setting.len()).filter(|&j| dials.steps[j] > 0.0) {
            (held.lower[j], held.upper[j]) = (setting[j], setting[j]);
        }
        let moved =
            (setting - &self.centre).zip_map(&dials.steps, |by, it| by * f64::from(it > 0.0));
        held.radius = self.radius.hypot(moved.norm());
        held
    }

    /// `setting` if it is allowed, or else with its free variables moved until it is.
    fn allowed_at(&self, dials: &Dials, setting: DVector<f64>) -> Option<DVector<f64>> {
        if dials.are_all() {
            self.broken(&setting).is_empty().then_some(setting)
        } else {
            self.held(dials, &setting).near(setting)
        }
    }
}
