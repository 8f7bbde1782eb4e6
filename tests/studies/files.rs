//! Study files as people save and mistype them, and their limits.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use super::{TOY, compare, results, rows, with_study};
use crate::support::Sandbox;

fn figures(results: &Value) -> Vec<[Value; 3]> {
    let runs = rows(results, "runs").iter();
    runs.map(|run| ["seed", "samples", "objective"].map(|key| run[key].clone())).collect()
}

#[test]
fn any_encoding_and_json_give_the_same_study() {
    let clean = "title = 'Étude'\nseeds = 2\nvary.method = ['szo-qq', 'safe-sqp']\n";
    let expected = figures(&results(&with_study(clean)));
    let typed = "base = 'mes données/toy.toml'\r\ntitle = 'Étude'\r\nseeds = 2.0\r\n\
                 [vary]\r\n'method.type' = ['SZO_QQ', 'Safe-SQP']\r\n";
    let json = r#"{"title": "Étude", "base": "mes données/toy.toml",
                   "vary": {"method": ["szo-qq", "safe-sqp"], "seed": [0, 1]}}"#;
    let files: [Vec<u8>; 4] = [
        format!("\u{feff}{typed}").into(),
        format!("\u{feff}{typed}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        typed.chars().map(|letter| letter as u8).collect(),
        json.into(),
    ];
    for file in files {
        let sandbox = Sandbox::new();
        sandbox.write("mes données/toy.toml", TOY).write("study.toml", file);
        let results = results(&sandbox);
        assert_eq!(
            (figures(&results), results["title"].as_str()),
            (expected.clone(), Some("Étude"))
        );
    }
}

#[test]
fn a_mistake_is_refused_with_its_line_before_anything_is_written() {
    for (study, words) in [
        ("seed = 3", "did you mean `seeds`"),
        ("estimate = { probe_length = 1 }", "did you mean `probe_lengths`"),
        ("vary.constants.smothness = [1, 2]", "did you mean `smoothness`"),
        ("set.stop.max_sample = 5", "did you mean `max_samples`"),
        ("cases.a = { b = {}, c.optimun = 1 }", "did you mean `optimum`"),
        ("cases.a = { b = {}, c.base = { oracle = 'toy', stpo = {} } }", "did you mean `stop`"),
        ("split = 'metod'\nvary.method = ['szo-qq']", "did you mean `method`"),
        ("set.constants.smoothness = -1", "smoothness"),
        ("vary.method = 'szo-qq'", "must be a list"),
        ("vary.method = []", "is empty"),
        ("vary.method.mu = [1, 1.0]", "has 1 twice"),
        ("cases.a.method = 'szo-qq'", "[cases.a.NAME]"),
        ("cases.a.b.base = 'missing.toml'", "missing.toml"),
        ("seeds = []", "is empty"),
        ("seeds = -1", "whole number"),
        ("accuracies = [810]", "`targets`"),
        ("targets = [nan]", "finite"),
        ("estimate.probe_lengths = [0]", "above 0"),
        ("vary = [", "not valid TOML"),
    ] {
        let sandbox = with_study(study);
        compare(&sandbox, &[]).refuses(&["study.toml", "line 2", words]);
        assert!(!sandbox.path("out").exists(), "{study}");
    }
    let sandbox = with_study("vary.method = ['szo-qq']");
    compare(&sandbox, &["--set", "method.type=safe-sqp"]).refuses(&["is varied"]);
    compare(sandbox.write("toy.toml", format!("{TOY}sede = 1")), &[])
        .refuses(&["toy.toml, line 6"]);
    compare(sandbox.write("study.toml", TOY), &[]).refuses(&["base = "]);
    compare(sandbox.write("study.toml", "seeds = 2"), &[]).refuses(&["base: is required"]);
}

#[test]
fn a_value_that_reads_like_an_unknown_key_fails_only_its_own_cell() {
    let results = results(&with_study("vary.backend = ['projected', 'a: unknown key']"));
    let failed = rows(&results, "runs").iter().map(|run| run["status"] == "failed");
    assert_eq!(failed.collect::<Vec<_>>(), [false, true]);
}

#[test]
fn a_study_past_the_limits_is_refused_under_a_cap_on_memory_and_time() {
    let axes = |count: usize, values: &str| {
        (0..count).map(|axis| format!("vary.key{axis} = {values}\n")).collect::<String>()
    };
    for (study, words) in [
        ("seeds = 100001".to_owned(), "limit of 100000"),
        ("seeds = 9000000000000000000".to_owned(), "limit of 100000"),
        (axes(30, "[1, 2, 3, 4, 5, 6, 7, 8, 9]"), "limit of 100000"),
        (axes(33, "[1]"), "limit of 32"),
        (format!("targets = {:?}", [1; 13]), "limit of 12"),
    ] {
        let sandbox = with_study(&study);
        let capped = "ulimit -v 500000; ulimit -t 2; exec \"$0\" compare study.toml --out out";
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", capped, env!("CARGO_BIN_EXE_szoqq")]).current_dir(sandbox.path(""));
        crate::support::Ended::from(shell.output().unwrap()).refuses(&["study.toml", words]);
    }
}

#[test]
fn a_folder_with_other_results_is_left_alone() {
    let sandbox = with_study("");
    sandbox.write("out/runs.csv", "mine");
    compare(&sandbox, &[]).refuses(&["runs.csv"]);
    sandbox.write("out/manifest.json", "{}");
    compare(&sandbox, &[]).refuses(&["manifest.json"]);
    assert_eq!([sandbox.read("out/runs.csv"), sandbox.read("out/manifest.json")], ["mine", "{}"]);
}

#[test]
fn no_value_in_any_place_makes_it_panic() {
    let keys = "title optimum targets gradients accuracies seeds parallel split set vary cases \
                estimate set.base set.seed set.method set.stop vary.seed vary.base vary.method \
                vary.optimum vary.problem.x0 vary.'' cases.a cases.a.b cases.a.b.oracle \
                estimate.probe_lengths";
    let values = "0 -1 2 1e308 1e-320 nan true '' 'a.b' [] [[]] [0.5,2] [{}] [[1,2],[3]] \
                  ['toy.toml'] {} {type=1} {a={}} 1979-05-27";
    let [keys, values] = [keys, values].map(|words| words.split(' ').collect::<Vec<_>>());
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let mut accepted = 0;
    for _ in 0..150 {
        let lines = random.random_range(1..3);
        let mut pick = |words: &[&str]| words[random.random_range(0..words.len())].to_owned();
        let study: String =
            (0..lines).map(|_| pick(&keys) + " = " + &pick(&values) + "\n").collect();
        let ended = compare(&with_study(&study), &["--set", "stop.max_samples=4"]);
        assert!(matches!(ended.code, Some(0..=2)) && !ended.stderr.contains("panicked"), "{study}");
        accepted += usize::from(ended.code == Some(0));
    }
    assert!(accepted > 5, "{accepted}");
}

#[test]
fn a_study_that_another_process_has_locked_is_refused_until_it_lets_go() {
    let sandbox = with_study("seeds = 1");
    let expected = figures(&results(&sandbox));
    let lock = std::fs::File::options().write(true).open(sandbox.path("out/.study.lock")).unwrap();
    lock.lock().unwrap();
    compare(&sandbox, &[]).refuses(&["another szoqq is running the study"]);
    lock.unlock().unwrap();
    assert_eq!(figures(&results(&sandbox)), expected);
}
