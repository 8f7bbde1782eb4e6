//! A start for a case whose own dispatch has no power flow.
//!
//! A power flow ceases to exist where the lines carry too much. So this is the dispatch that meets
//! the load with the least Σ reactance × flow² in the linearized network. The gradient of that sum
//! is each bus's angle.

use nalgebra::{Complex, DVector};

use super::case::{BusKind, Case};
use super::network::Network;

/// The share of the load that is set aside for losses.
const LOSSES: f64 = 0.02;

const MOST_STEPS: usize = 200;

/// The MW of each generator.
pub(super) fn least_strain(case: &Case, network: &Network) -> Vec<f64> {
    let mut factors = Vec::new();
    network.linearize(&vec![Complex::ONE; case.buses.len()], &mut factors);
    let loads: Vec<f64> =
        case.buses.iter().map(|bus| (1.0 + LOSSES) * (bus.load + bus.shunt).re).collect();
    let angles = |powers: &DVector<f64>, load_share: f64| {
        let mut injections: Vec<_> = loads.iter().map(|load| [-load_share * load, 0.0]).collect();
        case.generators
            .iter()
            .zip(powers)
            .for_each(|(unit, power)| injections[unit.bus][0] += power);
        for (injection, kind) in injections.iter_mut().zip(&network.kinds) {
            injection[0] *= f64::from(*kind != BusKind::Slack);
        }
        network.pattern.solve(&factors, &mut injections);
        powers.map_with_location(|k, _, _| injections[case.generators[k].bus][0])
    };

    // Projected gradients, with the step length of Barzilai and Borwein.
    let total: f64 = loads.iter().sum();
    let mut powers = meeting(case, total, DVector::zeros(case.generators.len()));
    let mut slopes = angles(&powers, 1.0);
    let mut length = 0.01 * total.abs() / slopes.amax();
    for _ in 0..MOST_STEPS {
        let way = meeting(case, total, &powers - length * &slopes) - &powers;
        let turn = angles(&way, 0.0);
        let share = -slopes.dot(&way) / turn.dot(&way);
        length = way.norm_squared() / turn.dot(&way);
        if !(share > 0.0 && length.is_finite() && length > 0.0) {
            break;
        }
        powers += share.min(1.0) * way;
        slopes += share.min(1.0) * turn;
    }
    powers.as_slice().to_vec()
}

/// The powers nearest to `wanted` that keep their limits and come as near to `total` as those allow.
fn meeting(case: &Case, total: f64, wanted: DVector<f64>) -> DVector<f64> {
    let shifted = |shift: f64| {
        wanted.map_with_location(|k, _, power| {
            let [low, high] = case.generators[k].active_limits;
            (power + shift).clamp(low, high)
        })
    };
    let reach = 2.0 * (wanted.amax() + total.abs());
    let (mut low, mut high) = (-reach, reach);
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        *if shifted(middle).sum() < total { &mut low } else { &mut high } = middle;
    }
    shifted(high)
}
