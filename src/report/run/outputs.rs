//! The named outputs: where each went, and the readings beside their limits.

use std::collections::HashMap;

use super::history::Reading;
use super::{MOST_ROWS, Run, cell, subjects};
use crate::Limit;
use crate::oracle::{Output, Outputs};
use crate::report::chart::{Axis, Chart, Series, Style};
use crate::report::markup::shorten;
use crate::report::{Page, Table};

const MOST_CHARTS: usize = 6;

pub(super) fn add(page: &mut Page, run: &Run) {
    let samples = run.history.readings.iter().map(|reading| reading.sample);
    let mut read = samples.filter(|it| it.objective.is_some()).filter_map(|it| it.outputs.as_ref());
    let Some(start) = read.next() else { return };
    let mut ranges: HashMap<_, _> = entries(start).map(|(key, value)| (key, [value; 2])).collect();
    for (key, value) in read.flat_map(entries) {
        ranges
            .entry(key)
            .and_modify(|[low, high]| (*low, *high) = (low.min(value), high.max(value)));
    }
    let answer: HashMap<_, _> =
        run.answer().and_then(|it| it.outputs).into_iter().flat_map(entries).collect();
    page.section("Outputs");
    let last = if run.outcome.is_some() { "Result" } else { "Best so far" };
    let mut table = Table::new(["Output", "Start", last, "Lowest read", "Highest read"]);
    for (key @ (name, entry), value) in entries(start) {
        let name = shorten(name, 100) + &entry.map(|k| format!("[{k}]")).unwrap_or_default();
        let values = [
            value,
            answer.get(&key).copied().unwrap_or(f64::NAN),
            ranges[&key][0],
            ranges[&key][1],
        ];
        let [start, answer, low, high] = [0, 1, 2, 3].map(|index| cell(Some(&values), index, 6));
        table.row([name, start, answer, low, high]);
    }
    page.table(&table.folded(20, MOST_ROWS));
    // A fit's own charts have the readings and the limits.
    if !run.has_fit() {
        add_charts(page, run);
    }
}

/// Each value with its name, and with its place from 1 if it is in a list.
pub(super) fn entries(outputs: &Outputs) -> impl Iterator<Item = ((&str, Option<usize>), f64)> {
    outputs.iter().flat_map(|(name, output)| {
        let is_list = matches!(output, Output::List(_));
        output
            .values()
            .iter()
            .zip(1..)
            .map(move |(&value, k)| ((name, is_list.then_some(k)), value))
    })
}

/// Draws the limits that the samples came nearest to, for the room that they began with.
fn add_charts(page: &mut Page, run: &Run) {
    let readings = || run.history.readings.iter().filter(|it| !it.sample.constraints.is_empty());
    let Some(first) = readings().next() else { return };
    let nearness = |index: usize| {
        let highest = readings().map(|it| it.sample.constraints[index]).fold(f64::MIN, f64::max);
        highest / first.sample.constraints[index].abs().max(f64::MIN_POSITIVE)
    };
    let mut rows: Vec<_> = (0..first.sample.constraints.len()).map(|i| (nearness(i), i)).collect();
    rows.sort_by(|a, b| b.0.total_cmp(&a.0));
    let subjects = subjects::of(run, rows.into_iter().map(|(_, index)| index), MOST_CHARTS);
    let shown = Vec::from_iter(subjects.iter().flat_map(|subject| &subject.sides));
    let kept = |reading: &Reading| {
        let limits = run.limits_at(reading.sample);
        HashMap::<_, _>::from_iter(
            shown.iter().filter_map(|&&it| Some((it, limits.get(it)?.clone()))),
        )
    };
    let all: Vec<_> = readings().map(|reading| (reading.n(), kept(reading))).collect();
    for subjects::Subject { name, sides } in &subjects {
        let points = |index: usize, y: fn(&Limit) -> f64| {
            all.iter().filter_map(move |(n, it)| Some([*n, y(it.get(&index)?)]))
        };
        let title =
            Vec::from_iter(sides.iter().map(|&index| run.constraint_name(index))).join(", ");
        let bounds = sides
            .iter()
            .map(|&it| Series::line("limit", Style::REFERENCE, points(it, |it| it.bound)));
        let chart = bounds
            .fold(Chart::new(&title, Axis::whole("sample"), Axis::linear(name)), Chart::with)
            .with(Series::markers("reading", Style::nth(0), points(sides[0], |limit| limit.value)));
        page.figure(&format!("limit {}", sides[0] + 1), chart.draw(), "");
    }
}
