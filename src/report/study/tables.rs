//! The tables of a study of runs.

use super::{or, with_quartiles};
use crate::report::Table;
use crate::report::number::{count, duration, significant};
use crate::study::Manifest;
use crate::study::runs::{Contender, Level, Problem, Trace, solver_seconds};
use crate::study::spread::Spread;

/// One row for each contender, narrow enough for a terminal.
pub(super) fn overview(manifest: &Manifest, problem: &Problem) -> Table {
    let levels = problem.main_levels().iter().map(|&level| format!("To {}", aim(level)));
    let others = ["Objective", "Samples", "Unsafe", "Solver", "Oracle", "Status"];
    table(manifest, problem, levels.chain(others.map(String::from)), |contender| {
        let median = |figure: fn(&Trace) -> f64, show: fn(f64) -> String| {
            let median = contender.spread(figure).median;
            with_quartiles(Spread::of([median]), show)
        };
        let mut cells = samples_to(problem, contender);
        cells.extend([
            median(objective, |value| significant(value, 7)),
            median(|trace| trace.samples as f64, whole),
            unsafe_samples(contender),
            median(|trace| solver_seconds(trace.seconds), duration),
            median(|trace| trace.seconds.oracle, duration),
            statuses(contender),
        ]);
        cells
    })
}

/// The samples to each level, and how the runs ended.
pub(super) fn samples(manifest: &Manifest, problem: &Problem) -> Table {
    let levels = problem.main_levels().iter().map(|&level| format!("Samples to {}", aim(level)));
    table(
        manifest,
        problem,
        levels.chain(["Unsafe samples".into(), "Status".into()]),
        |contender| {
            [samples_to(problem, contender), vec![unsafe_samples(contender), statuses(contender)]]
                .concat()
        },
    )
}

/// What the whole runs gave and cost.
pub(super) fn totals(manifest: &Manifest, problem: &Problem) -> Table {
    let header =
        ["Last objective", "All samples", "Solver time", "Of it in the backend", "Oracle time"];
    table(manifest, problem, header.map(String::from), |contender| {
        vec![
            with_quartiles(contender.spread(objective), |value| significant(value, 7)),
            with_quartiles(contender.spread(|trace| trace.samples as f64), whole),
            with_quartiles(contender.spread(|trace| solver_seconds(trace.seconds)), duration),
            with_quartiles(contender.spread(|trace| trace.seconds.backend), duration),
            with_quartiles(contender.spread(|trace| trace.seconds.oracle), duration),
        ]
    })
}

/// One row for each reason that a contender's runs failed for.
pub(super) fn failures(manifest: &Manifest, problems: &[Problem]) -> Table {
    let mut table = Table::new(["Run", "Seeds", "Reason"]);
    for contender in problems.iter().flat_map(|problem| &problem.contenders) {
        let mut failed: Vec<_> =
            contender.runs.iter().filter_map(|run| Some((run.failure()?, run.cell))).collect();
        failed.sort_by_key(|&(reason, _)| reason);
        for alike in failed.chunk_by(|a, b| a.0 == b.0) {
            let seeds: Vec<String> = alike.iter().map(|(_, cell)| cell.seed.to_string()).collect();
            let (reason, cell) = alike[0];
            table.row([&manifest.name(cell), &seeds.join(", "), &reason.replace('\n', " ")]);
        }
    }
    table
}

fn table(
    manifest: &Manifest,
    problem: &Problem,
    header: impl IntoIterator<Item = String>,
    cells: impl Fn(&Contender) -> Vec<String>,
) -> Table {
    let heading = or(&manifest.contender_heading(), "run").to_owned();
    let mut table = Table::new([heading].into_iter().chain(header));
    for contender in &problem.contenders {
        table.row([contender.part.name.clone()].into_iter().chain(cells(contender)));
    }
    table.folded(40, 1_000)
}

fn aim(level: Level) -> String {
    match level {
        Level::Target(value) => significant(value, 15),
        Level::Accuracy(share) => percent(share),
    }
}

pub(super) fn percent(share: f64) -> String {
    format!("{}%", significant(100.0 * share, 6))
}

fn samples_to(problem: &Problem, contender: &Contender) -> Vec<String> {
    let runs = contender.finished().count();
    let cell = |&level| {
        let (samples, reached) = problem.cost(level, contender, |step| step.samples as f64);
        let some = (0 < reached && reached < runs).then(|| format!(" [{reached}/{runs}]"));
        with_quartiles(samples, whole) + &some.unwrap_or_default()
    };
    problem.main_levels().iter().map(cell).collect()
}

fn unsafe_samples(contender: &Contender) -> String {
    contender.traces().next().map_or("–".to_owned(), |_| count(contender.unsafe_samples()))
}

fn statuses(contender: &Contender) -> String {
    let mut statuses: Vec<String> = contender.runs.iter().map(|run| run.status()).collect();
    statuses.sort();
    let counted = statuses.chunk_by(|a, b| a == b).map(|alike| match statuses.len() {
        1 => alike[0].clone(),
        _ => format!("{} ×{}", alike[0], alike.len()),
    });
    counted.collect::<Vec<_>>().join(", ")
}

fn objective(trace: &Trace) -> f64 {
    trace.objective.unwrap_or(f64::NAN)
}

pub(super) fn whole(samples: f64) -> String {
    count(samples.round() as usize)
}
