//! The allowed place that the fit takes for the best, and what doubt about it costs.

use nalgebra::{DMatrix, DVector};
use szoqq_core::Stop;
use szoqq_core::method::Context;

use super::allowed::Allowed;
use super::maximizer::{Found, Maximizer};
use super::posterior::Posterior;

/// What is learned now will serve for steps of about this many radii.
const HORIZON: f64 = 5.0;

/// Doubt in a constraint's slope costs so many times that in the objective's, as it widens the margin.
const OF_CONSTRAINT: f64 = 8.0;

#[derive(Debug, Clone)]
pub(super) struct Target {
    pub place: DVector<f64>,
    /// With dials, the best allowed setting near it.
    pub setting: Option<DVector<f64>>,
    /// The constraints that hold it back.
    pub multipliers: Vec<(usize, f64)>,
    /// The unit vector away from those, or 0 if there are none.
    pub inwards: DVector<f64>,
    /// The curvature that their margins add to the Lagrangian.
    of_margins: DMatrix<f64>,
    /// The covariance of the Lagrangian's gradient, and W, such that an error δ in it costs δᵀWδ.
    covariance: DMatrix<f64>,
    price: DMatrix<f64>,
    deviations: f64,
    /// What the objective would gain if the fit had no doubt and the ball were no limit.
    pub regret: f64,
    /// Whether it is the ball or the doubt, and no limit, that keeps the target from going on.
    pub is_cut_short: bool,
}

impl Target {
    /// Takes a step of sequential quadratic programming from `base`, which must be allowed. One
    /// for each sample keeps up with the fit, given the `last` target.
    pub(super) fn find(
        context: &mut Context<'_>,
        allowed: &Allowed<'_>,
        base: DVector<f64>,
        last: Option<&Self>,
    ) -> Result<Self, Stop> {
        let mut target = Self::step(context, allowed, base, last)?;
        let Some(dials) = allowed.dials else { return Ok(target) };
        target.setting = allowed.best_setting(dials, &target.place, &target.multipliers);
        // The free variables move to suit the setting.
        for _ in 0..if dials.are_all() { 0 } else { 2 } {
            let Some(setting) = target.setting.take() else { break };
            let held = allowed.held(dials, &setting);
            target.setting = Some(Self::step(context, &held, setting, Some(&target))?.place);
        }
        Ok(target)
    }

    fn step(
        context: &mut Context<'_>,
        allowed: &Allowed<'_>,
        base: DVector<f64>,
        last: Option<&Self>,
    ) -> Result<Self, Stop> {
        let (posterior, multipliers) =
            (allowed.posterior, last.map_or(&[][..], |it| &it.multipliers));
        let (cost, before) = (posterior.gradient(0, &base, 0.0), posterior.mean(0, &base));
        let least = (1e-3 * cost.norm() / allowed.radius).max(1e-6 * posterior.noise(0, &base));
        let curvature = convex(posterior.hessian(&lagrangian(multipliers), &base), least);
        // The balls of the limits bend too, so the margins count half.
        let hessian = last.map_or(curvature.clone(), |it| &curvature + &it.of_margins * 0.5);
        let mut maximizer = Maximizer::new(allowed, base, multipliers);
        let mut found = maximizer.minimize(context, cost, Some(hessian))?;
        if posterior.mean(0, &found.place) > before {
            let nearer = allowed.near(maximizer.base.lerp(&found.place, 0.3));
            found.place =
                nearer.filter(|it| posterior.mean(0, it) < before).unwrap_or(maximizer.base);
        }
        Ok(Self::new(allowed, found, curvature))
    }

    fn new(allowed: &Allowed<'_>, found: Found, curvature: DMatrix<f64>) -> Self {
        let Found { place, multipliers, of_ball, mut pushes } = found;
        let (d, deviations, posterior) = (place.len(), allowed.deviations, allowed.posterior);
        let (mut covariance, mut of_margins) = (DMatrix::zeros(d, d), DMatrix::zeros(d, d));
        let mut gradient = pushes.iter().fold(DVector::zeros(d), |sum, it| sum + it);
        let (mut regret, mut inwards) = (0.0, DVector::zeros(d));
        for (row, multiplier) in lagrangian(&multipliers) {
            let (slopes, doubt) =
                (posterior.gradient(row, &place, 0.0), posterior.slope_covariance(row, &place));
            covariance += &doubt * (multiplier * multiplier * weight(row));
            gradient += &slopes * multiplier;
            if row > 0 {
                let std = posterior.estimate(row, &place).std;
                of_margins += doubt * if std > 0.0 { multiplier * deviations / std } else { 0.0 };
                regret += multiplier * deviations * std;
                slopes.try_normalize(0.0).iter().for_each(|normal| inwards -= normal);
                pushes.push(slopes * multiplier);
            }
        }
        for j in 0..d {
            if place[j] == if gradient[j] > 0.0 { allowed.lower[j] } else { allowed.upper[j] } {
                pushes.push(DVector::from_fn(d, |k, _| if k == j { gradient[j] } else { 0.0 }));
                gradient[j] = 0.0;
            }
        }
        // However flat the Lagrangian is, an error costs no more than its size up to the horizon.
        let flat = (covariance.trace().abs().sqrt() / (HORIZON * allowed.radius) + 2.0 * of_ball)
            .max(f64::MIN_POSITIVE);
        let mut stiffness = curvature + DMatrix::identity(d, d) * flat;
        let usual = stiffness.trace() / d as f64;
        for push in pushes.iter().filter(|push| push.norm() > 0.0) {
            // An error matters across a limit only if it might be larger than the push against it.
            let normal = push.normalize();
            let sure = push.norm_squared() / normal.dot(&(&covariance * &normal)).abs();
            stiffness.ger(usual * (0.5 * sure).min(12.0).exp_m1(), &normal, &normal, 1.0);
        }
        let price =
            stiffness.cholesky().map_or(DMatrix::identity(d, d) / usual, |it| it.inverse()) * 0.5;
        let beyond = gradient.dot(&(&price * &gradient));
        regret += price.dot(&covariance);
        Self {
            is_cut_short: beyond > regret.max(posterior.noise(0, &place)),
            regret: regret + beyond,
            place,
            setting: None,
            multipliers,
            inwards: inwards.try_normalize(0.0).unwrap_or(inwards),
            of_margins: convex(of_margins, 0.0),
            covariance,
            price,
            deviations,
        }
    }

    /// Turns `direction` towards those in which a sample would tell the most.
    pub(super) fn most_telling(&self, direction: DVector<f64>) -> DVector<f64> {
        (0..2).fold(direction.normalize(), |direction, _| {
            let turned = &self.covariance * (&self.price * &direction);
            turned.try_normalize(0.0).filter(|it| it.norm().is_finite()).unwrap_or(direction)
        })
    }

    /// What a reading at `other` would take off the regret.
    pub(super) fn worth_of(&self, posterior: &Posterior<'_>, other: &DVector<f64>) -> f64 {
        let mut worth = 0.0;
        for (row, multiplier) in lagrangian(&self.multipliers) {
            let mut of_value = 0.0;
            for (value, slopes) in posterior.learned_from(row, &self.place, other) {
                worth +=
                    multiplier * multiplier * weight(row) * slopes.dot(&(&self.price * &slopes));
                of_value += value * value;
            }
            if row > 0 {
                let std = posterior.estimate(row, &self.place).std;
                worth +=
                    multiplier * self.deviations * (std - (std * std - of_value).max(0.0).sqrt());
            }
        }
        worth
    }

    /// The noise of one reading of the Lagrangian.
    pub(super) fn noise(&self, posterior: &Posterior<'_>) -> f64 {
        let each = lagrangian(&self.multipliers).into_iter();
        each.map(|(row, weight)| weight * posterior.noise(row, &self.place)).fold(0.0, f64::hypot)
    }
}

fn lagrangian(multipliers: &[(usize, f64)]) -> Vec<(usize, f64)> {
    [&[(0, 1.0)], multipliers].concat()
}

fn weight(row: usize) -> f64 {
    if row == 0 { 1.0 } else { OF_CONSTRAINT }
}

/// `matrix` with no eigenvalue below `least`. One that has overflowed counts as flat.
fn convex(matrix: DMatrix<f64>, least: f64) -> DMatrix<f64> {
    let d = matrix.nrows();
    let matrix = if matrix.norm().is_finite() { matrix } else { DMatrix::zeros(d, d) };
    let shift = DMatrix::identity(d, d) * least.max(1e-9 * matrix.amax()).max(1e-100);
    if (&matrix + 0.5 * &shift).cholesky().is_some() {
        return matrix.symmetric_part() + shift;
    }
    let Some(mut eigen) = matrix.try_symmetric_eigen(1e-12, 100 * d) else { return shift };
    eigen.eigenvalues.apply(|value| *value = value.max(-0.1 * *value));
    eigen.recompose().symmetric_part() + shift
}
