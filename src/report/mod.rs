//! Reports: one HTML page that needs no network, with its plots also as SVG files.

pub(crate) mod chart;
mod markup;
pub(crate) mod number;
mod page;
pub(crate) mod run;
pub(crate) mod study;
mod table;

pub(crate) use page::{Page, Tone, slug};
pub(crate) use table::Table;

/// What `converged` means, for someone who has stated the problem by its outputs.
pub(crate) const CONVERGED: &str =
    "No small move within the limits improves the objective noticeably.";

/// Follows what `safety` means, in a run that began outside a limit.
pub(crate) const RESTORED: &str = ". It covers each limit from when that first held";
