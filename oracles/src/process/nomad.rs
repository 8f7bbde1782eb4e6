//! NOMAD's convention: the program runs once for each point, which it reads from a file.

use std::path::Path;
use std::process::Stdio;
use std::sync::{Arc, Mutex, PoisonError};
use std::{fs, io};

use szoqq_core::oracle::{Failure, Measurement, Oracle, Reply};
use szoqq_core::text::{self, Line};
use szoqq_core::{Error, Result};

use super::number;
use crate::program::{Child, GaveUp, Launch, Member, Patience};

/// What NOMAD black boxes print in place of a value that they could not compute.
/// It may have been through single precision.
const NO_VALUE: f32 = 1e20;

/// NOMAD's infinity is the largest double, which a black box may print with as few as two digits.
const INFINITE: f64 = 1.7e308;

/// The file with the point, and the one that a black box may write its values to.
const INPUT: &str = "x.txt";
const OUTPUT: &str = "x.txt.output";

#[derive(Debug, Clone, Copy, PartialEq)]
enum Role {
    Objective,
    Constraint,
    Unused,
}

/// What each printed value is.
#[derive(Debug, Clone)]
pub(super) struct Outputs(Vec<Role>);

impl Outputs {
    /// Parses the words of `BB_OUTPUT_TYPE`.
    pub fn parse(words: &[String]) -> Result<Self> {
        let refuse = |reason: String| Error::setting("oracle.outputs", reason);
        // `-R` marks an output whose jumps DiscoMADS watches for.
        let role = |word: &str| {
            match text::fold_name(word).trim_end_matches("-r") {
            "obj" => Ok(Role::Objective),
            // NOMAD may break all but EB on its way. Here each is kept at every sample.
            "eb" | "pb" | "rpb" | "cstr" | "peb" | "f" => Ok(Role::Constraint),
            "nothing" | "-" | "extra-o" | "cnt-eval" | "stat-avg" | "stat-sum" | "bbo-undefined" => Ok(Role::Unused),
            "eqpb" => Err(refuse(
                "\"EQPB\" is an equality, which leaves no room to probe; use it to eliminate a variable"
                    .to_owned(),
            )),
            _ => Err(refuse(format!(
                "unknown output {word:?}; use OBJ for the objective, EB, PB or CSTR for a value \
                 that must be at most 0, and NOTHING for any other"
            ))),
        }
        };
        let words = words.iter().flat_map(|word| word.split_whitespace());
        let outputs = Self(words.map(role).collect::<Result<_>>()?);
        match outputs.count(Role::Objective) {
            1 => Ok(outputs),
            count => Err(refuse(format!("must have exactly one OBJ, not {count}"))),
        }
    }

    pub fn constraints(&self) -> usize {
        self.count(Role::Constraint)
    }

    fn count(&self, role: Role) -> usize {
        self.0.iter().filter(|&&other| other == role).count()
    }

    /// The measurement in `words`, if there is one for each output and those in use are numbers.
    fn read(&self, words: &Words) -> Option<Measurement> {
        if words.count != self.0.len() {
            return None;
        }
        let mut measurement = Measurement::new(f64::NAN, Vec::new());
        for (role, &value) in self.0.iter().zip(&words.values) {
            let value = value.map(|value| match value {
                _ if value as f32 == NO_VALUE => f64::NAN,
                _ if value.abs() >= INFINITE => value * f64::INFINITY,
                _ => value,
            });
            match role {
                Role::Objective => measurement.objective = value?,
                Role::Constraint => measurement.constraints.push(value?),
                Role::Unused => {}
            }
        }
        Some(measurement)
    }
}

/// How many words there were, and the values of the first few.
#[derive(Default)]
struct Words {
    count: usize,
    values: Vec<Option<f64>>,
}

impl Words {
    fn add(&mut self, line: &str, room: usize) {
        let room = room - self.values.len();
        self.values.extend(line.split_whitespace().take(room).map(number::read));
        self.count += line.split_whitespace().count();
    }
}

/// What one run printed. NOMAD itself reads the first line alone. Where that does not fit, the values
/// may stand on several, and those with text on them are chatter.
#[derive(Default)]
struct Printed {
    first: Words,
    all: Words,
    numeric: Words,
}

impl Printed {
    /// Takes a line, keeping at most `room` values, and says whether it is chatter.
    fn add(&mut self, line: &str, room: usize) -> bool {
        let is_surplus = self.first.count == room;
        if self.first.count == 0 {
            self.first.add(line, room);
        }
        self.all.add(line, room);
        let is_chatter = line.split_whitespace().any(|word| number::read(word).is_none());
        if !is_chatter {
            self.numeric.add(line, room);
        }
        is_chatter || is_surplus
    }

    fn measurement(&self, outputs: &Outputs) -> Option<Measurement> {
        [&self.first, &self.numeric, &self.all].into_iter().find_map(|words| outputs.read(words))
    }
}

pub(super) struct BlackBox {
    launch: Arc<Launch>,
    worker: usize,
    outputs: Outputs,
}

impl BlackBox {
    pub fn new(launch: &Arc<Launch>, worker: usize, outputs: Outputs) -> Self {
        Self { launch: Arc::clone(launch), worker, outputs }
    }

    /// An error is this machine's fault, and a failed reply the program's.
    fn run(&self, x: &[f64]) -> io::Result<Reply> {
        // A folder, because some black boxes write beside their input.
        let folder = tempfile::Builder::new().prefix("szoqq-").tempdir()?;
        let file = folder.path().join(INPUT);
        fs::write(&file, number::write(x, " ") + "\n")?;
        let mut command = self.launch.command(self.worker);
        command.arg(&file).stdin(Stdio::null());

        let printed = Arc::new(Mutex::new(Printed::default()));
        let (shared, room) = (Arc::clone(&printed), self.outputs.0.len());
        let mut child = Child::start(&self.launch, self.worker, command, move |line: Line| {
            shared
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .add(&line.text, room)
                .then_some(line)
        })?;
        let fault = match Patience::new(&self.launch).wait(|| child.has_ended()) {
            Err(GaveUp::Interrupted) => return Ok(Err(Failure::Interrupted)),
            Err(GaveUp::TimedOut(timeout)) => {
                let seconds = timeout.as_secs_f64();
                format!("did not end within {seconds} s (oracle.timeout){}", child.last_words())
            }
            Ok(()) => {
                child.stop();
                match self.result(&mut child, &printed, &folder.path().join(OUTPUT)) {
                    Ok(measurement) => return Ok(Ok(measurement)),
                    Err(fault) => fault,
                }
            }
        };
        Ok(Err(Failure::Sample(format!("{} {fault}", self.launch.name))))
    }

    fn result(
        &self,
        child: &mut Child,
        printed: &Mutex<Printed>,
        file: &Path,
    ) -> std::result::Result<Measurement, String> {
        if !child.status().is_some_and(|status| status.success()) {
            return Err(child.obituary());
        }
        let last_words = child.last_words();
        let mut printed = printed.lock().unwrap_or_else(PoisonError::into_inner);
        let (expected, mut verb) = (self.outputs.0.len(), "printed");
        if file.exists() {
            let written = text::read(file).map_err(|cause| format!("left no values: {cause}"))?;
            (*printed, verb) = (Printed::default(), "wrote a .output file with");
            written.lines().for_each(|line| _ = printed.add(line, expected));
        }
        printed.measurement(&self.outputs).ok_or_else(|| {
            let count = printed.numeric.count;
            format!("{verb} {count} values, but oracle.outputs lists {expected}{last_words}")
        })
    }
}

impl Member for BlackBox {}

impl Oracle for BlackBox {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        if self.launch.interrupt.is_requested() {
            return Err(Failure::Interrupted);
        }
        self.run(x).map_err(|cause| {
            Failure::Fatal(format!("cannot start {}: {cause}", self.launch.name))
        })?
    }
}

#[cfg(test)]
mod tests;
