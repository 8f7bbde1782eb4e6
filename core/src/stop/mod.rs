//! The end of a run, as a value that `?` carries out of a method.

mod certificate;

pub use certificate::Certificate;

use crate::{Error, Status};

/// Why a method or an estimator has to return. Pass it on with `?`.
#[derive(Debug)]
pub struct Stop(pub(crate) Box<Reason>);

#[derive(Debug)]
pub(crate) enum Reason {
    Ended(Status, String),
    Converged(Box<Certificate>, String),
    /// Input that only a sample could show to be wrong.
    Refused(String),
    /// The centre is not inside the limits, and `problem.restore` is to take it there.
    Outside,
    /// The replay asked for a point that the journal does not hold.
    Diverged,
    /// A run that knew of no safe setting was resumed, and only a sample can show the conditions.
    Resumed,
    /// A probe broke these rows. The method's context handles it.
    UnsafeProbe {
        rows: Vec<usize>,
        length: f64,
    },
    /// The oracle keeps failing at the probe with this displacement. The context handles it.
    FailedProbe(nalgebra::DVector<f64>),
    /// Nothing is left of a probe that is both safe and a move. The context handles it.
    NoRoom,
    /// The estimator has no finite bound on its error. The context handles it.
    NoBound,
}

impl Stop {
    /// Ends the run with `precision-limit`. The message should say what to change.
    pub fn precision_limit(message: impl Into<String>) -> Self {
        Self::ended(Status::PrecisionLimit, message)
    }

    /// Ends the run with `failed`, because a component cannot do its job.
    pub fn failed(message: impl Into<String>) -> Self {
        Self::ended(Status::Failed, message)
    }

    /// Ends the run with `unsafe-sample`. The message should say what broke, and what to change.
    pub fn unsafe_sample(message: impl Into<String>) -> Self {
        Self::ended(Status::UnsafeSample, message)
    }

    /// Ends the run with `oracle-failed`. Resuming it tries the oracle again.
    pub fn oracle_failed(message: impl Into<String>) -> Self {
        Self::ended(Status::OracleFailed, message)
    }

    /// Ends the run with `interrupted`.
    pub fn interrupted() -> Self {
        Self::ended(Status::Interrupted, "Interrupted; resume the run to go on.")
    }

    /// The status that the run is to end with, unless this is a refusal or the run goes on.
    pub fn status(&self) -> Option<Status> {
        match *self.0 {
            Reason::Ended(status, _) => Some(status),
            Reason::Converged(..) => Some(Status::Converged),
            _ => None,
        }
    }

    pub(crate) fn ended(status: Status, message: impl Into<String>) -> Self {
        Reason::Ended(status, message.into()).into()
    }
}

impl From<Reason> for Stop {
    fn from(reason: Reason) -> Self {
        Self(Box::new(reason))
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        match error {
            Error::Refused(message) => Reason::Refused(message).into(),
            failed => Self::failed(failed.to_string()),
        }
    }
}
