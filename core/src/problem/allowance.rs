//! What the constants allow from the start, in words, before any sample has shown the room there.

use super::bound::RowBounds;
use super::constants::ConstantsSettings;
use crate::Problem;

/// So many constraints and variables are listed.
const MOST_LISTED: usize = 8;

impl ConstantsSettings {
    /// A line for each constraint, as far as the constraints are known.
    pub(crate) fn allowances(&self, problem: &Problem) -> Vec<String> {
        let rows = self.rows_before_sampling(problem).unwrap_or_default();
        let names = problem.limit_names();
        let line = |(index, row): (usize, &RowBounds)| {
            let name = names.get(index).cloned().unwrap_or_else(|| problem.constraint_name(index));
            match problem.known.rows.iter().any(|known| known.name == name) {
                true => format!("{name}: as far as it holds, since it is known"),
                false => format!("{name}: {}", self.allowance(row, problem)),
            }
        };
        let more = rows.len().checked_sub(MOST_LISTED).filter(|&more| more > 0);
        let lines = rows.iter().enumerate().take(MOST_LISTED).map(line);
        lines.chain(more.map(|more| format!("and {more} more"))).collect()
    }

    fn allowance(&self, row: &RowBounds, problem: &Problem) -> String {
        let (x0, variables) = (&problem.x0, problem.variables());
        let lipschitz = row.lipschitz.bounds[0].between(x0, x0);
        let inputs = problem.free_variables().chain(variables..row.slopes.len());
        let names = Vec::from_iter(problem.variable_names.iter().chain(problem.conditions()));
        let moves = |j: usize| {
            let unit = problem.scale.get(j).map(|&scale| if self.scaled { scale } else { 1.0 });
            let by_length = unit.map_or(f64::INFINITY, |unit| lipschitz / unit);
            let [down, up] = [0, 1].map(|side| {
                match row
                    .slopes
                    .get(j)
                    .map_or(by_length, |it| it[side].between(x0, x0).min(by_length))
                {
                    slope if slope > 0.0 => short(slope.recip()),
                    _ => "any".to_owned(),
                }
            });
            format!("{} {up} up or {down} down", names[j])
        };
        let mut all = Vec::from_iter(inputs.take(MOST_LISTED + 1).map(moves));
        all.iter_mut().skip(MOST_LISTED).for_each(|last| "…".clone_into(last));
        all.join(", ")
    }
}

/// Three digits of `number`.
pub(crate) fn short(number: f64) -> String {
    let rounded = format!("{number:.2e}").parse::<f64>().unwrap_or(number) + 0.0;
    let is_plain = rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs());
    if is_plain { format!("{rounded}") } else { format!("{rounded:e}") }
}
