//! The runs of a study, by problem and contender, and how soon each reached each level.

use std::collections::BTreeMap;

use super::Store;
use super::manifest::{Cell, Manifest, Part};
pub(crate) use super::profile::profiles;
use super::spread::Spread;
use super::store::Record;
pub(crate) use super::trace::{Step, Trace, solver_seconds};
use crate::journal::RunFolder;
use crate::{Result, Status};

/// The runs that optimize one thing.
#[derive(Debug)]
pub(crate) struct Problem<'a> {
    pub name: String,
    /// What gaps count from: the optimum if the study gives it, else the best that any run found.
    pub best: Option<f64>,
    pub best_is_given: bool,
    /// The targets, and then the accuracies.
    pub levels: Vec<Level>,
    pub contenders: Vec<Contender<'a>>,
}

/// The runs of one problem that differ only in their seeds.
#[derive(Debug)]
pub(crate) struct Contender<'a> {
    pub part: Part,
    pub runs: Vec<Run<'a>>,
}

#[derive(Debug)]
pub(crate) struct Run<'a> {
    pub cell: &'a Cell,
    pub state: State,
}

#[derive(Debug)]
pub(crate) enum State {
    Ended(Trace),
    /// It has no result, for this reason. It counts as having reached nothing.
    Failed(String),
    /// It counts nowhere.
    Unfinished,
}

/// How good a point has to be.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Level {
    /// A value of the objective.
    Target(f64),
    /// The share of the start's gap that may be left.
    Accuracy(f64),
}

/// Reads every run back from `store`.
pub(crate) fn load<'a>(manifest: &'a Manifest, store: &Store) -> Result<Vec<Problem<'a>>> {
    let records = store.records()?;
    let mut groups: BTreeMap<Part, BTreeMap<Part, Vec<Run>>> = BTreeMap::new();
    for cell in &manifest.cells {
        let folder = RunFolder::open(store.run_folder(cell)).ok();
        let trace = folder.as_ref().map_or(Ok(None), Trace::read);
        let state = match (trace, records.get(&cell.key)) {
            (Ok(Some(trace)), _) => match trace.status {
                Status::Interrupted | Status::Waiting => State::Unfinished,
                _ => State::Ended(trace),
            },
            _ if folder.is_some_and(|folder| folder.is_running()) => State::Unfinished,
            (Err(error), _) => State::Failed(error.to_string()),
            (_, Some(Record::Failure(reason))) => State::Failed(reason.clone()),
            _ => State::Unfinished,
        };
        let problem = groups.entry(manifest.problem(cell)).or_default();
        problem.entry(manifest.contender(cell)).or_default().push(Run { cell, state });
    }
    let problems = groups.into_iter().map(|(part, contenders)| {
        let known = manifest.known.get(&part.id).cloned().unwrap_or_default();
        let contenders: Vec<_> =
            contenders.into_iter().map(|(part, runs)| Contender { part, runs }).collect();
        let found = contenders.iter().flat_map(Contender::traces).flat_map(|trace| {
            trace.steps.iter().map(|step| (trace.sense * step.objective, step.objective))
        });
        let found = found.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, objective)| objective);
        let targets = known.targets.into_iter().flatten().map(Level::Target);
        Problem {
            name: part.name,
            best: known.optimum.or(found),
            best_is_given: known.optimum.is_some(),
            levels: targets
                .chain(manifest.accuracies.iter().map(|&a| Level::Accuracy(a)))
                .collect(),
            contenders,
        }
    });
    Ok(problems.collect())
}

impl<'a> Problem<'a> {
    pub(crate) fn runs(&self) -> impl Iterator<Item = &Run<'a>> {
        self.contenders.iter().flat_map(|contender| &contender.runs)
    }

    /// The targets if there are any, else the accuracies.
    pub(crate) fn main_levels(&self) -> &[Level] {
        let targets = self.levels.partition_point(|level| matches!(level, Level::Target(_)));
        if targets > 0 { &self.levels[..targets] } else { &self.levels }
    }

    /// The objective that `level` asks of a run.
    pub(crate) fn value(&self, level: Level, trace: &Trace) -> Option<f64> {
        match level {
            Level::Target(value) => Some(value),
            Level::Accuracy(share) => Some(self.best? + share * (trace.start? - self.best?)),
        }
    }

    pub(crate) fn reached<'r>(&self, level: Level, run: &'r Run) -> Option<&'r Step> {
        let trace = run.trace()?;
        trace.first_at(self.value(level, trace)?)
    }

    /// The `cost` at which the contender's runs reached `level`, and how many did.
    pub(crate) fn cost(
        &self,
        level: Level,
        contender: &Contender,
        cost: impl Fn(&Step) -> f64,
    ) -> (Spread, usize) {
        let steps: Vec<_> = contender.finished().map(|run| self.reached(level, run)).collect();
        let costs = steps.iter().map(|step| step.map_or(f64::INFINITY, &cost));
        (Spread::of(costs), steps.iter().flatten().count())
    }
}

impl<'a> Contender<'a> {
    /// The runs that ended or failed.
    pub(crate) fn finished(&self) -> impl Iterator<Item = &Run<'a>> {
        self.runs.iter().filter(|run| !matches!(run.state, State::Unfinished))
    }

    pub(crate) fn traces(&self) -> impl Iterator<Item = &Trace> {
        self.runs.iter().filter_map(Run::trace)
    }

    pub(crate) fn spread(&self, figure: impl Fn(&Trace) -> f64) -> Spread {
        Spread::of(self.traces().map(figure))
    }

    /// Over all seeds, as a median would hide the few that there may be.
    pub(crate) fn unsafe_samples(&self) -> usize {
        self.traces().map(|trace| trace.unsafe_samples).sum()
    }
}

impl Run<'_> {
    pub(crate) fn trace(&self) -> Option<&Trace> {
        match &self.state {
            State::Ended(trace) => Some(trace),
            _ => None,
        }
    }

    pub(crate) fn status(&self) -> String {
        match &self.state {
            State::Ended(trace) => trace.status.to_string(),
            State::Failed(_) => Status::Failed.to_string(),
            State::Unfinished => "unfinished".to_owned(),
        }
    }

    /// Why it did not end as asked, if it has ended.
    pub(crate) fn failure(&self) -> Option<&str> {
        match &self.state {
            State::Ended(trace) => match trace.status {
                Status::Converged | Status::Budget | Status::PrecisionLimit => None,
                _ => Some(&trace.message),
            },
            State::Failed(reason) => Some(reason),
            State::Unfinished => None,
        }
    }
}
