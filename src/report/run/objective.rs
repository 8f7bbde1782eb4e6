//! The objective against samples and against time.

use super::Run;
use super::history::{History, Reading};
use crate::report::Page;
use crate::report::chart::{Axis, Chart, Series, Style};
use crate::report::number::{significant, time_unit};

pub(super) fn add(page: &mut Page, run: &Run) {
    let history = &run.history;
    if history.readings.iter().all(|reading| reading.sample.objective.is_none()) {
        return;
    }
    page.section("Objective");
    let name = run.objective_name();
    let title = |against| {
        format!("{} against {against}", if run.has_names() { &name } else { "Objective" })
    };
    let (y, logarithmic) = axis(history, &name);
    let better = if history.tally.problem().maximize { "Higher" } else { "Lower" };
    let mut caption = format!("{better} is better.");
    if history.tally.is_noisy() {
        caption += " Under noise the best point is judged by many readings together, so single \
                    readings may look better.";
    }
    let chart = Chart::new(&title("samples"), Axis::whole("sample"), y.clone());
    page.figure("objective by samples", plot(chart, history, |at| at.n()).draw(), &caption);

    let (unit, length) = time_unit(history.seconds());
    let chart = Chart::new(&title("time"), Axis::linear(&format!("time in {unit}")), y);
    page.figure(
        "objective by time",
        plot(chart, history, |reading| reading.seconds / length).draw(),
        "The time between a stop and the next resume does not count.",
    );
    if !logarithmic && !history.tally.is_noisy() {
        add_remaining_gain(page, history);
    }
}

fn plot(chart: Chart, history: &History, x: impl Fn(&Reading) -> f64) -> Chart {
    let x = &x;
    let points = |y: fn(&Reading) -> Option<f64>| {
        history.readings.iter().map(move |reading| [x(reading), y(reading).unwrap_or(f64::NAN)])
    };
    let safe = points(|reading| reading.sample.objective.filter(|_| !reading.is_unsafe));
    let broken = points(|reading| reading.sample.objective.filter(|_| reading.is_unsafe));
    let [failed, failed_and_unsafe] = history.rugs(x, |reading| reading.sample.objective);
    let chart = chart
        .with(Series::markers("sample", Style::FAINT, safe))
        .with(Series::steps("best feasible", Style::nth(0), points(|at| at.best_objective)))
        .with(Series::steps("its true value", Style::nth(2), points(|at| at.true_best_objective)))
        .with(Series::markers("unsafe sample", Style::UNSAFE, broken))
        .with(failed)
        .with(failed_and_unsafe);
    history.marks(x).into_iter().fold(chart, Chart::with)
}

/// A log scale helps if the objective comes near zero from one side, or if outliers dwarf the rest.
fn axis(history: &History, name: &str) -> (Axis, bool) {
    let values = || history.readings.iter().filter_map(|reading| reading.sample.objective);
    let largest = values().map(f64::abs).fold(0.0, f64::max);
    let first = values().next().unwrap_or(0.0).abs();
    let last = history.tally.progress().best_objective.map_or(first, f64::abs);
    let one_sided = values().all(|value| value >= 0.0) || values().all(|value| value <= 0.0);
    let logarithmic = (one_sided && largest > 30.0 * last) || largest > 1e3 * first.max(last);
    (if logarithmic { Axis::log } else { Axis::linear }(name), logarithmic)
}

/// Shows the late progress, which a linear scale flattens.
fn add_remaining_gain(page: &mut Page, history: &History) {
    let Some(last) = history.tally.progress().best_objective else { return };
    let gain = |reading: &Reading| Some([reading.n(), (reading.best_objective? - last).abs()]);
    let gains = || history.readings.iter().filter_map(gain);
    let first = gains().next().map_or(0.0, |[_, gain]| gain);
    if gains().any(|[_, gain]| gain > 0.0 && gain < 0.01 * first) {
        let chart =
            Chart::new("Progress still to come", Axis::whole("sample"), Axis::log("distance"))
                .with(Series::steps("", Style::nth(0), gains()));
        let caption = format!(
            "The distance of the best feasible objective from its last value, {}. That is the \
             best of this run, which need not be the optimum.",
            significant(last, 12)
        );
        page.figure("progress", chart.draw(), &caption);
    }
}
