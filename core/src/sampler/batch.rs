//! The points of one request by a method, and the samples that have come in for them.

use crate::journal::Sample;

/// Samples come in any order and go out in the order of asking, so that workers change nothing.
pub(super) struct Batch<'p> {
    points: &'p [&'p [f64]],
    /// The number of the first point's sample.
    first: usize,
    /// Samples that wait for an earlier one.
    held: Vec<Option<Sample>>,
    held_count: usize,
    /// The index of the next sample to go out.
    next: usize,
    /// One past the last point that is still wanted.
    end: usize,
    /// Whether a sample makes the points after it needless.
    is_last: &'p dyn Fn(&Sample) -> bool,
}

impl<'p> Batch<'p> {
    pub(super) fn new(
        points: &'p [&'p [f64]],
        first: usize,
        is_last: &'p dyn Fn(&Sample) -> bool,
    ) -> Self {
        let end = points.len();
        Self { points, first, held: vec![None; end], held_count: 0, next: 0, end, is_last }
    }

    /// The number and the point of the sample at `index`.
    pub(super) fn request(&self, index: usize) -> (usize, &'p [f64]) {
        (self.first + index, self.points[index])
    }

    /// Whether the point at `index` has no sample yet.
    pub(super) fn lacks(&self, index: usize) -> bool {
        index >= self.next && self.held.get(index).is_some_and(Option::is_none)
    }

    /// The points that are wanted and have no sample yet.
    pub(super) fn open(&self) -> impl Iterator<Item = usize> {
        (self.next..self.end).filter(|&index| self.lacks(index))
    }

    /// The index of the point that a journaled `sample` answers, if it answers one.
    pub(super) fn place_of(&self, sample: &Sample) -> Option<usize> {
        let fits = |&index: &usize| self.lacks(index) && self.points[index] == sample.asked_for();
        sample.n.checked_sub(self.first).filter(fits).or_else(|| self.open().find(fits))
    }

    /// Takes the sample for `index`. No point after one that is `broken` is wanted any more.
    pub(super) fn put(&mut self, index: usize, sample: Sample, broken: bool) {
        if broken || (self.is_last)(&sample) {
            self.end = self.end.min(index + 1);
        }
        self.held[index] = Some(sample);
        self.held_count += 1;
    }

    /// The next wanted sample in the order of asking, if it has come in.
    pub(super) fn release(&mut self) -> Option<Sample> {
        let sample = self.held[..self.end].get_mut(self.next)?.take()?;
        self.next += 1;
        self.held_count -= 1;
        Some(sample)
    }

    /// How many samples have come in and not gone out.
    pub(super) fn held(&self) -> usize {
        self.held_count
    }

    pub(super) fn is_cut(&self) -> bool {
        self.end < self.points.len()
    }

    pub(super) fn is_done(&self) -> bool {
        self.next >= self.end
    }

    /// The samples that were in flight when the batch was cut short.
    pub(super) fn into_rest(self) -> impl Iterator<Item = Sample> {
        self.held.into_iter().flatten()
    }
}
