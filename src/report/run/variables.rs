//! Where the variables went: a table, and for two variables a map.

use super::history::Reading;
use super::{MOST_ROWS, Run, cell};
use crate::report::chart::{Axis, Chart, Point, Series, Style};
use crate::report::markup::shorten;
use crate::report::number::{count, setting};
use crate::report::{Page, Table};

/// More safe sets than this hide one another.
const MOST_SETS: usize = 200;
const MOST_CORNERS: usize = 128;

pub(super) fn add(page: &mut Page, run: &Run) {
    let problem = run.history.tally.problem();
    let start = run.history.readings.first().map(|reading| &reading.sample.x[..]);
    let next = run.outcome.as_ref().and_then(|outcome| outcome.next.as_deref());
    let pulls = run.outcome.as_ref().and_then(|outcome| outcome.bound_multipliers.as_deref());
    let answer = run.answer().map(|answer| answer.x);
    page.section("Variables");
    let mut table = Table::new([
        "Variable",
        "Start",
        if run.outcome.is_some() { "Result" } else { "Best so far" },
        "Next to measure",
        "Lower bound",
        "Upper bound",
        "Bound's multiplier",
    ]);
    for (j, name) in problem.variable_names.iter().enumerate() {
        table.row([
            shorten(name, 100),
            cell(start, j, 12),
            answer
                .zip(start)
                .map_or(String::new(), |(x, start)| setting(x[j], start[j], run.has_fit())),
            // A probe may differ from its centre in the last digits only.
            cell(next, j, 17),
            cell(Some(&problem.lower), j, 12),
            cell(Some(&problem.upper), j, 12),
            cell(pulls.filter(|pulls| pulls.get(j) != Some(&0.0)), j, 4),
        ]);
    }
    page.table(&table.folded(20, MOST_ROWS));
    if let ([x, y], Some(_)) = (&problem.variable_names[..], start) {
        add_map(page, run, [x, y]);
    }
}

fn add_map(page: &mut Page, run: &Run, names: [&str; 2]) {
    let history = &run.history;
    let point = |x: &[f64]| Point::try_from(x).ok();
    let samples = |chosen: fn(&Reading) -> bool| {
        let readings = history.readings.iter().filter(move |reading| chosen(reading));
        readings.filter_map(move |reading| point(&reading.sample.x))
    };
    let centres = history.iterations.iter().filter_map(|iteration| {
        Some((point(&history.sample(iteration.centre)?.x)?, iteration.safe_set.as_ref()))
    });
    let sets: Vec<Vec<Point>> = centres
        .clone()
        .filter_map(|([x, y], set)| {
            let boundary = &set?.boundary;
            let corners = boundary.iter().step_by(boundary.len().div_ceil(MOST_CORNERS).max(1));
            Some(corners.map(|&[dx, dy]| [x + f64::from(dx), y + f64::from(dy)]).collect())
        })
        .take(MOST_SETS)
        .collect();
    let mut caption = "The path joins the points that the iterations started from.".to_owned();
    if !sets.is_empty() {
        caption += " Each shaded set is what an iteration took to be safe, cut off a few steps from \
                    its centre.";
        if sets.len() < history.iterations.len() {
            caption += &format!(" Only {} iterations have theirs drawn.", count(sets.len()));
        }
    }
    let answer = run.answer().and_then(|answer| point(answer.x));
    let [x, y] = [0, 1].map(|axis| {
        let sampled = samples(|_| true).map(|point| point[axis]);
        framed(Axis::linear(names[axis]), sampled, sets.iter().flatten().map(|point| point[axis]))
    });
    let failed = samples(|reading| reading.sample.error.is_some());
    let chart = Chart::new("Path of the variables", x, y)
        .tall()
        .with(Series::regions("safe set", Style::nth(2), sets))
        .with(Series::markers("sample", Style::FAINT, samples(|_| true)))
        .with(Series::line("path", Style::nth(0), centres.map(|(centre, _)| centre)))
        .with(Series::markers("failed sample", Style::FAILED, failed))
        .with(Series::markers("unsafe sample", Style::UNSAFE, samples(|at| at.is_unsafe)))
        .with(Series::markers(
            "start",
            Style::REFERENCE.patterned_as(Style::nth(1)),
            samples(|_| true).take(1),
        ))
        .with(Series::markers(run.answer_label(), Style::REFERENCE, answer));
    page.figure("path", chart.draw(), &caption);
}

/// Widens an axis to the safe sets, but not so far that the samples shrink into a corner.
fn framed(
    axis: Axis,
    sampled: impl Iterator<Item = f64>,
    outlined: impl Iterator<Item = f64>,
) -> Axis {
    let widen = |(low, high): (f64, f64), value| (low.min(value), high.max(value));
    let empty = (f64::INFINITY, f64::NEG_INFINITY);
    let ((low, high), (least, most)) = (sampled.fold(empty, widen), outlined.fold(empty, widen));
    // A variable that was only probed has no span worth keeping.
    let room = if high - low < 0.01 * (most - least) { f64::INFINITY } else { 0.3 * (high - low) };
    axis.including(least.max(low - room)).including(most.min(high + room))
}
