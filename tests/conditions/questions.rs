//! `FittedRun`, against the plant's own formulas.

use std::fs;

use szoqq::oracle::Outputs;
use szoqq::{Config, FittedRun, Optimizer, Session};

use super::{best_yield, config, plant, truth};
use crate::support::Sandbox;

pub(super) fn finished(seed: u64) -> Sandbox {
    let sandbox = Sandbox::new();
    let optimizer = Optimizer::new(config(&["stop.max_samples=70", "method.least_gain=0"]));
    optimizer.outputs(plant(seed)).save_to(sandbox.path("run")).run().unwrap();
    sandbox
}

#[test]
fn it_predicts_every_output_and_recommends_for_other_conditions_and_limits() {
    let sandbox = finished(2);
    let files = || {
        let files = fs::read_dir(sandbox.path("run")).unwrap().map(|it| it.unwrap().path());
        std::collections::BTreeMap::from_iter(files.map(|it| (it.clone(), fs::read(it).unwrap())))
    };
    let (before, folder) = (files(), sandbox.path("run"));
    let run = FittedRun::open(&folder).unwrap();
    let tighter = FittedRun::with(move || {
        let mut optimizer = Optimizer::resume(folder)?;
        optimizer.config_mut().assign("problem.limits=['temperature <= 76', 'pressure <= 9']")?;
        Ok(optimizer)
    });
    for (run, limit) in [(&run, 80.0), (&tighter.unwrap(), 76.0)] {
        for ambient in [16.0, 24.0] {
            let best = run.recommend([("ambient", ambient)]).unwrap().unwrap();
            let truth = truth(&best.x, ambient);
            assert!(truth.number("temperature").unwrap() <= limit, "{best:?}");
            assert!(truth.number("yield").unwrap() > best_yield(ambient, limit) - 0.5, "{best:?}");
            for (name, value) in truth.iter() {
                let [mean, std] = [&best.outputs, &best.std].map(|it| it.number(name).unwrap());
                assert!((mean - value.values()[0]).abs() < 4.0 * std && std < 0.5, "{best:?}");
            }
        }
    }
    let hot = run.predict(&[0.76, 0.76], [("ambient", 20.0)]).unwrap();
    assert!(!hot.safe && hot.doubt.as_ref().unwrap().contains("temperature <= 80"), "{hot:?}");
    for (x, ambient) in [([1.5, 0.0], 20.0), ([0.5, 0.5], 200.0), ([0.5, 1e9], 20.0)] {
        let far = run.predict(&x, [("ambient", ambient)]).unwrap();
        assert!(!far.known && !far.safe && far.objective_std == f64::INFINITY, "{far:?}");
    }
    assert_eq!(run.recommend([("ambient", 200.0)]).unwrap(), None);
    assert!(run.predict(&[0.5], Outputs::default()).is_err());
    assert!(run.predict(&[0.5, f64::NAN], Outputs::default()).is_err());
    assert!(before == files());
}

#[test]
fn a_run_of_any_method_can_be_asked_while_it_goes_on_and_without_its_oracle() {
    let sandbox = Sandbox::new();
    let config = "problem = { x0 = [0.2, 0.3], lower = 0, upper = 2 }\nmethod = 'safe-sqp'";
    let mut session = Session::create(Config::parse(config).unwrap(), sandbox.path("run")).unwrap();
    let error = FittedRun::open(sandbox.path("run")).unwrap_err();
    assert!(error.to_string().contains("no sample with values"), "{error}");
    while let Some(request) = session.ask().filter(|request| request.n < 12) {
        let x = request.x;
        session.tell(-x[0] - x[1], &[x[0] * x[0] + x[1] * x[1] - 1.0]).unwrap();
    }
    let error = session.propose(&[0.5, 0.5]).unwrap_err();
    assert!(error.to_string().contains("method = \"safe-regression\""), "{error}");
    let gone = "\n[oracle]\ntype = 'process'\ncommand = './no-longer-there'\n";
    sandbox.write("run/config.toml", sandbox.read("run/config.toml") + gone);
    let run = FittedRun::open(sandbox.path("run")).unwrap();
    let x = Vec::from_iter(run.answer().iter().map(|x| 0.98 * x));
    let seen = run.predict(&x, Outputs::default()).unwrap();
    assert!(seen.known && (seen.objective + x[0] + x[1]).abs() < 0.01, "{seen:?}");
}
