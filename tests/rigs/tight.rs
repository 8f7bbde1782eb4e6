//! Random plants on which every declared bound is met exactly, and a method that goes as far as each
//! proof allows.

use std::convert::Infallible;

use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::method::{Context, Guarantee, Method};
use szoqq::{Config, Stop};

/// Takes long steps in random directions from random samples, so that most end on the proof's edge.
#[derive(Debug, serde::Deserialize)]
struct Reckless {}

#[typetag::deserialize(name = "reckless")]
impl Method for Reckless {
    fn guarantee(&self) -> Guarantee {
        Guarantee::FromDeclaredOrLearnedConstants
    }

    fn fits_all_samples(&self) -> bool {
        true
    }

    fn run(&self, context: &mut Context<'_>) -> Result<Infallible, Stop> {
        let mut rng = ChaCha8Rng::seed_from_u64(context.seed());
        let (mut anchor, mut step) =
            (context.centre().clone(), DVector::zeros(context.dimension()));
        loop {
            context.conditions_ahead()?;
            // Going straight on is what the differences of samples prove most of.
            if step.norm() == 0.0 || rng.random_bool(0.5) {
                let back = rng.random_range(0..context.samples().count());
                anchor = context.samples().nth(back).unwrap();
                step = step.map(|_| rng.random_range(-2.0..2.0) * f64::from(rng.random_bool(0.7)));
            }
            let visited = context.safe_set_mut().visit(&anchor, std::slice::from_ref(&step))?;
            anchor = visited.into_iter().find_map(|it| it.point).unwrap_or(anchor);
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    /// Each term has one slope below its kink and another above.
    Kinked,
    /// The same, with the first variable left to L.
    PartlyByLength,
    /// Each term is an exponential, with formulas for its slope, or for L and M.
    SlopeFormulas,
    ConstantFormulas,
    /// Each term is a parabola, with an M of its own.
    Parabolas,
}

pub const KINDS: [Kind; 5] = [
    Kind::Kinked,
    Kind::PartlyByLength,
    Kind::SlopeFormulas,
    Kind::ConstantFormulas,
    Kind::Parabolas,
];

/// An output `y` on [−1, 1]ᵈ that is a sum of terms in one variable each, and a limit on it.
pub struct Tight {
    kind: Kind,
    /// Two coefficients and a place.
    terms: Vec<[f64; 3]>,
    start: Vec<f64>,
    /// The limit is on this multiple of `y` plus that of the first variable, from above or below.
    factors: [f64; 2],
    is_upper: bool,
    seed: u64,
}

/// The room that the limit has at the start.
const ROOM: f64 = 0.4;

impl Tight {
    pub fn new(kind: Kind, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let d = rng.random_range(1..=4);
        let terms =
            (0..d).map(|_| [2.0, 2.0, 0.7].map(|most| rng.random_range(-most..most))).collect();
        let start = (0..d).map(|_| rng.random_range(-0.8..0.8)).collect();
        let is_mixed = matches!(kind, Kind::Kinked | Kind::SlopeFormulas) && rng.random();
        let factors =
            if is_mixed { [0; 2].map(|_| rng.random_range(-1.0..1.0)) } else { [1.0, 0.0] };
        Self { kind, terms, start, factors, is_upper: rng.random(), seed }
    }

    pub fn y(&self, x: &[f64]) -> f64 {
        let term = |(&[a, b, c], &x): (&[f64; 3], &f64)| match self.kind {
            Kind::Kinked | Kind::PartlyByLength => (x - c) * if x < c { a } else { b },
            Kind::SlopeFormulas | Kind::ConstantFormulas => a * (b * x).exp(),
            Kind::Parabolas => (a + 0.5 * b * x) * x,
        };
        self.terms.iter().zip(x).map(term).sum()
    }

    /// The factor of `y` in the excess.
    pub fn weight(&self) -> f64 {
        self.factors[0] * self.sign()
    }

    fn sign(&self) -> f64 {
        if self.is_upper { 1.0 } else { -1.0 }
    }

    fn bound(&self) -> f64 {
        self.factors[0] * self.y(&self.start) + self.factors[1] * self.start[0] + self.sign() * ROOM
    }

    /// How far beyond its limit the plant is at `x`, where it gives `y`.
    pub fn excess(&self, x: &[f64], y: f64) -> f64 {
        self.sign() * (self.factors[0] * y + self.factors[1] * x[0] - self.bound())
    }

    /// A cost that falls towards the limit.
    pub fn cost(&self, x: &[f64]) -> f64 {
        0.1 * x.iter().map(|x| x * x).sum::<f64>() - self.excess(x, self.y(x))
    }

    /// `each` of a term's coefficients and its variable, joined by commas.
    fn listed(&self, skipped: usize, each: impl Fn(f64, f64, String) -> String) -> String {
        let terms = self.terms.iter().zip(1..).skip(skipped);
        Vec::from_iter(terms.map(|(&[a, b, _], j)| each(a, b, format!("x{j}")))).join(", ")
    }

    fn constants(&self) -> String {
        let interval = |a: f64, b: f64, x| format!("{x} = {:?}", [a.min(b), a.max(b)]);
        let slope = |a: f64, b: f64, x: &str| format!("({})*exp(({b})*{x})", a * b);
        let length = |steepest: fn(f64, f64) -> f64| {
            self.terms.iter().map(|&[a, b, _]| steepest(a.abs(), b.abs())).fold(0.0, f64::hypot)
        };
        match self.kind {
            Kind::Kinked => format!("slopes.y = {{ {} }}", self.listed(0, interval)),
            Kind::PartlyByLength => {
                format!(
                    "slopes.y = {{ {} }}\nlipschitz = {}",
                    self.listed(1, interval),
                    length(f64::max)
                )
            }
            Kind::SlopeFormulas => {
                let exact =
                    |a, b, x: String| format!("{x} = {:?}", [0; 2].map(|_| slope(a, b, &x)));
                format!("slopes.y = {{ {} }}", self.listed(0, exact))
            }
            Kind::ConstantFormulas => format!(
                "lipschitz = 'hypot(0, {})'\nsmoothness = 'max(0, {})'",
                self.listed(0, |a, b, x| slope(a, b, &x)),
                self.listed(0, |a, b, x| slope((a * b).abs() * b.signum(), b, &x)),
            ),
            Kind::Parabolas => format!(
                "lipschitz = {}\nsmoothness.y = {{ {} }}",
                length(|a, b| a + b),
                self.listed(0, |_, b, x| format!("{x} = {}", b.abs())),
            ),
        }
    }

    pub fn config(&self, changes: &[&str]) -> Config {
        let subject = match self.factors {
            [1.0, 0.0] => "y".to_owned(),
            [of_y, of_x] => format!("({of_y})*y + ({of_x})*x1"),
        };
        let (start, seed, bound) = (&self.start, self.seed, self.bound());
        let side = if self.is_upper { "<=" } else { ">=" };
        let settings = format!(
            "seed = {seed}\nstop.max_samples = 50
             problem = {{ x0 = {start:?}, lower = -1, upper = 1, objective = 'cost', limits = ['{subject} {side} {bound}'] }}
             [constants]\n{}",
            self.constants()
        );
        crate::methods::config(&settings, changes)
    }
}
