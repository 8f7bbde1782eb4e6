//! The constraints by name: which hold the run back, and how hard.

use super::{MOST_ROWS, Run, cell};
use crate::report::chart::{Axis, Bars, Chart, Series, Style};
use crate::report::number::{count, significant};
use crate::report::{Page, Table};
use crate::{Limit, Status};

const MOST_BARS: usize = 20;
const MOST_LINES: usize = 6;

pub(super) fn add(page: &mut Page, run: &Run) {
    let constraints = run.history.constraints.unwrap_or(0);
    let linear = run.outcome.as_ref().and_then(|outcome| outcome.linear_multipliers.as_deref());
    let linear = linear.unwrap_or_default();
    if constraints == 0 && linear.is_empty() {
        return;
    }
    page.section(if run.has_names() { "Limits" } else { "Constraints" });
    if constraints > 0 {
        let standing = Standing::new(run, constraints);
        page.paragraph(&standing.sentence(run));
        page.table(&if run.has_names() { limits(run, &standing) } else { table(run, &standing) });
        add_bars(page, run, &standing);
        add_lines(page, run, &standing);
    }
    let mut table =
        Table::new(["Known linear constraint", "Multiplier (negative at its lower side)"]);
    for (index, &multiplier) in linear.iter().enumerate() {
        table.row([count(index + 1), significant(multiplier, 4)]);
    }
    page.table(&table.folded(10, MOST_ROWS));
}

/// The constraints at the end of the journal.
struct Standing {
    /// Whether the multipliers passed the KKT test. If not, they are the last iteration's.
    certified: bool,
    multipliers: Vec<f64>,
    is_active: Vec<bool>,
    /// The largest value of each in any sample.
    highest: Vec<f64>,
    /// The active ones by their multipliers, and then the others from the nearest on.
    order: Vec<usize>,
}

impl Standing {
    fn new(run: &Run, constraints: usize) -> Self {
        let certificate = run.outcome.as_ref().and_then(|outcome| {
            let multipliers =
                outcome.multipliers.as_ref().filter(|all| all.len() == constraints)?;
            Some((multipliers.clone(), &outcome.active_constraints))
        });
        let certified = certificate.is_some();
        let (mut multipliers, mut is_active) =
            (vec![f64::NAN; constraints], vec![false; constraints]);
        if let Some((certain, active)) = certificate {
            multipliers = certain;
            active.iter().filter(|&&i| i < constraints).for_each(|&i| is_active[i] = true);
        } else if let Some(conflict) = conflict(run) {
            conflict.iter().filter(|&&i| i < constraints).for_each(|&i| is_active[i] = true);
        } else if let Some(last) = run.history.iterations.last() {
            for &(index, multiplier) in last.multipliers.iter().filter(|(i, _)| *i < constraints) {
                (multipliers[index], is_active[index]) = (multiplier, true);
            }
        }
        let mut highest = vec![f64::NEG_INFINITY; constraints];
        for reading in &run.history.readings {
            highest.iter_mut().zip(reading.constraints()).for_each(|(a, &b)| *a = a.max(b));
        }
        let values = run.answer().map_or(&highest[..], |answer| answer.constraints);
        let rank = |i: usize| match is_active[i] {
            true => multipliers[i],
            false => values.get(i).copied().unwrap_or(f64::NEG_INFINITY),
        };
        let mut order: Vec<usize> = (0..constraints).collect();
        order.sort_by(|&a, &b| is_active[b].cmp(&is_active[a]).then(rank(b).total_cmp(&rank(a))));
        Self { certified, multipliers, is_active, highest, order }
    }

    fn active(&self) -> &[usize] {
        &self.order[..self.order.partition_point(|&index| self.is_active[index])]
    }

    fn sentence(&self, run: &Run) -> String {
        let share = format!("{} of {}", count(self.active().len()), count(self.order.len()));
        let verdict = if conflict(run).is_some() {
            format!("In conflict, and listed first: {share}.")
        } else if self.certified {
            format!("Active at the result: {share}. The multipliers passed the KKT test.")
        } else if !self.active().is_empty() {
            format!(
                "Active in the last iteration: {share}. The multipliers are that iteration's \
                 estimates, which no test has confirmed."
            )
        } else if run.history.iterations.is_empty() {
            "No iteration has finished, so no constraint is known to be active.".to_owned()
        } else {
            "The last iteration named no constraint as active.".to_owned()
        };
        if run.has_names() {
            return format!(
                "{verdict} The gain is by how much {} improves for each unit that a limit is relaxed.",
                run.objective_name()
            );
        }
        verdict + " A constraint holds while its value is at most 0."
    }
}

/// The constraints in conflict, if the run has found no feasible point.
fn conflict<'r>(run: &'r Run) -> Option<&'r [usize]> {
    let ended = run.outcome.as_ref().filter(|outcome| outcome.status == Status::Infeasible);
    ended.map(|outcome| &outcome.active_constraints[..])
}

fn table(run: &Run, standing: &Standing) -> Table {
    let values = run.answer().map(|answer| answer.constraints);
    let constants = run.outcome.as_ref().map(|outcome| &outcome.constants);
    let at_answer = format!("Value at the {}", run.answer_label());
    let highest = if run.history.has_truth() { "Highest true value" } else { "Highest sampled" };
    let mut table =
        Table::new(["Constraint", "State", "Multiplier", &at_answer, highest, "L", "M"]);
    for &index in &standing.order {
        table.row([
            run.constraint_name(index),
            if standing.is_active[index] { "active" } else { "" }.to_owned(),
            cell(Some(&standing.multipliers), index, 4),
            cell(values, index, 4),
            cell(Some(&standing.highest), index, 4),
            cell(constants.map(|constants| &constants.lipschitz[..]), index, 3),
            cell(constants.map(|constants| &constants.smoothness[..]), index, 3),
        ]);
    }
    table.folded((standing.active().len() + 3).clamp(12, MOST_BARS), MOST_ROWS)
}

/// The same in the units of the outputs.
fn limits(run: &Run, standing: &Standing) -> Table {
    let problem = run.history.tally.problem();
    let limits =
        run.answer().and_then(|it| Some(problem.limits(it.x, it.outputs?, it.constraints)));
    let column = |of: fn(&Limit) -> f64| Vec::from_iter(limits.iter().flatten().map(of));
    let (values, rooms) = (column(|limit| limit.value), column(Limit::room));
    let least = Vec::from_iter(standing.highest.iter().map(|highest| -highest));
    let constants = run.outcome.as_ref().map(|outcome| &outcome.constants);
    let at_answer = format!("At the {}", run.answer_label());
    let mut table =
        Table::new(["Limit", "State", &at_answer, "To spare", "Gain", "Least to spare", "L", "M"]);
    for &index in &standing.order {
        table.row([
            run.constraint_name(index),
            if standing.is_active[index] { "active" } else { "" }.to_owned(),
            cell(Some(&values), index, 6),
            cell(Some(&rooms), index, 3),
            cell(Some(&standing.multipliers), index, 3),
            cell(Some(&least), index, 3),
            cell(constants.map(|constants| &constants.lipschitz[..]), index, 3),
            cell(constants.map(|constants| &constants.smoothness[..]), index, 3),
        ]);
    }
    table.folded((standing.active().len() + 3).clamp(12, MOST_BARS), MOST_ROWS)
}

fn add_bars(page: &mut Page, run: &Run, standing: &Standing) {
    let active = standing.active();
    if active.len() < 2 || conflict(run).is_some() {
        return;
    }
    let title = match active.len() {
        ..=MOST_BARS => "Multipliers of the active constraints".to_owned(),
        all => format!("The largest {MOST_BARS} of {} multipliers", count(all)),
    };
    let mut bars = Bars::new(&title, Axis::auto("multiplier"));
    for &index in active.iter().take(MOST_BARS) {
        bars.bar(&run.constraint_name(index), Style::nth(0), standing.multipliers[index], None);
    }
    let caption = "A multiplier estimates how much the objective would improve for each unit by \
                   which its constraint is relaxed.";
    page.figure("multipliers", bars.draw(), caption);
}

/// Follows the constraints that are active at the end, and then those that were so most often.
fn add_lines(page: &mut Page, run: &Run, standing: &Standing) {
    let iterations = &run.history.iterations;
    let mut times_active = vec![0_usize; standing.order.len()];
    for &(index, _) in iterations.iter().flat_map(|iteration| &iteration.multipliers) {
        times_active.get_mut(index).into_iter().for_each(|times| *times += 1);
    }
    let mut ever = standing.order.clone();
    ever[standing.active().len()..].sort_by_key(|&index| std::cmp::Reverse(times_active[index]));
    ever.retain(|&index| times_active[index] > 0);
    if ever.is_empty() || iterations.len() < 2 {
        return;
    }
    let x = Axis::whole("iteration").including(1.0).including(iterations.len() as f64);
    let mut chart = Chart::new("Multipliers over the iterations", x, Axis::auto("multiplier"));
    for (rank, &index) in ever.iter().take(MOST_LINES).enumerate() {
        let points = iterations.iter().map(|iteration| {
            let found = iteration.multipliers.iter().find(|&&(i, _)| i == index);
            [iteration.k as f64, found.map_or(f64::NAN, |&(_, multiplier)| multiplier)]
        });
        chart = chart.with(Series::line(&run.constraint_name(index), Style::nth(rank), points));
    }
    let mut caption =
        "Each iteration's estimate. A line breaks off while its constraint is not active."
            .to_owned();
    if ever.len() > MOST_LINES {
        caption += &format!(" These are {MOST_LINES} of the {} that ever were.", count(ever.len()));
    }
    page.figure("multipliers by iteration", chart.draw(), &caption);
}
