//! Variables that move in steps.

use nalgebra::DVector;

/// So many settings around a point are searched.
const SETTINGS_SEARCHED: usize = 2_000;

/// The variables that change, each with its number of steps.
type Move = Vec<(usize, i32)>;

pub(super) struct Dials {
    /// Each variable's step, or 0, and a place where all are set. Both are in widths.
    pub steps: DVector<f64>,
    zero: DVector<f64>,
    /// From the fewest steps in all to the most, beginning with none.
    moves: Vec<Move>,
}

impl Dials {
    pub(super) fn new(steps: DVector<f64>, zero: DVector<f64>) -> Self {
        let (mut moves, mut done) = (vec![Move::new()], 0);
        // Each move comes from one other: by a further step of its last variable, or of a later one.
        while moves.len() < SETTINGS_SEARCHED.max(2 * steps.len() + 1) && done < moves.len() {
            let shorter = moves[done].clone();
            if let Some((&(j, count), rest)) = shorter.split_last() {
                moves.push([rest, &[(j, count + count.signum())]].concat());
            }
            let later = shorter.last().map_or(0, |&(j, _)| j + 1)..steps.len();
            for j in later.filter(|&j| steps[j] > 0.0) {
                moves.extend([1, -1].map(|count| [&shorter[..], &[(j, count)]].concat()));
            }
            done += 1;
        }
        Self { steps, zero, moves }
    }

    pub(super) fn are_all(&self) -> bool {
        self.steps.min() > 0.0
    }

    pub(super) fn nearest(&self, place: &DVector<f64>) -> DVector<f64> {
        DVector::from_fn(place.len(), |j, _| {
            let count = ((place[j] - self.zero[j]) / self.steps[j]).round();
            if count.is_finite() { self.zero[j] + count * self.steps[j] } else { place[j] }
        })
    }

    /// The settings around `place`, from the nearest outwards.
    pub(super) fn around(
        &self,
        place: &DVector<f64>,
    ) -> impl Iterator<Item = DVector<f64>> + use<'_> {
        let nearest = self.nearest(place);
        self.moves.iter().map(move |steps| {
            let mut setting = nearest.clone();
            steps.iter().for_each(|&(j, count)| setting[j] += f64::from(count) * self.steps[j]);
            setting
        })
    }
}
