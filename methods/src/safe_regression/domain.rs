//! The inputs of the fit: each free variable from where the fit began, counted in its width.

use nalgebra::DVector;
use szoqq_core::method::Context;

use super::dials::Dials;

/// In widths, how far the first samples are from the start.
const FIRST_RADIUS: f64 = 0.01;

/// Converts between the user's variables and *places*, which are all that the fit and the search see.
#[derive(Debug, Clone)]
pub(super) struct Chart {
    origin: Vec<f64>,
    axes: Vec<Axis>,
}

#[derive(Debug, Clone)]
struct Axis {
    /// Its index among the user's variables, in whose units the rest is.
    variable: usize,
    width: f64,
    bounds: [f64; 2],
}

pub(super) struct Domain {
    pub chart: Chart,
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

/// The places aᵀu ≤ b. A step s keeps `bend`·‖s‖² further inside.
#[derive(Debug, Clone)]
pub(super) struct Wall {
    pub normal: DVector<f64>,
    pub limit: f64,
    pub bend: f64,
}

/// Each variable's range, or twice its scale if that is given or it has no bounds.
pub(crate) fn widths(context: &Context<'_>) -> DVector<f64> {
    let problem = context.problem();
    context.space().lengths(|j| match problem.upper[j] - problem.lower[j] {
        range if range == problem.largest_scale[j] => range,
        range => (2.0 * problem.scale[j]).min(range),
    })
}

impl Chart {
    pub(super) fn place(&self, x: &[f64]) -> DVector<f64> {
        let along = |axis: &Axis| (x[axis.variable] - self.origin[axis.variable]) / axis.width;
        DVector::from_iterator(self.axes.len(), self.axes.iter().map(along))
    }

    /// The user's variables at `place`, or on the bounds nearest to it.
    pub(super) fn point(&self, place: &[f64]) -> Vec<f64> {
        let mut x = self.origin.clone();
        for (&Axis { variable, width, bounds: [low, high] }, place) in self.axes.iter().zip(place) {
            x[variable] = (x[variable] + place * width).clamp(low, high);
        }
        x
    }
}

impl Domain {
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
        let user_widths = width.component_div(&space.lengths(|_| 1.0));
        let axis = |(&variable, &width): (&usize, &f64)| Axis {
            variable,
            width,
            bounds: [problem.lower[variable], problem.upper[variable]],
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
            chart: Chart {
                axes: space.free().iter().zip(&user_widths).map(axis).collect(),
                origin,
            },
            width,
        }
    }

    pub(super) fn place(&self, x: &[f64]) -> DVector<f64> {
        self.chart.place(x)
    }

    /// The step between two places, in the context's units.
    pub(super) fn step(&self, from: &DVector<f64>, to: &DVector<f64>) -> DVector<f64> {
        (to - from).component_mul(&self.width)
    }

    pub(super) fn within_reach(&self, from: &DVector<f64>, to: &DVector<f64>) -> bool {
        (to - from).iter().zip(&self.max_step).all(|(step, most)| step.abs() <= (1.0 + 1e-9) * most)
    }

    pub(super) fn nearest_setting(&self, place: DVector<f64>) -> DVector<f64> {
        self.dials.as_ref().map_or(place.clone(), |dials| dials.nearest(&place))
    }
}
