//! What the second release added at the top of the crate, to `oracle` and `journal`, and to the SDK.
#![expect(dead_code, reason = "the signatures only have to compile")]
#![allow(clippy::type_complexity, reason = "the signatures are written out")]

use szoqq::journal::{Answer, Event, Sample};
use szoqq::oracle::{Measurement, Oracle, OracleContext, OracleInfo, Output, Outputs};
use szoqq::{
    Limit, Optimizer, Outcome, Problem, Progress, Result, Safety, Session, Start, Status, Stop,
};

use super::{Data, Stored};

implements! {
    Answer, Limit, Start => [Stored];
    Output => [Data + serde::Serialize + From<f64> + From<Vec<f64>>];
    Outputs => [Stored + Default];
}

fields!(Limit { name: String, value: f64, bound: f64, is_upper: bool, gain: Option<f64> });
fields!(Measurement { outputs: Option<Outputs> });
fields!(OracleContext { constraints: Option<usize>, outputs: Option<Vec<String>> });
fields!(OracleInfo {
    output_names: Option<Vec<String>>,
    outputs: Option<Outputs>,
    is_rounded_last: bool,
    by_hand: bool,
    notices: Vec<String>,
});
fields!(Outcome {
    method: String,
    restoration_samples: usize,
    outputs: Option<Outputs>,
    objective_name: Option<String>,
    limits: Vec<Limit>,
    start: Option<Start>,
});
fields!(Problem { resolution: Vec<f64>, largest_scale: Vec<f64> });
fields!(Progress { restoration_samples: usize, broken_limits: usize });
fields!(Sample {
    safety: Option<Safety>,
    outputs: Option<Outputs>,
    true_outputs: Option<Outputs>,
    asked: Option<Vec<f64>>,
    times: Option<[f64; 2]>,
});
fields!(Start { x: Vec<f64>, objective: f64 });

fn outputs<N, V, I, const K: usize>()
where
    N: Into<String>,
    V: Into<Output>,
    I: IntoIterator<Item = (N, V)>,
{
    functions! {
        Output::Number => fn(f64) -> Output;
        Output::List => fn(Vec<f64>) -> Output;
        Output::values => fn(&Output) -> &[f64];
        Outputs::with => fn(Outputs, N, V) -> Outputs;
        Outputs::get => for<'s> fn(&'s Outputs, &str) -> Option<&'s Output>;
        Outputs::number => fn(&Outputs, &str) -> Option<f64>;
        Outputs::from_iter => fn(I) -> Outputs;
        Outputs::from => fn([(N, V); K]) -> Outputs;
    }
}

fn each_output(outputs: &Outputs) -> impl Iterator<Item = (&str, &Output)> {
    outputs.iter()
}

fn linear_rows(problem: &Problem) -> impl Iterator<Item = (&[f64], f64)> {
    problem.linear_rows()
}

fn running<'a, O, F, R, M>()
where
    O: Into<Outputs>,
    F: FnMut(&[f64]) -> O + 'a,
    R: Oracle + 'a,
    M: Into<String>,
{
    functions! {
        Limit::room => fn(&Limit) -> f64;
        Measurement::named => fn(O) -> Measurement;
        Optimizer::outputs => fn(Optimizer<'a>, F) -> Optimizer<'a>;
        Optimizer::model => fn(Optimizer<'a>, R) -> Optimizer<'a>;
        Optimizer::model_outputs => fn(Optimizer<'a>, F) -> Optimizer<'a>;
        Problem::has_dials => fn(&Problem) -> bool;
        Problem::is_settable => fn(&Problem, &[f64]) -> bool;
        Problem::objective_name => fn(&Problem) -> Option<&str>;
        Problem::mention_output => fn(&Problem, usize) -> String;
        Problem::sense => fn(&Problem) -> f64;
        Session::tell_outputs => fn(&mut Session, O) -> Result<()>;
        Session::answer_at => fn(&mut Session, usize, &[f64], Measurement) -> Result<()>;
        Stop::unsafe_sample => fn(M) -> Stop;
        Stop::status => fn(&Stop) -> Option<Status>;
    }
}

fn events(event: Event) {
    functions! {
        Event::Answer => fn(Answer) -> Event;
        Answer::x => fn(&Answer) -> &[f64];
    }
    match event {
        Event::Accuracy { bounds, stepped, .. } => {
            let _: (Vec<f64>, Vec<usize>) = (bounds, stepped);
        }
        Event::Fit { n, values, stds, model, .. } => {
            let _: (usize, Vec<f64>, Vec<f32>, Vec<Option<f64>>) = (n, values, stds, model);
        }
        Event::Late { time, waited, .. } => {
            let _: [f64; 2] = [time, waited];
        }
        Event::Clock { time, .. } => {
            let _: f64 = time;
        }
        Event::Restoring { n, outside, .. } => {
            let _: (usize, Vec<usize>) = (n, outside);
        }
        Event::Limits { margins, .. } => drop::<Vec<f64>>(margins),
        _ => {}
    }
}

fn plugin<N: IntoIterator<Item: Into<String>>>() {
    use szoqq_plugin::Problem;
    functions! {
        Problem::output_names => fn(Problem, N) -> Problem;
    }
}

#[test]
fn infeasible_keeps_its_spelling() {
    assert_eq!(Status::Infeasible.to_string(), "infeasible");
    assert_eq!(serde_json::to_value(Status::Infeasible).unwrap(), "infeasible");
    assert_eq!(serde_json::from_value::<Status>("infeasible".into()).unwrap(), Status::Infeasible);
}
