//! `szoqq propose`.

use std::path::PathBuf;

use super::question::{self, Words};
use super::running::Overrides;
use super::{Exit, ask, output, running, sheet};

use crate::oracle::Failure;
use crate::{Error, Optimizer, Request, Result, Session};

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The folder of a run that is waiting or has been stopped
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Variables, as in flow=1.2 heat=0.9, and conditions that are known. A variable that is left
    /// out is as in the point that the run would measure next
    #[arg(value_name = "NAME=VALUE", required = true)]
    words: Vec<String>,
    #[command(flatten)]
    overrides: Overrides,
    /// Print JSON as `szoqq ask` does, and nothing else, on standard output
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let (_, config) = question::open(&self.folder, &self.overrides)?;
        let (is_manual, path) = (running::is_manual(&config), self.folder.clone());
        let mut session = Session::with(move || {
            let mut optimizer = Optimizer::resume(&path)?;
            *optimizer.config_mut() = config.clone();
            Ok(optimizer)
        })?;
        let proposed = self.propose(&mut session, is_manual);
        let next = session.ask();
        if is_manual {
            let Err(Error::Refused(why)) = proposed else {
                return ask::show(&[proposed?], session, &self.folder, self.json);
            };
            // The run has planned anew, and values must not land on another point than was set.
            let place =
                next.map(|it| sheet::point(&session.problem().variable_names, &it.x).join(", "));
            return Err(Error::Refused(
                why + &place.map(|it| format!(". The run asks for {it}")).unwrap_or_default(),
            ));
        }
        next.map(|request| session.answer(request.n, Err(Failure::Interrupted))).transpose()?;
        let (request, outcome) = (proposed?, session.finish()?);
        if self.json {
            return ask::print_points(&[request], &outcome).map(|()| Exit::Success);
        }
        let mut sheet = sheet::Sheet::default();
        sheet.lines(
            &format!("sample {}", request.n),
            sheet::point(&outcome.variable_names, &request.x),
        );
        sheet.lines("next", [format!("szoqq resume {}", sheet::shell_word(&self.folder))]);
        output::print(sheet).map(|()| Exit::Success)
    }

    fn propose(&self, session: &mut Session, is_manual: bool) -> Result<Request> {
        let refuse = |why: String| Err(Error::Refused(why));
        let words = Words::read(&self.words, session.problem())?;
        if let Some(outcome) = session.outcome() {
            return refuse(format!(
                "the run has ended with {}: {} To go on with it, change what ended it with --set",
                outcome.status, outcome.message
            ));
        } else if !words.has_variables() {
            return refuse("a proposal needs a variable, as in flow=1.2".to_owned());
        } else if words.conditions.iter().next().is_some() {
            if !is_manual {
                return refuse("conditions can only be told to a run by hand".to_owned());
            }
            session.ask_under(words.conditions.clone())?;
        }
        let rest = session.ask().map_or_else(|| session.problem().x0.clone(), |request| request.x);
        session.propose(&words.point(&rest))
    }
}
