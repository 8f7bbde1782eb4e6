//! What can be held against a user's own point before the method has seen it.

use super::Situation;
use crate::{Error, Problem, Result};

const TAKES_NONE: &str = "only safe-regression takes a proposal, as it alone can judge any point, and \
    only once it has read the start. Take the samples that are asked for, or go on with \
    method = \"safe-regression\"";

impl Situation {
    pub(crate) fn check_proposal(&self, x: &[f64], problem: &Problem) -> Result<()> {
        problem.check_point(x)?;
        let last = self.last_x.as_deref().unwrap_or(x);
        let fault = if !problem.is_settable(x) {
            let nearest = problem.settings_in_words(&problem.as_set(last, x.to_vec()));
            format!(
                "the point is between the steps of problem.resolution; the nearest is {nearest}"
            )
        } else if !problem.within_step(last, x, 1.0) {
            let last = problem.settings_in_words(last);
            format!(
                "the point is further from the last sample, at {last}, than problem.max_step allows"
            )
        } else if !self.takes_proposal {
            TAKES_NONE.to_owned()
        } else {
            return Ok(());
        };
        Err(Error::Refused(fault))
    }
}
