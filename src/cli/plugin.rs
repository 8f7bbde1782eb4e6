//! `szoqq plugin`.

use std::path::PathBuf;

use szoqq_oracles::plugin::{self, Check, Level, Probe};

use super::{Exit, output, signals};
use crate::Result;
use crate::oracle::OracleContext;

#[derive(Debug, clap::Subcommand)]
pub(super) enum Arguments {
    /// Say whether a plugin keeps to the ABI. It takes no sample unless asked to
    Check(CheckArguments),
    /// Host a plugin for another szoqq process
    #[command(hide = true)]
    Serve { library: PathBuf },
}

#[derive(Debug, clap::Args)]
pub(super) struct CheckArguments {
    /// The shared library
    library: PathBuf,
    /// The options to create it with
    #[arg(long, value_name = "JSON", default_value = "{}")]
    options: String,
    /// Take one sample, at the plugin's own start
    #[arg(long)]
    sample: bool,
    /// Take one sample, at this point
    #[arg(long, value_name = "X1,X2,…", value_delimiter = ',', allow_hyphen_values = true)]
    at: Option<Vec<f64>>,
    /// How long creating and sampling may each take
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0)]
    timeout: f64,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        match self {
            Self::Check(arguments) => arguments.execute(),
            Self::Serve { library } => plugin::serve(&library).map(|()| Exit::Success),
        }
    }
}

impl CheckArguments {
    fn execute(self) -> Result<Exit> {
        let probe = match self.at {
            Some(x) => Probe::At(x),
            None if self.sample => Probe::Start,
            None => Probe::Nowhere,
        };
        let request = Check {
            library: self.library,
            options_json: self.options,
            probe,
            timeout: self.timeout,
        };
        let mut context = OracleContext::default();
        context.interrupt = signals::interrupt()?;
        context.log.send_to(std::io::stderr());
        let findings = plugin::check(&request, &context)?;
        if context.interrupt.is_requested() {
            return Ok(Exit::Interrupted);
        }
        let mut exit = Exit::Success;
        for finding in findings {
            match finding.level {
                Level::Ok => output::print(format_args!("ok: {}", finding.message))?,
                Level::Note => output::print(format_args!("note: {}", finding.message))?,
                Level::Error => {
                    output::note(format_args!("error: {}", finding.message));
                    exit = Exit::Refused;
                }
            }
        }
        Ok(exit)
    }
}
