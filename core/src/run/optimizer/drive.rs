//! Runs the method, and begins anew when a resumed run cannot follow its journal.

use std::time::Instant;

use super::conclusion::conclude;
use super::declared::Earlier;
use super::plan::{Prepared, beyond_proof};
use super::{Optimizer, Storage, restate, unused};
use crate::catalogue::Kind;
use crate::journal::{Restart, RunFolder, Survey, Writer};
use crate::method::Context;
use crate::run::settings::Settings;
use crate::run::{parking, restoration};
use crate::safe_set::{SafeSet, Terms};
use crate::sampler::error_model::ErrorModel;
use crate::sampler::{Intake, Ledger, Recorder, Sampler, Source};
use crate::stop::Reason;
use crate::{Config, Error, Outcome, Problem, Result, Safety, Status};

type Stored = (RunFolder, Writer);

impl<'a> Optimizer<'a> {
    /// Runs on the source that `connect` makes, once the run's folder is there.
    pub(super) fn drive(
        self,
        prepared: Prepared<'a>,
        connect: impl FnOnce(Option<&RunFolder>) -> Box<dyn Source + 'a>,
    ) -> Result<Outcome> {
        let config = self.config.clone();
        self.carry_out(prepared, connect).map_err(|error| config.locate(error))
    }

    fn carry_out(
        mut self,
        Prepared { mut model, plan, settings, relative_accuracy, has_own_estimator }: Prepared<'a>,
        connect: impl FnOnce(Option<&RunFolder>) -> Box<dyn Source + 'a>,
    ) -> Result<Outcome> {
        let (stored, journal) = self.open_storage(&plan.problem, &settings)?;
        let (folder, writer) = stored.unzip();
        folder.iter().try_for_each(|folder| folder.attach(&self.log))?;
        let mut sampler = self.sampler(
            connect(folder.as_ref()),
            &plan.problem,
            &settings,
            relative_accuracy,
            writer,
        );
        sampler.hand.helm = self.helm.take();
        let (earlier, mut restart) = match (&folder, journal) {
            (Some(folder), Some(journal)) => (
                Earlier::of(&journal, folder.config()?),
                take_up(&mut sampler, folder, journal, &self.config, &settings)?,
            ),
            _ => (Earlier::default(), None),
        };
        let review = |sampler: &mut Sampler<'_>| {
            if !plan.has_constants {
                return Ok(());
            } else if let Some(why) = beyond_proof(&settings, &sampler.problem) {
                sampler.recorder.ledger.withdraw(&why);
                return Ok(());
            }
            earlier.hold(sampler, &settings, &self.config)
        };
        plan.notices.iter().for_each(|text| sampler.recorder.ledger.notice(text));

        model.iter_mut().for_each(|model| model.patience = Box::new(sampler.patience()));

        let mut sampler: Sampler<'_> = sampler;
        sampler.model = model.as_ref().map(|model| model as _);

        let mut may_restart = true;
        loop {
            let mut context = context(sampler, &settings, plan.safety, &review)?;
            let Err(mut stop) =
                context.begin(restart).and_then(|()| settings.method.run(&mut context));
            let unused = unused::keys(&context, &self.config, &stop);

            if matches!(*stop.0, Reason::Outside) {
                let method = self.config.restoring_method()?;
                match restoration::restore(&mut context, &*method, &settings) {
                    Ok(inside) => {
                        (sampler, restart) = (context.into_safe_set().sampler, Some(inside));
                        continue;
                    }
                    Err(end) => stop = end,
                }
            }
            let mut set = context.into_safe_set();
            if matches!(*stop.0, Reason::Resumed) {
                sampler = set.sampler;
                restart = Some(sampler.restart_from_start()?);
                continue;
            }
            let why = match *stop.0 {
                Reason::Diverged => Some(set.sampler.divergence()),
                Reason::Ended(Status::OracleFailed, _) if set.sampler.idle_since_replay() => {
                    Some("The run had given up on its oracle".to_owned())
                }
                _ => None,
            };
            let Some(why) = why.filter(|_| std::mem::take(&mut may_restart)) else {
                let method = self.config.type_of(Kind::Method).unwrap_or_default();
                let method = set.sampler.ledger().method.clone().unwrap_or(method);
                let is_given = |key: &str| {
                    self.config.get(key).is_some() || (has_own_estimator && key == "estimator")
                };
                let notice = unused::notice(&unused, is_given, &method);
                notice.iter().for_each(|text| set.sampler.recorder.ledger.notice(text));
                let (set, parking) = parking::park(set, &settings, &stop)?;
                return conclude(stop, set, parking, method, unused, folder.as_ref());
            };
            sampler = set.sampler;
            restart = Some(sampler.restart(&why)?);
        }
    }

    pub(super) fn sampler(
        &mut self,
        source: Box<dyn Source + 'a>,
        problem: &Problem,
        settings: &Settings,
        relative_accuracy: f64,
        writer: Option<Writer>,
    ) -> Sampler<'a> {
        let recorder = Recorder {
            ledger: Ledger::new(ErrorModel::new(&settings.noise, relative_accuracy)),
            writer,
            observers: std::mem::take(&mut self.observers),
            log: self.log.clone(),
            write_error: None,
            began: (Instant::now(), 0.0),
        };
        let intake = Intake {
            constraints: problem.constraints,
            disturbance: settings.disturbance.clone(),
            seed: settings.seed,
            misfit: None,
        };
        let (budget, interrupt) = (settings.stop.clone(), self.interrupt.clone());
        Sampler::new(source, problem.clone(), recorder, intake, budget, interrupt)
    }

    /// The run's folder with the writer of its journal, and what that journal holds already.
    fn open_storage(
        &self,
        problem: &Problem,
        settings: &Settings,
    ) -> Result<(Option<Stored>, Option<Survey>)> {
        match &self.storage {
            Storage::Nowhere => Ok((None, None)),
            Storage::New(path) => Ok((
                Some(RunFolder::create(path, &self.config, problem, |folder| {
                    folder.save_history(&settings.history.copies)
                })?),
                None,
            )),
            Storage::Resumed(folder) => {
                let (mut writer, journal) = folder.reopen()?;
                let (then, now) = (journal.reader.header.variable_names.len(), problem.variables());
                if then != now {
                    return Err(Error::setting(
                        "problem.x0",
                        format!("has {now} variables, but the journal has {then}"),
                    ));
                } else if journal.reader.header.maximize != problem.maximize {
                    return Err(Error::setting(
                        "problem.maximize",
                        "cannot change within a run; start a new one",
                    ));
                }
                let journal = restate::follow(journal, &mut writer, problem, settings)?;
                Ok((Some((folder.clone(), writer)), Some(journal)))
            }
        }
    }
}

/// Puts together what a method works with.
pub(super) fn context<'s>(
    sampler: Sampler<'s>,
    settings: &'s Settings,
    planned: Safety,
    review: &'s dyn Fn(&mut Sampler<'_>) -> Result<()>,
) -> Result<Context<'s>> {
    let terms = Terms {
        guarantee: settings.method.guarantee(),
        planned,
        declared: &settings.constants,
        recovery: &*settings.recovery,
        knows_truth: settings.disturbance.is_some(),
        review: Box::new(|sampler| {
            let constraints = sampler.errors().outputs() - 1;
            settings.check_lengths(constraints)?;
            sampler.problem.check_real(&settings.noise.real, Some(constraints))?;
            review(sampler)
        }),
    };
    let history = settings.history.points(&sampler.problem);
    let mut context = Context::new(
        SafeSet::new(sampler, terms),
        &*settings.estimator,
        &*settings.backend,
        settings.seed,
        history,
    )?;
    context.history_stds = settings.history.stds();
    Ok(context)
}

/// Readies `sampler` to replay `journal`, and makes `config` the one that the folder keeps.
fn take_up(
    sampler: &mut Sampler<'_>,
    folder: &RunFolder,
    journal: Survey,
    config: &Config,
    settings: &Settings,
) -> Result<Option<Restart>> {
    if journal.reader.torn {
        let text = "The journal's last line was cut short, and has been dropped.";
        sampler.recorder.ledger.notice(text);
    }
    journal.constraints.map(|count| settings.check_lengths(count)).transpose()?;
    let (samples, saved) = (journal.samples, folder.config()?);
    if let Ok(Some(earlier)) = folder.outcome() {
        sampler.recorder.ledger.unnamed_ground = earlier.safety.weaker(Safety::Declared);
    }
    let restart = sampler.take_up(journal)?;
    let changed = config.changes_to_oracle(&saved);
    if samples > 0 && !changed.is_empty() {
        sampler.amend(format!(
            "{} changed after {samples} samples. Their values are taken on trust, so start a new \
             run if the oracle now measures something else.",
            changed.join(" and ")
        ), false);
    }
    folder.save_history(&settings.history.copies)?;
    // Rewriting the file would drop the comments that someone has added to it.
    if config.table().to_string() != saved.table().to_string() {
        folder.save_config(config)?;
    }
    folder.forget_outcome()?;
    Ok(restart)
}
