//! Converts between the user's variables and *places*, which are all that the fit and the search see.

use nalgebra::DVector;
use szoqq_core::method::Space;

/// Each free variable from where the fit began, in units that make its range about 1.
#[derive(Debug, Clone)]
pub(super) struct Chart {
    pub origin: Vec<f64>,
    pub axes: Vec<Axis>,
    pub space: Space,
}

/// A variable's place is a multiple of its change plus a multiple of the change in its logarithm.
#[derive(Debug, Clone)]
pub(super) struct Axis {
    /// Its index among the user's variables.
    pub variable: usize,
    pub origin: f64,
    pub plain: f64,
    pub log: f64,
    pub bounds: [f64; 2],
}

impl Axis {
    pub(super) fn place(&self, x: f64) -> f64 {
        let part = |factor: f64, change: f64| if factor == 0.0 { 0.0 } else { factor * change };
        part(self.plain, x - self.origin) + part(self.log, (x / self.origin).max(0.0).ln())
    }

    /// The variable at `place`, whatever its bounds.
    pub(super) fn value(&self, place: f64) -> f64 {
        if self.log == 0.0 {
            return self.origin + place / self.plain;
        }
        // Newton's method on the logarithm. The function is convex, so it closes in from above.
        let plain = self.plain * self.origin;
        let mut log = (place / (plain + self.log)).min((place / plain).max(0.0).ln_1p());
        for _ in 0..if plain > 0.0 { 64 } else { 0 } {
            let step =
                (plain * log.exp_m1() + self.log * log - place) / (plain * log.exp() + self.log);
            log -= step;
            if step < 1e-9 {
                break;
            }
        }
        self.origin * log.exp()
    }

    /// The change of the variable for each unit of place, at `x`.
    pub(super) fn width(&self, x: f64) -> f64 {
        (self.plain + if self.log == 0.0 { 0.0 } else { self.log / x }).recip()
    }
}

impl Chart {
    /// A vector with an `entry` for each axis.
    pub(super) fn each(&self, entry: impl Fn(&Axis) -> f64) -> DVector<f64> {
        DVector::from_iterator(self.axes.len(), self.axes.iter().map(entry))
    }

    pub(super) fn place(&self, x: &[f64]) -> DVector<f64> {
        self.each(|axis| axis.place(x[axis.variable]))
    }

    /// The user's variables at `place`, or on the bounds nearest to it.
    pub(super) fn point(&self, place: &[f64]) -> Vec<f64> {
        let mut x = self.origin.clone();
        for (axis, &place) in self.axes.iter().zip(place) {
            x[axis.variable] = axis.value(place).clamp(axis.bounds[0], axis.bounds[1]);
        }
        self.space.complete_within_bounds(&mut x);
        x
    }
}

#[cfg(test)]
mod tests {
    use super::Axis;

    #[test]
    fn a_value_comes_back_from_its_place() {
        for (plain, log) in [(1e-3, 0.0), (0.0, 0.15), (5e-4, 0.07), (5e-9, 0.02)] {
            for (origin, x) in [(1.0, 900.0), (900.0, 1.0), (3.0, 3.0), (1e-4, 1e7), (1e7, 0.5)] {
                let axis = Axis { variable: 0, origin, plain, log, bounds: [0.0; 2] };
                let back = axis.value(axis.place(x));
                assert!((back / x - 1.0).abs() < 1e-8, "{axis:?}: {x}, {back}");
            }
        }
    }
}
