//! Data profiles, which compare contenders over all the problems of a study.

use std::collections::BTreeMap;

use super::manifest::{Cell, Part};
use super::runs::{Level, Problem};

/// One contender's data profile: the share of its runs, over all problems and seeds, that reach an
/// accuracy within a budget. Budgets count in gradients' worth, d + 1 samples.
#[derive(Debug)]
pub(crate) struct Profile<'a> {
    pub name: &'a str,
    /// Any cell of the contender.
    pub cell: &'a Cell,
    /// Each budget at which the share rises, with that share.
    pub points: Vec<[f64; 2]>,
}

pub(crate) fn profiles<'a>(problems: &'a [Problem], accuracy: f64) -> Vec<Profile<'a>> {
    let mut budgets: BTreeMap<&Part, (&Cell, Vec<f64>)> = BTreeMap::new();
    for problem in problems {
        for contender in &problem.contenders {
            for run in contender.finished() {
                let reached = problem.reached(Level::Accuracy(accuracy), run).zip(run.trace());
                let budget = reached.map_or(f64::INFINITY, |(step, trace)| {
                    step.samples as f64 / (trace.variables + 1) as f64
                });
                budgets.entry(&contender.part).or_insert((run.cell, Vec::new())).1.push(budget);
            }
        }
    }
    let profile = |(part, (cell, mut budgets)): (&'a Part, (&'a Cell, Vec<f64>))| {
        budgets.sort_by(f64::total_cmp);
        let rises = (0..budgets.len())
            .filter(|&at| budgets[at].is_finite() && budgets.get(at + 1) != Some(&budgets[at]));
        let points = rises.map(|at| [budgets[at], (at + 1) as f64 / budgets.len() as f64]);
        Profile { name: &part.name, cell, points: points.collect() }
    };
    budgets.into_iter().map(profile).collect()
}
