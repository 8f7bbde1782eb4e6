//! The posterior mean of the gradient at the site, as weights on the slopes.
//!
//! The prior is a linear function about which nothing is assumed, plus a process with the
//! polyharmonic kernel ‖r‖³. That kernel has no length scale to tune, which matters in a run
//! whose steps shrink by ten orders of magnitude.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

use super::slopes::{Node, Noise, Slope, Slopes};
use crate::estimator::linear::left_inverse;
use crate::estimator::sensitivity::Sources;

/// The variance of a slope about the derivative at its midpoint, for each unit of half its length.
const ROUGHNESS: f64 = 0.1;

/// A probe's noise is weighed against the bounds on other errors at this many standard deviations.
const SPREAD: f64 = 2.0;

/// The least variance of a slope, relative to the largest. It keeps the weights well conditioned.
const LEAST_VARIANCE: f64 = 1e-10;

/// The regression's view of one typical output, with lengths counted in probe lengths.
pub(super) struct Prior {
    pub sources: Sources,
    pub length: f64,
}

impl Prior {
    /// W with a column for each slope, or `None` if the slopes leave a direction unseen.
    pub(super) fn weights(&self, tree: &Slopes<'_>) -> Option<DMatrix<f64>> {
        if tree.slopes.len() < tree.nodes[0].offset.len() {
            return None;
        }
        let factor = self.covariance(tree)?.unpack();
        let whitened = left_inverse(factor.solve_lower_triangular(&tree.directions())?)?;
        Some(factor.tr_solve_lower_triangular(&whitened.transpose())?.transpose())
    }

    /// The axes, each the least certain once those before it have been probed.
    pub(super) fn axes_by_doubt(&self, tree: &Slopes<'_>) -> Vec<usize> {
        let mut axes: Vec<usize> = (0..tree.nodes[0].offset.len()).collect();
        let Some(mut posterior) = self.posterior(tree) else { return axes };
        for next in 0..axes.len() {
            let variance = |k: &usize| posterior[(axes[*k], axes[*k])];
            let worst = (next..axes.len()).max_by(|a, b| variance(a).total_cmp(&variance(b)));
            axes.swap(next, worst.unwrap_or(next));
            let column = posterior.column(axes[next]).clone_owned();
            posterior.ger(-1.0 / column[axes[next]].max(f64::MIN_POSITIVE), &column, &column, 1.0);
        }
        axes
    }

    /// The covariance of the gradient, which is large but finite in unseen directions.
    fn posterior(&self, tree: &Slopes<'_>) -> Option<DMatrix<f64>> {
        let factor = self.covariance(tree).filter(|_| !tree.slopes.is_empty())?.unpack();
        let whitened = factor.solve_lower_triangular(&tree.directions())?;
        let (information, d) = (whitened.tr_mul(&whitened), whitened.ncols());
        let vague = DMatrix::identity(d, d) * (1e-2 * LEAST_VARIANCE * information.trace());
        Some((information + vague).cholesky()?.inverse())
    }

    /// That of the slopes about the gradient at the site. Each is read as the derivative at its
    /// midpoint, which is exact for a quadratic.
    fn covariance(&self, tree: &Slopes<'_>) -> Option<Cholesky<f64, Dyn>> {
        let midpoint = |slope: &Slope| {
            (&tree.nodes[slope.from].offset + &slope.direction * (0.5 * slope.length)) / self.length
        };
        let midpoints: Vec<DVector<f64>> = tree.slopes.iter().map(midpoint).collect();
        let doubts: Vec<f64> = tree.nodes.iter().map(|node| self.doubt(node)).collect();
        let n = tree.slopes.len();
        let mut covariance = DMatrix::zeros(n, n);
        let mut apart = midpoints.first()?.clone();
        for (k, first) in tree.slopes.iter().enumerate() {
            for (l, second) in tree.slopes.iter().enumerate().take(k + 1) {
                let (u, v) = (&first.direction, &second.direction);
                let cosine = u.dot(v);
                // The kernel's second derivative along u and v, scaled to 1 along a unit r.
                let variogram = |r: &DVector<f64>| match r.norm() {
                    0.0 => 0.0,
                    distance => 0.5 * (distance * cosine + u.dot(r) * v.dot(r) / distance),
                };
                midpoints[k].sub_to(&midpoints[l], &mut apart);
                let process =
                    variogram(&midpoints[k]) + variogram(&midpoints[l]) - variogram(&apart);
                // Slopes that share a node share its error.
                let shared = |a: usize, b: usize| if a == b { doubts[a].powi(2) } else { 0.0 };
                let errors = shared(first.to, second.to) + shared(first.from, second.from)
                    - shared(first.to, second.from)
                    - shared(first.from, second.to);
                covariance[(k, l)] = 0.5 * process
                    + errors * (self.length / first.length) * (self.length / second.length);
            }
            covariance[(k, k)] += ROUGHNESS * 0.5 * first.length / self.length;
        }
        let distant = midpoints.iter().map(DVector::norm).fold(0.0, f64::max);
        covariance.set_diagonal(
            &covariance
                .diagonal()
                .map(|variance| variance * (1.0 + 1e-12) + LEAST_VARIANCE * distant),
        );
        covariance.cholesky()
    }

    /// The error of a node's value, relative to what curvature does over one probe length.
    fn doubt(&self, node: &Node<'_>) -> f64 {
        let Sources { smoothness, accuracy, std, .. } = self.sources;
        let error = accuracy
            + std
                * match node.noise {
                    Noise::Within(margin) => margin,
                    Noise::Random(spread) => SPREAD * spread,
                };
        // Even an output that is said to be linear keeps a little curvature.
        let curved = smoothness * self.length * self.length + 1e-3 * (accuracy + std);
        if curved > 0.0 { error / curved } else { 0.0 }
    }
}
