//! A request to stop, shared between a run and whoever controls it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Stops a run before its next sample, but for those of `stop.park`. Clones share one flag.
#[derive(Debug, Clone, Default)]
pub struct Interrupt {
    is_requested: Arc<AtomicBool>,
    /// Set while the plant is parked, which the oracle has to take part in.
    is_waived: Arc<AtomicBool>,
}

impl Interrupt {
    /// Asks the run to stop. A second request gives up parking too.
    pub fn request(&self) {
        if self.is_requested.swap(true, Ordering::SeqCst) {
            self.waive(false);
        }
    }

    /// Whether a stop was asked for.
    pub fn is_requested(&self) -> bool {
        self.was_requested() && !self.is_waived.load(Ordering::SeqCst)
    }

    /// The same, even while that is waived.
    #[doc(hidden)]
    pub fn was_requested(&self) -> bool {
        self.is_requested.load(Ordering::SeqCst)
    }

    pub(crate) fn waive(&self, is_waived: bool) {
        self.is_waived.store(is_waived, Ordering::SeqCst);
    }
}

/// Wraps a flag that a signal handler sets.
impl From<Arc<AtomicBool>> for Interrupt {
    fn from(flag: Arc<AtomicBool>) -> Self {
        Self { is_requested: flag, is_waived: Arc::default() }
    }
}
