//! The state of a run: how it is built from the readings, and how the answer follows from it.

use std::cell::RefCell;
use std::rc::Rc;

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::{Context, Fit, ModelFault, Point, RoughModel};
use szoqq_surrogate::{ErrorKind, Estimate, Setup, SurrogateSettings, Trend};

use super::acquisition::{Acquisition, AcquisitionSettings, ForProof};
use super::allowed::Allowed;
use super::dials::Dials;
use super::domain::Domain;
use super::hazards::Hazards;
use super::margin::{Clock, Margin};
use super::model::Model;
use super::posterior::Posterior;
use super::priors::{Values, priors};
use super::record::{Placed, Record};
use super::scrutiny::Scrutiny;
use super::target::Target;

/// With a model or a history, the first ball is so many times as large.
const INFORMED_RADII: f64 = 3.0;

/// An answer is picked, and a plan drafted, up to this often until one holds with no short cut.
pub(super) const MOST_DRAFTS: usize = 3;

/// The components that the configuration has chosen.
pub(super) struct Parts<'s> {
    pub surrogate: &'s dyn SurrogateSettings,
    pub acquisition: &'s dyn AcquisitionSettings,
}

/// What the fit is given besides the readings.
#[derive(Clone, Copy)]
pub(super) struct Grounds<'m> {
    pub values: Values,
    pub model: Option<&'m dyn RoughModel>,
    /// Whether the plant drifts, as declared or as the samples have shown.
    pub drifts: bool,
}

pub(super) struct Search<'m> {
    pub grounds: Grounds<'m>,
    pub domain: Domain,
    pub model: Option<Rc<Model<'m>>>,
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
    pub target: Option<Target>,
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
    /// Fits the readings at hand and the history, with each variable counted in its `width`.
    pub(super) fn begin(
        context: &mut Context<'_>,
        parts: &Parts<'_>,
        grounds: Grounds<'m>,
        width: DVector<f64>,
    ) -> Result<Self, ModelFault> {
        let (domain, formulas) = (Domain::new(context, width), context.formulas());
        let model =
            grounds.model.map(|it| Model::new(it, &domain, formulas.outputs()).map(Rc::new));
        let model = model.transpose()?;
        let now = context.safe_set_mut().horizon();
        let times = Vec::from_iter(context.readings().filter_map(|reading| reading.time));
        let [first, last] = [times.first(), times.last()].map(|it| it.map_or(now, |&it| it));
        let clock =
            Clock { now, last, interval: ((now - first) / times.len().max(1) as f64).max(1e-6) };

        let trend = model.clone().map(|model| model as Rc<dyn Trend>);
        let priors =
            priors(context, grounds.values, grounds.drifts, trend.as_deref(), clock.interval);
        let history = super::history::usable_rows(context, &domain, &priors);
        let is_noisy = Vec::from_iter(
            priors.iter().map(|prior| prior.error == ErrorKind::Random || grounds.drifts),
        );
        let mut setup = Setup::new(context.dimension(), priors);
        setup.trend = trend;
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
                surrogate: parts.surrogate.build(setup),
                chart: domain.chart.clone(),
                scatter: vec![0.0; formulas.outputs()],
                formulas,
                rows,
            },
            record: Record::new(start.map_or(anchor.clone(), placed), anchor.clone()),
            radius: domain.first_radius * if is_informed { INFORMED_RADII } else { 1.0 },
            rules: RefCell::new((parts.acquisition.build(context.seed()), ForProof::default())),
            hazards: Hazards::default(),
            scrutiny: Scrutiny::default(),
            target: None,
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
        search.catch_up(context, history, first);
        Ok(search)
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
        let is_finite = self.is_finite();
        self.margin.update(context, &mut self.posterior, &self.anchor.place, self.clock, is_finite);
    }

    /// The places that the next sample may go to.
    pub(super) fn allowed(&self, context: &Context<'_>) -> Allowed<'_> {
        let (domain, centre) = (&self.domain, &self.anchor.place);
        let (last, radius) =
            (domain.place(context.last_sampled()), self.radius.min(self.hazards.radius(centre)));
        let least = domain.dials.as_ref().map_or(0.0, |dials| dials.steps.max());
        Allowed {
            centre: centre.clone(),
            radius,
            lower: (last.sup(centre) - &domain.max_step).sup(&domain.lower).inf(centre),
            upper: (last.inf(centre) + &domain.max_step).inf(&domain.upper).sup(centre),
            planes: [domain.planes.clone(), self.hazards.walls(centre, radius, least)].concat(),
            ..self.anywhere((self.margin.deviations, self.margin.clearance.clone()))
        }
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
        self.domain.within_reach(&self.domain.place(context.last_sampled()), place)
    }

    /// Picks the answer and the anchor by the fit as it stands.
    pub(super) fn judge(&mut self, context: &mut Context<'_>) -> Result<(), Stop> {
        self.look_ahead(context);
        self.pick_answer(context);
        if self.is_finite() || context.safe_set_mut().region_around(&self.anchor.point).is_none() {
            let allowed = self.anywhere(self.margin.for_answer());
            let can_reach = |placed: &Placed| self.can_reach(context, &placed.place);
            let answer = Some(&self.record.answer).filter(|it| can_reach(it));
            let anchor = answer.or_else(|| self.record.best(&allowed, can_reach));
            self.anchor = anchor.unwrap_or(&self.anchor).clone();
        } else if context.errors().drifts() {
            self.keep_a_proven_anchor(context);
        }
        context.move_to(self.anchor.point.clone())
    }

    fn pick_answer(&mut self, context: &Context<'_>) {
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
            let fallback = || match self.grounds.drifts {
                true => record.safest(&allowed, |_| true),
                false => Some(&record.start).filter(|start| start.point.x == context.problem().x0),
            };
            let Some(best) = record.best(&allowed, |_| true).or_else(fallback) else { return };
            self.record.answer = best.clone();
            // A limit that no sample has come near lately may have come to the answer.
            let (place, margin) = (&self.record.answer.place, self.margin.for_answer());
            if !self.grounds.drifts || self.margin.vet_by(&mut self.posterior, place, margin) {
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
            let raw = model.values(place.as_slice());
            let value =
                |row, _| self.posterior.formulas.value(row, &point.x, &|output| raw[output]);
            DVector::from_fn(self.posterior.rows, value)
        });
        fit
    }

    /// What to report of the answer. A value whose error is systematic is given as it was read,
    /// which is what reading it again would show.
    pub(super) fn report(&self) -> Fit {
        let (answer, mut fit) = (&self.record.answer, self.fit(&self.record.answer));
        for row in (0..fit.values.len()).filter(|&row| self.margin.is_systematic[row]) {
            let reading = answer.point.values[row];
            let error = fit.stds[row].hypot(reading - fit.values[row]);
            (fit.values[row], fit.stds[row]) =
                (reading, if self.is_finite() { 0.0 } else { error });
        }
        fit
    }
}
