//! The rows as functions of the raw outputs. They are the user's, but for the objective while the
//! run is on its way inside the limits.

use szoqq_core::method::Formulas;

pub(super) struct Goal {
    pub formulas: Formulas,
    /// The constraints whose weighted sum stands in for the objective, and the outputs that they read.
    broken: Vec<(usize, f64)>,
    inputs: Vec<usize>,
}

impl Goal {
    pub(super) fn new(formulas: Formulas) -> Self {
        Self { formulas, broken: Vec::new(), inputs: Vec::new() }
    }

    /// Makes it the aim to lower these constraints, each with its weight.
    pub(super) fn lower(&mut self, broken: Vec<(usize, f64)>) {
        self.inputs =
            broken.iter().flat_map(|&(row, _)| self.formulas.inputs(row)).copied().collect();
        self.inputs.sort_unstable();
        self.inputs.dedup();
        self.broken = broken;
    }

    pub(super) fn is_restoring(&self) -> bool {
        !self.broken.is_empty()
    }

    /// The raw outputs that `row` reads, in rising order.
    pub(super) fn inputs(&self, row: usize) -> &[usize] {
        if row == 0 && self.is_restoring() { &self.inputs } else { self.formulas.inputs(row) }
    }

    /// The output, the factor and the offset, if `row` is no more than that.
    pub(super) fn as_plain(&self, row: usize) -> Option<(usize, f64, f64)> {
        self.formulas.as_plain(row).filter(|_| row > 0 || !self.is_restoring())
    }

    pub(super) fn value(&self, row: usize, x: &[f64], raw: &dyn Fn(usize) -> f64) -> f64 {
        if row > 0 || !self.is_restoring() {
            return self.formulas.value(row, x, raw);
        }
        self.broken.iter().map(|&(row, weight)| weight * self.formulas.value(row, x, raw)).sum()
    }

    /// Whether a limit reads `output`.
    pub(super) fn is_limited(&self, output: usize) -> bool {
        (1..self.formulas.rows()).any(|row| self.inputs(row).contains(&output))
    }
}
