//! The user's rough model as the trend of the fit, which then only has to learn how the plant differs.
//!
//! A search asks at many points and a model may be slow, so its values and slopes are remembered.

use std::cell::RefCell;
use std::collections::{HashMap, VecDeque};
use std::rc::Rc;

use nalgebra::{DMatrix, DVector};
use szoqq_core::method::{ModelFault, RoughModel};
use szoqq_surrogate::Trend;

use super::chart::Chart;
use super::conditions::Condition;
use super::domain::Domain;

/// The most values, and the most places with slopes, that are remembered.
const MOST_VALUES: usize = 1 << 19;
const MOST_TANGENTS: usize = 12;

/// A model is given up once it has failed at more points than this, and at half of all.
const FAILURES_ALLOWED: usize = 8;

pub(super) struct Model<'m> {
    model: &'m dyn RoughModel,
    chart: Chart,
    conditions: Vec<Condition>,
    bounds: [DVector<f64>; 2],
    /// The length of differences. It is long, since a model's values may be rounded.
    step: f64,
    /// The raw outputs at the place 0, with NaN for those that the model lacks.
    origin: DVector<f64>,
    memory: RefCell<Memory>,
}

#[derive(Default)]
struct Memory {
    values: HashMap<Vec<u64>, Rc<DVector<f64>>>,
    tangents: VecDeque<Rc<Tangent>>,
    points: usize,
    failures: usize,
    fault: Option<ModelFault>,
}

/// The first and second derivatives along each variable, with a column for each output.
struct Tangent {
    place: DVector<f64>,
    values: Rc<DVector<f64>>,
    slopes: DMatrix<f64>,
    bends: DMatrix<f64>,
}

impl Trend for Model<'_> {
    fn has(&self, output: usize) -> bool {
        !self.origin[output].is_nan()
    }

    /// Where the model fails, its nearest tangent stands in.
    fn changes(&self, place: &[f64]) -> Rc<DVector<f64>> {
        let (memory, outputs) = (&mut *self.memory.borrow_mut(), self.origin.len());
        let key: Vec<u64> = place.iter().map(|it| it.to_bits()).collect();
        if let Some(known) = memory.values.get(&key) {
            return known.clone();
        }
        let mut changes = DVector::repeat(outputs, f64::NAN);
        if memory.fault.is_none() {
            memory.points += 1;
            match self.ask(place, outputs) {
                Ok(values) => changes = values - &self.origin,
                Err(fault) => {
                    memory.failures += 1;
                    let is_rare = memory.failures <= FAILURES_ALLOWED.max(memory.points / 2);
                    memory.fault =
                        Some(fault).filter(|it| !(is_rare && matches!(it, ModelFault::Here(_))));
                }
            }
        }
        let place = DVector::from_column_slice(place);
        let nearest = memory.nearest(&place);
        for (output, change) in changes.iter_mut().enumerate().filter(|(_, it)| !it.is_finite()) {
            let along = |it: &Rc<Tangent>| {
                it.values[output] + it.slopes.column(output).dot(&(&place - &it.place))
            };
            *change = nearest.as_ref().map_or(0.0, along);
        }
        if memory.values.len() * (outputs + place.len()) > MOST_VALUES {
            memory.values.clear();
        }
        memory.values.entry(key).or_insert(Rc::new(changes)).clone()
    }

    fn gradient(&self, output: usize, place: &DVector<f64>) -> DVector<f64> {
        let near = self.tangent(place);
        near.slopes.column(output) + near.bends.column(output).component_mul(&(place - &near.place))
    }

    /// Off the diagonal it is the least that explains how the slopes have changed from place to place.
    fn hessian(&self, outputs: &[(usize, f64)], place: &DVector<f64>) -> DMatrix<f64> {
        let sum = |of: &DMatrix<f64>| {
            outputs
                .iter()
                .fold(place * 0.0, |sum, &(output, weight)| sum + of.column(output) * weight)
        };
        let near = self.tangent(place);
        let (slopes, bends) = (sum(&near.slopes), sum(&near.bends));
        let mut hessian = DMatrix::from_diagonal(&bends);
        for other in self.memory.borrow().tangents.iter().filter(|it| it.place != near.place) {
            let step = &other.place - &near.place;
            let miss = (sum(&other.slopes) - &slopes - &hessian * &step) / step.norm_squared();
            hessian += &miss * step.transpose() + &step * miss.transpose();
            hessian.ger(-miss.dot(&step) / step.norm_squared(), &step, &step, 1.0);
        }
        hessian.set_diagonal(&bends);
        hessian
    }
}

impl<'m> Model<'m> {
    pub(super) fn new(
        model: &'m dyn RoughModel,
        domain: &Domain,
        conditions: &[Condition],
        outputs: usize,
    ) -> Result<Self, ModelFault> {
        let inputs = domain.lower.len() + conditions.len();
        let bounds = [(&domain.lower, f64::NEG_INFINITY), (&domain.upper, f64::INFINITY)];
        let model = Self {
            model,
            chart: domain.chart.clone(),
            conditions: conditions.to_vec(),
            bounds: bounds.map(|(bounds, open)| bounds.clone().resize_vertically(inputs, open)),
            step: domain.first_radius,
            origin: DVector::zeros(0),
            memory: RefCell::default(),
        };
        Ok(Self { origin: model.ask(&vec![0.0; inputs], outputs)?, ..model })
    }

    /// Why the model should no longer be used, if there is a reason.
    pub(super) fn take_fault(&self) -> Option<ModelFault> {
        self.memory.borrow_mut().fault.take()
    }

    /// The raw outputs at `place`.
    pub(super) fn values(&self, place: &[f64]) -> DVector<f64> {
        &self.origin + &*self.changes(place)
    }

    /// The values at `inputs`, with a second try if the first fails.
    fn ask(&self, inputs: &[f64], outputs: usize) -> Result<DVector<f64>, ModelFault> {
        let (x, conditions) = (
            self.chart.point(inputs),
            self.conditions.iter().zip(&inputs[self.chart.axes.len()..]),
        );
        let conditions = Vec::from_iter(conditions.map(|(it, input)| it.origin + input * it.width));
        let values = match self.model.outputs_under(&x, &conditions) {
            Err(ModelFault::Here(_)) => self.model.outputs_under(&x, &conditions)?,
            other => other?,
        };
        if values.len() != outputs {
            let cause = format!("it has {} constraints, not {}", values.len() - 1, outputs - 1);
            Err(ModelFault::Everywhere(cause))
        } else if values.iter().all(|it| it.is_nan()) {
            Err(ModelFault::Here("its values are not finite".to_owned()))
        } else {
            Ok(values)
        }
    }

    fn tangent(&self, place: &DVector<f64>) -> Rc<Tangent> {
        let Self { bounds: [lower, upper], step, .. } = self;
        let nearest = self.memory.borrow().nearest(place);
        if let Some(near) = nearest.filter(|it| (&it.place - place).norm() <= 2.0 * step) {
            return near;
        }
        let values = self.changes(place.as_slice());
        let mut slopes = DMatrix::zeros(place.len(), values.len());
        let mut bends = slopes.clone();
        for j in 0..place.len() {
            let length = step.min(0.25 * (upper[j] - lower[j]));
            let [a, b] = match (place[j] - length >= lower[j], place[j] + length <= upper[j]) {
                (true, true) => [length, -length],
                (true, false) => [-length, -2.0 * length],
                (false, _) => [length, 2.0 * length],
            };
            let [to_a, to_b] = [a, b].map(|offset| {
                let mut moved = place.clone();
                moved[j] += offset;
                (&*self.changes(moved.as_slice()) - &*values) / offset
            });
            let half_bend = (&to_a - to_b) / (a - b);
            slopes.row_mut(j).tr_copy_from(&(to_a - &half_bend * a));
            bends.row_mut(j).tr_copy_from(&(half_bend * 2.0));
        }
        let tangent = Rc::new(Tangent { place: place.clone(), values, slopes, bends });
        let tangents = &mut self.memory.borrow_mut().tangents;
        tangents.drain(..tangents.len().saturating_sub(MOST_TANGENTS - 1));
        tangents.push_back(tangent.clone());
        tangent
    }
}

impl Memory {
    fn nearest(&self, place: &DVector<f64>) -> Option<Rc<Tangent>> {
        let distance = |it: &Tangent| (&it.place - place).norm();
        self.tangents.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).cloned()
    }
}
