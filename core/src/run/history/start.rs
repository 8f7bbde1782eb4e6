//! The start of a run that has a history and no `x0`.

use super::neighbours::Neighbours;
use super::{History, Row};
use crate::oracle::OracleInfo;
use crate::problem::ProblemSettings;
use crate::{Error, Result};

/// By how many standard deviations a row must keep a limit. It is the best of many, and so
/// likely to be a lucky one.
pub(super) const DEVIATIONS: f64 = 4.0;

/// It must also have this share of the most room that any row has, or failing that the next. The
/// system may have changed since, and an earlier run ends right at its limits.
const SHARES_OF_ROOM: [f64; 3] = [0.05, 0.005, 0.0];

/// Holding a row against its neighbours passes over all rows. So many are passed over at the most.
const MOST_WORK: usize = 5_000_000;

impl History {
    /// Makes the best row that is clearly feasible, and that its neighbours bear out, the start of a
    /// `problem` that has none. Without such a row, the nearest serves under `restore`, and else the
    /// oracle's own start.
    pub(crate) fn offer_start(
        &mut self,
        problem: &mut ProblemSettings,
        info: &OracleInfo,
    ) -> Result<()> {
        let Some(constraints) = self.constraints() else { return Ok(()) };
        let given = problem.x0.take();
        let found = self.best_row(problem, info, constraints);
        let refuse =
            |reason: &str| Err(Error::setting("problem.x0", format!("is required, as {reason}")));
        let wanted = if problem.restore {
            "within the known bounds and linear constraints"
        } else {
            "clearly within every limit and bound, by its own readings and its neighbours'; with problem.restore = true, the run starts at the nearest"
        };
        let knows_limits =
            problem.objective.is_some() || constraints > 0 || info.constraints.is_some();
        problem.x0 = match (given, found) {
            (None, _) if !knows_limits => {
                return refuse("problem.history has no constraints to judge its rows by");
            }
            (given, Ok(Some((row, kind)))) if given.as_ref().is_none_or(|x0| *x0 == row.x) => {
                let (x0, origin) = (row.x.clone(), &row.origin);
                let notice = format!("The start is {kind}: {origin}.");
                self.notices.push(notice);
                Some(x0)
            }
            (Some(x0), _) => Some(x0),
            (None, _) if info.x0.is_some() => None,
            (None, Err(error)) => return Err(error),
            (None, _) => {
                return refuse(&format!("no row of problem.history is {wanted}"));
            }
        };
        Ok(())
    }

    fn best_row(
        &self,
        problem: &mut ProblemSettings,
        info: &OracleInfo,
        constraints: usize,
    ) -> Result<Option<(&Row, &'static str)>> {
        let most_room = |i: usize| {
            self.rows.iter().fold(0.0, |most, row| -row.values.constraints[i].min(-most))
        };
        let most_room: Vec<f64> = (0..constraints).map(most_room).collect();
        let sense = if problem.maximize { -1.0 } else { 1.0 };
        let mut rows: Vec<&Row> = self.rows.iter().collect();
        rows.sort_by(|a, b| (sense * a.values.objective).total_cmp(&(sense * b.values.objective)));
        let conditions = problem.conditions.clone();
        let neighbours = Neighbours::new(&self.rows, &conditions);
        for share in SHARES_OF_ROOM {
            let is_clear = |row: &&&Row| {
                let mut each = row.values.constraints.iter().zip(&row.doubts).zip(&most_room);
                each.all(|((value, doubt), room)| -value > doubt.max(share * room))
            };
            let clear = rows.iter().filter(is_clear).take(MOST_WORK / rows.len()).copied();
            if let Some(row) =
                first_admitted(clear.filter(|row| neighbours.bear_out(row)), problem, info)?
            {
                return Ok(Some((row, "the best that is clearly feasible")));
            }
        }
        if !problem.restore {
            return Ok(None);
        }
        let worst = |i: usize| {
            self.rows.iter().fold(f64::MIN_POSITIVE, |most, row| row.excess(i).max(most))
        };
        let worst: Vec<f64> = (0..constraints).map(worst).collect();
        rows.sort_by_cached_key(|row| {
            let broken = (0..constraints).filter(|&i| row.excess(i) >= 0.0);
            let share: f64 = broken.clone().map(|i| row.excess(i) / worst[i]).sum();
            // The bits of a number that is not negative are in its order.
            (broken.count(), share.abs().to_bits())
        });
        let nearest = first_admitted(rows.into_iter(), problem, info)?;
        Ok(nearest.map(|row| (row, "the earlier measurement that is nearest to being feasible")))
    }
}

impl Row {
    /// The most that constraint `i` may be above 0.
    pub(super) fn excess(&self, i: usize) -> f64 {
        self.values.constraints[i] + self.doubts[i]
    }
}

/// The first of `rows` that keeps the known bounds and linear constraints.
fn first_admitted<'r>(
    rows: impl Iterator<Item = &'r Row>,
    problem: &mut ProblemSettings,
    info: &OracleInfo,
) -> Result<Option<&'r Row>> {
    for row in rows {
        problem.x0 = Some(row.x.clone());
        match problem.resolve(info) {
            Ok(resolved) if resolved.x0 == row.x => return Ok(Some(row)),
            // Only a known bound or linear constraint holds against this row alone.
            Err(error) if !error.to_string().contains("problem.x0") => return Err(error),
            _ => {}
        }
    }
    Ok(None)
}
