//! The constraints that are held as equalities, and their factorization.
//!
//! All spheres share the term ‖s‖², so one, the pivot, is subtracted from the others to leave
//! planes. Any working set is thus an affine space and at most one sphere.

use szoqq_core::backend::Subproblem;

use super::basis::Basis;
use super::constraint::{Constraint, Id, gradient};
use super::kernels::{add_scaled, make_room, norm};

/// A normal counts as a combination of others if they cancel it to this relative accuracy.
const DEPENDENT: f64 = 32.0 * f64::EPSILON;

/// How much rounder than the pivot a ball may be. Its row loses this factor in accuracy.
const PIVOT_GROWTH: f64 = 4.0;

#[derive(Default)]
pub struct WorkingSet {
    /// The planes in the order of the basis, then the pivot if there is one.
    pub members: Vec<Constraint>,
    pub basis: Basis,
    has_pivot: bool,
    spare: Vec<Constraint>,
    normal: Vec<f64>,
}

impl WorkingSet {
    pub fn reserve(&mut self, variables: usize) {
        // The planes, the pivot, and a ball that is about to take its place.
        make_room(&mut self.members, variables + 2);
        make_room(&mut self.spare, variables + 2);
        make_room(&mut self.normal, variables);
        self.basis.reserve(variables);
    }

    pub fn pivot(&self) -> Option<Constraint> {
        self.members.last().copied().filter(|_| self.has_pivot)
    }

    /// How many members are planes.
    pub fn planes(&self) -> usize {
        self.members.len() - usize::from(self.has_pivot)
    }

    /// Carries the members over to a new subproblem, as far as it has them.
    pub fn restart(&mut self, problem: &Subproblem) {
        self.members.retain(|member| member.id.is_in(problem));
        for member in &mut self.members {
            *member =
                Constraint { multiplier: member.multiplier, ..Constraint::new(problem, member.id) };
        }
        self.refactorize(problem, 1e-10);
    }

    /// Factorizes afresh about the roundest ball. A member stays if the sine of its angle to those
    /// before it exceeds `independence`.
    fn refactorize(&mut self, problem: &Subproblem, independence: f64) {
        let mut waiting = std::mem::take(&mut self.spare);
        std::mem::swap(&mut waiting, &mut self.members);
        self.basis.reset(&problem.hessian, problem.variables());
        // Bounds cost next to nothing while no row precedes them.
        waiting.sort_unstable_by_key(|member| member.id);
        let roundest = roundest(&waiting);
        self.has_pivot = roundest.is_some();
        self.members.extend(roundest.map(|position| waiting.remove(position)));
        for member in waiting.drain(..) {
            if self.resolve(problem, &member) > independence {
                self.push_plane(member);
            }
        }
        self.spare = waiting;
    }

    /// Prepares for [`Self::push`] or [`Self::dependence`]. Returns the sine of the angle between
    /// `entrant` and the members.
    pub fn resolve(&mut self, problem: &Subproblem, entrant: &Constraint) -> f64 {
        let mut size = entrant.slope;
        match (entrant.id, self.pivot()) {
            (Id::Lower(axis), _) => self.basis.resolve_axis(axis, -1.0),
            (Id::Upper(axis), _) => self.basis.resolve_axis(axis, 1.0),
            (Id::Row(_), None) if entrant.curvature > 0.0 => return 1.0,
            (Id::Row(row), Some(pivot @ Constraint { id: Id::Row(pivot_row), .. })) => {
                let share = entrant.curvature / pivot.curvature;
                self.normal.clear();
                self.normal.extend_from_slice(gradient(problem, row));
                add_scaled(&mut self.normal, -share, gradient(problem, pivot_row));
                self.basis.resolve(&self.normal);
                size += share * pivot.slope;
            }
            (Id::Row(row), _) => self.basis.resolve(gradient(problem, row)),
        }
        if size > 0.0 { norm(self.basis.remainder()) / size } else { 0.0 }
    }

    /// Whether the members cancel the resolved `entrant` but for a constant. If so, they do it
    /// with these `weights`.
    pub fn dependence(&self, entrant: &Constraint, sine: f64, weights: &mut Vec<f64>) -> bool {
        if sine > 1e-6 {
            return false;
        }
        self.basis.combination(weights);
        self.append_pivot_weight(weights, -entrant.curvature);
        let terms = self.members.iter().zip(&*weights);
        let size: f64 = terms.map(|(member, weight)| member.slope * weight.abs()).sum();
        norm(self.basis.remainder()) <= DEPENDENT * (entrant.slope + size)
    }

    /// Completes the `weights` of the planes with that of the pivot, so that Σ weight · q is
    /// `curvature`.
    pub fn append_pivot_weight(&self, weights: &mut Vec<f64>, curvature: f64) {
        if let Some(pivot) = self.pivot() {
            let terms = self.members.iter().zip(&*weights);
            let planes: f64 = terms.map(|(member, weight)| member.curvature * weight).sum();
            weights.push((curvature - planes) / pivot.curvature);
        }
    }

    /// Adds the resolved `entrant`, which must be independent of the members.
    pub fn push(&mut self, problem: &Subproblem, entrant: Constraint) {
        match self.pivot() {
            None if entrant.curvature > 0.0 => {
                self.members.push(entrant);
                self.has_pivot = true;
            }
            Some(pivot) if entrant.is_rounder(PIVOT_GROWTH, &pivot) => {
                self.members.push(entrant);
                self.refactorize(problem, f64::EPSILON);
            }
            _ => self.push_plane(entrant),
        }
    }

    fn push_plane(&mut self, entrant: Constraint) {
        self.basis.push();
        self.members.insert(self.planes(), entrant);
    }

    /// Removes the members whose multiplier is marked by a negative value.
    pub fn remove_marked(&mut self, problem: &Subproblem) {
        let marked = |member: &Constraint| member.multiplier < 0.0;
        if self.pivot().is_some_and(|pivot| marked(&pivot)) {
            self.members.pop();
            self.has_pivot = false;
            if self.members.iter().any(|member| member.curvature > 0.0 && !marked(member)) {
                self.members.retain(|member| !marked(member));
                return self.refactorize(problem, f64::EPSILON);
            }
        }
        for position in (0..self.planes()).rev() {
            if marked(&self.members[position]) {
                self.members.remove(position);
                self.basis.remove(position, &problem.hessian);
            }
        }
    }
}

/// The position of the ball with the largest q/‖g‖.
fn roundest(members: &[Constraint]) -> Option<usize> {
    let balls = (0..members.len()).filter(|&position| members[position].curvature > 0.0);
    balls.reduce(|best, at| if members[at].is_rounder(1.0, &members[best]) { at } else { best })
}
