//! The objective and the safe region over two variables.

use super::{Input, Learned};
use crate::report::Page;
use crate::report::chart::{Axis, Chart, Point, Series, Style};
use crate::report::number::to_error;
use crate::{Prediction, Result};

const CELLS: usize = 32;
const SHADES: usize = 6;
const GAP: Point = [f64::NAN; 2];

/// The map reaches beyond the samples by this share of their range, within the bounds.
const RIM: f64 = 0.1;

pub(super) fn add(page: &mut Page, learned: &Learned, inputs: [&Input; 2]) -> Result<()> {
    let (problem, count) = (learned.fit.problem(), learned.points(CELLS));
    let places = inputs.map(|input| input.variable.unwrap_or_default());
    let [xs, ys] = [0, 1].map(|axis| {
        let ([low, high], j) = (inputs[axis].range, places[axis]);
        let rim = RIM * (high - low);
        let range = [(low - rim).max(problem.lower[j]), (high + rim).min(problem.upper[j])];
        Input { range, ..inputs[axis].clone() }.steps(count + 1)
    });
    let cells =
        Vec::from_iter((0..count).flat_map(|row| (0..count).map(move |column| (column, row))));
    let at = |&(column, row): &(usize, usize)| {
        let middle = |edges: &[f64], k: usize| edges[k].midpoint(edges[k + 1]);
        learned.moved(&[(inputs[0], middle(&xs, column)), (inputs[1], middle(&ys, row))])
    };
    let seen = cells.iter().map(at).collect::<Result<Vec<Prediction>>>()?;
    let is_drawn = |it: &&Prediction| it.known && it.objective.is_finite();
    let values = || seen.iter().filter(is_drawn).map(|it| it.objective);
    let (Some(low), Some(high)) = (values().reduce(f64::min), values().reduce(f64::max)) else {
        return Ok(());
    };

    let axis = |input: &Input, edges: &[f64]| {
        Axis::linear(&input.name).including(edges[0]).including(edges[count])
    };
    let title = format!("{} and the safe region", learned.run.objective_name());
    let mut chart = Chart::new(&title, axis(inputs[0], &xs), axis(inputs[1], &ys)).tall();
    let step = (high - low) / SHADES as f64;
    let shade_of = |it: &Prediction| {
        is_drawn(&it).then(|| (((it.objective - low) / step) as usize).min(SHADES - 1))
    };
    for shade in 0..SHADES {
        let mut stretches = Vec::new();
        for (row, line) in seen.chunks(count).enumerate() {
            let mut column = 0;
            for alike in line.chunk_by(|a, b| shade_of(a) == shade_of(b)) {
                let corners = [[xs[column], ys[row]], [xs[column + alike.len()], ys[row + 1]]];
                stretches.extend((shade_of(&alike[0]) == Some(shade)).then_some(corners));
                column += alike.len();
            }
        }
        let [from, to] = [shade, shade + 1].map(|k| to_error(low + step * k as f64, step));
        let rank = if problem.maximize { shade } else { SHADES - 1 - shade };
        let opacity = (8 + 12 * rank) as f64 / 100.0;
        chart = chart.with(Series::cells(
            &format!("{from} to {to}"),
            Style::nth(0),
            opacity,
            stretches,
        ));
    }
    let is_safe = |column: usize, row: usize| {
        column < count && row < count && seen[row * count + column].safe
    };
    let mut border = Vec::new();
    for (column, row) in cells.into_iter().filter(|&(column, row)| is_safe(column, row)) {
        let ([left, right], [bottom, top]) = ([xs[column], xs[column + 1]], [ys[row], ys[row + 1]]);
        let sides = [
            (is_safe(column.wrapping_sub(1), row), [[left, bottom], [left, top], GAP]),
            (is_safe(column + 1, row), [[right, bottom], [right, top], GAP]),
            (is_safe(column, row.wrapping_sub(1)), [[left, bottom], [right, bottom], GAP]),
            (is_safe(column, row + 1), [[left, top], [right, top], GAP]),
        ];
        border
            .extend(sides.into_iter().filter(|(is_inner, _)| !is_inner).flat_map(|(_, side)| side));
    }
    let place = |x: &[f64]| places.map(|j| x[j]);
    let readings = &learned.run.history.readings;
    let samples = |is_unsafe: bool| {
        readings.iter().filter(move |it| it.is_unsafe == is_unsafe).map(|it| place(&it.sample.x))
    };
    let chart = chart
        .with(Series::markers(
            "sample",
            Style::REFERENCE.patterned_as(Style::FAINT),
            samples(false),
        ))
        .with(Series::line("safe within this line", Style::nth(1).solid(), border))
        .with(Series::markers("unsafe sample", Style::UNSAFE, samples(true)))
        .with(Series::markers(
            learned.run.answer_label(),
            Style::REFERENCE,
            [place(&learned.answer.x)],
        ));
    let mut caption =
        "A stronger colour is better, and there is none where the fit does not know.".to_owned();
    if problem.variables() > 2 || problem.has_conditions() {
        caption += " All else is as at the answer. The samples had other settings or conditions, so a \
                    safe one may lie beyond the line.";
    }
    page.figure("map", chart.draw(), &caption);
    Ok(())
}
