//! The first point of a run: it is measured, checked, and moved clear of linear constraints.

use nalgebra::{DMatrix, DVector};

use super::{Region, SafeSet, Trial};
use crate::journal::Restart;
use crate::point::Point;
use crate::stop::Reason;
use crate::{Error, Status, Stop, least_squares};

/// The most readings that are spent on showing a noisy start to be feasible.
const MOST_START_READINGS: usize = 256;

/// After this many, a scatter below that share of the declared noise is no accident.
const FIRST_START_READINGS: usize = 8;
const OVERSTATED: f64 = 0.1;

/// How far, relative to the variables' size, a start is moved off a known linear constraint.
const CLEARANCE: f64 = 4e-9;

impl SafeSet<'_> {
    /// Makes the start, or the sample of a restart, the centre.
    pub(crate) fn begin(&mut self, restart: Option<Restart>) -> Result<(), Stop> {
        let from = restart.and_then(|restart| restart.from);
        // That sample was feasible when it was read. Reading it again now needs a proof like any other.
        let is_restart = from.is_some();
        let is_stale = is_restart && self.sampler.errors().plant_changes();
        self.centre = match from {
            Some(from) => self.sampler.bounded_as_picked(from.point(self.problem().sense())),
            None => self.read_start()?,
        };
        self.sampler.refuge = Some(self.centre.x.clone());
        (self.terms.review)(&mut self.sampler)?;
        self.set_constants()?;
        match (is_stale, self.problem().restore) {
            (false, _) => match self.check_start() {
                // With no sample left, a fit can still judge those that there are.
                Err(stop) if is_restart && stop.status() == Some(Status::Budget) => {}
                checked => checked?,
            },
            (true, true) => self.hand_over_if_outside()?,
            (true, false) => {}
        }
        if self.dimension() == 0 { Ok(()) } else { self.clear_linear_constraints() }
    }

    /// Makes a point that has been measured the centre, with no further sample.
    pub(crate) fn settle_on(&mut self, centre: Point) -> crate::Result<()> {
        self.centre = centre;
        (self.terms.review)(&mut self.sampler)?;
        self.set_constants()
    }

    fn read_start(&mut self) -> Result<Point, Stop> {
        let x0 = self.problem().x0.clone();
        self.problem().check_known_start()?;
        self.sampler.refuge = None;
        loop {
            if self.sampler.ledger().has_tripped_at(&x0) {
                let reason = "the plant tripped at the start, so give one where it is known to run";
                return Err(Error::setting("problem.x0", reason).into());
            }
            // The sampler ends the run when too many fail.
            if let Some(start) = self.sampler.read_at(&x0, 1, false)? {
                return Ok(self.sampler.bounded(start));
            }
        }
    }

    /// Refuses a start that is not strictly feasible, after as many readings as the noise needs.
    pub(crate) fn check_start(&mut self) -> Result<(), Stop> {
        if self.problem().restore {
            return self.check_inside();
        }
        self.sampler.settle(&mut self.centre, FIRST_START_READINGS)?;
        if !(1..self.outputs()).any(|row| self.is_beyond_showing(row)) {
            self.sampler.settle(&mut self.centre, MOST_START_READINGS)?;
        }
        let (values, margins) = (&self.centre.values, &self.centre.margins);
        let offending = self.not_strictly_kept(&self.centre);
        let Some(&first) = offending.first() else { return Ok(()) };
        let mut list: Vec<String> =
            offending.iter().take(5).map(|&row| self.standing(row)).collect();
        list.extend((offending.len() > 5).then(|| format!("and {} more", offending.len() - 5)));
        let verdict =
            if values[first].abs() < margins[first] { "cannot be shown to be" } else { "is not" };
        let has_names = self.problem().goal.is_some();
        let rule =
            if has_names { "limit must hold strictly" } else { "constraint must be below 0" };
        let is_unclear = |row: &&usize| values[**row].abs() < margins[**row];
        let advice =
            offending.iter().filter(is_unclear).find_map(|&row| self.overstated_noise(row));
        let advice = advice.unwrap_or_else(|| {
            format!("Each {rule} there; with problem.restore = true, the run first moves inside")
        });
        let reason =
            format!("the start {verdict} strictly feasible: {}. {advice}", list.join("; "));
        Err(Error::setting("problem.x0", reason).into())
    }

    /// The measured rows that `point` is not shown to be inside of. It may lie on a known limit.
    pub(super) fn not_strictly_kept(&self, point: &Point) -> Vec<usize> {
        let is_out =
            |&row: &usize| point.values[row] + point.margins[row] >= 0.0 && !self.is_known(row);
        (1..self.outputs()).filter(is_out).collect()
    }

    /// Whether the readings of `row` will stay where they are, within the margin of all that are left.
    fn is_beyond_showing(&self, row: usize) -> bool {
        let (centre, errors) = (&self.centre, self.sampler.errors());
        let shrinking = (centre.readings as f64 / MOST_START_READINGS as f64).sqrt();
        centre.values[row].abs() < shrinking * centre.margins[row]
            && errors.scatter(row).is_some_and(|it| it < OVERSTATED * errors.std(row))
    }

    /// Advice for a `row` that is far less noisy than declared.
    fn overstated_noise(&self, row: usize) -> Option<String> {
        let (errors, name) = (self.sampler.errors(), self.problem().mention(row - 1));
        let std = errors.std(row);
        let scatter =
            errors.scatter(row).filter(|it| *it < 0.5 * std && !errors.noise_detected())?;
        Some(format!(
            "By noise.std, {name} has a noise of {std:.1e}, but its readings scatter by {scatter:.1e}; \
             outputs of different size each need their own noise.std"
        ))
    }

    fn check_inside(&mut self) -> Result<(), Stop> {
        self.hand_over_if_outside()?;
        if self.sampler.ledger().progress.restoration_samples == 0 {
            self.sampler.settle(&mut self.centre, MOST_START_READINGS)?;
        }
        Ok(())
    }

    /// Hands a centre that is not shown to be inside over to the restoration.
    fn hand_over_if_outside(&self) -> Result<(), Stop> {
        let ledger = self.sampler.ledger();
        let is_outside =
            ledger.is_restoring(self.problem()) || !ledger.outside_at(&self.centre).is_empty();
        if is_outside { Err(Reason::Outside.into()) } else { Ok(()) }
    }

    /// "constraint 2 is 0.3" for a `row` of the centre.
    pub(crate) fn standing(&self, row: usize) -> String {
        if let Some(standing) = self.problem().standing(&self.centre, row) {
            return standing;
        }
        let (name, value, readings) =
            (self.problem().mention(row - 1), self.centre.values[row], self.centre.readings);
        match self.centre.margins[row] {
            0.0 if value == 0.0 => format!("{name} is 0, on its boundary"),
            0.0 => format!("{name} is {value:?}"),
            margin => {
                format!("{name} is {value:.3e} ± {margin:.1e} after {readings} noisy readings")
            }
        }
    }

    /// A step of one size in a direction that has no round numbers in it, away from near bounds.
    pub(crate) fn diagonal(&self, region: &Region) -> DVector<f64> {
        let irregular = DVector::from_fn(self.dimension(), |k, _| {
            let roomier = if region.upper[k] >= -region.lower[k] { 1.0 } else { -1.0 };
            roomier * (0.5 + 0.5 * ((k + 2) as f64 * std::f64::consts::SQRT_2).fract())
        });
        irregular.normalize().component_mul(&self.space.size)
    }

    /// At a corner of linear constraints a variable may have no room either way, so a start on
    /// one takes a short step inwards.
    fn clear_linear_constraints(&mut self) -> Result<(), Stop> {
        // Such a step knows nothing of drift or conditions, and the methods that follow those need no probes.
        while let Some(step) =
            self.way_inwards()?.filter(|_| !self.sampler.errors().plant_changes())
        {
            match self.try_step(&step)? {
                Trial::Feasible(point) => return self.move_to(point),
                Trial::TooShort => break,
                Trial::Unsafe(_) | Trial::Failed => {}
            }
        }
        Ok(())
    }

    /// The shortest step clear of the known constraints, if the centre is on one.
    pub(crate) fn way_inwards(&self) -> Result<Option<DVector<f64>>, Stop> {
        let clearance = CLEARANCE * self.space.size.min();
        let (problem, x) = (self.problem(), &self.centre.x);
        let mut walls: Vec<(DVector<f64>, f64)> = Vec::new();
        let linear = problem.linear_constraints.iter();
        let linear = linear.map(|row| (self.space.gradient(&row.coefficients), row.value(x)));
        let known = problem.known.rows.iter().filter(|_| !problem.has_dials());
        let known = known.map(|row| (self.known_gradient(row, x), row.excess(x, &mut Vec::new())));
        for (gradient, value) in linear.chain(known) {
            let norm = gradient.norm();
            walls.extend((norm > 0.0).then(|| (gradient / norm, -value / norm - clearance)));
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
        let key = if problem.linear_entries > 0 || problem.goal.is_none() {
            "problem.linear_constraints"
        } else {
            "problem.limits"
        };
        let reason =
            "together with the bounds they force an equality, which leaves no room to probe";
        least_squares::shortest_within(&DMatrix::from_columns(&normals), &DVector::from_vec(limits))
            .map(|step| Some(step.zip_zip_map(&lower, &upper, f64::clamp)))
            .ok_or_else(|| Error::setting(key, reason).into())
    }
}
