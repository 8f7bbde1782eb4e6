//! An estimator's error beside its bound: against probe length, samples and noise.

use std::collections::BTreeMap;

use super::{MOST_LINES, Report, joined, or, titled};
use crate::report::chart::{Axis, Chart, Series, Style};
use crate::report::number::significant;
use crate::study::estimates::Group;
use crate::study::{Manifest, Part};

/// The groups along each line of a plot.
type Lines<'a> = Vec<(&'a Part, Vec<&'a Group<'a>>)>;

/// The group with the least median error, of those that have one.
pub(super) fn least_error<'a>(
    groups: impl Iterator<Item = &'a Group<'a>>,
) -> Option<&'a Group<'a>> {
    let made = groups.filter(|group| group.made() > 0);
    made.min_by(|a, b| a.error().median.total_cmp(&b.error().median))
}

pub(super) fn add(report: &mut Report, manifest: &Manifest, problem: &[Group]) {
    let mut panels = BTreeMap::new();
    for groups in problem.chunk_by(|a, b| a.contender == b.contender) {
        let [panel, line] = manifest.panel_and_line(groups[0].cell());
        panels.entry(panel).or_insert_with(Vec::new).push((line, groups));
    }
    for (panel, contenders) in &panels {
        add_panel(report, &joined(&[&problem[0].problem.name, &panel.name]), contenders);
    }
}

fn add_panel(report: &mut Report, subject: &str, contenders: &[(Part, &[Group])]) {
    let probes: Vec<_> = contenders[0].1.iter().map(|group| group.probe).collect();
    let mut levels: Vec<Option<f64>> = probes.iter().map(|probe| probe.noise).collect();
    levels.dedup();
    let fewest = probes[0].repeats;
    let has_repeats = probes.iter().any(|probe| probe.repeats != fewest);
    // Groups come in the order of noise, then of repeats, and then of length.
    let lines = |chosen: &dyn Fn(&Group) -> bool, at_best_length: bool| -> Lines {
        let lines = contenders.iter().take(MOST_LINES).map(|(line, groups)| {
            let settings = |group: &Group| (group.probe.noise, group.probe.repeats);
            let ladders = groups.chunk_by(|a, b| settings(a) == settings(b));
            let ladders = ladders.filter(|ladder| chosen(&ladder[0]));
            let groups = match at_best_length {
                true => ladders.filter_map(|ladder| least_error(ladder.iter())).collect(),
                false => ladders.flatten().filter(|group| group.made() > 0).collect(),
            };
            (line, groups)
        });
        lines.collect()
    };
    for &noise in &levels {
        if !report.takes_panel() {
            return;
        }
        let level = noise.map(|std| match std {
            0.0 => "no noise".to_owned(),
            _ => format!("noise {}", significant(std, 3)),
        });
        let subject = joined(&[subject, &level.unwrap_or_default()]);
        let chosen = lines(&|it| it.probe.noise == noise && it.probe.repeats == fewest, false);
        let caption = "The length is that of the longest probe, which the safe set may cut short.";
        plot(report, "probe length", &subject, &chosen, |it| it.probe_length(), caption);
        // Without noise, repeats change nothing.
        if levels.len() == 1 || (has_repeats && noise != Some(0.0)) {
            let chosen = lines(&|group| group.probe.noise == noise, true);
            let caption = "One point for each number of repeats, at its best probe length.";
            plot(report, "samples", &subject, &chosen, |it| it.samples(), caption);
        }
    }
    if levels.len() > 1 {
        let chosen = lines(&|group| group.probe.repeats == fewest, true);
        let caption = "The noise is a standard deviation. Each point is at its best probe length.";
        plot(report, "noise", subject, &chosen, |it| it.probe.noise.unwrap_or(0.0), caption);
    }
}

fn plot(
    report: &mut Report,
    against: &str,
    subject: &str,
    lines: &Lines,
    x: impl Fn(&Group) -> f64,
    caption: &str,
) {
    let title = titled(&format!("Error against {against}"), subject);
    let mut chart = Chart::new(&title, Axis::log(against), Axis::log("gradient error"));
    for (line, groups) in lines {
        let (name, style) = (or(&line.name, "error"), Style::nth(line.id));
        let errors = || groups.iter().map(|group| [x(group), group.error().median]);
        let bounds = groups.iter().map(|group| [x(group), group.bound().median]);
        let dashed = style.patterned_as(Style::REFERENCE);
        chart = chart
            .with(Series::line("", dashed, bounds))
            .with(Series::line(name, style.solid(), errors()))
            .with(Series::markers(name, style, errors()));
    }
    let chart = chart.with(Series::key("its bound", Style::REFERENCE));
    report.page.figure(&format!("error by {against} {subject}"), chart.draw(), caption);
}
