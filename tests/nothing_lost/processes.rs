//! What happens to the command itself: signals, a second writer and a full disk.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::support::{Ended, compile_plugin, eventually};

const RUN: [&str; 5] = ["run", "rig.toml", "--json", "--out", "run"];
const RESUME: [&str; 3] = ["resume", "run", "--json"];

/// The plugin `counting.c`, and the result of its unbroken run.
struct Bench {
    sandbox: Sandbox,
    expected: Outcome,
    expected_calls: Vec<Vec<u8>>,
}

impl Bench {
    fn new(method: &str, oracle: &str) -> Self {
        let sandbox = Sandbox::new();
        compile_plugin(&sandbox, "tests/nothing_lost/counting.c", &[]);
        let settings = toy::settings(method).replace("[0.9, 0.9]", "[0, 0, 0, 0, 0, 0]");
        let config = format!(
            "{settings}stop.max_samples = 400\n[oracle]\ntype = 'plugin'\npath = 'plugin.so'\n"
        );
        sandbox.write("rig.toml", &config);
        let expected = timeless(sandbox.szoqq(&RUN).exits(0).outcome());
        sandbox.write("rig.toml", config + oracle);
        let mut bench = Self { sandbox, expected, expected_calls: Vec::new() };
        bench.expected_calls = bench.calls();
        assert_eq!(bench.expected_calls.len(), bench.expected.samples);
        bench.clear();
        bench
    }

    fn clear(&self) {
        fs::remove_dir_all(self.sandbox.path("run")).unwrap();
        fs::remove_file(self.sandbox.path("calls")).unwrap();
    }

    /// Each point that the plugin was called at, as bytes.
    fn calls(&self) -> Vec<Vec<u8>> {
        let bytes = fs::read(self.sandbox.path("calls")).unwrap_or_default();
        bytes.chunks(6 * size_of::<f64>()).map(<[u8]>::to_vec).collect()
    }

    fn start(&self) -> Child {
        let arguments = if self.sandbox.path(JOURNAL).exists() { &RESUME[..] } else { &RUN };
        let mut command = self.sandbox.command(arguments);
        command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    /// Starts the run, and returns when it is held in its next sample.
    fn start_held(&self) -> Child {
        let calls = self.calls().len();
        self.sandbox.write("hold", "");
        let child = self.start();
        eventually(|| self.calls().len() > calls);
        child
    }

    fn release(&self) {
        fs::remove_file(self.sandbox.path("hold")).unwrap();
    }

    /// Asserts the unbroken result, from the unbroken run's calls and at most `repeated` others.
    #[track_caller]
    fn assert_unbroken(&self, ended: Ended, repeated: usize) {
        let mut outcome = timeless(ended.exits(0).outcome());
        outcome.notices.retain(|notice| !notice.contains("cut short"));
        assert_eq!(outcome, self.expected);
        let (mut calls, mut expected) = (self.calls(), self.expected_calls.clone());
        let allowed = expected.len()..=expected.len() + repeated;
        assert!(allowed.contains(&calls.len()), "{} calls, not {allowed:?}", calls.len());
        for points in [&mut calls, &mut expected] {
            points.sort();
            points.dedup();
        }
        assert!(calls == expected);
    }
}

fn ended(child: Child) -> Ended {
    child.wait_with_output().unwrap().into()
}

fn kill_fifty_times(method: &str, oracle: &str, workers: usize) {
    let bench = Bench::new(method, oracle);
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let (mut kills, mut kills_in_this_run) = (0, 0);
    loop {
        let (calls, mut child) = (bench.calls().len(), bench.start());
        if kills < 50 {
            // With no new call to wait for, the kill lands in the start or the replay.
            let more = random.random_range(0..12_usize).saturating_sub(3);
            eventually(|| {
                bench.calls().len() >= calls + more || child.try_wait().unwrap().is_some()
            });
            sleep(Duration::from_micros(
                random.random_range(0..if more == 0 { 8000 } else { 500 }),
            ));
            child.kill().unwrap();
        }
        let ended = ended(child);
        if ended.code.is_none() {
            (kills, kills_in_this_run) = (kills + 1, kills_in_this_run + 1);
            continue;
        }
        bench.assert_unbroken(ended, workers * std::mem::take(&mut kills_in_this_run));
        if kills >= 50 {
            return;
        }
        bench.clear();
    }
}

#[test]
fn killed_at_fifty_random_moments_it_gives_the_unbroken_result() {
    for method in METHODS {
        kill_fifty_times(method, "", 1);
    }
}

#[test]
fn so_it_does_with_workers() {
    for method in METHODS {
        kill_fifty_times(method, "isolate = true\nworkers = 3", 3);
    }
}

#[test]
fn ctrl_c_keeps_the_sample_in_flight_and_writes_the_result() {
    for method in METHODS {
        let bench = Bench::new(method, "");
        for (signal, samples) in [("-INT", 1), ("-TERM", 2)] {
            let child = bench.start_held();
            Command::new("kill").args([signal, &child.id().to_string()]).status().unwrap();
            bench.release();
            let outcome = ended(child).exits(130).outcome();
            assert_eq!((outcome.status, outcome.samples), (Status::Interrupted, samples));
            let saved = RunFolder::open(bench.sandbox.path("run")).unwrap().outcome().unwrap();
            assert_eq!(saved, Some(outcome));
        }
        bench.assert_unbroken(ended(bench.start()), 0);
    }
}

#[test]
fn a_second_writer_is_refused_and_a_reader_is_not() {
    let bench = Bench::new("szo-qq", "");
    let first = bench.start_held();
    bench.sandbox.szoqq(&RESUME).refuses(&["another process is writing"]);
    bench.sandbox.szoqq(&RUN).refuses(&["already holds"]);
    let folder = RunFolder::open(bench.sandbox.path("run")).unwrap();
    assert!(folder.retract_last_sample().unwrap_err().to_string().contains("another process"));
    assert!(folder.journal().unwrap().entries.is_empty());
    bench.release();
    bench.assert_unbroken(ended(first), 0);

    bench.clear();
    let start = |_| bench.sandbox.command(&RUN).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
    let racers: Vec<Child> = (0..4).map(start).map(|racer| racer.unwrap()).collect();
    let mut codes: Vec<_> = racers.into_iter().map(|racer| ended(racer).code).collect();
    codes.sort();
    assert_eq!(codes, [0, 2, 2, 2].map(Some));
    bench.assert_unbroken(ended(bench.start()), 0);
}

#[test]
fn a_full_disk_stops_the_run_and_the_sample_that_did_not_fit_is_handed_over() {
    for method in METHODS {
        let bench = Bench::new(method, "");
        let mut handed_over = 0;
        // The limit counts blocks of 512 bytes.
        for blocks in [0, 3, 4, 7, 8, 9, 12] {
            let arguments = if bench.sandbox.path(JOURNAL).exists() { &RESUME[..] } else { &RUN };
            let mut limited = Command::new("sh");
            limited.args(["-c", &format!("ulimit -f {blocks}; exec \"$@\""), "sh"]);
            limited.arg(env!("CARGO_BIN_EXE_szoqq")).args(arguments);
            let ended = Ended::from(limited.current_dir(bench.sandbox.path("")).output().unwrap());
            if blocks == 0 {
                assert!(ended.exits(1).stderr.contains("cannot write") && bench.calls().is_empty());
                continue;
            }
            let outcome = ended.exits(1).outcome();
            assert_eq!((outcome.status, outcome.samples), (Status::Failed, bench.calls().len()));
            assert!(outcome.message.contains("samples.jsonl") && outcome.objective.is_some());
            for notice in notices(&outcome, "append it") {
                let line = &notice[notice.find('{').unwrap()..];
                bench.sandbox.write(JOURNAL, bench.sandbox.read(JOURNAL) + line + "\n");
                handed_over += 1;
            }
        }
        assert!(handed_over >= 3);
        bench.assert_unbroken(ended(bench.start()), 0);
    }
}
