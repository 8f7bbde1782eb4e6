//! What the user is told of a restoration.

use crate::problem::Origin;
use crate::safe_set::SafeSet;
use crate::stop::Reason;
use crate::{Status, Stop};

/// The most limits that a message names.
const MOST_NAMED: usize = 8;

pub(super) fn begin(set: &mut SafeSet<'_>) {
    let text = format!(
        "At sample {}, {}. So the run first moves inside. Until a limit has held, breaking it does \
         not count as unsafe, and `safety` does not cover it.",
        set.centre.sample,
        standing(set)
    );
    set.sampler.notice(text);
}

pub(super) fn finish(set: &mut SafeSet<'_>) {
    let text = format!(
        "Sample {} was inside every limit, and the run optimized from there.",
        set.centre.sample
    );
    set.sampler.notice(text);
}

/// `stop`, with how far the restoration has come.
pub(super) fn cut_short(set: &SafeSet<'_>, mut stop: Stop) -> Stop {
    let (n, standing) = (set.centre.sample, standing(set));
    if let Reason::Ended(Status::Budget | Status::Interrupted, message) = &mut *stop.0
        && !standing.is_empty()
    {
        *message += &format!(" The run is still on its way inside: at sample {n}, {standing}.");
    }
    stop
}

/// The end at a centre that the constraints with these `multipliers` keep from getting further.
pub(super) fn infeasible(set: &mut SafeSet<'_>, multipliers: &[(usize, f64)]) -> Stop {
    let (ledger, problem, centre) = (set.sampler.ledger(), set.problem(), &set.centre);
    let outside = ledger.outside_at(centre);
    let held: Vec<usize> = multipliers.iter().map(|&(index, _)| index + 1).collect();
    let held: Vec<usize> = held.into_iter().filter(|row| !outside.contains(row)).collect();
    let mut obstacles: Vec<String> = held.iter().map(|row| problem.mention(row - 1)).collect();
    obstacles.extend(known_limits_reached(set));
    let conflict = match (obstacles.is_empty(), outside.len()) {
        (true, 1) => "No move nearby brings it inside".to_owned(),
        (true, _) => "These are in conflict".to_owned(),
        (false, _) => format!("That is in conflict with {}", listed(obstacles, ", ")),
    };
    let is_clear = outside.iter().any(|&row| centre.values[row] > ledger.doubt_at(centre, row));
    let advice = if is_clear {
        "Relax a limit and resume, or start elsewhere, as the search is local"
    } else {
        "What is left is within the errors of the values, so the limits leave no room that these can show; relax one and resume"
    };
    let message = format!(
        "Found no point inside every limit. At the nearest, sample {}, {}. {conflict}. {advice}.",
        centre.sample,
        standing(set)
    );
    let mut conflict = [outside, held].concat();
    conflict.sort_unstable();
    // They are the result's active constraints.
    set.sampler.recorder.ledger.multipliers = conflict.iter().map(|row| (row - 1, 0.0)).collect();
    Stop::ended(Status::Infeasible, message)
}

/// The known linear constraints and bounds that the centre is at.
fn known_limits_reached(set: &SafeSet<'_>) -> Vec<String> {
    let (problem, x) = (set.problem(), &set.centre.x);
    let near = |j: usize| 1e-4 * problem.scale[j];
    let linear = problem.linear_constraints.iter().filter(|row| {
        let reach = row.coefficients.iter().enumerate().map(|(j, a)| a.abs() * near(j));
        -row.value(x) <= reach.sum()
    });
    let bounds = (0..x.len()).filter_map(|j| {
        let sides = [("lower", problem.lower[j]), ("upper", problem.upper[j])];
        let (side, _) = sides.into_iter().find(|(_, bound)| (x[j] - bound).abs() <= near(j))?;
        Some(format!("the {side} bound of {}", problem.variable_names[j]))
    });
    let stated = linear.filter_map(|row| match row.origin {
        Origin::Entry(index) => Some(format!("linear constraint {}", index + 1)),
        _ => None,
    });
    stated.chain(bounds).collect()
}

/// The limits that the centre is outside of, with their values.
fn standing(set: &SafeSet<'_>) -> String {
    let outside = set.sampler.ledger().outside_at(&set.centre);
    listed(outside.into_iter().map(|row| set.standing(row)).collect(), "; ")
}

fn listed(mut items: Vec<String>, separator: &str) -> String {
    let more = items.split_off(items.len().min(MOST_NAMED)).len();
    items.extend((more > 0).then(|| format!("and {more} more")));
    items.join(separator)
}
