//! The coordinates of the fit: each free variable from where the fit began, counted in its width.

use nalgebra::DVector;
use szoqq_core::method::Context;

use super::allowed::Wall;
use super::dials::Dials;
use crate::regression::Chart;

/// In widths, how far the first samples are from the start.
const FIRST_RADIUS: f64 = 0.01;

pub(super) struct Frame {
    origin: Vec<f64>,
    /// In the context's units.
    pub width: DVector<f64>,
    /// The known bounds, and the most that a variable may move between two samples.
    pub lower: DVector<f64>,
    pub upper: DVector<f64>,
    pub max_step: DVector<f64>,
    /// The known linear constraints.
    pub planes: Vec<Wall>,
    pub dials: Option<Dials>,
    pub first_radius: f64,
}

/// Each variable's range, or twice its scale if that is given or it has no bounds.
pub(crate) fn widths(context: &Context<'_>) -> DVector<f64> {
    let problem = context.problem();
    context.space().lengths(|j| match problem.upper[j] - problem.lower[j] {
        range if range == problem.largest_scale[j] => range,
        range => (2.0 * problem.scale[j]).min(range),
    })
}

impl Frame {
    pub(super) fn new(context: &Context<'_>, width: DVector<f64>) -> Self {
        let (problem, space) = (context.problem(), context.space());
        let origin = context.centre().x.clone();
        let in_widths = |entry: &dyn Fn(usize) -> f64| space.lengths(entry).component_div(&width);
        let plane = |(normal, limit): (&[f64], f64)| {
            let at_origin: f64 = normal.iter().zip(&origin).map(|(a, x)| a * x).sum();
            let normal = space.gradient(normal).component_mul(&width);
            // A hair of curvature keeps a step along the plane clear of its rounding.
            Wall { bend: 1e-6 * normal.norm(), normal, limit: limit - at_origin }
        };
        Self {
            lower: in_widths(&|j| problem.lower[j] - origin[j]),
            upper: in_widths(&|j| problem.upper[j] - origin[j]),
            max_step: in_widths(&|j| match problem.resolution[j] {
                0.0 => 0.9 * problem.max_step[j],
                step => step * ((problem.max_step[j] / step + 1e-10).floor() + 0.01),
            }),
            planes: problem.linear_rows().map(plane).collect(),
            dials: problem.has_dials().then(|| {
                Dials::new(
                    in_widths(&|j| problem.resolution[j]),
                    in_widths(&|j| problem.x0[j] - origin[j]),
                )
            }),
            // Bounds that are far wider than the start suggests may be there for form's sake.
            first_radius: FIRST_RADIUS
                * (10.0 * in_widths(&|j| problem.scale[j].max(1.0)).min()).min(1.0),
            origin,
            width,
        }
    }

    /// Where the user's `x` is.
    pub(super) fn place(&self, context: &Context<'_>, x: &[f64]) -> DVector<f64> {
        context.space().displacement(&self.origin, x).component_div(&self.width)
    }

    pub(super) fn chart(&self, context: &Context<'_>) -> Chart {
        let (problem, space) = (context.problem(), context.space());
        let widths = self.width.component_div(&space.lengths(|_| 1.0));
        let variable =
            |(&j, &width): (&usize, &f64)| (j, width, [problem.lower[j], problem.upper[j]]);
        Chart {
            origin: self.origin.clone(),
            variables: space.free().iter().zip(&widths).map(variable).collect(),
            lower: self.lower.clone(),
            upper: self.upper.clone(),
            step: self.first_radius,
        }
    }

    pub(super) fn within_reach(&self, from: &DVector<f64>, to: &DVector<f64>) -> bool {
        (to - from).iter().zip(&self.max_step).all(|(step, most)| step.abs() <= (1.0 + 1e-9) * most)
    }
}
