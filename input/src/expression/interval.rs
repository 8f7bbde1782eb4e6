//! Bounds on a formula whose inputs are known only to lie in intervals.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::formula::{Formula, Operand, Operator, Shape};

/// Both ends are NaN if the value may be undefined.
#[derive(Debug, Clone, Copy)]
struct Interval(f64, f64);

const UNDEFINED: Interval = Interval(f64::NAN, f64::NAN);

impl Formula {
    /// The least and the most that it can come to, or `None` if it may be undefined. They hold up
    /// to the last place of the system's own functions, and are wide if an input is read twice.
    pub fn range(&self, input: impl Fn(usize) -> [f64; 2]) -> Option<[f64; 2]> {
        let Interval(low, high) = self.fold(|j| Interval::around(input(j)), &mut Vec::new());
        (!low.is_nan()).then_some([low, high])
    }
}

impl Interval {
    fn around<const N: usize>(values: [f64; N]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return UNDEFINED;
        }
        let none = Self(f64::INFINITY, f64::NEG_INFINITY);
        values.into_iter().fold(none, |Self(low, high), it| Self(low.min(it), high.max(it)))
    }

    fn holds(self, value: f64) -> bool {
        self.0 <= value && value <= self.1
    }

    fn is_point(self) -> bool {
        self.0 == self.1
    }

    fn is_finite(self) -> bool {
        self.0.is_finite() && self.1.is_finite()
    }

    fn magnitude(self) -> Self {
        let ends = Self::around([self.0.abs(), self.1.abs()]);
        if self.holds(0.0) { Self(0.0, ends.1) } else { ends }
    }

    /// Whether it may hold `phase` plus a multiple of `period`, for all that rounding can tell.
    fn meets(self, phase: f64, period: f64) -> bool {
        let [low, high] = [self.0, self.1].map(|end| (end - phase) / period);
        let doubt = 8.0 * f64::EPSILON * (1.0 + low.abs().max(high.abs()));
        (low - doubt).ceil() <= high + doubt
    }

    /// For a function between −1 and 1 that is highest at `crest`.
    fn wave(self, function: fn(f64) -> f64, crest: f64) -> Self {
        let ends = Self::around([function(self.0), function(self.1)]);
        if !self.is_finite() {
            return UNDEFINED;
        }
        Self(
            if self.meets(crest + PI, TAU) { -1.0 } else { ends.0 },
            if self.meets(crest, TAU) { 1.0 } else { ends.1 },
        )
    }

    /// For an operator that is monotone in each operand while the other is fixed.
    fn corners(self, operator: Operator, other: Self) -> Self {
        let pairs = [(self.0, other.0), (self.0, other.1), (self.1, other.0), (self.1, other.1)];
        Self::around(pairs.map(|(a, b)| operator.apply(a, b)))
    }

    fn power(self, exponent: Self) -> Self {
        let is_whole = exponent.is_point() && exponent.0.fract() == 0.0;
        if (self.holds(0.0) && exponent.0 < 0.0) || (self.0 < 0.0 && !is_whole) {
            return UNDEFINED;
        }
        let is_even = is_whole && exponent.0 % 2.0 == 0.0;
        (if is_even { self.magnitude() } else { self }).corners(Operator::Power, exponent)
    }

    /// A finite argument that gives an infinite value is at a pole, as 0 is for a logarithm.
    fn or_undefined_at_pole(self, had_finite_arguments: bool) -> Self {
        if had_finite_arguments && !self.is_finite() { UNDEFINED } else { self }
    }
}

impl Operand for Interval {
    fn number(number: f64) -> Self {
        Self(number, number)
    }

    fn unary(self, function: fn(f64) -> f64, shape: Shape) -> Self {
        let by_ends = |it: Self| Self::around([function(it.0), function(it.1)]);
        let range = match shape {
            _ if self.is_point() => by_ends(self),
            Shape::Negation | Shape::Monotone => by_ends(self),
            Shape::Even => by_ends(self.magnitude()),
            Shape::Sine => self.wave(function, FRAC_PI_2),
            Shape::Cosine => self.wave(function, 0.0),
            Shape::Tangent if self.meets(FRAC_PI_2, PI) => UNDEFINED,
            Shape::Tangent => by_ends(self),
        };
        range.or_undefined_at_pole(self.is_finite())
    }

    fn binary(self, operator: Operator, other: Self) -> Self {
        match operator {
            _ if self.0.is_nan() || other.0.is_nan() => UNDEFINED,
            Operator::Divide if other.holds(0.0) => UNDEFINED,
            Operator::Power => self.power(other),
            Operator::Hypot => self.magnitude().corners(operator, other.magnitude()),
            // The angle jumps across the negative axis.
            Operator::Atan2
                if self.holds(0.0) && other.0 <= 0.0 && !(self.is_point() && other.is_point()) =>
            {
                Self(-PI, PI)
            }
            _ => self.corners(operator, other),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::super::formula::{FUNCTIONS, Function};
    use super::super::{Form, Scope};

    fn formula(rng: &mut ChaCha8Rng, depth: usize) -> String {
        if depth == 0 {
            return ["x1", "x2", "x3", "2", "(-1)", "0.5", "3"][rng.random_range(0..7)].to_owned();
        }
        let [a, b] = [depth - 1, rng.random_range(0..depth)].map(|depth| formula(rng, depth));
        match FUNCTIONS.get(rng.random_range(0..2 * FUNCTIONS.len())) {
            Some((name, Function::One(..))) => format!("{name}({a})"),
            Some((name, _)) => format!("{name}({a}, {b})"),
            None => {
                format!("({a} {} {b})", ["+", "-", "*", "/", "^", "* -"][rng.random_range(0..6)])
            }
        }
    }

    #[test]
    fn every_value_in_a_box_lies_in_the_range() {
        let (mut rng, scope, mut bounded) =
            (ChaCha8Rng::seed_from_u64(1), Scope::new(Some(3), None), 0);
        for trial in 0..10_000 {
            let source = formula(&mut rng, 1 + trial % 3);
            let formula = scope.value(&source).unwrap();
            let ends = [0; 3].map(|_| {
                let low = rng.random_range(-4.0..4.0);
                [low, low + 10_f64.powf(rng.random_range(-2.0..1.0))]
            });
            let Some([low, high]) = formula.range(|j| ends[j]) else { continue };
            bounded += 1;
            for _ in 0..30 {
                let x = ends.map(|[a, b]| (a + (b - a) * rng.random_range(-0.2..1.2)).clamp(a, b));
                let value = formula.evaluate_with(|j| x[j]);
                let slip = 1e-12 * value.abs().min(1e300);
                assert!(
                    low - slip <= value && value <= high + slip,
                    "{source} at {x:?} in {ends:?}"
                );
            }
        }
        assert!(bounded > 5_000, "{bounded}");
    }

    #[test]
    fn a_formula_that_reads_each_input_once_has_its_exact_range() {
        let range =
            |source| Scope::new(Some(1), None).value(source).unwrap().range(|_| [-1.0, 2.0]);
        assert_eq!(range("x1^2"), Some([0.0, 4.0]));
        assert_eq!(range("3 - 2*abs(x1)"), Some([-1.0, 3.0]));
        assert_eq!(range("sin(x1)"), Some([(-1_f64).sin(), 1.0]));
        for source in ["1/x1", "log(x1 + 1)", "sqrt(x1)", "tan(x1)", "x1^-2", "min(0, acos(x1))"] {
            assert_eq!(range(source), None, "{source}");
        }
    }

    #[test]
    fn forms_are_told_apart() {
        let form = |source| Scope::new(Some(3), None).value(source).unwrap().form(|j| j > 0);
        assert_eq!(form("3 - (x2 + 1)/2"), Form::Plain { input: 1, factor: -0.5, offset: 2.5 });
        assert_eq!(form("sin(x1)"), Form::Known);
        for source in ["x2 - x3", "exp(x1) * x2", "x2 / x1 + x3", "x2 + x1"] {
            assert_eq!(form(source), Form::Affine, "{source}");
        }
        for source in ["x2 * x3", "1 / x2", "max(x2, 0)", "x2^2", "x1 + abs(x3)", "2^x2"] {
            assert_eq!(form(source), Form::Curved, "{source}");
        }
    }
}
