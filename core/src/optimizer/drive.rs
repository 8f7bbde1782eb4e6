//! Runs the method, and begins anew when a resumed run cannot follow its journal.

use std::time::Instant;

use super::conclusion::Ending;
use super::plan::Prepared;
use super::{Optimizer, Storage};
use crate::config::settings::Settings;
use crate::context::Context;
use crate::journal::{Journal, RunFolder, Writer};
use crate::oracle::Oracle;
use crate::sampler::{Books, Intake, Ledger, Sampler};
use crate::stop::Reason;
use crate::{Error, Outcome, Problem, Result, Status};

impl<'a> Optimizer<'a> {
    pub(super) fn drive(mut self, prepared: Prepared<'a>) -> Result<Outcome> {
        let Prepared { plan, settings, oracle, relative_accuracy } = prepared;
        let (stored, journal) = self.open_storage(&plan.problem)?;
        let (folder, writer) = stored.unzip();
        let mut sampler = self.sampler(oracle, &plan.problem, &settings, writer);
        let mut restart = None;
        if let (Some(folder), Some(journal)) = (&folder, journal) {
            if journal.torn {
                sampler
                    .books
                    .ledger
                    .notice("The journal's last line was cut short, and has been dropped.");
            }
            if let Some(sample) = journal.samples().find(|sample| sample.objective.is_some()) {
                settings.check_lengths(sample.constraints.len())?;
            }
            restart = sampler.take_up(journal.entries)?;
            folder.save_config(&self.config)?;
            folder.forget_outcome()?;
        }
        folder.iter().try_for_each(|folder| folder.attach(&self.log))?;
        self.config.notices().iter().for_each(|text| sampler.books.ledger.notice(text));

        let mut may_restart = true;
        let ending = loop {
            let estimator = settings.estimator.build(plan.problem.free_variables().count())?;
            let mut context =
                Context::new(sampler, &settings, estimator, settings.backend.build()?);
            let Err(stop) = context
                .begin(restart, relative_accuracy)
                .and_then(|()| settings.method.run(&mut context));
            let why = match *stop.0 {
                Reason::Diverged => Some("The replay asks for other points than the journal holds"),
                Reason::Ended(Status::OracleFailed, _) if context.sampler.idle_since_replay() => {
                    Some("The run had given up on its oracle")
                }
                _ => None,
            };
            let Some(why) = why.filter(|_| std::mem::take(&mut may_restart)) else {
                break Ending { stop, context };
            };
            sampler = context.sampler;
            restart = Some(sampler.restart(why));
        };
        ending.conclude(plan.safety, folder.as_ref())
    }

    pub(super) fn sampler(
        &mut self,
        oracle: Box<dyn Oracle + 'a>,
        problem: &Problem,
        settings: &Settings,
        writer: Option<Writer>,
    ) -> Sampler<'a> {
        let books = Books {
            ledger: Ledger::new(&settings.noise),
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
        };
        Sampler::new(
            oracle,
            problem.clone(),
            books,
            intake,
            settings.stop.clone(),
            self.interrupt.clone(),
        )
    }

    /// The run's folder with the writer of its journal, and what that journal holds already.
    fn open_storage(
        &self,
        problem: &Problem,
    ) -> Result<(Option<(RunFolder, Writer)>, Option<Journal>)> {
        match &self.storage {
            Storage::Nowhere => Ok((None, None)),
            Storage::New(path) => Ok((Some(RunFolder::create(path, &self.config, problem)?), None)),
            Storage::Resumed(folder) => {
                let (writer, journal) = folder.reopen()?;
                let (then, now) = (journal.header.variable_names.len(), problem.variables());
                if then != now {
                    return Err(Error::setting(
                        "problem.x0",
                        format!("has {now} variables, but the journal has {then}"),
                    ));
                } else if journal.header.maximize != problem.maximize {
                    return Err(Error::setting(
                        "problem.maximize",
                        "cannot change within a run; start a new one",
                    ));
                }
                Ok((Some((folder.clone(), writer)), Some(journal)))
            }
        }
    }
}
