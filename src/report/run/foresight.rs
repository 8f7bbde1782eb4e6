//! How well the fit predicted each reading before it had seen it.

use super::{Run, subjects};
use crate::journal::Event;
use crate::report::chart::{Axis, Chart, Series, Style};
use crate::report::number::{count, significant};
use crate::report::{Page, Table};

/// A normal error lies within so many standard deviations 95 times in 100.
const INTERVAL: f64 = 1.96;

/// A miss beyond so many is drawn there, so that one glitch does not flatten the rest.
const EDGE: f64 = 6.0;

const MOST_PLOTTED: usize = 2;
const MOST_LISTED: usize = 200;

/// A sample's number, its reading less what was expected, and the deviation that was expected.
type Miss = [f64; 3];

pub(super) fn add(page: &mut Page, run: &Run) {
    let mut misses: Vec<Vec<Miss>> = Vec::new();
    for (_, event) in &run.history.events {
        let Event::Fit { n, expected, .. } = event else { continue };
        let Some(sample) = run.history.sample(*n) else { continue };
        misses.resize(misses.len().max(expected.len()), Vec::new());
        let read = sample.objective.iter().chain(&sample.constraints);
        for ((misses, read), expected) in misses.iter_mut().zip(read).zip(expected) {
            let expected = expected.filter(|(_, std)| *std > 0.0);
            misses.extend(expected.map(|(mean, std)| [*n as f64, read - mean, f64::from(std)]));
        }
    }
    if misses.iter().all(Vec::is_empty) {
        return;
    }
    let holds = |[_, miss, std]: &&Miss| miss.abs() <= INTERVAL * std;
    let within =
        |row: usize| misses[row].iter().filter(holds).count() as f64 / misses[row].len() as f64;
    let mut order = Vec::from_iter((1..misses.len()).filter(|&row| !misses[row].is_empty()));
    order.sort_by(|&a, &b| within(a).total_cmp(&within(b)));
    let subjects = subjects::of(run, order.into_iter().map(|row| row - 1), MOST_LISTED);
    let objective = (!misses[0].is_empty()).then(|| (run.objective_name(), 0));
    let rows = Vec::from_iter(
        objective.into_iter().chain(subjects.into_iter().map(|it| (it.name, it.sides[0] + 1))),
    );

    let band = [0.0, run.history.readings.last().map_or(0.0, |last| last.n())];
    let y = Axis::linear("miss, in standard deviations");
    let mut chart =
        Chart::new("How well the fit predicted each next reading", Axis::whole("sample"), y).with(
            Series::band("95% interval", Style::FAINT, band.map(|n| [n, -INTERVAL, INTERVAL])),
        );
    for (place, (name, row)) in rows.iter().take(1 + MOST_PLOTTED).enumerate() {
        let points =
            misses[*row].iter().map(|[n, miss, std]| [*n, (miss / std).clamp(-EDGE, EDGE)]);
        let style = if misses[*row].len() > 200 {
            Style::nth(place).patterned_as(Style::FAINT)
        } else {
            Style::nth(place)
        };
        chart = chart.with(Series::markers(name, style, points));
    }
    let caption = format!(
        "Each reading less what the fit expected before it had seen it. If the fit knows its own \
         errors, 19 in 20 lie within the band. A miss beyond {EDGE} is drawn there. Of the \
         limits, those that were predicted worst come first."
    );
    page.figure("foresight", chart.draw(), &caption);
    let mut table = Table::new(["Predicted", "Readings", "Within the 95% interval", "Median miss"]);
    for (name, row) in rows {
        let mut sizes = Vec::from_iter(misses[row].iter().map(|[_, miss, _]| miss.abs()));
        sizes.sort_by(f64::total_cmp);
        let (share, median) =
            (format!("{:.0}%", 100.0 * within(row)), significant(sizes[sizes.len() / 2], 2));
        table.row([name, count(sizes.len()), share, median]);
    }
    page.table(&table.folded(8, MOST_LISTED));
}
