//! Configurations as people save and type them.

use crate::support::{Sandbox, encodings, timeless};

const CLEAN: &str = "\
# Réglages à 20 °C
[problem]
names = [\"débit\", \"y\"]
x0 = [0.9, 0.9]
lower = [-inf, -1.0]

[oracle]
type = \"toy\"

[constants]
lipschitz = 5.0
smoothness = 3.0

[method]
type = \"szo-qq\"
mu = 0.001

[stop]
max_samples = 20
";

const AS_JSON: &str = r#"{
  "problem": {"names": ["débit", "y"], "x0": [0.9, 0.9], "lower": [null, -1], "upper": Infinity},
  "oracle": "toy",
  "constants": {"lipschitz": 5, "smoothness": 3},
  "method": {"type": "szo-qq", "mu": 1E-3},
  "stop": {"max_samples": 20.0}
}"#;

#[test]
fn every_way_to_save_a_configuration_gives_the_same_run() {
    let sandbox = Sandbox::new();
    let run = |bytes: &[u8]| {
        let name = "mes essais/réglage 1.txt";
        timeless(sandbox.write(name, bytes).szoqq(&["run", name, "--json"]).exits(0).outcome())
    };
    let clean = run(CLEAN.as_bytes());
    assert_eq!((clean.samples, &*clean.variable_names[0]), (20, "débit"));
    let respelt =
        [("5.0", "5"), ("0.001", "1E-3"), ("szo-qq", "SZO_QQ"), ("= 20", "= 2e1"), ("\n", "\r\n")];
    let respelt = respelt.iter().fold(CLEAN.to_owned(), |text, (old, new)| text.replace(old, new));
    let commented = AS_JSON.replace("\"toy\",", "\"toy\", /* \"{ */ // it's NaN");
    let commented = format!("// Réglages\n/* of\nMarch */ # too\n{commented}");
    for bytes in [respelt.as_str(), AS_JSON, &commented].into_iter().flat_map(encodings) {
        assert_eq!(run(&bytes), clean);
    }
}

#[test]
fn a_slip_is_named_with_its_file_line_and_cure() {
    let sandbox = Sandbox::new();
    for (text, old, new, line, cure) in [
        (CLEAN, "smoothness", "smothness", 12, "did you mean `smoothness`"),
        (CLEAN, "[stop]", "[Stop]", 18, "did you mean `stop`"),
        (CLEAN, "max_samples", "max-samples", 19, "did you mean `max_samples`"),
        (CLEAN, "[stop]", "", 19, "belongs in [stop]"),
        (CLEAN, "0.001", "0,001", 16, "decimal mark is a point"),
        (CLEAN, "0.9", "0,9", 4, "decimal commas"),
        (CLEAN, "0.001", ".001", 16, "0.5"),
        (CLEAN, "0.001", "'small'", 16, "expected a number"),
        (CLEAN, "\"toy\"", "“toy”", 8, "straight quotes"),
        (CLEAN, "\"toy\"", r#""C:\Users""#, 8, "single quotes"),
        (CLEAN, "mu = 0.001", "mu = 1\nmu = 2", 17, "duplicate"),
        (AS_JSON, "smoothness", "smothness", 4, "did you mean `smoothness`"),
        (AS_JSON, "{\n", "// \"x\": 1\n{\"x\": 1,", 2, "x: unknown key"),
        (AS_JSON, "0.9]", "NaN]", 2, "problem.x0[1]"),
        (AS_JSON, "\"mu\"", "\"type\"", 5, "twice"),
        (AS_JSON, "20.0}", "20.0},", 7, "trailing comma"),
    ] {
        sandbox.write("a.conf", text.replace(old, new));
        sandbox.szoqq(&["check", "a.conf"]).refuses(&[&format!("a.conf, line {line}: "), cure]);
    }
}

#[test]
fn a_bad_override_is_not_blamed_on_the_file() {
    let sandbox = Sandbox::new();
    sandbox.write("a.toml", CLEAN);
    let check = |change: &str| sandbox.szoqq(&["check", "a.toml", "--set", change]);
    assert!(!check("method.mu=-1").refuses(&["method.mu"]).stderr.contains("line"));
    check("method.mu").refuses(&["KEY=VALUE"]);
    check("problem.x0.first=1").refuses(&["problem.x0 is not a table"]);
    check("method.mu=.5").exits(0);
    assert!(check("method.type=lb-sgd").stdout.contains("method.mu"));
}

#[test]
fn a_name_in_a_code_page_is_shown_as_it_was_read() {
    let sandbox = Sandbox::new();
    let warning = |file: &[u8]| sandbox.write("a.toml", file).szoqq(&["check", "a.toml"]).stderr;
    // Windows-1251 for a Russian word.
    let named = warning(b"oracle = 'toy'\nproblem.names = ['\xf2\xee\xea', 'y']");
    assert!(named.contains("If `òîê` is garbled, save it as UTF-8"), "{named}");
    assert_eq!(warning(b"oracle = 'toy' # \xf2\xee\xea"), "");
    sandbox.write(
        "old.csv",
        b"x1;x2;objective;circle;ceiling;parabola;\xf2\xee\xea\n1;1;1;-1;-1;-1;2",
    );
    assert!(
        warning(b"oracle = 'toy'\nproblem.history = 'old.csv'").contains("old.csv is not UTF-8")
    );
}

#[test]
fn a_study_may_be_larger_than_a_configuration() {
    let sandbox = Sandbox::new();
    let padding = format!("#{}\n", "-".repeat(5 << 20));
    sandbox.write("a.toml", CLEAN).write("large.toml", format!("{padding}{CLEAN}"));
    sandbox.szoqq(&["check", "large.toml"]).refuses(&["4 MiB"]);
    sandbox.write("study.toml", format!("{padding}base = 'a.toml'"));
    sandbox.szoqq(&["compare", "study.toml", "--out", "compared"]).exits(0);
}
