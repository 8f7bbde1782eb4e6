//! The oracle `expression`: formulas written in the configuration.

use serde::Deserialize;
use szoqq_core::expression::{Formula, Scope, shortened};
use szoqq_core::oracle::{
    Measurement, Oracle, OracleContext, OracleInfo, OracleSettings, Output, Outputs, Reply,
};
use szoqq_core::{Error, Result, describe, limits};
use toml::{Table, Value};

describe! {
    Oracle "expression": "Formulas in x1, x2, … or in the names of `problem.names`",
    "outputs" = "none": "A formula or a list of them for each name, with problem.objective",
    "objective" = "none": "Without outputs, the formula to minimize, such as \"0.1*x1^2 + x2\"",
    "constraints" = "[]": "Each \"a <= b\", \"a >= b\", or a formula that must be at most 0",
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Expression {
    outputs: Option<Table>,
    objective: Option<String>,
    #[serde(default)]
    constraints: Vec<String>,
}

struct Formulas {
    objective: Formula,
    constraints: Vec<Formula>,
    constraint_names: Vec<String>,
    stack: Vec<f64>,
}

/// Each output's name, its formulas, and whether it is a list.
struct Named {
    outputs: Vec<(String, Vec<Formula>, bool)>,
    /// The conditions that the formulas of a model take after the variables.
    conditions: Vec<String>,
}

#[typetag::deserialize(name = "expression")]
impl OracleSettings for Expression {
    fn open(&self, context: &OracleContext) -> Result<Box<dyn Oracle>> {
        let scope = Scope::new(context.variables, context.variable_names.as_deref());
        match (&self.outputs, &self.objective) {
            (None, Some(objective)) => Ok(Box::new(self.formulas(objective, &scope)?)),
            (Some(outputs), None) if self.constraints.is_empty() => {
                Ok(Box::new(Named::new(outputs, scope, context)?))
            }
            (Some(_), _) => Err(Error::setting(
                "oracle.outputs",
                "takes the place of objective and constraints; use problem.objective and problem.limits",
            )),
            (None, None) => {
                Err(Error::setting("oracle.objective", "is missing; give it, or oracle.outputs"))
            }
        }
    }
}

impl Expression {
    fn formulas(&self, objective: &str, scope: &Scope) -> Result<Formulas> {
        let (count, limit) = (self.constraints.len(), limits::CONSTRAINTS);
        if count > limit {
            let reason = format!("has {count} entries; the limit is {limit}");
            return Err(Error::setting("oracle.constraints", reason));
        }
        let constraints = self.constraints.iter().zip(1..).map(|(source, entry)| {
            let refuse = |it| Error::setting("oracle.constraints", format!("entry {entry}, {it}"));
            scope.constraint(source).map_err(refuse)
        });
        Ok(Formulas {
            objective: scope
                .value(objective)
                .map_err(|it| Error::setting("oracle.objective", it))?,
            constraints: constraints.collect::<Result<_>>()?,
            constraint_names: self.constraints.iter().map(|source| shortened(source)).collect(),
            stack: Vec::new(),
        })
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

impl Named {
    fn new(outputs: &Table, scope: Scope, context: &OracleContext) -> Result<Self> {
        let conditions = if context.is_model { context.conditions.clone() } else { Vec::new() };
        let scope = scope.with_inputs(&conditions);
        let output = |(name, value): (&String, &Value)| {
            let list = value.as_array().map(Vec::as_slice);
            let formulas = list.unwrap_or(std::slice::from_ref(value)).iter().map(|source| {
                let source =
                    source.as_str().ok_or("must be a formula in quotes, or a list of them");
                let formula = source.map_err(str::to_owned).and_then(|source| scope.value(source));
                formula.map_err(|fault| Error::setting(&format!("oracle.outputs.{name}"), fault))
            });
            Ok((name.clone(), formulas.collect::<Result<_>>()?, list.is_some()))
        };
        Ok(Self { outputs: outputs.iter().map(output).collect::<Result<_>>()?, conditions })
    }

    fn at(&self, x: &[f64]) -> Outputs {
        let stack = &mut Vec::new();
        let outputs = self.outputs.iter().map(|(name, formulas, is_list)| {
            let values: Vec<f64> = formulas.iter().map(|it| it.evaluate(x, stack)).collect();
            (name, if *is_list { Output::List(values) } else { Output::Number(values[0]) })
        });
        outputs.collect()
    }
}

impl Oracle for Named {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        Ok(Measurement::named(self.at(x)))
    }

    fn evaluate_under(&mut self, x: &[f64], conditions: &Outputs) -> Reply {
        let values = self.conditions.iter().map(|name| conditions.number(name).unwrap_or(f64::NAN));
        self.evaluate(&Vec::from_iter(x.iter().copied().chain(values)))
    }

    fn info(&self) -> OracleInfo {
        let mut info = OracleInfo::default();
        info.outputs = Some(self.at(&[]));
        info.simulated = true;
        info
    }
}
