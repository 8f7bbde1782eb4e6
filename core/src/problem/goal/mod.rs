//! `problem.objective` and `problem.limits`: from named outputs to the values that methods see.

mod binding;
mod conditions;
mod constants;
mod formulas;
mod noise;
mod positional;
pub(super) mod rows;

use std::collections::HashSet;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

pub(crate) use binding::Binding;
pub(crate) use conditions::complete;
pub(crate) use constants::bare;
pub use formulas::Formulas;
pub(crate) use noise::Carried;
pub(crate) use positional::Naming;
pub(crate) use rows::Row;

use crate::expression::{self, Scope};
use crate::oracle::Outputs;
use crate::problem::noise::NoiseSettings;
use crate::{Error, Result, limits};

/// The objective and the constraints at a point.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Values {
    /// The objective.
    pub objective: f64,
    /// The constraints.
    pub constraints: Vec<f64>,
}

/// The objective and the limits as the user wrote them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Statement {
    pub(crate) objective: String,
    pub(crate) limits: Vec<String>,
    /// The names that stand for variables. All others are outputs.
    pub(crate) variables: Vec<String>,
}

impl Statement {
    /// Whether both say the same, but for their spacing.
    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        let bare = |it: &Self| -> Vec<String> {
            let sources = it.limits.iter().chain([&it.objective]);
            sources.map(|source| source.split_whitespace().collect()).collect()
        };
        self.variables == other.variables && bare(self) == bare(other)
    }
}

/// A valid statement. How many constraints it makes depends on the lengths of the outputs, so it
/// is bound to those of the first reply that has values.
#[derive(Debug)]
pub(crate) struct Goal {
    pub statement: Statement,
    /// The outputs that it mentions, the objective's first, and then the other conditions.
    pub needed: Vec<String>,
    /// Those of them that act on the plant and cannot be set, in the user's order.
    pub conditions: Vec<String>,
    /// How many at the end of them nothing reads, as they are only there to be predicted.
    spare: usize,
    /// Those of them that a limit mentions.
    limited: HashSet<String>,
    /// The variables and constants that it mentions, which no output may be called after.
    reserved: HashSet<String>,
    noise: NoiseSettings,
    /// The relative accuracy that the oracle states.
    relative: Option<f64>,
    binding: OnceLock<Binding>,
}

impl PartialEq for Goal {
    fn eq(&self, other: &Self) -> bool {
        self.statement == other.statement
    }
}

impl Goal {
    pub(crate) fn new(statement: Statement) -> Result<Self> {
        if statement.limits.len() > limits::CONSTRAINTS {
            let reason = format!("has more than the limit of {} entries", limits::CONSTRAINTS);
            return Err(Error::setting("problem.limits", reason));
        }
        let scope = Scope::of_any_outputs(&statement.variables);
        let objective = scope.term(&statement.objective, 0);
        let mut terms = vec![objective.map_err(|it| Error::setting("problem.objective", it))?];
        let limits = statement.limits.iter().zip(1..);
        for (source, entry) in limits.filter(|it| rows::equality(it.0, &scope).is_none()) {
            let refuse = |it| Error::setting("problem.limits", format!("entry {entry}, {it}"));
            for side in expression::comparisons(source, &scope).map_err(refuse)?.concat() {
                terms.push(scope.term(side, 0).map_err(refuse)?);
            }
        }
        let mut seen = HashSet::new();
        let mentioned = terms.iter().flat_map(|term| &term.outputs);
        Ok(Self {
            needed: mentioned.filter(|name| seen.insert(*name)).cloned().collect(),
            limited: terms[1..].iter().flat_map(|term| term.outputs.iter().cloned()).collect(),
            reserved: terms.iter().flat_map(|term| term.others.iter().cloned()).collect(),
            statement,
            conditions: Vec::new(),
            spare: 0,
            noise: NoiseSettings::default(),
            relative: None,
            binding: OnceLock::new(),
        })
    }

    /// The same, for outputs with these errors.
    pub(crate) fn with_errors(self, noise: &NoiseSettings, relative: Option<f64>) -> Self {
        Self { noise: noise.clone(), relative, ..self }
    }

    pub(crate) fn binding(&self) -> Option<&Binding> {
        self.binding.get()
    }

    /// A binding in which each output is a number, for what is said before any reply.
    pub(crate) fn provisional(&self) -> std::result::Result<Binding, String> {
        Binding::new(self, &Outputs::from_iter(self.needed.iter().map(|name| (name, 0.0))))
    }

    /// Whether a limit reads the output `name`.
    pub(crate) fn is_limited(&self, name: &str) -> bool {
        self.limited.contains(name)
    }

    /// Binds it to the lengths of `outputs`, unless it is bound already.
    pub(crate) fn adopt(&self, outputs: &Outputs) -> std::result::Result<&Binding, String> {
        match self.binding() {
            Some(binding) => Ok(binding),
            None => Binding::new(self, outputs).map(|new| self.binding.get_or_init(|| new)),
        }
    }

    /// Why `outputs` cannot be the reply at `x`, whether or not they are finite.
    pub(crate) fn misfit(&self, x: &[f64], outputs: &Outputs) -> Option<String> {
        let lacks = |binding: &Binding| binding.gather(x, outputs).1;
        self.clash(x, outputs).or_else(|| match self.binding() {
            Some(binding) => lacks(binding),
            None => Binding::new(self, outputs)
                .map_or_else(Some, |new| lacks(&new).or_else(|| self.stray_noise(outputs))),
        })
    }

    /// The objective and the constraints, with the reason if they cannot be used. Those that can be
    /// worked out are there even then, as they may show the sample to be unsafe.
    pub(crate) fn read(&self, x: &[f64], outputs: &Outputs) -> (Option<Values>, Option<String>) {
        let Some(binding) = self.binding() else {
            let new = match Binding::new(self, outputs) {
                Ok(new) => new,
                Err(fault) => return (None, Some(fault)),
            };
            let (values, fault) = new.read(x, outputs);
            let fault = self.clash(x, outputs).or(fault);
            if fault.is_none() {
                self.binding.get_or_init(|| new);
            }
            return (Some(values), fault);
        };
        let (values, fault) = binding.read(x, outputs);
        (Some(values), self.clash(x, outputs).or(fault))
    }

    /// A limit on a setting must not pass for one on its measured namesake. An echo does no harm.
    fn clash(&self, x: &[f64], outputs: &Outputs) -> Option<String> {
        let (name, _) = outputs.iter().find(|&(name, output)| {
            let variable = || self.statement.variables.iter().zip(x).find(|it| it.0 == name);
            self.reserved.contains(name) && variable().is_none_or(|it| output.values() != [*it.1])
        })?;
        Some(format!(
            "`{name}` is an output, and also a variable or a constant; rename one of them"
        ))
    }
}
