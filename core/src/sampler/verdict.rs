//! Whether one sample's readings break a limit.

use super::Ledger;
use crate::Problem;
use crate::journal::Sample;

impl Ledger {
    /// The rows that these `constraints` of `sample` show to be broken, and that were to be kept.
    /// A reading has to be further out than its noise explains, unless that noise is real.
    pub(crate) fn broken_rows(
        &self,
        sample: &Sample,
        constraints: &[f64],
        problem: &Problem,
    ) -> Vec<usize> {
        let mut rows = self.rows_over_limit(sample, constraints, problem);
        let told = if rows.is_empty() { None } else { problem.told_by_row(sample) };
        let errors = &self.errors;
        rows.retain(|&row| {
            let own = told.as_ref().and_then(|stds| stds.get(row)).filter(|&&std| std > 0.0);
            let std = own.map_or(errors.std(row), |std| std.max(errors.declared_std(row)));
            self.is_real(row, problem) || constraints[row - 1] > errors.margin_for(std, sample.n)
        });
        rows
    }

    /// The rows that were to be kept and read above 0, by however little.
    pub(super) fn rows_over_limit(
        &self,
        sample: &Sample,
        constraints: &[f64],
        problem: &Problem,
    ) -> Vec<usize> {
        let is_over =
            |&row: &usize| constraints[row - 1] > 0.0 && self.keeps(row, &sample.x, problem);
        (1..=constraints.len()).filter(is_over).collect()
    }

    pub(super) fn is_real(&self, row: usize, problem: &Problem) -> bool {
        problem.is_real_row(&self.errors.declared().real, row)
    }
}
