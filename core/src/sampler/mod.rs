//! Every sample passes through here, to be guarded, counted, and journaled or replayed.

mod asking;
mod batch;
mod budget;
mod clock;
mod disturbance;
pub(crate) mod error_model;
mod helm;
mod ledger;
mod means;
mod named;
mod park;
mod proposal;
mod readings;
mod recorder;
mod replay;
mod reply;
mod restart;
pub(crate) mod rough_model;
mod samples;
mod source;
mod steering;
mod tally;
mod verdict;
mod waypoints;

use std::sync::atomic::{AtomicU64, Ordering};

use batch::Batch;
pub(crate) use budget::Budget;
pub(crate) use disturbance::DisturbanceSettings;
pub use helm::{Command, Helm, Standing};
pub(crate) use ledger::Ledger;
pub use ledger::Progress;
pub(crate) use park::Park;
pub use readings::Reading;
pub(crate) use recorder::{Observer, Recorder};
use replay::Replay;
pub(crate) use reply::Intake;
use samples::Samples;
pub(crate) use source::{Order, Report, Source};
pub(crate) use steering::Situation;
pub use tally::Tally;

use crate::journal::{Entry, Event, Sample};
use crate::sampler::error_model::ErrorModel;
use crate::sampler::rough_model::RoughModel;
use crate::stop::Reason;
use crate::{Interrupt, Problem, Safety, Stop};

static RUNS: AtomicU64 = AtomicU64::new(0);

pub(crate) struct Sampler<'a> {
    /// Absent while it is measuring.
    source: Option<Box<dyn Source + 'a>>,
    pub problem: Problem,
    pub recorder: Recorder<'a>,
    /// The point that a suspended oracle was asked for.
    pub pending: Option<Vec<f64>>,
    /// What the safety of the next samples rests on. Only the safe set says.
    pub ground: Safety,
    /// The time after which that no longer holds.
    pub deadline: f64,
    /// The conditions that the next samples are proven under.
    pub proven_under: Option<Vec<f64>>,
    /// Whether a point is handed out, and its values are told later.
    pub is_told: bool,
    /// How many samples the method takes at once.
    pub batch: usize,
    pub model: Option<&'a dyn RoughModel>,
    /// Where the plant is taken after a trip, unless the method sees to that.
    pub refuge: Option<Vec<f64>>,
    /// A point that the oracle was given and did not answer, so that the plant may be there.
    pub astray: Option<Vec<f64>>,
    /// Whether the method has ended the run for want of a safe setting.
    pub knows_nothing_safe: bool,
    is_parking: bool,
    pub hand: helm::Hand,
    /// The time that the next samples are planned at, once it has been asked for.
    planned: Option<f64>,
    intake: Intake,
    budget: Budget,
    pub interrupt: Interrupt,
    replay: Replay,
    asked_oracle: bool,
    /// Tells its points from those of other runs in this process.
    key: u64,
}

impl<'a> Sampler<'a> {
    pub(crate) fn new(
        source: Box<dyn Source + 'a>,
        problem: Problem,
        recorder: Recorder<'a>,
        intake: Intake,
        budget: Budget,
        interrupt: Interrupt,
    ) -> Self {
        Self {
            deadline: f64::INFINITY,
            is_told: source.is_told(),
            proven_under: None,
            refuge: None,
            astray: None,
            knows_nothing_safe: false,
            is_parking: false,
            hand: helm::Hand::default(),
            planned: None,
            batch: 1,
            model: None,
            source: Some(source),
            problem,
            recorder,
            pending: None,
            ground: Safety::None,
            intake,
            budget,
            interrupt,
            replay: Replay::default(),
            asked_oracle: false,
            key: RUNS.fetch_add(1, Ordering::Relaxed),
        }
    }

    pub(crate) fn ledger(&self) -> &Ledger {
        &self.recorder.ledger
    }

    pub(crate) fn errors(&self) -> &ErrorModel {
        &self.recorder.ledger.errors
    }

    pub(crate) fn errors_mut(&mut self) -> &mut ErrorModel {
        &mut self.recorder.ledger.errors
    }

    /// A sample for each point, in order. It ends early with the first that reads as unsafe.
    fn measure(&mut self, points: &[&[f64]]) -> Result<Vec<Sample>, Stop> {
        self.measure_until(points, &|_| false)
    }

    /// The same, ending also with the first that `is_last`.
    pub(crate) fn measure_until(
        &mut self,
        points: &[&[f64]],
        is_last: &dyn Fn(&Sample) -> bool,
    ) -> Result<Vec<Sample>, Stop> {
        if std::mem::take(&mut self.recorder.ledger.doubts_start) && !self.is_parking {
            return Err(Reason::Outside.into());
        }
        let mut source = self.take_source()?;
        let mut batch = Batch::new(points, self.ledger().last_number + 1, is_last);
        let mut samples = Vec::with_capacity(points.len());
        let (mut ended, mut dropped) = (Ok(()), None);
        while ended.is_ok() && dropped.is_none() {
            while let Some((index, sample)) = self.replay.answer(&batch) {
                self.accept(&mut batch, index, sample, &mut samples);
            }
            if batch.is_done() {
                break;
            }
            let steer =
                source.take_steer().or(self.hand.steer.take()).or_else(|| self.journaled_steer());
            match steer.or_else(|| self.lateness()) {
                Some(event) if self.ledger().steering.is_upset_by(&event) => dropped = Some(event),
                Some(event) => self.record(event),
                // What ended the run then may still do so.
                None if self.replay.is_at_parking() => {
                    ended = self.samples_left(&batch).and(Err(Reason::Diverged.into()));
                }
                None if self.replay.has_samples() => ended = Err(Reason::Diverged.into()),
                None => match self.is_cleared(&batch) {
                    Ok(true) => ended = self.ask(source.as_mut(), &mut batch, &mut samples),
                    held => ended = held.map(drop),
                },
            }
        }
        self.recorder.ledger.steering.takes_proposal = false;
        (self.source, self.planned) = (Some(source), None);
        for sample in batch.into_rest() {
            self.recorder.enter(&Entry::Sample(sample), &self.problem);
        }
        dropped.into_iter().for_each(|event| self.record(event));
        ended.map(|()| samples)
    }

    fn take_source(&mut self) -> Result<Box<dyn Source + 'a>, Stop> {
        self.source.take().ok_or_else(|| Stop::failed("The oracle is in use."))
    }

    /// Puts `sample` in its batch, and moves those whose turn has come to the ledger and `samples`.
    fn accept(
        &mut self,
        batch: &mut Batch<'_>,
        index: usize,
        sample: Sample,
        samples: &mut Vec<Sample>,
    ) {
        let (ledger, problem) = (self.ledger(), &self.problem);
        let valueless = ledger.valueless(&sample, problem);
        let constraints =
            valueless.as_ref().map_or(&sample.constraints[..], |it| &it.values.as_slice()[1..]);
        let broken =
            sample.tripped || !ledger.broken_rows(&sample, constraints, problem).is_empty();
        batch.put(index, sample, broken);
        while let Some(sample) = batch.release() {
            let entry = Entry::Sample(sample);
            self.recorder.enter(&entry, &self.problem);
            if let Entry::Sample(sample) = entry {
                samples.push(sample);
            }
        }
    }

    /// Lets go of the journal once a new sample has come in.
    fn leave_replay(&mut self) {
        self.replay = Replay::default();
    }

    pub(crate) fn record(&mut self, event: Event) {
        let entry = Entry::Event(event.made_finite());
        if !self.replay.holds(&entry) {
            self.recorder.write(&entry);
        }
        self.recorder.enter(&entry, &self.problem);
    }

    /// Tells the user something, once.
    pub(crate) fn notice(&mut self, text: String) {
        if !self.ledger().notices.contains(&text) {
            self.record(Event::Notice { text });
        }
    }
}
