//! What happened on the way: notices, recoveries and failed samples.

use std::collections::{HashMap, HashSet};

use super::Run;
use crate::journal::Event;
use crate::report::number::count;
use crate::report::{Page, Table};

const MOST_ROWS: usize = 200;

pub(super) fn add(page: &mut Page, run: &Run) {
    let tables = [notices(run), recoveries(run), marked(run), failures(run)];
    page.section("Events");
    if tables.iter().all(Table::is_empty) {
        page.paragraph("No notice, no recovery and no failed sample.");
    }
    tables.into_iter().for_each(|table| page.table(&table.folded(10, MOST_ROWS)));
}

fn notices(run: &Run) -> Table {
    // Noise and restarts are each journaled with a notice that tells of them.
    let journaled = run.history.events.iter().filter_map(|(samples, event)| match event {
        Event::Notice { text, .. }
        | Event::Contradiction { text, .. }
        | Event::Withdrawal { text, .. } => Some((count(*samples), text)),
        _ => None,
    });
    let in_result = run.outcome.iter().flat_map(|outcome| &outcome.notices);
    let mut table = Table::new(["After sample", "Notice"]);
    let mut told = HashSet::new();
    for (samples, text) in journaled.chain(in_result.map(|text| (String::new(), text))) {
        if told.insert(text) {
            table.row([&samples, text]);
        }
    }
    table
}

fn recoveries(run: &Run) -> Table {
    let mut table = Table::new(["After sample", "Recovery"]);
    for (samples, event) in &run.history.events {
        if let Event::Recovery { reason, .. } = event {
            table.row([&count(*samples), reason]);
        }
    }
    table
}

/// The samples that do not stand as they were read.
fn marked(run: &Run) -> Table {
    let mut table = Table::new(["Sample", "Marked as", "Reason"]);
    for reading in &run.history.readings {
        let (mark, reason) = match &reading.sample.struck {
            Some(why) => ("struck out", why.as_str()),
            None if reading.has_tripped => ("a trip", reading.sample.cause()),
            None if reading.is_doubted => {
                ("doubted", "the fit sets it aside, wholly or in one output")
            }
            None => continue,
        };
        table.row([count(reading.sample.n).as_str(), mark, reason]);
    }
    table
}

/// A row for each distinct error, in the order of first appearance.
fn failures(run: &Run) -> Table {
    let mut groups: Vec<(&str, Vec<usize>)> = Vec::new();
    let mut places = HashMap::new();
    for reading in run.history.failed_readings() {
        // What a failed reply held besides differs each time, and stays in the journal.
        let error = reading.sample.cause();
        let place = *places.entry(error).or_insert_with(|| {
            groups.push((error, Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(reading.sample.n);
    }
    let mut table = Table::new(["Failed samples", "First", "Last", "Error"]);
    for (error, samples) in groups {
        let [all, first, last] = [samples.len(), samples[0], samples[samples.len() - 1]].map(count);
        table.row([&all, &first, &last, &error.lines().collect::<Vec<_>>().join(" ")]);
    }
    table
}
