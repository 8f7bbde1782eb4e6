//! `stop.park`: where the plant is to be left, and the samples that are kept for the way there.

use toml::Value;

use super::Sampler;
use crate::journal::Sample;
use crate::{Error, Problem, Result, Safety, Stop};

const KEY: &str = "stop.park";

/// The way to a point that was never measured is not known beforehand. It gets this share of the
/// budget, and at most so many samples beside those that `max_step` calls for.
const SHARE_FOR_NEW_GROUND: usize = 5;
const MOST_FOR_NEW_GROUND: usize = 40;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Park {
    Answer,
    Point(Vec<f64>),
}

impl Park {
    pub(super) fn read(value: &Value, problem: &Problem) -> Result<Self> {
        let number = |it: &Value| it.as_float().or(it.as_integer().map(|it| it as f64));
        let names = &problem.variable_names;
        let point: Option<Vec<f64>> = match value {
            Value::String(word) if word == "answer" => return Ok(Self::Answer),
            Value::String(word) if word == "start" => return Ok(Self::Point(problem.x0.clone())),
            Value::Array(each) => each.iter().map(number).collect(),
            Value::Table(each) if each.len() == names.len() => {
                names.iter().map(|name| number(each.get(name)?)).collect()
            }
            _ => None,
        };
        let forms = "must be \"answer\", \"start\", or a point: a list, or a table with a number for each variable";
        let x = point.ok_or_else(|| Error::setting(KEY, forms))?;
        problem.check_point(&x).map_err(|fault| Error::setting(KEY, fault.to_string()))?;
        if problem.is_settable(&x) {
            return Ok(Self::Point(x));
        }
        let nearest = problem.settings_in_words(&problem.as_set(&x, x.clone()));
        let reason =
            format!("is between the steps of problem.resolution; the nearest is {nearest}");
        Err(Error::setting(KEY, reason))
    }
}

impl Sampler<'_> {
    pub(crate) fn park(&self) -> Option<&Park> {
        self.budget.place.as_ref()
    }

    /// How many of the samples that are `left` a method may take, so that the rest can park.
    pub(super) fn spare_of(&self, left: usize) -> usize {
        let (ledger, problem) = (self.ledger(), &self.problem);
        let Some(park) = self.park() else { return left };
        let is_limited = problem.max_step.iter().any(|most| most.is_finite());
        let beyond = match park {
            Park::Point(x) if *x != problem.x0 => {
                let moves =
                    (0..x.len()).map(|j| (x[j] - problem.x0[j]).abs() / problem.max_step[j]);
                let share = self.budget.max_samples() / SHARE_FOR_NEW_GROUND;
                let moves = moves.fold(0.0, f64::max).ceil() as usize;
                moves.saturating_add(share.min(MOST_FOR_NEW_GROUND))
            }
            // The last reading may make a fit prefer a sample that is further away.
            Park::Answer if is_limited && ledger.fitted_std.is_some() => 2,
            _ => 0,
        };
        let (left, longest) = (left.saturating_sub(beyond), ledger.waypoints.count() + 2);
        let best = ledger.best.as_ref().filter(|_| *park == Park::Answer).map(|it| &it.0.x[..]);
        let route = |to| Some(ledger.route(to, None, None, problem)?.0);
        // Under `max_step`, each new sample may add a move to the way back.
        let spare = match best.or(ledger.waypoints.first()) {
            _ if !is_limited => left.saturating_sub(1),
            Some(to) if left <= 2 * longest => {
                left.saturating_sub(route(to).unwrap_or(longest)) / 2
            }
            _ => left.saturating_sub(longest) / 2,
        };
        spare.max(usize::from(ledger.progress.samples == 0))
    }

    /// Ends the replay, and lets samples be taken though the run has been stopped.
    pub(crate) fn begin_parking(&mut self) {
        self.finish_replay();
        (self.is_parking, self.planned, self.deadline) = (true, None, f64::INFINITY);
        self.interrupt.waive(true);
    }

    /// Whether the plant has been read to be safe at `x`, and has not been moved since.
    pub(crate) fn is_at(&self, x: &[f64]) -> bool {
        let plant = self.ledger().waypoints.plant.as_ref().filter(|_| self.astray.is_none());
        plant.is_some_and(|(at, is_safe)| at == x && *is_safe)
    }

    pub(crate) fn has_one_left(&self) -> bool {
        self.ledger().progress.samples + 1 == self.budget.max_samples()
    }

    pub(crate) fn end_parking(&mut self) {
        self.interrupt.waive(false);
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.interrupt.is_requested()
    }

    /// Whether a stop has been asked for once, and no more often.
    pub(crate) fn is_first_interrupt(&self) -> bool {
        self.interrupt.was_requested() && !self.interrupt.is_requested() && !self.is_told
    }

    /// Takes a sample on the way, unless the user steers meanwhile.
    pub(crate) fn move_plant(
        &mut self,
        x: &[f64],
        ground: Safety,
    ) -> std::result::Result<Option<Sample>, Stop> {
        self.ground = self.ground.weaker(ground);
        Ok(self.measure(&[x])?.pop())
    }
}
