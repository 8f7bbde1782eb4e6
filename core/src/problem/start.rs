//! A start that breaks a known constraint. Under `restore` it is moved, with no sample taken.

use nalgebra::{DMatrix, DVector};

use super::Problem;
use super::allowance::short;
use super::space::Space;
use crate::{Result, least_squares};

/// How far inside, in the variables' sizes, a start is put that had to be moved.
const CLEARANCE: f64 = 1e-8;

/// Curved limits are straightened so many times on the way inside.
const MOST_MOVES: usize = 60;

impl Problem {
    /// Refuses a start that breaks a linear constraint. Under `restore` it is moved to the nearest
    /// point that breaks none, unless it is what the steps of a dial count from.
    pub(super) fn admit_start(&mut self) -> Result<()> {
        let Some(row) = self.linear_constraints.iter().find(|row| !row.holds(&self.x0)) else {
            return Ok(());
        };
        let by = short(row.value(&self.x0));
        let refusal = row.origin.refusal(&format!("problem.x0 breaks it by {by}"));
        self.check_equalities()?;
        let nearest = (self.restore && !self.has_dials()).then(|| self.inwards(&self.x0, false));
        self.x0 = nearest.flatten().filter(|x| self.contains(x)).ok_or(refusal)?;
        Ok(())
    }

    /// The same for the known limits, by Newton's method. A start that stays outside is not refused
    /// here, since a run that is resumed under new limits may have no need of it.
    pub(super) fn move_start_to_known_limits(&mut self) {
        if self.restore && self.known.broken_by(&self.x0).is_some() {
            let next = |x: &Vec<f64>| Some(self.as_set(x, self.inwards(x, true)?));
            let mut way = std::iter::successors(Some(self.x0.clone()), next).take(MOST_MOVES);
            let inside = way.find(|x| self.admits(x));
            inside.into_iter().for_each(|inside| self.x0 = inside);
        }
    }

    /// The point nearest to `x` within the bounds, the linear constraints, and if `with_limits` the
    /// tangents of the known limits.
    fn inwards(&self, x: &[f64], with_limits: bool) -> Option<Vec<f64>> {
        let space = Space::new(self, true);
        let steps = space.lengths(|j| self.resolution[j]);
        let mut walls: Vec<(DVector<f64>, f64)> = Vec::new();
        let mut add = |gradient: &[f64], value: f64, clearance: f64| {
            let gradient = space.gradient(gradient);
            // Dials are rounded afterwards.
            let (norm, value) = (gradient.norm(), value + 0.5 * gradient.abs().dot(&steps));
            let is_wall = norm > 0.0 && value.is_finite();
            walls.extend(is_wall.then(|| (gradient / norm, -value / norm - clearance)));
        };
        for row in &self.linear_constraints {
            match row.is_equality {
                // Its two sides leave room for their rounding.
                true => add(&row.coefficients, row.value(x) - row.rounding(x), 0.0),
                false => add(&row.coefficients, row.value(x), CLEARANCE),
            }
        }
        for row in self.known.rows.iter().filter(|_| with_limits) {
            add(&row.gradient(x, &self.scale), row.difference(x, &mut Vec::new()), CLEARANCE);
        }
        let (lower, upper) =
            (space.displacement(x, &self.lower), space.displacement(x, &self.upper));
        for k in 0..lower.len() {
            let axis = DVector::from_fn(lower.len(), |j, _| f64::from(j == k));
            walls.extend([(-&axis, -lower[k]), (axis, upper[k])]);
        }
        // A far wall would only cost digits, and the answer is checked against all.
        let furthest = walls.iter().fold(0.0, |most: f64, (_, room)| most.max(-1e6 * room));
        walls.retain(|(_, room)| *room < furthest);
        let (normals, limits): (Vec<_>, Vec<_>) = walls.into_iter().unzip();
        let normals = (!normals.is_empty()).then(|| DMatrix::from_columns(&normals))?;
        let limits = DVector::from_vec(limits);
        // The tangent of a curved limit may lie beyond the bounds, so a part of the way has to do.
        let shares = if with_limits { &[1.0, 0.3, 0.03][..] } else { &[1.0] };
        let step = shares.iter().find_map(|share| {
            least_squares::shortest_within(&normals, &limits.map(|room| room.max(share * room)))
        })?;
        Some(space.moved(x, &step, self))
    }
}
