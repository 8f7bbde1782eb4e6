//! The page of a study of estimators alone.

use std::collections::BTreeMap;

use super::errors::{self, least_error};
use super::tables::whole;
use super::{Counts, Report, alarm, or, with_quartiles};
use crate::report::Table;
use crate::report::number::{count, significant};
use crate::study::Manifest;
use crate::study::estimates::Group;

const KEY: &str = "An error is the distance from the true gradient, and a bound is what the \
    estimator claims for it. Each is the largest among the objective and the constraints, and then \
    the median over the seeds. A row shows the probe length with the least error, at the fewest \
    repeats. Broken bounds and unsafe samples count over all lengths, repeats and seeds.";

pub(super) fn add(report: &mut Report, manifest: &Manifest, groups: &[Group]) -> Counts {
    let made: usize = groups.iter().map(Group::made).sum();
    let failed = groups.iter().flat_map(Group::failures).count();
    let counts = Counts {
        all: manifest.size(),
        with_result: made,
        failed,
        unfinished: manifest.size() - made - failed,
        unsafe_samples: groups.iter().map(Group::unsafe_samples).sum(),
    };
    let broken = groups.iter().map(Group::broken_bounds).sum();
    report.headlines("Estimates", &counts, vec![("Broken bounds", count(broken), alarm(broken))]);
    report.page.note(KEY);
    for problem in groups.chunk_by(|a, b| a.problem == b.problem) {
        let (name, table) = (&problem[0].problem.name, table(manifest, problem));
        report.print(name, &table);
        report.page.section(or(name, "Results"));
        report.page.table(&table);
        let doubt = problem.iter().map(Group::doubt).fold(0.0, f64::max);
        if doubt > 0.0 {
            report.page.note(&format!(
                "The true gradients are central differences without noise. Two probe lengths \
                 agree on them to within {}, so smaller errors mean little.",
                significant(doubt, 2)
            ));
        }
        errors::add(report, manifest, problem);
    }
    report.text.push(KEY.replace(". ", ".\n"));
    report.failures(failures(manifest, groups));
    counts
}

fn table(manifest: &Manifest, problem: &[Group]) -> Table {
    let heading = manifest.contender_heading();
    let figures = ["Noise", "Probe length", "Samples", "Error", "Bound", "Broken bounds", "Unsafe"];
    let mut table = Table::new([or(&heading, "estimator")].into_iter().chain(figures));
    let same = |a: &Group, b: &Group| a.contender == b.contender && a.probe.noise == b.probe.noise;
    let mut rows: Vec<&[Group]> = problem.chunk_by(same).collect();
    rows.sort_by_key(|groups| groups[0].probe.noise.map(f64::to_bits));
    for groups in rows {
        let first = &groups[0];
        let noise = first.probe.noise.map(|std| significant(std, 3));
        let mut row = vec![first.contender.name.clone(), noise.unwrap_or_default()];
        let short = |value| significant(value, 2);
        match least_error(groups.iter().filter(|it| it.probe.repeats == first.probe.repeats)) {
            Some(best) => row.extend([
                short(best.probe_length()),
                whole(best.samples()),
                with_quartiles(best.error(), short),
                short(best.bound().median),
                count(groups.iter().map(Group::broken_bounds).sum()),
                count(groups.iter().map(Group::unsafe_samples).sum()),
            ]),
            None => row.extend(["–"; 6].map(String::from)),
        }
        table.row(row);
    }
    table.folded(40, 1_000)
}

fn failures(manifest: &Manifest, groups: &[Group]) -> Table {
    let mut counts = BTreeMap::new();
    for group in groups {
        for reason in group.failures() {
            let key = (group.problem.id, group.contender.id, reason);
            counts.entry(key).or_insert((group.cell(), 0)).1 += 1;
        }
    }
    let mut table = Table::new(["Estimator", "Estimates", "Reason"]);
    for ((.., reason), (cell, failed)) in counts {
        table.row([manifest.name(cell), count(failed), reason.replace('\n', " ")]);
    }
    table
}
