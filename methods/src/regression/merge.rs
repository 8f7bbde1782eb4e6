//! Keeps the number of points bounded, and with it the time and memory of a sample.

use nalgebra::DVector;

use super::Regression;
use super::points::Entry;

impl Regression<'_> {
    /// Whether it has the most points. A fit in more variables needs more, and costs their square.
    pub(crate) fn is_full(&self) -> bool {
        let d = self.points.places.len();
        self.len() >= (24 * (d + 1)).clamp(96, 192).max(6 * (d + 1))
    }

    /// Once it is full, merges a quarter of the points into their neighbours: first those that are
    /// near each other as seen from `focus`. Where the fit could not vouch for the merged value, the
    /// farthest points go instead. It must be up to date, and stays so.
    pub(crate) fn make_room(&mut self, focus: &DVector<f64>) {
        let count = self.len();
        if !self.is_full() {
            return;
        }
        let points = &self.points;
        let place = |k: usize| DVector::from_vec(points.place(k));
        let mut from_focus = points.squared_distances(focus.as_slice());
        let usual = from_focus.iter().sum::<f64>() / count as f64;
        // Under drift, time is one more distance, and it is seen from now.
        let ages = Vec::from_iter(points.times.iter().map(|time| self.now - time));
        let drifts = self.priors[0].drift.is_some();
        let span = ages.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let mut pairs = Vec::new();
        for a in 0..count {
            let squares = points.squared_distances(place(a).as_slice()).into_iter().enumerate();
            for (b, square) in
                squares.take(a).filter(|&(b, _)| points.changes[a] == points.changes[b])
            {
                let weight = 1.0 / (points.readings[a].recip() + points.readings[b].recip());
                let apart = square
                    / (0.1 * usual + from_focus[a].min(from_focus[b])).max(f64::MIN_POSITIVE);
                let between = if drifts {
                    (ages[a] - ages[b]) / (ages[a] + ages[b]).max(1e-9 * span)
                } else {
                    0.0
                };
                pairs.push((weight * (apart + between * between), a, b));
            }
        }
        if drifts {
            from_focus
                .iter_mut()
                .zip(&ages)
                .for_each(|(square, age)| *square += 4.0 * usual * age / span);
        }
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut kept = vec![true; count];
        let mut merged = Vec::new();
        let (mut is_tried, mut tried) = (vec![false; count], 0);
        for (_, a, b) in pairs {
            if is_tried[a] || is_tried[b] || 4 * tried >= count {
                continue;
            }
            (is_tried[a], is_tried[b], tried) = (true, true, tried + 1);
            let readings = points.readings[a] + points.readings[b];
            let share = points.readings[b] / readings;
            let time = points.times[a] + share * (points.times[b] - points.times[a]);
            let ends = [
                (place(a), points.times[a]),
                (place(b), points.times[b]),
                (place(a).lerp(&place(b), share), time),
            ];
            let mut queries = ends.map(|(x, time)| self.at_time(x, time));
            let mut watched = (0..self.outputs()).filter(|&output| self.is_watched(output));
            if watched.any(|output| queries[2].value(output).1 > self.noise(output)) {
                continue;
            }
            (kept[a], kept[b]) = (false, false);
            // What is merged are the residuals, so that the curvature between the two is kept.
            let outputs = (0..self.outputs()).map(|output| {
                let [at_a, at_b, between] = queries.each_mut().map(|query| query.value(output).0);
                let (of_a, of_b) =
                    (points.values[output][a] - at_a, points.values[output][b] - at_b);
                (
                    between + of_a + share * (of_b - of_a),
                    points.readings[a] * share * (of_b - of_a).powi(2),
                )
            });
            merged.push((
                outputs.collect::<(Vec<_>, Vec<_>)>(),
                queries[2].x.clone(),
                readings,
                time,
                points.changes[a],
            ));
        }
        // Under drift, what came before a change has served once half of the points are from after it.
        let fresh = points.changes.iter().filter(|&&changes| changes == 0.0).count();
        if drifts && 2 * fresh >= count {
            kept.iter_mut()
                .zip(&points.changes)
                .for_each(|(kept, &changes)| *kept &= changes == 0.0);
            merged.retain(|&(.., changes)| changes == 0.0);
        }
        let mut farthest: Vec<usize> = (0..count).filter(|&k| kept[k]).collect();
        farthest.sort_by(|&a, &b| from_focus[b].total_cmp(&from_focus[a]));
        let excess = (farthest.len() + merged.len()).saturating_sub(count - count.div_ceil(4));
        farthest.into_iter().take(excess).for_each(|k| kept[k] = false);
        self.points.retain(&kept);
        for ((values, squares), place, readings, time, changes) in merged {
            self.push(Entry {
                place: place.as_slice(),
                values: &values,
                trend: &[],
                readings,
                time,
                changes,
            });
            // Readings from before a change may have had another noise.
            if changes == 0.0 {
                self.merged_squares
                    .iter_mut()
                    .zip(squares)
                    .for_each(|(sum, square)| *sum += square);
                self.merged_freedom += 1.0;
            }
        }
        (self.grams, self.fits) = Default::default();
        self.refit(|_| false);
    }
}
