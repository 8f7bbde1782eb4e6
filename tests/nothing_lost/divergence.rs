//! A replay that asks for other points than the journal holds.

use super::*;

const DIVERGED: &str = "asks for other points than the journal holds";

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[test]
fn it_says_so_and_goes_on_safely_from_the_best_sample() {
    let constants = "constants={ lipschitz = 6, smoothness = 4 }";
    let changes: [&[&str]; 4] = [
        &[constants],
        &["estimator.type=central-difference"],
        &["problem.x0=[0.8, 0.9]"],
        &["method=safe-sqp", constants],
    ];
    for (method, change) in METHODS.iter().flat_map(|m| changes.map(|c| (m, c))) {
        let (sandbox, mut rig) = (Sandbox::new(), Rig::toy());
        let first = rig.run(&sandbox, method, &[&budget(18)]);
        let earlier = sandbox.read(JOURNAL);
        let last = rig.resume(&sandbox, &[change, &[&budget(5000)]].concat()).unwrap();

        let best = rig.calls.iter().position(|x| *x == first.x).unwrap() + 1;
        let [notice] = notices(&last, DIVERGED)[..] else { panic!("{change:?}: {last:?}") };
        assert!(notice.contains(&format!("from sample {best}, the best")), "{notice}");
        assert!(sandbox.read("run/run.log").contains(notice));
        assert!(distance(&rig.calls[18], &first.x) < 1e-2, "{method} with {change:?}");
        assert!(sandbox.read(JOURNAL).starts_with(&earlier));
        assert_eq!((last.samples, rig.unsafe_calls()), (rig.calls.len(), 0));
        assert!(last.objective.unwrap() < 1e-4, "{method} with {change:?}: {last:?}");
    }
}

#[test]
fn it_is_safe_to_begin_anew_however_near_the_boundary_the_run_has_come() {
    for (method, samples) in METHODS.iter().flat_map(|method| (5..45).map(move |n| (method, n))) {
        let (sandbox, mut rig) = (Sandbox::new(), Rig::toy());
        rig.run(&sandbox, method, &[&budget(samples)]);
        rig.resume(&sandbox, &["estimator.type=central-difference", &budget(samples + 30)])
            .unwrap();
        assert_eq!((restarts(&sandbox), rig.unsafe_calls()), (1, 0), "{method} after {samples}");
    }
}

#[test]
fn a_run_that_has_begun_anew_can_itself_be_cut_anywhere() {
    for method in METHODS {
        let (sandbox, mut unbroken) = (Sandbox::new(), Rig::toy());
        unbroken.run(
            &sandbox,
            method,
            &["constants={ lipschitz = 0.2, smoothness = 0.2 }", &budget(14)],
        );
        let before = sandbox.read(JOURNAL).len();
        let changes = ["estimator.type=central-difference", &budget(36)];
        let expected = unbroken.resume(&sandbox, &changes).unwrap();
        let journal = sandbox.read(JOURNAL);
        for (end, _) in journal.match_indices('\n').filter(|&(end, _)| end + 1 >= before) {
            sandbox.write(JOURNAL, &journal[..=end]);
            let (kept, mut rig) = (sandbox.samples("run").len(), Rig::toy());
            assert_eq!(rig.resume(&sandbox, &[]).unwrap(), expected, "{method} after {kept}");
            assert_eq!(rig.calls, unbroken.calls[kept..]);
            assert_eq!(restarts(&sandbox), 1);
        }
    }
}

#[test]
fn what_recovery_had_learned_is_kept() {
    for (from, to) in METHODS.iter().flat_map(|from| METHODS.map(|to| (from, to))) {
        let (sandbox, mut rig) = (Sandbox::new(), Rig::toy());
        let too_small = "constants={ lipschitz = 0.05, smoothness = 0.05 }";
        let first = rig.run(&sandbox, from, &[too_small, &budget(40)]);
        assert!(first.constants.smoothness[2] > 0.05, "{first:?}");

        let method = format!("method={to}");
        let changes = [&method, "estimator.type=central-difference", &budget(first.samples + 1)];
        let next = rig.resume(&sandbox, &changes).unwrap();
        assert_eq!(notices(&next, DIVERGED).len(), 1);
        assert_eq!(next.constants.smoothness, first.constants.smoothness, "{from} to {to}");
        assert_eq!(next.constants.lipschitz, first.constants.lipschitz, "{from} to {to}");
        assert_eq!((next.unsafe_samples, next.safety), (rig.unsafe_calls(), first.safety));
    }
}

#[test]
fn narrower_bounds_hold_from_the_first_new_sample() {
    for method in METHODS {
        let (sandbox, mut rig) = (Sandbox::new(), Rig::toy());
        rig.run(&sandbox, method, &[]);
        for lowest in [0.3, 0.6] {
            let taken = rig.calls.len();
            let bounds = format!("problem.lower=[-inf, {lowest}]");
            let outcome = rig.resume(&sandbox, &[&bounds, &budget(taken + 30)]).unwrap();
            assert!(rig.calls.len() > taken && outcome.x[1] >= lowest, "{outcome:?}");
            assert!(rig.calls[taken..].iter().all(|x| x[1] >= lowest));
        }
        assert_eq!(rig.unsafe_calls(), 0);
    }
}

#[test]
fn another_problem_is_refused_and_the_run_stays_as_it_was() {
    let (sandbox, mut rig) = (Sandbox::new(), Rig::toy());
    rig.run(&sandbox, "szo-qq", &[&budget(5)]);
    let files = || [JOURNAL, "run/config.toml", "run/result.json"].map(|name| sandbox.read(name));
    let before = files();
    for (change, expected) in [
        ("problem.x0=[0.5, 0.5, 0.5]", "the journal has 2"),
        ("problem.maximize=true", "cannot change"),
        ("constants.lipschitz=[5, 5]", "constants.lipschitz"),
    ] {
        let refusal = rig.resume(&sandbox, &[change, &budget(9)]).unwrap_err().to_string();
        assert!(refusal.contains(expected), "{refusal}");
    }
    assert_eq!((files(), rig.calls.len()), (before, 5));
}
