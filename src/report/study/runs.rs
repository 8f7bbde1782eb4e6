//! The page of a study of runs.

use std::collections::BTreeMap;

use super::{Counts, MOST_LINES, Report, curves, joined, or, tables, titled};
use crate::report::Tone;
use crate::report::chart::{Axis, Bars, Chart, Series, Style};
use crate::report::number::{count, significant, time_unit};
use crate::study::Manifest;
use crate::study::runs::{Level, Problem, State, profiles, solver_seconds};

/// The problems after this many are in the CSV files alone.
const MOST_PROBLEMS: usize = 100;

pub(super) fn add(report: &mut Report, manifest: &Manifest, problems: &[Problem]) -> Counts {
    let runs = || problems.iter().flat_map(Problem::runs);
    let counts = Counts {
        all: manifest.size(),
        with_result: runs().filter_map(|run| run.trace()?.objective).count(),
        failed: runs().filter(|run| run.failure().is_some()).count(),
        unfinished: runs().filter(|run| matches!(run.state, State::Unfinished)).count(),
        unsafe_samples: runs().filter_map(|run| Some(run.trace()?.unsafe_samples)).sum(),
    };
    let samples = runs().filter_map(|run| Some(run.trace()?.samples)).sum();
    report.headlines("Runs", &counts, vec![("Samples", count(samples), Tone::Plain)]);
    let key = key(problems);
    report.page.note(&key);
    if problems.len() > 1 {
        add_profiles(report, manifest, problems);
    }
    for problem in problems.iter().take(MOST_PROBLEMS) {
        report.print(&problem.name, &tables::overview(manifest, problem));
        add_problem(report, manifest, problem);
    }
    if problems.len() > MOST_PROBLEMS {
        let rest = count(problems.len() - MOST_PROBLEMS);
        let note = format!("The other {rest} problems are in the CSV files.");
        report.page.paragraph(&note);
        report.text.push(note);
    }
    let levels = "A column headed To counts the samples that it took to get there.";
    report.text.push(format!("{levels} {key}").replace(". ", ".\n"));
    report.failures(tables::failures(manifest, problems));
    counts
}

/// How to read the tables.
fn key(problems: &[Problem]) -> String {
    let mut key = String::new();
    if problems.iter().any(|it| matches!(it.main_levels(), [Level::Accuracy(_), ..])) {
        key += "A percentage is the share of the start's gap to the best value that is left. ";
    }
    if problems.iter().flat_map(|problem| &problem.contenders).any(|it| it.runs.len() > 1) {
        key += "Figures are medians over the seeds (with quartiles), but unsafe samples are summed. \
                [3/5] says how many seeds got there, if not all did. ";
    }
    key + "A dash means not reached. Solver time is all that was not spent in the oracle."
}

fn add_profiles(report: &mut Report, manifest: &Manifest, problems: &[Problem]) {
    report.page.section("Data profiles");
    let all = problems.iter().flat_map(Problem::runs).filter_map(|run| run.trace());
    let last = all.map(|it| it.samples as f64 / (it.variables + 1) as f64).fold(1.0, f64::max);
    for &accuracy in &manifest.accuracies {
        let share = tables::percent(accuracy);
        let x = Axis::auto("budget in gradients, of d + 1 samples each");
        let y = Axis::linear("runs solved (%)").including(0.0).including(100.0);
        let mut chart = Chart::new(&format!("Solved to {share} of the gap"), x, y);
        let profiles = profiles(problems, accuracy);
        let budgets = profiles.iter().flat_map(|profile| &profile.points).map(|point| point[0]);
        let first = budgets.fold(1.0, f64::min);
        for (index, profile) in profiles.iter().take(MOST_LINES).enumerate() {
            let rises = profile.points.iter().map(|&[budget, solved]| [budget, 100.0 * solved]);
            let end = [last, rises.clone().next_back().map_or(0.0, |point| point[1])];
            let points = [[first, 0.0]].into_iter().chain(rises).chain([end]);
            chart = chart.with(Series::steps(profile.name, Style::nth(index), points));
        }
        let caption = format!(
            "The share of the runs, over {} problems and all seeds, that had at most {share} of the \
             start's gap left within a budget. Higher and further left is better.",
            count(problems.len())
        );
        report.page.figure(&format!("profile {accuracy:e}"), chart.draw(), &caption);
    }
}

fn add_problem(report: &mut Report, manifest: &Manifest, problem: &Problem) {
    report.page.section(or(&problem.name, "Results"));
    report.page.table(&tables::samples(manifest, problem));
    report.page.table(&tables::totals(manifest, problem));
    let Some(best) = problem.best else { return };
    let source = match problem.best_is_given {
        true => "the optimum that the study gives",
        false => "the best that any run found",
    };
    report.page.note(&format!("Gaps count from {}, {source}.", significant(best, 12)));
    let mut panels = BTreeMap::new();
    for contender in problem.contenders.iter().filter(|it| it.traces().next().is_some()) {
        let [panel, line] = manifest.panel_and_line(contender.runs[0].cell);
        panels.entry(panel).or_insert_with(Vec::new).push((line, contender));
    }
    for (panel, lines) in &panels {
        if !report.takes_panel() {
            return;
        }
        curves::add(&mut report.page, problem, best, &joined(&[&problem.name, &panel.name]), lines);
    }
    if (2..=MOST_LINES).contains(&problem.contenders.len()) && !panels.is_empty() {
        add_bars(report, problem);
    }
}

fn add_bars(report: &mut Report, problem: &Problem) {
    let times = problem.contenders.iter().map(|it| it.spread(|run| solver_seconds(run.seconds)));
    let (unit, length) = time_unit(times.clone().map(|time| time.median).fold(0.0, f64::max));
    let title = titled("Solver time of a whole run", &problem.name);
    let mut bars = Bars::new(&title, Axis::auto(&format!("solver time in {unit}")));
    for (contender, time) in problem.contenders.iter().zip(times) {
        let quartiles = (time.low < time.high).then_some([time.low / length, time.high / length]);
        bars.bar(&contender.part.name, Style::nth(0), time.median / length, quartiles);
    }
    let caption = "By the clock, so it grows when runs share the processor's cores.";
    report.page.figure(&format!("solver time {}", problem.name), bars.draw(), caption);
}
