//! Studies of estimators alone.

use super::{compare, number, results, rows, with_study};
use crate::support::pages;

const GRADIENTS: &str = "gradients = [[0.18, 1], [-2.8, -0.8], [0, 1], [1.8, -1]]";

#[test]
fn the_error_of_forward_differences_is_the_one_that_calculus_gives() {
    // Along an axis it is half the second derivative times the step.
    let per_length = [0.1, 2_f64.sqrt(), 0.0, 1.0];
    for truth in [GRADIENTS, ""] {
        let results =
            results(&with_study(&format!("{truth}\nestimate.probe_lengths = [1e-3, 1e-5]")));
        assert_eq!(rows(&results, "estimates").len(), 8);
        for (row, factor) in rows(&results, "estimates").iter().zip(per_length.iter().cycle()) {
            let error = number(&row["error"]);
            assert!((error - factor * number(&row["probe_length"])).abs() < 1e-9, "{row}");
            assert!(error <= number(&row["bound"]) && row["bound_holds"] == true, "{row}");
        }
    }
}

#[test]
fn a_bound_from_false_constants_is_shown_as_broken() {
    let study = "set.constants.smoothness = 0.5\nestimate.probe_lengths = 1e-3";
    let results = results(&with_study(study));
    let holds: Vec<_> = rows(&results, "estimates").iter().map(|row| &row["bound_holds"]).collect();
    assert_eq!(holds, [true, false, true, false]);
    assert_eq!(rows(&results, "summary")[0]["broken_bounds"], 1);
}

#[test]
fn error_is_shown_against_length_samples_and_noise() {
    let sandbox = with_study(
        "seeds = 9\nestimate = { probe_lengths = 1e-4, repeats = [1, 64], noise = [1e-6, 1e-4] }",
    );
    let first = results(&sandbox);
    let column =
        |key| rows(&first, "summary").iter().map(|it| number(&it[key])).collect::<Vec<_>>();
    assert_eq!(column("samples"), [3.0, 192.0, 3.0, 192.0]);
    let errors = column("error_median");
    assert!((4.0..16.0).contains(&(errors[0] / errors[1])), "{errors:?}");
    assert!((80.0..120.0).contains(&(errors[2] / errors[0])), "{errors:?}");
    let page = pages::text(&sandbox, "out");
    for words in ["against probe length", "against samples", "against noise", "its bound"] {
        assert!(page.contains(words), "{words}");
    }

    let records = sandbox.read("out/records.jsonl");
    sandbox.write("out/records.jsonl", &records[..records.len() - 20]);
    let again = compare(&sandbox, &["--json"]).exits(0);
    assert!(again.stderr.contains("1 to do, 35 done before"), "{}", again.stderr);
    assert_eq!(again.json(), first);
}

#[test]
fn gradients_of_the_wrong_shape_are_named() {
    let sandbox = with_study("gradients = [[1, 2]]\nestimate.probe_lengths = 1e-3");
    assert!(compare(&sandbox, &[]).exits(1).stdout.contains("needs 4 lists"));
}
