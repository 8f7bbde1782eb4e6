//! A method from another crate gets `declared` only for what passed through the proven safe set.

use std::convert::Infallible;

use nalgebra::DVector;
use szoqq::method::{Context, Guarantee, Method, Trial};
use szoqq::{Optimizer, Outcome, Safety, Stop};

#[derive(Debug, serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Tricky {
    trick: String,
}

#[typetag::deserialize(name = "tricky")]
impl Method for Tricky {
    fn guarantee(&self) -> Guarantee {
        Guarantee::FromDeclaredConstants
    }

    fn run(&self, context: &mut Context<'_>) -> Result<Infallible, Stop> {
        let far = DVector::repeat(1, 5.0);
        match self.trick.as_str() {
            "measure-near" => drop(context.measure(vec![0.05])?),
            "measure-far" => drop(context.measure(vec![0.5])?),
            "edit" => {
                let mut point = context.centre().clone();
                point.values[1] = -5.0;
                context.move_to(point)?;
                context.try_step(&far)?;
            }
            "spare" => {
                while context.estimate_gradients(1e-6)?.is_none() {}
                let Trial::Feasible(point) = context.try_step(&DVector::repeat(2, 0.3))? else {
                    panic!()
                };
                context.move_to(point)?;
                let (before, mut spared) = (context.progress().samples, vec![1]);
                context.estimate_gradients_sparing(1e-6, &mut spared)?.unwrap();
                assert_eq!((context.progress().samples - before, spared), (1, vec![1]));
                let (region, x) = (context.safe_set().region(), &context.centre().x);
                let missed = region.gradients.column(1) - DVector::from_column_slice(x);
                assert!((0.2..region.errors[1]).contains(&missed.norm()), "{missed} {region:?}");
            }
            _ => {
                let set = context.safe_set_mut();
                set.assume_smoothness(1, 0.0);
                let mut region = set.region();
                region.slack *= 1e6;
                assert!(matches!(set.try_step_in(&region, &far)?, Trial::Feasible(_)));
            }
        }
        Err(Stop::precision_limit("Done."))
    }
}

/// L = 10 proves the points within 0.1 of the start, though all up to 1 are feasible.
fn run(trick: &str) -> Outcome {
    let settings = "problem.x0 = [0]\nconstants = { lipschitz = 10, smoothness = 1 }";
    let method = format!("method={{type='tricky', trick='{trick}'}}");
    let optimizer = Optimizer::new(super::config(settings, &[&method]));
    optimizer.function(|x| (-x[0], vec![x[0] - 1.0])).run().unwrap()
}

#[test]
fn a_feasible_sample_without_proof_voids_the_guarantee() {
    assert_eq!(run("measure-near").safety, Safety::Declared);
    for trick in ["measure-far", "edit"] {
        let outcome = run(trick);
        assert_eq!((outcome.safety, outcome.unsafe_samples), (Safety::None, 0), "{trick}");
        assert!(outcome.x[0] > 0.4 && outcome.notices[0].contains("guarantee"), "{outcome:?}");
    }
}

#[test]
fn a_region_of_its_own_cannot_widen_the_proven_one() {
    let outcome = run("widen");
    assert!(outcome.safety == Safety::Declared && outcome.x[0] <= 0.1, "{outcome:?}");
}

#[test]
fn the_bound_on_a_gradient_covers_the_slopes_that_were_not_probed() {
    let settings = "problem.x0 = [0, 0]\nconstants = { lipschitz = 2, smoothness = 1 }";
    let config = super::config(settings, &["method={type='tricky', trick='spare'}"]);
    let disc = |x: &[f64]| (-x[0], vec![0.5 * (x[0] * x[0] + x[1] * x[1]) - 1.0]);
    let outcome = Optimizer::new(config).function(disc).run().unwrap();
    assert!(outcome.safety == Safety::Declared && outcome.message == "Done.", "{outcome:?}");
}
