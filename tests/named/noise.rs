//! Noise that is declared by output.

use std::sync::Mutex;

use szoqq::journal::Entry;
use szoqq::method::{Context, Guarantee, Method};
use szoqq::{Optimizer, Stop};

use super::{BEST, config, plant};

/// The declared standard deviation and accuracy of each row, as a method sees them.
static SEEN: Mutex<Vec<[f64; 2]>> = Mutex::new(Vec::new());

#[derive(Debug, serde::Deserialize)]
struct NoteErrors {}

#[typetag::deserialize(name = "note-errors")]
impl Method for NoteErrors {
    fn guarantee(&self) -> Guarantee {
        Guarantee::None
    }

    fn run(&self, context: &mut Context<'_>) -> Result<std::convert::Infallible, Stop> {
        let errors = context.errors();
        let levels = |row| [errors.declared_std(row), errors.declared_accuracy(row)];
        *SEEN.lock().unwrap() = (0..context.outputs()).map(levels).collect();
        Err(Stop::failed("Seen."))
    }
}

#[test]
fn errors_are_carried_through_each_formula() {
    let mut config = config(
        "[noise]\nstd = { yield = 0.03, pressure = 0.04, voltage = [0.001, 0.002] }\n\
         accuracy = { yield = 0.01, pressure = 0.02 }",
    );
    let limits = [
        "2 <= pressure <= 5",
        "yield + pressure <= 99",
        "pressure/flow <= 99",
        "2*pressure >= pressure",
        "voltage <= 2",
        "temperature <= 80",
    ];
    config.set("method", "note-errors").unwrap().set("problem.limits", limits.to_vec()).unwrap();
    Optimizer::new(config).outputs(plant).run().unwrap();
    let pressure = [0.04, 0.02];
    let expected = [
        [0.03, 0.01],
        pressure,
        pressure,
        [0.05, 0.03],
        [0.2, 0.1],
        pressure,
        [0.001, 0.0],
        [0.002, 0.0],
        [0.0, 0.0],
    ];
    let seen = SEEN.lock().unwrap();
    let mut pairs = seen.as_flattened().iter().zip(expected.as_flattened());
    assert!(seen.len() == 9 && pairs.all(|(a, b)| (a - b).abs() < 1e-9), "{seen:?}");
}

#[test]
fn a_noisy_run_stays_safe_and_both_sides_of_a_range_share_a_reading() {
    let levels = "std = { yield = 0.1, temperature = 0.2, pressure = 0.02 }";
    let config =
        config(&format!("[noise]\n{levels}\n[disturbance]\n{levels}\n[stop]\nmax_samples = 80"));
    let optimizer = Optimizer::new(config).outputs(plant).observe(|entry, _| {
        let Entry::Sample(sample) = entry else { return };
        assert!((sample.constraints[1] + sample.constraints[2] + 3.0).abs() < 1e-12);
        assert!(
            sample.outputs != sample.true_outputs && sample.true_outputs == Some(plant(&sample.x))
        );
    });
    let outcome = optimizer.run().unwrap();
    assert!(
        outcome.unsafe_samples == 0 && outcome.true_objective > Some(0.9 * BEST),
        "{outcome:?}"
    );
    let outputs = outcome.outputs.unwrap();
    assert_eq!(outputs.number("yield"), outcome.objective);
    assert_eq!(outputs.number("temperature"), Some(80.0 + outcome.constraints[0]));
}

#[test]
fn a_misspelt_name_is_not_taken_for_an_exact_output() {
    let run = |noise| Optimizer::new(config(noise)).outputs(plant).run().unwrap_err().to_string();
    assert!(run("[noise]\nstd = { temprature = 1 }").contains("did you mean `temperature`"));
    assert!(run("[noise]\naccuracy = { voltage = [1] }").contains("has 1 entries"));
    assert!(run("[noise]\nstd = { yield = -1 }").contains("noise.std.yield"));
}

#[test]
fn a_listed_disturbance_goes_by_objective_and_constraint() {
    let levels = "std = [0.2, 0.5, 0, 0, 0, 0.001]";
    let config =
        config(&format!("[noise]\n{levels}\n[disturbance]\n{levels}\n[stop]\nmax_samples = 60"));
    let mut squares = [0.0; 5];
    let observer = |entry: &szoqq::journal::Entry, _: &szoqq::Progress| {
        let Some(sample) = entry.sample() else { return };
        let errors = sample.constraints.iter().zip(&sample.truth.as_ref().unwrap().constraints);
        squares
            .iter_mut()
            .zip(errors)
            .for_each(|(sum, (read, truth))| *sum += (read - truth).powi(2));
        let temperature = sample.outputs.as_ref().unwrap().number("temperature").unwrap();
        assert!((temperature - 80.0 - sample.constraints[0]).abs() < 1e-12);
    };
    let samples = Optimizer::new(config).outputs(plant).observe(observer).run().unwrap().samples;
    for (squares, std) in squares.into_iter().zip([0.5, 0.0, 0.0, 0.0, 0.001]) {
        assert!(((squares / samples as f64).sqrt() - std).abs() <= 0.3 * std, "{squares}");
    }
}
