//! The tables of a study of runs.

use serde_json::json;

use super::{CURVES, Fields, Tables};
use crate::study::Manifest;
use crate::study::runs::{Contender, Level, Problem, Run, Step, profiles, solver_seconds};
use crate::{Result, Seconds};

impl<'a> Tables<'a> {
    pub(crate) fn of_runs(manifest: &'a Manifest, problems: &[Problem]) -> Result<Self> {
        let runs = || problems.iter().flat_map(|it| it.runs().map(move |run| (it, run)));
        let summaries = problems.iter().flat_map(|problem| {
            problem.contenders.iter().flat_map(move |contender| {
                let row =
                    move |&level| (contender.runs[0].cell, summary(problem, contender, level));
                problem.levels.iter().map(row)
            })
        });
        let arrivals = runs().filter(|(_, run)| run.trace().is_some() || run.failure().is_some());
        let arrivals = arrivals.flat_map(|(problem, run)| {
            problem.levels.iter().map(move |&level| (run.cell, arrival(problem, run, level)))
        });
        let curves = runs().flat_map(|(_, run)| {
            run.trace().into_iter().flat_map(|trace| &trace.steps).map(move |step| {
                let own =
                    vec![("seed", json!(run.cell.seed)), ("objective", json!(step.objective))];
                (run.cell, [own, cost(Some(step))].concat())
            })
        });
        let shares = manifest.accuracies.iter().filter(|_| problems.len() > 1).flat_map(|&share| {
            profiles(problems, share).into_iter().flat_map(move |profile| {
                profile.points.into_iter().map(move |[budget, solved]| {
                    let row = [("accuracy", share), ("gradients", budget), ("solved", solved)];
                    (profile.cell, row.map(|(column, value)| (column, json!(value))).to_vec())
                })
            })
        });
        let mut tables = Self::new(manifest);
        tables.add("summary", |_| true, summaries)?;
        tables.add("runs", |_| true, runs().map(|(_, run)| (run.cell, result(run))))?;
        tables.add("reached", |_| true, arrivals)?;
        tables.add(CURVES, |_| true, curves)?;
        tables.add("profiles", |axis| !axis.of_problem, shares)?;
        Ok(tables)
    }
}

fn result(run: &Run) -> Fields {
    let trace = run.trace();
    let counts = vec![
        ("seed", json!(run.cell.seed)),
        ("status", json!(run.status())),
        ("objective", json!(trace.and_then(|trace| trace.objective))),
        ("kkt_residual", json!(trace.and_then(|trace| trace.kkt_residual))),
        ("samples", json!(trace.map(|trace| trace.samples))),
        ("unsafe_samples", json!(trace.map(|trace| trace.unsafe_samples))),
        ("failed_samples", json!(trace.map(|trace| trace.failed_samples))),
        ("iterations", json!(trace.map(|trace| trace.iterations))),
        ("safety", json!(trace.map(|trace| trace.safety))),
    ];
    let words = vec![
        ("message", json!(run.failure().or(trace.map(|trace| trace.message.as_str())))),
        ("folder", json!(format!("runs/{}", run.cell.key))),
    ];
    [counts, clocks(trace.map(|trace| trace.seconds)), words].concat()
}

fn arrival(problem: &Problem, run: &Run, level: Level) -> Fields {
    let (accuracy, _) = columns_of(level);
    let step = problem.reached(level, run);
    let own = vec![
        ("seed", json!(run.cell.seed)),
        ("accuracy", json!(accuracy)),
        ("target", json!(run.trace().and_then(|trace| problem.value(level, trace)))),
        ("reached", json!(step.is_some())),
    ];
    [own, cost(step)].concat()
}

fn summary(problem: &Problem, contender: &Contender, level: Level) -> Fields {
    let (accuracy, target) = columns_of(level);
    let (samples, reached) = problem.cost(level, contender, |step| step.samples as f64);
    let (solver, _) = problem.cost(level, contender, |step| solver_seconds(step.seconds));
    let (oracle, _) = problem.cost(level, contender, |step| step.seconds.oracle);
    vec![
        ("accuracy", json!(accuracy)),
        ("target", json!(target)),
        ("runs", json!(contender.finished().count())),
        ("reached", json!(reached)),
        ("samples_median", json!(samples.median)),
        ("samples_q1", json!(samples.low)),
        ("samples_q3", json!(samples.high)),
        ("solver_seconds_median", json!(solver.median)),
        ("solver_seconds_q1", json!(solver.low)),
        ("solver_seconds_q3", json!(solver.high)),
        ("oracle_seconds_median", json!(oracle.median)),
        ("unsafe_samples_total", json!(contender.unsafe_samples())),
    ]
}

fn columns_of(level: Level) -> (Option<f64>, Option<f64>) {
    match level {
        Level::Accuracy(share) => (Some(share), None),
        Level::Target(value) => (None, Some(value)),
    }
}

fn cost(step: Option<&Step>) -> Fields {
    let counts = vec![
        ("samples", json!(step.map(|step| step.samples))),
        ("unsafe_samples", json!(step.map(|step| step.unsafe_samples))),
    ];
    [counts, clocks(step.map(|step| step.seconds))].concat()
}

fn clocks(seconds: Option<Seconds>) -> Fields {
    vec![
        ("solver_seconds", json!(seconds.map(solver_seconds))),
        ("backend_seconds", json!(seconds.map(|seconds| seconds.backend))),
        ("oracle_seconds", json!(seconds.map(|seconds| seconds.oracle))),
    ]
}
