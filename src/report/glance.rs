//! The first plot of a run, from its values alone, for a notebook.

use super::chart::{Axis, Chart, Series, Style};
use super::markup::shorten;

/// The objective against samples, as SVG. Each of the `samples` is its objective or NaN, whether
/// it was unsafe, and the best feasible objective so far or NaN. The `answer` gets a line.
#[doc(hidden)]
pub fn objective_plot(name: &str, samples: &[(f64, bool, f64)], answer: Option<f64>) -> String {
    let name = shorten(name, 60);
    let numbered = || samples.iter().zip(1_u32..).map(|(&sample, n)| (f64::from(n), sample));
    let read = |wanted: bool| {
        numbered().filter(move |it| it.1.1 == wanted).map(|(n, (objective, ..))| [n, objective])
    };
    let best = numbered().map(|(n, (.., best))| [n, best]);
    let failed = numbered().filter(|it| it.1.0.is_nan()).map(|(n, _)| n);
    let chart =
        Chart::new(&format!("{name} against samples"), Axis::whole("sample"), Axis::auto(&name))
            .with(Series::markers("sample", Style::FAINT, read(false)))
            .with(Series::steps("best feasible", Style::nth(0), best))
            .with(Series::markers("unsafe sample", Style::UNSAFE, read(true)))
            .with(Series::rug("failed sample", Style::FAILED, failed));
    let level = answer.map(|answer| Series::level("answer", Style::nth(0), answer));
    level.into_iter().fold(chart, Chart::with).draw().into_svg()
}
