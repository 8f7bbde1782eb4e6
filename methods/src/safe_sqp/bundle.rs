//! Passes kinks by cutting planes, where no quadratic model holds.
//!
//! It is a proximal bundle method on the method of centres: each target lies as far inside the
//! limits as it gains. A piece of a `max` that has not shown yet is below the largest and presumably
//! not much steeper, so steps towards the target are as long as slack over slope.

use nalgebra::{DMatrix, DVector};
use szoqq_core::Stop;
use szoqq_core::backend::{Hessian, Solution, Subproblem};
use szoqq_core::estimator::Gradients;
use szoqq_core::method::{Context, Patience, Point, Trial};

use super::search::Watcher;
use super::state::Search;
use super::tuning::{FIRST_RADIUS, MAY_MISS};

/// An unseen piece is taken to be at most this share of the caution steeper than those seen.
const STEEPER: f64 = 0.5;

/// So many gradients in a row with no kink in play end the method.
const ROUNDS_OFF_THE_KINK: usize = 6;

/// It ends when the gain that is left would take a step this short, in sizes.
const SHORTEST: f64 = 1e-7;

/// Planes that both bear on the target form a kink if their slopes differ by this share.
const DISTINCT: f64 = 0.01;

/// A tangent plane of an output. Lengths here count each variable in its size.
struct Plane {
    output: usize,
    gradient: DVector<f64>,
    /// Its height at the anchor.
    height: f64,
    /// The gradients bought since it last bore on a target.
    idle: usize,
}

pub(super) struct Bundle {
    /// The best point, which targets are found from. The centre may be a worse one.
    anchor: Point,
    planes: Vec<Plane>,
    /// The gradients of the known linear rows.
    linear: DMatrix<f64>,
    /// The steepest slope of each constraint, and the objective's latest.
    slopes: DVector<f64>,
    /// The length of a step down a plain slope.
    reach: f64,
    /// The longest step. It starts short and is cut by an unsafe sample, for a wall may be steeper
    /// than any slope so far.
    stride: f64,
    kinked: usize,
    /// Whether the latest planes were measured at the centre.
    is_fresh: bool,
}

impl Bundle {
    /// Runs until the gain ends or the kink is left behind. Returns whether it rests on the kink.
    pub(super) fn descend(
        context: &mut Context<'_>,
        search: &Search,
        kinked: usize,
        watcher: &mut dyn Watcher,
    ) -> Result<bool, Stop> {
        let (anchor, slopes) = (context.centre().clone(), DVector::zeros(context.outputs()));
        let mut bundle = Self {
            anchor,
            planes: Vec::new(),
            linear: DMatrix::zeros(0, 0),
            slopes,
            reach: 1.0,
            stride: FIRST_RADIUS,
            kinked,
            is_fresh: false,
        };
        let (mut patience, mut best) = (Patience::new(10 + 2 * context.dimension()), f64::INFINITY);
        let mut in_play = Patience::new(ROUNDS_OFF_THE_KINK);
        loop {
            // A probe may meet another piece too.
            let longest =
                bundle.safe_length(context, search.first_caution) * context.space().size().min();
            let gradients = search.next_gradients(context, watcher, longest, &mut Vec::new())?;
            watcher.estimated(context, &gradients)?;
            bundle.add(context, &gradients);
            let gains = bundle.follow(context, search.first_caution)?;
            patience.count(bundle.anchor.values[0] < best - SHORTEST * bundle.slopes[0]);
            best = bundle.anchor.values[0];
            in_play.count(bundle.rests_on_kink());
            if !gains || !patience.lasts() || !in_play.lasts() {
                return Ok(bundle.rests_on_kink());
            }
        }
    }

    /// How far the centre is from any limit, by the slopes so far.
    fn safe_length(&self, context: &Context<'_>, caution: f64) -> f64 {
        let (slack, steeper) = (context.safe_set().region().slack, (STEEPER * caution).max(1.0));
        (1..context.outputs())
            .map(|row| slack[row] / (steeper * self.slopes[row]))
            .fold(f64::INFINITY, f64::min)
    }

    fn offset(&self, context: &Context<'_>, point: &Point) -> DVector<f64> {
        context.space().displacement(&self.anchor.x, &point.x).component_div(context.space().size())
    }

    /// The highest plane of each output at `offset` from the anchor.
    fn heights(&self, offset: &DVector<f64>) -> DVector<f64> {
        let mut heights = DVector::repeat(self.slopes.len(), f64::NEG_INFINITY);
        for plane in &self.planes {
            heights[plane.output] =
                heights[plane.output].max(self.height(plane) + plane.gradient.dot(offset));
        }
        heights
    }

    /// A plane above the anchor's value is of a concave part, and is mirrored below it.
    fn height(&self, plane: &Plane) -> f64 {
        plane.height.min(2.0 * self.anchor.values[plane.output] - plane.height)
    }

    fn add(&mut self, context: &Context<'_>, gradients: &Gradients) {
        let (centre, size, outputs) = (context.centre(), context.space().size(), context.outputs());
        let (offset, in_sizes) = (
            self.offset(context, centre),
            gradients.vectors.map_with_location(|k, _, slope| slope * size[k]),
        );
        self.planes.retain_mut(|plane| {
            plane.idle += 1;
            let above = plane.height + plane.gradient.dot(&offset) - centre.values[plane.output];
            let memory = if self.kinked == plane.output { 2 * size.len() } else { 2 };
            plane.idle <= memory
                && above <= 10.0 * centre.errors[plane.output] + 1e-6 * plane.gradient.norm()
        });
        let known = self.heights(&offset);
        for (output, gradient) in in_sizes.column_iter().take(outputs).enumerate() {
            // Targets lie on the known kinks, where probes would mix the slopes of several pieces.
            let is_known =
                (centre.values[output] - known[output]).abs() <= SHORTEST * gradient.norm();
            if !(is_known && self.kinked == output) {
                let height = centre.values[output] - gradient.dot(&offset);
                self.planes.push(Plane { output, gradient: gradient.into(), height, idle: 0 });
                let kept = if output == 0 { 0.5 } else { 1.0 } * self.slopes[output];
                self.slopes[output] = gradient.norm().max(kept).max(1e-100);
            }
        }
        (self.linear, self.is_fresh) = (in_sizes.columns_range(outputs..).into(), true);
    }

    /// The target, as an offset from the anchor, and its gain over the objective's slope.
    fn target(&mut self, context: &mut Context<'_>) -> Result<(DVector<f64>, f64), Stop> {
        let (d, here, size) =
            (context.dimension(), self.offset(context, context.centre()), context.space().size());
        // The last variable bounds every plane from above.
        let mut problem = Subproblem::new(d + 1, self.planes.len() + self.linear.ncols());
        for (row, plane) in self.planes.iter().enumerate() {
            let (slope, level) = (
                self.slopes[plane.output],
                if plane.output == 0 { self.anchor.values[0] } else { 0.0 },
            );
            problem.gradients.set_column(row, &(&plane.gradient / slope).push(-1.0));
            problem.offsets[row] = (self.height(plane) - level) / slope;
        }
        for (row, gradient) in self.linear.column_iter().enumerate() {
            problem.gradients.set_column(self.planes.len() + row, &gradient.into_owned().push(0.0));
            problem.offsets[self.planes.len() + row] =
                self.anchor.values[context.outputs() + row].min(0.0);
        }
        let (lower, upper) = context.safe_set().room(f64::INFINITY);
        problem.lower =
            (lower.component_div(size) + &here).map(|it| it.min(0.0)).push(f64::NEG_INFINITY);
        problem.upper =
            (upper.component_div(size) + &here).map(|it| it.max(0.0)).push(f64::INFINITY);
        problem.cost[d] = 1.0;
        problem.hessian =
            Hessian::Dense(DMatrix::from_diagonal(&DVector::repeat(d, 1.0).push(0.1)) / self.reach);
        let mut solution = Solution::default();
        context.solve(&problem, &mut solution)?;
        let bearing =
            self.planes.iter_mut().zip(&solution.multipliers).filter(|(_, weight)| **weight > 1e-6);
        bearing.for_each(|(plane, _)| plane.idle = 0);
        Ok((solution.step.rows(0, d).into(), -solution.step[d]))
    }

    /// Steps towards targets while the planes hold. Returns false once there is nothing to gain.
    fn follow(&mut self, context: &mut Context<'_>, caution: f64) -> Result<bool, Stop> {
        loop {
            let (target, gain) = self.target(context)?;
            if gain < SHORTEST {
                return Ok(!self.is_fresh);
            }
            let (from, size) = (context.centre().clone(), context.space().size());
            let way = &target - self.offset(context, &from);
            let longest = way.norm().min(self.stride).min(self.safe_length(context, caution));
            let mut region = context.safe_set().region();
            region.slack[self.kinked] = f64::INFINITY;
            let step = way.component_mul(size) * (longest / way.norm());
            if !self.is_fresh && region.fraction(&step) < MAY_MISS {
                return Ok(true);
            }
            match context.safe_set_mut().try_step_in(&region, &step)? {
                Trial::Feasible(point) => {
                    context.count_iteration(&step, &DVector::zeros(0));
                    self.stride *= 2.0;
                    if !self.take_in(context, point, &target, gain)? {
                        return Ok(true);
                    }
                }
                Trial::Unsafe(point) => {
                    let length =
                        (self.offset(context, &point) - self.offset(context, &from)).norm();
                    for row in (1..context.outputs()).filter(|&row| point.values[row] > 0.0) {
                        self.stride = self.stride.min(
                            0.1 * length * from.values[row]
                                / (from.values[row] - point.values[row]),
                        );
                    }
                }
                Trial::TooShort => return Ok(!self.is_fresh),
                _ => return Ok(true),
            }
        }
    }

    /// Moves to `point`, on the way to a `target` with this `gain`. Returns whether the planes held.
    fn take_in(
        &mut self,
        context: &mut Context<'_>,
        point: Point,
        target: &DVector<f64>,
        gain: f64,
    ) -> Result<bool, Stop> {
        let offset = self.offset(context, &point);
        let (heights, fall) = (self.heights(&offset), self.anchor.values[0] - point.values[0]);
        let holds = |row: usize| {
            let room =
                if row == 0 { self.anchor.values[0] - heights[0] } else { -point.values[row] };
            (point.values[row] - heights[row]).abs() <= MAY_MISS * room
        };
        let held = fall > point.errors[0] && (0..heights.len()).all(holds);
        if held && (target - &offset).norm() <= 0.5 * target.norm() {
            self.reach = (2.0 * self.reach).min(1e3 * target.norm().max(1.0));
        } else if fall < -gain * self.slopes[0] {
            self.reach *= 0.5;
        }
        if fall > 0.0 {
            self.planes.iter_mut().for_each(|plane| plane.height += plane.gradient.dot(&offset));
            self.anchor = point.clone();
        }
        self.is_fresh = false;
        context.move_to(point)?;
        Ok(held)
    }

    fn rests_on_kink(&self) -> bool {
        let mut bearing =
            self.planes.iter().filter(|plane| plane.output == self.kinked && plane.idle == 0);
        let Some(first) = bearing.next() else { return false };
        bearing.any(|other| {
            (&other.gradient - &first.gradient).norm() > DISTINCT * self.slopes[self.kinked]
        })
    }
}
