//! What to do about a reading that the fit doubts, or that is better than it could expect.
//!
//! Doubt is one-sided. A reading that flatters earns nothing until a repeat bears it out. One that
//! warns is not repeated: it fences its place off, until the samples around it show it to be a glitch.

use std::collections::{BTreeSet, VecDeque};

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::{Context, Reading};
use szoqq_surrogate::{Doubt, ErrorKind, Surrogate};

use super::hazards::Hit;
use super::record::is_same;
use super::search::Search;

/// A miss of so many deviations is a surprise, and a reading within as many of a limit may be over it.
pub(super) const SURPRISE: f64 = 3.0;

/// A noisy sensor that gives the same wild value this often in a row has failed.
const STUCK: usize = 3;

#[derive(Debug, Default)]
pub(super) struct Scrutiny {
    /// The doubts that have been answered, by sample and output.
    answered: BTreeSet<(usize, usize)>,
    /// The places to read again before anything else.
    pub repeats: VecDeque<DVector<f64>>,
    /// Whether the next sample has to be at a point that is known to be safe.
    pub retreats: bool,
    /// The samples of the latest trip that has recurred or was told.
    pub trips: Vec<usize>,
}

impl Search<'_> {
    /// Answers all doubts that the `latest` reading has raised, about itself or earlier ones.
    /// Returns whether it is a good one.
    pub(super) fn scrutinize(&mut self, context: &mut Context<'_>, latest: &Reading) -> bool {
        let place = self.domain.place(&latest.x);
        let doubts = self.posterior.surrogate.doubts().iter();
        let new = doubts
            .filter(|it| it.sample > 0 && self.scrutiny.answered.insert((it.sample, it.output)));
        let mut new = Vec::from_iter(new.cloned());
        new.sort_by_key(|doubt| doubt.sample);
        let mut is_hit = latest.tripped;
        for signs in new.chunk_by(|a, b| a.sample == b.sample) {
            let (sample, place) = (signs[0].sample, signs[0].x.clone());
            if sample == latest.n && latest.tripped {
                continue;
            } else if self.warns(signs) {
                self.fence(context, Hit { sample, place, is_told: false, signs: signs.to_vec() });
                is_hit |= sample == latest.n;
            } else {
                self.weigh_repeat(context, signs);
            }
        }
        // A fit may take a reading far over a limit for noise, and would then go there again.
        let is_missed = latest.is_unsafe
            && !self.is_moving()
            && (1..self.posterior.rows).all(|row| self.posterior.mean(row, &place) <= 0.0);
        if latest.tripped || is_missed && !is_hit {
            self.fence(
                context,
                Hit { sample: latest.n, place, is_told: latest.tripped, signs: Vec::new() },
            );
            is_hit = true;
        }
        let doubts = self.posterior.surrogate.doubts();
        let is_doubted = |sample: usize| doubts.iter().rev().any(|doubt| doubt.sample == sample);
        self.hazards.lift(|hit| !hit.signs.is_empty() && !is_doubted(hit.sample));
        self.record.disqualify(|it| new.iter().any(|doubt| doubt.sample == it.point.sample()));
        !is_hit && !is_doubted(latest.n)
    }

    /// The value of `row` where the `signs` were read: with them, and as the fit has it.
    fn with_and_without(&self, row: usize, signs: &[Doubt]) -> [f64; 2] {
        let (posterior, place) = (&self.posterior, &signs[0].x);
        let sign = |output: usize| signs.iter().find(|sign| sign.output == output);
        [|it: &Doubt| it.value, |it: &Doubt| it.expected].map(|of| {
            posterior.formula(row, place, &|it| {
                sign(it).map_or_else(|| posterior.surrogate.mean(it, place), of)
            })
        })
    }

    /// Whether the doubted values of one sample break a limit, or show the whole plant to be upset.
    fn warns(&self, signs: &[Doubt]) -> bool {
        let breaks = |row: usize| {
            let [read, fitted] = self.with_and_without(row, signs);
            read > fitted && read + SURPRISE * self.posterior.noise(row, &signs[0].x) > 0.0
        };
        (1..self.posterior.rows).any(breaks) || signs.len() > 1 && self.loses_all(signs)
    }

    /// Whether they make the objective worse than the fit has it, and worse than at the start.
    fn loses_all(&self, signs: &[Doubt]) -> bool {
        let [read, fitted] = self.with_and_without(0, signs);
        let start = &self.record.start.place;
        // On exact values of a plant that moves, every flaw of the fit is a miss.
        let is_exact = |it: &Doubt| self.priors[it.output].error != ErrorKind::Random;
        !(self.is_moving() && signs.iter().all(is_exact))
            && read > fitted.max(self.posterior.mean(0, start))
            && !is_same(start, &signs[0].x)
    }

    /// Has the place of the `signs` read again, unless they are that repeat, and agree with the first.
    fn weigh_repeat(&mut self, context: &mut Context<'_>, signs: &[Doubt]) {
        let doubts = self.posterior.surrogate.doubts();
        let twin = |sign: &Doubt| {
            let is_twin = |it: &&Doubt| {
                it.sample != sign.sample && is_same(&it.x, &sign.x) && it.is_like(sign)
            };
            doubts.iter().rfind(is_twin).map(|first| [first.clone(), sign.clone()])
        };
        let twins = Vec::from_iter(signs.iter().filter_map(twin));
        let is_frozen = |[first, second]: &[Doubt; 2]| {
            first.value == second.value && self.is_noisy[first.output]
        };
        if twins.is_empty() {
            self.scrutiny.repeats.push_back(signs[0].x.clone());
        } else if self.loses_all(signs) {
            // A cliff that a smooth fit would spread over all that it knows.
            let (sample, place) = (signs[0].sample, signs[0].x.clone());
            self.fence(context, Hit { sample, place, is_told: false, signs: signs.to_vec() });
        } else if twins.iter().any(is_frozen) {
            self.scrutiny.retreats = true;
        } else {
            twins
                .iter()
                .flatten()
                .for_each(|it| self.posterior.surrogate.trust(it.output, it.sample));
        }
    }

    fn fence(&mut self, context: &mut Context<'_>, hit: Hit) {
        self.record.disqualify(|placed| hit.is_told && is_same(&placed.place, &hit.place));
        let trips = self.hazards.hit(hit, &self.anchor.place);
        trips.iter().for_each(|&sample| context.count_trip(sample));
        self.scrutiny.retreats = true;
        if !trips.is_empty() {
            self.scrutiny.trips = trips;
        }
    }

    /// Ends the run if a sensor no longer follows the plant.
    pub(super) fn check_sensors(&self, context: &Context<'_>) -> Result<(), Stop> {
        let last = Vec::from_iter(context.readings().rev().take(STUCK));
        let doubts = self.posterior.surrogate.doubts().iter().rev();
        for doubt in doubts.filter(|it| last.len() == STUCK && it.sample == last[0].n) {
            let value = last[0].values[doubt.output];
            let is_doubted =
                |n: usize| self.posterior.surrogate.doubts().iter().rev().any(|it| it.sample == n);
            let is_stuck =
                last.iter().all(|it| it.values[doubt.output] == value && is_doubted(it.n))
                    && last.iter().any(|it| !is_same(&self.domain.place(&it.x), &doubt.x));
            if is_stuck {
                let name = self.posterior.goal.formulas.mention(doubt.output);
                return Err(Stop::oracle_failed(format!(
                    "The last {STUCK} samples all read {value} in {name}, wherever they were taken and far \
                     from what was expected. The sensor has failed, or the plant has not come back from a \
                     trip; mend that, then resume."
                )));
            }
        }
        Ok(())
    }
}
