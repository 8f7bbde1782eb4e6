//! The report of one run. Each section of the page has a file.

mod constraints;
mod events;
mod fit;
mod foresight;
mod history;
mod learned;
mod margin;
mod objective;
mod outputs;
mod subjects;
mod summary;
mod variables;

use history::History;

use super::Page;
use super::markup::shorten;
use super::number::significant;
use crate::Tally;
use crate::journal::{Event, RunFolder, Sample};
use crate::oracle::Outputs;
use crate::{Config, Limit, Outcome, Result};

/// The most rows in a table of variables or constraints, which keeps the page small.
const MOST_ROWS: usize = 1_000;

/// The page for the run in `folder`, as it stands. It runs no program or plugin, and does not
/// stop the run.
pub(crate) fn page(folder: &RunFolder) -> Result<Page> {
    let was_running = folder.is_running();
    let journal = folder.journal()?;
    // A result that appears after the journal was read belongs to later samples.
    let outcome = if was_running { None } else { folder.outcome()? };
    let config = folder.config()?;
    let history = History::new(&journal, Tally::new(&config, &journal)?);
    let run = Run { running: was_running, torn: journal.torn, config, outcome, history };

    let path = folder.path().canonicalize().unwrap_or_else(|_| folder.path().to_owned());
    let mut page = Page::new(&format!("Run {}", path.file_name().unwrap_or_default().display()));
    summary::add(&mut page, &run);
    learned::add(&mut page, &run, folder);
    objective::add(&mut page, &run);
    outputs::add(&mut page, &run);
    fit::add(&mut page, &run);
    foresight::add(&mut page, &run);
    margin::add(&mut page, &run);
    constraints::add(&mut page, &run);
    variables::add(&mut page, &run);
    events::add(&mut page, &run);
    Ok(page)
}

/// All that is known about a run.
struct Run<'a> {
    running: bool,
    torn: bool,
    config: Config,
    /// Absent while it is running, and after it was killed.
    outcome: Option<Outcome>,
    history: History<'a>,
}

/// The point that a run ended with, or its best so far.
struct Answer<'a> {
    x: &'a [f64],
    objective: f64,
    true_objective: Option<f64>,
    constraints: &'a [f64],
    outputs: Option<&'a Outputs>,
}

impl Run<'_> {
    /// `None` if no sample was shown to be feasible.
    fn answer(&self) -> Option<Answer<'_>> {
        let tally = &self.history.tally;
        let ((x, constraints), objective, true_objective) = match &self.outcome {
            Some(ended) => {
                ((&ended.x[..], &ended.constraints[..]), ended.objective, ended.true_objective)
            }
            None => {
                (tally.best()?, tally.progress().best_objective, tally.progress().true_objective)
            }
        };
        let outputs = self.outcome.as_ref().map_or(tally.best_outputs(), |it| it.outputs.as_ref());
        Some(Answer { x, objective: objective?, true_objective, constraints, outputs })
    }

    /// Whether the problem is stated by named outputs.
    fn has_names(&self) -> bool {
        self.history.tally.problem().objective_name().is_some()
    }

    fn objective_name(&self) -> String {
        shorten(self.history.tally.problem().objective_name().unwrap_or("objective"), 60)
    }

    /// The limits in the user's units. There are none without named outputs.
    fn limits_at(&self, sample: &Sample) -> Vec<Limit> {
        let problem = self.history.tally.problem();
        let limits = |outputs| problem.limits(&sample.x, outputs, &sample.constraints);
        sample.outputs.as_ref().map(limits).unwrap_or_default()
    }

    /// Whether the method judged its samples by a fit.
    fn has_fit(&self) -> bool {
        self.history.events.iter().any(|(_, event)| matches!(event, Event::Fit { .. }))
    }

    /// What the page calls the answer.
    fn answer_label(&self) -> &'static str {
        if self.outcome.is_some() { "result" } else { "best so far" }
    }

    fn constraint_name(&self, index: usize) -> String {
        shorten(&self.history.tally.problem().constraint_name(index), 100)
    }
}

/// A table's cell for the entry of `values` at `index`, empty if there is no finite one.
fn cell(values: Option<&[f64]>, index: usize, digits: usize) -> String {
    let value = values.and_then(|values| values.get(index)).filter(|value| value.is_finite());
    value.map(|&value| significant(value, digits)).unwrap_or_default()
}
