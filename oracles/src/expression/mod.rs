//! The oracle `expression`: formulas written in the configuration.

mod formula;
mod lexer;
mod parser;
mod scope;

use serde::Deserialize;
use szoqq_core::oracle::{Measurement, Oracle, OracleContext, OracleInfo, OracleSettings, Reply};
use szoqq_core::{Error, Result, describe, limits, text};

use self::formula::Formula;
use self::lexer::Fault;
use self::scope::Scope;

/// The most characters of an expression that a name or a message repeats.
const SHOWN: usize = 60;

describe! {
    Oracle "expression": "Formulas in x1, x2, … or in the names of `problem.names`",
    "objective" = "required": "The formula to minimize, such as \"0.1*x1^2 + x2\"",
    "constraints" = "[]": "Each \"a <= b\", \"a >= b\", or a formula that must be at most 0",
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Expression {
    objective: String,
    #[serde(default)]
    constraints: Vec<String>,
}

struct Formulas {
    objective: Formula,
    constraints: Vec<Formula>,
    constraint_names: Vec<String>,
    stack: Vec<f64>,
}

#[typetag::deserialize(name = "expression")]
impl OracleSettings for Expression {
    fn open(&self, context: &OracleContext) -> Result<Box<dyn Oracle>> {
        let (count, limit) = (self.constraints.len(), limits::CONSTRAINTS);
        if count > limit {
            let reason = format!("has {count} entries; the limit is {limit}");
            return Err(Error::setting("oracle.constraints", reason));
        }
        let scope = Scope::new(context);
        let objective = parser::objective(&self.objective, &scope).map_err(|fault| {
            Error::setting("oracle.objective", pinpoint(&self.objective, &fault))
        })?;
        let constraints = self.constraints.iter().zip(1..).map(|(source, entry)| {
            parser::constraint(source, &scope).map_err(|fault| {
                let reason = format!("entry {entry}, {}", pinpoint(source, &fault));
                Error::setting("oracle.constraints", reason)
            })
        });
        Ok(Box::new(Formulas {
            objective,
            constraints: constraints.collect::<Result<_>>()?,
            constraint_names: self.constraints.iter().map(|source| shortened(source)).collect(),
            stack: Vec::new(),
        }))
    }
}

impl Oracle for Formulas {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        let mut value = |formula: &Formula| formula.evaluate(x, &mut self.stack);
        Ok(Measurement::new(value(&self.objective), self.constraints.iter().map(value).collect()))
    }

    fn info(&self) -> OracleInfo {
        let mut info = OracleInfo::default();
        info.constraints = Some(self.constraints.len());
        info.constraint_names = Some(self.constraint_names.clone());
        info.simulated = true;
        info
    }
}

/// The start of `source`, on one line.
fn shortened(source: &str) -> String {
    text::excerpt(&source.split_whitespace().take(SHOWN).collect::<Vec<_>>().join(" "), SHOWN)
}

/// The cause, over the text around it with a mark under the place.
fn pinpoint(source: &str, Fault { at, cause }: &Fault) -> String {
    let place = source[..*at].chars().count();
    let skipped = place.saturating_sub(SHOWN);
    let printable = |symbol: char| if symbol.is_control() { ' ' } else { symbol };
    let around: String = source.chars().skip(skipped).take(SHOWN + 16).map(printable).collect();
    let indent = " ".repeat(place - skipped);
    format!("character {}: {cause}\n    {around}\n    {indent}^", place + 1)
}
