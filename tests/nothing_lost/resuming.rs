//! A run that is cut off anywhere goes on as if it had not been.

use std::cell::Cell;
use std::rc::Rc;

use szoqq::journal::{Entry, Event};
use szoqq::oracle::Failure;
use szoqq::{Config, Interrupt};

use super::*;

/// Settings that lead through recovery, failed samples, repeated readings and random probes.
const HARDSHIPS: [&[&str]; 5] = [
    &[],
    &["constants={ lipschitz = 0.2, smoothness = 0.2 }"],
    &["disturbance.failure_rate=0.2", "problem.max_step=0.05"],
    &["disturbance.std=1e-4", "noise.std=1e-4"],
    &["disturbance.std=1e-7", "estimator.type=sphere-smoothing"],
];

#[test]
fn each_sample_is_in_the_journal_before_the_next_is_asked_for() {
    for method in METHODS {
        let sandbox = Sandbox::new();
        let (folder, mut asked) = (sandbox.path("run"), 0);
        let mut rig = Rig::new(move |x| {
            let journal = RunFolder::open(&folder).unwrap().journal().unwrap();
            assert_eq!(journal.samples().count(), asked);
            asked += 1;
            toy_reply(x)
        });
        assert_eq!(rig.run(&sandbox, method, &[&budget(15)]).samples, 15);
    }
}

#[test]
fn a_journal_cut_after_any_line_gives_the_unbroken_run() {
    for (method, hardship) in METHODS.iter().flat_map(|m| HARDSHIPS.map(|h| (m, h))) {
        let (sandbox, mut unbroken) = (Sandbox::new(), Rig::toy());
        let expected = unbroken.run(&sandbox, method, &[hardship, &[&budget(36)]].concat());
        let journal = sandbox.read(JOURNAL);
        for (end, _) in journal.match_indices('\n') {
            sandbox.write(JOURNAL, &journal[..=end]);
            let (kept, mut rig) = (sandbox.samples("run").len(), Rig::toy());
            let context = format!("{method} with {hardship:?}, after {kept} samples");
            assert_eq!(rig.resume(&sandbox, &[]).unwrap(), expected, "{context}");
            assert_eq!(rig.calls, unbroken.calls[kept..], "{context}");
            assert_eq!(sandbox.read(JOURNAL).lines().count(), journal.lines().count(), "{context}");
        }
    }
}

#[test]
fn a_budget_raised_bit_by_bit_gives_the_unbroken_run_with_any_number_of_workers() {
    for (method, workers) in METHODS.iter().flat_map(|method| [(method, 1), (method, 2)]) {
        let failing = "disturbance.failure_rate=0.1";
        let expected = Rig::toy().run(&Sandbox::new(), method, &[failing, &budget(25)]);
        let (sandbox, mut rig) = (Sandbox::new(), Rig { workers, ..Rig::toy() });
        let mut outcome = rig.run(&sandbox, method, &[failing, &budget(1)]);
        for samples in 2..=25 {
            outcome = rig.resume(&sandbox, &[&budget(samples)]).unwrap();
        }
        assert_eq!(outcome, expected, "{method} with {workers} workers");
        assert_eq!(rig.calls.len(), expected.samples);
    }
}

#[test]
fn a_finished_run_is_resumed_without_a_sample_or_a_line_even_with_a_smaller_budget() {
    for method in METHODS {
        let (sandbox, mut rig) = (Sandbox::new(), Rig::toy());
        let expected = rig.run(&sandbox, method, &[]);
        assert_eq!(expected.status, Status::Converged);
        let journal = sandbox.read(JOURNAL);
        assert_eq!(rig.resume(&sandbox, &[&budget(3)]).unwrap(), expected);
        assert_eq!((rig.calls.len(), sandbox.read(JOURNAL)), (expected.samples, journal));
    }
}

#[test]
fn an_interrupt_or_an_oracle_that_cannot_go_on_leaves_a_result_and_changes_nothing() {
    for (method, fatal) in METHODS.iter().flat_map(|method| [(method, false), (method, true)]) {
        let expected = Rig::toy().run(&Sandbox::new(), method, &[]);
        let (sandbox, interrupt, calls) =
            (Sandbox::new(), Interrupt::default(), Rc::new(Cell::new(0)));
        let (switch, count) = (interrupt.clone(), calls.clone());
        let mut rig = Rig::new(move |x| {
            count.set(count.get() + 1);
            match count.get() {
                12 if fatal => return Err(Failure::fatal("the fuse has blown")),
                11 if !fatal => switch.request(),
                _ => {}
            }
            toy_reply(x)
        });
        let optimizer = Optimizer::new(toy::config(method, &[])).interrupt(interrupt);
        let stopped = optimizer.oracle(&mut rig).save_to(sandbox.path("run")).run().unwrap();
        let status = if fatal { Status::OracleFailed } else { Status::Interrupted };
        assert_eq!((stopped.status, stopped.samples), (status, 11));
        let best = rig.calls[..11].iter().map(|x| toy::values(x).0).min_by(f64::total_cmp);
        assert_eq!(stopped.objective, best);
        assert_eq!(RunFolder::open(sandbox.path("run")).unwrap().outcome().unwrap(), Some(stopped));

        assert_eq!(rig.resume(&sandbox, &[]).unwrap(), expected);
        assert_eq!(calls.get(), expected.samples + usize::from(fatal));
    }
}

#[test]
fn a_run_that_was_killed_before_it_had_a_journal_can_be_run_again() {
    let sandbox = Sandbox::new();
    sandbox.write("run/config.toml", "# someone's own file");
    let run = || {
        let optimizer = Optimizer::new(toy::config("szo-qq", &[&budget(3)]));
        optimizer.function(toy::values).save_to(sandbox.path("run")).run()
    };
    assert!(run().unwrap_err().to_string().contains("already holds config.toml"));
    assert_eq!(std::fs::read_dir(sandbox.path("run")).unwrap().count(), 1);

    sandbox.write("run/.lock", "").write("run/.samples.jsonl.new", "{\"form");
    assert!(Rig::toy().resume(&sandbox, &[]).unwrap_err().to_string().contains("run it again"));
    assert_eq!(run().unwrap().samples, 3);
    assert!(run().unwrap_err().to_string().contains("resume that run"));
}

#[test]
fn a_fit_that_drags_on_after_an_interrupt_is_abandoned_and_no_sample_with_it() {
    let settings =
        "oracle = 'toy'\nnoise.std = 1e-3\ndisturbance.std = 1e-3\nstop.max_samples = 20";
    let (sandbox, config) = (Sandbox::new(), Config::parse(settings).unwrap());
    let (interrupt, is_slow) = (Interrupt::default(), Cell::new(true));
    let (request, fits) = (interrupt.clone(), Cell::new(0));
    let batches = || {
        let mut config = config.clone();
        config.assign("method.batch=4").unwrap();
        Optimizer::new(config)
    };
    // The fit takes in the samples of a batch one by one, and the first after the interrupt is slow.
    let observer = |entry: &Entry, progress: &szoqq::Progress| {
        if progress.samples < 9 || !matches!(entry, Entry::Event(Event::Fit { .. })) {
            return;
        } else if interrupt.is_requested() && is_slow.replace(false) {
            std::thread::sleep(std::time::Duration::from_millis(1100));
        }
        interrupt.request();
        fits.set(fits.get() + 1);
    };
    let first = batches().save_to(sandbox.path("run")).interrupt(request).observe(observer);
    assert_eq!((first.run().unwrap().status, fits.get()), (Status::Interrupted, 2));
    let resumed = Optimizer::resume(sandbox.path("run")).unwrap().run().unwrap();
    assert_eq!(timeless(resumed), timeless(batches().run().unwrap()));
}
