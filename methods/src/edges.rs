//! Learns where the oracle has no values, as planes between failed and measured points.
//!
//! Each plane is the analytic centre of all that separate the two. So a step along it, whether it
//! fails or not, rules out about half of them. The plane of widest margin would not do: it hangs on
//! the nearest pair, and never turns.

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};

/// The latest failed points and the latest measured ones that count.
const REMEMBERED: usize = 32;

/// The barrier's knee is 1 at first, and less by this factor in each round of Newton steps.
const SHARPENING: f64 = 0.25;
const ROUNDS: i32 = 16;
const MOST_STEPS: usize = 12;

/// The points aᵀx ≤ b, for a normal a of length 1.
pub(crate) type Plane = (DVector<f64>, f64);

#[derive(Debug, Default)]
pub(crate) struct Edges {
    measured: VecDeque<DVector<f64>>,
    failed: VecDeque<DVector<f64>>,
}

impl Edges {
    pub(crate) fn add(&mut self, place: DVector<f64>, has_values: bool) {
        let list = if has_values { &mut self.measured } else { &mut self.failed };
        list.truncate(REMEMBERED - 1);
        list.push_front(place);
    }

    /// Forgets the `count` latest failures, which were the oracle's and not their places'.
    pub(crate) fn forgive(&mut self, count: usize) {
        self.failed.drain(..count.min(self.failed.len()));
    }

    /// The measured points that count, the latest first.
    pub(crate) fn measured(&self) -> impl Iterator<Item = &DVector<f64>> {
        self.measured.iter()
    }

    /// The plane between `anchor` with the measured points and some `others`, if there is one.
    pub(crate) fn separate(
        &self,
        anchor: &DVector<f64>,
        others: &[&DVector<f64>],
    ) -> Option<Plane> {
        // The barrier is made for distances of about 1.
        let scale = others.iter().map(|it| (*it - anchor).norm()).fold(f64::MIN_POSITIVE, f64::max);
        let scaled = |place: &DVector<f64>| (place - anchor) / scale;
        let others = Vec::from_iter(others.iter().map(|it| scaled(it)));
        let measured = self.measured.iter().map(scaled).collect();
        let (normal, limit) =
            separating_plane(&(anchor * 0.0), &measured, &Vec::from_iter(&others))?;
        let level = normal.dot(anchor);
        Some((normal, level + scale * limit))
    }

    /// Planes that have `anchor` and the measured points on one side, and between them cut off the
    /// failed ones. A failure among measured points is chance, and gets none.
    pub(crate) fn planes(&self, anchor: &DVector<f64>) -> Vec<Plane> {
        let separate = |failed: &[&DVector<f64>]| separating_plane(anchor, &self.measured, failed);
        let all: Vec<_> = self.failed.iter().collect();
        if all.is_empty() {
            return Vec::new();
        } else if let Some(plane) = separate(&all) {
            return vec![plane];
        }
        let mut groups: Vec<(Vec<&DVector<f64>>, Plane)> = Vec::new();
        for place in all {
            let joined = groups.iter().enumerate().find_map(|(index, (members, _))| {
                let members = [members, &[place][..]].concat();
                separate(&members).map(|plane| (index, (members, plane)))
            });
            match joined {
                Some((index, group)) => groups[index] = group,
                None => groups.extend(separate(&[place]).map(|plane| (vec![place], plane))),
            }
        }
        groups.into_iter().map(|(_, plane)| plane).collect()
    }
}

fn separating_plane(
    anchor: &DVector<f64>,
    measured: &VecDeque<DVector<f64>>,
    failed: &[&DVector<f64>],
) -> Option<Plane> {
    let sides = measured
        .iter()
        .chain([anchor])
        .map(|it| (it, -1.0))
        .chain(failed.iter().map(|&it| (it, 1.0)));
    let signed: Vec<DVector<f64>> =
        sides.map(|(place, side)| (place - anchor).push(1.0) * side).collect();
    // In a basis of their span, which may be far smaller than the space.
    let (basis, points) = DMatrix::from_columns(&signed).qr().unpack();
    let (size, mut weights) = (points.nrows(), DVector::zeros(points.nrows()));
    // Newton's method on ½‖w‖² − Σ ln(pᵀw). Below `knee` the logarithm goes on as a parabola, so
    // that it may begin anywhere.
    for knee in (0..ROUNDS).map(|round| SHARPENING.powi(round)) {
        for _ in 0..MOST_STEPS {
            let margins = points.tr_mul(&weights);
            let scaled = points.map_with_location(|_, k, entry| entry / margins[k].max(knee));
            let descent = &scaled * margins.map(|margin| (2.0 - margin / knee).max(1.0)) - &weights;
            let step = (DMatrix::identity(size, size) + &scaled * scaled.transpose())
                .cholesky()?
                .solve(&descent);
            let largest = scaled.tr_mul(&step).amax();
            weights += &step / largest.max(1.0);
            if largest < 0.2 {
                break;
            }
        }
        if points.tr_mul(&weights).min() >= knee {
            break;
        }
    }
    let (plane, d) = (basis * &weights, anchor.len());
    let length = plane.rows(0, d).norm();
    let normal = plane.rows(0, d) / length;
    let limit = normal.dot(anchor) - plane[d] / length;
    (points.tr_mul(&weights).min() > 0.0 && limit.is_finite()).then_some((normal, limit))
}

#[cfg(test)]
mod tests {
    use super::Edges;

    #[test]
    fn a_corner_gets_two_planes_and_a_failure_inside_none() {
        let mut edges = Edges::default();
        for [x, y] in [[0.0, 0.0], [0.99, 0.0], [0.0, 0.99], [0.99, 0.99]] {
            edges.add(nalgebra::DVector::from_row_slice(&[x, y]), true);
        }
        for [x, y] in [[1.01, 0.1], [1.01, 0.9], [0.1, 1.01], [0.9, 1.01], [0.5, 0.5]] {
            edges.add(nalgebra::DVector::from_row_slice(&[x, y]), false);
        }
        let planes = edges.planes(&nalgebra::DVector::from_row_slice(&[0.99, 0.99]));
        assert_eq!(planes.len(), 2);
        for (normal, limit) in planes {
            assert!(normal.amax() > 0.99 && (limit - 1.0).abs() < 0.05, "{normal}, {limit}");
        }
    }
}
