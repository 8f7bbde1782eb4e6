//! Looks for an output that nothing reads, and that explains what the fit takes for scatter.

use std::collections::HashSet;

use nalgebra::{DMatrix, DVector};

use super::Fit;
use crate::Problem;
use crate::oracle::{Output, Outputs};
use crate::point::Point;
use crate::text;

/// It looks after every so many samples, and begins anew after so many looks.
const ROUND: usize = 24;
const ROUNDS: usize = 10;

/// The most outputs that are watched.
const MOST_WATCHED: usize = 64;

/// An output is named if it explains this share of a row's scatter, by a correlation that is so
/// many standard errors from none.
const LEAST_SHARE: f64 = 0.3;
const DEVIATIONS: f64 = 5.0;

/// Changes between samples share a reading with their neighbours, which widens that error.
const OVERLAP: f64 = 1.5;

/// An output whose changes the variables explain to this share is a response, and no condition.
const RESPONSE: f64 = 0.3;

#[derive(Debug, Default)]
pub(super) struct Bystanders {
    recent: Vec<Seen>,
    named: HashSet<String>,
}

#[derive(Debug)]
struct Seen {
    x: Vec<f64>,
    outputs: Outputs,
    residuals: DVector<f64>,
}

impl Bystanders {
    /// Takes in a sample with its `fit`, and returns a notice if one is due.
    pub(super) fn review(&mut self, point: &Point, fit: &Fit, problem: &Problem) -> Option<String> {
        let (outputs, needed) = point.outputs.clone().zip(problem.needed_outputs())?;
        let rows = fit.values.len();
        let expected = fit.expected.as_ref().map(|[means, _]| means).filter(|it| it.len() == rows);
        let residuals = point.values.rows(0, rows) - expected.unwrap_or(&fit.values);
        self.recent.push(Seen { x: point.x.clone(), outputs: outputs.clone(), residuals });
        if !self.recent.len().is_multiple_of(ROUND) {
            return None;
        }
        let is_watched = |&(name, output): &(&str, &Output)| {
            let is_known = needed.iter().chain(&problem.variable_names).any(|it| it == name);
            matches!(output, Output::Number(_)) && !is_known && !self.named.contains(name)
        };
        let watched = outputs.iter().filter(is_watched).take(MOST_WATCHED);
        let found = watched.filter_map(|(name, _)| Some((name, self.explained_by(name)?)));
        let found = found.max_by(|a, b| a.1.1.total_cmp(&b.1.1));
        if self.recent.len() == ROUND * ROUNDS {
            self.recent.clear();
        }
        let (name, (row, share)) = found?;
        self.named.insert(name.to_owned());
        Some(format!(
            "The output `{}` explains about {:.0}0% of the scatter in {}. If it acts on the plant \
             and cannot be set, name it in problem.conditions, and the fit will allow for it.",
            text::excerpt(name, 60),
            10.0 * share.min(0.9),
            problem.mention_output(row),
        ))
    }

    /// The row whose scatter the output `name` clearly explains best, and the share.
    fn explained_by(&self, name: &str) -> Option<(usize, f64)> {
        // Changes leave out what the fit follows by itself, and what merely shares a trend.
        let changes = |value: &dyn Fn(&Seen) -> f64| {
            let each = self.recent.windows(2).map(|pair| value(&pair[1]) - value(&pair[0]));
            DVector::from_vec(each.map(|it| if it.is_finite() { it } else { 0.0 }).collect())
        };
        let own = changes(&|seen| seen.outputs.number(name).unwrap_or(f64::NAN));
        let (count, variables, own_ranks) = (own.len(), self.recent[0].x.len(), ranks(&own));
        let share = |row: usize| own_ranks.dot(&ranks(&changes(&|it| it.residuals[row]))).powi(2);
        let rows = (0..self.recent[0].residuals.len()).map(|row| (row, share(row)));
        let (row, share) = rows.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let evidence = (count - 2) as f64 * share / (1.0 - share).max(f64::EPSILON) / OVERLAP;
        if share < LEAST_SHARE || evidence < DEVIATIONS * DEVIATIONS || count < 2 * variables + 4 {
            return None;
        }
        let moves = Vec::from_iter((0..variables).map(|j| changes(&|seen| seen.x[j])));
        let moves = Vec::from_iter(moves.iter().filter_map(|it| it.try_normalize(0.0)));
        let left = match moves.is_empty() {
            true => own.norm_squared(),
            false => {
                let moves = DMatrix::from_columns(&moves);
                let normal =
                    moves.tr_mul(&moves) + DMatrix::identity(moves.ncols(), moves.ncols()) * 1e-9;
                (&moves * normal.cholesky()?.solve(&moves.tr_mul(&own)) - &own).norm_squared()
            }
        };
        let left = left / own.norm_squared() * count as f64 / (count - moves.len()) as f64;
        (left > 1.0 - RESPONSE).then_some((row, share))
    }
}

/// The ranks of `values` about their mean, with length 1. A glitch moves them little.
fn ranks(values: &DVector<f64>) -> DVector<f64> {
    let mut sorted = values.as_slice().to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank = |value: f64| {
        let ends =
            sorted.partition_point(|&it| it < value) + sorted.partition_point(|&it| it <= value);
        ends as f64 - sorted.len() as f64
    };
    let ranks = values.map(rank);
    ranks.try_normalize(0.0).unwrap_or(ranks)
}
