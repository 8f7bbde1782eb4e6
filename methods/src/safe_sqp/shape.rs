//! How far each output has departed from a plane. A quadratic model is exact up to `Bent`, so only
//! what goes beyond pays for the caution that poles and exponentials call for.

/// The most that the samples have shown of an output.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shape {
    Straight,
    /// Or it has changed too little to tell.
    Bent,
    /// Its curvature has changed along one direction.
    Uneven,
}

impl Shape {
    /// The share of its slack that a step leaves a constraint. A guessed gradient calls for more:
    /// one that `is_predicted`, unless curvature is constant and `has_secant` to go by.
    pub(super) fn kept_share(self, is_predicted: bool, has_secant: bool) -> f64 {
        match self {
            Self::Straight => 3e-4,
            Self::Bent if has_secant || !is_predicted => 2e-3,
            Self::Uneven if !is_predicted => 0.02,
            Self::Bent => 0.25,
            Self::Uneven => 0.1,
        }
    }

    /// How many times longer than the first step the second may be.
    pub(super) fn first_growth(self) -> f64 {
        if self == Self::Straight { 30.0 } else { 5.0 }
    }
}
