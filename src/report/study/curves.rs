//! How each contender's best point improves, by samples and by solver time.

use super::{MOST_LINES, titled};
use crate::report::Page;
use crate::report::chart::{Axis, Chart, Drawing, Series, Style};
use crate::report::number::{significant, time_unit};
use crate::study::Part;
use crate::study::runs::{Contender, Problem, Step, Trace, solver_seconds};
use crate::study::spread::Spread;

/// The most places at which a median is worked out.
const MOST_PLACES: usize = 300;

/// What a curve runs along, from a number of samples and the clocks.
type Cost<'a> = &'a dyn Fn(usize, crate::Seconds) -> f64;

/// Adds the plots of the contenders in one panel, each under the name of its line.
pub(super) fn add(
    page: &mut Page,
    problem: &Problem,
    best: f64,
    subject: &str,
    lines: &[(Part, &Contender)],
) {
    let shown = &lines[..lines.len().min(MOST_LINES)];
    let traces = || shown.iter().flat_map(|(_, contender)| contender.traces());
    let mut caption =
        "The best feasible point so far, up to a marker where the runs ended.".to_owned();
    if shown.iter().any(|(_, contender)| contender.traces().count() > 1) {
        caption += " Lines are medians over the seeds, and bands reach to the quartiles.";
    }
    if shown.len() < lines.len() {
        caption += &format!(" Only {MOST_LINES} lines are drawn: `split` gives each plot fewer.");
    }
    let chart = |title, x, y| Chart::new(&titled(title, subject), x, y);
    let (samples, by_samples) = (Axis::whole("samples").or_log(), |samples, _| samples as f64);

    let mut empty = chart("Objective against samples", samples.clone(), Axis::linear("objective"));
    if problem.best_is_given {
        empty = empty.with(Series::level("optimum", Style::FAINT, best));
    }
    let drawing = draw(empty, shown, &by_samples, &|objective| objective);
    page.figure(&format!("objective {subject}"), drawing, &caption);

    // A gap of zero, or one lost in the rounding of the optimum, has no place on a log scale.
    let sense = traces().next().map_or(1.0, |trace| trace.sense);
    let levels = problem.main_levels().iter();
    let asked = levels.flat_map(|&level| traces().filter_map(move |it| problem.value(level, it)));
    let finest =
        asked.map(|value| sense * (value - best)).filter(|&gap| gap > 0.0).reduce(f64::min);
    let floor = finest.map_or(0.0, |gap| 10_f64.powf(gap.log10().round() - 2.0));
    let gap = |objective: f64| (sense * (objective - best)).max(floor);
    if traces().flat_map(|trace| &trace.steps).any(|step| gap(step.objective) == floor) {
        caption += &format!(" Gaps below {} are drawn at that value.", significant(floor, 1));
    }
    let y = Axis::log(if problem.best_is_given { "gap to the optimum" } else { "gap to the best" });
    let drawing = draw(chart("Gap against samples", samples, y.clone()), shown, &by_samples, &gap);
    page.figure(&format!("gap by samples {subject}"), drawing, &caption);

    let longest = traces().map(|trace| solver_seconds(trace.seconds)).fold(0.0, f64::max);
    let (unit, length) = time_unit(longest);
    let empty = chart("Gap against solver time", Axis::log(&format!("solver time in {unit}")), y);
    let drawing = draw(empty, shown, &|_, seconds| solver_seconds(seconds) / length, &gap);
    page.figure(&format!("gap by time {subject}"), drawing, &caption);
}

fn draw(
    mut chart: Chart,
    lines: &[(Part, &Contender)],
    cost: Cost,
    value: &dyn Fn(f64) -> f64,
) -> Drawing {
    for (line, contender) in lines {
        let (style, rows) = (Style::nth(line.id), quartiles(contender, cost, value));
        if rows.iter().any(|(_, spread)| spread.low < spread.high) {
            let band = rows.iter().map(|&(x, spread)| [x, spread.low, spread.high]);
            chart = chart.with(Series::band("", style, held(band.collect())));
        }
        let medians = rows.iter().map(|&(x, spread)| [x, spread.median]);
        chart = chart
            .with(Series::steps(&line.name, style, medians.clone()))
            .with(Series::markers(&line.name, style, medians.rev().take(1)));
    }
    chart.draw()
}

/// The spread over a contender's runs at ever greater costs. A run that has ended keeps its value.
fn quartiles(contender: &Contender, cost: Cost, value: &dyn Fn(f64) -> f64) -> Vec<(f64, Spread)> {
    let traces: Vec<&Trace> = contender.traces().filter(|it| !it.steps.is_empty()).collect();
    let at = |step: &Step| cost(step.samples, step.seconds);
    let first = traces.iter().map(|trace| at(&trace.steps[0])).fold(0.0, f64::max);
    let ends = traces.iter().map(|trace| cost(trace.samples, trace.seconds));
    let mut places: Vec<f64> =
        traces.iter().flat_map(|trace| trace.steps.iter().map(at)).chain(ends).collect();
    places.retain(|&place| place >= first);
    places.sort_by(f64::total_cmp);
    places.dedup();
    let spread = |place: f64| {
        let values = traces.iter().filter_map(|trace| {
            let passed = trace.steps.partition_point(|step| at(step) <= place);
            Some(value(trace.steps[passed.checked_sub(1)?].objective))
        });
        (place, Spread::of(values))
    };
    thinned(places).into_iter().map(spread).collect()
}

/// Keeps the last place in each of equal stretches of a log scale, and the very first.
fn thinned(places: Vec<f64>) -> Vec<f64> {
    let (Some(&low), Some(&high)) = (places.iter().find(|&&at| at > 0.0), places.last()) else {
        return places;
    };
    let stretch =
        |at: f64| (MOST_PLACES as f64 * (at / low).ln() / (high / low).ln()).ceil() as i64;
    let stretches = places.chunk_by(|&a, &b| stretch(a) == stretch(b));
    stretches.map(|alike| alike[alike.len() - 1]).collect()
}

/// Makes each row of a band hold until the next, as a line of steps does.
fn held(rows: Vec<[f64; 3]>) -> Vec<[f64; 3]> {
    rows.windows(2).flat_map(|pair| [pair[0], [pair[1][0], pair[0][1], pair[0][2]]]).collect()
}
