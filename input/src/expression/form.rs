//! How a formula depends on those of its inputs that are measured.

use super::formula::{Formula, Operand, Operator, Shape};

/// The narrowest class that a formula is seen to be in. Terms that cancel are not noticed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Form {
    Number(f64),
    /// It reads known inputs alone.
    Known,
    /// factor·input + offset, for one measured input and no known one.
    Plain {
        input: usize,
        factor: f64,
        offset: f64,
    },
    /// A sum of measured inputs, whose coefficients may depend on the known ones.
    Affine,
    Curved,
}

impl Formula {
    /// Its form in the inputs that are `measured`. The others are known exactly.
    pub fn form(&self, measured: impl Fn(usize) -> bool) -> Form {
        let of_input = |input| match measured(input) {
            true => Form::Plain { input, factor: 1.0, offset: 0.0 },
            false => Form::Known,
        };
        self.fold(of_input, &mut Vec::new())
    }
}

impl Form {
    fn is_known(self) -> bool {
        matches!(self, Self::Number(_) | Self::Known)
    }

    /// The form of `scale`·self + `shift`.
    fn mapped(self, scale: f64, shift: f64) -> Self {
        let Self::Plain { input, factor, offset } = self else { return self };
        let (factor, offset) = (scale * factor, scale * offset + shift);
        let is_plain = factor.is_normal() && offset.is_finite();
        if is_plain { Self::Plain { input, factor, offset } } else { Self::Affine }
    }
}

impl Operand for Form {
    fn number(number: f64) -> Self {
        Self::Number(number)
    }

    fn unary(self, function: fn(f64) -> f64, shape: Shape) -> Self {
        match self {
            Self::Number(number) => Self::Number(function(number)),
            Self::Known => self,
            _ if shape == Shape::Negation => self.mapped(-1.0, 0.0),
            _ => Self::Curved,
        }
    }

    fn binary(self, operator: Operator, other: Self) -> Self {
        use Operator::{Add, Divide, Multiply, Power, Subtract, SubtractFrom};
        match (self, operator, other) {
            (Self::Number(a), _, Self::Number(b)) => Self::Number(operator.apply(a, b)),
            _ if self.is_known() && other.is_known() => Self::Known,
            (Self::Curved, ..) | (.., Self::Curved) => Self::Curved,
            (_, SubtractFrom, _) => other.binary(Subtract, self),
            (it, Add, Self::Number(c)) | (Self::Number(c), Add, it) => it.mapped(1.0, c),
            (it, Subtract, Self::Number(c)) => it.mapped(1.0, -c),
            (Self::Number(c), Subtract, it) => it.mapped(-1.0, c),
            (it, Multiply, Self::Number(c)) | (Self::Number(c), Multiply, it) => it.mapped(c, 0.0),
            (it, Divide, Self::Number(c)) => it.mapped(c.recip(), 0.0),
            (it, Power, Self::Number(1.0)) => it,
            (_, Add | Subtract, _) | (_, Multiply | Divide, Self::Known) => Self::Affine,
            (Self::Known, Multiply, _) => Self::Affine,
            _ => Self::Curved,
        }
    }
}
