//! The parent's side of an isolated plugin.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use serde::Serialize;
use szoqq_core::oracle::{Oracle, OracleContext, Reply};
use szoqq_core::{Error, Result};

use super::profile::{Bits, Profile};
use super::wire::{Answer, MARK, Open, VERSION};
use crate::program::{Dialect, Launch, Patience, Pool, Session, Supervision, Trouble, Worker};

static HOST: Mutex<Option<(PathBuf, Vec<OsString>)>> = Mutex::new(None);

/// Names the program that hosts plugins with `isolate = true`, in place of `szoqq` on `PATH`.
///
/// It is run with `arguments` and then those of a subcommand, which it must hand to
/// `szoqq::cli::main`.
pub fn set_host(program: PathBuf, arguments: Vec<OsString>) {
    *HOST.lock().unwrap_or_else(PoisonError::into_inner) = Some((program, arguments));
}

/// How to start a host for the plugin at `path`.
pub(super) fn launch(
    path: &Path,
    supervision: Supervision,
    context: &OracleContext,
) -> Result<Arc<Launch>> {
    let host = HOST.lock().unwrap_or_else(PoisonError::into_inner).clone();
    let host = host.or_else(|| Some((which::which("szoqq").ok()?, Vec::new())));
    let (program, mut arguments) = host.ok_or_else(|| {
        let reason = "needs the szoqq command on PATH to host the plugin; install it with cargo";
        Error::setting("oracle.isolate", reason)
    })?;
    arguments.extend(["plugin".into(), "serve".into(), path.into()]);
    let name = format!("the plugin {}", path.file_name().unwrap_or_default().display());
    Launch::new(name, program, arguments, supervision, context).map(Arc::new)
}

pub(super) fn open(
    path: PathBuf,
    options_json: String,
    supervision: Supervision,
    context: &OracleContext,
) -> Result<Box<dyn Oracle>> {
    let launch = launch(&path, supervision, context)?;
    let (session, hosted) =
        Hosted::start(&launch, options_json).map_err(|trouble| match trouble {
            Trouble::Interrupted => Error::Failed(trouble.to_string()),
            _ => super::refuse(trouble.to_string()),
        })?;
    super::accept(&hosted.profile, &path, context)?;
    let mut session = Some(session);
    let worker = |index| Worker::new(&launch, index, hosted.clone(), session.take());
    Ok(Box::new(Pool::new(launch.workers, worker, hosted.profile.info())))
}

/// The dialect of a plugin's host.
#[derive(Clone)]
pub(super) struct Hosted {
    options_json: String,
    /// As the first instance gave it.
    pub profile: Arc<Profile>,
}

impl Hosted {
    /// Starts the first host, and learns the plugin's profile from it.
    pub fn start(
        launch: &Arc<Launch>,
        options_json: String,
    ) -> std::result::Result<(Session, Self), Trouble> {
        let mut session = Session::start(launch, 0, Self::is_reply)?;
        match create(&mut session, &options_json, &mut Patience::new(launch)) {
            Ok(profile) => Ok((session, Self { options_json, profile: Arc::new(profile) })),
            Err(trouble) => {
                session.abort();
                Err(trouble)
            }
        }
    }
}

impl Dialect for Hosted {
    fn is_reply(line: &str) -> bool {
        line.starts_with(MARK)
    }

    fn greet(
        &self,
        session: &mut Session,
        patience: &mut Patience,
    ) -> std::result::Result<(), Trouble> {
        let dimensions = |profile: &Profile| (profile.variables, profile.constraints);
        let profile = create(session, &self.options_json, patience)?;
        if dimensions(&profile) != dimensions(&self.profile) {
            return Err(Trouble::Fatal("the plugin's dimensions have changed in mid-run".into()));
        }
        Ok(())
    }

    fn measure(
        &self,
        session: &mut Session,
        x: &[f64],
        patience: &mut Patience,
    ) -> std::result::Result<Reply, Trouble> {
        ask(session, &Bits::new(x), patience).map(Answer::into_reply)
    }
}

/// Has the host create an instance. No failure of that is a sample.
fn create(
    session: &mut Session,
    options_json: &str,
    patience: &mut Patience,
) -> std::result::Result<Profile, Trouble> {
    let request = Open { version: VERSION, options_json: options_json.into() };
    match ask(session, &request, patience) {
        Ok(Answer::Opened(profile)) => Ok(*profile),
        Ok(Answer::Refused(reason)) => Err(Trouble::Undelivered(reason)),
        Ok(_) => Err(Trouble::Fatal("the plugin's host answered out of turn".into())),
        Err(Trouble::Broken(reason)) => {
            Err(Trouble::Undelivered(format!("while it was loaded and created, {reason}")))
        }
        Err(trouble) => Err(trouble),
    }
}

fn ask(
    session: &mut Session,
    request: &impl Serialize,
    patience: &mut Patience,
) -> std::result::Result<Answer, Trouble> {
    let garbled = |cause| Trouble::Broken(format!("cannot talk to the plugin's host: {cause}"));
    let line = session.ask(&serde_json::to_string(request).map_err(garbled)?, patience)?;
    serde_json::from_str(line.trim_start_matches(MARK)).map_err(garbled)
}
