//! How near each sample came to breaking a constraint, and those that did.

use super::Run;
use super::history::Reading;
use crate::journal::Event;
use crate::report::chart::{Axis, Chart, Series, Style};
use crate::report::number::{count, significant};
use crate::report::{Page, Table};

pub(super) fn add(page: &mut Page, run: &Run) {
    let history = &run.history;
    let has_margins = history.readings.iter().any(|reading| !reading.constraints().is_empty());
    if !has_margins && history.unsafe_readings().next().is_none() {
        return;
    }
    page.section("Safety");
    if has_margins {
        add_plot(page, run);
    }
    let mut table = Table::new(["Unsafe sample", "Largest constraint", "Its value", "Note"]);
    for reading in history.unsafe_readings() {
        let (name, value) = reading.nearest().map_or_else(Default::default, |(index, value)| {
            (run.constraint_name(index), significant(value, 4))
        });
        let note = match reading.sample {
            _ if reading.has_tripped => "the plant tripped",
            sample if sample.error.is_some() => "it also failed",
            sample if !sample.is_unsafe => "the mean of the readings up to this one was unsafe",
            _ => "",
        };
        table.row([&count(reading.sample.n), &name, &value, note]);
    }
    page.table(&table.folded(8, 300));
}

fn add_plot(page: &mut Page, run: &Run) {
    let history = &run.history;
    let margin = |reading: &Reading| reading.nearest().map(|(_, value)| -value);
    let points = |is_unsafe: bool| {
        let readings = history.readings.iter().filter(move |at| at.is_unsafe == is_unsafe);
        readings.filter_map(move |reading| Some([reading.n(), margin(reading)?]))
    };
    let mut caption = "The margin is minus the largest constraint, in that constraint's own unit. \
                       Below zero the constraint is broken."
        .to_owned();
    let is_restored = history.tally.progress().restoration_samples > 0;
    if is_restored {
        caption += " On the way inside, only breaking a constraint that had held is unsafe.";
    }
    let y = if history.has_truth() {
        caption += " These are the true values, from before the disturbance.";
        Axis::auto("true margin")
    } else if is_restored {
        Axis::linear("margin")
    } else if points(false).any(|[_, margin]| margin < 0.0) {
        caption += " A reading counts as unsafe only if it lies further below than noise explains.";
        // On a log scale, noise around zero would look like wild swings.
        Axis::linear("measured margin")
    } else {
        Axis::auto("margin")
    };
    let recoveries =
        history.events.iter().filter(|(_, event)| matches!(event, Event::Recovery { .. }));
    let [failed, failed_and_unsafe] = history.rugs(|reading| reading.n(), margin);
    let chart = Chart::new("Margin to the nearest constraint", Axis::whole("sample"), y)
        .with(Series::level("limit", Style::REFERENCE, 0.0))
        .with(Series::moments("first inside", Style::nth(1), history.first_inside()))
        .with(Series::moments("recovery", Style::nth(2), recoveries.map(|&(n, _)| n as f64)))
        .with(Series::markers("sample", Style::nth(0).patterned_as(Style::FAINT), points(false)))
        .with(Series::markers("unsafe sample", Style::UNSAFE, points(true)))
        .with(failed)
        .with(failed_and_unsafe);
    page.figure("margin", chart.draw(), &caption);
}
