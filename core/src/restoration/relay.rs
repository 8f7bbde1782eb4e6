//! Runs the method on a stage. Its oracle is the run's own sampler, which journals and replays.

use std::cell::RefCell;
use std::time::Instant;

use super::stage::Stage;
use crate::config::settings::Settings;
use crate::journal::{Entry, Event, Iteration, Restart, RestartPoint, Sample};
use crate::method::{Context, Method};
use crate::oracle::{Failure, Measurement, Reply};
use crate::safe_set::{SafeSet, Terms};
use crate::sampler::{Intake, Order, Recorder, Report, Sampler, Source};
use crate::{Interrupt, Log, Progress, Stop};

/// A stage ends at a reading that would show a limit to hold if it were the mean of this many.
const PROMISING: usize = 4;

/// Why a stage has ended.
pub(super) enum End {
    /// A limit seems to hold at this point.
    Promise(Vec<f64>),
    /// The errors have proved too large for the stage's room.
    Outgrown,
    /// The method ended by itself.
    Rest(Stop),
    /// The whole run has to stop.
    Halt(Stop),
}

/// What came of a stage.
pub(super) struct Run {
    pub end: End,
    /// The method's last iterate, and the constraints that held it back, with their multipliers.
    pub centre: Vec<f64>,
    pub multipliers: Vec<(usize, f64)>,
}

struct Relay<'r, 'a> {
    sampler: &'r mut Sampler<'a>,
    stage: &'r Stage,
    end: Option<End>,
    /// Whether enlarged constants are the run's concern: they are declared, or a sample was unsafe.
    heeds_recovery: bool,
}

/// Runs `method` on `stage` from the centre of `set`.
pub(super) fn run(
    set: &mut SafeSet<'_>,
    stage: &Stage,
    method: &dyn Method,
    settings: &Settings,
) -> Result<Run, Stop> {
    let problem = stage.problem(set.problem());
    let constants = stage.constants(set.terms.declared);
    let ledger = stage.ledger(set.sampler.ledger(), &problem);
    let history = settings.history.points(set.problem());
    let history = history.iter().map(|point| stage.point(point)).collect();
    let mut from = stage.point(&set.centre);
    from.values = from.values.rows(0, set.outputs()).into_owned();
    if !set.sampler.errors().is_noisy() {
        // A method would take a second reading of exact values for a need to repeat them all.
        from.readings = 1;
    }
    let terms = Terms {
        guarantee: method.guarantee(),
        declared: &constants,
        knows_truth: true,
        check_lengths: Box::new(|_| Ok(())),
        ..set.terms
    };

    let heeds_recovery = set.is_proven();
    let relay = RefCell::new(Relay { sampler: &mut set.sampler, stage, end: None, heeds_recovery });
    let observer = |entry: &Entry, _: &Progress| {
        if let Entry::Event(event) = entry {
            relay.borrow_mut().pass_on(event);
        }
    };
    let recorder = Recorder {
        ledger,
        writer: None,
        observers: vec![Box::new(observer)],
        log: Log::default(),
        write_error: None,
        began: (Instant::now(), 0.0),
    };
    let intake =
        Intake { constraints: problem.constraints, disturbance: None, seed: 0, misfit: None };
    let (source, budget) = (Box::new(&relay), settings.stop.for_failures_alone());
    let sampler = Sampler::new(source, problem, recorder, intake, budget, Interrupt::default());
    let (estimator, backend) = (&*settings.estimator, &*settings.backend);
    let mut context =
        Context::new(SafeSet::new(sampler, terms), estimator, backend, settings.seed, history)?;
    let restart = Restart { from: Some(RestartPoint::of(&from, 1.0)) };
    let Err(stop) = context.begin(Some(restart)).and_then(|()| method.run(&mut context));

    let inner = context.into_safe_set();
    let (ledger, mut relay) = (inner.sampler.ledger(), relay.borrow_mut());
    relay.sampler.errors_mut().go_on_from(&ledger.errors);
    relay.sampler.recorder.ledger.progress.seconds.backend = ledger.progress.seconds.backend;
    let end = relay.end.take().unwrap_or(End::Rest(stop));
    Ok(Run { end, centre: inner.centre.x.clone(), multipliers: ledger.multipliers.clone() })
}

impl Relay<'_, '_> {
    /// Journals what the stage has learned of the constraints. Its objective is its own affair.
    fn pass_on(&mut self, event: &Event) {
        let of_constraints = |levels: &[f64]| [&[0.0], &levels[1..]].concat();
        let event = match event {
            Event::Iteration(iteration) => Some(Event::Iteration(Iteration {
                multipliers: Vec::new(),
                safe_set: None,
                ..*iteration
            })),
            Event::Noise { std } => Some(Event::Noise { std: of_constraints(std) }),
            Event::Accuracy { bounds, .. } => Event::accuracy(of_constraints(bounds), Vec::new()),
            Event::Recovery { reason, constants } if self.heeds_recovery => {
                let constants = constants.clone().without_objective();
                Some(Event::Recovery { reason: reason.clone(), constants })
            }
            Event::Contradiction { .. } => Some(event.clone()),
            _ => None,
        };
        event.into_iter().for_each(|event| self.sampler.record(event));
    }

    /// The replies at the first of `points`, up to one that ends the stage or that it calls unsafe.
    fn measure(&mut self, points: &[&[f64]]) -> Result<Vec<Reply>, End> {
        let (ledger, stage) = (self.sampler.ledger(), self.stage);
        if stage.is_outgrown(ledger) {
            return Err(End::Outgrown);
        }
        let n = ledger.last_number + 1;
        let marks: Vec<(usize, f64)> =
            stage.outside.iter().map(|&row| (row, -ledger.doubt(row, 0.0, PROMISING, n))).collect();
        let is_promising = |sample: &Sample| {
            let is_below = |&(row, mark): &(usize, f64)| sample.constraints[row - 1] < mark;
            sample.objective.is_some() && !sample.is_unsafe && marks.iter().any(is_below)
        };
        let errors = ledger.errors.clone();
        let ends = |sample: &Sample| {
            is_promising(sample)
                || !errors.broken_rows(&stage.constraints(&sample.constraints), sample.n).is_empty()
        };
        let samples = self.sampler.measure_until(points, &ends).map_err(End::Halt)?;
        self.heeds_recovery |= samples.iter().any(|sample| sample.is_unsafe);
        match samples.iter().find(|sample| is_promising(sample)) {
            Some(sample) => Err(End::Promise(sample.x.clone())),
            None => Ok(samples.iter().map(|sample| self.reply(sample)).collect()),
        }
    }

    fn reply(&self, sample: &Sample) -> Reply {
        let mut measurement = match sample.objective {
            Some(_) => Measurement::new(
                self.stage.objective(|row| sample.constraints[row - 1]),
                self.stage.constraints(&sample.constraints),
            ),
            None if sample.is_unsafe => {
                Measurement::new(0.0, vec![f64::INFINITY; self.stage.ceilings.len() - 1])
            }
            None => return Err(Failure::sample(sample.cause())),
        };
        measurement.place = Some(sample.x.clone());
        Ok(measurement)
    }
}

impl Source for &RefCell<Relay<'_, '_>> {
    fn capacity(&self) -> usize {
        usize::MAX
    }

    fn fill(&mut self, order: &Order<'_>, report: &mut Report<'_>) {
        let (mut done, mut wanted) = (0, true);
        while wanted && done < order.points.len() {
            let mut relay = self.borrow_mut();
            relay.sampler.ground = relay.sampler.ground.weaker(order.ground);
            let replies = relay.measure(&order.points[done..]).unwrap_or_else(|end| {
                relay.end.get_or_insert(end);
                vec![Err(Failure::Interrupted)]
            });
            drop(relay);
            for reply in replies {
                wanted = report(done, reply);
                done += 1;
            }
        }
    }
}
