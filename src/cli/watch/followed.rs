//! A run as far as its folder shows it. Each line of the journal is read once.

use crate::catalogue::Kind;
use crate::cli::running;
use crate::journal::{Entry, Event, RunFolder, Sample, Tail};
use crate::oracle::Outputs;
use crate::{Config, Outcome, Result, Status, Tally};

pub(super) struct Followed {
    pub folder: RunFolder,
    pub config: Config,
    pub tally: Tally,
    pub samples: Vec<Sample>,
    /// The most room that each constraint has been read to have.
    pub widest: Vec<f64>,
    /// The conditions of the next sample, if the journal has them.
    pub ahead: Option<Outputs>,
    pub is_running: bool,
    /// Absent while it is running, and after it was killed.
    pub outcome: Option<Outcome>,
    tail: Tail,
}

impl Followed {
    /// `earlier` with what has happened since, or else the run in `folder` from its start.
    pub(super) fn caught_up(earlier: Option<Self>, folder: RunFolder) -> Result<Self> {
        // A result that appears after the journal was read belongs to later samples.
        let is_running = folder.is_running();
        let config = folder.config()?;
        // Without a sample, the tally has had to guess the start.
        let holds = |run: &Self| !run.samples.is_empty() && run.config.table() == config.table();
        let mut run = match earlier.filter(holds).and_then(|mut it| Some((it.tail.read()?, it))) {
            Some((mut entries, mut run)) => {
                for batch in entries.chunk_by_mut(|a, b| a.sample().and(b.sample()).is_some()) {
                    batch.sort_by_key(|entry| entry.sample().map(|sample| sample.n));
                }
                entries.iter().for_each(|entry| run.enter(entry));
                run
            }
            None => Self::read(folder, config)?,
        };
        run.outcome = if is_running { None } else { run.folder.outcome()? };
        Ok(Self { is_running, ..run })
    }

    fn read(folder: RunFolder, config: Config) -> Result<Self> {
        let (journal, tail) = folder.follow()?;
        let (tally, samples, widest) = (Tally::new(&config, &journal)?, Vec::new(), Vec::new());
        let mut run = Self {
            folder,
            config,
            tally,
            samples,
            widest,
            ahead: None,
            is_running: false,
            outcome: None,
            tail,
        };
        journal.entries_as_asked().for_each(|entry| run.enter(entry));
        Ok(run)
    }

    fn enter(&mut self, entry: &Entry) {
        self.tally.enter(entry);
        match entry {
            Entry::Sample(sample) => {
                self.widest.resize(self.widest.len().max(sample.constraints.len()), 0.0);
                let rows = self.widest.iter_mut().zip(&sample.constraints);
                for (widest, value) in rows.filter(|_| sample.struck.is_none()) {
                    *widest = widest.max(-value);
                }
                self.samples.push(sample.clone());
                self.ahead = None;
            }
            Entry::Event(Event::Conditions { values, .. }) => self.ahead = Some(values.clone()),
            Entry::Event(Event::Trip { n, .. }) => {
                let tripped = self.samples.iter_mut().rfind(|sample| sample.n == *n);
                tripped.into_iter().for_each(|sample| sample.tripped = true);
            }
            _ => {}
        }
    }

    /// It changes whenever the plots or the table would.
    pub(super) fn version(&self) -> String {
        format!("{} {}", self.tail.length(), self.outcome.is_some())
    }

    /// Whether its values are told. Those of any other oracle are not ours to make up.
    pub(super) fn is_by_hand(&self) -> bool {
        let is_waiting = self.outcome.as_ref().is_some_and(|it| it.status == Status::Waiting);
        running::is_manual(&self.config)
            || (is_waiting && self.config.type_of(Kind::Oracle).is_none())
    }
}
