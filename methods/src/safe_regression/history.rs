//! The rows of a history that a fit can take.

use szoqq_core::method::{Context, Reading};

use super::domain::Domain;
use szoqq_surrogate::Prior;

/// Of a longer history, the rows nearest to the start are taken. None is further than so many
/// widths from it in any variable.
const MOST_ROWS: usize = 1_000;
const FURTHEST: f64 = 30.0;

/// A value this many times further from the start's than is usual is taken for a slip. One such
/// would hide all that the others say.
const OUTLYING: f64 = 100.0;

/// A row may miss an equality by this share of a variable's range, as rounded records do.
const ROUNDED: f64 = 0.005;

pub(super) fn usable_rows(
    context: &mut Context<'_>,
    domain: &Domain,
    priors: &[Prior],
) -> Vec<Reading> {
    let problem = context.problem();
    let is_comparable = |row: &&Reading| {
        // The fit can see neither a fixed variable nor one that follows the others.
        let mut seen = row.x.clone();
        problem.complete(&mut seen);
        let is_near = |j: usize| (seen[j] - row.x[j]).abs() <= ROUNDED * problem.largest_scale[j];
        (0..row.x.len()).all(|j| {
            is_near(j) && (problem.lower[j] < problem.upper[j] || row.x[j] == problem.lower[j])
        }) && domain.place(&row.x).amax() <= FURTHEST
    };
    let mut rows = Vec::from_iter(context.earlier_readings().iter().filter(is_comparable));
    for (output, prior) in priors.iter().enumerate() {
        let distance = |row: &&Reading| (row.values[output] - prior.level).abs().max(0.0);
        let mut distances = Vec::from_iter(rows.iter().map(distance).chain([0.0]));
        distances.sort_by(f64::total_cmp);
        // The probes of an earlier run may be most of the rows, and all but equal.
        let usual = distances[9 * (distances.len() - 1) / 10].max(prior.level.abs());
        let usual = usual.max(prior.noise);
        rows.retain(|row| distance(row) <= OUTLYING * usual);
    }
    let left_out = context.earlier_readings().len() - rows.len();
    rows.sort_by_cached_key(|row| domain.place(&row.x).norm().to_bits());
    let rows = rows.into_iter().take(MOST_ROWS).cloned().collect();
    if left_out > 0 {
        context.notice(format!(
            "Rows of the history that are not used: {left_out}. They lie far away, have an outlying \
             value or another value of a fixed variable, or miss an equality."
        ));
    }
    rows
}
