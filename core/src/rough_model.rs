//! `[model]`: an oracle that is free to call and roughly right. Its values are never samples.

use std::cell::RefCell;

use nalgebra::DVector;

use crate::goal::Naming;
use crate::method::Context;
use crate::oracle::{Failure, Oracle, OracleInfo};
use crate::{Error, Problem, Result, Stop};

/// Simulators say that they have failed with numbers such as 1e20.
const NO_VALUE: f64 = 1e19;

/// The user's model of the plant.
pub trait RoughModel {
    /// The objective (to minimize) and the measured constraints at `x`, in the user's variables.
    /// An output that the model lacks there is NaN.
    fn values(&self, x: &[f64]) -> std::result::Result<DVector<f64>, ModelFault>;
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

impl<'a> Context<'a> {
    /// The user's rough model, if there is one. It is free to call, and proves nothing.
    pub fn model(&self) -> Option<&'a dyn RoughModel> {
        self.safe_set().sampler.model
    }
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

impl RoughModel for Opened<'_> {
    fn values(&self, x: &[f64]) -> std::result::Result<DVector<f64>, ModelFault> {
        (self.patience)().map_err(ModelFault::Stop)?;
        let reply = self.oracle.borrow_mut().evaluate(x).map_err(|failure| match failure {
            Failure::Sample(cause) => ModelFault::Here(cause.replace("(oracle.", "(model.")),
            Failure::Interrupted => ModelFault::Stop(Stop::interrupted()),
            failure => ModelFault::Everywhere(failure.to_string().replace("(oracle.", "(model.")),
        })?;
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
        Ok(DVector::from_vec(
            values.map(|it| if it.abs() < NO_VALUE { it } else { f64::NAN }).collect(),
        ))
    }
}

/// An oracle speaks of its table as `oracle`, also where it stands under `model`.
pub(crate) fn as_of_model(error: Error) -> Error {
    match error {
        Error::Refused(message) => Error::Refused(match message.strip_prefix("oracle") {
            Some(rest) => format!("model{rest}"),
            None => format!("model: {message}"),
        }),
        error => error,
    }
}
