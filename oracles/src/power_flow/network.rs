//! The power-flow equations of a network, and their Jacobian.

use std::collections::BTreeMap;

use nalgebra::Complex;

use super::case::{BusKind, Case};
use super::matpower::Fault;
use super::sparse::{Block, Pattern};

pub(super) struct Network {
    pub kinds: Vec<BusKind>,
    pub pattern: Pattern,
    /// The bus admittance matrix by rows, in per unit.
    rows: Vec<Vec<Entry>>,
}

struct Entry {
    admittance: Complex<f64>,
    bus: usize,
    /// Its block in the Jacobian.
    place: usize,
}

impl Network {
    pub(super) fn new(case: &Case, kinds: Vec<BusKind>) -> Result<Self, Fault> {
        let shunts = case.buses.iter().map(|bus| bus.shunt / case.base_mva).enumerate();
        let mut rows: Vec<_> = shunts.map(|shunt| BTreeMap::from([shunt])).collect();
        for branch in &case.branches {
            for (row, admittances) in branch.ends.into_iter().zip(branch.admittance) {
                for (column, admittance) in branch.ends.into_iter().zip(admittances) {
                    *rows[row].entry(column).or_default() += admittance;
                }
            }
        }
        let neighbours: Vec<Vec<_>> =
            rows.iter().map(|row| row.keys().copied().collect()).collect();
        if let Some(bus) = cut_off(&neighbours, &kinds) {
            return Err(Fault::overall(format!(
                "no branch in service leads from bus {} to a slack bus; give it type 4 to leave \
                 it out, or give its island a slack bus",
                case.buses[bus].number
            )));
        }
        let pattern = Pattern::new(&neighbours)
            .ok_or_else(|| Fault::overall("the network is too densely meshed to factorize"))?;
        let entries = |(row, admittances): (usize, BTreeMap<_, _>)| {
            let entry =
                |(bus, admittance)| Entry { admittance, bus, place: pattern.place(row, bus) };
            admittances.into_iter().map(entry).collect()
        };
        let rows = rows.into_iter().enumerate().map(entries).collect();
        Ok(Self { kinds, pattern, rows })
    }

    /// The power that enters the network at `bus`.
    #[inline]
    pub(super) fn injection(&self, voltages: &[Complex<f64>], bus: usize) -> Complex<f64> {
        let mut current = Complex::ZERO;
        for entry in &self.rows[bus] {
            current += entry.admittance * voltages[entry.bus];
        }
        voltages[bus] * current.conj()
    }

    /// The active and reactive power that each bus lacks, or 0 where that power is not given.
    pub(super) fn mismatch(
        &self,
        voltages: &[Complex<f64>],
        scheduled: &[Complex<f64>],
        mismatch: &mut [[f64; 2]],
    ) {
        for bus in 0..mismatch.len() {
            let lack = scheduled[bus] - self.injection(voltages, bus);
            mismatch[bus] = match self.kinds[bus] {
                BusKind::Pq => [lack.re, lack.im],
                BusKind::Pv => [lack.re, 0.0],
                BusKind::Slack => [0.0, 0.0],
            };
        }
    }

    /// Factorizes the derivative of (P, Q) by (angle, log magnitude). The row of a power that is
    /// not given holds the angle or the magnitude still.
    pub(super) fn linearize(&self, voltages: &[Complex<f64>], factors: &mut Vec<Block>) {
        factors.clear();
        factors.resize(self.pattern.blocks(), Block::default());
        for (bus, row) in self.rows.iter().enumerate() {
            let [p, q] = match self.kinds[bus] {
                BusKind::Pq => [1.0, 1.0],
                BusKind::Pv => [1.0, 0.0],
                BusKind::Slack => [0.0, 0.0],
            };
            let mut total = Complex::<f64>::ZERO;
            for entry in row {
                let term = voltages[bus] * (entry.admittance * voltages[entry.bus]).conj();
                factors[entry.place] = [[p * term.im, -q * term.re], [p * term.re, q * term.im]];
                total += term;
            }
            let [[a, c], [b, d]] = factors[bus];
            factors[bus] = [
                [a - p * total.im + (1.0 - p), c + q * total.re],
                [b + p * total.re, d + q * total.im + (1.0 - q)],
            ];
        }
        self.pattern.factorize(factors);
    }
}

/// The first bus that has no path to a slack bus.
fn cut_off(neighbours: &[Vec<usize>], kinds: &[BusKind]) -> Option<usize> {
    let mut reached = vec![false; kinds.len()];
    let mut pending: Vec<_> =
        (0..kinds.len()).filter(|&bus| kinds[bus] == BusKind::Slack).collect();
    while let Some(bus) = pending.pop() {
        if !std::mem::replace(&mut reached[bus], true) {
            pending.extend(&neighbours[bus]);
        }
    }
    reached.iter().position(|reached| !reached)
}
