//! `szoqq check`.

use std::path::PathBuf;

use super::running::{self, Overrides};
use super::sheet::{Sheet, exact};
use super::{Exit, output, summary};
use crate::catalogue::{self, Kind};
use crate::{Config, Optimizer, Problem, Result, Safety};

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The configuration, in TOML or JSON
    config: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let mut config = Config::load(&self.config)?;
        self.overrides.apply(&mut config)?;
        let plan = Optimizer::new(config.clone()).check()?;
        running::warn_of_exact_values(&config);
        let mut sheet = Sheet::default();
        sheet.row("valid", "No sample was taken, so the start is not yet known to be feasible.");
        let aim = if plan.problem.maximize { "maximize" } else { "minimize" };
        sheet.row("goal", format_args!("{aim} {}", plan.problem.objective_name().unwrap_or("")));
        sheet.list("start", start(&plan.problem));
        let needed = plan.problem.needed_outputs();
        needed.iter().for_each(|names| sheet.row("outputs", names.join(", ")));
        sheet.list("conditions", plan.problem.conditions().to_vec());
        match plan.problem.constraints {
            _ if needed.is_some() => sheet.list("limits", plan.problem.limit_names()),
            Some(count) if plan.problem.constraint_names.is_empty() => {
                sheet.row("constraints", count);
            }
            Some(_) => sheet.list("constraints", plan.problem.constraint_names.clone()),
            None => sheet.row("constraints", "as many as the first sample has"),
        }
        for kind in [Kind::Oracle, Kind::Method, Kind::Estimator, Kind::Backend, Kind::Recovery] {
            let described = |name: String| match catalogue::description(kind, &name) {
                Some(entry) if kind == Kind::Method => format!("{name}: {}", entry.summary),
                _ => name,
            };
            config.type_of(kind).map(described).iter().for_each(|text| sheet.row(kind.key(), text));
        }
        if let Some(model) = config.get("model") {
            sheet.row("model", model.get("type").unwrap_or(model).as_str().unwrap_or_default());
        }
        if config.get("drift").is_some() {
            let per = config.get("drift.per").and_then(|it| it.as_str()).unwrap_or("sample");
            let rate = config
                .get("drift.rate")
                .map_or("a rate that is learned".to_owned(), |it| format!("at most {it} a {per}"));
            sheet.row("drift", format_args!("{rate}; the run goes on until a limit of [stop]"));
        }
        match plan.safety {
            Safety::Declared => sheet.row("safety", "declared: guaranteed if your constants hold"),
            other => sheet.row("safety", summary::safety(other)),
        }
        if !plan.allowances.is_empty() {
            let rule = "For each unit of room that a limit has at the start, one of these moves is proven:";
            sheet.lines("allowed", [rule.to_owned()].into_iter().chain(plan.allowances.clone()));
        }
        plan.notices.iter().for_each(|notice| sheet.row("note", notice));
        output::print(sheet).map(|()| Exit::Success)
    }
}

fn start(problem: &Problem) -> Vec<String> {
    let describe = |j: usize| {
        let (lower, upper) = (problem.lower[j], problem.upper[j]);
        let mut line = format!("{} = {}", problem.variable_names[j], exact(problem.x0[j]));
        if lower.is_finite() || upper.is_finite() {
            line += &format!(", within [{}, {}]", exact(lower), exact(upper));
        }
        if problem.resolution[j] > 0.0 {
            line += &format!(", set in steps of {}", exact(problem.resolution[j]));
        }
        if problem.max_step[j].is_finite() {
            line += &format!(", in steps of at most {}", exact(problem.max_step[j]));
        }
        if problem.follows(j) {
            line += ", follows from the others by an equality";
        }
        line
    };
    (0..problem.variables()).map(describe).collect()
}
