//! Finds the equalities among the known constraints, and picks the variables that follow.

use std::collections::HashSet;
use std::sync::Arc;

use super::Problem;
use super::equalities::{Equalities, Follower, TOLERANCE, sum};
use super::linear::{LinearConstraint, Origin};
use crate::{Error, Result};

/// A dial makes up for at most so many steps of another with a whole number of its own.
const MOST_STEPS: u32 = 1_000;

/// A variable may follow if its range makes up for this share of what the best one's does.
const FAIR_REACH: f64 = 0.25;

/// An equality that has been solved for its `pivot`, whose coefficient is 1.
struct Solved {
    pivot: usize,
    coefficients: Vec<f64>,
    origin: Origin,
}

impl Problem {
    /// Takes the equalities out of the linear constraints, and puts the bounds of the variables that
    /// follow in their place. The start has to keep them all.
    pub(super) fn eliminate(&mut self) -> Result<()> {
        let mut stated = self.narrow_bands();
        let is_first_side = |row: &&LinearConstraint| row.is_equality && row.sign > 0.0;
        stated.extend(self.linear_constraints.iter().filter(is_first_side).cloned());
        if stated.is_empty() {
            return Ok(());
        }
        let follower = |Solved { pivot, coefficients, origin }| {
            let moves = |&(k, by): &(usize, f64)| k != pivot && by != 0.0;
            let factors = coefficients.iter().map(|a| -a).enumerate().filter(moves).collect();
            let bounds = [self.lower[pivot], self.upper[pivot]];
            Follower { variable: pivot, factors, bounds, origin }
        };
        let followers = self.solve(&stated)?.into_iter().map(follower).collect();
        let equalities = Arc::new(Equalities { stated, origin: self.x0.clone(), followers });
        self.equalities = Arc::clone(&equalities);
        self.coarsen_dials()?;

        let mut rows = std::mem::take(&mut self.linear_constraints);
        for &Follower { variable, bounds, .. } in &equalities.followers {
            let unit = Vec::from_iter((0..self.variables()).map(|j| f64::from(j == variable)));
            rows.extend(LinearConstraint::sides(&unit, bounds, Origin::Bound(variable)));
        }
        // A wall that nothing can reach would still have to be kept clear of.
        rows.retain(|row| !row.is_equality && self.may_break(row));
        self.linear_constraints = rows;
        Ok(())
    }

    /// Refuses equalities that no point keeps together.
    pub(super) fn check_equalities(&self) -> Result<()> {
        let stated = self.linear_constraints.iter().filter(|row| row.is_equality);
        self.solve(&Vec::from_iter(stated.cloned())).map(drop)
    }

    /// Gauss-Jordan elimination over the variables that their bounds leave free.
    fn solve(&self, stated: &[LinearConstraint]) -> Result<Vec<Solved>> {
        let d = self.variables();
        let mut solved: Vec<Solved> = Vec::new();
        for row in stated {
            // Two further columns carry what the start misses it by, and the size of its terms.
            let mut own =
                [&row.coefficients[..], &[row.value(&self.x0), row.size(&self.x0)]].concat();
            (0..d).filter(|&j| self.lower[j] == self.upper[j]).for_each(|j| own[j] = 0.0);
            solved.iter().for_each(|earlier| earlier.substitute_in(&mut own));
            let Some(pivot) = self.best_follower(&own[..d]) else {
                if own[d].abs() > 2.0 * TOLERANCE * own[d + 1] {
                    let fault = "no point keeps it together with the earlier equalities and the fixed variables";
                    return Err(row.origin.refusal(fault));
                }
                continue;
            };
            let mut coefficients = Vec::from_iter(own.iter().map(|it| it / own[pivot]));
            coefficients[d + 1] = coefficients[d + 1].abs();
            if !coefficients.iter().all(|it| it.is_finite()) {
                return Err(row
                    .origin
                    .refusal("its coefficients are too far apart to compute with"));
            }
            let new = Solved { pivot, coefficients, origin: row.origin };
            solved.iter_mut().for_each(|earlier| new.substitute_in(&mut earlier.coefficients));
            solved.push(new);
        }
        solved.iter_mut().for_each(|it| it.coefficients.truncate(d));
        Ok(solved)
    }

    /// The variable that makes up for the others most finely. Of those that reach about the furthest,
    /// it is the one that has to move the least, since declared constants grow with that.
    fn best_follower(&self, coefficients: &[f64]) -> Option<usize> {
        let members = Vec::from_iter((0..coefficients.len()).filter(|&j| coefficients[j] != 0.0));
        let stride = |j: usize| coefficients[j] * self.resolution[j];
        let reach = |j: usize| coefficients[j].abs() * self.largest_scale[j].min(self.max_step[j]);
        let far = FAIR_REACH * members.iter().map(|&j| reach(j)).fold(0.0, f64::max);
        let merit = |&j: &usize| {
            let ratios = members.iter().map(|&k| stride(k) / stride(j));
            let lost = if stride(j) == 0.0 { 0.0 } else { thinning(ratios).unwrap_or(f64::MAX) };
            let room = (self.x0[j] - self.lower[j]).min(self.upper[j] - self.x0[j]);
            ([-lost, reach(j).min(far), coefficients[j].abs(), reach(j), room, self.x0[j].abs()], j)
        };
        members.iter().map(merit).reduce(|a, b| if a.0 > b.0 { a } else { b }).map(|(_, j)| j)
    }

    /// Lengthens the step of each dial until the dials that follow it land on their own settings.
    fn coarsen_dials(&mut self) -> Result<()> {
        for Follower { variable, factors, origin, .. } in &Arc::clone(&self.equalities).followers {
            let own = self.resolution[*variable];
            for &(k, by) in factors.iter().filter(|_| own > 0.0) {
                let [leader, follower] = [k, *variable].map(|j| &self.variable_names[j]);
                let Some(multiple) = whole_multiple(by * self.resolution[k] / own) else {
                    return Err(origin.refusal(&format!(
                        "no whole number of steps of {follower} makes up for steps of {leader}; give one \
                         of its variables a problem.resolution of 0"
                    )));
                };
                if multiple > 1.0 {
                    let step = super::in_decimals(multiple * self.resolution[k], 0.0);
                    let why = format!(
                        "{leader} moves in steps of {step}, so that {follower} can keep an equality in its own steps"
                    );
                    self.set_step(k, step)
                        .map_err(|fault| Error::Refused(format!("{fault} ({why})")))?;
                    self.notices.push(why + ".");
                }
            }
        }
        Ok(())
    }

    /// The bands that leave their dials no other sum than that of the start, as equalities.
    fn narrow_bands(&self) -> Vec<LinearConstraint> {
        let is_tight = |row: &&LinearConstraint| {
            let members = self.free_variables().filter(|&j| row.coefficients[j] != 0.0);
            let strides = Vec::from_iter(members.map(|j| row.coefficients[j] * self.resolution[j]));
            let least = strides
                .iter()
                .map(|it| it.abs())
                .reduce(|a, b| whole_multiple(b / a).map_or(0.0, |parts| a / parts));
            let least = least.filter(|_| !strides.contains(&0.0));
            !row.is_equality && least.is_some_and(|it| -row.value(&self.x0) < it * (1.0 - 1e-9))
        };
        let limits = self.has_dials().then(|| self.known.linear(self.variables()));
        let limits = Vec::from_iter(limits.into_iter().flatten().filter(|row| row.holds(&self.x0)));
        let tight = self.linear_constraints.iter().chain(&limits).filter(is_tight);
        let key = |row: &LinearConstraint, side: f64| {
            Vec::from_iter(row.coefficients.iter().map(|a| (side * a + 0.0).to_bits()))
        };
        let mut seen = HashSet::new();
        let closing = tight.filter(|row| {
            seen.insert(key(row, 1.0));
            seen.contains(&key(row, -1.0))
        });
        let through_start = |row: &LinearConstraint| LinearConstraint {
            limit: row.limit + row.value(&self.x0),
            ..row.clone()
        };
        closing.map(through_start).collect()
    }

    /// Whether the searched variables can break `row` within their bounds.
    fn may_break(&self, row: &LinearConstraint) -> bool {
        let slopes = self.equalities.along(&row.coefficients);
        let rise = |j: usize| {
            let bound = if slopes[j] > 0.0 { self.upper[j] } else { self.lower[j] };
            slopes[j] * (bound - self.x0[j])
        };
        let rise: f64 = self.free_variables().filter(|&j| slopes[j] != 0.0).map(rise).sum();
        rise > 0.0 && rise + row.value(&self.x0) > row.rounding(&self.x0)
    }
}

impl Solved {
    /// Takes its pivot out of another row, whose last column is a size.
    fn substitute_in(&self, row: &mut [f64]) {
        let (factor, last) = (row[self.pivot], row.len() - 1);
        if factor != 0.0 {
            (0..last).for_each(|j| row[j] = sum(row[j], -factor * self.coefficients[j]));
            row[last] += factor.abs() * self.coefficients[last];
        }
    }
}

/// One in how many settings is left once each dial, whose step has its `ratio` to the follower's,
/// is made to move the follower by whole steps all by itself.
fn thinning(ratios: impl Iterator<Item = f64>) -> Option<f64> {
    let (mut common, mut thinning) = (1.0, 1.0);
    for ratio in ratios {
        let multiple = whole_multiple(ratio)?;
        let new = whole_multiple(common / multiple)?;
        (common, thinning) = (common * new, thinning * (multiple / new));
    }
    Some(thinning)
}

/// The least whole number that makes a whole number of `ratio`.
fn whole_multiple(ratio: f64) -> Option<f64> {
    let is_whole = |it: f64| (it - it.round()).abs() <= 1e-12 * it.abs();
    (1..=MOST_STEPS).map(f64::from).find(|multiple| is_whole(multiple * ratio))
}
