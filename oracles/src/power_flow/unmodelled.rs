//! What a case holds that would change its answer, and that the oracle leaves out.

use szoqq_core::text;

use super::matpower::{Fields, TABLES, Value};

/// Fields that no optimal power flow reads, or only together with another.
const IDLE_FIELDS: [&str; 6] = ["version", "areas", "dclinecost", "f", "et", "success"];

/// The most field names that a notice repeats.
const SHOWN: usize = 8;

/// A few words for each kind of thing. `generators` are the rows of those in service, from 1.
pub(super) fn find(fields: &Fields, generators: &[usize]) -> Vec<String> {
    let count = |field: &str, counts: &dyn Fn(usize, &[f64]) -> bool| match fields.get(field) {
        Some(Value::Numbers(matrix)) => {
            let rows = (1..).zip(matrix.rows());
            rows.filter(|(number, row)| counts(*number, row.numbers)).count()
        }
        _ => 0,
    };
    let running = |test: fn(&[f64]) -> bool| {
        count("gen", &|number, row| generators.binary_search(&number).is_ok() && test(row))
    };
    let is_old = is_version_1(fields);
    let counted = [
        ("DC lines in service", count("dcline", &|_, row| row.get(2).is_none_or(|on| *on > 0.0))),
        ("capability curves of generators", if is_old { 0 } else { running(has_capability_curve) }),
        ("fixed power factors of dispatchable loads", running(has_power_factor)),
    ];
    let counted = counted.into_iter().filter(|(_, count)| *count > 0);
    let mut found: Vec<_> = counted.map(|(what, count)| format!("{what} ({count})")).collect();

    let matters = |(name, value): &(&String, &Value)| match value {
        _ if TABLES.contains(&name.as_str()) || IDLE_FIELDS.contains(&name.as_str()) => false,
        Value::Numbers(matrix) => *name != "dcline" && matrix.width() > 0,
        Value::Text(_) => false,
        Value::Unknown => true,
    };
    let others: Vec<_> = fields.iter().filter(matters).map(|(name, _)| name).collect();
    found.extend(others.iter().take(SHOWN).map(|name| format!("`{}`", text::excerpt(name, 40))));
    found.extend((others.len() > SHOWN).then(|| format!("{} more fields", others.len() - SHOWN)));
    found
}

/// Version 1 of the format has the results of a run where version 2 has further limits. A file that
/// does not say is told by the widths of its tables.
pub(super) fn is_version_1(fields: &Fields) -> bool {
    let width = |field| match fields.get(field) {
        Some(Value::Numbers(matrix)) => matrix.width(),
        _ => 0,
    };
    match fields.get("version") {
        Some(Value::Text(version)) => version == "1",
        _ => width("gen") < 21 && width("branch") != 13,
    }
}

/// Whether the lines through (Pc1, Qc1) and (Pc2, Qc2) cut a corner off the generator's range.
fn has_capability_curve(row: &[f64]) -> bool {
    let &[_, _, _, q_max, q_min, _, _, _, p_max, p_min, p1, p2, low1, high1, low2, high2, ..] = row
    else {
        return false;
    };
    let cuts = |power: f64| {
        let along = |first: f64, second: f64| first + (second - first) * (power - p1) / (p2 - p1);
        along(low1, low2) > q_min || along(high1, high2) < q_max
    };
    p1 != p2 && (cuts(p_min) || cuts(p_max))
}

/// MATPOWER takes a generator that can only consume for a load, whose Q follows its P.
fn has_power_factor(row: &[f64]) -> bool {
    let &[_, _, _, q_max, q_min, _, _, _, p_max, p_min, ..] = row else { return false };
    p_max == 0.0 && p_min < 0.0 && (q_min, q_max) != (0.0, 0.0)
}
