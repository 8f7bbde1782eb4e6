//! Holds a row of the history against those around it, before a run is begun there.

use nalgebra::{DMatrix, DVector};

use super::Row;

/// A reading is out of line, and a limit in doubt, within so many standard errors.
const DEVIATIONS: f64 = 3.0;

/// So many neighbours may be wrong themselves.
const MOST_DROPPED: usize = 3;

pub(super) struct Neighbours<'r> {
    rows: &'r [Row],
    conditions: &'r [String],
    /// The least and the most of each variable, and then of each condition.
    ranges: Vec<[f64; 2]>,
}

/// A plane through some neighbours' values of a constraint, as seen from a row.
struct Plane {
    /// Its value there, and then its slope along each input.
    coefficients: DVector<f64>,
    /// Their standard errors.
    errors: DVector<f64>,
    /// The standard error of a reading there about that value.
    std: f64,
    /// The neighbour that fits worst.
    worst: usize,
}

impl<'r> Neighbours<'r> {
    pub(super) fn new(rows: &'r [Row], conditions: &'r [String]) -> Self {
        let mut all = Self { rows, conditions, ranges: Vec::new() };
        let mut ranges = Vec::new();
        for row in rows {
            for (k, value) in all.inputs(row).enumerate() {
                ranges.extend((k == ranges.len()).then_some([value; 2]));
                ranges[k] = [ranges[k][0].min(value), ranges[k][1].max(value)];
            }
        }
        all.ranges = ranges;
        all
    }

    fn inputs(&self, row: &Row) -> impl Iterator<Item = f64> {
        let condition = |name: &String| row.outputs.as_ref()?.number(name);
        row.x
            .iter()
            .copied()
            .chain(self.conditions.iter().map(move |it| condition(it).unwrap_or(0.0)))
    }

    /// From `row` to `other`, with each input counted in its range.
    fn offset(&self, row: &Row, other: &Row) -> impl Iterator<Item = f64> {
        let each = self.inputs(row).zip(self.inputs(other)).zip(&self.ranges);
        each.map(
            |((from, to), [low, high])| if low < high { (to - from) / (high - low) } else { 0.0 },
        )
    }

    /// False if they say that `row` may break a limit: because its reading is out of line with
    /// theirs, or under other conditions that the history has seen. Too few say nothing.
    pub(super) fn bear_out(&self, row: &Row) -> bool {
        let (variables, terms) = (row.x.len(), self.ranges.len() + 1);
        let distance =
            |it: &Row| self.offset(row, it).take(variables).map(|it| it * it).sum::<f64>();
        let others = self.rows.iter().filter(|other| !std::ptr::eq(*other, row));
        let mut near = Vec::from_iter(others.map(|other| (distance(other), other)));
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        near.truncate(2 * terms + 2 * MOST_DROPPED);
        let reach = near.last().map_or(0.0, |(distance, _)| distance.sqrt()).max(f64::EPSILON);
        let line = |other: &Row| {
            let offset = self.offset(row, other).enumerate();
            let offset = offset.map(|(k, it)| if k < variables { it / reach } else { it });
            DVector::from_iterator(terms, std::iter::once(1.0).chain(offset)).transpose()
        };
        if near.len() < terms + 2 {
            return true;
        }
        let design = DMatrix::from_rows(&Vec::from_iter(near.iter().map(|(_, it)| line(it))));
        let Some(inverse) = inverse_of(&design) else { return true };
        (0..row.doubts.len()).all(|i| {
            let values = DVector::from_iterator(
                near.len(),
                near.iter().map(|it| it.1.values.constraints[i]),
            );
            self.bear_out_in(row, i, (&design, &inverse), values)
        })
    }

    fn bear_out_in(
        &self,
        row: &Row,
        i: usize,
        (design, inverse): (&DMatrix<f64>, &DMatrix<f64>),
        mut values: DVector<f64>,
    ) -> bool {
        let (read, doubt) = (row.values.constraints[i], row.doubts[i]);
        let (mut plane, mut rest) = (Plane::new(design, inverse, &values), None);
        if row.excess(i) + self.rise_with_conditions(row, &plane) >= 0.0 {
            return false;
        }
        for _ in 0..=MOST_DROPPED {
            let (expected, reach) = (plane.coefficients[0], DEVIATIONS * plane.std);
            if expected + reach + doubt < 0.0 {
                return true;
            } else if expected - read > reach.max(doubt) {
                return false;
            }
            // A neighbour that is wrong as well would hide it.
            let fewer = rest.take().unwrap_or_else(|| design.clone()).remove_row(plane.worst);
            let Some(inverse) = inverse_of(&fewer) else { break };
            values = values.remove_row(plane.worst);
            (plane, rest) = (Plane::new(&fewer, &inverse, &values), Some(fewer));
        }
        true
    }

    /// The most that `plane` may rise from the conditions of `row` to any that the history has.
    fn rise_with_conditions(&self, row: &Row, plane: &Plane) -> f64 {
        let slopes = plane.coefficients.iter().zip(&plane.errors).skip(1);
        let each = self.inputs(row).zip(&self.ranges).zip(slopes).skip(row.x.len());
        let rise = |((at, &[low, high]), (slope, error)): ((f64, &[f64; 2]), (&f64, &f64))| {
            let [least, most] = [slope - DEVIATIONS * error, slope + DEVIATIONS * error];
            (least * (low - at)).max(most * (high - at)) / (high - low).max(f64::MIN_POSITIVE)
        };
        each.map(rise).sum()
    }
}

/// The inverse of the normal matrix, if there are rows to spare. The ridge leaves a direction that
/// no neighbour shows with a huge error.
fn inverse_of(design: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let terms = Some(design.ncols()).filter(|terms| design.nrows() >= terms + 2)?;
    Some((design.tr_mul(design) + DMatrix::identity(terms, terms) * 1e-10).cholesky()?.inverse())
}

impl Plane {
    fn new(design: &DMatrix<f64>, inverse: &DMatrix<f64>, values: &DVector<f64>) -> Self {
        let coefficients = inverse * design.tr_mul(values);
        let residuals = design * &coefficients - values;
        let variance = residuals.norm_squared() / (design.nrows() - design.ncols()) as f64;
        let errors = inverse.diagonal().map(|it| (variance * it).sqrt());
        Self {
            coefficients,
            errors,
            std: (variance * (1.0 + inverse[0])).sqrt(),
            worst: residuals.iamax(),
        }
    }
}
