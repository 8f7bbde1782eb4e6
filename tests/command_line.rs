//! Arguments, output and exit statuses.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use szoqq::Status;
use szoqq::catalogue::{self, Kind};

use crate::support::{Ended, Sandbox, project_file, timeless};

fn with_toy() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("toy.toml", fs::read(project_file("examples/toy.toml")).unwrap());
    sandbox
}

#[test]
fn a_missing_configuration_is_refused_by_name() {
    Sandbox::new().szoqq(&["run", "nowhere.toml"]).refuses(&["nowhere.toml"]);
}

#[test]
fn the_starter_runs_as_it_is_and_is_never_overwritten() {
    let sandbox = Sandbox::new();
    sandbox.szoqq(&["init"]).exits(0);
    let outcome = sandbox.szoqq(&["run", "szoqq.toml", "--json"]).exits(0).outcome();
    assert_eq!((outcome.status, outcome.unsafe_samples), (Status::Converged, 0));
    assert_eq!(outcome.safety, szoqq::Safety::Declared);
    // The point of the disc of radius √2 that is nearest to (2, 1).
    let nearest = (5f64.sqrt() - 2f64.sqrt()).powi(2);
    assert!((outcome.objective.unwrap() - nearest).abs() < 1e-3, "{outcome:?}");
    sandbox.write("szoqq.toml", "mine").szoqq(&["init"]).refuses(&["szoqq.toml", "already"]);
    assert_eq!(sandbox.read("szoqq.toml"), "mine");
}

#[test]
fn the_summary_says_what_the_saved_result_says() {
    let sandbox = with_toy();
    let summary = sandbox.szoqq(&["run", "toy.toml", "--out", "run"]).exits(0).stdout;
    let outcome: szoqq::Outcome = serde_json::from_str(&sandbox.read("run/result.json")).unwrap();
    let row = |label: &str| {
        let line = summary.lines().find_map(|line| line.strip_prefix(label));
        line.unwrap_or_else(|| panic!("no {label} in\n{summary}")).trim()
    };
    assert!(row("status").starts_with("converged: "));
    assert_eq!(row("point").strip_prefix("x1 = ").unwrap().parse(), Ok(outcome.x[0]));
    assert!(row("samples").starts_with(&format!("{} (0 unsafe)", outcome.samples)));
    assert!(summary.contains(&format!("{}: value", outcome.constraint_names[2])), "{summary}");
    assert!(row("safety").starts_with("declared: "));
    assert!(row("constants").starts_with("lipschitz 5"));
}

#[test]
fn each_run_gets_a_new_folder_and_none_is_overwritten() {
    let sandbox = with_toy();
    sandbox.szoqq(&["run", "toy.toml", "--no-save"]).exits(0);
    sandbox.szoqq(&["run", "toy.toml", "--set", "seed=-1"]).refuses(&["seed"]);
    assert_eq!(fs::read_dir(sandbox.path("")).unwrap().count(), 1);
    for folder in ["szoqq-runs/toy-1", "szoqq-runs/toy-2"] {
        let ended = sandbox.szoqq(&["run", "toy.toml", "--json"]).exits(0);
        assert_eq!(ended.stderr, format!("Keeping the run in {folder}\n"));
        let saved = sandbox.read(&format!("{folder}/result.json"));
        assert_eq!(saved, ended.stdout);
    }
    let journal = sandbox.read("szoqq-runs/toy-1/samples.jsonl");
    sandbox.szoqq(&["run", "toy.toml", "--out", "szoqq-runs/toy-1"]).refuses(&["resume"]);
    sandbox.szoqq(&["run", "toy.toml", "--out", "toy.toml"]).refuses(&["not a folder"]);
    assert_eq!(sandbox.read("szoqq-runs/toy-1/samples.jsonl"), journal);
}

#[test]
fn resuming_with_a_larger_budget_ends_as_an_unbroken_run() {
    let sandbox = with_toy();
    let whole = sandbox.szoqq(&["run", "toy.toml", "--no-save", "--json"]).outcome();
    let part = ["run", "toy.toml", "--out", "run", "--json", "--set", "stop.max_samples=8"];
    assert_eq!(sandbox.szoqq(&part).exits(0).outcome().status, Status::Budget);
    let rest = sandbox.szoqq(&["resume", "run", "--json", "--set", "stop.max_samples=1e4"]);
    assert_eq!(sandbox.samples("run").len(), whole.samples);
    assert_eq!(timeless(rest.exits(0).outcome()), timeless(whole));
    sandbox.szoqq(&["resume", "."]).refuses(&["not a run folder"]);
}

#[test]
fn a_run_that_ends_badly_exits_with_1_and_still_has_a_result() {
    let changes = ["constants.lipschitz=0.2", "constants.smoothness=0.2", "recovery=stop"];
    let mut arguments = vec!["run", "toy.toml", "--no-save", "--json"];
    arguments.extend(changes.iter().flat_map(|change| ["--set", change]));
    let outcome = with_toy().szoqq(&arguments).exits(1).outcome();
    assert_eq!((outcome.status, outcome.unsafe_samples), (Status::UnsafeSample, 1));
    assert!(outcome.constraints.iter().all(|&value| value <= 0.0));
}

#[test]
fn ctrl_c_writes_the_result_and_exits_with_130() {
    let sandbox = Sandbox::new();
    let answers_once = r#"read x; echo '{"objective": 1, "constraints": [-1]}'; read x; read x"#;
    sandbox.write("rig.sh", answers_once);
    sandbox.write(
        "rig.toml",
        "problem.x0 = [1]\noracle = { type = 'process', command = ['sh', 'rig.sh'] }",
    );
    let mut command = sandbox.command(&["run", "rig.toml", "--out", "run", "--json"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The folder is named when the first sample is in.
    BufReader::new(child.stderr.take().unwrap()).read_line(&mut String::new()).unwrap();
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    let ended = Ended::from(child.wait_with_output().unwrap()).exits(130);
    assert_eq!((ended.outcome().status, ended.outcome().x), (Status::Interrupted, vec![1.0]));
    assert_eq!(sandbox.read("run/result.json"), ended.stdout);
}

#[test]
fn closed_pipes_cause_no_panic() {
    let sandbox = with_toy();
    let run = ["run", "toy.toml", "--out", "run"];
    for arguments in [&run[..], &["list"], &["completions", "zsh"], &["init", "-"], &["--help"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = sandbox.command(arguments);
        let status = command.stdout(writer.try_clone().unwrap()).stderr(writer).status();
        assert_eq!(status.unwrap().code(), Some(0), "{arguments:?}");
    }
    assert!(sandbox.read("run/result.json").contains("converged"));
}

#[test]
fn check_starts_no_program_and_writes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "rig.toml",
        "problem.x0 = [1.5]\noracle = { type = 'process', command = ['touch', 'ran'] }",
    );
    let report = sandbox.szoqq(&["check", "rig.toml"]).exits(0).stdout;
    assert!(
        ["x1 = 1.5", "safe-sqp", "estimated"].iter().all(|word| report.contains(word)),
        "{report}"
    );
    sandbox
        .szoqq(&["check", "rig.toml", "--set", "method=szo-qq"])
        .refuses(&["constants.lipschitz"]);
    assert_eq!(fs::read_dir(sandbox.path("")).unwrap().count(), 1);
}

#[test]
fn list_describes_every_option_that_a_component_takes() {
    let listed = Sandbox::new().szoqq(&["list"]).exits(0).stdout;
    for &kind in Kind::ALL {
        // Other tests link components of their own into this program, but not into the command.
        let is_listed = |name: &String| listed.contains(&format!("\n  {name} "));
        let names: Vec<String> = catalogue::names(kind).into_iter().filter(is_listed).collect();
        assert!(!names.is_empty(), "{kind}");
        assert!(!listed.contains(" \n"));
        for name in names {
            let options = catalogue::description(kind, &name).unwrap().options;
            let mut described: Vec<&str> = options.iter().map(|[key, ..]| *key).collect();
            let mut taken = catalogue::keys(kind, &name)
                .unwrap_or_else(|| panic!("{name} ignores unknown keys"));
            described.sort_unstable();
            taken.sort_unstable();
            assert_eq!(described, taken, "{name}");
        }
    }
    let promised = "toy control power-flow expression process plugin manual safe-sqp szo-qq szo-lp lb-sgd \
        extremum-seeking forward-difference central-difference gaussian-smoothing sphere-smoothing \
        gaussian-process projected clarabel socp scale stop grow fixed";
    for name in promised.split_whitespace() {
        assert!(listed.contains(&format!("\n  {name} ")), "{name}");
    }
}

#[test]
fn list_narrows_to_a_kind_or_a_type() {
    let sandbox = Sandbox::new();
    let backends = sandbox.szoqq(&["list", "backends"]).exits(0).stdout;
    assert!(backends.contains("projected (default)") && !backends.contains("[oracle]"));
    assert!(sandbox.szoqq(&["list", "SZO_QQ"]).exits(0).stdout.contains("eta"));
    sandbox.szoqq(&["list", "proces"]).refuses(&["did you mean `process`"]);
}

#[test]
fn bash_completes_a_subcommand() {
    let sandbox = Sandbox::new();
    sandbox.write("szoqq.bash", sandbox.szoqq(&["completions", "bash"]).exits(0).stdout);
    let complete = "source ./szoqq.bash; COMP_WORDS=(szoqq resu); COMP_CWORD=1; _szoqq szoqq resu szoqq; echo $COMPREPLY";
    let output = Command::new("bash").args(["-c", complete]).current_dir(sandbox.path("")).output();
    assert_eq!(Ended::from(output.unwrap()).stdout, "resume\n");
}
