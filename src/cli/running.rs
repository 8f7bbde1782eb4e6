//! What `run`, `resume` and their kin share: overrides, warnings, running, and the exit status.

use std::path::Path;

use super::progress::Ticker;
use super::{Exit, output, signals, summary, watch};
use crate::catalogue::Kind;
use crate::{Config, Optimizer, Result, Status, text};

#[derive(Debug, clap::Args)]
pub(super) struct Overrides {
    /// Override a key, as in --set stop.max_samples=500
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Overrides {
    pub(super) fn apply(&self, config: &mut Config) -> Result<()> {
        self.set.iter().try_for_each(|assignment| config.assign(assignment).map(drop))
    }
}

/// Whether a person does the measuring.
pub(super) fn is_manual(config: &Config) -> bool {
    config.type_of(Kind::Oracle).is_some_and(|name| name == "manual")
}

/// What a person should know before the first measurement, as it decides the points asked for.
pub(super) fn warn_of_exact_values(config: &Config) {
    let probes =
        config.type_of(Kind::Method).is_some_and(|it| it != "auto" && it != "safe-regression");
    if is_manual(config)
        && probes
        && config.get("noise.accuracy").or(config.get("noise.std")).is_none()
    {
        output::note(
            "warning: without noise.accuracy or noise.std, told values count as exact, and the \
             points to measure may differ only in their last digits",
        );
    }
}

/// Runs `optimizer`, which keeps its run in `folder`, and prints the result.
pub(super) fn carry_out(
    mut optimizer: Optimizer<'_>,
    folder: Option<&Path>,
    json: bool,
    page: &watch::Flags,
) -> Result<Exit> {
    let interrupt = signals::interrupt()?;
    let objective = optimizer.config_mut().get("problem.objective").and_then(|it| it.as_str());
    let objective = text::excerpt(objective.unwrap_or("objective"), 30);
    let is_manual = is_manual(optimizer.config_mut());
    let watch = page.start(folder, is_manual)?;
    let ticker = Ticker::start(folder, objective, interrupt.clone());
    let outcome = loop {
        let steering = watch.as_ref().filter(|_| !is_manual);
        let steered = steering.into_iter().fold(optimizer, |it, watch| watch.steer(it));
        let outcome = steered.interrupt(interrupt.clone()).observe(ticker.observer()).run()?;
        match folder.filter(|_| steering.is_some_and(watch::Watch::goes_on)) {
            Some(folder) => optimizer = Optimizer::resume(folder)?,
            None => break outcome,
        }
    };
    ticker.finish();
    if json {
        output::print_json(&outcome)?;
    } else {
        output::print(summary::of(&outcome, folder))?;
    }
    match watch {
        Some(watch) if is_manual => watch.serve_until(&interrupt),
        watch => watch.iter().for_each(watch::Watch::close),
    }
    Ok(exit_for(outcome.status))
}

pub(super) fn exit_for(status: Status) -> Exit {
    match status {
        Status::Converged | Status::Budget | Status::PrecisionLimit | Status::Waiting => {
            Exit::Success
        }
        Status::Interrupted => Exit::Interrupted,
        _ => Exit::Failure,
    }
}
