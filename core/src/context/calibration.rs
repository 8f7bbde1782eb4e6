//! Finds coarse output and undeclared noise from a few samples next to the start.
//!
//! One sample, the witness, is taken very close to the start. An exact oracle changes every output
//! there, by just what the first gradients predict, and that is all. An output that does not change
//! is looked at from further and further away, and one that changes by too much is noisy.

use nalgebra::{DMatrix, DVector};

use super::{Context, Model, Point, Space};
use crate::{Stop, least_squares};

/// The witness's distance, relative to the variables' size.
const FIRST_RUNG: f64 = 1e-10;

/// Where the search for a change in every output begins under noise, and where it always ends.
const FIRST_NOISY_RUNG: f64 = 1e-5;
const LAST_RUNG: f64 = 1e-2;

/// With no Lipschitz constant, this distance from the start is taken to be safe unseen.
const BLIND_RADIUS: f64 = 1e-8;

/// The samples along a line whose scatter about a parabola gives the noise.
const LINE_SAMPLES: usize = 8;

#[derive(Debug, Default)]
pub(super) struct Calibration {
    done: bool,
    /// The distance that the samples so far suggest to be safe, relative to the variables' size.
    radius: Option<f64>,
    /// Kept until the first gradients have been checked against it.
    witness: Option<Point>,
}

impl Calibration {
    pub(super) fn assumed_radius(&self, space: &Space) -> f64 {
        self.radius.unwrap_or(BLIND_RADIUS) * space.size.min()
    }
}

impl Context<'_> {
    /// Looks at the outputs from growing distances until each has changed. Returns false if that
    /// was done before.
    pub(super) fn calibrate(&mut self) -> Result<bool, Stop> {
        if std::mem::replace(&mut self.calibration.done, true) {
            return Ok(false);
        }
        let noisy = self.is_noisy();
        let mut rung = if noisy { FIRST_NOISY_RUNG } else { FIRST_RUNG };
        let mut unchanged: Vec<usize> = (0..self.outputs()).collect();
        let knows_slopes =
            self.constants.lipschitz.iter().skip(1).all(|lipschitz| lipschitz.is_finite());
        if knows_slopes {
            // With L known, no distance needs to be learned, and noise hides any grid.
            unchanged.retain(|&output| self.centre.margins[output] == 0.0);
        }
        let mut previous: Option<f64> = None;
        while !unchanged.is_empty() {
            self.calibration.radius =
                Some(4.0 * rung * self.space.size.max() / self.space.size.min());
            let Some((point, reached)) = self.sample_diagonally(rung)? else {
                if previous.is_none() {
                    // A sample that failed is no sign that the outputs stay the same.
                    unchanged.clear();
                }
                break;
            };
            self.centre.errors = self.errors_at(&self.centre);
            let change = (&point.values - &self.centre.values).abs();
            let noise = &point.margins + &self.centre.margins;
            let (changed, rest): (Vec<usize>, Vec<usize>) =
                unchanged.iter().partition(|&&output| change[output] > noise[output]);
            if let Some(previous) = previous {
                self.look_for_hidden_steps(&changed, &change, previous / reached, reached)?;
            }
            unchanged = rest;
            if knows_slopes && previous.is_none() {
                // Where the accuracy is declared as well, there is nothing left to look for.
                unchanged.retain(|&output| self.gauge.absolute[output] == 0.0);
            }

            // How many times its change fits into the tightest slack.
            let room = |row: usize| -self.centre.values[row] / (change[row] + noise[row]);
            let least_room = |rows: &mut dyn Iterator<Item = usize>| {
                rows.map(room).fold(f64::INFINITY, f64::min)
            };
            let per_axis =
                least_room(&mut (1..self.outputs())) / (10.0 * (self.dimension() as f64).sqrt());
            let trusted = if previous.is_none() && !noisy { 1e3 } else { 3.0 };
            self.calibration.radius = Some(reached * per_axis.clamp(0.5, trusted));
            // The root allows for a change that grows with the square of the distance.
            let safe_growth = (0.1
                * least_room(&mut (1..self.outputs()).filter(|row| !unchanged.contains(row))))
            .sqrt();
            let growth = (1e-4 / rung).clamp(if noisy { 4.0 } else { 10.0 }, 1e3).min(safe_growth);
            if previous.is_none() {
                self.calibration.witness = Some(point);
            }
            if growth < 2.0 || reached < 0.5 * rung || rung >= 0.99 * LAST_RUNG {
                break;
            }
            (previous, rung) = (Some(reached), (rung * growth).min(LAST_RUNG));
        }
        if self.calibration.witness.is_some()
            && !unchanged.is_empty()
            && !self.gauge.grids.iter().any(|grid| grid.varied)
        {
            self.notice("No value changed in the samples next to the start. Check that the settings are applied, and that they do not move in steps longer than those samples' distance.".to_owned());
        }
        self.lend_grids(&unchanged);
        self.centre.errors = self.errors_at(&self.centre);
        self.report_coarse_output();
        Ok(true)
    }

    /// Samples at up to `rung` times the variables' size from the centre, in a direction that has
    /// no round numbers in it. Returns the point and how far it got, unless nothing was measured.
    fn sample_diagonally(&mut self, rung: f64) -> Result<Option<(Point, f64)>, Stop> {
        let safe_set = self.probe_set();
        let irregular = DVector::from_fn(self.dimension(), |k, _| {
            let roomier = if safe_set.upper[k] >= -safe_set.lower[k] { 1.0 } else { -1.0 };
            roomier * (0.5 + 0.5 * ((k + 2) as f64 * std::f64::consts::SQRT_2).fract())
        });
        let step = irregular.normalize().component_mul(&self.space.size) * rung;
        let step =
            if safe_set.fraction(&step) >= safe_set.fraction(&-&step) { step } else { -step };
        let Some((x, taken)) = self.land(&safe_set, &step) else { return Ok(None) };
        let Some(readings) = self
            .read(std::slice::from_ref(&x), 1, true)?
            .pop()
            .filter(|readings| readings.count > 0)
        else {
            return Ok(None);
        };
        if !readings.broken.is_empty() {
            self.longest_probe = 0.5 * taken.norm();
            return self.recover(&readings.broken).map(|()| None);
        }
        Ok(Some((self.point(x, &readings), rung * taken.norm() / step.norm())))
    }

    /// An output that has only now `changed` moves in steps, unless its grid or its growth from
    /// `ratio` times the distance explains that. The steps are then measured like noise.
    fn look_for_hidden_steps(
        &mut self,
        changed: &[usize],
        change: &DVector<f64>,
        ratio: f64,
        rung: f64,
    ) -> Result<(), Stop> {
        let unexplained =
            |&output: &usize| change[output] * ratio * ratio > 2.0 * self.centre.errors[output];
        let on_no_grid = |&output: &usize| {
            self.gauge.grids[output].error(self.centre.values[output])
                <= self.gauge.arithmetic(output)
        };
        let visible = |&output: &usize| change[output] > 1e4 * self.centre.errors[output];
        let suspects: Vec<usize> = changed
            .iter()
            .copied()
            .filter(|output| unexplained(output) || (on_no_grid(output) && visible(output)))
            .collect();
        if !suspects.is_empty() {
            let scatter = self.scatter_along_line(rung)?;
            self.assume_accuracy(&suspects, &scatter);
        }
        Ok(())
    }

    /// An output that never changed is taken to be printed like the coarsest one that did. If
    /// none did, its own digits are all that is known: equal values are no proof of a flat function.
    fn lend_grids(&mut self, unchanged: &[usize]) {
        let any_varied = self.gauge.grids.iter().any(|grid| grid.varied);
        let lent = (0..self.outputs())
            .filter(|&output| self.centre.values[output] != 0.0)
            .map(|output| {
                self.gauge.grids[output].error(self.centre.values[output])
                    / self.centre.values[output].abs()
            })
            .fold(0.0, f64::max);
        for &output in unchanged {
            if output == 0 || !any_varied {
                self.gauge.grids[output].varied = true;
            } else if !self.gauge.grids[output].varied {
                let error = lent.min(1e-3) * self.centre.values[output].abs();
                self.gauge.absolute[output] = self.gauge.absolute[output].max(error);
            }
        }
    }

    fn report_coarse_output(&mut self) {
        let error = |output: usize| self.gauge.grids[output].error(self.centre.values[output]);
        let coarse = |&output: &usize| {
            error(output)
                > 1e4 * self.gauge.arithmetic(output).max(1e-15 * self.centre.values[output].abs())
                && error(output) > self.gauge.absolute[output]
        };
        // Digits lost to cancellation say nothing against the oracle.
        let relevant = |&output: &usize| error(output) > 1e-12 * self.gauge.magnitude.max();
        if let Some(output) = (0..self.outputs()).filter(relevant).find(coarse) {
            let (name, error) = (self.output_name(output), error(output));
            self.notice(format!("The values are coarse: {name} is only good to about {error:.0e}. The probes were lengthened to suit; more digits would allow a better result."));
        }
    }

    fn output_name(&self, output: usize) -> String {
        output
            .checked_sub(1)
            .map_or("the objective".to_owned(), |index| self.problem().mention(index))
    }

    /// Checks the first gradients against the witness, and measures the noise if they disagree.
    /// Returns whether the gradients have to be thrown away.
    pub(super) fn finds_noise(&mut self, model: &Model) -> Result<bool, Stop> {
        let Some(witness) = self.calibration.witness.take() else { return Ok(false) };
        let step = self.space.displacement(&model.at.x, &witness.x);
        let residuals = (&witness.values - &model.at.values - model.gradients.tr_mul(&step)).abs();
        let allowed = self.errors_at(&witness) + &model.at.errors + &model.errors * step.norm();
        let suspects: Vec<usize> = (0..self.outputs())
            .filter(|&output| residuals[output] > 4.0 * allowed[output])
            .collect();
        if suspects.is_empty() {
            return Ok(false);
        }
        let scatter = self.scatter_along_line(step.component_div(&self.space.size).norm())?;
        let before = self.centre.clone();
        let again = self
            .read(std::slice::from_ref(&before.x), 1, true)?
            .pop()
            .filter(|again| again.count > 0);
        let differs = |output: usize| {
            again.as_ref().is_some_and(|again| again.mean[output] != before.values[output])
        };
        // One lucky residual must not clear an output, so all of them are judged by the line.
        let rough =
            (0..self.outputs()).filter(|&output| scatter[output] > 0.5 * before.errors[output]);
        let (random, systematic): (Vec<usize>, Vec<usize>) =
            rough.partition(|&output| differs(output));
        self.assume_accuracy(&systematic, &scatter);
        if !random.is_empty() {
            let mut std = self.sampler.ledger().std.clone();
            // So few samples may well show only half of the true level.
            random.iter().for_each(|&output| std[output] = std[output].max(2.0 * scatter[output]));
            self.announce_noise(std);
            let mut centre = before.clone();
            self.reread(&mut centre, 1)?;
            self.centre = centre;
            self.check_start()?;
        }
        let found = !(random.is_empty() && systematic.is_empty());
        if found {
            self.gauge.leverage.fill(0.0);
            self.centre.errors = self.errors_at(&self.centre);
            if !random.is_empty() {
                self.calibrate_anew()?;
            }
        }
        Ok(found)
    }

    fn calibrate_anew(&mut self) -> Result<(), Stop> {
        self.calibration.done = false;
        self.calibrate()?;
        self.calibration.witness = None;
        Ok(())
    }

    fn assume_accuracy(&mut self, outputs: &[usize], scatter: &DVector<f64>) {
        for &output in outputs {
            self.gauge.absolute[output] = self.gauge.absolute[output].max(4.0 * scatter[output]);
        }
        let notable = |&&output: &&usize| scatter[output] > 1e-12 * self.gauge.magnitude[output];
        if let Some(&output) = outputs.iter().find(notable) {
            let (name, error) = (self.output_name(output), self.gauge.absolute[output]);
            self.notice(format!("The values are rough: {name} is only good to about {error:.0e}. The probes were lengthened to suit; declare noise.accuracy if you know it."));
        }
    }

    /// The standard deviation of each output about a parabola, on a line out to `rung`.
    fn scatter_along_line(&mut self, rung: f64) -> Result<DVector<f64>, Stop> {
        let mut line = vec![(0.0, self.centre.values.clone())];
        for k in 1..=LINE_SAMPLES {
            // Uneven spacing, so that the samples do not fall in step with a grid.
            let along = (k as f64 * std::f64::consts::FRAC_1_SQRT_2).fract();
            line.extend(
                self.sample_diagonally(rung * along)?
                    .map(|(point, reached)| (reached / rung, point.values)),
            );
        }
        let powers = DMatrix::from_fn(line.len(), 3, |k, power| line[k].0.powi(power as i32));
        Ok(DVector::from_fn(self.outputs(), |output, _| {
            let changes =
                DVector::from_fn(line.len(), |k, _| line[k].1[output] - line[0].1[output]);
            let fit = least_squares::solve(powers.clone(), &changes).filter(|_| line.len() > 3);
            fit.map_or(changes.amax(), |fit| {
                (&changes - &powers * fit).norm() / ((line.len() - 3) as f64).sqrt()
            })
        }))
    }
}
