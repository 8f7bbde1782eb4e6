//! What a generator costs to run: a row of `gencost`.

use super::matpower::{Fault, Row};

pub(super) enum Cost {
    /// The coefficients, highest power first.
    Polynomial(Vec<f64>),
    /// Two or more pairs of power and cost. The outer pieces go on for ever.
    Piecewise(Vec<[f64; 2]>),
}

impl Cost {
    pub(super) fn read(Row { line, numbers }: Row) -> Result<Self, Fault> {
        let refuse = |cause: &str| Fault::at(line, format!("this row of `gencost` {cause}"));
        let &[model, _, _, count, ref rest @ ..] = numbers else {
            return Err(refuse("needs a model, two start-up costs, a count and the coefficients"));
        };
        let wanted = if model == 1.0 { 2.0 * count } else { count };
        let given = rest.get(..wanted as usize).filter(|_| count >= 0.0 && count.fract() == 0.0);
        let given = given.ok_or_else(|| {
            refuse(&format!("announces {wanted:?} coefficients, but has {}", rest.len()))
        })?;
        if !given.iter().all(|number| number.is_finite()) {
            return Err(refuse("has a coefficient that is not finite"));
        }
        let points = given.as_chunks::<2>().0;
        match model {
            2.0 => Ok(Self::Polynomial(given.to_vec())),
            1.0 if points.len() >= 2 && points.is_sorted_by(|a, b| a[0] < b[0]) => {
                Ok(Self::Piecewise(points.to_vec()))
            }
            1.0 => Err(refuse("needs two or more points, in order of rising power")),
            _ => Err(refuse("must start with 1 (piecewise linear) or 2 (polynomial)")),
        }
    }

    pub(super) fn at(&self, megawatts: f64) -> f64 {
        match self {
            Self::Polynomial(terms) => terms.iter().fold(0.0, |sum, term| sum * megawatts + term),
            Self::Piecewise(points) => {
                let passed = points.partition_point(|point| point[0] < megawatts);
                let end = passed.clamp(1, points.len() - 1);
                let ([p0, c0], [p1, c1]) = (points[end - 1], points[end]);
                c0 + (c1 - c0) * (megawatts - p0) / (p1 - p0)
            }
        }
    }
}
