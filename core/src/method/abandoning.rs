//! Ends an interrupted run in the middle of long work between two samples.

use std::cell::OnceCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::Context;
use crate::Stop;

/// Work that takes less is finished, so that the answer allows for the last sample.
const GRACE: Duration = Duration::from_secs(1);

/// When the work was first seen to go on after an interrupt.
pub(super) type Overtime = Rc<OnceCell<Instant>>;

impl Context<'_> {
    /// For long work to ask whether it may be left undone. Whoever passes it on calls
    /// [`unless_abandoned`](Self::unless_abandoned) before any use of that work.
    #[doc(hidden)]
    pub fn abandonment(&self) -> impl Fn() -> bool + use<> {
        let (interrupt, since) =
            (self.safe_set().sampler.interrupt.clone(), Rc::clone(&self.overtime));
        move || interrupt.is_requested() && since.get_or_init(Instant::now).elapsed() > GRACE
    }

    /// Ends the run if work may have been left undone.
    #[doc(hidden)]
    pub fn unless_abandoned(&self) -> Result<(), Stop> {
        if self.abandonment()() { Err(Stop::interrupted()) } else { Ok(()) }
    }
}
