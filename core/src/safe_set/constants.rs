//! L and M in a run: how they are set, learned, enlarged, journaled and reported.

use std::sync::Arc;

use nalgebra::DVector;

use super::SafeSet;
use super::local::Local;
use crate::journal::{Event, LearnedConstants};
use crate::problem::in_decimals;
use crate::{Constants, ReportedConstants, Stop};

/// Samples show only part of the objective's M, so this many times as much is allowed for.
const UNSEEN_CURVATURE: f64 = 3.0;

impl SafeSet<'_> {
    pub(crate) fn constants(&self) -> &Constants {
        &self.constants
    }

    /// Lower bounds on each output's true constants, in the units of declared ones.
    pub fn seen(&self) -> &Constants {
        &self.seen
    }

    /// Whether the M of `output` is the method's to learn, because the user has declared none.
    pub fn learns(&self, output: usize) -> bool {
        !self.is_proven() || (output == 0 && self.terms.declared.objective_smoothness.is_none())
    }

    /// Takes `smoothness` for the M of `output`, if the method [`learns`](Self::learns) that.
    pub fn assume_smoothness(&mut self, output: usize, smoothness: f64) {
        if output < self.outputs() && self.learns(output) {
            self.constants.smoothness[output] = smoothness;
            self.knows_objective |= output == 0;
            if !self.is_proven() && self.model.is_some() {
                // An L that comes without an M serves the first probes alone.
                self.constants.lipschitz[output] = f64::INFINITY;
            }
        }
    }

    /// An M for an objective that has only the one borrowed from the constraints, which bounds
    /// nothing. Its gradient is presumed to change by its own length over the variables' size.
    pub fn presumed_smoothness(&self) -> Option<f64> {
        let known = self.terms.declared.objective_smoothness.is_some()
            || self.problem().linear_objective.is_some()
            || self.knows_objective;
        let by_slope = self.objective_slope() / self.space.size.max();
        (!known).then(|| by_slope.max(UNSEEN_CURVATURE * self.seen_smoothness()[0]))
    }

    /// The least M that each output has shown, in the units of the run.
    pub(crate) fn seen_smoothness(&self) -> DVector<f64> {
        &self.seen.smoothness * self.policy.unit_for_constants(&self.space).min().powi(2)
    }

    pub(crate) fn forget_objective_curvature(&mut self) {
        self.seen.smoothness[0] = 0.0;
    }

    /// Raises each constant to at least that of `least`. With a `reason`, they are journaled and
    /// outlive a restart.
    pub fn enlarge(&mut self, least: &Constants, reason: Option<String>) {
        let (outputs, standing) = (self.outputs(), &mut self.constants);
        for (standing, least) in [
            (&mut standing.lipschitz, &least.lipschitz),
            (&mut standing.smoothness, &least.smoothness),
        ] {
            standing.iter_mut().zip(least).take(outputs).for_each(|(it, &least)| raise(it, least));
        }
        self.widen_local_bounds();
        let Some(reason) = reason else { return };
        let Constants { lipschitz, smoothness } = &self.constants;
        // An M that was never declared has not been learned either.
        let journaled = |m: &f64| {
            if m.is_infinite() && self.lacks_smoothness() { 0.0 } else { m.min(f64::MAX) }
        };
        let constants = LearnedConstants {
            lipschitz: lipschitz
                .iter()
                .take(outputs)
                .map(|&l| l.is_finite().then_some(l))
                .collect(),
            smoothness: smoothness.iter().take(outputs).map(journaled).collect(),
            scaled: !self.is_proven(),
        };
        self.sampler.record(Event::Recovery { reason, constants });
    }

    fn widen_local_bounds(&mut self) {
        self.forget_region();
        self.local.iter_mut().for_each(|local| Arc::make_mut(local).widen_to(&self.constants));
    }

    /// Applies the recovery rule after a sample broke the rows `broken`, or ends the run if the
    /// rule says so.
    pub fn recover(&mut self, broken: &[usize]) -> Result<(), Stop> {
        let Some(&first) =
            broken.first().filter(|_| broken.iter().all(|row| (1..self.outputs()).contains(row)))
        else {
            return Err(Stop::failed("The method named no measured constraint to recover from."));
        };
        let (n, name) = (self.sampler.ledger().progress.samples, self.problem().mention(first - 1));
        let Some(mut proposed) = self.terms.recovery.recover(&self.constants, broken) else {
            return Err(Stop::unsafe_sample(format!(
                "A sample broke {name}; resume with larger constants, or with recovery.type = \"scale\"."
            )));
        };
        // No factor mends a constraint that was wrongly declared linear.
        for (row, smoothness) in proposed.smoothness.iter_mut().enumerate() {
            if *smoothness == 0.0 && self.is_proven() && broken.contains(&row) {
                *smoothness = self.seen.smoothness[row];
            }
        }
        let ones = DVector::repeat(self.constants.smoothness.len(), 1.0);
        let unit = Constants { lipschitz: ones.clone(), smoothness: ones };
        let factors = self.terms.recovery.recover(&unit, broken).unwrap_or(unit);
        let factors = factors.lipschitz.iter().chain(&factors.smoothness).copied();
        self.enlargement *= factors.filter(|factor| factor.is_finite()).fold(1.0, f64::max);
        self.enlarge(
            &proposed,
            Some(format!("Sample {n} broke {name}, so L and M were enlarged.")),
        );
        Ok(())
    }

    /// What the recovery rule has multiplied the constants by so far, for a method whose margins
    /// do not come from them.
    pub fn enlargement(&self) -> f64 {
        self.enlargement
    }

    /// Takes each variable's typical size to be `factors` times larger from now on. Returns
    /// whether the units have changed with it, as they do in a learned set.
    pub(crate) fn rescale(&mut self, factors: &DVector<f64>) -> bool {
        if self.is_proven() {
            self.space.size.component_mul_assign(factors);
            return false;
        }
        let changes = factors.iter().any(|&factor| factor != 1.0);
        if !changes {
            return false;
        }
        self.space.unit.component_mul_assign(factors);
        self.constants.lipschitz *= factors.max();
        let Some(model) = self.model.as_mut() else {
            // What the first samples have shown of the slopes is of the old sizes.
            (self.first_slope, self.blind_radius) =
                (0.0, self.blind_radius / factors.min().clamp(1e-3, 1.0));
            return true;
        };
        model
            .gradients
            .column_iter_mut()
            .for_each(|mut column| column.component_mul_assign(factors));
        model.errors *= factors.max();
        true
    }

    /// Sets the declared constants, and takes over what recovery had learned before a restart.
    pub(super) fn set_constants(&mut self) -> crate::Result<()> {
        let outputs = self.outputs();

        let mut constants = self.terms.declared.expand(outputs - 1)?;
        let unit = self.policy.unit_for_constants(&self.space);
        constants.lipschitz *= unit.iter().fold(f64::MIN_POSITIVE, |most, &unit| most.max(unit));
        constants.lipschitz *= self.stretch;
        constants.smoothness *= self.stretch * self.stretch;
        if self.is_proven() {
            let rows = self.terms.declared.rows(outputs - 1)?.into_iter();
            let rows = rows.zip(1..).map(|(bounds, row)| match self.is_known(row) {
                true => bounds.flat(),
                false => bounds.along(&self.space.equalities, self.stretch),
            });
            let rows = rows.collect();
            self.local = Some(Arc::new(Local::new(rows, self.space.clone(), constants.clone())));
        }
        for row in &self.problem().linear_constraints {
            constants.lipschitz.extend([self.space.gradient(&row.coefficients).norm()]);
            constants.smoothness.extend([0.0]);
        }
        if let Some(learned) = &self.sampler.ledger().learned {
            // Between the user's units and scaled ones, take the worst that the change can do.
            let stretch = match (learned.scaled, self.is_proven()) {
                (false, false) => self.space.unit.max(),
                (true, true) => 1.0 / self.space.size.min(),
                _ => 1.0,
            };
            let rows = learned.lipschitz.iter().zip(&learned.smoothness).take(outputs);
            for (row, (lipschitz, smoothness)) in rows.enumerate() {
                raise(&mut constants.lipschitz[row], lipschitz.unwrap_or(0.0) * stretch);
                raise(&mut constants.smoothness[row], smoothness * stretch * stretch);
            }
        }
        (self.constants, self.seen) = (constants, Constants::zeros(outputs));
        self.measure_known_limits();
        self.widen_local_bounds();
        Ok(())
    }

    /// Declared constants as they stand, and in place of the others what the samples have shown.
    pub(crate) fn reported_constants(&self) -> ReportedConstants {
        let choose = |standing: &DVector<f64>, seen: &DVector<f64>, power: i32| {
            let rows = standing.iter().zip(seen).map(|(&a, &b)| self.policy.reported(a, b));
            let mut rows = rows.map(|it| self.as_declared(it, power));
            (rows.next().unwrap_or(0.0), rows.collect())
        };
        let (standing, seen) = (&self.constants, &self.seen);
        let (objective_lipschitz, lipschitz) = choose(&standing.lipschitz, &seen.lipschitz, 1);
        let (borrowed, smoothness) = choose(&standing.smoothness, &seen.smoothness, 2);
        let objective_smoothness =
            if self.knows_objective { self.as_declared(seen.smoothness[0], 2) } else { borrowed };
        ReportedConstants { lipschitz, smoothness, objective_lipschitz, objective_smoothness }
    }

    /// A constant of the run for moves of all variables. The `power` is 1 for an L and 2 for an M.
    pub(super) fn as_declared(&self, constant: f64, power: i32) -> f64 {
        match self.stretch {
            1.0 => constant,
            stretch => in_decimals(constant / stretch.powi(power), 0.0),
        }
    }
}

pub(super) fn raise(bound: &mut f64, candidate: f64) {
    if candidate.is_finite() && candidate > *bound {
        *bound = candidate;
    }
}
