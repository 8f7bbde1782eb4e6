//! Round numbers for an axis. They are made from their digits, so that each label is exact.

use crate::report::number::grouped;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Tick {
    pub value: f64,
    pub label: String,
}

impl Tick {
    pub(super) fn zero() -> Self {
        Self { value: 0.0, label: "0".to_owned() }
    }

    pub(super) fn negated(self) -> Self {
        Self { value: -self.value, label: format!("−{}", self.label) }
    }

    /// The tick at `mantissa` × 10^`exponent`, with every digit of the mantissa in its label.
    fn new(mantissa: i64, exponent: i32, scientific: bool) -> Self {
        match mantissa {
            0 => return Self::zero(),
            ..0 => return Self::new(-mantissa, exponent, scientific).negated(),
            _ => {}
        }
        let (digits, places) = (mantissa.to_string(), exponent.unsigned_abs() as usize);
        let label = if scientific {
            let (first, rest) = digits.split_at(1);
            let (power, rest) = (exponent + rest.len() as i32, rest.trim_end_matches('0'));
            let point = if rest.is_empty() { "" } else { "." };
            format!("{first}{point}{rest}e{power}").replace('-', "−")
        } else if exponent >= 0 {
            grouped(&(digits + &"0".repeat(places)))
        } else {
            let digits = format!("{digits:0>width$}", width = places + 1);
            let (whole, fraction) = digits.split_at(digits.len() - places);
            format!("{}.{fraction}", grouped(whole))
        };
        Self { value: decimal(mantissa, exponent), label }
    }
}

/// Evenly spaced ticks from `low` to `high`, ever fewer.
pub(super) fn linear(low: f64, high: f64, whole: bool) -> impl Iterator<Item = Vec<Tick>> {
    let finest = (high / 11.0 - low / 11.0).max(if whole { 1.0 } else { 0.0 });
    let scientific = !(1e-3..1e7).contains(&low.abs().max(high.abs()));
    let first = finest.log10().floor() as i32;
    let steps = (first..first + 3).flat_map(|exponent| [1, 2, 5].map(|digit| (digit, exponent)));
    steps.filter(move |&(digit, exponent)| decimal(digit, exponent) >= finest).map(
        move |(digit, exponent)| {
            let step = decimal(digit, exponent);
            let multiples = (low / step).floor() as i64..=(high / step).ceil() as i64;
            multiples.map(|multiple| Tick::new(multiple * digit, exponent, scientific)).collect()
        },
    )
}

/// Every how many decades there are ticks, and their leading digits.
pub(super) type Density = (i32, &'static [i64]);

/// From dense to sparse.
pub(super) const DENSITIES: [Density; 11] = [
    (1, &[1, 2, 5]),
    (1, &[1, 3]),
    (1, &[1]),
    (2, &[1]),
    (3, &[1]),
    (5, &[1]),
    (10, &[1]),
    (20, &[1]),
    (50, &[1]),
    (100, &[1]),
    (500, &[1]),
];

/// Ticks in the decades from `first` to `last`: at least one, however sparse.
pub(super) fn decades(first: i32, last: i32, (stride, digits): Density) -> Vec<Tick> {
    let mut exponents: Vec<i32> = (first..=last).filter(|power| power % stride == 0).collect();
    if exponents.is_empty() {
        exponents.push(last);
    }
    let tick = |digit: i64, power: i32| Tick::new(digit, power, !(-3..7).contains(&power));
    exponents
        .iter()
        .flat_map(|&power| digits.iter().map(move |&digit| tick(digit, power)))
        .collect()
}

fn decimal(mantissa: i64, exponent: i32) -> f64 {
    format!("{mantissa}e{exponent}").parse().unwrap_or(f64::NAN)
}
