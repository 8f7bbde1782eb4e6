//! Known bounds and linear constraints hold at every sample, probes included.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::{Optimizer, Status};

use super::config;

/// The distance to a point outside x ≥ 0, Σx ≤ 1, x₁ − x₂ ≤ 0.1 is least at (0.5, 0.4, 0, 0.1).
#[test]
fn a_polytope_is_never_left_and_its_multipliers_are_found() {
    let settings = "[problem]\nlower = [0, 0, 0, 0.1]\nupper = [inf, inf, inf, 0.1]
        linear_constraints = [
            { coefficients = [1, 1, 1, 1], upper = 1 },
            { coefficients = [-1, 1, 0, 0], lower = -0.1 },
        ]";
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let corners = [[0.0, 0.0, 0.0], [0.0, 0.9, 0.0], [0.1, 0.0, 0.8], [0.0, 0.0, 0.9]];
    let inside = [(); 6].map(|()| [0.1, 0.4, 0.4].map(|most| rng.random_range(0.0..most)));
    for [a, b, c] in corners.into_iter().chain(inside) {
        for method in ["method.type=safe-sqp", "method.type=szo-qq"] {
            let oracle = |x: &[f64]| {
                assert!(x.iter().all(|&x| x >= 0.0) && x[3] == 0.1, "{x:?}");
                assert!(x.iter().sum::<f64>() <= 1.0 && x[1] - x[0] >= -0.1, "{x:?}");
                let squares = [2.0, 0.9, -1.0].iter().zip(x).map(|(far, x)| (x - far) * (x - far));
                (squares.sum::<f64>() + x[3], Vec::new())
            };
            let start = format!("problem.x0={:?}", [a, b, c, 0.1]);
            let mut changes = vec![&start, method];
            changes
                .extend(method.ends_with("qq").then_some("constants={lipschitz=6, smoothness=2}"));
            let outcome =
                Optimizer::new(config(settings, &changes)).function(oracle).run().unwrap();
            assert_eq!(outcome.status, Status::Converged, "{changes:?}: {outcome:?}");
            let found = [&outcome.x[..], outcome.linear_multipliers.as_ref().unwrap()].concat();
            for (found, known) in found.iter().zip([0.5, 0.4, 0.0, 0.1, 2.0, -1.0]) {
                assert!((found - known).abs() < 1e-2, "{changes:?}: {outcome:?}");
            }
        }
    }
}

#[test]
fn fixed_variables_cost_no_samples() {
    let samples = |settings: &str| {
        let oracle = |x: &[f64]| crate::support::toy::values(&x[..2]);
        Optimizer::new(config(settings, &[])).function(oracle).run().unwrap().samples
    };
    let padded = "[problem]\nx0 = [0.9, 0.9, 1, 700]\nlower = [-inf, -inf, 1, 700]\nupper = [inf, inf, 1, 700]";
    assert_eq!(samples(padded), samples("problem.x0 = [0.9, 0.9]"));
}
