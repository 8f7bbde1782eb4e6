//! The allowed point that the fit takes for the best, and what doubt about it costs.

use nalgebra::{DMatrix, DVector};
use szoqq_core::Stop;
use szoqq_core::method::Context;

use super::allowed::{Allowed, Found, Limit};
use crate::regression::{Query, Slopes};

/// What is learned now will serve for steps of about this many radii.
const HORIZON: f64 = 5.0;

pub(super) struct Target<'r> {
    pub at: Query<'r>,
    /// The objective, and each constraint that holds it back.
    parts: Vec<Part>,
    /// W, such that an error δ in the Lagrangian's gradient costs δᵀWδ.
    price: DMatrix<f64>,
    /// The covariance of that gradient.
    covariance: DMatrix<f64>,
    deviations: f64,
    /// What the objective would gain if the fit had no doubt and the ball were no limit.
    pub regret: f64,
    /// Whether it is the ball or the doubt, and no limit, that keeps the target from going on.
    pub is_cut_short: bool,
    pub lead: Lead,
    /// With dials, the best allowed setting near it.
    pub setting: Option<DVector<f64>>,
}

struct Part {
    output: usize,
    multiplier: f64,
    slopes: Slopes,
}

/// What one search for the target leaves to the next.
#[derive(Debug, Clone, Default)]
pub(super) struct Lead {
    pub place: Option<DVector<f64>>,
    pub multipliers: Vec<(usize, f64)>,
    /// The curvature that the constraints' margins add to the Lagrangian.
    of_margins: Option<DMatrix<f64>>,
}

impl Lead {
    pub(super) fn limits(&self) -> impl Iterator<Item = Limit> {
        self.multipliers.iter().map(|&(row, _)| Limit::Fitted(row))
    }

    /// The Hessian of the Lagrangian of the fitted values.
    fn hessian(&self, at: &Query<'_>) -> DMatrix<f64> {
        at.hessian(self.multipliers.iter().copied().chain([(0, 1.0)]))
    }
}

impl<'r> Target<'r> {
    /// Takes a step of sequential quadratic programming from `base`, which must be allowed. One
    /// for each sample keeps up with the fit.
    pub(super) fn find(
        context: &mut Context<'_>,
        allowed: &Allowed<'r>,
        mut base: Query<'r>,
        lead: &Lead,
    ) -> Result<Self, Stop> {
        let (cost, before) = (base.gradient(0, 0.0), base.value(0).0);
        let least = (1e-3 * cost.norm() / allowed.radius).max(1e-6 * allowed.regression.noise(0));
        let curvature = convex(lead.hessian(&base), least);
        // The balls of the limits bend too, so the margins count half.
        let hessian =
            lead.of_margins.as_ref().map_or(curvature.clone(), |it| &curvature + it * 0.5);
        let mut around = allowed.around(base, lead.limits());
        let mut found = allowed.minimize(context, &mut around, cost, Some(hessian))?;
        if found.at.value(0).0 > before {
            let nearer = allowed.near(around.base.x.lerp(&found.at.x, 0.3));
            let better = nearer.and_then(|mut at| (at.value(0).0 < before).then_some(at));
            found.at = better.unwrap_or(around.base);
        }
        Ok(Self::new(allowed, found, curvature))
    }

    /// Looks for the best setting, and then moves the free variables to suit it.
    pub(super) fn find_setting(
        &mut self,
        context: &mut Context<'_>,
        allowed: &Allowed<'r>,
    ) -> Result<(), Stop> {
        let Some(dials) = allowed.dials else { return Ok(()) };
        let Some(mut best) = dials.best(allowed, &mut self.at, &self.lead.multipliers) else {
            return Ok(());
        };
        for _ in 0..if dials.are_all() { 0 } else { 2 } {
            best = Self::find(context, &dials.held(allowed, &best.x), best, &self.lead)?.at;
        }
        self.setting = Some(best.x);
        Ok(())
    }

    fn new(allowed: &Allowed<'r>, found: Found<'r>, curvature: DMatrix<f64>) -> Self {
        let Found { mut at, multipliers, of_ball, mut pushes } = found;
        let (d, deviations) = (at.x.len(), allowed.deviations);
        let part = |(output, multiplier)| Part { output, multiplier, slopes: at.slopes(output) };
        let parts: Vec<Part> =
            [(0, 1.0)].into_iter().chain(multipliers.iter().copied()).map(part).collect();
        let (mut covariance, mut of_margins) = (DMatrix::zeros(d, d), DMatrix::zeros(d, d));
        let (mut gradient, mut regret) =
            (pushes.iter().fold(DVector::zeros(d), |sum, it| sum + it), 0.0);
        for Part { output, multiplier, slopes } in &parts {
            covariance += &slopes.covariance * (multiplier * multiplier * weight(*output));
            gradient += &slopes.mean * *multiplier;
            if *output > 0 {
                let std = at.value(*output).1;
                of_margins += &slopes.covariance * (multiplier * deviations / std);
                regret += multiplier * deviations * std;
                pushes.push(&slopes.mean * *multiplier);
            }
        }
        for j in 0..d {
            if at.x[j] == if gradient[j] > 0.0 { allowed.lower[j] } else { allowed.upper[j] } {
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
        let (is_cut_short, regret) =
            (beyond > regret.max(allowed.regression.noise(0)), regret + beyond);
        let lead = Lead {
            place: Some(at.x.clone()),
            multipliers,
            of_margins: Some(convex(of_margins, 0.0)),
        };
        Self { at, parts, price, covariance, deviations, regret, is_cut_short, lead, setting: None }
    }

    /// Turns `direction` towards those in which a sample would tell the most.
    pub(super) fn most_telling(&self, direction: DVector<f64>) -> DVector<f64> {
        (0..2).fold(direction.normalize(), |direction, _| {
            let turned = &self.covariance * (&self.price * &direction);
            turned.try_normalize(0.0).filter(|it| it.norm().is_finite()).unwrap_or(direction)
        })
    }

    /// The unit vector away from the constraints that hold it back, or 0 if there are none.
    pub(super) fn inwards(&self) -> DVector<f64> {
        let normals = self.parts[1..].iter().filter_map(|part| part.slopes.mean.try_normalize(0.0));
        let sum = normals.fold(&self.at.x * 0.0, |sum, normal| sum - normal);
        sum.try_normalize(0.0).unwrap_or(sum)
    }

    /// What a reading at `other` would take off the regret.
    pub(super) fn worth_of(&mut self, other: &mut Query<'r>) -> f64 {
        let mut worth = 0.0;
        for Part { output, multiplier, slopes } in &self.parts {
            let (of_value, of_slopes) = self.at.learned_from(other, *output, slopes);
            worth += multiplier
                * multiplier
                * weight(*output)
                * of_slopes.dot(&(&self.price * &of_slopes));
            if *output > 0 {
                let std = self.at.value(*output).1;
                worth += multiplier
                    * self.deviations
                    * (std - (std * std - of_value * of_value).max(0.0).sqrt());
            }
        }
        worth
    }

    /// The noise of one reading of the Lagrangian.
    pub(super) fn noise(&self, of_output: impl Fn(usize) -> f64) -> f64 {
        self.parts.iter().map(|part| part.multiplier * of_output(part.output)).fold(0.0, f64::hypot)
    }
}

/// Doubt in a constraint's slope costs more than in the objective's, since it widens the margin.
fn weight(output: usize) -> f64 {
    if output == 0 { 1.0 } else { 8.0 }
}

/// `matrix` with no eigenvalue below `least`.
fn convex(matrix: DMatrix<f64>, least: f64) -> DMatrix<f64> {
    let d = matrix.nrows();
    let shift = DMatrix::identity(d, d) * least.max(1e-9 * matrix.amax()).max(1e-100);
    if (&matrix + 0.5 * &shift).cholesky().is_some() {
        return matrix.symmetric_part() + shift;
    }
    let Some(mut eigen) = matrix.try_symmetric_eigen(1e-12, 100 * d) else { return shift };
    eigen.eigenvalues.apply(|value| *value = value.max(-0.1 * *value));
    eigen.recompose().symmetric_part() + shift
}
