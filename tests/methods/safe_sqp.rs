//! The sample counts of safe-sqp, and how it deals with units and constants.

use szoqq::oracle::{Oracle, OracleContext, OracleSettings};
use szoqq::{Optimizer, Safety, Status};

use super::{Run, config, toy_kkt_residual};
use crate::support::toy;

const TOY: &str = "oracle.type = 'toy'";
const CONTROL: &str = "oracle.type = 'control'";
const OPF30: &str =
    "oracle = { type = 'power-flow', case = 'pglib_opf_case30_as', setup = 'paper' }";

#[track_caller]
fn assert_reaches(settings: &str, changes: &[&str], goals: &[(f64, usize)]) -> Run {
    let run = Run::new(settings, changes);
    assert_eq!(
        (run.outcome.status, run.unsafe_samples()),
        (Status::Converged, 0),
        "{:?}",
        run.outcome
    );
    for &(value, most) in goals {
        assert!(run.samples_to(value) <= most, "{value} after {}", run.samples_to(value));
    }
    run
}

#[test]
fn the_papers_problems_need_few_samples_and_no_constants() {
    let toy = assert_reaches(TOY, &[], &[(1e-6, 80)]).outcome;
    assert_eq!(toy.safety, Safety::Estimated);
    assert!(toy_kkt_residual(&toy) <= toy.kkt_residual.unwrap());
    let control = assert_reaches(CONTROL, &[], &[(5.965, 150)]).outcome;
    assert!((control.multipliers.unwrap()[0] - 2.3426).abs() < 1e-3);
    assert_reaches(OPF30, &[], &[(810.0, 100), (800.77, 400)]);
}

#[test]
fn networks_under_their_own_limits_need_few_samples() {
    assert_reaches(include_str!("../../examples/case30.toml"), &[], &[(803.13 * 1.0001, 220)]);
    assert_reaches(include_str!("../../examples/case57.toml"), &[], &[(37589.0 * 1.0001, 220)]);
    assert_reaches(include_str!("../../examples/case118.toml"), &[], &[(97214.0 * 1.0001, 800)]);
}

#[test]
fn every_backend_serves_it() {
    let osqp = cfg!(feature = "osqp").then_some("osqp");
    for backend in ["clarabel", "socp"].into_iter().chain(osqp) {
        let backend = format!("backend.type={backend}");
        assert_reaches(TOY, &[&backend], &[(1e-6, 80)]);
        assert_reaches(CONTROL, &[&backend], &[(5.965, 150)]);
    }
}

#[test]
fn with_declared_constants_it_needs_a_fraction_of_the_samples_of_szo_qq() {
    for (settings, value, fraction) in [
        (include_str!("../../examples/toy.toml"), 1e-6, 3),
        (include_str!("../../examples/control.toml"), 5.965, 5),
    ] {
        let most = Run::new(settings, &[]).samples_to(value) / fraction;
        assert_reaches(settings, &["method={type='safe-sqp'}"], &[(value, most)]);
    }
    let smoothness = format!("constants.smoothness={:?}", [&[2e-4; 60][..], &[50.0; 82]].concat());
    assert_reaches(OPF30, &[&smoothness], &[(800.77, 400)]);
}

fn open(settings: &str) -> Box<dyn Oracle> {
    let table = config(settings, &[]).get("oracle").unwrap().clone();
    let settings: Box<dyn OracleSettings> = table.try_into().unwrap();
    settings.open(&OracleContext::default()).unwrap()
}

#[test]
fn the_units_of_an_output_hardly_change_the_samples() {
    for (settings, value) in [(TOY, 1e-6), (CONTROL, 5.965), (OPF30, 810.0)] {
        let (usual, mut oracle) = (Run::new(settings, &[]), open(settings));
        let start = format!("problem.x0 = {:?}", oracle.info().x0.unwrap());
        for (output, factor) in (0..4).flat_map(|output| [(output, 1e6), (output, 1e-6)]) {
            let times = |row: usize| if row == output { factor } else { 1.0 };
            let scaled = |x: &[f64]| {
                let measured = oracle.evaluate(x).unwrap();
                let constraints =
                    measured.constraints.iter().zip(1..).map(|(value, row)| value * times(row));
                (measured.objective * times(0), constraints.collect())
            };
            let run = Run::of(Optimizer::new(config(&start, &[])).function(scaled));
            assert_eq!((run.outcome.status, run.unsafe_samples()), (Status::Converged, 0));
            for (now, then) in [
                (run.samples_to(value * times(0)), usual.samples_to(value)),
                (run.outcome.samples, usual.outcome.samples),
            ] {
                assert!(
                    5 * now.abs_diff(then) < then,
                    "{settings}, {factor} × {output}: {now}, not {then}"
                );
            }
        }
    }
}

#[test]
fn variables_of_very_different_size_work_through_the_start_the_bounds_or_the_scale() {
    let stretched =
        |shift: f64| move |x: &[f64]| toy::values(&[x[0] / 1e6 + shift, x[1] * 1e6 + shift]);
    for (shift, settings) in [
        (0.0, "problem.x0 = [9e5, 9e-7]"),
        (0.9, "problem = { x0 = [0, 0], lower = [-2e6, -2e-6], upper = [2e6, 2e-6] }"),
        (0.9, "problem = { x0 = [0, 0], scale = [1e6, 1e-6] }"),
    ] {
        let run = Run::of(Optimizer::new(config(settings, &[])).function(stretched(shift)));
        assert_eq!(run.unsafe_samples(), 0, "{settings}");
        assert!(run.samples_to(1e-6) <= 80, "{settings}: {}", run.samples_to(1e-6));
    }
}

#[test]
fn a_feasible_sample_that_contradicts_the_constants_enlarges_them_before_harm() {
    for (settings, value) in [(TOY, 1e-6), (CONTROL, 5.965)] {
        let run = assert_reaches(
            settings,
            &["constants={lipschitz=0.2, smoothness=0.2}"],
            &[(value, 400)],
        );
        assert_eq!(run.outcome.safety, Safety::Contradicted);
        assert!(run.outcome.constants.smoothness[0] >= 2.0);
    }
}

#[test]
fn the_constants_that_it_reports_are_close_below_the_true_ones() {
    let constants = Run::new(TOY, &[]).outcome.constants;
    for (seen, truth) in constants.smoothness.iter().zip([2.0, 0.0, 2.0]) {
        assert!((0.5 * truth..=truth).contains(seen), "{constants:?}");
    }
    for (seen, truth) in constants.lipschitz.iter().zip([2.92, 1.0, 2.06]) {
        assert!((0.9 * truth..=truth).contains(seen), "{constants:?}");
    }
}

#[test]
fn more_caution_costs_more_samples() {
    let samples = |caution: &str| Run::new(TOY, &[caution]).samples_to(1e-6);
    assert!(samples("method.caution=3") < samples("method.caution=30"));
    assert!(samples("method.caution=30") < samples("method.caution=300"));
}

#[test]
fn a_run_that_cannot_improve_stops_soon() {
    for objective in ["1", "x1^2 + x2^2", "abs(x1 - 0.3) + abs(x2 + 0.2)", "1e9 + (x1 - 0.3)^2"] {
        let oracle = format!(
            "oracle = {{ type = 'expression', objective = '{objective}', constraints = ['x1 <= 1'] }}"
        );
        let outcome = Run::new(&oracle, &["problem.x0=[0, 0]", "method.eta=1e-14"]).outcome;
        assert_eq!(outcome.status, Status::PrecisionLimit, "{objective}: {outcome:?}");
        assert!(outcome.samples <= 300, "{objective}: {}", outcome.samples);
    }
}

#[test]
fn constants_can_be_declared_for_variables_counted_in_their_scale() {
    let stretched = |x: &[f64]| toy::values(&[x[0] / 1e3, x[1] * 1e3]);
    let settings = "problem = { x0 = [900, 9e-4], scale = [1e3, 1e-3] }
        constants = { lipschitz = 5, smoothness = 3, scaled = true }";
    let run =
        |changes: &[&str]| Run::of(Optimizer::new(config(settings, changes)).function(stretched));
    for (method, most) in [("method.type=safe-sqp", 80), ("method.type=szo-qq", 400)] {
        let run = run(&[method]);
        assert_eq!((run.outcome.safety, run.unsafe_samples()), (Safety::Declared, 0), "{method}");
        assert!(run.samples_to(1e-6) <= most, "{method}: {}", run.samples_to(1e-6));
        assert_eq!(run.outcome.constants.smoothness, [3.0; 3]);
    }
    // The true M is 2 in these units.
    assert_eq!(run(&["constants.smoothness=1.5"]).outcome.safety, Safety::Contradicted);
    let unscaled = config(settings, &["problem={x0=[900, 9e-4]}"]);
    let refusal = Optimizer::new(unscaled).function(stretched).run().unwrap_err();
    assert!(refusal.to_string().contains("problem.scale"), "{refusal}");
}
