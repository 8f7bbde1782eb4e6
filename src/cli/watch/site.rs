//! What the page may ask for. Nothing is read or drawn until it does, and none of it on the run's thread.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::actions::{self, Strike};
use super::followed::Followed;
use super::http::{Request, Response, secret};
use super::{forecast, view};
use crate::journal::RunFolder;
use crate::{Error, FittedRun, Helm, Result, report};

/// A page that has asked within this time is open. A hidden tab asks once a second.
const OPEN: Duration = Duration::from_secs(2);

pub(super) struct Site {
    pub path: PathBuf,
    pub helm: Helm,
    /// Those that wait for the run to let go of its journal.
    pub strikes: Mutex<Vec<Strike>>,
    /// Held while this process works on a run that nobody drives.
    pub turn: Mutex<()>,
    /// The fit, and the version of the run that it is of.
    pub fit: Mutex<Option<(String, Result<FittedRun>)>>,
    page: String,
    followed: Mutex<Option<Followed>>,
    /// The plots, and the version of the run that they show.
    plots: Mutex<(String, Value)>,
    last_seen: Mutex<Option<Instant>>,
    is_closing: AtomicBool,
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Site {
    pub(super) fn new(path: &Path, helm: Helm) -> Result<Self> {
        let page = include_str!("page.html")
            .replace("NONCE", &secret()?)
            .replace("/* page.css */", include_str!("page.css"))
            .replace("/* page.js */", include_str!("page.js"));
        Ok(Self {
            path: path.to_owned(),
            helm,
            strikes: Mutex::default(),
            turn: Mutex::default(),
            fit: Mutex::default(),
            page,
            followed: Mutex::default(),
            plots: Mutex::default(),
            last_seen: Mutex::default(),
            is_closing: AtomicBool::new(false),
        })
    }

    pub(super) fn answer(&self, request: &Request) -> Response {
        let body = &request.body;
        let answer = match (request.is_post, request.path.as_str()) {
            (false, "/") => return Response::html(self.page.clone()),
            (false, "/state") => self.state(),
            (false, "/plots") => self.plots(),
            (true, "/samples") => self.with_run(|run| view::samples(run, body["skip"].as_u64())),
            (true, "/predict") => forecast::answer(self, body),
            (true, "/act") => actions::take(self, body).map(|()| json!({})),
            _ => return Response::refusal("404 Not Found", "there is no such page"),
        };
        answer.map_or_else(|why| Response::refusal("409 Conflict", why), |it| Response::json(&it))
    }

    /// Tells pages that the server is about to close, and returns whether one is open.
    pub(super) fn say_farewell(&self) -> bool {
        self.is_closing.store(true, Ordering::SeqCst);
        lock(&self.last_seen).is_some_and(|seen| seen.elapsed() < OPEN)
    }

    /// Looks at the run as it stands now.
    pub(super) fn with_run<T>(&self, look: impl FnOnce(&Followed) -> T) -> Result<T> {
        let folder = RunFolder::open(&self.path).map_err(|error| match self.helm.is_open() {
            true => Error::Refused("The run is starting.".to_owned()),
            false => error,
        })?;
        let mut followed = lock(&self.followed);
        let run = Followed::caught_up(followed.take(), folder)?;
        Ok(look(followed.insert(run)))
    }

    fn state(&self) -> Result<Value> {
        *lock(&self.last_seen) = Some(Instant::now());
        let _turn = lock(&self.turn);
        let is_closing = self.is_closing.load(Ordering::SeqCst);
        let mut state = self.with_run(|run| view::state(run, &self.helm))?;
        state["closing"] = is_closing.into();
        Ok(state)
    }

    fn plots(&self) -> Result<Value> {
        let mut plots = lock(&self.plots);
        let (version, folder) = self.with_run(|run| (run.version(), run.folder.clone()))?;
        if plots.0 != version {
            *plots = (version, report::run::page(&folder)?.figures().into());
        }
        Ok(json!({ "html": plots.1 }))
    }
}
