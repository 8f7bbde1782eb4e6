//! Each output against each variable, through the answer.

use super::{Input, Learned};
use crate::report::Page;
use crate::report::chart::{Axis, Panels, Series, Style};
use crate::report::run::outputs::entries;
use crate::report::run::subjects;
use crate::{Prediction, Result};

const POINTS: usize = 25;
const COLUMNS: usize = 4;
const MOST_VARIABLES: usize = 8;
const MOST_LIMITED: usize = 4;
const MOST_ROWS: usize = 7;

/// The band reaches this many standard errors to each side.
const BAND: f64 = 2.0;

/// What a row of panels shows.
enum Shown {
    Objective,
    /// The subject of the constraints with these indices.
    Limited(Vec<usize>),
    /// The value at this place among all entries of the outputs.
    Output(usize),
}

pub(super) fn add(
    page: &mut Page,
    learned: &Learned,
    variables: &[Input],
    conditions: &[Input],
) -> Result<()> {
    let (rows, left_out) = rows(learned);
    let figures =
        variables[..variables.len().min(MOST_VARIABLES)].chunks(COLUMNS).map(|it| (it, "variable"));
    let figures = figures.chain(conditions.chunks(COLUMNS).take(1).map(|it| (it, "condition")));
    for (place, (inputs, kind)) in figures.enumerate() {
        let curve = |input: &Input| -> Result<Vec<(f64, Prediction)>> {
            let mut steps = [input.steps(learned.points(POINTS)), vec![input.at_answer]].concat();
            steps.sort_by(f64::total_cmp);
            steps.into_iter().map(|at| Ok((at, learned.moved(&[(input, at)])?))).collect()
        };
        let curves = inputs.iter().map(curve).collect::<Result<Vec<_>>>()?;
        let axes = inputs
            .iter()
            .map(|it| Axis::linear(&it.name).including(it.range[0]).including(it.range[1]));
        let mut panels = Panels::new(&format!("Each output against each {kind}"), axes.collect());
        for (name, shown) in &rows {
            let each =
                inputs.iter().zip(&curves).map(|(input, curve)| shown.panel(learned, input, curve));
            panels.row(Axis::linear(name), each);
        }
        let mut caption = String::new();
        if place == 0 {
            caption += "All else is as at the answer, and the band reaches two standard errors to each side.";
            let problem = learned.fit.problem();
            for j in (0..problem.variables()).filter(|&j| problem.follows(j)).take(MOST_VARIABLES) {
                caption +=
                    &format!(" {} moves too, to keep an equality.", problem.variable_names[j]);
            }
            if left_out || variables.len() > MOST_VARIABLES {
                caption +=
                    " These are the variables that matter most, and the limits that are nearest.";
            }
        }
        page.figure(&format!("outputs by {kind}"), panels.draw(), &caption);
    }
    Ok(())
}

/// The objective, the nearest limits and then other outputs, and whether there are more.
fn rows(Learned { run, answer, .. }: &Learned) -> (Vec<(String, Shown)>, bool) {
    let clearance = |index: usize| -answer.constraints[index] / answer.constraint_stds[index];
    let mut order = Vec::from_iter(0..answer.constraints.len());
    order.sort_by(|&a, &b| clearance(a).total_cmp(&clearance(b)));
    let subjects = subjects::of(run, order, MOST_LIMITED + 1);
    let has_more = subjects.len() > MOST_LIMITED;
    let mut rows = vec![(run.objective_name(), Shown::Objective)];
    rows.extend(
        subjects.into_iter().take(MOST_LIMITED).map(|it| (it.name, Shown::Limited(it.sides))),
    );
    for (place, ((name, entry), _)) in
        entries(&answer.outputs).enumerate().filter(|_| run.has_names())
    {
        if entry.is_none() && rows.iter().all(|(shown, _)| shown != name) {
            rows.push((name.to_owned(), Shown::Output(place)));
        }
    }
    let has_more = has_more || rows.len() > MOST_ROWS;
    rows.truncate(MOST_ROWS);
    (rows, has_more)
}

impl Shown {
    /// The value and its standard error, or NaN where the fit does not know.
    fn of(&self, seen: &Prediction) -> [f64; 2] {
        match self {
            _ if !seen.known => [f64::NAN; 2],
            Self::Objective => [seen.objective, seen.objective_std],
            Self::Limited(sides) => {
                let value =
                    seen.limits.get(sides[0]).map_or(seen.constraints[sides[0]], |it| it.value);
                [value, seen.constraint_stds[sides[0]]]
            }
            Self::Output(place) => [&seen.outputs, &seen.std]
                .map(|all| entries(all).nth(*place).map_or(f64::NAN, |it| it.1)),
        }
    }

    fn panel(&self, learned: &Learned, input: &Input, curve: &[(f64, Prediction)]) -> Vec<Series> {
        let values = Vec::from_iter(curve.iter().map(|(at, seen)| (*at, self.of(seen))));
        let band = |stretch: &[(f64, [f64; 2])]| {
            let rows =
                stretch.iter().map(|&(at, [mean, std])| [at, mean - BAND * std, mean + BAND * std]);
            Series::band("fit", Style::nth(0), rows)
        };
        let mut series = Vec::from_iter(values.split(|(_, [mean, _])| mean.is_nan()).map(band));
        series.push(Series::line(
            "fit",
            Style::nth(0),
            values.iter().map(|&(at, [mean, _])| [at, mean]),
        ));
        for &side in if let Self::Limited(sides) = self { &sides[..] } else { &[] } {
            let bounds = curve
                .iter()
                .map(|(at, seen)| [*at, seen.limits.get(side).map_or(0.0, |it| it.bound)]);
            series.push(Series::line("limit", Style::nth(1), bounds));
        }
        let answer = [input.at_answer, self.of(&learned.answer)[0]];
        series.push(Series::markers(learned.run.answer_label(), Style::REFERENCE, [answer]));
        series
    }
}
