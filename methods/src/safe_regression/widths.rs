//! The width of a variable that has no bounds, which is only a guess at first.

use nalgebra::DVector;
use szoqq_core::method::Context;

use super::search::Search;

impl Search<'_> {
    /// Larger widths, if those that are only guessed have proved far too small: a variable has
    /// travelled further, or moves every output much less than some other variable does.
    pub(super) fn wider(&self, context: &Context<'_>) -> Option<DVector<f64>> {
        let (problem, space, place) =
            (context.problem(), context.space(), &self.record.answer.place);
        let is_open = |j: usize| !(problem.upper[j] - problem.lower[j]).is_finite();
        space.free().iter().find(|&&j| is_open(j))?;
        let mut strength = place * 0.0;
        for row in [0].into_iter().chain(self.margin.in_play()) {
            let effect = self.posterior.gradient(row, place, 0.0).abs()
                + self
                    .posterior
                    .slope_covariance(row, place)
                    .diagonal()
                    .map(|it| 2.0 * it.abs().sqrt())
                + self.posterior.hessian(&[(row, 0.5)], place).diagonal().abs();
            strength = strength.sup(&(&effect / effect.max()));
        }
        let factors = DVector::from_fn(place.len(), |k, _| {
            let wanted = (2.0 * place[k].abs()).max((0.3 / strength[k]).min(4.0));
            if is_open(space.free()[k]) { wanted.max(1.0) } else { 1.0 }
        });
        (factors.max() >= 2.0).then(|| self.domain.width.component_mul(&factors))
    }
}
