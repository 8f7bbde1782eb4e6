//! What the methods rely on: known values, the same bits every time, and the stated accuracy.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq_core::oracle::{Failure, Oracle};

use super::{ODD_NETWORK, at_start, edited, open, open_saved};

fn outputs(oracle: &mut dyn Oracle, x: &[f64]) -> Vec<f64> {
    let measured = oracle.evaluate(x).unwrap();
    [vec![measured.objective], measured.constraints].concat()
}

/// The start, with each variable moved by up to `share` of itself.
fn near_start(oracle: &dyn Oracle, share: f64, random: &mut ChaCha8Rng) -> Vec<f64> {
    let start = oracle.info().x0.unwrap();
    start.iter().map(|x| x * (1.0 + random.random_range(-share..share))).collect()
}

#[test]
fn the_papers_start_has_the_recorded_values() {
    let mut oracle = open("pglib_opf_case30_as", "paper").unwrap();
    let (info, start) = (oracle.info(), at_start(&mut *oracle));
    assert_eq!((info.variables, start.constraints.len()), (Some(11), 142));
    assert!(info.constraint_names.unwrap().contains(&"line 6-8, from end".to_owned()));
    assert!((start.objective - 880.41420863).abs() < 1e-8);
    let largest = start.constraints.into_iter().fold(f64::MIN, f64::max);
    assert!((largest + 0.04948374).abs() < 1e-8);
}

#[test]
fn the_bounds_and_the_start_are_the_files() {
    let info = open_saved(edited("40\t30\t0", "40\t70\t0")).unwrap().info();
    let names = ["P gen 2", "P gen 4", "P gen 5", "V bus 7", "V bus 40", "V bus 250"];
    assert_eq!(info.variable_names.unwrap(), names);
    assert_eq!(info.lower.unwrap(), [10.0, 2.0, 0.0, 0.95, 0.94, 0.91]);
    assert_eq!(info.upper.unwrap(), [55.0, 30.0, 35.0, 1.07, 1.08, 1.09]);
    assert_eq!(info.x0.unwrap(), [55.0, 12.0, 18.0, 1.03, 1.02, 1.0]);
}

#[test]
fn a_generator_with_no_reactive_range_is_a_negative_load() {
    let fixed = edited("9\t4\t18\t-12", "9\t0\t3\t3");
    let netted = edited("250\t1\t14\t5", "250\t1\t5\t2").replace("50\t1\t9\t9", "50\t0\t9\t9");
    let [fixed, netted] = [fixed, netted].map(|case| at_start(&mut *open_saved(case).unwrap()));
    assert!((fixed.objective - netted.objective - 75.0).abs() < 1e-9);
    assert_eq!(fixed.constraints.len(), netted.constraints.len());
    assert!(fixed.constraints.iter().zip(netted.constraints).all(|(a, b)| (a - b).abs() < 1e-9));
}

#[test]
fn no_convergence_fails_one_sample_and_history_changes_no_bit() {
    let [mut first, mut second] = [(); 2].map(|()| open_saved(ODD_NETWORK).unwrap());
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let points = [1e-9, 0.2, 1e-3, 0.1, 0.01].map(|share| near_start(&*first, share, &mut random));
    let forward = points.each_ref().map(|x| outputs(&mut *first, x));
    for (x, expected) in points.iter().zip(forward).rev() {
        for power in [1e5, 1e300, f64::NAN] {
            let reply = second.evaluate(&[&[power], &x[1..]].concat());
            assert_eq!(reply, Err(Failure::sample("the power flow did not converge")));
        }
        assert_eq!(outputs(&mut *second, x), expected);
    }
}

/// The largest rounding error seen near the start, as a share of what the oracle allows for:
/// its relative accuracy times |f| + Σ|gⱼxⱼ|.
fn share_of_stated_error(oracle: &mut dyn Oracle) -> f64 {
    let (mut random, grid) = (ChaCha8Rng::seed_from_u64(1), 2_f64.powi(-38));
    let x = near_start(oracle, 0.002, &mut random);
    let x: Vec<_> = x.iter().map(|x| (x / grid).round() * grid).collect();
    let centre = outputs(oracle, &x);
    let mut sizes: Vec<_> = centre.iter().map(|value| value.abs()).collect();
    for j in 0..x.len() {
        let mut probe = x.clone();
        probe[j] *= 1.0 + 1e-6;
        for (i, value) in outputs(oracle, &probe).into_iter().enumerate() {
            sizes[i] += (value - centre[i]).abs() / 1e-6;
        }
    }
    let mut worst = 0_f64;
    for _ in 0..50 {
        let step: Vec<_> = x.iter().map(|_| grid * f64::from(random.random_range(-2..3))).collect();
        let [ahead, behind] = [1.0, -1.0].map(|sign| {
            let probe: Vec<_> = x.iter().zip(&step).map(|(x, step)| x + sign * step).collect();
            outputs(oracle, &probe)
        });
        // Over steps this short, a second difference is rounding error alone.
        for i in 0..centre.len() {
            let error = ((ahead[i] - centre[i]) + (behind[i] - centre[i])).abs() / 2.0;
            worst = worst.max(error / sizes[i]);
        }
    }
    worst / oracle.info().relative_accuracy.unwrap()
}

#[test]
fn the_stated_accuracy_is_true_and_not_far_from_the_truth() {
    for (case, setup) in [
        ("pglib_opf_case30_as", "paper"),
        ("pglib_opf_case57_ieee", "own-limits"),
        ("pglib_opf_case89_pegase", "own-limits"),
        ("pglib_opf_case118_ieee", "own-limits"),
        ("pglib_opf_case200_activ", "own-limits"),
        ("pglib_opf_case1354_pegase", "own-limits"),
    ] {
        let share = share_of_stated_error(&mut *open(case, setup).unwrap());
        assert!((1e-3..=1.0).contains(&share), "{case}: {share}");
    }
}
