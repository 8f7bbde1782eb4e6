//! Earlier measurements: how they are read, kept and handed to a method.

use std::sync::Mutex;

use szoqq::method::{Context, Guarantee, Method};
use szoqq::{Config, Optimizer, Stop};

use crate::named::{FORMULAS, PROBLEM};
use crate::support::{Sandbox, encodings, timeless};

/// The best row breaks a limit, the next is right at one, and the next is outside the bounds.
const MARCH: &str = "Yield, March\n\
    Date;Heat (kW);Flow [l/s];Yield;Temperature (°C);pressure;voltage[1];voltage[2];Operator\n\
    ;kW;l/s;%;°C;bar;V;V;\n\
    1.3.;0,3;0,2;5;62,6;2,9;1;1;JB\n\
    2.3.;1;1;20;100;3;1;1;JB\n\
    3.3.;0,7;0,7;14;79,6;3;1;1;\n\
    4.3.;0,5;-0,1;13;65;3;1;1;\n\
    5.3.;0,5;0,6;11;72,2;3,1;1;1;\n\
    6.3.;0,6;0,6;12;#DIV/0!;3;1;1;\n\
    Mean;0,6;0,5;12,5;75,9;3;1;1;\n";

fn without_start(history: &str) -> String {
    format!("{}history = {history}\n{FORMULAS}", PROBLEM.replace("x0 = [0.2, 0.3]\n", ""))
}

#[test]
fn a_table_gives_the_start_costs_nothing_and_is_kept_with_the_run() {
    let sandbox = Sandbox::new();
    sandbox.write("a.toml", without_start("['march.csv']"));
    for bytes in encodings(MARCH) {
        let checked = sandbox.write("march.csv", bytes).szoqq(&["check", "a.toml"]).exits(0).stdout;
        for words in ["flow = 0.6", "heat = 0.5", "5 from march.csv, leaving out 2", "line 8"] {
            assert!(checked.contains(words), "no `{words}` in {checked}");
        }
    }
    let whole = sandbox.szoqq(&["run", "a.toml", "--no-save", "--json"]).exits(0).outcome();
    let begun =
        sandbox.szoqq(&["run", "a.toml", "--out", "run", "--json", "--set", "stop.max_samples=1"]);
    let begun = begun.exits(0).outcome();
    assert_eq!((begun.samples, begun.unsafe_samples, begun.x), (1, 0, vec![0.6, 0.5]));
    std::fs::remove_file(sandbox.path("march.csv")).unwrap();
    let resumed = sandbox.szoqq(&["resume", "run", "--json", "--set", "stop.max_samples=10000"]);
    assert_eq!(timeless(resumed.exits(0).outcome()), timeless(whole));
}

#[test]
fn a_run_folder_is_judged_by_the_limits_of_the_new_run() {
    let sandbox = Sandbox::new();
    sandbox.write("a.toml", format!("{PROBLEM}{FORMULAS}"));
    sandbox.szoqq(&["run", "a.toml", "--out", "first"]).exits(0);
    let swapped = without_start("'first'").replace(r#"["flow", "heat"]"#, r#"["heat", "flow"]"#);
    sandbox.write("b.toml", swapped.replace("<= 80", "<= 75"));
    let outcome = sandbox.szoqq(&["run", "b.toml", "--no-save", "--json"]).exits(0).outcome();
    let start = outcome.start.unwrap();
    let earlier = sandbox.samples("first").into_iter().find(|it| it.x == [start.x[1], start.x[0]]);
    assert!(earlier.unwrap().constraints[0] < -5.0 && start.objective > 5.0, "{start:?}");
    sandbox
        .szoqq(&["check", "b.toml", "--set", "problem.names=['heat', 'flow', 'air']"])
        .refuses(&["other variables"]);
}

/// The point and the values of each row, and how many samples there were.
static SEEN: Mutex<(Vec<Vec<f64>>, usize)> = Mutex::new((Vec::new(), 0));

#[derive(Debug, serde::Deserialize)]
struct NoteHistory {}

#[typetag::deserialize(name = "note-history")]
impl Method for NoteHistory {
    fn guarantee(&self) -> Guarantee {
        Guarantee::None
    }

    fn run(&self, context: &mut Context<'_>) -> Result<std::convert::Infallible, Stop> {
        let rows = context.history().iter().map(|it| [&it.x[..], it.values.as_slice()].concat());
        *SEEN.lock().unwrap() = (rows.collect(), context.samples().count());
        Err(Stop::failed("Seen."))
    }
}

#[test]
fn a_method_gets_the_rows_apart_from_its_samples() {
    let sandbox = Sandbox::new();
    sandbox.write("old.csv", "sample\tx1\tobjective\tc1\nA-1\t0.5\t9\t-1\n");
    let config = Config::parse(
        "method = 'note-history'
         [problem]
         x0 = [0]
         maximize = true
         linear_constraints = [{ coefficients = [1], upper = 2 }]
         history = ['old.csv', { x = [[3], [4]], objective = [7, nan], constraints = [[5], [1]] }]",
    );
    let config = config.unwrap().with_folder(sandbox.path(""));
    let outcome = Optimizer::new(config.clone()).function(|_| (1.0, vec![-2.0])).run().unwrap();
    assert_eq!(
        *SEEN.lock().unwrap(),
        (vec![vec![0.5, -9.0, -1.0, -1.5], vec![3.0, -7.0, 5.0, 1.0]], 1)
    );
    assert_eq!((outcome.objective, outcome.samples, outcome.unsafe_samples), (Some(1.0), 1, 0));
    let error = Optimizer::new(config).function(|_| (1.0, vec![-2.0; 2])).run().unwrap_err();
    assert!(error.to_string().contains("problem.history: has 1 constraints"), "{error}");
}

#[test]
fn a_history_that_cannot_be_used_is_refused_with_its_cause() {
    let sandbox = Sandbox::new();
    let header = "flow;heat;yield;temperature;pressure;voltage\n";
    sandbox.write("a.toml", without_start("['a.csv']"));
    let check = |table: &str| sandbox.write("a.csv", table).szoqq(&["check", "a.toml"]);
    sandbox.szoqq(&["check", "a.toml"]).refuses(&["problem.history", "a.csv"]);
    check(header).refuses(&["no complete measurement"]);
    check(&header.replace("heat", "power")).refuses(&["line 1", "the variable `heat`"]);
    check(&header.replace("temperature", "temprature")).refuses(&["did you mean `temprature`"]);
    check(&format!("{header}1;1;2O;70;3;1\n")).refuses(&["a.csv, line 2", "`2O` is not a number"]);
    check(&format!("{header}1;1;1.234;70;3;1\n")).refuses(&["problem.history_decimal"]);
    check(&format!("{header}1;1;20;100;3;1\n")).refuses(&["problem.x0", "clearly within"]);
    let noisy = ["check", "a.toml", "--set", "noise.std.temperature=1"];
    sandbox.write("a.csv", MARCH.replace("62,6", "78").replace("72,2", "77"));
    sandbox.szoqq(&noisy).refuses(&["clearly within"]);
}

/// The rows of `table` as the run has kept them, each with `a`, `b`, `y` and `T`, and its notices.
fn kept(table: &str) -> (Vec<[f64; 4]>, String) {
    let sandbox = Sandbox::new();
    let outcome = begin(sandbox.write("a.csv", table));
    let copies: serde_json::Value =
        serde_json::from_str(&sandbox.read("run/history.json")).unwrap();
    let rows = copies[0]["readings"].as_array().unwrap().iter().map(|row| {
        [&row["x"][0], &row["x"][1], &row["outputs"]["y"], &row["outputs"]["T"]]
            .map(|it| it.as_f64().unwrap())
    });
    (rows.collect(), outcome.notices.join(" "))
}

fn plant(_: &[f64]) -> [(&'static str, f64); 3] {
    [("y", 1.0), ("T", 60.0), ("u7", 0.0)]
}

fn begin(sandbox: &Sandbox) -> szoqq::Outcome {
    let config = Config::parse(
        "stop.max_samples = 1
         [problem]
         x0 = [0, 0]
         names = ['a', 'b']
         objective = 'y'
         limits = ['T <= 80']
         history = 'a.csv'",
    );
    let optimizer = Optimizer::new(config.unwrap().with_folder(sandbox.path("")));
    optimizer.save_to(sandbox.path("run")).outputs(plant).run().unwrap()
}

#[test]
fn a_header_may_be_a_comment_as_numpy_writes_it() {
    for (in_header, in_rows) in [(",", ","), (", ", ","), (" ", " "), (",", "  "), ("\t", "\t")] {
        for above in ["", "# y and T of the rig\n#\n"] {
            let header = ["a", "b", "y", "T"].join(in_header);
            let row = ["1.0e-01", "2.0e+00", "-3.5e+00", "6.35e+01"].join(in_rows);
            let table = format!("{above}# {header}\n# {row}\n{row}\n{row}\n# end\n");
            assert_eq!(kept(&table).0, [[0.1, 2.0, -3.5, 63.5]; 2], "{table}");
        }
    }
    assert_eq!(kept("# a,b,y,T\nT,y,b,a\n1,2,3,4\n").0, [[4.0, 3.0, 2.0, 1.0]]);
}

#[test]
fn a_columns_unit_is_read_past_and_any_other_cell_is_a_gap_with_a_note() {
    for odd in ["<1", "n.d.", "336 K", "6O", "60-70", "see log"] {
        for (title, unit) in [("T", ""), ("T", " °C"), ("T", "%"), ("T", " m/s"), ("T [°C]", " °C")]
        {
            let table = format!("a;b;y;{title}\n1;2;3;63,5{unit}\n1;2;4;{odd}\n1;2;5;64{unit}\n");
            let (rows, notices) = kept(&table);
            assert_eq!(rows, [[1.0, 2.0, 3.0, 63.5], [1.0, 2.0, 5.0, 64.0]], "{table}");
            assert!(notices.contains("line 3: in `T") && notices.contains(odd), "{notices}");
        }
    }
    assert_eq!(
        kept("a,b,y,T (°C)\n1,2,3,336 K\n1,2,3,337 K\n1,2,3,65\n").0,
        [[1.0, 2.0, 3.0, 65.0]]
    );
}

#[test]
fn of_a_large_table_a_run_keeps_what_it_uses_and_reads_more_when_a_limit_needs_it() {
    let unused = |cell: fn(usize) -> String| String::from_iter((0..150).map(cell));
    let row = format!("0.5,0.5,2,70{}\n", unused(|_| ",0.123456".to_owned()));
    let table = format!("a,b,y,T{}\n{}", unused(|k| format!(",u{k}")), row.repeat(300));
    let sandbox = Sandbox::new();
    begin(sandbox.write("a.csv", &table));
    assert!(sandbox.read("run/history.json").len() < table.len() / 8);
    let resume = || {
        let mut optimizer = Optimizer::resume(sandbox.path("run")).unwrap().outputs(plant);
        optimizer.config_mut().set("problem.limits", vec!["T <= 80", "u7 <= 1"]).unwrap();
        optimizer.run()
    };
    let move_file = |from, to| std::fs::rename(sandbox.path(from), sandbox.path(to)).unwrap();
    move_file("a.csv", "away.csv");
    assert!(resume().unwrap_err().to_string().contains("copy of a.csv lacks `u7`"));
    for (from, to) in [("away.csv", "a.csv"), ("a.csv", "away.csv")] {
        move_file(from, to);
        assert!(resume().unwrap().notices.join(" ").contains("300 from a.csv"));
    }
}
