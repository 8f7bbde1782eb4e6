//! Tables of measurements, as a spreadsheet opens and saves them.

mod columns;
mod entering;
mod number;
mod rows;
#[cfg(test)]
mod tests;

use std::path::Path;

use columns::Titles;
pub(super) use number::{Decimal, typed_number};

use super::sheet::exact;
use crate::journal::Sample;
use crate::{Error, Request, Result, Session, text};

/// A table with a row for each request, whose values are left to fill in.
pub(super) fn blank(session: &Session, requests: &[Request], decimal: Decimal) -> Result<String> {
    let header = titles(session).all();
    let delimiter = if decimal == Decimal::Comma { b';' } else { b',' };
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
    let failed = |cause: &dyn std::fmt::Display| Error::Failed(cause.to_string());
    writer.write_record(&header).map_err(|cause| failed(&cause))?;
    for request in requests {
        let mut row = vec![request.n.to_string()];
        row.extend(request.x.iter().map(|&x| exact(x).replace('.', &decimal.mark().to_string())));
        row.resize(header.len(), String::new());
        writer.write_record(&row).map_err(|cause| failed(&cause))?;
    }
    let bytes = writer.into_inner().map_err(|cause| failed(&cause))?;
    // Without the mark, Excel takes UTF-8 for a legacy code page.
    let mark = if bytes.is_ascii() { "" } else { "\u{feff}" };
    Ok(format!("{mark}{}", String::from_utf8_lossy(&bytes)))
}

/// Tells `session` the rows of the table in `path` that are not among the `told` samples yet.
pub(super) fn tell(
    session: &mut Session,
    path: &Path,
    decimal: Option<Decimal>,
    told: &[Sample],
) -> Result<()> {
    let located = |fault: Fault| {
        let line = fault.line.map(|line| format!(", line {line}")).unwrap_or_default();
        Error::Refused(format!("{}{line}: {}", path.display(), fault.cause))
    };
    let table = rows::read(&text::read(path)?, &titles(session), decimal).map_err(located)?;
    if !table.ignored.is_empty() {
        super::output::note(format_args!("Columns not used: {}", table.ignored.join(", ")));
    }
    let mut rows = entering::untold(table.rows, told).map_err(located)?;
    while !rows.is_empty() {
        let open = session.ask_batch(usize::MAX);
        for (n, row) in entering::take_asked(&mut rows, &open).map_err(located)? {
            session.answer(n, row.reply)?;
        }
    }
    Ok(())
}

fn titles(session: &Session) -> Titles {
    let problem = session.problem();
    let names = |count| (0..count).map(|index| problem.constraint_name(index)).collect::<Vec<_>>();
    Titles::new(&problem.variable_names, session.constraints().map(names).as_deref())
}

/// What is wrong with a table, and where.
#[derive(Debug, PartialEq)]
struct Fault {
    line: Option<usize>,
    cause: String,
}

impl Fault {
    fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { line: Some(line), cause: cause.into() }
    }

    fn of_file(cause: impl Into<String>) -> Self {
        Self { line: None, cause: cause.into() }
    }
}

/// The start of a cell, for a message.
fn quoted(cell: &str) -> String {
    let shown: String = cell.trim().chars().take(40).filter(|c| !c.is_control()).collect();
    format!("`{shown}`")
}
