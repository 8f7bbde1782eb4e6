//! `[model]`: an oracle that is free to call and roughly right. Its values are never samples.

use std::cell::RefCell;

use nalgebra::DVector;

use crate::limits::NO_VALUE;
use crate::oracle::{Failure, Measurement, Oracle, OracleInfo, Outputs};
use crate::problem::goal::Naming;
use crate::{Error, Problem, Result, Stop};

/// The user's model of the plant.
pub trait RoughModel {
    /// The objective (to minimize) and the measured constraints at `x`, in the user's variables.
    /// An output that the model lacks there is NaN.
    fn values(&self, x: &[f64]) -> std::result::Result<DVector<f64>, ModelFault>;

    /// The same in the raw outputs of a [`Reading`](super::Reading).
    fn outputs(&self, x: &[f64]) -> std::result::Result<DVector<f64>, ModelFault> {
        self.values(x)
    }

    /// The same under `conditions`, in the order of `problem.conditions`. Each of those that is
    /// not NaN comes back as its own raw output.
    fn outputs_under(
        &self,
        x: &[f64],
        _conditions: &[f64],
    ) -> std::result::Result<DVector<f64>, ModelFault> {
        self.outputs(x)
    }
}

/// Why a model has no values.
#[derive(Debug)]
#[non_exhaustive]
pub enum ModelFault {
    /// It has none for this point.
    Here(String),
    /// It is of no use at any point.
    Everywhere(String),
    /// The run has been interrupted, or its time is up.
    Stop(Stop),
}

pub(crate) struct Opened<'a> {
    oracle: RefCell<Box<dyn Oracle + 'a>>,
    /// With the model's own names for its values.
    problem: Problem,
    pub patience: Box<dyn Fn() -> std::result::Result<(), Stop>>,
}

impl<'a> Opened<'a> {
    /// Refuses an `oracle` that cannot be a model of `problem`, as far as it says.
    pub(crate) fn new(oracle: Box<dyn Oracle + 'a>, problem: &Problem) -> Result<Self> {
        let info = oracle.info();
        check_fit(&info, problem).map_err(|reason| Error::setting("model", reason))?;
        let mut problem = problem.clone();
        // A function that stands in for the plant's oracle goes by the same names.
        if let Some(goal) = &problem.goal
            && (info.output_names.is_some() || info.constraint_names.is_some())
        {
            problem.naming = Naming::new(&info, goal)?;
        }
        Ok(Self { oracle: RefCell::new(oracle), problem, patience: Box::new(|| Ok(())) })
    }
}

fn check_fit(info: &OracleInfo, problem: &Problem) -> std::result::Result<(), String> {
    let constraints = problem.constraints.filter(|_| problem.goal.is_none());
    let counts = [
        ("variables", info.variables, Some(problem.variables())),
        ("constraints", info.constraints, constraints),
    ];
    for (what, of_model, of_plant) in counts {
        if let Some((given, needed)) = of_model.zip(of_plant).filter(|(a, b)| a != b) {
            return Err(format!("has {given} {what}, but the problem has {needed}"));
        }
    }
    if info.by_hand {
        Err("is called many times a sample, so it cannot be manual".into())
    } else {
        Ok(())
    }
}

impl Opened<'_> {
    fn ask(&self, x: &[f64], conditions: &Outputs) -> std::result::Result<Measurement, ModelFault> {
        (self.patience)().map_err(ModelFault::Stop)?;
        let reply = match self.problem.has_conditions() {
            true => self.oracle.borrow_mut().evaluate_under(x, conditions),
            false => self.oracle.borrow_mut().evaluate(x),
        };
        reply.map_err(|failure| match failure {
            Failure::Sample(cause) | Failure::Tripped(cause) => {
                ModelFault::Here(cause.replace("(oracle.", "(model."))
            }
            Failure::Interrupted => ModelFault::Stop(Stop::interrupted()),
            failure => ModelFault::Everywhere(failure.to_string().replace("(oracle.", "(model.")),
        })
    }
}

fn unless_failed(values: impl IntoIterator<Item = f64>) -> DVector<f64> {
    let value = |it: f64| if it.abs() < NO_VALUE { it } else { f64::NAN };
    DVector::from_vec(values.into_iter().map(value).collect())
}

impl RoughModel for Opened<'_> {
    fn values(&self, x: &[f64]) -> std::result::Result<DVector<f64>, ModelFault> {
        let reply = self.ask(x, &Outputs::default())?;
        let (objective, constraints) = match self.problem.binding() {
            Some(binding) => {
                let (values, fault) = binding.read(x, &self.problem.naming.outputs(reply));
                let has_any =
                    values.constraints.iter().chain([&values.objective]).any(|it| it.is_finite());
                if let Some(fault) = fault.filter(|_| !has_any) {
                    return Err(ModelFault::Here(fault));
                }
                (values.objective, values.constraints)
            }
            None if reply.outputs.is_some() => {
                let cause = "it names its outputs, which needs problem.objective";
                return Err(ModelFault::Everywhere(cause.to_owned()));
            }
            None => (reply.objective, reply.constraints),
        };
        let values = [self.problem.sense() * objective].into_iter().chain(constraints);
        Ok(unless_failed(values))
    }

    fn outputs(&self, x: &[f64]) -> std::result::Result<DVector<f64>, ModelFault> {
        self.outputs_under(x, &[])
    }

    fn outputs_under(
        &self,
        x: &[f64],
        conditions: &[f64],
    ) -> std::result::Result<DVector<f64>, ModelFault> {
        let Some(binding) = self.problem.binding() else { return self.values(x) };
        let conditions = self.problem.named_conditions(conditions);
        let outputs = self.problem.naming.outputs(self.ask(x, &conditions)?);
        let mut raw = binding.raw(&outputs);
        if raw.iter().all(|value| value.is_nan())
            && let (_, Some(fault)) = binding.read(x, &outputs)
        {
            return Err(ModelFault::Here(fault));
        }
        for (name, value) in conditions.iter() {
            binding.place_of(name).into_iter().for_each(|place| raw[place] = value.values()[0]);
        }
        Ok(unless_failed(raw))
    }
}
