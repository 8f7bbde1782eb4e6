//! What becomes known ahead of a sample: its conditions, and the user's own point for it.

use super::{Sampler, Source};
use crate::journal::{Event, Sample};
use crate::oracle::{Failure, Outputs};
use crate::stop::Reason;
use crate::{Status, Stop};

/// It follows from the entries and from what the method has asked, so a replay brings it back.
#[derive(Debug, Clone, Default)]
pub(crate) struct Steering {
    /// The conditions of the next sample, and whether the oracle was asked for them.
    conditions: Option<(Outputs, bool)>,
    /// The user's point, and whether the method has it for the present plan.
    proposal: Option<(Vec<f64>, bool)>,
    /// Whether the user has ever told conditions ahead.
    is_told_ahead: bool,
    /// Whether the method plans by the conditions, so that others make its plan void.
    heeds_conditions: bool,
    /// Whether it looked for a proposal before the present plan.
    pub(super) takes_proposal: bool,
    refusal: Option<String>,
}

/// What whoever is asked for samples has to know of the steering.
#[derive(Debug, Clone, Default)]
pub(crate) struct Situation {
    pub conditions: Option<Outputs>,
    /// Whether the points were chosen for those, and not just to be read again.
    pub is_planned: bool,
    pub takes_proposal: bool,
    /// Why the latest proposal is not the next sample.
    pub refusal: Option<String>,
    pub last_x: Option<Vec<f64>>,
}

impl Steering {
    pub(super) fn enter(&mut self, event: &Event) {
        if matches!(event, Event::Late { .. } | Event::Proposal { .. }) {
            // The oracle is asked anew for each plan.
            self.conditions.take_if(|(_, asked)| *asked);
        }
        match event {
            Event::Conditions { values, asked } => {
                self.conditions = values.iter().next().map(|_| (values.clone(), *asked));
                self.is_told_ahead |= !asked;
                self.proposal.iter_mut().for_each(|(_, is_taken)| *is_taken = false);
            }
            Event::Proposal { x } => {
                (self.proposal, self.refusal) = (Some((x.clone(), false)), None)
            }
            Event::Restart(_) => {
                *self = Self { is_told_ahead: self.is_told_ahead, ..Self::default() }
            }
            _ => {}
        }
    }

    pub(super) fn known_conditions(&self) -> Option<Outputs> {
        self.conditions.clone().map(|(values, _)| values)
    }

    pub(super) fn enter_sample(&mut self) {
        (self.conditions, self.proposal, self.refusal) = (None, None, None);
    }

    /// Whether `event` makes the plan void that is waiting for its samples.
    pub(super) fn is_upset_by(&self, event: &Event) -> bool {
        self.heeds_conditions || !matches!(event, Event::Conditions { .. })
    }
}

impl Sampler<'_> {
    fn steering(&mut self) -> &mut Steering {
        &mut self.recorder.ledger.steering
    }

    /// The conditions of the next sample, as told, as journaled, or as the oracle gives them now.
    pub(crate) fn conditions_ahead(&mut self) -> Result<Option<Vec<f64>>, Stop> {
        if !self.problem.has_conditions() {
            return Ok(None);
        }
        self.steering().heeds_conditions = true;
        if self.steering().conditions.is_none() {
            let event = match self.replay.has_plan() {
                true => self.replay.asked_conditions().cloned(),
                false => {
                    let mut source = self.take_source()?;
                    let values = self.read_conditions(source.as_mut());
                    self.source = Some(source);
                    values?.map(|values| Event::Conditions { values, asked: true })
                }
            };
            event.into_iter().for_each(|event| self.record(event));
        }
        Ok(self.known_conditions())
    }

    /// The same with no question to the oracle.
    pub(crate) fn known_conditions(&self) -> Option<Vec<f64>> {
        let known = self.ledger().steering.conditions.as_ref();
        known.map(|(values, _)| self.problem.conditions_in(values))
    }

    /// Whether `sample`, which was `told` its conditions ahead, was taken under those that it was
    /// proven for. The start needs no proof until the method plans by the conditions.
    pub(super) fn covers(&self, sample: &Sample, told: Option<&Outputs>) -> bool {
        let (problem, ledger) = (&self.problem, self.ledger());
        let is_exact =
            !sample.stds.iter().flat_map(|it| problem.conditions_in(it)).any(|std| std > 0.0);
        let read = sample.outputs.as_ref().or(told).map(|it| problem.conditions_in(it));
        let is_at_start = || {
            !ledger.steering.heeds_conditions
                && sample.x == problem.x0
                && ledger.readings.all().iter().all(|it| it.x == problem.x0)
        };
        !problem.has_conditions()
            || is_exact && (read.is_some() && read == self.proven_under || is_at_start())
    }

    /// Asks `source` for the conditions, unless they are known. It may give other outputs too.
    pub(super) fn read_conditions(
        &mut self,
        source: &mut dyn Source,
    ) -> Result<Option<Outputs>, Stop> {
        let (ledger, problem) = (self.ledger(), &self.problem);
        if ledger.steering.conditions.is_some() || !problem.has_conditions() {
            return Ok(ledger.steering.conditions.clone().map(|(values, _)| values));
        }
        let fault = match source.conditions(ledger.last_number + 1) {
            None => return Ok(None),
            Some(Err(Failure::Interrupted)) => return Err(Stop::interrupted()),
            Some(Err(failure)) => failure.to_string(),
            Some(Ok(all)) => match problem.named_conditions(&problem.conditions_in(&all)) {
                known if known.iter().next().is_some() => return Ok(Some(known)),
                _ => format!(
                    "none of problem.conditions is a finite number in its answer, which has {}",
                    all.listed()
                ),
            },
        };
        self.asked_oracle = true;
        Err(Stop::oracle_failed(format!("The oracle did not give the conditions: {fault}")))
    }

    pub(crate) fn proposal(&self) -> Option<&[f64]> {
        self.ledger().steering.proposal.as_ref().map(|(x, _)| &x[..])
    }

    /// `points` with the user's own digits, if a step has led the first to the proposal.
    pub(super) fn as_proposed(&self, points: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
        let (x, (first, rest)) = self.proposal().zip(points.split_first())?;
        let is_near =
            |j: usize| (x[j] - first[j]).abs() <= 1e-13 * (x[j].abs() + self.problem.scale[j]);
        ((0..x.len()).all(is_near) && self.problem.admits(x))
            .then(|| [&[x.to_vec()], rest].concat())
    }

    pub(crate) fn take_proposal(&mut self) -> Option<Vec<f64>> {
        self.steering().takes_proposal = true;
        let (x, is_taken) = self.steering().proposal.as_mut()?;
        (!std::mem::replace(is_taken, true)).then(|| x.clone())
    }

    pub(crate) fn refuse_proposal(&mut self, why: String) {
        if self.steering().proposal.take().is_some() {
            if !self.is_told {
                self.notice(format!("Before sample {}, {why}.", self.ledger().last_number + 1));
            }
            self.steering().refusal = Some(why);
        }
    }

    pub(super) fn situation(&self, conditions: Option<Outputs>) -> Situation {
        let steering = &self.ledger().steering;
        Situation {
            conditions,
            is_planned: steering.heeds_conditions,
            takes_proposal: steering.takes_proposal,
            refusal: steering.refusal.clone(),
            last_x: self.ledger().last_x.clone(),
        }
    }

    /// What the journal says that the user did next. Conditions that were told to an earlier
    /// process are taken back where nobody is there to tell new ones.
    pub(super) fn journaled_steer(&self) -> Option<Event> {
        let is_told = matches!(self.ledger().steering.conditions, Some((_, false)));
        let is_old = is_told && !self.is_told && !self.replay.has_plan();
        let none = || Event::Conditions { values: Outputs::default(), asked: false };
        self.replay.steer().cloned().or_else(|| is_old.then(none))
    }

    /// Takes no sample, and returns once there is a reason to plan again.
    pub(crate) fn decline(&mut self, why: String) -> Result<(), Stop> {
        // A replay has to plan for the same time.
        self.stamp();
        let known = self.steering().conditions.clone().map(|(values, _)| values);
        self.knows_nothing_safe = true;
        let waits = self.is_told && self.steering().is_told_ahead;
        let event = match self.journaled_steer() {
            Some(event) => event,
            None if self.replay.has_samples() => return Err(Reason::Diverged.into()),
            None if waits => {
                let mut source = self.take_source()?;
                source.decline(&why, self.situation(known));
                let event = source.take_steer();
                self.source = Some(source);
                event.ok_or_else(|| Stop::ended(Status::Waiting, why))?
            }
            None if known.is_some() => {
                let advice = "Resume the run once the conditions have changed.";
                return Err(Stop::unsafe_sample(format!("{why} {advice}")));
            }
            None if self.replay.has_declined() => return Err(Reason::Resumed.into()),
            None => {
                self.record(Event::Declined);
                let advice = "Resume the run once the start is safe again: it is then read anew.";
                return Err(Stop::unsafe_sample(format!("{why} {advice}")));
            }
        };
        (self.planned, self.steering().takes_proposal) = (None, false);
        self.knows_nothing_safe = false;
        self.record(event);
        Ok(())
    }
}
