//! Decides which sample each row of a table is. A value must never land on the wrong point.

use std::collections::HashMap;

use super::Fault;
use super::rows::Row;
use crate::Request;
use crate::journal::Sample;
use crate::oracle::Failure;

/// The rows that are not in the journal yet, so that one table may be kept for a whole run.
pub(super) fn untold(rows: Vec<Row>, told: &[Sample]) -> Result<Vec<Row>, Fault> {
    if rows.is_empty() {
        return Err(Fault::of_file("no row has values"));
    } else if let Some(row) = rows.iter().find(|row| !row.is_placed() && rows.len() > 1) {
        let cause = "with several rows, each needs its `sample` number or its variables";
        return Err(Fault::at(row.line, cause));
    }
    let numbered: HashMap<usize, &Sample> = told.iter().map(|sample| (sample.n, sample)).collect();
    let mut unclaimed: Vec<&Sample> = told.iter().collect();
    let (mut lines, mut untold) = (HashMap::new(), Vec::new());
    for row in rows {
        if let Some((n, first)) = row.n.and_then(|n| Some((n, lines.insert(n, row.line)?))) {
            return Err(Fault::at(row.line, format!("sample {n} is also on line {first}")));
        }
        let is_same = |sample: &&Sample| {
            (row.lies_at(&sample.x) || row.n.is_some() && row.reply.is_err())
                && row.has_values_of(sample)
        };
        match row.n.map(|n| numbered.get(&n)) {
            Some(Some(sample)) if is_same(sample) => {}
            Some(Some(sample)) => return Err(Fault::at(row.line, changed(sample, told))),
            None if row.is_placed() => match unclaimed.iter().position(is_same) {
                Some(index) => drop(unclaimed.remove(index)),
                None => untold.push(row),
            },
            _ => untold.push(row),
        }
    }
    if untold.is_empty() {
        return Err(Fault::of_file("every row with values has been told already"));
    }
    Ok(untold)
}

fn changed(sample: &Sample, told: &[Sample]) -> String {
    let later = told.iter().rev().take_while(|other| other.n != sample.n).count();
    let times = if later == 0 { String::new() } else { format!(" {} times", later + 1) };
    format!(
        "sample {} was told with other values or at another point; to change it, first use \
         --undo{times}, or leave it as it was and use `szoqq strike`",
        sample.n
    )
}

/// Takes the rows that answer the `open` requests out of `rows`, each with its request's number.
/// There is at least one.
pub(super) fn take_asked(
    rows: &mut Vec<Row>,
    open: &[Request],
    names: &[String],
    elsewhere: bool,
) -> Result<Vec<(usize, Row)>, Fault> {
    let mut open: Vec<&Request> = open.iter().collect();
    let next = open.first().map(|request| request.n);
    let mut asked = Vec::new();
    for row in std::mem::take(rows) {
        match request_of(&row, &open, names, elsewhere)
            .map_err(|cause| Fault::at(row.line, cause))?
        {
            Some(index) => asked.push((open.remove(index).n, row)),
            None => rows.push(row),
        }
    }
    asked.sort_by_key(|&(n, _)| n);
    let Some(row) = rows.first().filter(|_| asked.is_empty()) else { return Ok(asked) };
    let subject = row.n.map_or("this point".to_owned(), |n| format!("sample {n}"));
    let instead = next.map_or("the run has ended".to_owned(), |n| format!("the next is {n}"));
    Err(Fault::at(row.line, format!("{subject} is not asked for; {instead}")))
}

/// The place among `open` of the request that `row` answers.
fn request_of(
    row: &Row,
    open: &[&Request],
    names: &[String],
    elsewhere: bool,
) -> Result<Option<usize>, String> {
    if let Some(n) = row.n {
        let Ok(index) = open.binary_search_by_key(&n, |request| request.n) else { return Ok(None) };
        let x = &open[index].x;
        return match row.x.iter().find(|(j, written)| !elsewhere && !written.may_be(x[*j])) {
            None => Ok(Some(index)),
            Some((j, written)) => Err(format!(
                "sample {n} is asked for with {} at {:?}, not {:?}; values count only at \
                 the point that was asked, unless you add --elsewhere",
                names[*j], x[*j], written.value
            )),
        };
    }
    let exactly = |index: &usize| row.x.iter().all(|(j, at)| at.value == open[*index].x[*j]);
    let mut fitting: Vec<usize> = (0..open.len()).filter(|&i| row.lies_at(&open[i].x)).collect();
    if fitting.iter().any(exactly) {
        fitting.retain(exactly);
    }
    let Some(&first) = fitting.first() else {
        return Ok((elsewhere && !open.is_empty()).then_some(0));
    };
    match fitting.iter().find(|&&other| row.is_placed() && open[other].x != open[first].x) {
        None => Ok(Some(first)),
        Some(&other) => Err(format!(
            "the point could be that of sample {} or {}; add a column `sample`",
            open[first].n, open[other].n
        )),
    }
}

/// Where `row` was measured, unless that is the point `asked` as a spreadsheet rounds it.
pub(super) fn place_of(row: &Row, asked: &[f64]) -> Option<Vec<f64>> {
    let mut x = asked.to_vec();
    row.x.iter().for_each(|(j, written)| x[*j] = written.value);
    (!row.lies_at(asked)).then_some(x)
}

/// What a row has to do with the samples of a run.
trait Placing {
    fn is_placed(&self) -> bool;
    fn lies_at(&self, x: &[f64]) -> bool;
    fn has_values_of(&self, sample: &Sample) -> bool;
}

impl Placing for Row {
    /// Whether the row says which sample it is.
    fn is_placed(&self) -> bool {
        self.n.is_some() || !self.x.is_empty()
    }

    fn lies_at(&self, x: &[f64]) -> bool {
        self.x.iter().all(|(j, written)| written.may_be(x[*j]))
    }

    fn has_values_of(&self, sample: &Sample) -> bool {
        // A spreadsheet keeps 15 digits.
        let same = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-14 * a.abs();
        if let Some(outputs) = self.reply.as_ref().ok().and_then(|told| told.outputs.as_ref()) {
            let Some(told) = sample.true_outputs.as_ref().or(sample.outputs.as_ref()) else {
                return false;
            };
            return told.iter().all(|(name, told)| {
                let mut pairs =
                    told.values().iter().zip(outputs.get(name).map_or(&[][..], |it| it.values()));
                pairs.all(|(a, b)| same((a, b)) || !(a.is_finite() || b.is_finite()))
            });
        }
        let told = match &sample.truth {
            Some(truth) => Some((&truth.objective, &truth.constraints)),
            None => sample.objective.as_ref().zip(Some(&sample.constraints)),
        };
        match (&self.reply, told) {
            (Ok(values), Some((objective, constraints))) => {
                same((objective, &values.objective))
                    && constraints.iter().zip(&values.constraints).all(same)
            }
            (Ok(values), None) => {
                !values.constraints.iter().chain([&values.objective]).all(|value| value.is_finite())
            }
            (Err(failure), told) => {
                told.is_none() && matches!(failure, Failure::Tripped(_)) == sample.tripped
            }
        }
    }
}
