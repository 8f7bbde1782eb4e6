//! `szoqq watch`, and the live page that it and `--watch` serve.

mod actions;
mod by_hand;
mod followed;
mod forecast;
mod http;
mod site;
mod view;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use http::Server;
use site::{Site, lock};

use super::{Exit, output, signals};
use crate::journal::RunFolder;
use crate::{Helm, Interrupt, Optimizer, Result};

/// How long an open page gets to fetch the end of the run.
const FAREWELL: Duration = Duration::from_millis(1500);

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The run's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The port to listen on [default: a free one]
    #[arg(long)]
    port: Option<u16>,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        RunFolder::open(&self.folder)?.config()?;
        let interrupt = signals::interrupt()?;
        let watch = Watch::start(&self.folder, self.port, false)?;
        watch.site.helm.close();
        output::print(watch.url())?;
        watch.serve_until(&interrupt);
        Ok(Exit::Success)
    }
}

/// The flags of `run` and `resume`.
#[derive(Debug, clap::Args)]
#[group(skip)]
pub(super) struct Flags {
    /// Serve the live page, from which the run can be paused, stopped and parked
    #[arg(long)]
    watch: bool,
    /// Take no sample until it is approved on the page
    #[arg(long, requires = "watch")]
    ask: bool,
    /// The page's port [default: a free one]
    #[arg(long, requires = "watch")]
    port: Option<u16>,
}

impl Flags {
    pub(super) fn start(&self, folder: Option<&Path>, is_manual: bool) -> Result<Option<Watch>> {
        let start = |folder| Watch::start(folder, self.port, self.ask);
        let watch = folder.filter(|_| self.watch).map(start).transpose()?;
        watch.iter().filter(|_| is_manual).for_each(|it| it.site.helm.close());
        watch.iter().for_each(|it| output::note(format_args!("Watch it at {}", it.url())));
        Ok(watch)
    }
}

/// The live page of a run, which is served until this is closed or dropped.
#[doc(hidden)]
pub struct Watch {
    server: Server,
    site: Arc<Site>,
}

impl Watch {
    /// Serves the run that `folder` holds or is about to. If it `asks`, each step needs approval.
    pub fn start(folder: &Path, port: Option<u16>, asks: bool) -> Result<Self> {
        let site = Arc::new(Site::new(folder, Helm::new(asks))?);
        let served = Arc::clone(&site);
        let server = Server::start(port.unwrap_or(0), move |request| served.answer(&request))?;
        Ok(Self { server, site })
    }

    /// The page's address, with its token.
    pub fn url(&self) -> String {
        self.server.url()
    }

    /// Puts a run under the page's controls.
    pub fn steer<'a>(&self, optimizer: Optimizer<'a>) -> Optimizer<'a> {
        optimizer.helm(self.site.helm.clone())
    }

    /// Whether the run has ended only so that a sample could be struck out. That is then done, and
    /// the run has to be resumed.
    pub fn goes_on(&self) -> bool {
        let is_suspended = self.site.helm.take_suspension();
        if is_suspended {
            actions::strike_as_asked(&self.site);
        }
        is_suspended
    }

    /// Goes on serving until Ctrl-C.
    pub(super) fn serve_until(&self, interrupt: &Interrupt) {
        output::note("The page is served until Ctrl-C.");
        while !interrupt.is_requested() {
            sleep(Duration::from_millis(50));
        }
    }

    /// Stops serving, once a page that is open has had the time to see how the run has ended.
    pub fn close(&self) {
        self.site.helm.close();
        lock(&self.site.strikes).clear();
        if self.site.say_farewell() {
            sleep(FAREWELL);
        }
        self.server.stop();
    }
}
