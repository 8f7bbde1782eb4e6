//! What the fit to all samples says of the plant: around the answer, and under other conditions.

mod conditions;
mod map;
mod slices;

use super::Run;
use crate::journal::RunFolder;
use crate::oracle::Outputs;
use crate::report::Page;
use crate::report::chart::{Axis, Bars, Style};
use crate::{Config, FittedRun, Optimizer, Prediction, Result};

/// A method that keeps no fit has one made for the page only if that is quick: with at most so many
/// samples, and so many variables times outputs.
const MOST_SAMPLES: usize = 2_000;
const MOST_SLOPES: usize = 200;

const MOST_BARS: usize = 15;

/// With more constraints than this, each prediction is dear and the plots are coarser.
const MANY_CONSTRAINTS: usize = 20;

/// The fit, and the answer that the plots go through.
struct Learned<'a> {
    run: &'a Run<'a>,
    fit: FittedRun,
    answer: Prediction,
}

/// A variable or a condition, with the range that the samples cover.
#[derive(Clone)]
struct Input {
    name: String,
    /// Its index, if it is a variable.
    variable: Option<usize>,
    at_answer: f64,
    range: [f64; 2],
}

pub(super) fn add(page: &mut Page, run: &Run, folder: &RunFolder) {
    let (samples, variables) =
        (run.history.readings.len(), run.history.tally.problem().variables());
    let slopes = variables * (1 + run.history.constraints.unwrap_or(0));
    let is_quick = run.has_fit() || samples <= MOST_SAMPLES && slopes <= MOST_SLOPES;
    if !is_quick || samples < 2 * (variables + 1) || run.answer().is_none() {
        return;
    }
    page.section("What was learned");
    if let Err(error) = Learned::of(run, folder).and_then(|learned| learned.draw(page)) {
        page.note(&format!("The samples could not be fitted: {error}"));
    }
}

impl<'a> Learned<'a> {
    fn of(run: &'a Run<'a>, folder: &RunFolder) -> Result<Self> {
        let (path, mut table) = (folder.path().to_owned(), run.config.table().clone());
        // Opening a page must run nobody's code.
        let model = table.get("model").map(|it| it.get("type").unwrap_or(it));
        if !matches!(model.and_then(|it| it.as_str()), Some("expression" | "power-flow")) {
            table.remove("model");
        }
        let config = Config::from_table(table).with_folder(run.config.folder());
        let fit = FittedRun::with(move || {
            let mut optimizer = Optimizer::resume(path)?;
            *optimizer.config_mut() = config;
            Ok(optimizer)
        })?;
        let conditions = run.outcome.as_ref().and_then(|outcome| outcome.conditions.clone());
        let answer = fit.predict(
            run.answer().map_or(fit.answer(), |it| it.x),
            conditions.unwrap_or_default(),
        )?;
        Ok(Self { run, fit, answer })
    }

    fn draw(&self, page: &mut Page) -> Result<()> {
        page.paragraph(
            "These plots show the fit to all samples, and no measurement. They reach as far as the \
             samples do, and leave out what the fit does not know. The commands szoqq predict and \
             szoqq recommend ask the same fit.",
        );
        let swings = self.inputs().into_iter().map(|input| Ok((self.swing(&input)?, input)));
        let mut swings = swings.collect::<Result<Vec<_>>>()?;
        swings.sort_by(|a, b| b.0.total_cmp(&a.0));
        if swings.len() > 1 {
            self.add_bars(page, &swings);
        }
        let (variables, conditions): (Vec<_>, Vec<_>) =
            swings.into_iter().map(|(_, input)| input).partition(|input| input.variable.is_some());
        slices::add(page, self, &variables, &conditions)?;
        if let [first, second, ..] = &variables[..] {
            map::add(page, self, [first, second])?;
        }
        conditions::add(page, self, &variables, &conditions)
    }

    /// Those that have varied.
    fn inputs(&self) -> Vec<Input> {
        let problem = self.fit.problem();
        let samples = || {
            self.run.history.readings.iter().map(|it| it.sample).filter(|it| it.struck.is_none())
        };
        let range = |values: &mut dyn Iterator<Item = f64>| {
            values
                .filter(|it| it.is_finite())
                .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], it| {
                    [low.min(it), high.max(it)]
                })
        };
        let variables = problem.variable_names.iter().enumerate().map(|(j, name)| Input {
            name: name.clone(),
            variable: Some(j),
            at_answer: self.answer.x[j],
            range: range(
                &mut samples().map(|it| it.x[j].clamp(problem.lower[j], problem.upper[j])),
            ),
        });
        let conditions = self.answer.conditions.iter().map(|(name, value)| Input {
            name: name.to_owned(),
            variable: None,
            at_answer: value.values()[0],
            range: range(&mut samples().filter_map(|it| it.outputs.as_ref()?.number(name))),
        });
        let variables = variables.filter(|it| !it.variable.is_some_and(|j| problem.follows(j)));
        variables.chain(conditions).filter(|input| input.range[0] < input.range[1]).collect()
    }

    /// The prediction at the answer, but for these inputs.
    fn moved(&self, moves: &[(&Input, f64)]) -> Result<Prediction> {
        let (mut x, mut conditions) = (self.answer.x.clone(), self.answer.conditions.clone());
        for &(input, value) in moves {
            match input.variable {
                Some(j) => x[j] = value,
                None => {
                    conditions = conditions.overridden_by(&Outputs::from([(&input.name, value)]))
                }
            }
        }
        self.fit.problem().complete(&mut x);
        self.fit.predict(&x, conditions)
    }

    /// How far the objective moves with `input` alone, as far towards each end as the fit knows.
    fn swing(&self, input: &Input) -> Result<f64> {
        let (mut low, mut high) = (self.answer.objective, self.answer.objective);
        for end in input.range.into_iter().filter(|&end| end != input.at_answer) {
            for share in [1.0, 0.5, 0.2] {
                let seen =
                    self.moved(&[(input, input.at_answer + share * (end - input.at_answer))])?;
                if seen.known {
                    (low, high) = (low.min(seen.objective), high.max(seen.objective));
                    break;
                }
            }
        }
        Ok(high - low)
    }

    fn add_bars(&self, page: &mut Page, swings: &[(f64, Input)]) {
        let axis = Axis::linear(&format!("change of {}", self.run.objective_name()));
        let mut bars = Bars::new("What matters", axis);
        for (swing, input) in swings.iter().take(MOST_BARS) {
            match input.variable {
                Some(_) => bars.bar(&input.name, Style::nth(0), *swing, None),
                None => {
                    bars.bar(&format!("{} (condition)", input.name), Style::nth(5), *swing, None)
                }
            }
        }
        let mut caption = "How far the objective moves when one alone goes from the answer over the range that was sampled.".to_owned();
        if swings.len() > MOST_BARS {
            caption += &format!(" These are the first {MOST_BARS} of {}.", swings.len());
        }
        page.figure("what matters", bars.draw(), &caption);
    }

    /// The `usual` number of points along an axis, or about half where predictions are dear.
    fn points(&self, usual: usize) -> usize {
        if self.answer.constraints.len() > MANY_CONSTRAINTS { usual / 2 + 1 } else { usual }
    }
}

impl Input {
    /// So many values, evenly over its range.
    fn steps(&self, count: usize) -> Vec<f64> {
        let [low, high] = self.range;
        (0..count).map(|k| (low + (high - low) * k as f64 / (count - 1) as f64).min(high)).collect()
    }
}
