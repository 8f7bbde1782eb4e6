//! A run as its entries have it, put together with no oracle, no lock and nothing written.

use super::plan::Prepared;
use super::{Optimizer, Storage, conclusion, drive};
use crate::catalogue::Kind;
use crate::journal::{Entry, Event, Header, Restating, Sample};
use crate::method::{Advisor, Context};
use crate::oracle::{Failure, Oracle, OracleInfo, Reply};
use crate::point::Point;
use crate::problem::goal::Goal;
use crate::run::settings::Settings;
use crate::stop::Reason;
use crate::{Config, Error, Outcome, Result, Safety, Status, Stop};

/// The entries of a run, in the order of asking.
#[derive(Debug, Clone)]
#[doc(hidden)]
pub struct Past {
    pub entries: Vec<Entry>,
    /// Whether they were judged by another objective or other limits than are configured now.
    pub is_restated: bool,
}

/// Stands in for an oracle that is not at hand.
struct Described(OracleInfo);

impl Oracle for Described {
    fn evaluate(&mut self, _x: &[f64]) -> Reply {
        Err(Failure::fatal("a question takes no sample"))
    }

    fn info(&self) -> OracleInfo {
        self.0.clone()
    }
}

impl Optimizer<'_> {
    /// The result of a resumed run as far as its journal goes, for one that has saved none.
    #[doc(hidden)]
    pub fn outcome_so_far(self) -> Result<Outcome> {
        let is_running = matches!(&self.storage, Storage::Resumed(it) if it.is_running());
        let message = match is_running {
            true => "The run is still going; this is as far as it has come.",
            false => "The run stopped without a result, as when it is killed; resume it to go on.",
        };
        let method = self.config.type_of(Kind::Method).unwrap_or_default();
        self.recall(None, |context, _| {
            let (set, message) = (context.safe_set(), message.to_owned());
            let safety = set.sampler.ledger().ground.weaker(Safety::Estimated);
            Ok(Outcome {
                method,
                ..conclusion::at_best_point(set, Status::Interrupted, message, safety)
            })
        })
    }

    /// Calls `consult` with a fit to the `past`, or else to the journal of a resumed run.
    pub(crate) fn advise(
        self,
        past: Option<Past>,
        consult: impl FnOnce(&mut dyn Advisor, &mut Context<'_>),
    ) -> Result<()> {
        self.recall(past, |context, settings| {
            if context.centre().x.is_empty() {
                let reason = "the run has no sample with values yet, so there is nothing to fit";
                return Err(Error::Refused(reason.to_owned()));
            } else if context.dimension() == 0 {
                return Err(Error::Refused("the bounds leave no variable to fit".to_owned()));
            }
            let advisor = match settings.method.advisor(context).map_err(Stop::into_error)? {
                None => Config::default().settings()?.method.advisor(context),
                own => Ok(own),
            };
            let absent = || Error::Failed("the default method has no fit".to_owned());
            let mut advisor = advisor.map_err(Stop::into_error)?.ok_or_else(absent)?;
            consult(advisor.as_mut(), context);
            Ok(())
        })
    }

    fn recall<T>(
        mut self,
        past: Option<Past>,
        take: impl FnOnce(&mut Context<'_>, &Settings) -> Result<T>,
    ) -> Result<T> {
        let (mut past, header) = match (past, &self.storage) {
            (Some(past), _) => (past, None),
            (None, Storage::Resumed(folder)) => {
                let journal = folder.journal()?;
                let entries = journal.entries_as_asked().cloned().collect();
                (Past { entries, is_restated: false }, Some(journal.header))
            }
            _ => return Err(Error::Refused("only a run in a folder can be asked".to_owned())),
        };
        let samples = Vec::from_iter(past.entries.iter().filter_map(Entry::sample));
        self.describe(&samples, header.as_ref())?;
        let whole = samples.iter().find(|it| it.objective.is_some() && it.struck.is_none());
        self.read = whole.and_then(|sample| sample.outputs.clone());
        let (Prepared { model, plan, settings, relative_accuracy, .. }, _) =
            self.prepare_with(|_, _| Ok(Safety::Estimated))?;
        let problem = &plan.problem;
        if samples.iter().any(|sample| sample.x.len() != problem.variables()) {
            return Err(Error::setting(
                "problem.x0",
                "has another length than the samples' points",
            ));
        } else if whole.is_some_and(|it| it.outputs.is_some() != problem.goal.is_some()) {
            return Err(Error::setting("problem.objective", "cannot be added or removed here"));
        }
        if let Some(statement) = problem.goal.as_ref().map(|goal| &goal.statement) {
            let then = header.as_ref().and_then(|header| header.goal.as_ref());
            if past.is_restated || then.is_some_and(|then| !then.agrees_with(statement)) {
                past.entries = restated(past.entries, &Goal::new(statement.clone())?);
            }
        }

        let source: Box<dyn Oracle> = Box::new(Described(OracleInfo::default()));
        let mut sampler =
            self.sampler(Box::new(source), problem, &settings, relative_accuracy, None);
        sampler.model = model.as_ref().map(|model| model as _);
        // What was told of the next sample says nothing of the questions.
        let is_ahead = |it: &Entry| {
            matches!(it, Entry::Event(Event::Conditions { .. } | Event::Proposal { .. }))
        };
        for entry in past.entries.into_iter().filter(|it| !is_ahead(it)) {
            sampler.recorder.ledger.enter(&entry, problem);
        }
        let ledger = sampler.ledger();
        let best = ledger.best.as_ref().map(|(best, _)| sampler.bounded_as_picked(best.clone()));
        let centre = best.or_else(|| sampler.stored().next());
        let mut context = drive::context(sampler, &settings, plan.safety, &|_| Ok(()))?;
        centre.map(|centre| context.safe_set_mut().settle_on(centre)).transpose()?;
        take(&mut context, &settings)
    }

    /// Has the configured oracle say what it knows, if that runs none of its code. Else the
    /// samples stand in for it.
    fn describe(&mut self, samples: &[&Sample], header: Option<&Header>) -> Result<()> {
        let kind = self.config.type_of(Kind::Oracle);
        let settings = self.config.settings().ok().filter(|_| kind.as_deref() != Some("plugin"));
        self.oracle =
            settings.and_then(|it| it.oracle.as_ref()?.open(&self.oracle_context(&it).ok()?).ok());
        if self.oracle.is_some() {
            return Ok(());
        }
        let mut table = self.config.table().clone();
        let may_have_bounds =
            table.remove("oracle").is_some() && kind.as_deref() != Some("process");
        self.config = Config::from_table(table).with_folder(self.config.folder());
        let first = samples.first().map(|sample| &sample.x);
        let reached = |key: &str, pick: fn(f64, f64) -> f64| {
            let first = first.filter(|_| may_have_bounds && self.config.get(key).is_none())?;
            let furthest = |j: usize| samples.iter().map(|it| it.x[j]).fold(first[j], pick);
            Some((0..first.len()).map(furthest).collect())
        };
        let names = header.map(|it| it.constraint_names.clone()).filter(|it| !it.is_empty());
        self.oracle = Some(Box::new(Described(OracleInfo {
            x0: first.cloned(),
            // Where its bounds are unknown, nothing beyond the samples may be advised.
            lower: reached("problem.lower", f64::min),
            upper: reached("problem.upper", f64::max),
            variable_names: header.map(|header| header.variable_names.clone()),
            constraint_names: names.filter(|_| self.config.get("problem.objective").is_none()),
            ..OracleInfo::default()
        })));
        Ok(())
    }
}

fn restated(entries: Vec<Entry>, goal: &Goal) -> Vec<Entry> {
    let restating = Restating { goal, margins: &[], start: &[] };
    let was_noisy = entries.iter().any(|it| matches!(it, Entry::Event(Event::Noise { .. })));
    let mut entries = Vec::from_iter(entries.into_iter().filter_map(|it| restating.entry(it)));
    // What was detected spoke of the earlier limits, and no sample can be taken to detect it anew.
    let noise = was_noisy.then(|| scatter_of_repeats(&entries)).flatten();
    entries.extend(noise.map(|std| Entry::Event(Event::Noise { std })));
    entries
}

/// The standard deviation of each row, by the samples that repeat the one before.
fn scatter_of_repeats(entries: &[Entry]) -> Option<Vec<f64>> {
    let kept = entries.iter().filter_map(Entry::sample).filter(|it| it.struck.is_none());
    let points = Vec::from_iter(kept.filter_map(|sample| Point::of(sample, 1.0)));
    let repeats = Vec::from_iter(points.windows(2).filter(|pair| pair[0].x == pair[1].x));
    let squares = repeats.iter().map(|pair| (&pair[1].values - &pair[0].values).map(|it| it * it));
    let sums = squares.reduce(|a, b| a + b)?;
    Some(sums.iter().map(|sum| (sum / (2 * repeats.len()) as f64).sqrt()).collect())
}

impl Stop {
    /// What it means to someone who has only asked a question.
    pub(crate) fn into_error(self) -> Error {
        match *self.0 {
            Reason::Refused(message) => Error::Refused(message),
            Reason::Ended(_, message) | Reason::Converged(_, message) => Error::Failed(message),
            reason => Error::Failed(format!("The fit was cut short: {reason:?}.")),
        }
    }
}
