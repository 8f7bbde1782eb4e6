//! What a method sees of the raw outputs, and what it may say of them.

use std::convert::Infallible;

use szoqq::method::{Context, Guarantee, Method};
use szoqq::oracle::{Failure, Measurement};
use szoqq::{Optimizer, Safety, Stop};

use super::{CONSTANTS, NOISE, Replies, config, plant};
use crate::support::Sandbox;

#[derive(Debug, serde::Deserialize)]
struct Inspect {}

#[typetag::deserialize(name = "inspect-readings")]
impl Method for Inspect {
    fn guarantee(&self) -> Guarantee {
        Guarantee::FromDeclaredOrLearnedConstants
    }

    fn fits_all_samples(&self) -> bool {
        true
    }

    fn run(&self, context: &mut Context<'_>) -> Result<Infallible, Stop> {
        let start = context.centre().clone();
        for _ in 0..5 {
            context.safe_set_mut().visit(&start, &[szoqq::nalgebra::DVector::zeros(2)])?;
        }
        let readings: Vec<_> = context.readings().cloned().collect();
        let shown = readings.iter().map(|it| format!("{} {:?} {}", it.n, it.values, it.is_unsafe));
        let expected = [
            "1 [2.0, 68.0] false",
            "2 [-1.0, 69.0] false",
            "3 [NaN, NaN] false",
            "4 [2.0, 200.0] true",
            "5 [NaN, 68.0] false",
            "6 [2.0, 68.0] false",
        ];
        assert_eq!(Vec::from_iter(shown), expected);
        assert!(readings[0].stds.is_empty() && readings[5].stds[0].is_nan());
        assert_eq!((readings[5].stds[1], readings[5].time), (0.1, Some(6.0)));
        let [earlier] = context.earlier_readings() else { panic!() };
        assert_eq!((&earlier.values[..], earlier.stds[1]), (&[3.0, 70.0][..], 0.25));

        let (formulas, x) = (context.formulas(), &start.x);
        assert_eq!((formulas.outputs(), &formulas.mention(1)[..]), (2, "`heat`"));
        assert_eq!(
            [1, 2].map(|row| formulas.as_plain(row)),
            [Some((1, -1.0, 50.0)), Some((1, 1.0, -80.0))]
        );
        assert!(!formulas.is_affine(0) && formulas.is_affine(3) && formulas.as_plain(3).is_none());
        assert_eq!((formulas.inputs(3), formulas.declared(1)), (&[1][..], [Some(0.2), None, None]));
        for row in 0..4 {
            assert_eq!(formulas.value(row, x, &|it| readings[0].values[it]), start.values[row]);
        }
        let bounds = [0, 1, 2, 3].map(|row| formulas.upper_bound(row, x, &|_| [4.0, 100.0]));
        assert_eq!(bounds, [-2.0, 46.0, 20.0, -79.0]);
        assert_eq!(formulas.upper_bound(0, x, &|_| [-1.0, 1.0]), f64::INFINITY);

        assert_eq!(context.progress().unsafe_samples, 1);
        context.doubt(&[4, 2], &[4, 2]);
        assert_eq!(context.progress().unsafe_samples, 0);
        context.count_trip(3);
        context.count_trip(3);
        context.doubt(&[2, 3, 4], &[3, 4]);
        context.fit_start(-1.5);
        Err(Stop::precision_limit("Seen."))
    }
}

#[test]
fn a_method_gets_every_reading_and_its_doubts_reach_the_result_and_the_report() {
    let sandbox = Sandbox::new();
    sandbox.write("old.csv", "a,b,cost,heat,heat std (K)\n0.1,0.1,3,70,0.25\n");
    let config = config(&[
        "method=inspect-readings",
        "problem.objective='sqrt(cost)'",
        "problem.maximize=true",
        "problem.limits=['50 <= heat <= 80', 'a*heat <= 99']",
        "problem.history='old.csv'",
        NOISE,
    ]);
    let named = |cost, heat| Measurement::named([("heat", heat), ("cost", cost)]);
    let mut replies = vec![
        Ok(named(2.0, 68.0)),
        Ok(named(-1.0, 69.0)),
        Err(Failure::sample("no steady state")),
        Ok(named(2.0, 200.0)),
        Ok(named(f64::INFINITY, 68.0)),
        Ok(named(2.0, 68.0).with_stds([("heat", 0.1)])),
    ];
    let run = Optimizer::new(config.with_folder(sandbox.path(""))).save_to(sandbox.path("run"));
    let first = run.oracle(Replies(|_: &[f64]| replies.remove(0))).run().unwrap();
    let journal = sandbox.read("run/samples.jsonl");
    let replayed = Optimizer::resume(sandbox.path("run")).unwrap().outputs(plant).run().unwrap();
    assert_eq!(sandbox.read("run/samples.jsonl"), journal);
    for outcome in [first, replayed] {
        assert_eq!((outcome.unsafe_samples, outcome.readings_over_limit), (1, 1));
        assert_eq!(
            (outcome.doubted_samples, outcome.start.unwrap().objective),
            (vec![2, 3, 4], 1.5)
        );
    }
    sandbox.szoqq(&["report", "run"]).exits(0);
    let page = sandbox.read("run/report.html");
    assert!(page.contains("doubted sample") && page.contains("a trip"));
    assert!(!page.contains("forward-difference"));
}

#[derive(Debug, serde::Deserialize)]
struct Withdraw {}

#[typetag::deserialize(name = "withdraw-guarantee")]
impl Method for Withdraw {
    fn guarantee(&self) -> Guarantee {
        Guarantee::FromDeclaredConstants
    }

    fn run(&self, context: &mut Context<'_>) -> Result<Infallible, Stop> {
        context.safe_set_mut().withdraw_guarantee("The sensor lags.".to_owned());
        Err(Stop::precision_limit("Seen."))
    }
}

#[test]
fn a_guarantee_that_a_method_withdraws_stays_withdrawn_under_another() {
    let sandbox = Sandbox::new();
    let config = config(&["method=withdraw-guarantee", CONSTANTS, "stop.max_samples=9"]);
    let first = Optimizer::new(config).save_to(sandbox.path("run")).outputs(plant).run().unwrap();
    let mut again = Optimizer::resume(sandbox.path("run")).unwrap();
    again.config_mut().assign("method.type=safe-sqp").unwrap();
    for outcome in [first, again.outputs(plant).run().unwrap()] {
        assert!(
            outcome.safety == Safety::Estimated
                && outcome.notices.contains(&"The sensor lags.".into())
        );
    }
}
