//! Keeps the number of points bounded, and with it the time and memory of a reading.

use nalgebra::DVector;

use super::Kriging;
use super::points::{Entry, Moment, Point, Standing};

/// Two points as one.
struct Merged {
    place: DVector<f64>,
    point: Point,
    /// The scatter that this takes out of each output.
    squares: Vec<f64>,
}

impl Kriging<'_> {
    /// Whether it has the most points. A fit in more inputs needs more, and costs their square.
    pub(super) fn is_full(&self) -> bool {
        let d = self.points.places.len();
        self.points.len() >= (24 * (d + 1)).clamp(96, 192).max(6 * (d + 1))
    }

    /// Once it is full, merges a quarter of the points into their neighbours: first those that are
    /// near each other as seen from the focus. Where the fit could not vouch for the merged value, the
    /// farthest points go instead. It must be up to date, and stays so.
    pub(super) fn make_room(&mut self) {
        if !self.is_full() {
            return;
        }
        let (count, list) = (self.points.len(), &self.points.list);
        let (pairs, remoteness) = self.neighbours();
        let (mut kept, mut is_tried, mut merged) =
            (vec![true; count], vec![false; count], Vec::new());
        let apart = pairs.into_iter().filter(|&(a, b)| {
            let is_free = !is_tried[a] && !is_tried[b];
            (is_tried[a], is_tried[b]) = (is_tried[a] || is_free, is_tried[b] || is_free);
            is_free
        });
        for (a, b) in apart.take(count.div_ceil(4)) {
            if let Some(both) = self.merge(a, b) {
                (kept[a], kept[b]) = (false, false);
                merged.push(both);
            }
        }
        // Under drift, what came before a change has served once half of the points are from after it.
        let fresh = list.iter().filter(|point| point.changes == 0.0).count();
        if self.outputs.iter().any(|it| it.prior.drift.is_some()) && 2 * fresh >= count {
            kept.iter_mut().zip(list).for_each(|(kept, point)| *kept &= point.changes == 0.0);
            merged.retain(|it| it.point.changes == 0.0);
        }
        let mut farthest = Vec::from_iter((0..count).filter(|&k| kept[k]));
        farthest.sort_by(|&a, &b| remoteness[b].total_cmp(&remoteness[a]));
        let excess = (farthest.len() + merged.len()).saturating_sub(count - count.div_ceil(4));
        farthest.into_iter().take(excess).for_each(|k| kept[k] = false);
        self.points.retain(&kept);
        for Merged { place, point, squares } in merged {
            // Readings from before a change may have had another noise.
            for (state, square) in
                self.outputs.iter_mut().zip(squares).filter(|_| point.changes == 0.0)
            {
                state.merged_squares += square;
                state.merged_freedom += 1.0;
            }
            self.points.push(place.as_slice(), point);
        }
        self.start_afresh();
        for output in 0..self.outputs.len() {
            self.weigh(output, false);
        }
    }

    /// The pairs that may be merged, the nearest first, and how remote each point is.
    fn neighbours(&self) -> (Vec<(usize, usize)>, Vec<f64>) {
        let (points, list) = (&self.points, &self.points.list);
        let mut remoteness = points.squared_distances(self.focus.as_slice());
        let usual = remoteness.iter().sum::<f64>() / list.len() as f64;
        // Where time matters it is one more distance, and it is seen from now.
        let likeliest = || self.outputs.iter().map(|state| state.beliefs[0].hypothesis);
        let is_timed = likeliest().any(|it| it.pace.is_some() || it.wander.is_some());
        let age = |k: usize| f64::from(is_timed) * (self.now.time - list[k].moment.time).max(0.0);
        let span = (0..list.len()).map(age).fold(f64::MIN_POSITIVE, f64::max);
        let is_whole = Vec::from_iter(list.iter().map(|it| it.entries.iter().all(Entry::counts)));
        let mut pairs = Vec::new();
        for a in (0..list.len()).filter(|&a| is_whole[a]) {
            let squares = points.squared_distances(&points.place(a));
            for b in (0..a).filter(|&b| is_whole[b] && list[a].changes == list[b].changes) {
                let weight = 1.0 / (list[a].readings.recip() + list[b].readings.recip());
                let reach = (0.1 * usual + remoteness[a].min(remoteness[b])).max(f64::MIN_POSITIVE);
                let between = (age(a) - age(b)) / (age(a) + age(b)).max(1e-9 * span);
                pairs.push((weight * (squares[b] / reach + between * between), a, b));
            }
        }
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        remoteness
            .iter_mut()
            .zip(0..)
            .for_each(|(square, k)| *square += 4.0 * usual * age(k) / span);
        (pairs.into_iter().map(|(_, a, b)| (a, b)).collect(), remoteness)
    }

    /// What is merged are the residuals, so that the curvature between the two is kept.
    fn merge(&self, a: usize, b: usize) -> Option<Merged> {
        let [first, second] = [a, b].map(|k| &self.points.list[k]);
        let readings = first.readings + second.readings;
        let mix = |a: f64, b: f64| a + second.readings / readings * (b - a);
        let moment = Moment {
            time: mix(first.moment.time, second.moment.time),
            tick: mix(first.moment.tick, second.moment.tick),
        };
        let [from, to] = [a, b].map(|k| DVector::from_vec(self.points.place(k)));
        let place = from.zip_map(&to, mix);
        let trend = self.trend.as_ref().map(|trend| trend.changes(place.as_slice()));
        let (mut entries, mut squares) = (Vec::new(), Vec::new());
        for (output, state) in self.outputs.iter().enumerate() {
            let (belief, [p, q]) =
                (&state.beliefs[0], [first, second].map(|it| &it.entries[output]));
            let shown = |x: &DVector<f64>, moment: Moment, before: f64| {
                self.value(output, belief, &mut self.query(x.as_slice(), moment), Some(before))
            };
            let (before, level) = (mix(p.regressors[1], q.regressors[1]), mix(p.level, q.level));
            let (between, variance) = (shown(&place, moment, before), mix(p.variance, q.variance));
            let noise = self.noise_at_level(output, level, variance);
            if between.std > noise && (self.is_watched(output) || state.prior.is_objective) {
                return None;
            }
            let of_first = p.value - shown(&from, first.moment, p.regressors[1]).mean;
            let of_second = q.value - shown(&to, second.moment, q.regressors[1]).mean;
            let gap = (of_second - of_first) * belief.noise / noise;
            squares.push(first.readings * second.readings / readings * gap * gap);
            entries.push(Entry {
                value: between.mean + mix(of_first, of_second),
                regressors: [trend.as_ref().map_or(0.0, |changes| changes[output]), before],
                level,
                variance,
                standing: Standing::Counted,
            });
        }

        let point = Point { entries, readings, moment, changes: first.changes };
        Some(Merged { place, point, squares })
    }
}
