//! Runs the method on a stage. Its oracle is the run's own sampler, which journals and replays.

use std::cell::RefCell;
use std::time::Instant;

use super::stage::Stage;
use crate::journal::{Entry, Event, Iteration, Restart, RestartPoint, Sample};
use crate::method::{Context, Formulas, Method};
use crate::oracle::{Failure, Measurement, Reply};
use crate::point::Point;
use crate::problem::noise::Real;
use crate::run::settings::Settings;
use crate::safe_set::{Region, SafeSet, Terms};
use crate::sampler::{Intake, Order, Recorder, Report, Sampler, Source};
use crate::{Interrupt, Log, Progress, Stop};

/// A stage ends after a reading that would show a limit to hold if it were the mean of this many.
const PROMISING: usize = 4;

/// A method crawls if it descends but stays within this share of the variables' size for so many gradients.
const CRAWL: f64 = 0.01;
const PATIENCE: usize = 8;

/// Why a stage has ended.
pub(super) enum End {
    /// A limit seems to hold at the sample with this number and point.
    Promise(usize, Vec<f64>),
    /// The errors have proved too large for the stage's room.
    Outgrown,
    /// The method has hardly moved, for lack of room: to slide along a limit, or to see a ripple.
    Crawl,
    /// The method ended by itself.
    Rest(Stop),
    /// The whole run has to stop.
    Halt(Stop),
}

/// What came of a stage.
pub(super) struct Run {
    pub end: End,
    /// The method's last iterate, and the constraints that held it back, with their multipliers.
    pub centre: Point,
    pub multipliers: Vec<(usize, f64)>,
}

struct Relay<'r, 'a> {
    sampler: &'r mut Sampler<'a>,
    stage: &'r Stage,
    end: Option<End>,
    /// Whether enlarged constants are the run's concern: they are declared, or a sample was unsafe.
    heeds_recovery: bool,
    /// The latest point at which a limit has come to hold, and the sample that the method stood at
    /// for the step that it asks for, if that is a step.
    foothold: Option<Sample>,
    centre: usize,
    /// Where the stage began, and the sample by which it has to have gained or left that place.
    review: Option<(Vec<f64>, usize)>,
}

/// Runs `method` on `stage` from the centre of `set`. If it `may_crawl`, that ends it.
pub(super) fn run(
    set: &mut SafeSet<'_>,
    stage: &Stage,
    method: &dyn Method,
    settings: &Settings,
    may_crawl: bool,
) -> Result<Run, Stop> {
    let problem = stage.problem(set.problem());
    let constants = stage.constants(set.terms.declared);
    let formulas = Formulas::new(set.problem(), set.outputs());
    let real =
        (1..set.outputs()).filter(|&row| set.problem().is_real_row(&settings.noise.real, row));
    let real = Real::Named(real.map(|row| problem.constraint_name(row - 1)).collect());
    let ledger = stage.ledger(set.sampler.ledger(), &formulas, &problem, real);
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
        review: Box::new(|_| Ok(())),
        ..set.terms
    };

    let heeds_recovery = set.is_proven();
    let due = set.sampler.ledger().last_number + PATIENCE * (set.dimension() + 1);
    let review = may_crawl.then(|| (set.centre.x.clone(), due));
    let relay = RefCell::new(Relay {
        sampler: &mut set.sampler,
        stage,
        end: None,
        heeds_recovery,
        foothold: None,
        centre: 0,
        review,
    });
    let narrow = |centre: &Point, region: &mut Region| {
        let (mut relay, slack) = (relay.borrow_mut(), &mut region.slack);
        relay.centre = centre.sample;
        stage
            .outside
            .iter()
            .filter(|&&row| relay.is_restored(row))
            .for_each(|&row| slack[row] = stage.slack_below_zero(row, slack[row]));
    };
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
    let mut inner = SafeSet::new(sampler, terms);
    inner.narrow = Some(&narrow);
    let mut context = Context::new(inner, estimator, backend, settings.seed, history)?;
    let restart = Restart { from: Some(RestartPoint::of(&from, 1.0)) };
    let Err(stop) = context.begin(Some(restart)).and_then(|()| method.run(&mut context));

    let inner = context.into_safe_set();
    let (ledger, mut relay) = (inner.sampler.ledger(), relay.borrow_mut());
    relay.sampler.errors_mut().go_on_from(&ledger.errors);
    relay.sampler.recorder.ledger.progress.seconds.backend = ledger.progress.seconds.backend;
    let end = relay.end.take().or(relay.promise()).unwrap_or(End::Rest(stop));
    Ok(Run { end, centre: inner.centre.clone(), multipliers: ledger.multipliers.clone() })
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
            Event::Contradiction { .. } | Event::Doubt { .. } | Event::Trip { .. } => {
                Some(event.clone())
            }
            Event::Withdrawal { text } => return self.sampler.withdraw_guarantee(text.clone()),
            _ => None,
        };
        event.into_iter().for_each(|event| self.sampler.record(event));
    }

    /// The replies at the first of `points`, up to one that ends the stage or that it calls unsafe.
    fn measure(&mut self, points: &[&[f64]]) -> Result<Vec<Reply>, End> {
        let (ledger, stage) = (self.sampler.ledger(), self.stage);
        if let Some(promise) = self.promise().filter(|_| !self.may_go_on(points)) {
            return Err(promise);
        } else if stage.is_outgrown(ledger) {
            return Err(End::Outgrown);
        } else if self.is_crawling() {
            return Err(End::Crawl);
        }
        self.centre = 0;
        let n = ledger.last_number + 1;
        let marks: Vec<(usize, f64)> =
            self.unrestored().map(|row| (row, -ledger.doubt(row, 0.0, PROMISING, n))).collect();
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
        let has_gained = |it: &Sample| it.objective.is_some() && stage.has_gained(&it.constraints);
        self.review.take_if(|_| samples.iter().any(has_gained));
        if let Some(sample) = samples.iter().find(|sample| is_promising(sample)) {
            self.foothold = Some(sample.clone());
        }
        Ok(samples.iter().map(|sample| self.reply(sample)).collect())
    }

    fn is_crawling(&self) -> bool {
        let (ledger, scale) = (self.sampler.ledger(), &self.sampler.problem.scale);
        let last = ledger.samples.points().last();
        self.review.as_ref().zip(last).is_some_and(|((first, due), Point { x, values, .. })| {
            *due <= ledger.last_number
                && self.stage.objective(|row| values[row]) < self.stage.first
                && (0..x.len()).all(|j| (x[j] - first[j]).abs() <= CRAWL * scale[j])
        })
    }

    /// The rows that were outside when the stage began, and that no sample has promised to hold.
    fn unrestored(&self) -> impl Iterator<Item = usize> {
        self.stage.outside.iter().copied().filter(|&row| !self.is_restored(row))
    }

    fn is_restored(&self, row: usize) -> bool {
        self.foothold.as_ref().is_some_and(|sample| sample.constraints[row - 1] < 0.0)
    }

    fn promise(&self) -> Option<End> {
        self.foothold.as_ref().map(|sample| End::Promise(sample.n, sample.x.clone()))
    }

    /// Whether `points` is one more step from a centre at which the safe set keeps all that has
    /// been restored. That spares the gradients which a new stage would begin with.
    fn may_go_on(&self, points: &[&[f64]]) -> bool {
        let ledger = self.sampler.ledger();
        let is_at_centre = |last: &&Point| last.sample == self.centre && last.readings == 1;
        let outside =
            ledger.samples.points().last().filter(is_at_centre).map(|it| ledger.outside_at(it));
        points.len() == 1
            && !ledger.errors.is_noisy()
            && outside
                .is_some_and(|rows| !rows.is_empty() && rows.into_iter().eq(self.unrestored()))
    }

    fn reply(&self, sample: &Sample) -> Reply {
        let (stage, own) = (self.stage, &self.sampler.problem);
        let valueless = self.sampler.ledger().valueless(sample, own);
        let mut measurement = match (sample.objective, valueless) {
            (Some(_), _) => Measurement::new(
                stage.objective(|row| sample.constraints[row - 1]),
                stage.constraints(&sample.constraints),
            ),
            _ if sample.tripped => return Err(Failure::tripped(sample.cause())),
            _ if sample.is_unsafe => {
                Measurement::new(0.0, vec![f64::INFINITY; stage.ceilings.len() - 1])
            }
            (_, Some(point)) => {
                Measurement::new(f64::NAN, stage.constraints(&point.values.as_slice()[1..]))
            }
            _ => return Err(Failure::sample(sample.cause())),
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
