//! The state of a run: how it is built from the readings, and how the answer follows from it.

use std::cell::RefCell;
use std::rc::Rc;

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::{Context, Fit, ModelFault, Point, RoughModel};
use szoqq_surrogate::{ErrorKind, Estimate, Prior, Setup, Surrogate, SurrogateSettings, Trend};

use super::acquisition::{Acquisition, AcquisitionSettings, ForProof};
use super::allowed::Allowed;
use super::conditions::{Condition, Conditioned};
use super::dials::Dials;
use super::domain::{Domain, Wall};
use super::goal::Goal;
use super::hazards::Hazards;
use super::margin::{Clock, Margin};
use super::model::Model;
use super::posterior::Posterior;
use super::priors::{Values, priors};
use super::record::{Placed, Record};
use super::scales::{self, Scale};
use super::scrutiny::Scrutiny;
use super::target::Target;

/// With a model or a history, the first ball is so many times as large.
const INFORMED_RADII: f64 = 3.0;

/// The error that is reported of the objective holds up to so many times itself.
const REPORTED_DEVIATIONS: f64 = 4.0;

/// An answer is picked, and a plan drafted, up to this often until one holds with no short cut.
pub(super) const MOST_DRAFTS: usize = 3;

/// The components that the configuration has chosen.
pub(super) struct Parts<'s> {
    pub surrogate: &'s dyn SurrogateSettings,
    pub acquisition: &'s dyn AcquisitionSettings,
    pub batch: Option<usize>,
    pub max_trips: usize,
}

/// What the fit is given besides the readings.
#[derive(Clone)]
pub(super) struct Grounds<'m> {
    pub values: Values,
    pub model: Option<&'m dyn RoughModel>,
    /// Whether the plant drifts, as declared or as the samples have shown.
    pub drifts: bool,
    pub scales: Vec<Scale>,
}

pub(super) struct Search<'m> {
    pub grounds: Grounds<'m>,
    pub domain: Domain,
    pub model: Option<Rc<Model<'m>>>,
    pub priors: Vec<Prior>,
    pub posterior: Posterior<'m>,
    /// Whether the error of each raw output is new at each reading.
    pub is_noisy: Vec<bool>,
    /// Whether a model or a history lets the fit reach further than the samples do.
    pub is_informed: bool,
    pub clock: Clock,
    pub margin: Margin,
    pub record: Record,
    pub hazards: Hazards,

    pub scrutiny: Scrutiny,
    /// The point that steps count from. It is the answer, unless `max_step` or a proof keep it back.
    pub anchor: Placed,
    /// How far from there a sample may be.
    pub radius: f64,
    /// Whether a limit has just been far above what was expected of it.
    pub is_alarmed: bool,
    /// Whether the last sample was taken at a known point instead of the one that was asked for.
    pub has_fallen_short: bool,
    pub target: Option<Target>,
    /// What to report of the answer.
    pub report: Fit,
    /// The objective at the start, under the same conditions.
    pub at_start: f64,
    /// The configured rule, and the one that takes turns with it under a proof. They keep state of
    /// their own while they read the rest.
    pub rules: RefCell<(Box<dyn Acquisition>, ForProof)>,
    pub rounds: usize,
    /// The samples in a row whose errors were not new.
    pub idle: usize,
    /// The plans in a row that found no point likely to be feasible.
    pub lost: usize,
    /// The unsafe samples when the search first made do with less than the margin.
    pub unsafe_before_gambling: Option<usize>,
    /// Under drift, what the target keeps from each limit so that the proof can follow.
    pub reserve: Vec<f64>,
}

impl<'m> Search<'m> {
    /// Fits the readings at hand and the history.
    pub(super) fn begin(
        context: &mut Context<'_>,
        parts: &Parts<'_>,
        grounds: Grounds<'m>,
    ) -> Result<Self, ModelFault> {
        let chart = scales::chart(context, &grounds.scales, &context.centre().x);
        let (domain, formulas) = (Domain::new(context, chart), context.formulas());
        let all = || context.readings().chain(context.earlier_readings());
        let condition = |&output: &usize| Condition::new(output, all().map(|it| it.values[output]));
        let conditions = Vec::from_iter(formulas.conditions().iter().map(condition));
        let model = grounds
            .model
            .map(|it| Model::new(it, &domain, &conditions, formulas.outputs()).map(Rc::new));
        let model = model.transpose()?;
        let now = context.safe_set_mut().horizon();
        let times = Vec::from_iter(context.readings().filter_map(|reading| reading.time));
        let [first, last] = [times.first(), times.last()].map(|it| it.map_or(now, |&it| it));
        let clock =
            Clock { now, last, interval: ((now - first) / times.len().max(1) as f64).max(1e-6) };

        let trend = model.clone().map(|model| model as Rc<dyn Trend>);
        let priors = priors(context, &grounds, &conditions, trend.as_deref(), clock.interval);
        let history = super::history::usable_rows(context, &domain, &priors);
        let is_noisy = Vec::from_iter(priors.iter().map(|prior| {
            prior.error == ErrorKind::Random || grounds.drifts || !conditions.is_empty()
        }));
        let mut setup = Setup::new(context.dimension() + conditions.len(), priors.clone());
        (setup.conditions, setup.trend) = (conditions.len(), trend);
        setup.is_abandoned = Rc::new(context.abandonment());
        let rows = context.outputs();
        let is_systematic =
            |row: usize| formulas.inputs(row).iter().all(|&output| !is_noisy[output]);

        let placed = |point: Point| Placed { place: domain.place(&point.x), point };
        let anchor = placed(context.centre().clone());
        let start = context.samples().next().filter(|first| first.x == context.problem().x0);
        // The limits may have changed since the start was measured.
        let start = start.filter(|it| (1..rows).all(|row| it.values[row] <= 0.0));
        // Fewer rows than it takes to show every slope twice vouch for little.
        let is_informed = model.is_some() || history.len() >= 2 * (context.dimension() + 1);
        let mut search = Self {
            margin: Margin::new((0..rows).map(is_systematic).collect()),
            posterior: Posterior {
                surrogate: Conditioned::new(
                    parts.surrogate.build(setup),
                    conditions,
                    context.dimension(),
                ),
                chart: domain.chart.clone(),
                scatter: vec![0.0; formulas.outputs()],
                goal: Goal::new(formulas),
                rows,
            },
            record: Record::new(start.map_or(anchor.clone(), placed), anchor.clone()),
            radius: domain.first_radius * if is_informed { INFORMED_RADII } else { 1.0 },
            rules: RefCell::new((parts.acquisition.build(context.seed()), ForProof::default())),
            hazards: Hazards::default(),

            scrutiny: Scrutiny::default(),
            is_alarmed: false,
            has_fallen_short: false,
            at_start: 0.0,
            target: None,
            report: Fit::new(DVector::zeros(0), DVector::zeros(0)),
            priors,
            rounds: 0,
            idle: 0,
            lost: 0,
            unsafe_before_gambling: None,
            reserve: vec![0.0; rows],
            grounds,
            domain,
            model,
            is_noisy,
            is_informed,
            clock,
            anchor,
        };
        search.catch_up(context, history, first).map_err(ModelFault::Stop)?;
        Ok(search)
    }

    /// Takes over how far an `earlier` fit had shown steps to be safe, and what it had risked.
    pub(super) fn after(mut self, earlier: &Self) -> Self {
        let x = &self.anchor.point.x;
        let [now, then] =
            [&self, earlier].map(|it| it.domain.chart.each(|axis| axis.width(x[axis.variable])));
        self.radius = self.radius.max(earlier.radius * then.component_div(&now).min().min(1.0));
        (self.lost, self.unsafe_before_gambling) = (earlier.lost, earlier.unsafe_before_gambling);
        self
    }

    /// Whether what was safe may not stay so.
    pub(super) fn is_moving(&self) -> bool {
        self.grounds.drifts || !self.posterior.goal.formulas.conditions().is_empty()
    }

    /// Whether a point reads the same every time, in all outputs.
    pub(super) fn repeats_exactly(&self) -> bool {
        !self.is_noisy.contains(&true)
    }

    /// Whether there are only settings, each of which reads the same every time.
    pub(super) fn is_finite(&self) -> bool {
        self.domain.dials.as_ref().is_some_and(Dials::are_all) && self.repeats_exactly()
    }

    /// Makes the fit and the margin speak of the time at which the next sample will be read.
    pub(super) fn look_ahead(&mut self, context: &mut Context<'_>) {
        self.clock.now = context.safe_set_mut().horizon();
        self.posterior.surrogate.aim(&self.anchor.place, self.clock.now, self.clock.interval);
        self.domain.dials.iter_mut().for_each(|dials| dials.move_to(&self.anchor.point.x));
        let is_finite = self.is_finite();
        self.margin.update(context, &mut self.posterior, &self.anchor.place, self.clock, is_finite);
    }

    /// The places that the next sample may go to.
    pub(super) fn allowed(&self, context: &Context<'_>) -> Allowed<'_> {
        let (domain, centre) = (&self.domain, &self.anchor.place);
        let radius = self.radius.min(self.hazards.radius(centre));
        let [last, here] = [context.last_sampled(), &self.anchor.point.x].map(|x| domain.reach(x));
        let reach =
            [context.last_sampled(), &self.anchor.point.x].map(|x| domain.walls_of_reach(x));
        Allowed {
            centre: centre.clone(),
            radius,
            lower: last[0].sup(&here[0]).sup(&domain.lower).inf(centre),
            upper: last[1].inf(&here[1]).inf(&domain.upper).sup(centre),
            planes: self.walls(radius).into_iter().chain(reach.into_iter().flatten()).collect(),
            ..self.anywhere((self.margin.deviations, self.margin.clearance.clone()))
        }
    }

    /// The known planes, and those that keep the places within `radius` of the anchor from hazards.
    pub(super) fn walls(&self, radius: f64) -> Vec<Wall> {
        let least = self.domain.dials.as_ref().map_or(0.0, |dials| dials.steps.max());
        [self.domain.planes.clone(), self.hazards.walls(&self.anchor.place, radius, least)].concat()
    }

    /// The places within the known limits that keep so many deviations and such a clearance.
    pub(super) fn anywhere(&self, (deviations, clearance): (f64, Vec<f64>)) -> Allowed<'_> {
        Allowed {
            posterior: &self.posterior,
            rows: self.margin.in_play(),
            deviations,
            clearance,
            kept: Vec::new(),
            centre: self.anchor.place.clone(),
            radius: f64::INFINITY,
            lower: self.domain.lower.clone(),
            upper: self.domain.upper.clone(),
            planes: self.domain.planes.clone(),
            dials: self.domain.dials.as_ref(),
            spent: self.repeats_exactly().then_some(&self.record),
            proven: None,
        }
    }

    /// Whether `max_step` lets the next sample be at `place`.
    pub(super) fn can_reach(&self, context: &Context<'_>, place: &DVector<f64>) -> bool {
        let [lower, upper] = self.domain.reach(context.last_sampled());
        (0..place.len()).all(|k| (lower[k] - 1e-12..=upper[k] + 1e-12).contains(&place[k]))
            && self
                .domain
                .walls_of_reach(context.last_sampled())
                .all(|wall| wall.normal.dot(place) <= wall.limit + 1e-12 * wall.normal.norm())
    }

    /// Picks the answer and the anchor by the fit as it stands.
    pub(super) fn judge(&mut self, context: &mut Context<'_>) -> Result<(), Stop> {
        self.posterior.surrogate.assume(&[]);
        self.look_ahead(context);
        self.pick_answer(context);
        context.unless_abandoned()?;
        (self.report, self.at_start) = (self.report(), self.fit(&self.record.start).values[0]);
        if context.problem().has_conditions() {
            // The answer is for the latest conditions, and the anchor for the next.
            let told = context.conditions_ahead()?.unwrap_or_default();
            self.posterior.surrogate.foresee(&told, self.margin.for_scatter);
            self.look_ahead(context);
        }
        if self.is_finite() || context.safe_set_mut().region_around(&self.anchor.point).is_none() {
            let allowed = self.anywhere(self.margin.for_answer());
            let can_reach = |placed: &Placed| self.can_reach(context, &placed.place);
            let answer = Some(&self.record.answer).filter(|it| can_reach(it));
            let anchor = match context.problem().has_conditions() {
                true => self.record.best(&allowed, can_reach).or(answer),
                false => answer.or_else(|| self.record.best(&allowed, can_reach)),
            };
            self.anchor = anchor.unwrap_or(&self.anchor).clone();
        } else if context.errors().plant_changes() {
            self.keep_a_proven_anchor(context);
        } else {
            self.leave_a_tight_anchor(context);
        }
        context.move_to(self.anchor.point.clone())
    }

    pub(super) fn pick_answer(&mut self, context: &Context<'_>) {
        if self.is_finite() {
            // No fit knows a setting better than its reading does.
            let accuracy = |row: usize| context.errors().declared_accuracy(row);
            let holds = |it: &&Placed| {
                (1..context.outputs()).all(|row| it.point.values[row] <= -accuracy(row))
            };
            let best = self
                .record
                .all()
                .filter(holds)
                .min_by(|a, b| a.point.values[0].total_cmp(&b.point.values[0]));
            self.record.answer = best.unwrap_or(&self.record.answer).clone();
            return;
        }
        for _ in 0..MOST_DRAFTS {
            let (allowed, record) = (self.anywhere(self.margin.for_answer()), &self.record);
            let fallback = || match self.is_moving() {
                true => record.safest(&allowed, |_| true),
                false => Some(&record.start).filter(|start| start.point.x == context.problem().x0),
            };
            let Some(best) = record.best(&allowed, |_| true).or_else(fallback) else { return };
            self.record.answer = best.clone();
            // A limit that no sample has come near lately may have come to the answer.
            let (place, margin) = (&self.record.answer.place, self.margin.for_answer());
            if !self.is_moving() || self.margin.vet_by(&mut self.posterior, place, margin) {
                return;
            }
        }
    }

    /// What the fit says of a sample. Where a formula has no value by the fit, its reading stands in.
    pub(super) fn fit(&self, Placed { point, place }: &Placed) -> Fit {
        let estimate = |row: usize| match self.posterior.estimate(row, place) {
            Estimate { mean, std } if (mean + std).is_finite() => (mean, std),
            _ => (point.values[row], point.errors[row]),
        };
        let (values, stds): (Vec<f64>, Vec<f64>) = (0..self.posterior.rows).map(estimate).unzip();
        let mut fit = Fit::new(values.into(), stds.into());
        fit.model = self.model.as_ref().map(|model| {
            let raw = model.values(self.posterior.surrogate.inputs(place).as_slice());
            let value =
                |row, _| self.posterior.goal.formulas.value(row, &point.x, &|output| raw[output]);
            DVector::from_fn(self.posterior.rows, value)
        });
        fit
    }

    /// What to report of the answer. A value whose error is systematic is given as it was read,
    /// which is what reading it again would show.
    fn report(&self) -> Fit {
        let (answer, mut fit) = (&self.record.answer, self.fit(&self.record.answer));
        // The likeliest hypothesis alone would vouch for a sensor that may yet prove to wander.
        let most = self.posterior.upper_bound(0, &answer.place, REPORTED_DEVIATIONS);
        if most.is_finite() {
            fit.stds[0] = fit.stds[0].max((most - fit.values[0]) / REPORTED_DEVIATIONS);
        }
        for row in (0..fit.values.len()).filter(|&row| self.margin.is_systematic[row]) {
            let reading = answer.point.values[row];
            let error = fit.stds[row].hypot(reading - fit.values[row]);
            (fit.values[row], fit.stds[row]) =
                (reading, if self.is_finite() { 0.0 } else { error });
        }
        fit
    }
}
