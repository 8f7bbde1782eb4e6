//! The `[problem]` table and its validation.

use serde::Deserialize;

use super::Problem;
use super::known::KnownLimits;
use super::linear::LinearSettings;
use crate::config::{PerItem, check_length};
use crate::oracle::OracleInfo;
use crate::problem::goal::{Goal, Naming, Statement};
use crate::table::Decimal;
use crate::{Error, Result, limits};

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ProblemSettings {
    pub x0: Option<Vec<f64>>,
    lower: Option<PerItem>,
    upper: Option<PerItem>,
    pub names: Option<Vec<String>>,
    constraint_names: Option<Vec<String>>,
    pub scale: Option<PerItem>,
    max_step: Option<PerItem>,
    pub resolution: Option<PerItem>,
    pub maximize: bool,
    pub restore: bool,
    #[serde(deserialize_with = "one_or_more")]
    log: Option<Vec<String>>,
    pub objective: Option<String>,
    #[serde(deserialize_with = "one_or_more")]
    limits: Option<Vec<String>>,
    #[serde(deserialize_with = "names")]
    pub conditions: Vec<String>,
    pub history: Option<toml::Value>,
    pub history_decimal: Option<Decimal>,
    linear_objective: Option<Vec<f64>>,
    linear_constraints: Vec<LinearSettings>,
}

impl ProblemSettings {
    /// The objective and the limits, if they are stated by name.
    pub(crate) fn goal(&self, variables: &[String]) -> Result<Option<Goal>> {
        let Some(objective) = self.objective.clone() else {
            let reason = "needs problem.objective, the output to optimize";
            return match (&self.limits, &self.conditions[..]) {
                (Some(_), _) => Err(Error::setting("problem.limits", reason)),
                (None, [_, ..]) => Err(Error::setting("problem.conditions", reason)),
                (None, []) => Ok(None),
            };
        };
        let (limits, variables) = (self.limits.clone().unwrap_or_default(), variables.to_vec());
        Goal::new(Statement { objective, limits, variables })?.under(&self.conditions).map(Some)
    }

    /// The names of the variables, if anything but a history says how many there are.
    pub(crate) fn variable_names(&self, info: &OracleInfo) -> Option<Vec<String>> {
        let listed = [&self.lower, &self.upper, &self.scale].into_iter().flatten();
        let count = self.x0.as_ref().or(info.x0.as_ref()).map(Vec::len).or(info.variables);
        let count = count.or(listed.filter_map(PerItem::count).next());
        let numbered = count.map(|count| (1..=count).map(|j| format!("x{j}")).collect());
        self.names.clone().or(info.variable_names.clone()).or(numbered)
    }

    /// The names of the constraints, if their number is known or `implied`.
    pub(crate) fn constraint_names(
        &self,
        info: &OracleInfo,
        implied: Option<usize>,
    ) -> Option<Vec<String>> {
        let count = info.constraints.or(implied).map(|count| count.min(limits::CONSTRAINTS));
        let numbered = count.map(|count| (1..=count).map(|i| format!("c{i}")).collect());
        self.constraint_names.clone().or(info.constraint_names.clone()).or(numbered)
    }

    /// The problem, but for its [`goal`](Self::goal).
    pub(crate) fn resolve(&self, info: &OracleInfo) -> Result<Problem> {
        let x0 = self.start(info)?;
        let d = x0.len();
        let variable_names = match self.names.clone().or(info.variable_names.clone()) {
            Some(names) => distinct("problem.names", names, d)?,
            None => (1..=d).map(|j| format!("x{j}")).collect(),
        };
        let lower =
            bound("problem.lower", &self.lower, &info.lower, d, f64::NEG_INFINITY, f64::max)?;
        let upper = bound("problem.upper", &self.upper, &info.upper, d, f64::INFINITY, f64::min)?;
        for (j, name) in variable_names.iter().enumerate() {
            let (x, low, high) = (x0[j], lower[j], upper[j]);
            if low > high {
                let reason = format!("is {low} for {name}, above its upper bound {high}");
                return Err(Error::setting("problem.lower", reason));
            } else if x < low || x > high {
                let reason = format!("{name} is {x}, outside its bounds [{low}, {high}]");
                return Err(Error::setting("problem.x0", reason));
            }
        }

        let constraint_names = self.constraint_names.clone().or(info.constraint_names.clone());
        let constraints = info.constraints.or(constraint_names.as_ref().map(Vec::len));
        if let (Some(names), Some(m)) = (&constraint_names, constraints) {
            check_length("problem.constraint_names", names.len(), m, "constraint")?;
        }
        if constraints.unwrap_or(0) + self.linear_constraints.len() > limits::CONSTRAINTS {
            let reason = format!("has more than the limit of {} constraints", limits::CONSTRAINTS);
            return Err(Error::setting("problem", reason));
        }
        if let Some(gradient) = &self.linear_objective {
            check_length("problem.linear_objective", gradient.len(), d, "variable")?;
            check_finite("problem.linear_objective", gradient)?;
        }
        let stated = self.limits.as_deref().unwrap_or_default();
        let (known, mut linear_constraints) = KnownLimits::read(stated, &variable_names);
        for (index, entry) in self.linear_constraints.iter().enumerate() {
            linear_constraints.extend(entry.rows(index, &x0)?);
        }

        let (scale, largest_scale) = match &self.scale {
            Some(scale) => {
                let scale = positive("problem.scale", scale, d)?;
                check_finite("problem.scale", &scale)?;
                (scale.clone(), scale)
            }
            None => (0..d).map(|j| guess_scale(x0[j], upper[j] - lower[j])).unzip(),
        };
        let max_step = self.max_step.as_ref().unwrap_or(&PerItem::All(f64::INFINITY));
        let mut problem = Problem {
            log: self.log.as_ref().map(|log| logarithmic(log, &variable_names, &x0)).transpose()?,
            resolution: vec![0.0; d],
            max_step: positive("problem.max_step", max_step, d)?,
            constraint_names: constraint_names.unwrap_or_default(),
            maximize: self.maximize,
            restore: self.restore,
            linear_objective: self.linear_objective.clone(),
            x0,
            lower,
            upper,
            variable_names,
            constraints,
            scale,
            largest_scale,
            linear_constraints,
            linear_entries: self.linear_constraints.len(),
            equalities: Default::default(),
            known,
            notices: Vec::new(),
            goal: None,
            workers: 1,
            is_timed: false,
            is_presumed: false,
            naming: Naming::default(),
        };
        self.resolution.iter().try_for_each(|steps| problem.set_resolution(steps))?;
        problem.admit_start()?;
        problem.eliminate()?;
        problem.move_start_to_known_limits();
        Ok(problem)
    }

    fn start(&self, info: &OracleInfo) -> Result<Vec<f64>> {
        let refuse = |reason: &str| Err(Error::setting("problem.x0", reason));
        let Some(x0) = self.x0.as_ref().or(info.x0.as_ref()) else {
            return refuse("is required: a strictly feasible start, such as x0 = [0.9, 0.9]");
        };
        if x0.is_empty() {
            return refuse("needs at least one variable");
        } else if x0.len() > limits::VARIABLES {
            return refuse(&format!(
                "has {} variables; the limit is {}",
                x0.len(),
                limits::VARIABLES
            ));
        }
        check_length(
            "problem.x0",
            x0.len(),
            info.variables.unwrap_or(x0.len()),
            "variable of the oracle",
        )?;
        check_finite("problem.x0", x0)?;
        Ok(x0.clone())
    }
}

/// A single limit needs no brackets.
fn one_or_more<'de, D: serde::Deserializer<'de>>(
    source: D,
) -> std::result::Result<Option<Vec<String>>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a list of limits, such as [\"temperature <= 80\"]")]
    enum Limits {
        One(String),
        More(Vec<String>),
    }
    Ok(Some(match Limits::deserialize(source)? {
        Limits::One(limit) => vec![limit],
        Limits::More(limits) => limits,
    }))
}

/// Nor does a single condition.
fn names<'de, D: serde::Deserializer<'de>>(
    source: D,
) -> std::result::Result<Vec<String>, D::Error> {
    let expected = "expected a list of the names of outputs, such as [\"ambient\"]";
    one_or_more(source)
        .map(Option::unwrap_or_default)
        .map_err(|_| serde::de::Error::custom(expected))
}

/// The least and the most that a variable's size is likely to be. A start near 0 and bounds of
/// ±1e9 may both be incidental, and a scale that is too large is the one that does harm.
fn guess_scale(start: f64, range: f64) -> (f64, f64) {
    let size = if start.abs() > 1e-100 { start.abs() } else { 1.0 };
    let most = if range > 0.0 && range < 1e15 { range } else { size.max(1.0) };
    // Sizes further apart than the digits of a number cannot share a step.
    (size.min(most).max(0.1 * f64::EPSILON * most), most)
}

/// The tighter of the user's bound and the oracle's.
fn bound(
    key: &str,
    given: &Option<PerItem>,
    known: &Option<Vec<f64>>,
    variables: usize,
    none: f64,
    tighter: fn(f64, f64) -> f64,
) -> Result<Vec<f64>> {
    let given = given.as_ref().unwrap_or(&PerItem::All(none)).expand(key, variables, "variable")?;
    if given.iter().any(|limit| limit.is_nan()) {
        return Err(Error::setting(key, format!("holds NaN; write {none} for no bound")));
    }
    let Some(known) = known else { return Ok(given) };
    check_length("oracle (its bounds)", known.len(), variables, "variable")?;
    Ok(given.iter().zip(known).map(|(&a, &b)| tighter(a, b)).collect())
}

fn positive(key: &str, setting: &PerItem, variables: usize) -> Result<Vec<f64>> {
    match setting.numbers().iter().find(|number| number.is_nan() || **number <= 0.0) {
        Some(number) => Err(Error::setting(key, format!("must be above 0, not {number}"))),
        None => setting.expand(key, variables, "variable"),
    }
}

fn check_finite(key: &str, numbers: &[f64]) -> Result<()> {
    match numbers.iter().position(|number| !number.is_finite()) {
        Some(j) => Err(Error::setting(
            key,
            format!("entry {} is {}, but must be finite", j + 1, numbers[j]),
        )),
        None => Ok(()),
    }
}

fn distinct(key: &str, names: Vec<String>, variables: usize) -> Result<Vec<String>> {
    check_length(key, names.len(), variables, "variable")?;
    match names.iter().enumerate().find(|&(j, name)| names[..j].contains(name)) {
        Some((_, name)) => Err(Error::setting(key, format!("`{name}` is given twice"))),
        None => Ok(names),
    }
}

/// For each of the `variables`, whether it is among those `named` in `problem.log`.
fn logarithmic(named: &[String], variables: &[String], x0: &[f64]) -> Result<Vec<bool>> {
    for name in named {
        let reason = match variables.iter().position(|variable| variable == name) {
            Some(j) if x0[j] > 0.0 => continue,
            Some(j) => {
                format!("has {name}, whose start is {}; a logarithm needs one above 0", x0[j])
            }
            None => {
                let hint = crate::text::suggestion(name, variables.iter().map(String::as_str));
                format!("has `{}`{hint}, which is no variable", crate::text::excerpt(name, 60))
            }
        };
        return Err(Error::setting("problem.log", reason));
    }
    Ok(variables.iter().map(|variable| named.contains(variable)).collect())
}
