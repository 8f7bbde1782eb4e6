//! `szoqq report` for a run.

use std::fmt::Write;
use std::fs;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::oracle::{Failure, Measurement, Oracle, OracleInfo, Reply};
use szoqq::{Optimizer, Session};

use crate::support::{Sandbox, pages, toy};

const NAMES: [&str; 3] = ["<img src=x onerror=alert(1)>", "\"]]>&amp;", "</svg><script>"];

/// The toy problem with awkward names, whose 20th sample fails.
struct Named(usize);

impl Oracle for Named {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        self.0 += 1;
        let (objective, constraints) = toy::values(x);
        if self.0 == 20 {
            return Err(Failure::sample("<b>the fuse blew"));
        }
        Ok(Measurement::new(objective, constraints))
    }

    fn info(&self) -> OracleInfo {
        let mut info = OracleInfo::default();
        info.variable_names = Some(vec!["<u>".to_owned(), "débit & 温度".to_owned()]);
        info.constraint_names = Some(NAMES.map(String::from).to_vec());
        info
    }
}

fn run(changes: &[&str]) -> (Sandbox, szoqq::Outcome) {
    let sandbox = Sandbox::new();
    let optimizer = Optimizer::new(toy::config("szo-qq", changes)).oracle(Named(0));
    let outcome = optimizer.save_to(sandbox.path("run")).run().unwrap();
    (sandbox, outcome)
}

#[track_caller]
fn report_says(sandbox: &Sandbox, words: &[&str]) {
    assert!(sandbox.szoqq(&["report", "run"]).exits(0).stdout.contains("report.html"));
    let page = pages::text(sandbox, "run");
    words.iter().for_each(|word| assert!(page.contains(word), "no `{word}` in {page}"));
}

#[test]
fn a_page_shows_the_run_with_its_names_as_text() {
    let (sandbox, outcome) = run(&["constants.lipschitz=0.2", "constants.smoothness=0.2"]);
    let counts =
        format!("Samples\n{}\nUnsafe samples\n{}", outcome.samples, outcome.unsafe_samples);
    let active = format!("{}\nactive", NAMES[2]);
    report_says(&sandbox, &[&counts, &active, "Recovery", "<b>the fuse blew", "débit & 温度"]);
    report_says(&sandbox, &NAMES);
    for plot in ["objective-by-samples", "objective-by-time", "multipliers-by-iteration"] {
        assert!(sandbox.read(&format!("run/plots/{plot}.svg")).contains("<path"));
    }
    assert!(sandbox.read("run/plots/path.svg").contains("safe set"));
    // Each cross begins with this stroke, and the legend has one too.
    let crosses = sandbox.read("run/plots/margin.svg").matches("m-4-4l8 8").count();
    assert!(outcome.unsafe_samples > 0 && crosses == outcome.unsafe_samples + 1, "{crosses}");
}

#[test]
fn a_killed_run_is_reported_up_to_its_last_whole_line() {
    let (sandbox, _) = run(&["stop.max_samples=40"]);
    fs::remove_file(sandbox.path("run/result.json")).unwrap();
    let journal = sandbox.read("run/samples.jsonl");
    sandbox.write("run/samples.jsonl", &journal[..journal.find("{\"n\":31,").unwrap() + 15]);
    report_says(&sandbox, &["unfinished", "cut short", "Samples\n30\n"]);
    sandbox.write("run/samples.jsonl", &journal[..=journal.find('\n').unwrap()]);
    report_says(&sandbox, &["none feasible", "Samples\n0\n"]);
}

#[test]
fn a_run_can_be_reported_while_it_goes_on() {
    let sandbox = Sandbox::new();
    let mut session = Session::create(toy::config("szo-qq", &[]), sandbox.path("run")).unwrap();
    for told in 0..12 {
        let (objective, constraints) = toy::values(&session.ask().unwrap().x);
        if told == 8 {
            report_says(&sandbox, &["running", "Samples\n8\n"]);
        }
        session.tell(objective, &constraints).unwrap();
    }
    assert_eq!(session.finish().unwrap().samples, 12);
    report_says(&sandbox, &["waiting", "Next to measure"]);
}

#[test]
fn a_long_and_scattered_run_gives_a_small_page() {
    let (sandbox, _) = run(&["stop.max_samples=1"]);
    fs::remove_file(sandbox.path("run/result.json")).unwrap();
    let (mut journal, mut random) =
        (sandbox.read("run/samples.jsonl"), ChaCha8Rng::seed_from_u64(3));
    for n in 2..=200_000 {
        let [x, y, f, g] = [(); 4].map(|()| random.random_range(-999..999));
        let values = format!(r#""objective":{f},"constraints":[{g},-999,-999],"unsafe":{}"#, g > 0);
        let seconds = format!(r#"{{"oracle":0,"backend":0,"total":{n}}}"#);
        writeln!(journal, r#"{{"n":{n},"x":[{x},{y}],{values},"seconds":{seconds}}}"#).unwrap();
    }
    report_says(sandbox.write("run/samples.jsonl", journal), &["200,000"]);
    let bytes = sandbox.read("run/report.html").len();
    assert!(bytes < 2_500_000, "{bytes}");
}

#[test]
fn a_folder_that_is_neither_run_nor_study_is_refused() {
    Sandbox::new().szoqq(&["report", "nowhere"]).refuses(&["nowhere", "study"]);
}
