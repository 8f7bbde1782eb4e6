//! A parsed expression, in postfix order so that no length of it can overflow the call stack.

#[derive(Debug, Clone, Copy)]
pub(super) enum Step {
    Number(f64),
    Variable(usize),
    Unary(fn(f64) -> f64, Shape),
    Binary(Operator),
}

/// What bounds a function of one argument over an interval. Each is defined on an interval.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    Negation,
    Monotone,
    /// The same at −x as at x, and rising from 0 on.
    Even,
    Sine,
    Cosine,
    Tangent,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Operator {
    Add,
    Subtract,
    /// The first operand from the second.
    SubtractFrom,
    Multiply,
    Divide,
    Power,
    Atan2,
    Hypot,
    Min,
    Max,
}

pub(super) const NEGATION: Step = Step::Unary(|a| -a, Shape::Negation);

impl Operator {
    pub(super) fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::SubtractFrom => b - a,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Atan2 => a.atan2(b),
            Self::Hypot => a.hypot(b),
            // `powf`, `min` and `max` would pass an undefined constraint off as one that holds.
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Power => a.powf(b),
            Self::Min => {
                if a < b {
                    a
                } else {
                    b
                }
            }
            Self::Max => {
                if a > b {
                    a
                } else {
                    b
                }
            }
        }
    }
}

/// Each step finds its operands on the stack, and the last leaves one value.
#[derive(Debug, Clone)]
pub struct Formula(pub(super) Vec<Step>);

impl Formula {
    /// The index of each input that it reads, as often as it does.
    pub fn inputs(&self) -> impl Iterator<Item = usize> {
        self.0.iter().filter_map(|step| if let Step::Variable(j) = step { Some(*j) } else { None })
    }

    /// The index of the input that it is, if it is nothing else.
    pub fn as_input(&self) -> Option<usize> {
        self.inputs().next().filter(|_| self.steps() == 1)
    }

    pub fn steps(&self) -> usize {
        self.0.len()
    }

    pub fn minus(&self, other: &Self) -> Self {
        Self([&self.0[..], &other.0, &[Step::Binary(Operator::Subtract)]].concat())
    }

    pub fn negated(&self) -> Self {
        Self([&self.0[..], &[NEGATION]].concat())
    }

    /// The value at `x`. The `stack` is only room to work in.
    pub fn evaluate(&self, x: &[f64], stack: &mut Vec<f64>) -> f64 {
        self.fold(|j| x.get(j).copied().unwrap_or(f64::NAN), stack)
    }

    /// The value where each input is as `input` says.
    pub fn evaluate_with(&self, input: impl Fn(usize) -> f64) -> f64 {
        self.fold(input, &mut Vec::new())
    }

    pub(super) fn fold<T: Operand>(&self, input: impl Fn(usize) -> T, stack: &mut Vec<T>) -> T {
        stack.clear();
        let undefined = T::number(f64::NAN);
        let mut top = undefined;
        for step in &self.0 {
            match *step {
                Step::Number(number) => stack.push(std::mem::replace(&mut top, T::number(number))),
                Step::Variable(j) => stack.push(std::mem::replace(&mut top, input(j))),
                Step::Unary(function, shape) => top = top.unary(function, shape),
                Step::Binary(operator) => {
                    top = stack.pop().unwrap_or(undefined).binary(operator, top);
                }
            }
        }
        top
    }
}

/// What a formula can be worked out in: numbers, intervals or forms.
pub(super) trait Operand: Copy {
    fn number(number: f64) -> Self;
    fn unary(self, function: fn(f64) -> f64, shape: Shape) -> Self;
    fn binary(self, operator: Operator, other: Self) -> Self;
}

impl Operand for f64 {
    fn number(number: f64) -> Self {
        number
    }

    fn unary(self, function: fn(f64) -> f64, _: Shape) -> Self {
        function(self)
    }

    fn binary(self, operator: Operator, other: Self) -> Self {
        operator.apply(self, other)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Function {
    One(fn(f64) -> f64, Shape),
    Two(Operator),
    /// Of two or more arguments, taken in pairs from the left.
    Many(Operator),
}

pub(super) const CONSTANTS: [(&str, f64); 3] =
    [("pi", std::f64::consts::PI), ("π", std::f64::consts::PI), ("e", std::f64::consts::E)];

pub(super) const FUNCTIONS: &[(&str, Function)] = &[
    ("sqrt", Function::One(f64::sqrt, Shape::Monotone)),
    ("cbrt", Function::One(f64::cbrt, Shape::Monotone)),
    ("exp", Function::One(f64::exp, Shape::Monotone)),
    ("expm1", Function::One(f64::exp_m1, Shape::Monotone)),
    ("ln", Function::One(f64::ln, Shape::Monotone)),
    ("log", Function::One(f64::ln, Shape::Monotone)),
    ("log1p", Function::One(f64::ln_1p, Shape::Monotone)),
    ("log2", Function::One(f64::log2, Shape::Monotone)),
    ("log10", Function::One(f64::log10, Shape::Monotone)),
    ("sin", Function::One(f64::sin, Shape::Sine)),
    ("cos", Function::One(f64::cos, Shape::Cosine)),
    ("tan", Function::One(f64::tan, Shape::Tangent)),
    ("asin", Function::One(f64::asin, Shape::Monotone)),
    ("acos", Function::One(f64::acos, Shape::Monotone)),
    ("atan", Function::One(f64::atan, Shape::Monotone)),
    ("sinh", Function::One(f64::sinh, Shape::Monotone)),
    ("cosh", Function::One(f64::cosh, Shape::Even)),
    ("tanh", Function::One(f64::tanh, Shape::Monotone)),
    ("asinh", Function::One(f64::asinh, Shape::Monotone)),
    ("acosh", Function::One(f64::acosh, Shape::Monotone)),
    ("atanh", Function::One(f64::atanh, Shape::Monotone)),
    ("abs", Function::One(f64::abs, Shape::Even)),
    ("pow", Function::Two(Operator::Power)),
    ("atan2", Function::Two(Operator::Atan2)),
    ("hypot", Function::Many(Operator::Hypot)),
    ("min", Function::Many(Operator::Min)),
    ("max", Function::Many(Operator::Max)),
];
