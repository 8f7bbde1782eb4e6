//! The first point of a run: it is measured, checked, and moved clear of linear constraints.

use nalgebra::{DMatrix, DVector};

use super::reading::Readings;
use super::{Context, Gauge, Trial};
use crate::journal::{Restart, Visit};
use crate::method::Certificate;
use crate::stop::Reason;
use crate::{Constants, Error, Stop, least_squares};

/// The most readings that are spent on showing a noisy start to be feasible.
const MOST_START_READINGS: usize = 256;

/// How far, relative to the variables' size, a start is moved off a known linear constraint.
const CLEARANCE: f64 = 4e-9;

impl Context<'_> {
    /// Makes the start, or the sample of a restart, the centre.
    pub(crate) fn begin(
        &mut self,
        restart: Option<Restart>,
        relative_accuracy: f64,
    ) -> Result<(), Stop> {
        let start = match restart.and_then(|restart| restart.from) {
            Some(visit) => visit,
            None => self.first_visit()?,
        };
        self.size_for(start.mean.constraints.len(), relative_accuracy)?;
        let mean = self.outputs_of(start.mean.objective, &start.mean.constraints);
        let readings = Readings {
            first: start.n,
            count: start.readings,
            mean,
            true_objective: start.true_objective,
            ..Readings::default()
        };
        self.centre = self.point(start.x, &readings);
        self.check_start()?;
        if self.dimension() == 0 {
            let message = "The bounds fix every variable, so the start is the only feasible point.";
            let certificate = Box::new(Certificate::of_fixed_point(self));
            return Err(Reason::Converged(certificate, message.to_owned()).into());
        }
        self.clear_linear_constraints()
    }

    fn first_visit(&mut self) -> Result<Visit, Stop> {
        let x0 = self.problem().x0.clone();
        loop {
            // The sampler ends the run when too many fail.
            for sample in self.sampler.measure(&[&x0])? {
                if let Some(visit) = Visit::of(&sample) {
                    return Ok(visit);
                }
            }
        }
    }

    /// Sizes all that has an entry for each row, now that their number is known.
    fn size_for(&mut self, constraints: usize, relative_accuracy: f64) -> Result<(), Stop> {
        self.settings.check_lengths(constraints)?;
        self.gauge = Gauge::new(relative_accuracy, self.settings.noise.accuracy(constraints)?);
        self.seen = Constants::zeros(1 + constraints);
        let mut constants = self.settings.constants.expand(constraints)?;
        constants.lipschitz *= self
            .space
            .unit_for_constants()
            .iter()
            .fold(f64::MIN_POSITIVE, |most, &unit| most.max(unit));
        for row in &self.sampler.problem.linear_constraints {
            constants.lipschitz.extend([self.space.gradient(&row.coefficients).norm()]);
            constants.smoothness.extend([0.0]);
        }
        self.constants = constants;
        self.recall_learned_constants();
        Ok(())
    }

    /// Refuses a start that is not strictly feasible, after as many readings as the noise needs.
    pub(super) fn check_start(&mut self) -> Result<(), Stop> {
        let mut centre = self.centre.clone();
        self.settle(&mut centre, MOST_START_READINGS)?;
        self.centre = centre;
        let (values, margins) = (&self.centre.values, &self.centre.margins);
        let offending: Vec<usize> =
            (1..self.outputs()).filter(|&row| values[row] + margins[row] >= 0.0).collect();
        let describe = |&row: &usize| {
            let (name, value, readings) =
                (self.problem().mention(row - 1), values[row], self.centre.readings);
            match margins[row] {
                0.0 if value == 0.0 => format!("{name} is 0, on its boundary"),
                0.0 => format!("{name} is {value:?}"),
                margin => {
                    format!("{name} is {value:.3e} ± {margin:.1e} after {readings} noisy readings")
                }
            }
        };
        let Some(&first) = offending.first() else { return Ok(()) };
        let mut list: Vec<String> = offending.iter().take(5).map(describe).collect();
        list.extend((offending.len() > 5).then(|| format!("and {} more", offending.len() - 5)));
        let verdict =
            if values[first].abs() < margins[first] { "cannot be shown to be" } else { "is not" };
        let reason = format!(
            "the start {verdict} strictly feasible: {}. Each constraint must be below 0 there",
            list.join("; ")
        );
        Err(Error::setting("problem.x0", reason).into())
    }

    /// At a corner of linear constraints a variable may have no room either way, so a start on
    /// one takes a short step inwards.
    fn clear_linear_constraints(&mut self) -> Result<(), Stop> {
        let clearance = CLEARANCE * self.space.size.min();
        while let Some(step) = self.way_inwards(clearance)? {
            match self.try_step(&step)? {
                Trial::Feasible(point) => return self.move_to(point),
                Trial::TooShort => break,
                Trial::Unsafe(_) | Trial::Failed => {}
            }
        }
        Ok(())
    }

    fn way_inwards(&self, clearance: f64) -> Result<Option<DVector<f64>>, Stop> {
        let (problem, x) = (self.problem(), &self.centre.x);
        let mut walls: Vec<(DVector<f64>, f64)> = Vec::new();
        for row in &problem.linear_constraints {
            let gradient = self.space.gradient(&row.coefficients);
            let norm = gradient.norm();
            walls.extend((norm > 0.0).then(|| (gradient / norm, -row.value(x) / norm - clearance)));
        }
        if !walls.iter().any(|(_, room)| *room < -0.5 * clearance) {
            return Ok(None);
        }
        let (lower, upper) = self.room(1.0);
        for k in 0..self.dimension() {
            let axis = DVector::from_fn(self.dimension(), |j, _| f64::from(j == k));
            walls.extend([(-&axis, -lower[k]), (axis, upper[k])]);
        }
        walls.retain(|(_, room)| *room < 1e6 * clearance);
        let (normals, limits): (Vec<_>, Vec<_>) = walls.into_iter().unzip();
        let reason =
            "together with the bounds they force an equality, which leaves no room to probe";
        least_squares::shortest_within(&DMatrix::from_columns(&normals), &DVector::from_vec(limits))
            .map(|step| Some(step.zip_zip_map(&lower, &upper, f64::clamp)))
            .ok_or_else(|| Error::setting("problem.linear_constraints", reason).into())
    }
}
