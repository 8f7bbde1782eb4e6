//! The one budget of risk, shared among all the confidence statements that a run relies on.

/// A kind of statement. Each has a numbering of its own, and the shares sum to 1.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Claim {
    /// Whether the readings up to a sample are feasible or broken, or show the noise to be larger.
    Verdict,
    /// A bound on a value or a gradient that the safe set rests on. Their numbers begin anew at
    /// each restart, since a journal does not say how many there were.
    Bound { restarts: usize },
}

impl Claim {
    fn share(self) -> f64 {
        match self {
            Self::Verdict => 0.25,
            Self::Bound { restarts: 0 } => 0.65,
            Self::Bound { restarts } => 0.1 / (restarts as f64 * (restarts + 1) as f64),
        }
    }

    /// The chance that the `k`th such statement about one of `outputs` may be wrong.
    ///
    /// The parts k^(−1/4) − (k + 1)^(−1/4) sum to 1 over k ≥ 1. So the whole risk holds for a run
    /// of any length, and a larger budget does not change the samples before it.
    pub(super) fn chance(self, risk: f64, outputs: usize, k: usize) -> f64 {
        let k = k.max(1) as f64;
        // A lower bound on that part, free of cancellation.
        self.share() * risk / outputs as f64 * 0.25 / ((k + 1.0) * (k + 1.0).sqrt().sqrt())
    }
}

/// How many times its scale sub-Gaussian noise exceeds, either way, with at most this chance.
pub(crate) fn deviations(chance: f64) -> f64 {
    (2.0 * (2.0 / chance).ln()).sqrt()
}

#[cfg(test)]
mod tests {
    use super::Claim;

    #[test]
    fn all_statements_together_never_spend_more_than_the_risk() {
        let claims = (0..20).map(|restarts| Claim::Bound { restarts }).chain([Claim::Verdict]);
        let spent_on = |claim: Claim| (1..200_000).map(move |k| 4.0 * claim.chance(0.01, 4, k));
        let spent: f64 = claims.flat_map(spent_on).sum();
        assert!(0.008 < spent && spent < 0.01, "{spent}");
    }
}
