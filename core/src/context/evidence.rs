//! What the samples prove about L and M, and what happens when that contradicts them.

use nalgebra::DVector;

use super::{Context, Model, Point};
use crate::config::PerItem;
use crate::journal::{Event, LearnedConstants};
use crate::{Error, Status, Stop};

/// Errors count this many times over, so that an oracle a little less accurate than assumed is
/// not taken for a contradiction.
const BENEFIT_OF_DOUBT: f64 = 2.0;

impl Context<'_> {
    /// Compares the values at `point` with what the constants and gradients allow.
    pub(super) fn weigh_step(&mut self, point: &Point) -> Result<(), Stop> {
        let Some(model) = &self.model else { return Ok(()) };
        let step = self.space.displacement(&model.at.x, &point.x);
        let (length, distance) =
            (step.norm(), step.component_mul(&self.space.unit_for_constants()).norm());
        let (slopes, errors) =
            (model.gradients.tr_mul(&step), self.gradient_errors(model, &model.at));
        let stated = self
            .problem()
            .linear_objective
            .as_ref()
            .map(|gradient| self.problem().sense() * self.space.gradient(gradient).dot(&step));
        let seen = &mut self.seen;
        for row in 0..seen.lipschitz.len() {
            let change = point.values[row] - model.at.values[row];
            let doubt = BENEFIT_OF_DOUBT * (point.errors[row] + model.at.errors[row]);
            let unexplained =
                (change - slopes[row]).abs() - BENEFIT_OF_DOUBT * errors[row] * length - doubt;
            raise(&mut seen.lipschitz[row], (change.abs() - doubt) / distance);
            raise(&mut seen.smoothness[row], 2.0 * unexplained / (distance * distance));
            if let Some(stated) = stated.filter(|stated| {
                row == 0 && (change - stated).abs() > 50.0 * doubt + 1e-6 * stated.abs()
            }) {
                let sense = self.sampler.problem.sense();
                let reason = format!(
                    "predicts a change of {:e}, but the objective changed by {:e}",
                    sense * stated,
                    sense * change
                );
                return Err(Error::setting("problem.linear_objective", reason).into());
            }
        }
        self.look_for_contradiction();
        Ok(())
    }

    /// Compares new gradients with the constants, and with the gradients before them.
    pub(super) fn weigh_gradients(&mut self, new: &Model) {
        let unit = &self.space.unit_for_constants();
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
        self.look_for_contradiction();
    }

    fn look_for_contradiction(&mut self) {
        if self.sampler.ledger().contradicted {
            return;
        }
        let (seen, declared) = (&self.seen, &self.settings.constants);
        let exceeded = |name: &str, seen: &DVector<f64>, declared: &Option<PerItem>| {
            let declared = declared.as_ref()?;
            let limit = |row: usize| declared.of(row - 1);
            let row = (1..seen.len()).find(|&row| seen[row] > limit(row) * (1.0 + 1e-6))?;
            let (constraint, seen, limit) =
                (self.problem().mention(row - 1), seen[row], limit(row));
            Some(format!(
                "The samples contradict constants.{name} = {limit:?}: that of {constraint} is at least {seen:.3e}."
            ))
        };
        let found = exceeded("lipschitz", &seen.lipschitz, &declared.lipschitz)
            .or_else(|| exceeded("smoothness", &seen.smoothness, &declared.smoothness));
        if let Some(text) = found {
            self.sampler.record(Event::Contradiction { text });
        }
    }

    /// Applies the recovery rule after a sample broke the rows `broken`.
    pub(super) fn recover(&mut self, broken: &[usize]) -> Result<(), Stop> {
        let (n, constraint) =
            (self.sampler.ledger().progress.samples, self.problem().mention(broken[0] - 1));
        let Some(proposed) = self.settings.recovery.recover(&self.constants, broken) else {
            let message = format!(
                "A sample broke {constraint}; resume with larger constants, or with recovery.type = \"scale\"."
            );
            return Err(Stop::ended(Status::UnsafeSample, message));
        };
        for row in 0..self.outputs().min(proposed.lipschitz.len()).min(proposed.smoothness.len()) {
            raise(&mut self.constants.lipschitz[row], proposed.lipschitz[row]);
            raise(&mut self.constants.smoothness[row], proposed.smoothness[row]);
        }
        // No factor mends a constraint that was wrongly declared linear.
        for &row in broken {
            if self.constants.smoothness[row] == 0.0 && !self.space.learned {
                self.constants.smoothness[row] = self.seen.smoothness[row];
            }
        }
        self.record_constants(format!("Sample {n} broke {constraint}, so L and M were enlarged."));
        Ok(())
    }

    /// Journals the constants, so that a restart keeps them.
    pub(crate) fn record_constants(&mut self, reason: String) {
        let measured = |values: &DVector<f64>| values.as_slice()[..self.outputs()].to_vec();
        let constants = LearnedConstants {
            lipschitz: measured(&self.constants.lipschitz)
                .into_iter()
                .map(|l| l.is_finite().then_some(l))
                .collect(),
            smoothness: measured(&self.constants.smoothness)
                .into_iter()
                .map(|m| m.min(f64::MAX))
                .collect(),
            scaled: self.space.learned,
        };
        self.sampler.record(Event::Recovery { reason, constants });
    }

    /// Takes over what recovery had learned before a restart.
    pub(super) fn recall_learned_constants(&mut self) {
        let Some(learned) = &self.sampler.books.ledger.learned else { return };
        // Between the user's units and scaled ones, take the worst that the change can do.
        let stretch = match (learned.scaled, self.space.learned) {
            (false, true) => self.space.unit.max(),
            (true, false) => 1.0 / self.space.size.min(),
            _ => 1.0,
        };
        let rows =
            learned.lipschitz.iter().zip(&learned.smoothness).take(self.gauge.absolute.len());
        for (row, (lipschitz, smoothness)) in rows.enumerate() {
            raise(&mut self.constants.lipschitz[row], lipschitz.unwrap_or(0.0) * stretch);
            raise(&mut self.constants.smoothness[row], smoothness * stretch * stretch);
        }
    }
}

fn raise(bound: &mut f64, candidate: f64) {
    if candidate.is_finite() && candidate > *bound {
        *bound = candidate;
    }
}
