//! Conditions that are known ahead, proposals, and a method that declines.

use std::convert::Infallible;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::method::{Context, Guarantee, Method};
use szoqq::oracle::{Failure, Measurement, Oracle, Outputs, Reply};
use szoqq::{Config, Optimizer, Session, Status, Stop};

use super::{config, truth};
use crate::support::{Sandbox, fuzz_cases};

/// Its flow is a hundredth of the ambient, and its heat counts its plans, the dropped ones too. So
/// a replay that misses one asks for another point.
#[derive(Debug, serde::Deserialize)]
struct Follower {}

#[typetag::deserialize(name = "follower")]
impl Method for Follower {
    fn guarantee(&self) -> Guarantee {
        Guarantee::None
    }

    fn fits_all_samples(&self) -> bool {
        true
    }

    fn run(&self, context: &mut Context<'_>) -> Result<Infallible, Stop> {
        let (anchor, output) = (context.centre().clone(), context.formulas().conditions()[0]);
        let mut plans = 0.0;
        loop {
            plans += 1.0;
            let read = context.readings().map(|it| it.values[output]).rfind(|it| it.is_finite());
            let ambient = context.conditions_ahead()?.map_or(read.unwrap(), |it| it[0]);
            let mut x = vec![ambient / 100.0, plans / 1e3];
            match context.take_proposal() {
                Some(own) if own[0] <= 0.5 => x = own,
                Some(own) => context.refuse_proposal(Some(2), Some(vec![0.5, own[1]])),
                None => {}
            }
            if ambient > 35.0 {
                context.decline("It is too hot.".to_owned())?;
                continue;
            }
            let step = context.space().displacement(&anchor.x, &x);
            context.safe_set_mut().visit(&anchor, &[step])?;
        }
    }
}

fn following(changes: &[&str]) -> Config {
    config(&[&["method='follower'"], changes].concat())
}

fn tell_under(session: &mut Session, ambient: f64) -> Vec<f64> {
    let x = session.ask_under([("ambient", ambient)]).unwrap().unwrap().x;
    session.tell_outputs(truth(&x, ambient)).unwrap();
    x
}

#[test]
fn a_point_is_for_the_conditions_that_were_told_and_the_reply_may_leave_them_out() {
    let sandbox = Sandbox::new();
    let mut session = Session::create(following(&[]), sandbox.path("run")).unwrap();
    assert_eq!(tell_under(&mut session, 20.0), [0.2, 0.3]);
    let first = session.ask_under([("ambient", 30.0)]).unwrap().unwrap();
    assert!((first.x[0] - 0.3).abs() < 1e-12);
    assert_eq!(session.ask_under([("ambient", 30.0)]).unwrap(), Some(first.clone()));
    assert_eq!(session.ask(), Some(first));

    let error = session.ask_under([("ambient", 40.0)]).unwrap_err();
    assert_eq!(error.to_string(), "It is too hot.");
    assert!(session.ask().is_none() && session.outcome().is_none());
    assert!(session.tell_outputs(truth(&[0.3, 0.0], 40.0)).is_err());
    assert!(session.ask_under([("ambiant", 1.0)]).unwrap_err().to_string().contains("`ambient`"));
    assert!((tell_under(&mut session, 10.0)[0] - 0.1).abs() < 1e-12);

    // What was told holds for one sample.
    let error = session.tell_outputs(truth(&[0.1, 0.0], 10.0)).unwrap_err();
    assert!(error.to_string().contains("no output `ambient`"), "{error}");
    let ambient = |it: &szoqq::journal::Sample| it.outputs.as_ref()?.number("ambient");
    assert_eq!(Vec::from_iter(sandbox.samples("run").iter().flat_map(ambient)), [20.0, 10.0]);
}

#[test]
fn a_proposal_is_the_next_sample_or_is_refused_with_its_cause() {
    let mut session = Session::new(following(&["problem.max_step=0.65"])).unwrap();
    let refusal = |session: &mut Session, x: &[f64]| session.propose(x).unwrap_err().to_string();
    assert!(refusal(&mut session, &[0.3, 0.3]).contains("once it has read the start"));
    tell_under(&mut session, 20.0);
    assert!(refusal(&mut session, &[0.3, 2.0]).contains("heat is 2, outside its bounds"));
    assert!(refusal(&mut session, &[0.3, 1.0]).contains("max_step"));
    assert!(refusal(&mut session, &[0.3]).contains("1 variables"));

    let handed_out = session.ask().unwrap();
    let why = refusal(&mut session, &[0.6, 0.25]);
    assert!(
        why.contains("`temperature <= 80`")
            && why.contains("flow=0.4985")
            && why.ends_with("heat=0.25"),
        "{why}"
    );
    // The run has planned anew, so values for the point before must not land on the new one.
    assert!(session.tell_outputs(truth(&handed_out.x, 20.0).with("ambient", 20.0)).is_err());

    assert_eq!(session.propose(&[0.4, 0.6]).unwrap().x, [0.4, 0.6]);
    assert_eq!(tell_under(&mut session, 25.0), [0.4, 0.6]);
    assert!(session.ask().unwrap().x[1] < 0.1);
}

#[test]
fn whatever_was_told_a_session_that_is_opened_anew_asks_for_the_same_point() {
    for seed in 0..fuzz_cases(6) as u64 {
        let (sandbox, mut random) = (Sandbox::new(), ChaCha8Rng::seed_from_u64(seed));
        let timed = ["drift.per='second'"];
        let config = following(&timed[..usize::from(seed % 3 == 2)]);
        let mut unbroken = Session::new(config.clone()).unwrap();
        let mut reopened = Session::create(config, sandbox.path("run")).unwrap();
        for _ in 0..40 {
            let (action, ambient) = (random.random_range(0..8), random.random_range(5.0..45.0));
            let act = |session: &mut Session| match (action, session.ask()) {
                (0..3, _) => session.ask_under([("ambient", ambient)]).is_ok(),
                (3, _) => session.propose(&[ambient / 60.0, 0.5]).is_ok(),
                (4, _) if seed % 3 != 2 => session.undo().is_ok(),
                (_, Some(request)) => {
                    session.tell_outputs(truth(&request.x, 20.0).with("ambient", 20.0)).is_ok()
                }
                _ => false,
            };
            assert_eq!(act(&mut unbroken), act(&mut reopened), "seed {seed}");
            let outcome = reopened.finish().unwrap();
            assert!(outcome.notices.is_empty(), "seed {seed}: {outcome:?}");
            let journal = sandbox.read("run/samples.jsonl");
            reopened = Session::resume(sandbox.path("run")).unwrap();
            assert_eq!(journal, sandbox.read("run/samples.jsonl"), "seed {seed}");
            assert_eq!(unbroken.ask(), reopened.ask(), "seed {seed}");
            assert_eq!(unbroken.declined(), reopened.declined(), "seed {seed}");
        }
    }
}

/// Gives the ambients in turn, ahead of each sample or else with it.
struct Weather {
    ambients: std::vec::IntoIter<f64>,
    is_ahead: bool,
}

impl Oracle for Weather {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        Ok(Measurement::named(match self.is_ahead {
            true => truth(x, 20.0),
            false => truth(x, 20.0).with("ambient", self.ambients.next().unwrap()),
        }))
    }

    fn conditions(&mut self) -> Option<Result<Outputs, Failure>> {
        let next = self.is_ahead.then(|| self.ambients.next())?;
        Some(next.map(|it| Outputs::from([("ambient", it)])).ok_or(Failure::sample("no signal")))
    }
}

/// The flow of each sample after a run, and a resumed one for each further list of `ambients`.
fn flows(is_ahead: bool, runs: &[(&[f64], Status)]) -> Vec<f64> {
    let sandbox = Sandbox::new();
    let mut first = Some(Optimizer::new(following(&[])).save_to(sandbox.path("run")));
    for (ambients, status) in runs {
        let optimizer =
            first.take().unwrap_or_else(|| Optimizer::resume(sandbox.path("run")).unwrap());
        let ambients = Vec::from(*ambients).into_iter();
        let outcome = optimizer.oracle(Weather { ambients, is_ahead }).run().unwrap();
        assert_eq!(outcome.status, *status, "{outcome:?}");
        assert!(!outcome.notices.iter().any(|it| it.contains("replay")), "{outcome:?}");
    }
    sandbox.samples("run").iter().map(|sample| (100.0 * sample.x[0]).round()).collect()
}

#[test]
fn an_oracle_is_asked_before_each_sample_and_anew_when_the_run_is_resumed() {
    let runs = [
        (&[5.0, 11.0, 12.0, 40.0][..], Status::UnsafeSample),
        (&[41.0], Status::UnsafeSample),
        (&[13.0], Status::OracleFailed),
        (&[14.0, 15.0, 50.0], Status::UnsafeSample),
    ];
    assert_eq!(flows(true, &runs), [20.0, 11.0, 12.0, 13.0, 14.0, 15.0]);
}

#[test]
fn a_run_that_declined_after_a_reply_reads_the_start_when_it_is_resumed() {
    let runs =
        [(&[11.0, 12.0, 40.0][..], Status::UnsafeSample), (&[13.0, 50.0], Status::UnsafeSample)];
    assert_eq!(flows(false, &runs), [20.0, 11.0, 12.0, 20.0, 13.0]);
}
