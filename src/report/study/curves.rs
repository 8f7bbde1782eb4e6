//! How each contender's best point improves, by samples and by solver time.

use super::{MOST_LINES, titled};
use crate::report::Page;
use crate::report::chart::{Axis, Chart, Series, Style};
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
    let sense = traces().next().map_or(1.0, |trace| trace.sense);
    let mut key = "The best feasible point so far.".to_owned();
    if shown.iter().any(|(_, contender)| contender.traces().count() > 1) {
        key += " Lines are medians over the seeds, and bands reach to the quartiles.";
    }
    if shown.len() < lines.len() {
        key += &format!(" Only {MOST_LINES} lines are drawn: `split` gives each plot fewer.");
    }
    let mut figure = |name: &str,
                      title,
                      [x, y]: [Axis; 2],
                      cost: Cost,
                      value: &dyn Fn(f64) -> f64,
                      more: &str,
                      level: Option<f64>| {
        let mut chart = Chart::new(&titled(title, subject), x, y);
        for (line, contender) in shown {
            let (style, rows) = (Style::nth(line.id), quartiles(contender, cost, value));
            if rows.iter().any(|(_, spread)| spread.low < spread.high) {
                let band = rows.iter().map(|&(x, spread)| [x, spread.low, spread.high]);
                chart = chart.with(Series::band(&line.name, style, held(band.collect())));
            }
            let medians = rows.iter().map(|&(x, spread)| [x, spread.median]);
            chart = chart.with(Series::steps(&line.name, style, medians));
        }
        let chart = level.into_iter().fold(chart, |chart, optimum| {
            chart.with(Series::level("optimum", Style::FAINT, optimum))
        });
        page.figure(&format!("{name} {subject}"), chart.draw(), &format!("{key}{more}"));
    };

    let by_samples: Cost = &|samples, _| samples as f64;
    let axes = [Axis::whole("samples").or_log(), Axis::linear("objective")];
    let optimum = Some(best).filter(|_| problem.best_is_given);
    figure("objective", "Objective against samples", axes, by_samples, &|f| f, "", optimum);

    // A gap of zero, or one lost in the rounding of the optimum, has no place on a log scale.
    let levels = problem.main_levels().iter();
    let asked = levels.flat_map(|&level| traces().filter_map(move |it| problem.value(level, it)));
    let gaps = asked.map(|value| sense * (value - best)).filter(|&gap| gap > 0.0);
    let floor =
        gaps.reduce(f64::min).map_or(0.0, |finest| 10_f64.powf(finest.log10().round() - 2.0));
    let gap = |objective: f64| (sense * (objective - best)).max(floor);
    let floored = traces().flat_map(|trace| &trace.steps).any(|step| gap(step.objective) == floor);
    let more = match floored {
        true => format!(" Gaps below {} are drawn at that value.", significant(floor, 1)),
        false => String::new(),
    };
    let y = Axis::log(if problem.best_is_given { "gap to the optimum" } else { "gap to the best" });
    let axes = [Axis::whole("samples").or_log(), y.clone()];
    figure("gap by samples", "Gap against samples", axes, by_samples, &gap, &more, None);

    let longest = traces().map(|trace| solver_seconds(trace.seconds)).fold(0.0, f64::max);
    let (unit, length) = time_unit(longest);
    let axes = [Axis::log(&format!("solver time ({unit})")), y];
    let by_time: Cost = &|_, seconds| solver_seconds(seconds) / length;
    figure("gap by time", "Gap against solver time", axes, by_time, &gap, &more, None);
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
