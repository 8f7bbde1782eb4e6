//! Medians and quartiles over seeds.

/// The quartiles of some values. What was never reached counts as infinite, so a median is finite
/// only if most seeds got there. All three are NaN if there are no values.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Spread {
    pub low: f64,
    pub median: f64,
    pub high: f64,
}

impl Spread {
    pub(crate) fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.into_iter().filter(|value| !value.is_nan()).collect();
        values.sort_by(f64::total_cmp);
        let [low, median, high] = [0.25, 0.5, 0.75].map(|share| quantile(&values, share));
        Self { low, median, high }
    }
}

/// Interpolates between neighbours, as R and NumPy do by default.
fn quantile(sorted: &[f64], share: f64) -> f64 {
    let Some(last) = sorted.len().checked_sub(1) else { return f64::NAN };
    let place = share * last as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    if below == above { below } else { (1.0 - place.fract()) * below + place.fract() * above }
}

#[cfg(test)]
mod tests {
    use super::Spread;

    #[test]
    fn seeds_that_never_arrive_push_the_quartiles_out() {
        let never = f64::INFINITY;
        let quartiles = |values: &[f64]| {
            let Spread { low, median, high } = Spread::of(values.iter().copied());
            [low, median, high]
        };
        assert_eq!(quartiles(&[4.0, 1.0, 3.0, 2.0]), [1.75, 2.5, 3.25]);
        assert_eq!(quartiles(&[never, 1.0, 3.0]), [2.0, 3.0, never]);
        assert_eq!(quartiles(&[never, 1.0]), [never; 3]);
        assert!(quartiles(&[]).iter().all(|value| value.is_nan()));
    }
}
