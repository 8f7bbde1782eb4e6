//! Tables of measurements, as a spreadsheet opens and saves them.

mod entering;
#[cfg(test)]
mod tests;
pub(super) mod typed;

use std::path::Path;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::sheet::exact;
use crate::journal::Sample;
use crate::table::{self, Fault, Titles, rows};
pub(super) use crate::table::{Decimal, typed_number};
use crate::{Error, Request, Result, Session};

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
        // Among several rows, one with nothing but its conditions would pass for half told.
        let known = session.conditions().filter(|_| requests.len() == 1);
        let cell = |title: &String| {
            Some(exact(known?.number(title)?).replace('.', &decimal.mark().to_string()))
        };
        row.extend(header[row.len()..].iter().map(|title| cell(title).unwrap_or_default()));
        writer.write_record(&row).map_err(|cause| failed(&cause))?;
    }
    let bytes = writer.into_inner().map_err(|cause| failed(&cause))?;
    // Without the mark, Excel takes UTF-8 for a legacy code page.
    let mark = if bytes.is_ascii() { "" } else { "\u{feff}" };
    Ok(format!("{mark}{}", String::from_utf8_lossy(&bytes)))
}

/// Tells `session` the rows of the table in `path` that are not among the `told` samples yet.
/// With `elsewhere`, a row's variables are where it was measured, whatever was asked.
pub(super) fn tell(
    session: &mut Session,
    path: &Path,
    decimal: Option<Decimal>,
    told: &[Sample],
    elsewhere: bool,
) -> Result<()> {
    let located = |fault: Fault| fault.in_file(path);
    let titles = titles(session);
    let table =
        rows::read(&table::load(path, Some(&titles))?, &titles, decimal).map_err(located)?;
    if !table.ignored.is_empty() {
        super::output::note(format_args!("Columns not used: {}", table.ignored.join(", ")));
    }
    let mut rows = entering::untold(table.rows, told).map_err(located)?;
    while !rows.is_empty() {
        let open = session.ask_batch(usize::MAX);
        let names = &session.problem().variable_names;
        for (n, row) in entering::take_asked(&mut rows, &open, names, elsewhere).map_err(located)? {
            let asked = open.iter().find(|request| request.n == n).map(|request| &request.x);
            let place = asked.and_then(|asked| entering::place_of(&row, asked));
            match (row.reply, place) {
                (Ok(measurement), Some(x)) => session.answer_at(n, &x, measurement),
                (reply, _) => session.answer(n, reply),
            }
            .map_err(|error| match error {
                Error::Refused(cause) if session.available() > 0 => {
                    located(Fault::at(row.line, cause))
                }
                error => error,
            })?;
        }
    }
    Ok(())
}

fn titles(session: &Session) -> Titles {
    session.problem().titles(session.constraints())
}

/// Parses `--decimal`.
pub(super) fn decimal_mark() -> impl TypedValueParser<Value = Decimal> {
    let mark = |word: String| if word == "comma" { Decimal::Comma } else { Decimal::Point };
    PossibleValuesParser::new(["point", "comma"]).map(mark)
}
