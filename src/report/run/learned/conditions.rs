//! How the best settings follow each condition.

use super::{Input, Learned};
use crate::oracle::Outputs;
use crate::report::Page;
use crate::report::chart::{Axis, Panels, Series, Style};
use crate::{Prediction, Result};

const POINTS: usize = 9;
const MOST_CONDITIONS: usize = 4;
const MOST_VARIABLES: usize = 6;

type Curve = Vec<(f64, Option<Prediction>)>;

pub(super) fn add(
    page: &mut Page,
    learned: &Learned,
    variables: &[Input],
    conditions: &[Input],
) -> Result<()> {
    let conditions = &conditions[..conditions.len().min(MOST_CONDITIONS)];
    if conditions.is_empty() {
        return Ok(());
    }
    let curve = |input: &Input| -> Result<Curve> {
        let best = |at: f64| {
            let moved = Outputs::from([(&input.name, at)]);
            Ok((
                at,
                learned.fit.recommend(learned.answer.conditions.clone().overridden_by(&moved))?,
            ))
        };
        input.steps(learned.points(POINTS)).into_iter().map(best).collect()
    };
    let curves = conditions.iter().map(curve).collect::<Result<Vec<_>>>()?;
    let axes = conditions
        .iter()
        .map(|it| Axis::linear(&it.name).including(it.range[0]).including(it.range[1]));
    let mut panels = Panels::new("The best settings under each condition", axes.collect());
    let mut row = |axis: Axis, value: &dyn Fn(&Prediction) -> f64| {
        let panel = |curve: &Curve| {
            let points =
                || curve.iter().map(|(at, best)| [*at, best.as_ref().map_or(f64::NAN, value)]);
            let none = curve.iter().filter(|(_, best)| best.is_none()).map(|(at, _)| *at);
            vec![
                Series::line("best that is safe", Style::nth(0), points()),
                Series::markers("best that is safe", Style::nth(0), points()),
                Series::rug("none is known to be safe", Style::UNSAFE.solid(), none),
            ]
        };
        panels.row(axis, curves.iter().map(panel));
    };
    row(Axis::linear(&learned.run.objective_name()), &|best| best.objective);
    // Those that move most, for the range that was sampled.
    let travel = |input: &Input| {
        let values = || {
            curves.iter().flatten().filter_map(|(_, best)| Some(best.as_ref()?.x[input.variable?]))
        };
        let ends = values().reduce(f64::max).zip(values().reduce(f64::min));
        ends.map_or(0.0, |(high, low)| (high - low) / (input.range[1] - input.range[0]))
    };
    let mut variables = Vec::from_iter(variables);
    variables.sort_by(|a, b| travel(b).total_cmp(&travel(a)));
    for input in variables.iter().take(MOST_VARIABLES) {
        row(Axis::linear(&input.name), &|best| input.variable.map_or(f64::NAN, |j| best.x[j]));
    }
    let mut caption =
        "The range is the one that the run has seen, and any other condition is as at the answer."
            .to_owned();
    if variables.len() > MOST_VARIABLES {
        caption += " These are the variables that move most.";
    }
    page.figure("best settings by condition", panels.draw(), &caption);
    Ok(())
}
