//! What standard error shows while a run goes on. Only a terminal gets the live line.

use std::fmt::Write;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

use super::{output, summary};
use crate::journal::{Entry, Event};
use crate::report::number::{several, significant};
use crate::{Interrupt, Progress};

/// The live line. It is drawn from a thread of its own, so a sample only costs a copy.
pub(super) struct Ticker(Arc<Shared>);

struct Shared {
    bar: ProgressBar,
    progress: Arc<Mutex<Progress>>,
    /// Names the run's folder, once the input has been accepted and there is one.
    announcement: Mutex<Option<String>>,
}

impl Ticker {
    pub(super) fn start(folder: Option<&Path>, objective: String, interrupt: Interrupt) -> Self {
        let progress = Arc::<Mutex<Progress>>::default();
        let shown = Arc::clone(&progress);
        let write_line = move |_: &ProgressState, out: &mut dyn Write| {
            let progress = *shown.lock().unwrap_or_else(PoisonError::into_inner);
            let _ = out.write_str(&line(&progress, &objective, interrupt.was_requested()));
        };
        let style = ProgressStyle::with_template("{spinner} {elapsed_precise}  {counts}")
            .unwrap_or_else(|_| ProgressStyle::default_spinner())
            .with_key("counts", write_line);
        let bar =
            ProgressBar::new_spinner().with_style(style).with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        let announcement = folder.map(|folder| format!("Keeping the run in {}", folder.display()));
        Self(Arc::new(Shared { bar, progress, announcement: Mutex::new(announcement) }))
    }

    pub(super) fn observer(&self) -> impl FnMut(&Entry, &Progress) + use<> {
        let shared = Arc::clone(&self.0);
        move |entry, progress| {
            *shared.progress.lock().unwrap_or_else(PoisonError::into_inner) = *progress;
            shared.announce();
            if let Entry::Event(
                Event::Notice { text, .. }
                | Event::Contradiction { text, .. }
                | Event::Recovery { reason: text, .. },
            ) = entry
            {
                shared.bar.println(format!("sample {}: {text}", progress.samples));
            }
        }
    }

    /// Clears the line, and names the folder if no sample has led to that.
    pub(super) fn finish(self) {
        self.0.bar.finish_and_clear();
        self.0.announce();
    }
}

impl Shared {
    fn announce(&self) {
        if let Some(text) = self.announcement.lock().unwrap_or_else(PoisonError::into_inner).take()
        {
            self.bar.suspend(|| output::note(text));
        }
    }
}

fn line(progress: &Progress, objective: &str, stopping: bool) -> String {
    if stopping {
        return "stopping after this sample and any stop.park; Ctrl-C again stops at once"
            .to_owned();
    }
    let counts =
        summary::counts(progress.samples, progress.unsafe_samples, progress.failed_samples);
    match progress.best_objective {
        Some(best) => format!("samples {counts}, best {objective} {}", significant(best, 8)),
        None if progress.broken_limits > 0 => {
            format!(
                "samples {counts}, moving inside: {} to go",
                several(progress.broken_limits, "limit")
            )
        }
        None => format!("samples {counts}"),
    }
}
