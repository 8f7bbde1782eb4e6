//! The oracle `process`: a program in any language.

mod command;
mod lines;
mod named;
mod nomad;
mod number;
mod reply;

use std::sync::Arc;

use serde::Deserialize;
use szoqq_core::oracle::{Oracle, OracleContext, OracleInfo, OracleSettings};
use szoqq_core::{Error, Result, describe, text};

use crate::program::{Launch, Pool, Supervision, Worker};
use lines::JsonLines;
use nomad::{BlackBox, Outputs};

describe! {
    Oracle "process": "A program that reads a point and writes the values, a JSON line each",
    "command" = "required": "The program and its arguments, as a list; no shell is involved",
    "timeout" = "inf": "The seconds that a sample may take",
    "workers" = "1": "The copies of the program that share a batch",
    "restarts" = "3": "The most restarts in a row, after crashes, time-outs or garbled replies",
    "grace" = "10": "The seconds that the program may take to end",
    "digits" = "17": "The significant digits of the values that it prints",
    "ask_conditions" = "false": "Whether to ask it for problem.conditions before each sample",
    "protocol" = "lines": "\"lines\", or \"nomad\" to run a NOMAD black box once for each point",
    "outputs" = "none": "With \"nomad\", what it prints, in order: [\"OBJ\", \"EB\", \"PB\", …]",
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    command: Words,
    timeout: Option<f64>,
    workers: Option<usize>,
    restarts: Option<u32>,
    grace: Option<f64>,
    digits: Option<i32>,
    #[serde(default)]
    ask_conditions: bool,
    protocol: Option<String>,
    outputs: Option<Words>,
}

#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "expected a list of strings, each in quotes")]
enum Words {
    One(String),
    Many(Vec<String>),
}

impl Words {
    fn as_slice(&self) -> &[String] {
        match self {
            Self::One(word) => std::slice::from_ref(word),
            Self::Many(words) => words,
        }
    }
}

#[typetag::deserialize(name = "process")]
impl OracleSettings for Settings {
    fn open(&self, context: &OracleContext) -> Result<Box<dyn Oracle>> {
        let mut info = OracleInfo::default();
        info.relative_accuracy = self.relative_accuracy()?;
        info.is_rounded_last = true;
        let outputs = self.nomad_outputs()?;
        let asks = self.asks_conditions(context, outputs.is_some())?;
        let mut launch = self.launch(context)?;
        let count = launch.workers;
        Ok(match outputs {
            Some(outputs) => {
                info.constraints = Some(outputs.constraints());
                let launch = Arc::new(launch);
                let worker = |index| BlackBox::new(&launch, index, outputs.clone());
                Box::new(Pool::new(count, worker, info))
            }
            None => {
                launch.advice = Some(lines::ADVICE);
                let launch = Arc::new(launch);
                match &context.outputs {
                    Some(names) => {
                        pool::<true>(&launch, names.iter().any(|it| it == "error"), asks, info)
                    }
                    None => pool::<false>(&launch, false, false, info),
                }
            }
        })
    }
}

fn pool<const NAMED: bool>(
    launch: &Arc<Launch>,
    measures_error: bool,
    asks_conditions: bool,
    info: OracleInfo,
) -> Box<dyn Oracle> {
    let worker = |index| {
        Worker::new(
            launch,
            index,
            JsonLines::<NAMED>::new(launch, index, measures_error, asks_conditions),
            None,
        )
    };
    Box::new(Pool::new(launch.workers, worker, info))
}

impl Settings {
    fn launch(&self, context: &OracleContext) -> Result<Launch> {
        let words = self.command.as_slice();
        let (program, folder) = command::locate(words, &context.folder)?;
        let name = format!("`{}`", crate::program::excerpt(&words.join(" ")));
        let arguments = words.iter().skip(1).map(Into::into).collect();
        let Self { timeout, workers, restarts, grace, .. } = *self;
        let supervision = Supervision { timeout, workers, restarts, grace };
        let mut launch = Launch::new(name, program, arguments, supervision, context)?;
        launch.folder = Some(folder);
        Ok(launch)
    }

    fn asks_conditions(&self, context: &OracleContext, is_nomad: bool) -> Result<bool> {
        let reason = match self.ask_conditions {
            true if context.is_model => "is for the plant, as a model is given the conditions",
            true if context.conditions.is_empty() => "needs problem.conditions",
            true if is_nomad => "needs protocol = \"lines\"",
            asks => return Ok(asks),
        };
        Err(Error::setting("oracle.ask_conditions", reason))
    }

    /// Half a unit in the last digit, of a number that starts with 1.
    fn relative_accuracy(&self) -> Result<Option<f64>> {
        match self.digits {
            None | Some(17) => Ok(None),
            Some(digits @ 1..17) => Ok(Some(5.0 / 10f64.powi(digits))),
            Some(digits) => {
                Err(Error::setting("oracle.digits", format!("must be from 1 to 17, not {digits}")))
            }
        }
    }

    /// The outputs, if the protocol is NOMAD's.
    fn nomad_outputs(&self) -> Result<Option<Outputs>> {
        let protocol = self.protocol.as_deref().unwrap_or("lines");
        let (key, reason) = match (text::fold_name(protocol).as_str(), &self.outputs) {
            ("lines", None) => return Ok(None),
            ("lines", Some(_)) => ("oracle.outputs", "needs protocol = \"nomad\"".into()),
            ("nomad", _) if self.restarts.is_some() => {
                let reason = "has no meaning for \"nomad\", which starts anew for each point";
                ("oracle.restarts", reason.into())
            }
            ("nomad", Some(words)) => return Outputs::parse(words.as_slice()).map(Some),
            ("nomad", None) => {
                let reason = "is missing; copy it from BB_OUTPUT_TYPE, as in [\"OBJ\", \"PB\"]";
                ("oracle.outputs", reason.into())
            }
            _ => ("oracle.protocol", format!("must be \"lines\" or \"nomad\", not {protocol:?}")),
        };
        Err(Error::setting(key, reason))
    }
}

/// How many cases a property test tries: `usual`, or `SZOQQ_FUZZ_CASES` for a longer fuzz.
#[cfg(test)]
fn cases(usual: usize) -> usize {
    std::env::var("SZOQQ_FUZZ_CASES").map_or(usual, |cases| cases.parse().unwrap())
}
