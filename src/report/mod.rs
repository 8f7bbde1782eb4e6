//! Reports: one HTML page that needs no network, with its plots also as SVG files.

pub(crate) mod chart;
mod glance;
mod markup;
pub(crate) mod number;
mod page;
pub(crate) mod run;
pub(crate) mod study;
mod table;

pub use glance::objective_plot;
pub(crate) use page::{Page, Tone, slug};
pub(crate) use table::Table;

/// What `converged` means, for someone who has stated the problem by its outputs.
pub(crate) const CONVERGED: &str =
    "No small move within the limits improves the objective noticeably.";

/// Follows what `safety` means, in a run that began outside a limit.
pub(crate) const RESTORED: &str = ". It covers each limit from when that first held";

/// How many samples read beyond a limit, if any did, and what would make that count.
pub(crate) fn over_limit(outcome: &crate::Outcome) -> Option<String> {
    let over = Some(outcome.readings_over_limit).filter(|&over| over > 0)?;
    let is_noisy = over > outcome.unsafe_samples || outcome.objective_std.is_some();
    let advice = match is_noisy && !outcome.real_noise {
        true => {
            ". Those within the noise count as safe; if that scatter is the plant's own and not the sensor's, set noise.real"
        }
        false => "",
    };
    Some(number::several(over, "reading") + advice)
}
