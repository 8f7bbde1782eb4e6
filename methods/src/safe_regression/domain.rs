//! What is known of the places without measuring: bounds, planes, dials and the longest step.

use nalgebra::DVector;
use szoqq_core::method::Context;

use super::chart::Chart;
use super::dials::Dials;

/// How far the first samples are from the start.
const FIRST_RADIUS: f64 = 0.01;

pub(super) struct Domain {
    pub chart: Chart,
    /// The change in the context's units for each unit of place, where the fit began.
    pub width: DVector<f64>,
    pub lower: DVector<f64>,
    pub upper: DVector<f64>,
    /// The most that each variable may move between two samples, in the user's units.
    max_step: DVector<f64>,
    /// The same for those that follow by an equality, each with its gradient.
    followers: Vec<(DVector<f64>, f64)>,
    /// The known linear constraints.
    pub planes: Vec<Wall>,
    pub dials: Option<Dials>,
    pub first_radius: f64,
}

/// The places aᵀu ≤ b. A step s keeps `bend`·‖s‖² further inside.
#[derive(Debug, Clone)]
pub(super) struct Wall {
    pub normal: DVector<f64>,
    pub limit: f64,
    pub bend: f64,
}

impl Domain {
    pub(super) fn new(context: &Context<'_>, chart: Chart) -> Self {
        let (problem, space) = (context.problem(), context.space());
        let user_widths = chart.each(|axis| axis.width(axis.origin));
        let width = user_widths.component_mul(&space.lengths(|_| 1.0));
        let plane = |(normal, limit): (&[f64], f64)| {
            let at_origin: f64 = normal.iter().zip(&chart.origin).map(|(a, x)| a * x).sum();
            let normal = space.gradient(normal).component_mul(&width);
            // A hair of curvature keeps a step along the plane clear of its rounding.
            Wall { bend: 1e-6 * normal.norm(), normal, limit: limit - at_origin }
        };
        // Bounds that are far wider than the start suggests may be there for form's sake.
        let sizes =
            chart.each(|axis| problem.scale[axis.variable].max(1.0)).component_div(&user_widths);
        let max_step = |j: usize| match problem.resolution[j] {
            0.0 => 0.9 * problem.max_step[j],
            step => step * ((problem.max_step[j] / step + 1e-10).floor() + 0.01),
        };
        let followers = space.followers().map(|(j, it)| (it.component_mul(&width), max_step(j)));
        Self {
            lower: chart.each(|axis| axis.place(axis.bounds[0])),
            upper: chart.each(|axis| axis.place(axis.bounds[1])),
            max_step: chart.each(|axis| max_step(axis.variable)),
            followers: followers.filter(|(_, most)| most.is_finite()).collect(),
            planes: problem.linear_rows().map(plane).collect(),
            dials: problem.has_dials().then(|| Dials::new(chart.clone(), problem)),
            first_radius: FIRST_RADIUS * (10.0 * sizes.min()).min(1.0),
            chart,
            width,
        }
    }

    pub(super) fn place(&self, x: &[f64]) -> DVector<f64> {
        self.chart.place(x)
    }

    /// The step between two places, in the context's units.
    pub(super) fn step(&self, from: &DVector<f64>, to: &DVector<f64>) -> DVector<f64> {
        DVector::from_fn(from.len(), |k, _| {
            let axis = &self.chart.axes[k];
            let straightened = |place: f64| axis.value(place) / axis.width(axis.origin);
            self.width[k]
                * if axis.log == 0.0 {
                    to[k] - from[k]
                } else {
                    straightened(to[k]) - straightened(from[k])
                }
        })
    }

    /// The box of the places that are within the longest step of the point `x`.
    pub(super) fn reach(&self, x: &[f64]) -> [DVector<f64>; 2] {
        let axes = || self.chart.axes.iter().zip(&self.max_step);
        let corner =
            |side: f64| axes().map(move |(axis, most)| axis.place(x[axis.variable] + side * most));
        [-1.0, 1.0].map(|side| DVector::from_iterator(self.width.len(), corner(side)))
    }

    /// The walls that hold the variables that follow within their longest step of the point `x`.
    pub(super) fn walls_of_reach(&self, x: &[f64]) -> impl Iterator<Item = Wall> {
        let place = self.place(x);
        let sides = self.followers.iter().flat_map(|(it, most)| [(it.clone(), most), (-it, most)]);
        sides.map(move |(normal, most)| Wall {
            limit: normal.dot(&place) + most,
            normal,
            bend: 0.0,
        })
    }

    pub(super) fn nearest_setting(&self, place: DVector<f64>) -> DVector<f64> {
        self.dials.as_ref().map_or(place.clone(), |dials| dials.nearest(&place))
    }
}
