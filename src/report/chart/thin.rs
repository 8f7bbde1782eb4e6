//! Leaves out points that a reader could not see, in linear time. Points are in pixels.

use std::collections::HashSet;

use super::{Point, is_finite};

/// The most stretches that a line is cut into: more than a chart has columns.
const MOST_STRETCHES: usize = 1_000;
const MOST_MARKERS: usize = 8_000;

/// A line of a few thousand points at most, which reaches as far in each direction as the whole.
pub(super) fn line(points: &[Point]) -> Vec<Point> {
    let xs = || points.iter().filter(|point| is_finite(point)).map(|point| point[0]);
    let mut kept = Vec::new();
    if xs().is_sorted() {
        let mut column = f64::NAN;
        let stretches = points.chunk_by(|a, b| {
            column = if is_finite(a) { a[0].floor() } else { column };
            !is_finite(b) || b[0].floor() == column
        });
        stretches.for_each(|stretch| keep_extremes(stretch, &mut kept));
    } else {
        let mut moves = points.to_vec();
        moves.dedup_by(|a, b| near(*a, *b));
        let length = moves.len().div_ceil(MOST_STRETCHES);
        moves.chunks(length).for_each(|stretch| keep_extremes(stretch, &mut kept));
    }
    kept.dedup();
    // The inner points of a level stretch add nothing.
    let level = |at: usize| (at > 0 && at + 1 < kept.len()) && is_between(&kept[at - 1..=at + 1]);
    (0..kept.len()).filter(|&at| !level(at)).map(|at| kept[at]).collect()
}

/// One point from each cell of the finest grid that leaves few enough, and the outermost points.
pub(super) fn markers(points: &[Point]) -> Vec<Point> {
    let mut kept: Vec<Point> = points.iter().copied().filter(is_finite).collect();
    let outermost: Vec<Point> = extremes(&kept).map(|index| kept[index]).collect();
    let mut cell = 1.0;
    loop {
        let mut taken = HashSet::new();
        kept.retain(|point| taken.insert(point.map(|pixels| (pixels / cell).floor() as i32)));
        if kept.len() <= MOST_MARKERS {
            break;
        }
        cell *= 2.0;
    }
    for point in outermost {
        if !kept.contains(&point) {
            kept.push(point);
        }
    }
    kept
}

/// Whether two points look like one.
pub(super) fn near(a: Point, b: Point) -> bool {
    (a[0] - b[0]).abs() < 0.5 && (a[1] - b[1]).abs() < 0.5
}

fn is_between(three: &[Point]) -> bool {
    three.iter().all(|point| point[1] == three[0][1]) && three.is_sorted_by(|a, b| a[0] <= b[0])
}

/// Keeps, in their order, the ends of a stretch, its outermost points and its last gap.
fn keep_extremes(stretch: &[Point], kept: &mut Vec<Point>) {
    let gap = stretch.iter().rposition(|point| !is_finite(point));
    let mut indices: Vec<_> = extremes(stretch).chain([0, stretch.len() - 1]).chain(gap).collect();
    indices.sort_unstable();
    indices.dedup();
    kept.extend(indices.into_iter().map(|index| stretch[index]));
}

/// The indices of the least and greatest x and y.
fn extremes(points: &[Point]) -> impl Iterator<Item = usize> {
    [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)].into_iter().filter_map(|(axis, sign)| {
        let key = |index: &usize| sign * points[*index][axis];
        let finite = (0..points.len()).filter(|&index| is_finite(&points[index]));
        finite.min_by(|a, b| key(a).total_cmp(&key(b)))
    })
}
