//! The default surrogate alone, on functions that are drawn from its own prior.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use szoqq_surrogate::{
    Finding, KrigingSettings, Observation, Prior, Setup, Surrogate, SurrogateSettings,
};

const NOISE: f64 = 0.02;
const READINGS: usize = 60;
const TESTS: usize = 10;

/// A function of two inputs at the places of the readings, and then at those of the tests.
struct Draw {
    places: Vec<DVector<f64>>,
    truth: DVector<f64>,
    rng: ChaCha8Rng,
}

impl Draw {
    fn new(seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (slope, length) =
            (rng.sample::<f64, _>(StandardNormal).exp(), rng.random_range(-1.5..2.0_f64).exp2());
        let place =
            |k| DVector::from_fn(2, |_, _| if k == 0 { 0.0 } else { rng.random_range(-0.4..0.4) });
        let places = Vec::from_iter((0..READINGS + TESTS).map(place));
        let covariance = DMatrix::from_fn(places.len(), places.len(), |a, b| {
            let distance = (&places[a] - &places[b]).norm() / length;
            0.5 * (slope * length).powi(2)
                * (1.0 / (1.0 + distance * distance) + 1e-11 * f64::from(a == b))
        });
        let normal = DVector::from_fn(places.len(), |_, _| rng.sample(StandardNormal));
        Self { truth: covariance.cholesky().unwrap().l() * normal, places, rng }
    }

    /// The fit to the first `count` readings of a `sensor`, which is given the truth and a normal draw.
    fn fit(
        &mut self,
        count: usize,
        mut sensor: impl FnMut(f64, &mut dyn FnMut() -> f64) -> f64,
    ) -> Box<dyn Surrogate> {
        let mut normal = || self.rng.sample(StandardNormal);
        let readings = Vec::from_iter((0..count).map(|k| sensor(self.truth[k], &mut normal)));
        let mut prior = Prior::new(readings[0], 1.0, NOISE);
        prior.is_declared = true;
        let mut fit = KrigingSettings::default().build(Setup::new(2, vec![prior]));
        for (k, reading) in readings.into_iter().enumerate() {
            fit.learn(&[Observation::new(k + 1, self.places[k].clone(), vec![reading])]);
            fit.vet(0, &self.places[k], 2.0);
        }
        fit
    }

    /// The share of the tests that lie within the intervals of so many `deviations`.
    fn coverage(&self, fit: &mut dyn Surrogate, deviations: f64) -> f64 {
        let holds = |k: &usize| {
            let [low, high] = fit.vet(0, &self.places[*k], deviations);
            (low..=high).contains(&self.truth[*k])
        };
        (READINGS..READINGS + TESTS).filter(holds).count() as f64 / TESTS as f64
    }
}

fn white(truth: f64, normal: &mut dyn FnMut() -> f64) -> f64 {
    truth + NOISE * normal()
}

#[test]
fn intervals_are_calibrated_and_standard_errors_are_neither_too_large_nor_too_small() {
    for count in [8, 25, READINGS] {
        let (draws, mut within, mut squares) = (100, [0.0; 3], 0.0);
        for seed in 0..draws {
            let mut draw = Draw::new(seed);
            let mut fit = draw.fit(count, white);
            for (sum, deviations) in within.iter_mut().zip([1.0, 1.96, 3.5]) {
                *sum += draw.coverage(fit.as_mut(), deviations) / draws as f64;
            }
            for k in READINGS..READINGS + TESTS {
                let estimate = fit.estimate(0, &draw.places[k]);
                squares += ((draw.truth[k] - estimate.mean) / estimate.std).powi(2);
            }
        }
        let spread = (squares / (draws * TESTS as u64) as f64).sqrt();
        let is_calibrated = (0.66..0.85).contains(&within[0]) && (0.94..0.995).contains(&within[1]);
        // A standard error is by the likeliest hypothesis alone, which takes some readings to find.
        let is_fair = count < 25 || (0.8..1.3).contains(&spread);
        assert!(is_calibrated && within[2] > 0.997 && is_fair, "{count}: {within:?}, {spread}");
    }
}

/// Over some draws: the share of the tests within the 95% intervals, and of the fits with a finding.
fn under<S: FnMut(f64, &mut dyn FnMut() -> f64) -> f64>(
    sensor: impl Fn() -> S,
    is_found: fn(&Finding) -> bool,
) -> [f64; 2] {
    let (draws, mut shares) = (40, [0.0; 2]);
    for seed in 0..draws {
        let mut draw = Draw::new(1000 + seed);
        let mut fit = draw.fit(READINGS, sensor());
        shares[0] += draw.coverage(fit.as_mut(), 1.96) / draws as f64;
        shares[1] += f64::from(fit.findings(0).iter().any(is_found)) / draws as f64;
    }
    shares
}

#[test]
fn wander_and_lag_are_found_and_allowed_for_and_an_ideal_sensor_is_not_blamed() {
    let wandering = || {
        let mut error = None;
        move |truth, normal: &mut dyn FnMut() -> f64| {
            let fresh = 3.0 * NOISE * normal();
            *error.insert(error.map_or(fresh, |it: f64| 0.9 * it + 0.436 * fresh))
                + white(truth, normal)
        }
    };
    let lagging = || {
        let mut shown = None;
        move |truth, normal: &mut dyn FnMut() -> f64| {
            white(*shown.insert(0.7 * truth + 0.3 * shown.unwrap_or(truth)), normal)
        }
    };
    let wander = under(wandering, |it| matches!(it, Finding::Wander { .. }));
    let lag =
        under(lagging, |it| matches!(it, Finding::Lag { share } if (0.2..0.4).contains(share)));
    let ideal = under(|| white, |_| true);
    assert!(
        wander[0] > 0.88 && wander[1] > 0.8 && lag[0] > 0.93 && lag[1] > 0.8 && ideal[1] < 0.05,
        "{wander:?}, {lag:?}, {ideal:?}"
    );
}

#[test]
fn glitches_of_any_size_are_set_aside_and_nothing_else_is() {
    let mut hidden = 0;
    for seed in 0..30 {
        let (mut draw, mut count) = (Draw::new(2000 + seed), 0);
        let glitches = [(12 + seed as usize, 30.0 * NOISE), (44, -1e300), (45, -100.0 * NOISE)];
        let mut fit = draw.fit(READINGS, |truth, normal| {
            count += 1;
            white(truth, normal) + glitches.iter().find(|it| it.0 == count).map_or(0.0, |it| it.1)
        });
        let mut doubted = Vec::from_iter(fit.doubts().iter().map(|doubt| doubt.sample));
        doubted.sort_unstable();
        // Far from all other readings, the small one may pass for a turn of the function.
        if doubted == [44, 45] {
            hidden += 1;
            continue;
        }
        assert_eq!(doubted, glitches.map(|it| it.0), "seed {seed}");
        assert_eq!(draw.coverage(fit.as_mut(), 4.0), 1.0, "seed {seed}");
    }
    assert!(hidden <= 2, "{hidden}");
}

/// Has only what the trait requires, so that all else comes from differences.
struct Bare(Box<dyn Surrogate>);

impl Surrogate for Bare {
    fn learn(&mut self, observations: &[Observation]) {
        self.0.learn(observations);
    }

    fn mean(&self, output: usize, x: &DVector<f64>) -> f64 {
        self.0.mean(output, x)
    }

    fn covariance(&self, output: usize, a: &DVector<f64>, b: &DVector<f64>) -> f64 {
        self.0.covariance(output, a, b)
    }

    fn noise(&self, output: usize, x: &DVector<f64>) -> f64 {
        self.0.noise(output, x)
    }
}

#[test]
fn derivatives_agree_with_differences() {
    for seed in 0..10 {
        let (mut draw, mut shown) = (Draw::new(seed), 0.0);
        let lag = 0.3 * (seed % 2) as f64;
        let bare = Bare(draw.fit(30, |truth, normal| {
            shown += (1.0 - lag) * (truth - shown);
            white(shown, normal)
        }));
        let (x, other) = (&draw.places[READINGS], &draw.places[READINGS + 1]);
        let each = |fit: &dyn Surrogate| {
            // A lag dims what a reading tells, which the bare fit does not know.
            let learned = fit.learned_from(0, x, other).1;
            let learned = if lag > 0.0 { learned.normalize() } else { learned };
            let vectors = [fit.gradient(0, x, 0.0), learned];
            let matrices = [fit.hessian(&[(0, 2.0)], x), fit.slope_covariance(0, x)];
            Vec::from_iter(
                vectors
                    .iter()
                    .map(|it| it.as_slice().to_vec())
                    .chain(matrices.iter().map(|it| it.as_slice().to_vec())),
            )
        };
        for (exact, by_differences) in each(bare.0.as_ref()).into_iter().zip(each(&bare)) {
            let [exact, by_differences] = [exact, by_differences].map(DVector::from_vec);
            assert!(
                (&exact - &by_differences).norm() < 0.01 * exact.norm(),
                "{seed}: {exact}, {by_differences}"
            );
        }
    }
}
