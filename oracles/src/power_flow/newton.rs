//! Newton's method for the power flow, run down to the rounding error.
//!
//! Every solve starts from one fixed reference, never from the last solution, so the same point
//! gives the same bits whatever came before it. A factorization is kept while it contracts fast.

use nalgebra::Complex;

use super::case::BusKind;
use super::network::Network;
use super::sparse::Block;

const MOST_STEPS: usize = 40;

/// A step that is more than this share of the last calls for a new factorization.
const SLOW_CONTRACTION: f64 = 0.02;

/// Below this, in radians and per unit, a step that does not shrink is rounding error.
const SMALL_STEP: f64 = 1e-10;

/// What is given at each bus, in per unit.
#[derive(Clone)]
pub(super) struct Schedule {
    pub injections: Vec<Complex<f64>>,
    /// Read only at the buses that hold their voltage.
    pub magnitudes: Vec<f64>,
}

pub(super) struct Solver {
    network: Network,
    reference: Vec<Complex<f64>>,
    reference_factors: Vec<Block>,
    voltages: Vec<Complex<f64>>,
    factors: Vec<Block>,
    step: Vec<[f64; 2]>,
}

impl Solver {
    /// The reference is the `guess` until a solution takes its place.
    pub(super) fn new(network: Network, guess: Vec<Complex<f64>>) -> Self {
        let mut reference_factors = Vec::new();
        network.linearize(&guess, &mut reference_factors);
        Self {
            network,
            step: vec![[0.0; 2]; guess.len()],
            voltages: guess.clone(),
            reference: guess,
            reference_factors,
            factors: Vec::new(),
        }
    }

    /// Makes the solution for `schedule` the reference, and returns whether there is one.
    pub(super) fn refer_to(&mut self, schedule: &Schedule) -> bool {
        let is_solved = self.iterate(schedule, true);
        if is_solved {
            self.reference.clone_from(&self.voltages);
            self.network.linearize(&self.reference, &mut self.reference_factors);
        }
        is_solved
    }

    pub(super) fn network(&self) -> &Network {
        &self.network
    }

    /// Whether it found a solution. Old factors can lead astray where plain Newton does not.
    pub(super) fn solve(&mut self, schedule: &Schedule) -> bool {
        self.iterate(schedule, false) || self.iterate(schedule, true)
    }

    pub(super) fn voltages(&self) -> &[Complex<f64>] {
        &self.voltages
    }

    pub(super) fn injection(&self, bus: usize) -> Complex<f64> {
        self.network.injection(&self.voltages, bus)
    }

    fn iterate(&mut self, schedule: &Schedule, always_factorize: bool) -> bool {
        self.voltages.copy_from_slice(&self.reference);
        self.hold_magnitudes(schedule);
        let (mut stale, mut factorized, mut last) = (always_factorize, false, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            if stale {
                self.network.linearize(&self.voltages, &mut self.factors);
                factorized = true;
            }
            let factors = if factorized { &self.factors } else { &self.reference_factors };
            self.network.mismatch(&self.voltages, &schedule.injections, &mut self.step);
            self.network.pattern.solve(factors, &mut self.step);
            let size = self.take_step();
            self.hold_magnitudes(schedule);

            let contraction = size / last;
            if !size.is_finite() || (contraction > 1.0 && size > SMALL_STEP && !always_factorize) {
                return false;
            }
            let negligible = size * if last.is_finite() { contraction } else { 1.0 } < 2e-17;
            if size <= SMALL_STEP && (negligible || contraction > 0.5) {
                return true;
            }
            stale = size > SMALL_STEP && (always_factorize || contraction > SLOW_CONTRACTION);
            last = size;
        }
        false
    }

    /// Returns the root mean square of the step, which unlike a maximum does not hide a NaN.
    fn take_step(&mut self) -> f64 {
        let mut squares = 0.0;
        for (voltage, &[angle, growth]) in self.voltages.iter_mut().zip(&self.step) {
            let square = angle * angle;
            squares += square + growth * growth;
            // An inexact turn moves the next step, not the solution.
            let turn = if square < 0.01 {
                Complex::new(1.0 - 0.5 * square, angle * (1.0 - square * (1.0 / 6.0)))
            } else {
                Complex::cis(angle)
            };
            *voltage += *voltage * ((turn - 1.0) + turn * growth);
        }
        (squares / self.step.len() as f64).sqrt()
    }

    fn hold_magnitudes(&mut self, schedule: &Schedule) {
        for (bus, voltage) in self.voltages.iter_mut().enumerate() {
            if self.network.kinds[bus] != BusKind::Pq {
                *voltage *= schedule.magnitudes[bus] / voltage.norm_sqr().sqrt();
            }
        }
    }
}
