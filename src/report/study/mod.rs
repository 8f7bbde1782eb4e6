//! The report of a study: its page, its tidy files and its tables for the terminal.

mod curves;
mod errors;
mod estimates;
mod runs;
mod tables;

use std::path::PathBuf;

use super::number::count;
use super::{Page, Table, Tone};
use crate::Result;
use crate::study::spread::Spread;
use crate::study::{self, Store, Tables};

/// More sets of plots than this would make a page too long to read, and too large.
const MOST_PANELS: usize = 24;
/// More lines than this in one plot would not all differ.
const MOST_LINES: usize = 42;

/// A study's report, once it is on disk.
#[derive(Debug)]
pub(crate) struct Published {
    pub page: PathBuf,
    /// The main tables, for a terminal.
    pub text: String,
    pub json: String,
    /// Whether any cell has a result.
    pub has_results: bool,
}

/// Writes the page and the tidy files for the study in `store`, as it stands.
pub(crate) fn publish(store: &Store) -> Result<Published> {
    let manifest = store.manifest()?;
    let mut report = Report { page: Page::new(&manifest.title), text: Vec::new(), panels: 0 };
    manifest.description.iter().for_each(|description| report.page.paragraph(description));
    let (tables, counts) = if manifest.is_of_estimators() {
        let groups = study::estimates::load(&manifest, store)?;
        (Tables::of_estimates(&manifest, &groups)?, estimates::add(&mut report, &manifest, &groups))
    } else {
        let problems = study::runs::load(&manifest, store)?;
        (Tables::of_runs(&manifest, &problems)?, runs::add(&mut report, &manifest, &problems))
    };
    Ok(Published {
        json: tables.save(store)?,
        page: report.page.save(store.path())?,
        text: report.text.join("\n\n"),

        has_results: counts.with_result > 0,
    })
}

/// The page and the terminal's text, which are written together.
struct Report {
    page: Page,
    text: Vec<String>,
    /// The sets of plots that were asked for so far.
    panels: usize,
}

/// How far a study has come.
struct Counts {
    all: usize,
    with_result: usize,
    /// Those that did not end as asked, with or without a result.
    failed: usize,
    unfinished: usize,
    unsafe_samples: usize,
}

impl Report {
    fn headlines(&mut self, cells: &str, counts: &Counts, more: Vec<(&str, String, Tone)>) {
        let mut headlines = vec![(cells, count(counts.all), Tone::Plain)];
        if counts.unfinished > 0 {
            headlines.push(("Unfinished", count(counts.unfinished), Tone::Plain));
        }
        if counts.failed > 0 {
            headlines.push(("Failed", count(counts.failed), Tone::Bad));
        }
        headlines.extend(more);
        headlines.push((
            "Unsafe samples",
            count(counts.unsafe_samples),
            alarm(counts.unsafe_samples),
        ));
        self.page.headlines(&headlines);
        if counts.unfinished > 0 {
            let note = format!(
                "{} of {} are unfinished, and count in no figure. Run the same `szoqq compare` \
                 again to go on.",
                count(counts.unfinished),
                count(counts.all)
            );
            self.page.paragraph(&note);
            self.text.push(note);
        }
    }

    /// Adds a table to the terminal's text.
    fn print(&mut self, heading: &str, table: &Table) {
        if !table.is_empty() {
            self.text.push(table.text(heading));
        }
    }

    /// Ends the page and the text with what went wrong, if anything did.
    fn failures(&mut self, table: Table) {
        if !table.is_empty() {
            self.print("Failures", &table);
            self.page.section("Failures");
            self.page.table(&table.folded(20, 500));
        }
    }

    /// Whether there is room for another set of plots. The first refusal is noted on the page.
    fn takes_panel(&mut self) -> bool {
        self.panels += 1;
        if self.panels == MOST_PANELS + 1 {
            self.page.paragraph("From here on, plots are left out. The CSV files hold their data.");
        }
        self.panels <= MOST_PANELS
    }
}

fn alarm(mishaps: usize) -> Tone {
    if mishaps > 0 { Tone::Bad } else { Tone::Good }
}

/// A median, with its quartiles if they look different. What was never reached is a dash.
fn with_quartiles(spread: Spread, show: impl Fn(f64) -> String) -> String {
    let shown = |value: f64| if value.is_finite() { show(value) } else { "∞".to_owned() };
    match [spread.low, spread.median, spread.high].map(shown) {
        _ if !spread.median.is_finite() => "–".to_owned(),
        [low, median, high] if low == high => median,
        [low, median, high] => format!("{median} ({low} to {high})"),
    }
}

/// The parts of a title that are not empty.
fn joined(parts: &[&str]) -> String {
    parts.iter().filter(|part| !part.is_empty()).copied().collect::<Vec<_>>().join(", ")
}

/// `name`, or `otherwise` if the study has no axis that would give one.
fn or<'a>(name: &'a str, otherwise: &'a str) -> &'a str {
    if name.is_empty() { otherwise } else { name }
}

/// `title`, followed by what the plot is of.
fn titled(title: &str, subject: &str) -> String {
    if subject.is_empty() { title.to_owned() } else { format!("{title}: {subject}") }
}
