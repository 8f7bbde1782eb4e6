//! The readings of each output beside the method's fit to them, and the limits.

use super::Run;
use super::subjects::{self, Subject};
use crate::Limit;
use crate::journal::Event;
use crate::report::Page;
use crate::report::chart::{Axis, Chart, Series, Style};
use crate::report::number::count;

const MOST_CONSTRAINTS: usize = 8;

/// The band reaches this many standard errors to each side.
const BAND: f64 = 2.0;

/// A sample's number, the fitted value of each output there with its standard error, and the model's.
type Fitted<'a> = (usize, &'a [f64], &'a [f32], &'a [Option<f64>]);

pub(super) fn add(page: &mut Page, run: &Run) {
    let fits = run.history.events.iter().filter_map(|(_, event)| match event {
        Event::Fit { n, values, stds, model, .. } => Some((*n, &values[..], &stds[..], &model[..])),
        _ => None,
    });
    let fits: Vec<Fitted> = fits.collect();
    let Some(&(_, first, ..)) = fits.first() else { return };
    // By how many standard errors a constraint stayed clear of its limit, at the least.
    let clearance = |row: usize| {
        let each = fits.iter().map(|(_, values, stds, _)| -values[row] / f64::from(stds[row]));
        each.fold(f64::INFINITY, f64::min)
    };
    let mut rows: Vec<(f64, usize)> = (1..first.len()).map(|row| (clearance(row), row)).collect();
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));

    page.section("Fit");
    let mut text = "The dots are the readings. The line is what the fit to all samples up to then \
                    said at each sample's point, and the band reaches two standard errors to each \
                    side. Samples well inside the limits are probes, which tell the most there."
        .to_owned();
    if fits.iter().any(|(.., model)| !model.is_empty()) {
        text += " The second line is what the rough model says at the same points. It is no measurement.";
    }
    let subjects = subjects::of(run, rows.iter().map(|(_, row)| row - 1), MOST_CONSTRAINTS);
    let shown: usize = subjects.iter().map(|subject| subject.sides.len()).sum();
    if rows.len() > shown {
        text += &format!(
            " These are the {shown} of {} constraints that came nearest.",
            count(rows.len())
        );
    }
    page.paragraph(&text);
    page.figure(
        "fit of the objective",
        chart(run, &fits, 0, &run.objective_name(), None).draw(),
        "",
    );
    let limits = fixed_limits(run);
    for Subject { name, sides } in subjects {
        let fixed =
            Vec::from_iter(sides.iter().filter_map(|&it| Some((it, limits.get(it)?.as_ref()?))));
        if let Some(&(index, limit)) = fixed.first() {
            let levels =
                fixed.iter().map(|(_, it)| Series::level("limit", Style::REFERENCE, it.bound));
            let chart = levels.fold(chart(run, &fits, index + 1, &name, Some(limit)), Chart::with);
            page.figure(&format!("fit of constraint {}", index + 1), chart.draw(), "");
        }
        // A bound that moves leaves only the excess over it to plot.
        for &index in sides.iter().filter(|&&index| fixed.iter().all(|it| it.0 != index)) {
            let chart = chart(run, &fits, index + 1, &run.constraint_name(index), None);
            let chart = chart.with(Series::level("limit", Style::REFERENCE, 0.0));
            page.figure(&format!("fit of constraint {}", index + 1), chart.draw(), "");
        }
    }
}

/// Each limit whose bound is the same at every sample, so that a constraint's value tells its subject's.
fn fixed_limits(run: &Run) -> Vec<Option<Limit>> {
    let samples = run.history.readings.iter().map(|reading| run.limits_at(reading.sample));
    let mut samples = samples.filter(|limits| !limits.is_empty());
    let mut fixed = Vec::from_iter(samples.next().into_iter().flatten().map(Some));
    for limits in samples {
        for (known, limit) in fixed.iter_mut().zip(limits) {
            known.take_if(|known| known.bound != limit.bound);
        }
    }
    fixed
}

fn chart(run: &Run, fits: &[Fitted], row: usize, name: &str, limit: Option<&Limit>) -> Chart {
    let shown =
        |value: f64| limit.map_or(value, |it| it.bound + if it.is_upper { value } else { -value });
    let readings = run.history.readings.iter().filter_map(|reading| {
        let sample = reading.sample;
        let value = if row == 0 { sample.objective? } else { *sample.constraints.get(row - 1)? };
        Some([reading.n(), shown(value)])
    });
    let band = fits.iter().map(|&(n, values, stds, _)| {
        let reach = BAND * f64::from(stds[row]);
        [n as f64, shown(values[row]) - reach, shown(values[row]) + reach]
    });
    let line = fits.iter().map(|&(n, values, ..)| [n as f64, shown(values[row])]);
    let model =
        fits.iter().filter_map(|&(n, .., model)| Some([n as f64, shown((*model.get(row)?)?)]));
    let axis = Axis::linear(name);
    Chart::new(&format!("Readings and fit: {name}"), Axis::whole("sample"), axis)
        .with(Series::band("band", Style::nth(0), band))
        .with(Series::line("fit", Style::nth(0), line))
        .with(Series::line("model", Style::nth(1), model))
        .with(Series::markers("reading", Style::FAINT, readings))
}
